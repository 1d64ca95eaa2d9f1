"""A way to check a design, with what a study must know to use it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from rbo_cli.estimators.estimate import Estimate
from rbo_cli.estimators.plain_sample import PlainSample
from rbo_cli.estimators.statistics.appraisal import appraise
from rbo_cli.estimators.statistics.estimate import Appraisal
from rbo_cli.estimators.task import Estimator, Task
from rbo_cli.problem.arrays import Array

if TYPE_CHECKING:
    from rbo_cli.surrogates.surrogate import Surrogate

# Half-widths, in margins, at which a check gives up on a near miss. One whose margin is wider than WIDE_MARGIN has it
# because its calls buy little, so it gives up sooner: moving the design is cheaper.
FINEST_WIDTH, FINEST_IF_WIDE, WIDE_MARGIN = 1 / 3, 0.55, 0.1


@dataclass(frozen=True)
class Probing:
    """A record of how closely a slow model was searched for hidden regions. Sizes are in standard deviations."""

    calls: int
    band: float  # a band this wide, as far out as failure is, escapes them one time in twenty
    island: float  # and so does a ball this far across, in three of the inputs


class Check:
    """A check gives the figures of one design, from calls that no search has seen."""

    surrogate: "Surrogate | None" = None  # learns from the check's calls
    margin: float | None = None  # under the targets, that it resolves; None: as fine as the budget of samples allows
    calls = 0  # that a run usually needs once it has climbed to this check; 0 if no climb leads here
    purpose = ""  # of that climb, in words that follow "turning to"
    optional = False  # a climb leaves it out if the next one is cheap

    def __init__(self, estimator: Estimator) -> None:
        self.estimator = estimator

    @property
    def finest_width(self) -> float:
        """This is the half-width, in margins, at which the check gives up on a design that is close to its target."""
        return FINEST_IF_WIDE if self.margin and self.margin > WIDE_MARGIN else FINEST_WIDTH

    def plain_sample(self, task: Task, names: Sequence[str]) -> PlainSample | None:
        """Returns the sample that these limit states' figures and the statistics must survive, if calls are cheap."""
        return None

    def appraise(self, task: Task, estimates: Mapping[str, Estimate]) -> Appraisal:
        """Returns the statistics, the cost and the constraints, given this check's estimates of the limit states."""
        return appraise(task, estimates, self.estimator)

    def objection(self, task: Task) -> str:
        """Returns what any call of the run says against the figures that this check has given, or an empty string."""
        return ""

    def suspects(self) -> Array | None:
        """Returns standard normal points at which earlier stages saw something that they could not explain."""
        return None

    def probing(self, x: Array) -> Probing | None:
        """Returns how closely the model was probed near design x, or None if it was not."""
        return None
