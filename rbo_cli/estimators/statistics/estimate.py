"""What a design's statistics came to, and the cost and the verdicts that follow from them."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from rbo_cli.estimators.estimate import Basis, Estimate, Verdict

BINDING = 0.01  # of its limit: a constraint this near to it is called active
BINDING_WIDTHS = 5  # of its interval: the same, for a limit of 0


@dataclass(frozen=True)
class StatisticEstimate:
    """The value of one statistic at one design."""

    value: float  # NaN where there is no figure
    interval: tuple[float, float] | None = None  # 95%; None for a `nominal`, which is exact
    trusted: bool = True  # when False, `note` says why not
    note: str = ""
    basis: Basis = "samples"
    nan_count: int = 0  # points that gave no number, if they put it in doubt

    @property
    def half_width(self) -> float:
        return (self.interval[1] - self.interval[0]) / 2 if self.interval else 0.0


@dataclass(frozen=True)
class ConstraintVerdict:
    """The verdict on a constraint that holds statistics."""

    value: float  # of the side that holds them
    limit: float  # the other side
    interval: tuple[float, float] | None  # of the value, with the other side's error counted in; None if exact
    verdict: Verdict

    @property
    def binds(self) -> bool:
        low, high = self.interval or (0, 0)
        return abs(self.value - self.limit) <= max(BINDING * abs(self.limit), BINDING_WIDTHS * (high - low))


@dataclass(frozen=True)
class Appraisal:
    """A design's statistics, with its cost and the verdicts on the constraints that hold them."""

    cost: float | None = None  # None if the problem has none, or it could not be had
    cost_interval: tuple[float, float] | None = None
    cost_doubt: str = ""  # why a cost that holds statistics cannot be vouched for
    cost_parts: Mapping[str, float] = field(default_factory=dict)
    statistics: Mapping[str, StatisticEstimate] = field(default_factory=dict)
    constraints: Mapping[str, ConstraintVerdict] = field(default_factory=dict)
    estimates: Mapping[str, Estimate] = field(default_factory=dict)  # of the limit states under a `pf` or a `beta`

    @property
    def holds(self) -> bool:
        return all(judged.verdict == "met" for judged in self.constraints.values())

    @property
    def trusted(self) -> bool:
        return not self.cost_doubt and all(figure.trusted for figure in self.statistics.values())
