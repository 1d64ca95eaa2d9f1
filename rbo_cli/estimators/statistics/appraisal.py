"""A design's cost and constraints where they hold statistics: from fresh points, with intervals and verdicts."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from rbo_cli.estimators.estimate import Estimate, Verdict
from rbo_cli.estimators.sequential import Reading, SequentialTest
from rbo_cli.estimators.statistics.estimate import Appraisal, ConstraintVerdict, StatisticEstimate
from rbo_cli.estimators.statistics.estimators import (
    Probabilities,
    SampleStatistics,
    StatisticEstimator,
    components_at_means,
    nominal,
)
from rbo_cli.estimators.task import TOO_FEW_CALLS, Estimator, Task
from rbo_cli.evaluation.evaluator import BudgetSpent
from rbo_cli.problem.arrays import TINY, Array
from rbo_cli.problem.expressions.expression import Expression
from rbo_cli.problem.problem import Constraint, Problem
from rbo_cli.problem.statistics import OF_FAILURES, OF_QUANTITIES

COST_SHARE = 0.05  # of the task's precision, which is a probability's, is wanted of the cost: 0.1% for 2%
COST_FINEST, VERDICT_FINEST = 0.5, 0.25  # of the same: the finest that a probability is measured, for each purpose
INEQUALITY_TOLERANCE = 1e-9  # of the sides of an inequality, by which it may miss
EQUALITY_TOLERANCE = 1e-3  # of the sides of an equality, within which they count as equal
# The multiple of the cost's wanted half-width, or of a statistic's finest, beyond which it is not vouched for.
TOO_WIDE = 4
COST = "(cost)"  # stands for the cost among the texts of the constraints and the statistics

Sampler = Callable[[Task, Sequence[str]], StatisticEstimator]  # for the means, standard deviations and quantiles


class Propagation:
    """Some expressions at the statistics' values, and how far the ends of each statistic's interval move them.

    The moves of different statistics are added up, which holds however their errors are correlated.
    """

    def __init__(
        self, problem: Problem, x: Array, figures: Mapping[str, StatisticEstimate], wanted: Sequence[Expression]
    ) -> None:
        self.keys = list(figures)
        table = np.outer([figure.value for figure in figures.values()], np.ones(1 + 2 * len(figures)))
        for row, figure in enumerate(figures.values()):
            table[row, 1 + 2 * row : 3 + 2 * row] = figure.interval or figure.value
        found = problem.compile(wanted)(problem.named(x) | dict(zip(figures, table, strict=True)))
        self.table = np.array([np.broadcast_to(values, table.shape[1]) for values in found])

    def value(self, signs: Sequence[int]) -> float:
        """Returns the sum of the expressions with these signs."""
        return float(np.dot(signs, self.table[:, 0]))

    def moves(self, signs: Sequence[int]) -> tuple[Array, Array]:
        """Returns how far each statistic's interval can take the signed sum down, and how far up."""
        with np.errstate(invalid="ignore"):
            moves = (np.dot(signs, self.table[:, 1:]) - self.value(signs)).reshape(-1, 2)
        return np.maximum(-moves.min(axis=1), 0), np.maximum(moves.max(axis=1), 0)

    def interval(self, signs: Sequence[int]) -> tuple[float, float]:
        """Returns the interval of the signed sum."""
        down, up = self.moves(signs)
        return self.value(signs) - float(down.sum()), self.value(signs) + float(up.sum())

    def narrowing(self, signs: Sequence[int], allowed: float) -> dict[str, float]:
        """Returns the factor by which each statistic's interval must shrink, for all to move the sum by `allowed`."""
        moves = np.nan_to_num(np.maximum(*self.moves(signs)), nan=np.inf)
        if not np.isfinite(allowed):  # as the index of a probability that was 0 in a rough sample is not
            return dict.fromkeys(self.keys, 2.0)
        if moves.sum() <= allowed:
            return {}
        share = max(allowed, TINY) / np.count_nonzero(moves)
        wide = {key: move for key, move in zip(self.keys, moves.tolist(), strict=True) if move > share}
        return {key: move / share for key, move in wide.items()}


