"""Any continuous distribution of scipy.stats, with scipy's own parameters."""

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
        z = self._quantile(u)
        # Families that lack a far tail of their own end at the last probability that doubles tell from 1.
        for end in (8.2, 8.0, 7.0):
            if (lost := ~np.isfinite(z)).any():
                z[lost] = self._quantile(np.where(lost, np.clip(u, -end, end), 0))[lost]
        return z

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


@lru_cache
def scipy_families() -> dict[str, Any]:
    """Imported only for a file that names one of them: scipy.stats takes longer to import than most runs take."""
    from scipy import stats

    return {name: family for name, family in vars(stats).items() if isinstance(family, stats.rv_continuous)}
