"""Failure probabilities from a growing sample of the true limit states, as the sequential test sees them."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from math import ceil

from rbo_cli.estimators.estimate import Estimate, verdict
from rbo_cli.estimators.sequential import MOST_GROWTH, Reading, SequentialTest, growth_for
from rbo_cli.estimators.simulation.importance_factors import explain
from rbo_cli.estimators.simulation.tally import HOPELESS_DRAWS, Tally
from rbo_cli.estimators.task import Estimates, Task
from rbo_cli.evaluation.evaluator import BudgetSpent
from rbo_cli.events import Progress

# Adds about this many points to the open tallies, in steps; it yields after each, and stops short when the budget ends.
Extend = Callable[[int], Iterator[None]]

STEP_GROWTH = 1.6  # of a sample that may have any size, towards a precision: such looks spend no risk, so they are many
TOO_MANY_NANS = "g is not a number at enough points to change the answer; define it there, or truncate the inputs"


def sample(
    task: Task, tallies: Mapping[str, Tally], extend: Extend, first: int, in_multiples: bool = True
) -> Estimates:
    """Yields each tally's estimate once the sequential test ends, or as far as it has come if the run is stopped.

    Sobol points are best drawn `in_multiples` of the first. A sample of fixed size has one look, and all of the risk.
    """
    growing = _Tallies(task, tallies, extend, in_multiples)
    try:
        if not growing.grow_to(task.samples or first):
            return
        if task.samples:
            growing.read(task.risk)
        else:
            SequentialTest(task.risk).run(growing)
    except (BudgetSpent, KeyboardInterrupt):
        growing.read(growing.risk)
        yield from growing.estimates.items()
        raise
    yield from growing.estimates.items()
    for name, estimate in growing.estimates.items():
        yield name, replace(estimate, **explain(task, name, tallies[name]))


class _Tallies:
    """A GrowingSample of failure probabilities. Its `estimates` are those of the last look at each tally."""

    def __init__(self, task: Task, tallies: Mapping[str, Tally], extend: Extend, in_multiples: bool) -> None:
        self.task, self.tallies, self._extend, self._in_multiples = task, tallies, extend, in_multiples
        self.estimates: dict[str, Estimate] = {}
        self.risk = SequentialTest(task.risk).risk  # of the look that is being prepared

    @property
    def drawn(self) -> int:
        return max((tally.draws for tally in self.tallies.values()), default=0)

    def read(self, risk: float) -> dict[str, Reading]:
        readings = {}
        for name, tally in self.tallies.items():
            if tally.open and tally.draws:
                readings[name] = reading_of(self.task, name, tally, risk)
                self.estimates[name] = estimate_of(self.task, name, tally, risk, readings[name].imprecise)
        return readings

    def grow(self, readings: Mapping[str, Reading], risk: float) -> bool:
        self.risk = risk
        for name, tally in self.tallies.items():
            tally.open = name in readings
        if self._in_multiples:
            return self.grow_to(self.drawn * ceil(growth_for(readings)))
        for_precision = all(reading.imprecise for reading in readings.values())
        return self.grow_to(int(self.drawn * growth_for(readings, STEP_GROWTH if for_precision else MOST_GROWTH)))

    def grow_to(self, total: int) -> bool:
        """Returns whether any point could be added."""
        before = self.drawn
        for _ in self._extend(total - before) if self.tallies else ():
            self.task.observer(Progress("sampling", self.drawn, total))
        return self.drawn > before


def reading_of(task: Task, name: str, tally: Tally, risk: float) -> Reading:
    """Returns the reading with every NaN taken to fail. Nothing is asked of one that more points cannot improve."""
    joint = tally.interval(risk, nans_fail=True)
    reading = task.reading(name, tally.pf, joint)
    hopeless = tally.draws >= HOPELESS_DRAWS if tally.lopsided else task.condition.dominates(joint)
    if task.samples or hopeless:
        return Reading(reading.value, reading.low, reading.high)
    return replace(reading, believable=not tally.lopsided)


def estimate_of(task: Task, name: str, tally: Tally, risk: float, imprecise: bool) -> Estimate:
    """Returns the estimate that a tally gives, with the reason if it cannot be trusted."""
    nan_point = None if tally.nan is None else task.in_units(task.whole(tally.nan))
    nans = {"nan_count": tally.nans, "nan_point": nan_point}
    if tally.lopsided:
        other = "importance" if tally.estimator == "subset" else "subset"
        other = "sobol" if name in task.problem.histories else other  # over time, those two are one estimator
        note = f"a few samples carry most of the estimate, so it cannot be believed; try --estimator {other}"
        return task.unknown(name, tally.estimator, note, **nans)

    pf, interval = task.condition.divide(tally.pf), task.condition.interval(tally.interval(risk))
    of_nans = task.condition.interval(tally.interval(risk, nans_fail=True))[0] - interval[0]
    undecided, doubt = verdict(interval, task.limit(name)) in (None, "inconclusive"), ""
    if undecided and of_nans > task.precision * pf and not task.counts_crashes(name):
        doubt = TOO_MANY_NANS
    elif undecided and imprecise and not task.finest:
        doubt = "the calls ran out before the wanted precision; allow more calls, or try another estimator"
    note = doubt or ("" if pf else f"no failure in {tally.draws:,} samples")
    if not note and undecided and task.limit(name) and task.condition.dominates(tally.interval(risk)):
        cure = "a larger --margin clears it" if task.finest else "a smaller --precision narrows it"
        note = f"the interval of what is given leaves the verdict open; {cure}"
    return task.estimate(name, tally.estimator, pf, interval, trusted=not doubt, note=note, **nans)
