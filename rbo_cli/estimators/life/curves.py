"""The estimator of limit states over time: one sample of whole histories, each read off at its first failure."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from math import ceil
from typing import NamedTuple

import numpy as np

from rbo_cli.estimators.estimate import Estimate, OverTime
from rbo_cli.estimators.life.first_failures import Curve, FirstFailures
from rbo_cli.estimators.life.steps import step_regions, union_proposal
from rbo_cli.estimators.sampling.chains import DEEPEST
from rbo_cli.estimators.sampling.mixtures import Proposal, blend
from rbo_cli.estimators.sampling.points import Sobol
from rbo_cli.estimators.sampling.regions import NEGLIGIBLE, Region
from rbo_cli.estimators.sequential import Reading, SequentialTest, growth_for
from rbo_cli.estimators.simulation.failure_regions import uncovered
from rbo_cli.estimators.simulation.importance import LOW_ENOUGH, SAFETY
from rbo_cli.estimators.simulation.importance_factors import explain
from rbo_cli.estimators.simulation.monte_carlo import FIRST_LOOK, tallies_for
from rbo_cli.estimators.simulation.tallies import STEP_GROWTH, estimate_of, reading_of
from rbo_cli.estimators.simulation.tally import COPIES, HEAVIEST, Hits
from rbo_cli.estimators.task import SENSIBLE_CALLS, Task
from rbo_cli.evaluation.evaluator import BudgetSpent
from rbo_cli.events import Progress
from rbo_cli.problem.arrays import TINY, joined
from rbo_cli.problem.expressions.system_function import combine, conditioned

CURVE_PRECISION = 0.1  # a point of a curve needs twice the task's half-width, and never less than this
# The random values, over all points, beyond which a sample grows only for its verdict and its own probability. They
# take a few seconds, so a long life gets wider intervals on its curves, and not a time that grows with its square.
CURVE_NUMBERS = 1 << 26


def sampled(task: Task, name: str, estimator: str = "importance") -> "Histories":
    """Returns a sample of a limit state's histories that the sequential test is content with."""
    counts = estimator in ("mc", "sobol")
    histories = Histories(task, name, estimator, Proposal()) if counts else _searched(task, name)
    if task.samples:
        histories.grow_to(task.samples)
        histories.read(task.risk)
    else:
        histories.grow_to(FIRST_LOOK)
        SequentialTest(task.risk).run(histories)
    return histories


def _searched(task: Task, name: str) -> "Histories":
    """Returns an empty sample whose proposal lies in the steps' regions, and covers the plain sample's failures.

    If a second search does not cover those either, half of the points are plain, and at least as many as it had.
    """
    floor = NEGLIGIBLE * min(task.allowed(name) or 1, LOW_ENOUGH)
    for attempt in range(2):
        steps = step_regions(task.branch(1, attempt), name, floor, 0)
        proposal = union_proposal(steps, task.dimension, for_curve=not task.verdicts_only)
        if not proposal.parts:  # no step was found to fail, or g is flat: only a count can tell which
            return Histories(replace(task, samples=task.samples or _enough(task, name)), name, "sobol", proposal)
        if (unreached := uncovered(task, [name], proposal)) is None:
            if task.verdicts_only and task.limit(name) and task.problem.histories[name].per:
                proposal = _for_close_periods(task.branch(2), name, steps, proposal)
            return Histories(task, name, "importance", proposal, max(SAFETY * floor, DEEPEST))
        task = replace(task, suspects=joined(task.suspects, unreached))
    histories = Histories(task, name, "importance", blend([proposal, Proposal()], [1, 1], task.dimension))
    histories.grow_to(2 * int(task.plain.drawn) if task.plain else 0)
    return histories


