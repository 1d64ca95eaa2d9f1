"""The independent check of a design: fresh points, on the true limit states."""

from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from math import inf, sqrt
from typing import Any

from rbo_cli.estimators import ENTRIES, SEARCH_CALLS
from rbo_cli.estimators.estimate import Estimate, risk_at
from rbo_cli.estimators.form.partial_factors import with_design_points
from rbo_cli.estimators.plain_sample import RuledOut
from rbo_cli.estimators.posterior import Moments, posterior
from rbo_cli.estimators.statistics.appraisal import keys_of, unappraised
from rbo_cli.estimators.statistics.estimate import Appraisal, ConstraintVerdict, StatisticEstimate
from rbo_cli.estimators.systems import consistent
from rbo_cli.estimators.task import Task
from rbo_cli.estimators.ties import STOPS_AT_ZERO, TieCounter
from rbo_cli.evaluation.evaluator import BudgetSpent
from rbo_cli.problem.arrays import Array, joined
from rbo_cli.problem.statistics import OF_FAILURES
from rbo_cli.studies.gate import findings
from rbo_cli.surrogates.checks.check import Check, Probing

RISK = 0.05  # the significance level: the chance that any check of a run says `met` of a target that is not
MARGIN = 0.025  # under the targets: what a check of about 1e5 calls resolves
WIDEST_MARGIN = 0.8
MOST_CALLS = 10**7  # in one check, unless the user says otherwise
STATISTICS, SYSTEMS, OBJECTION, POSTERIOR, PLAIN = range(100, 105)  # random streams, clear of the estimators'
ALARMING = 1.3  # times its target: no small move from a design that passed explains such a probability
TOO_FEW_TO_SHARE = 400  # calls: half of them would settle nothing, so one check gets them all

HALF_WIDTHS = 1.5  # in a margin that a check clears nearly every time
WIDENING = 1.25  # of the margin, for each further check that fails
AIMED_WIDTH = 0.8  # in margins: the half-width that a check aims for

STANDARD_ERRORS = 2.5  # in a margin that sampling resolves
GUIDED_VARIANCE = 10  # of one importance-sampled point, over the probability squared


@dataclass(frozen=True, eq=False)
class Checked:
    """What one check found at one design. It implements `Figures`, which the gate reads."""

    x: Array
    limit_states: Mapping[str, Estimate]
    appraisal: Appraisal  # the cost, and the constraints on statistics
    broken: tuple[str, ...] = ()  # the other constraints that do not hold
    objection: str = ""  # of a call against the surrogate that the figures rested on
    probing: Probing | None = None
    plain_sample: RuledOut | None = None
    plain_failures: Array | None = None  # some standard normal points at which the plain sample saw failure
    posterior: Mapping[str, Moments] | None = None
    margin: float = 0.0  # by which the search had aimed under the targets
    calls: int = 0

    @property
    def statistics(self) -> Mapping[str, StatisticEstimate]:
        return self.appraisal.statistics

    @property
    def constraints(self) -> Mapping[str, ConstraintVerdict]:
        return self.appraisal.constraints

    @property
    def cost_doubt(self) -> str:
        return self.appraisal.cost_doubt

    @property
    def fields(self) -> dict[str, Any]:
        """The figures, under the names of a result's fields."""
        costs = {name: getattr(self.appraisal, name) for name in ("cost", "cost_interval", "cost_parts", "cost_doubt")}
        return costs | {
            name: getattr(self, name)
            for name in ("limit_states", "statistics", "constraints", "broken", "probing", "plain_sample", "posterior")
        }

    @property
    def safe(self) -> bool:
        """Whether it showed every requirement met. To pass the gate, its other figures must be trusted too."""
        verdicts = {each.verdict for group in (self.limit_states, self.constraints) for each in group.values()}
        return not self.broken and verdicts <= {"met", None}

    @property
    def violated(self) -> bool:
        """Whether it proved that some requirement is not met."""
        return any(finding.proved for finding in findings(self))

    @property
    def no_number(self) -> bool:
        """Whether some figure cannot be trusted because a model gave NaN."""
        return any(
            each.nan_count and not each.trusted
            for group in (self.limit_states, self.statistics)
            for each in group.values()
        )

    @property
    def approximate(self) -> bool:
        """Whether a target has a figure with no interval, as from FORM. No move of the design can then pass."""
        return any(each.max_pf and each.trusted and each.interval is None for each in self.limit_states.values())

    @property
    def trusted(self) -> bool:
        """Whether every figure that a verdict rests on can be trusted."""
        return self.appraisal.trusted and all(each.trusted for each in self.limit_states.values() if each.max_pf)

    @property
    def alarming(self) -> bool:
        """Whether it saw something that also tells against a design nearby, which an earlier check had passed."""
        ratios = [
            each.interval[0] / each.max_pf for each in self.limit_states.values() if each.max_pf and each.interval
        ]
        return bool(self.objection) or self.no_number or max(ratios, default=0) > ALARMING

    def next_margin(self, again: bool) -> float:
        """Returns the margin to aim for after this check has failed.

        It is wide enough for the intervals that left a verdict open, and wider still if a check has failed `again`.
        """
        open_ones = [e for e in self.limit_states.values() if e.verdict == "inconclusive" and e.trusted]
        open_ones = [e for e in open_ones if not e.only_bounded]  # no margin narrows a bound, and all would pay for it
        needed = [HALF_WIDTHS * (1 - (e.pf or 0) / e.interval[1]) for e in open_ones if e.interval]
        if not self.appraisal.holds:
            needed.append(2 * self.margin)  # the back-off of a constraint goes with the margin
        return min(max([self.margin * (WIDENING if again else 1), *needed]), WIDEST_MARGIN)


