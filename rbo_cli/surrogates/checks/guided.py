"""The second stage: guided sampling of the true model. Its interval rests on those calls, and not on the surrogate."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import inf

import numpy as np
from scipy.special import ndtri

from rbo_cli.estimators.estimate import Estimate, verdict
from rbo_cli.estimators.sequential import SPARE, Reading, SequentialTest, growth_for
from rbo_cli.estimators.simulation.tallies import TOO_MANY_NANS
from rbo_cli.estimators.task import Estimates, Task
from rbo_cli.evaluation.evaluator import BudgetSpent
from rbo_cli.problem.expressions.system_function import SystemFunction, combine
from rbo_cli.surrogates.checks.goals import explained, floor_of, is_asked, reported
from rbo_cli.surrogates.checks.on_surrogate import UNPROBED, SurrogateCheck
from rbo_cli.surrogates.learning.candidates import Candidates, GuidedEstimate, GuidedSample
from rbo_cli.surrogates.learning.disagreement import KNOWN, enrich, reconcile
from rbo_cli.surrogates.learning.loop import Rule, affordable, learn, run
from rbo_cli.surrogates.surrogate import Surrogate
from rbo_cli.surrogates.thresholds import FINE_SAMPLE, FIRST_SAMPLE, FOLLOW_UPS, GROWTH
from rbo_cli.surrogates.training_set import Points
from rbo_cli.surrogates.validation.contradictions import contradictions

NAME = "guided"
ISOLATED = "one call is far less safe than all the points beside it, and no surrogate can tell how often that happens"
MOST_SAMPLES = 4  # samples; one that is too scattered for a verdict teaches the networks, and the next is guided better
WORTH_SAMPLING = 5.0  # one call's variance over the probability squared, above which learning is cheaper than sampling
HOPELESS_VARIANCE = 30.0  # the same, above which guidance has failed
CHECK_CANDIDATES = 1 << 15  # whose own error is under 2%
FINE_PRECISION = 0.1  # under which that error would show, so that the candidates are a FINE_SAMPLE
CHECK_FOLLOW_UPS = 6  # of contradictions: they cost about as much as the sample that they may save
LEARNING_ROUNDS = 10  # at a design that no search has led to: they cost as much as a search would


class GuidedCheck(SurrogateCheck):
    """This check samples the true model where networks are in doubt, and corrects their probability by it."""

    margin, calls = 0.23, 1500  # the margin is what a few hundred calls resolve of any model
    purpose = "a surrogate that can hold kinks, jumps and noise, and to samples of the true model that it guides"

    def probabilities(self, task: Task, names: Sequence[str]) -> Estimates:
        surrogate = self.surrogate
        task = task.branch(len(surrogate.training_set))
        floors = {task.event(name): floor_of(task, name) for name in names}
        asked = {task.event(name): task.allowed(name) or floor_of(task, name) for name in names if is_asked(task, name)}
        learn(surrogate, task.evaluator, self.explain(task.branch(0)))
        if not task.verdicts_only and not surrogate.training_set.isolated:
            asked = _learn(surrogate, task.branch(1), floors)
        if (doubt := self.look(task.branch(2), asked)) in (UNPROBED, ISOLATED):  # the sample may yet explain others
            yield from ((name, task.unknown(name, NAME, doubt)) for name in names)
            return
        test = SequentialTest(task.risk)
        for attempt in range(1, MOST_SAMPLES + 1):
            step = task.branch(3, attempt)
            count = FINE_SAMPLE if task.precision < FINE_PRECISION else CHECK_CANDIDATES
            candidates = Candidates.of(surrogate, task.x, floors, count, step.rng(1))
            most = HOPELESS_VARIANCE if attempt == MOST_SAMPLES else WORTH_SAMPLING
            growing = _Guided(step.branch(2), surrogate, candidates, names, most)
            test.run(growing)
            sample, estimates = growing.sample, growing.estimates
            if not growing.too_scattered or task.evaluator.left < FIRST_SAMPLE or attempt == MOST_SAMPLES:
                break
            learn(surrogate, task.evaluator, self.explain(step.branch(0)))

        # The sample itself may have met something new. What that turns out to hold is added to the estimates.
        lacking = dict.fromkeys(names, 0.0)
        if contradictions(surrogate, task.x):
            if doubt := learn(surrogate, task.evaluator, self.explain(task.branch(4))):
                yield from ((name, task.unknown(name, NAME, doubt)) for name in names)
                return
            refitted = Candidates.of(surrogate, task.x, floors, CHECK_CANDIDATES, task.rng(5))
            for name in names:
                allowed_for = max(estimates[name].pf, candidates.probability(task.event(name)))
                lacking[name] = max(refitted.probability(task.event(name)) - allowed_for, 0.0)
        yield from ((name, _estimate(task, name, sample, estimates[name], lacking[name])) for name in names)

    def explain(self, task: Task) -> Rule[str]:
        unexplained = yield from reconcile(self.surrogate, task.x, CHECK_FOLLOW_UPS, task.rng())
        if self.surrogate.training_set.isolated:
            return ISOLATED
        return f"no surrogate explains {len(unexplained)} of the true calls" if unexplained else ""

    def objection(self, task: Task) -> str:
        """Returns an objection. Each probability has answered to the calls before it, so only statistics' are new."""
        if task.problem.statistics:
            return super().objection(task)
        return ISOLATED if self.surrogate.training_set.isolated else ""