def _for_close_periods(task: Task, name: str, steps: Sequence[Sequence[Region]], first: Proposal) -> Proposal:
    """Returns a proposal that gives each period the points which its verdict needs, as a trial sample foretells them.

    That is in proportion to (rate / gap)², where the gap to the worst period counts as no less than the trial's error.
    """
    trial, per = Histories(task, name, "importance", first), task.problem.histories[name].per or 1
    trial.grow_to(COPIES * FIRST_LOOK // 2)
    trial.read(task.risk)
    assert trial.figures.periods
    rates, _, high, _ = trial.figures.periods
    if not (worst := rates.max()):
        return first
    needs = np.repeat((rates / (worst - rates + high[rates.argmax()] - worst)) ** 2, per)
    focused = []
    for regions, need in zip(steps, needs.tolist(), strict=False):
        total = sum(region.probability for region in regions) or 1
        focused.append([one._replace(probability=max(need, TINY) * (one.probability / total)) for one in regions])
    return blend([first, union_proposal(focused, task.dimension, for_curve=False)], [1, 3], task.dimension)


class Figures(NamedTuple):
    """The curves of a limit state over time, given what is given."""

    cumulative: Curve
    rate: Curve
    periods: Curve | None  # the rate in each period that the target is for, with lower ends that hold all at once

    def times(self, value: float, low: float, high: float) -> "Figures":
        """Returns the curves with their values and the ends of their intervals multiplied by these factors."""
        cumulative, rate, periods = (curve and curve.times(value, low, high) for curve in self)
        return Figures(cumulative, rate, periods)  # type: ignore[arg-type]


class Histories:
    """A GrowingSample. Its figures are the probability over the whole life, and each point of the curves."""

    figures: Figures

    def __init__(self, task: Task, name: str, estimator: str, proposal: Proposal, unseen: float = 0.0) -> None:
        """`unseen` bounds the probability of a step that the search found no failure in."""
        self.task, self.name, self._proposal, self._unseen = task, name, proposal, unseen
        self._history, self._sobol = task.problem.histories[name], Sobol(task.rng(0), task.dimension, COPIES)
        self._events = [conditioned(step, task.problem.given) for step in self._history.steps]
        self._tally = tallies_for(task, [name], estimator, weighted=bool(proposal.parts))[name]
        self._firsts = FirstFailures(len(self._events), weighted=bool(proposal.parts))
        self._risk, self._imprecise = task.risk, False

    def read(self, risk: float) -> dict[str, Reading]:
        task, per, firsts, condition = self.task, self._history.per, self._firsts, self.task.condition
        count = ceil(len(self._events) / (per or 1))
        periods = firsts.rates(per, condition.probability, risk, risk / count) if per else None
        curves = firsts.cumulative(risk), firsts.rates(1, condition.probability, risk), periods
        bounded = (curve and curve._replace(high=np.maximum(curve.high, self._unseen)) for curve in curves)
        self.figures = Figures(*bounded).times(1 / condition.probability, 1 / condition.high, 1 / condition.low)  # type: ignore[arg-type]

        whole = reading_of(task.for_life(self.name), self.name, self._tally, risk)
        readings = {"life": whole} | dict(self._of_periods())
        self._risk, self._imprecise = risk, any(reading.imprecise for reading in readings.values())
        if task.samples or task.verdicts_only or firsts.draws * task.dimension >= CURVE_NUMBERS:
            return readings
        return readings | {"curves": self._of_curves()}

    def grow(self, readings: Mapping[str, Reading], risk: float) -> bool:
        drawn = self._firsts.draws
        needed = {key: reading for key, reading in readings.items() if key != "curves"}
        # One heavy point can widen an interval, and fades much faster than the forecast expects.
        most = STEP_GROWTH if all(reading.imprecise for reading in readings.values()) else 2 * STEP_GROWTH
        for_curves = min(drawn * growth_for(readings, most), CURVE_NUMBERS / self.task.dimension + COPIES)
        return self.grow_to(ceil(max(for_curves, drawn * growth_for(needed, most) if needed else 0)))

    def grow_to(self, total: int) -> bool:
        """Returns whether any point could be added."""
        task, before = self.task, self._firsts.draws
        each = int(min(ceil((total - before) / COPIES), task.evaluator.left / COPIES))
        for done in range(0, each, size := max(task.block // COPIES // 2, 1)):
            u = self._proposal.draw(self._sobol.uniform(min(size, each - done)))
            components, weights = task.components(u), np.exp(self._proposal.log_weight(u))
            g = np.array([combine(event, components) for event in self._events])
            lowest, given = g.min(axis=0), task.problem.given
            self._tally.add(Hits.among(u if self._tally.wants_points(lowest) else u[:0], lowest, weights))
            held = 1 if given is None else ~(combine(given, components) >= 0)
            self._firsts.add(g, weights * held)
            task.observer(Progress("sampling", self._firsts.draws, total))
        if not self._firsts.draws:
            raise BudgetSpent
        return each > 0

    def estimate(self) -> Estimate:
        """Returns the estimate of the last look, with its curves."""
        task, name, tally = self.task, self.name, self._tally
        whole = estimate_of(task.for_life(name), name, tally, self._risk, self._imprecise)
        if whole.pf is None:
            return whole
        found = with_curves(task, name, replace(whole, **explain(task, name, tally)), self.figures)
        if any(not reading.believable for _, reading in self._of_periods()):
            return task.unknown(name, whole.estimator, "a few samples carry most of a period's rate; allow more calls")
        if self._history.per and found.verdict == "inconclusive" and self._imprecise and not task.finest:
            return replace(found, trusted=False, note="the calls ran out before the wanted precision; allow more calls")
        return found

    def _of_periods(self) -> Iterator[tuple[str, Reading]]:
        """Yields a reading of each period that may be the worst, unless the sample's size is fixed."""
        task, periods, limit = self.task, self.figures.periods, self.task.limit(self.name)
        if periods is None or task.samples:
            return
        worst = periods.value.max()
        for place in np.flatnonzero((periods.high >= worst) | (periods.heaviest > HEAVIEST * worst)):
            value, high = periods.value[place], periods.high[place]
            believable = bool(periods.heaviest[place] <= HEAVIEST * max(worst, limit or 0))
            judged = None if limit is None or periods.low.max() > limit else limit
            asked = task.precision * worst, task.finest * worst, task.verdicts_only
            yield f"period {place}", Reading(value, 2 * value - high, high, judged, *asked, believable)

    def _of_curves(self) -> Reading:
        """Returns a reading whose half-width is the largest, over the curves' points, as a share of what is wanted.

        The step at which the target is passed is wanted more finely, since that is the year which a user asks for.
        """
        task, (cumulative, rate, periods) = self.task, self.figures
        floor, limit = min(LOW_ENOUGH, NEGLIGIBLE * cumulative.value[-1]), task.limit(self.name) or 0
        precision, widest = max(2 * task.precision, CURVE_PRECISION), 0.0
        for curve in filter(None, (cumulative, rate, periods)):
            deciding = (curve is (periods or cumulative)) & (curve.value < limit) & (limit < curve.high)
            wanted = np.where(deciding, task.precision / 2, precision) * np.maximum(curve.value, max(floor, TINY))
            widest = max(widest, float(((curve.high - curve.value) / wanted)[curve.high > floor].max(initial=0)))
        return Reading(0, -widest, widest, precision=1)


def with_curves(task: Task, name: str, whole: Estimate, figures: Figures) -> Estimate:
    """Returns the estimate of a whole life with its curves. With `per`, its probability is that of the worst period."""
    life, per = task.problem.life, task.problem.histories[name].per
    assert life is not None and whole.pf is not None and whole.interval is not None
    last = whole.pf, *whole.interval
    limit, judged = task.limit(name), figures.periods or figures.cumulative
    if figures.periods:
        worst = (float(ends.max()) for ends in figures.periods[:3])
        own = task.estimate(name, whole.estimator, next(worst), (next(worst), next(worst)), trusted=whole.trusted)
        whole = replace(whole, pf=own.pf, interval=own.interval, beta=own.beta, verdict=own.verdict, what_if={})
    else:  # the two come from the same points, and must not differ by how their intervals are made
        for ends, end in zip(figures.cumulative, last, strict=False):
            ends[-1] = end
            np.minimum(ends, end, out=ends)
    met_until = None
    if limit is not None:
        met = int(np.argmin(np.append(judged.high <= limit, False))) * (per or 1) * whole.trusted
        met_until = life.times[min(life.survived + met, len(life.times)) - 1] if met else 0.0

    def listed(curve: Curve, steps: int = 1) -> tuple[list[float], list[tuple[float, float]]]:
        each_step = (np.append(np.zeros(life.survived), ends.repeat(steps)) for ends in curve[:3])
        value, low, high = (ends[: len(life.times)].tolist() for ends in each_step)
        return value, list(zip(low, high, strict=True))

    curves = OverTime(
        list(life.times), *listed(figures.cumulative), *listed(figures.rate), met_until, life.span(life.survived)
    )
    if per and figures.periods:
        rates, intervals = listed(figures.periods, per)
        curves = replace(curves, per=life.span(per), period_rate=rates, period_rate_interval=intervals)
    return replace(whole, over_time=curves, importance=_by_period(task, whole.importance, curves.cumulative))


def _by_period(task: Task, importance: Mapping[str, float], cumulative: Sequence[float]) -> dict[str, float]:
    """Returns the importance with each renewed variable's share divided as the first failures are among its periods.

    The few failing points that are kept show that share, but not its parts.
    """
    shares, life = dict(importance), task.problem.life
    for name, steps in life.renewed.items() if life and cumulative[-1] else ():
        elements = task.problem.vectors[name]
        total = sum(importance.get(element, 0) for element in elements)
        rises = np.add.reduceat(np.diff(cumulative, prepend=0), np.arange(0, len(cumulative), steps)) / cumulative[-1]
        if importance.keys() >= {*elements}:
            shares |= zip(elements, (total * rises).tolist(), strict=True)
    return shares


def _enough(task: Task, name: str) -> int:
    """Returns twice the count at which no failure at all would show the target met."""
    return int(max(-2 * np.log(task.risk / 2) / (task.allowed(name) or 1), SENSIBLE_CALLS))