def appraise(
    task: Task,
    estimates: Mapping[str, Estimate],
    estimator: Estimator,
    at_means: Callable[[Task], Array] = components_at_means,
    sample: Sampler = SampleStatistics,
) -> Appraisal:
    """Returns the statistics, measured until the cost is precise and each constraint has its verdict.

    `estimates` are those that the limit states already have.
    """
    problem = task.problem
    if not problem.statistics:
        return unappraised(problem, task.x)
    growing = _Statistics(task, dict(unappraised(problem, task.x).statistics))
    with suppress(BudgetSpent):
        if exact := keys_of(problem, "nominal"):
            growing.figures |= nominal(task, exact, at_means(task))
        growing.sources = estimators_for(task, list(problem.statistics), estimates, estimator, sample)
    SequentialTest(task.risk).run(growing, each_decides=True)
    figures, sources = growing.figures, growing.sources
    verdicts = {
        rule.text: constraint_verdict(problem, task.x, figures, rule) for rule in estimated_constraints(problem)
    }
    finer = next((source.estimates for source in sources if isinstance(source, Probabilities)), {})
    appraisal = _with_cost(problem, task.x, Appraisal(statistics=figures, constraints=verdicts, estimates=finer))
    return replace(appraisal, cost_doubt=_doubt_of_cost(task, sources, appraisal, growing.risk))


@dataclass
class _Statistics:
    """A GrowingSample whose figures are the cost, the constraints, and any statistic that is not yet believable."""

    task: Task
    figures: dict[str, StatisticEstimate]
    sources: Sequence[StatisticEstimator] = ()
    risk: float = 1.0  # of the last look
    _sums: dict[str, tuple[Propagation, list[int]]] = field(default_factory=dict)  # what each figure adds up

    def read(self, risk: float) -> dict[str, Reading]:
        task, problem, self.risk = self.task, self.task.problem, risk
        for source in self.sources:
            self.figures |= source.figures(risk)
        readings = {key: Reading(0, -1, 1, believable=False) for key, one in self.figures.items() if not one.trusted}
        for key, one in self.figures.items():
            if problem.statistics[key].reported and one.trusted and (width := range_of(problem, key, self.figures)):
                readings[key], _ = self._sum(key, [Expression(key, (key,))], [1])
                readings[key] = replace(readings[key], precision=COST_SHARE * task.precision * width)
        costs = {COST: problem.cost_parts} if problem.cost else {}
        for name, parts in (costs | {COST + name: (cost,) for name, cost in problem.costs.items()}).items():
            reading, size = self._sum(name, parts, [1] * len(parts))
            readings[name] = replace(reading, precision=COST_SHARE * task.precision * size.sum())
        for rule in estimated_constraints(problem):
            reading, size = self._sum(rule.text, [rule.small, rule.large], [1, -1])
            if rule.equality:
                readings[rule.text] = replace(reading, precision=EQUALITY_TOLERANCE * size.max())
            else:
                readings[rule.text] = replace(reading, limit=INEQUALITY_TOLERANCE * size.max())
        return readings

    def grow(self, readings: Mapping[str, Reading], risk: float) -> bool:
        """Asks each source to narrow the statistics that keep a figure's interval too wide."""
        demands = [self._demand(name, reading) for name, reading in readings.items()]
        narrowed = False
        for source in self.sources:
            mine = [(key, factors[key], finest) for factors, finest in demands for key in source.keys if key in factors]
            if mine:
                largest = {key: factor for key, factor, _ in sorted(mine, key=lambda demand: demand[1])}
                narrowed |= source.narrow(largest, min(finest for _, _, finest in mine), risk)
        return narrowed

    def _demand(self, name: str, reading: Reading) -> tuple[dict[str, float], float]:
        """Returns the factor by which each statistic must narrow, and the finest precision of a probability."""
        task = self.task
        if not reading.believable:
            return {name: reading.growth**0.5}, task.precision
        propagation, signs = self._sums[name]
        factors = propagation.narrowing(signs, reading.wanted or 0.0)
        if name.startswith(COST):
            return factors, COST_FINEST * task.precision
        return factors, task.finest or VERDICT_FINEST * task.precision

    def _sum(self, name: str, parts: Sequence[Expression], signs: list[int]) -> tuple[Reading, Array]:
        """Returns the reading of these expressions' signed sum, and the size of each."""
        problem = self.task.problem
        read = {key: self.figures[key] for key in statistics_in(problem, *parts)}
        propagation = Propagation(problem, self.task.x, read, parts)
        self._sums[name] = propagation, signs
        return Reading(propagation.value(signs), *propagation.interval(signs)), np.abs(propagation.table[:, 0])