def risk_of(number: int) -> float:
    """Returns the risk of the intervals of a run's k-th check.

    Only their upper halves can say `met`, and over all checks the risks of those add up to RISK.
    """
    return risk_at(2 * RISK, number)


def first_margin(budget: float, limits: Mapping[str, float]) -> float:
    """Returns the smallest margin that sampling can resolve with half of this budget."""
    counting = budget / 2 < SEARCH_CALLS
    variances = [(1 - limit) / limit if counting else min(1 / limit, GUIDED_VARIANCE) for limit in limits.values()]
    return resolved_margin(max(variances, default=0), budget / 2, STANDARD_ERRORS, WIDEST_MARGIN)


def resolved_margin(variance: float, calls: float, errors: float, widest: float) -> float:
    """Returns a margin of `errors` standard errors of a check, between MARGIN and `widest`.

    `variance` is that of one call, over the probability squared.
    """
    return min(max(MARGIN, errors * sqrt(variance / calls)), widest)


def checking(task: Task, way: Check, known: Mapping[str, Estimate]) -> Iterator[Checked]:
    """Yields the figures of a design each time they improve. Those `known` and trusted are not estimated again."""
    problem, estimates = task.problem, dict(known)
    ties = TieCounter(task.evaluator)
    task = replace(task, evaluator=ties, suspects=joined(task.suspects, way.suspects()))
    names = [name for name in problem.targets if name not in known or not known[name].trusted]
    yield (checked := Checked(task.x, estimates, unappraised(problem, task.x)))
    try:
        task = replace(task, plain=way.plain_sample(task.branch(PLAIN), names))
        # A finer figure for a `pf` is a second verdict on its limit state, so the two share the risk.
        first = replace(task, risk=task.risk / 2) if _estimated_again(task) else task
        for name, estimate in way.estimator(first, names) if names else ():
            estimates[name] = estimate
            yield checked
        if any(name not in estimates for name in names):
            raise BudgetSpent
        appraisal = way.appraise(task.branch(STATISTICS), estimates)
        estimates |= appraisal.estimates
        estimates |= consistent(task.branch(SYSTEMS), way.estimator, estimates)
        checked = replace(checked, appraisal=appraisal, probing=way.probing(task.x))
        failing = joined(*task.plain.failing.values()) if task.plain else None
        checked = replace(checked, plain_sample=_ruled_out(task, estimates), plain_failures=failing)
    except BudgetSpent:
        yield _without_ties(task, ties, _answered(task, way, checked))
        raise
    yield _without_ties(task, ties, _answered(task, way, checked))


