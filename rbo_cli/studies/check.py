"""The independent check of a design: fresh points, on the true limit states."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from math import inf, sqrt

from rbo_cli.estimators.estimate import Estimate
from rbo_cli.estimators.task import Estimator, Task
from rbo_cli.evaluation.evaluator import BudgetSpent, Evaluator
from rbo_cli.problem.arrays import Array

RISK = 0.05  # that any check of a run says `met` of a target that is not
MARGIN = 0.025  # under the targets: what a check of about 1e5 calls resolves
WIDEST_MARGIN = 0.8
MOST_CALLS = 10**7  # in one check, unless the user says otherwise
TOO_FEW_TO_SHARE = 400  # calls: half of them would settle nothing, so one check gets them all

HALF_WIDTHS = 1.5  # in a margin that a check clears nearly every time
WIDENING = 1.25  # of the margin, for each further check that fails
PRECISION, FINEST = 0.8, 1 / 3  # half-widths in margins: what a check aims for, and where it gives up on a near miss

STANDARD_ERRORS = 2.5  # in a margin that sampling resolves
FEWEST_TO_SEARCH = 6000  # calls: a check with fewer only counts failures, and does not look for their regions
GUIDED_VARIANCE = 10  # of one importance-sampled point, over the probability squared


@dataclass(frozen=True, eq=False)
class Checked:
    x: Array
    estimates: Mapping[str, Estimate]
    margin: float  # by which the search had aimed under the targets
    holds: bool  # the deterministic constraints
    calls: int

    @property
    def safe(self) -> bool:
        return self.holds and all(estimate.verdict in ("met", None) for estimate in self.estimates.values())

    @property
    def violated(self) -> bool:
        """Whether it showed that a requirement is not met."""
        return not self.holds or any(estimate.verdict == "violated" for estimate in self.estimates.values())

    @property
    def trusted(self) -> bool:
        return all(estimate.trusted for estimate in self.estimates.values() if estimate.max_pf)

    def next_margin(self, again: bool) -> float:
        """After a failed check: wide enough for the intervals that left a verdict open, and wider each time."""
        open_ones = [e for e in self.estimates.values() if e.verdict == "inconclusive" and e.trusted]
        needed = [HALF_WIDTHS * (1 - (e.pf or 0) / e.interval[1]) for e in open_ones if e.interval]
        return min(max([self.margin * (WIDENING if again else 1), *needed]), WIDEST_MARGIN)


def risk_of(number: int) -> float:
    """For the intervals of a run's k-th check. Only their upper halves can say `met`, and those add up to RISK."""
    return 2 * RISK / (number * (number + 1))


def first_margin(budget: float, limits: Mapping[str, float]) -> float:
    """The smallest margin that sampling can resolve with half of this budget."""
    counting = budget < FEWEST_TO_SEARCH
    variances = [(1 - limit) / limit if counting else min(1 / limit, GUIDED_VARIANCE) for limit in limits.values()]
    error = sqrt(max(variances, default=0) / (budget / 2))
    return min(max(MARGIN, STANDARD_ERRORS * error), WIDEST_MARGIN)


def check(task: Task, estimator: Estimator, margin: float, holds: bool, last: bool) -> Checked:
    """Unless it is the last, it spends at most half of what is left, so that another has a chance."""
    left = task.evaluator.left
    allowed = left if last or left < TOO_FEW_TO_SHARE else left / 2
    evaluator = Evaluator(task.problem, task.evaluator, MOST_CALLS if left == inf else int(allowed))
    task = replace(task, evaluator=evaluator, precision=PRECISION * margin, finest=task.finest or FINEST * margin)
    estimates = {name: task.unknown(name) for name in task.problem.targets}
    with suppress(BudgetSpent):
        estimates.update(estimator(task, list(estimates)))
    return Checked(task.x, estimates, margin, holds, evaluator.calls)
