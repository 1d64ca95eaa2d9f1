"""The independent check of a design: fresh points, on the true limit states."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from math import inf, sqrt

from rbo_cli.estimators.estimate import Estimate, Verdict, risk_at
from rbo_cli.estimators.statistics.appraisal import appraise
from rbo_cli.estimators.statistics.estimate import Appraisal
from rbo_cli.estimators.task import Task
from rbo_cli.evaluation.evaluator import BudgetSpent, Evaluator
from rbo_cli.problem.arrays import Array
from rbo_cli.surrogates.checks.check import Check

RISK = 0.05  # that any check of a run says `met` of a target that is not
MARGIN = 0.025  # under the targets: what a check of about 1e5 calls resolves
WIDEST_MARGIN = 0.8
MOST_CALLS = 10**7  # in one check, unless the user says otherwise
STATISTICS = 100  # their random stream, clear of the estimators'
TOO_FEW_TO_SHARE = 400  # calls: half of them would settle nothing, so one check gets them all

HALF_WIDTHS = 1.5  # in a margin that a check clears nearly every time
WIDENING = 1.25  # of the margin, for each further check that fails
# Half-widths in margins: what a check aims for, and where it gives up on a near miss.
AIMED_WIDTH, FINEST_WIDTH = 0.8, 1 / 3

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
    appraisal: Appraisal = field(default_factory=Appraisal)  # the cost, and the constraints on statistics

    @property
    def verdicts(self) -> set[Verdict | None]:
        verdicts = self.appraisal.constraints.values()
        return {estimate.verdict for estimate in self.estimates.values()} | {judged.verdict for judged in verdicts}

    @property
    def safe(self) -> bool:
        return self.holds and self.verdicts <= {"met", None}

    @property
    def violated(self) -> bool:
        """Whether it showed that a requirement is not met."""
        return not self.holds or "violated" in self.verdicts

    @property
    def trusted(self) -> bool:
        return self.appraisal.trusted and all(each.trusted for each in self.estimates.values() if each.max_pf)

    def next_margin(self, again: bool) -> float:
        """After a failed check: wide enough for the intervals that left a verdict open, and wider each time."""
        open_ones = [e for e in self.estimates.values() if e.verdict == "inconclusive" and e.trusted]
        needed = [HALF_WIDTHS * (1 - (e.pf or 0) / e.interval[1]) for e in open_ones if e.interval]
        needed += [2 * self.margin] * (not self.appraisal.holds)  # the back-off of a constraint goes with the margin
        return min(max([self.margin * (WIDENING if again else 1), *needed]), WIDEST_MARGIN)


def risk_of(number: int) -> float:
    """For the intervals of a run's k-th check. Only their upper halves can say `met`, and those add up to RISK."""
    return risk_at(2 * RISK, number)


def first_margin(budget: float, limits: Mapping[str, float]) -> float:
    """The smallest margin that sampling can resolve with half of this budget."""
    counting = budget < FEWEST_TO_SEARCH
    variances = [(1 - limit) / limit if counting else min(1 / limit, GUIDED_VARIANCE) for limit in limits.values()]
    error = sqrt(max(variances, default=0) / (budget / 2))
    return min(max(MARGIN, STANDARD_ERRORS * error), WIDEST_MARGIN)


def check(task: Task, way: Check, margin: float, holds: bool, last: bool) -> Checked:
    """Unless it is the last, it spends at most half of what is left, so that another has a chance."""
    left = task.evaluator.left
    allowed = left if last or left < TOO_FEW_TO_SHARE else left / 2
    evaluator = Evaluator(task.problem, task.evaluator, MOST_CALLS if left == inf else int(allowed))
    task = replace(
        task, evaluator=evaluator, precision=AIMED_WIDTH * margin, finest=task.finest or FINEST_WIDTH * margin
    )
    estimates = {name: task.unknown(name) for name in task.problem.targets}
    with suppress(BudgetSpent):
        estimates.update(way.estimator(task, list(estimates)) if estimates else ())
    appraisal = appraised(task, way, estimates)
    return Checked(task.x, estimates | dict(appraisal.estimates), margin, holds, evaluator.calls, appraisal)


def appraised(task: Task, way: Check, estimates: Mapping[str, Estimate]) -> Appraisal:
    """The cost and the constraints, given this check's estimates of the limit states."""
    task = task.branch(STATISTICS)
    if way.surrogate is None or not task.problem.statistics:
        return appraise(task, estimates, way.estimator)
    from rbo_cli.surrogates.checks.statistics import appraise_on  # slow to import

    return appraise_on(way.surrogate, task, estimates, way.estimator)