def _ruled_out(task: Task, estimates: Mapping[str, Estimate]) -> RuledOut | None:
    """Returns what the plain sample rules out, unless every figure came from a larger count of its own."""
    counted = not any(ENTRIES[each.estimator].searches for each in estimates.values() if each.estimator in ENTRIES)
    return None if task.plain is None or (counted and not task.plain.extremes) else task.plain.ruled_out


def _estimated_again(task: Task) -> bool:
    """Returns whether a statistic is the probability of a limit state that also has a target."""
    problem = task.problem
    return any(problem.targets[str(problem.statistics[key].of)] for key in keys_of(problem, *OF_FAILURES))


def _without_ties(task: Task, ties: TieCounter, checked: Checked) -> Checked:
    """Returns the figures with none that rests on a limit state that stops at 0, whose failures may count as safe."""
    problem = task.problem
    notes = dict.fromkeys(filter(ties.stops_at_zero, problem.limit_states), STOPS_AT_ZERO)
    for name, system in problem.systems.items():  # from the innermost on
        if member := next(filter(notes.__contains__, system.members), None):
            notes[name] = f"in {member}, {notes[member]}"
    tied = {
        name: task.unknown(name, each.estimator, notes[name])
        for name, each in checked.limit_states.items()
        if name in notes
    }
    read = (str(problem.statistics[key].of) for key in keys_of(problem, *OF_FAILURES))
    if name_read := next(filter(notes.__contains__, read), None):
        checked = replace(checked, appraisal=unappraised(problem, task.x, notes[name_read]))
    return replace(checked, limit_states={**checked.limit_states, **tied})


def _answered(task: Task, way: Check, checked: Checked) -> Checked:
    """Returns the figures, withdrawn if any true call of the run contradicts the surrogate that they rest on."""
    if not (objection := way.objection(task.branch(OBJECTION))):
        return checked
    doubted = {
        name: task.unknown(name, each.estimator, objection)
        for name, each in checked.limit_states.items()
        if each.trusted
    }
    appraisal = unappraised(task.problem, task.x, objection)
    return Checked(task.x, {**checked.limit_states, **doubted}, appraisal, objection=objection)


def check(task: Task, way: Check, margin: float, last: bool) -> Checked:
    """Returns the figures of a search's design, on fresh samples.

    Unless it is the `last`, a check spends at most half of the calls that are left, so that another has a chance.
    """
    left = task.evaluator.left
    allowed = left if last or left < TOO_FEW_TO_SHARE else left / 2
    task = task.within(MOST_CALLS if left == inf else int(allowed))
    finest = task.finest or way.finest_width * margin
    task = replace(task, precision=AIMED_WIDTH * margin, finest=finest, verdicts_only=True)
    steps: deque[Checked] = deque(maxlen=1)
    with suppress(BudgetSpent):
        steps.extend(checking(task, way, {}))
    estimates = {name: steps[0].limit_states.get(name) or task.unknown(name) for name in task.problem.targets}
    return replace(steps[0], limit_states=estimates, margin=margin, calls=task.evaluator.calls)


def explained(task: Task, way: Check, checked: Checked) -> Iterator[Checked]:
    """Yields the figures with their design points, and then with the posterior too.

    Both use the check's surrogate, if it has one.
    """
    cheap = way.surrogate.at(task.x) if way.surrogate and way.surrogate.fits else None
    yield (checked := replace(checked, limit_states=with_design_points(task, checked.limit_states, cheap)))
    yield replace(checked, posterior=posterior(task.branch(POSTERIOR), cheap))
