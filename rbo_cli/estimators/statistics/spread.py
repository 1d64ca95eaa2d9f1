"""The whole spread of one quantity. The fields are those of JSON's `outputs`."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from rbo_cli.estimators.estimate import Basis


@dataclass(frozen=True)
class SobolIndices:
    """The shares of a variance, by each variable or set of variables that is independent of the others."""

    first: Mapping[str, float]  # that would go if it were known
    total: Mapping[str, float]  # that would remain if all the others were known
    error: float  # the half-width of the widest of their 95% intervals


@dataclass(frozen=True)
class Histogram:
    """Bars between the outermost fractiles."""

    edges: tuple[float, ...]
    shares: tuple[float, ...]  # the probability between each two edges


@dataclass(frozen=True)
class Spread:
    """A figure that the samples do not bear is None, and `note` says why."""

    unit: str
    limits: tuple[float | None, float | None]
    mean: float | None
    std: float | None
    fractiles: Mapping[str, float | None]  # by their probability
    below: float | None  # the probability of a value under the lower limit; 0 if none was seen
    above: float | None
    cpk: float | None
    sobol: SobolIndices | None = None
    histogram: Histogram | None = None
    intervals: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # 95%, by field or fractile
    basis: Basis = "samples"
    note: str = ""

    @property
    def estimated(self) -> bool:
        """Whether it has its fractiles, and a probability for each limit. A mean need not exist."""
        sides = zip(self.limits, (self.below, self.above), strict=True)
        return None not in self.fractiles.values() and all(limit is None or pf is not None for limit, pf in sides)
