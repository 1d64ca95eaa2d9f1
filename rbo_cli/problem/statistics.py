"""What the cost and the constraints may read of what is random or computed, such as the `pf` of a risk in the cost."""

from dataclasses import dataclass
from typing import Literal

from rbo_cli.problem.expressions.expression import Expression

StatisticKind = Literal["nominal", "mean", "std", "quantile", "tail_mean", "pf", "beta"]
OF_FAILURES, OF_QUANTITIES = ("pf", "beta"), ("mean", "std", "quantile", "tail_mean")


@dataclass(frozen=True)
class Statistic:
    """This is a statistic of a random quantity. `nominal` is its value with every random variable at its mean."""

    kind: StatisticKind
    of: Expression | str  # for `pf` and `beta`, the name of a limit state or system
    level: float | None = None  # a quantile's, or that of the quantile beyond which a tail's mean is taken
    step: int | None = None  # over time: the last step, of those not survived, in which a failure counts
    reported: bool = False  # it is a figure of `outputs`, whose precision no cost or constraint sets

    @property
    def is_average(self) -> bool:
        """Whether it is an average of the values, which a rare large one moves. A quantile only counts them."""
        return self.kind != "quantile"


@dataclass(frozen=True)
class Quantity:
    """An entry of `outputs`: an expression whose whole spread is reported, and which sets no target."""

    value: Expression
    lower: float | None = None
    upper: float | None = None
    unit: str = ""