def unappraised(problem: Problem, x: Array, why: str = TOO_FEW_CALLS) -> Appraisal:
    """Returns the appraisal of a design of which no statistic has been measured."""
    figures = dict.fromkeys(problem.statistics, StatisticEstimate(np.nan, trusted=False, note=why))
    verdicts = {rule.text: constraint_verdict(problem, x, figures, rule) for rule in estimated_constraints(problem)}
    cost = problem.cost_at(x) if problem.cost else np.nan
    return Appraisal(cost if np.isfinite(cost) else None, statistics=figures, constraints=verdicts)


def keys_of(problem: Problem, *kinds: str) -> list[str]:
    """Returns the keys of the statistics of these kinds."""
    return [key for key, statistic in problem.statistics.items() if statistic.kind in kinds]


def range_of(problem: Problem, key: str, figures: Mapping[str, StatisticEstimate]) -> float:
    """Returns the distance between the outermost quantiles of what a statistic is taken of, or 0 if it has none."""
    keys = (
        other for other in keys_of(problem, "quantile") if problem.statistics[other].of is problem.statistics[key].of
    )
    values = [figures[other].value for other in keys if figures[other].trusted]
    return float(np.ptp(values)) if values else 0.0


def statistics_in(problem: Problem, *expressions: Expression) -> list[str]:
    """Returns the keys of the statistics that these expressions read."""
    read = problem.graph.inputs([problem.graph.add(expression) for expression in expressions])
    return [key for key in problem.statistics if key in read]


def estimated_constraints(problem: Problem) -> list[Constraint]:
    """Returns the constraints that hold a statistic."""
    return [rule for rule in problem.constraints if statistics_in(problem, rule.small, rule.large)]


def estimators_for(
    task: Task,
    keys: Sequence[str],
    estimates: Mapping[str, Estimate],
    estimator: Estimator,
    sample: Sampler = SampleStatistics,
) -> list[StatisticEstimator]:
    """Returns one estimator for the probabilities among these statistics, and one for the others."""
    sources: list[StatisticEstimator] = []
    if probabilities := [key for key in keys_of(task.problem, *OF_FAILURES) if key in keys]:
        sources.append(Probabilities(task.branch(0), probabilities, estimator, estimates))
    if sampled := [key for key in keys_of(task.problem, *OF_QUANTITIES) if key in keys]:
        sources.append(sample(task.branch(1), sampled))
    return sources