def _learn(surrogate: Surrogate, task: Task, floors: Mapping[SystemFunction, float]) -> dict[SystemFunction, float]:
    """Returns the system functions' rough probabilities, after rounds of calls on at most half of the budget."""
    kept, variance = task.evaluator.left / 2 + FIRST_SAMPLE, inf
    for round_ in range(LEARNING_ROUNDS):
        rng = task.rng(round_)
        candidates = Candidates.of(surrogate, task.x, floors, CHECK_CANDIDATES // 2, rng)
        rough = {system: float(np.clip(candidates.probability(system), floor, 0.5)) for system, floor in floors.items()}
        if variance < KNOWN / 2 or task.evaluator.left <= kept < inf:
            break
        variance = learn(surrogate, task.evaluator, enrich(surrogate, candidates, task.x[:, None], rough, rng))
        learn(surrogate, task.evaluator, reconcile(surrogate, task.x, FOLLOW_UPS, rng))
    return rough


class _Guided:
    """A guided sample as a GrowingSample. It stops if the precision needs more calls than `most_variance` allows."""

    def __init__(
        self, task: Task, surrogate: Surrogate, candidates: Candidates, names: Sequence[str], most_variance: float
    ) -> None:
        self.task, self.surrogate, self.names = task, surrogate, names
        self.sample = GuidedSample(candidates, np.empty(0, dtype=int), np.empty((len(task.problem.components), 0)))
        self.estimates: dict[str, GuidedEstimate] = {}
        self.too_scattered = False
        self._most_calls = most_variance * (ndtri(task.risk / 2) / task.precision) ** 2
        self._grow_to(FIRST_SAMPLE)
        if len(self.sample.chosen) < FIRST_SAMPLE:
            raise BudgetSpent

    def read(self, risk: float) -> dict[str, Reading]:
        task = self.task
        self.estimates = {
            name: self.sample.estimate(task.event(name), floor_of(task, name), risk) for name in self.names
        }
        return {name: _reading(task, name, one) for name, one in self.estimates.items() if is_asked(task, name)}

    def grow(self, readings: Mapping[str, Reading], risk: float) -> bool:
        drawn = len(self.sample.chosen)
        needed = [reading.growth / SPARE * drawn for reading in readings.values() if reading.imprecise]
        if any(calls > self._most_calls for calls in needed):
            self.too_scattered = True
        if self.too_scattered or drawn > self._most_calls or self.task.evaluator.left < 1:
            return False
        # A look that only seeks the precision spends no risk, so its dear calls need just half of the usual spare.
        unneeded = SPARE**0.5 if len(needed) == len(readings) else 1
        self._grow_to(int(drawn * min(growth_for(readings) / unneeded, GROWTH)))
        return True

    def _grow_to(self, total: int) -> None:
        task, sample, training_set = self.task, self.sample, self.surrogate.training_set
        count = affordable(task.evaluator, training_set.in_batches(total - len(sample.chosen)))
        chosen = sample.candidates.draw(count, task.rng(len(sample.chosen)))
        true = run(training_set, task.evaluator, Points(task.x, sample.candidates.u[:, chosen]))
        self.sample = replace(sample, chosen=np.append(sample.chosen, chosen), true=np.hstack([sample.true, true]))


def _reading(task: Task, name: str, estimate: GuidedEstimate) -> Reading:
    """Returns the reading with every NaN taken to fail. A probability under its floor needs only a bound."""
    reading = task.reading(name, estimate.pf, (estimate.pf - estimate.half, estimate.high))
    if task.verdicts_only and reading.limit:
        return reading
    floor = task.condition.divide(floor_of(task, name))
    return replace(reading, precision=max(reading.precision, floor), for_search=False)


def _estimate(task: Task, name: str, sample: GuidedSample, estimate: GuidedEstimate, lacking: float) -> Estimate:
    """Returns a limit state's estimate, raised by the probability that the guide turned out to be `lacking`."""
    system, limit, candidates = task.event(name), task.allowed(name), sample.candidates
    pf, interval = min(estimate.pf + lacking, 1.0), (estimate.low, min(estimate.high + lacking, 1.0))
    doubt = ""
    if is_asked(task, name) and verdict(interval, limit) in (None, "inconclusive"):
        reading = _reading(task, name, estimate)
        if reading.imprecise and 2 * estimate.half > max(estimate.pf, limit or 0):
            return task.unknown(name, NAME, "the surrogate guides the samples too poorly")
        if estimate.nans and not task.counts_crashes(name) and estimate.pf - estimate.low > 2 * estimate.half:
            doubt = TOO_MANY_NANS
        elif reading.half_width > np.sqrt(2) * reading.precision and not task.finest:
            doubt = "guided sampling did not reach the wanted precision"
    distance = candidates.predictions[system].distance
    failing = distance < 0
    details = explained(task, name, candidates.u[:, failing], distance[failing], candidates.mass[failing])
    if estimate.nans:
        lost = sample.chosen[np.isnan(combine(system, sample.true)).argmax()]
        details |= {"nan_count": estimate.nans, "nan_point": task.in_units(candidates.u[:, lost])}
    return reported(task, name, NAME, pf, interval, trusted=not doubt, note=doubt, **details)
