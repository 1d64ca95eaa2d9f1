"""Any continuous distribution of scipy.stats: by its name and scipy's own parameters, or as an object."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from rbo_cli.problem.arrays import Array
from rbo_cli.problem.distributions.marginal import Marginal, Parameter, from_tails, require, through_tails


@dataclass(frozen=True)
class ScipyMarginal(Marginal):
    name: str
    parameters: tuple[tuple[str, Parameter], ...]
    fixed_support = False

    def __post_init__(self) -> None:
        low, _ = self._family.support(**self.native())
        require(~np.isnan(low), f"scipy.stats.{self.name} refuses these parameters")

    @property
    def _family(self) -> Any:
        return scipy_families()[self.name]

    def from_normal(self, u: Array) -> Array:
        return _within_reach(self._quantile, u)

    def _quantile(self, u: Array) -> Array:
        given = self.native()

        def named(function: Any) -> Any:
            return lambda *values: function(values[-1], **dict(zip(given, values, strict=False)))

        return through_tails(u, named(self._family.ppf), named(self._family.isf), *given.values())

    def to_normal(self, z: Array) -> Array:
        return from_tails(self._family.cdf(z, **self.native()), self._family.sf(z, **self.native()))

    def moments(self) -> tuple[float, float]:
        return float(self._family.mean(**self.native())), float(self._family.std(**self.native()))

    def native(self) -> dict[str, Parameter]:
        return dict(self.parameters)

    def support(self) -> tuple[Parameter, Parameter]:
        return self._family.support(**self.native())


@lru_cache
def scipy_families() -> dict[str, Any]:
    """Returns scipy's families. Call it only for a file that names one, since scipy.stats is slow to import."""
    from scipy import stats

    return {name: family for name, family in vars(stats).items() if isinstance(family, stats.rv_continuous)}


class ObjectFamily(str):
    """This names a family whose one member came as an object. Two have the same name only if they are equal."""

    marginal: "ObjectMarginal"


@dataclass(frozen=True)
class ObjectMarginal(Marginal):
    """This is a distribution that no name and parameters describe, such as a mixture or a histogram."""

    ppf: Callable[[Array], Array]
    isf: Callable[[Array], Array]
    cdf: Callable[[Array], Array]
    sf: Callable[[Array], Array]
    mean: float
    std: float

    def from_normal(self, u: Array) -> Array:
        return _within_reach(lambda u: through_tails(u, self.ppf, self.isf), u)

    def to_normal(self, z: Array) -> Array:
        return from_tails(self.cdf(z), self.sf(z))

    def moments(self) -> tuple[float, float]:
        return self.mean, self.std

    def native(self) -> dict[str, Parameter]:
        return {}

    def support(self) -> tuple[Parameter, Parameter]:
        return self.ppf(np.zeros(1)).item(), self.isf(np.zeros(1)).item()


def _within_reach(quantile: Callable[[Array], Array], u: Array) -> Array:
    """Returns the quantiles. A family without a far tail ends at the last probability that doubles tell from 1."""
    z = quantile(u)
    for end in (8.2, 8.0, 7.0):
        if (lost := ~np.isfinite(z)).any():
            z[lost] = quantile(np.where(lost, np.clip(u, -end, end), 0))[lost]
    return z