def constraint_verdict(
    problem: Problem, x: Array, figures: Mapping[str, StatisticEstimate], rule: Constraint
) -> ConstraintVerdict:
    """Returns a constraint's value, limit and interval, and the verdict that follows from them."""
    read = {key: figures[key] for key in statistics_in(problem, rule.small, rule.large)}
    propagation = Propagation(problem, x, read, [rule.small, rule.large])
    (low, high), (small, large) = propagation.interval([1, -1]), propagation.table[:, 0].tolist()
    slack = (EQUALITY_TOLERANCE if rule.equality else INEQUALITY_TOLERANCE) * max(abs(small), abs(large))
    verdict: Verdict = "inconclusive"
    bounded = all(_is_bounded(problem, key, figure) for key, figure in read.items())
    if bounded and all(figure.trusted for figure in read.values()):
        if rule.equality and low <= slack and high >= -slack:
            verdict = "met"
        elif rule.equality or low > slack:
            verdict = "violated"
        elif high <= slack:
            verdict = "met"
    exact = not any(figure.interval for figure in read.values())
    if statistics_in(problem, rule.small):
        return ConstraintVerdict(small, large, None if exact else (large + low, large + high), verdict)
    return ConstraintVerdict(large, small, None if exact else (small - high, small - low), verdict)


def _is_bounded(problem: Problem, key: str, figure: StatisticEstimate) -> bool:
    """Returns whether a statistic is exact or has an interval, which one from FORM or SORM has not."""
    return bool(figure.interval) or problem.statistics[key].kind == "nominal"


def _for_cost(task: Task, figures: Mapping[str, StatisticEstimate], share: float) -> dict[str, float]:
    """Returns the narrowing that brings the cost's relative half-width to this share of the task's precision."""
    problem = task.problem
    read = {key: figures[key] for key in statistics_in(problem, *problem.cost_parts)}
    propagation = Propagation(problem, task.x, read, problem.cost_parts)
    allowed = share * task.precision * np.abs(propagation.table[:, 0]).sum()
    return propagation.narrowing([1] * len(problem.cost_parts), allowed)


def _doubt_of_cost(task: Task, sources: Sequence[StatisticEstimator], appraisal: Appraisal, risk: float) -> str:
    """Returns why the cost cannot be vouched for, or "" if it can.

    A cost may be vague only where its statistics are as precise as they are ever measured, as when terms cancel.
    """
    figures, problem = appraisal.statistics, task.problem
    if not problem.cost or not all(figures[key].trusted for key in statistics_in(problem, problem.cost)):
        return ""  # the statistics then speak for themselves
    if appraisal.cost is None:
        return "it is not a finite number at the statistics' values"
    if unbounded := [
        key for key in statistics_in(problem, problem.cost) if not _is_bounded(problem, key, figures[key])
    ]:
        return f"FORM and SORM give {unbounded[0]} no error bound; use --estimator auto"
    wide = {} if task.samples else _for_cost(task, figures, TOO_WIDE * COST_SHARE)
    finest = TOO_WIDE * COST_FINEST * task.precision
    vague = [key for source in sources for key in source.keys if key in wide and source.precision(key, risk) > finest]
    advice = "allow the check more calls, though with heavy tails it may not exist"
    return f"{vague[0]} was not measured as precisely as the cost needs; {advice}" if vague else ""


def _with_cost(problem: Problem, x: Array, appraisal: Appraisal) -> Appraisal:
    """Returns the appraisal with the cost, its interval if it is estimated, and its parts if it has several."""
    if not problem.cost:
        return appraisal
    read = {key: appraisal.statistics[key] for key in statistics_in(problem, problem.cost)}
    propagation, signs = Propagation(problem, x, read, problem.cost_parts), [1] * len(problem.cost_parts)
    if not np.isfinite(propagation.value(signs)):
        return appraisal
    parts: dict[str, float] = {}
    for part, value in zip(problem.cost_parts, propagation.table[:, 0].tolist(), strict=True):
        parts[part.text] = parts.get(part.text, 0) + value
    interval = propagation.interval(signs) if any(figure.interval for figure in read.values()) else None
    several = bool(read) and len(parts) > 1
    return replace(
        appraisal, cost=propagation.value(signs), cost_interval=interval, cost_parts=parts if several else {}
    )
