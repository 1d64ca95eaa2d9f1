"""The second rung: guided sampling of the true model. Its interval rests on those calls, and not on the surrogate."""

from collections.abc import Mapping, Sequence
from math import inf

import numpy as np

from rbo_cli.estimators.estimate import Estimate, verdict
from rbo_cli.estimators.task import Estimates, Task
from rbo_cli.evaluation.evaluator import BudgetSpent
from rbo_cli.problem.arrays import TINY
from rbo_cli.problem.margins import Margin, combine
from rbo_cli.surrogates.agreement import contradictions
from rbo_cli.surrogates.exploration import FEWEST_PROBES, probe, probes_near
from rbo_cli.surrogates.goals import explained, floor_of, is_asked, reported
from rbo_cli.surrogates.guided import Candidates, Reading, Sample
from rbo_cli.surrogates.regimes import KNOWN, enrich, reconcile
from rbo_cli.surrogates.surrogate import Surrogate

NAME = "guided"
FIRST = 160  # calls, under which a sample's variance says too little
LOOKS = 0.7, 0.2, 0.1  # shares of the risk. The sample is sized for the first look to decide, so that has the most
ATTEMPTS = 4  # samples; one that is too scattered for a verdict teaches the networks, and the next is guided better
WORTH_SAMPLING = 5.0  # one call's variance over the probability squared, above which learning is cheaper than sampling
HOPELESS = 30.0  # the same, above which guidance has failed
CANDIDATES = 1 << 15  # whose own error is under 2%
FINE, FINE_CANDIDATES = 0.1, 1 << 17  # a precision under which that would show, and the candidates then
FOLLOW_UPS, FOLLOW_UPS_A_ROUND = 6, 2  # of contradictions
ROUNDS = 10  # of learning, at a design that no search has led to
GROWTH = 1.25, 3.0  # of a sample at one go: enough to tell, and not so much that its variance is out of date
Z = 2  # standard errors in a half-width, roughly
CLEARING = 0.8  # of the usual half-width, for a search's check: a larger sample costs less than a second check
NEAR_MISS = 0.5  # half-widths under its target: a probability nearer than this is cheaper to move than to resolve
CLEAR = 0.7  # of its target: a search's check needs no precision once the interval is under this


def guided_check(surrogate: Surrogate, task: Task, names: Sequence[str]) -> Estimates:
    task, evidence = task.branch(len(surrogate.evidence)), surrogate.evidence
    floors = {task.margin(name): floor_of(task, name) for name in names}
    asked = {task.margin(name): task.allowed(name) or floor_of(task, name) for name in names if is_asked(task, name)}
    reconcile(surrogate, task.evaluator, task.x, FOLLOW_UPS, task.rng(0))
    if not task.finest:
        asked = _learn(surrogate, task.branch(1), floors)
    probe(surrogate, task.evaluator, task.x, asked, task.rng(2))
    if probes_near(evidence, task.x) < FEWEST_PROBES:
        return
    for attempt in range(1, ATTEMPTS + 1):
        step = task.branch(3, attempt)
        reconcile(surrogate, task.evaluator, task.x, FOLLOW_UPS, step.rng(0))
        count = FINE_CANDIDATES if task.precision < FINE else CANDIDATES
        candidates = Candidates.of(surrogate, task.x, floors, count, step.rng(1))
        most = HOPELESS if attempt == ATTEMPTS else WORTH_SAMPLING
        sample, readings, settled = _sample(step.branch(2), surrogate, candidates, names, most)
        if settled or task.evaluator.left < FIRST:
            break

    # The sample itself may have met something new. What that turns out to hold is added to the estimates.
    lacking, unexplained = dict.fromkeys(names, 0.0), contradictions(surrogate, task.x)
    if unexplained:
        unexplained = reconcile(surrogate, task.evaluator, task.x, FOLLOW_UPS, task.rng(4))
        wiser = Candidates.of(surrogate, task.x, floors, CANDIDATES, task.rng(5))
        for name in names:
            allowed_for = max(readings[name].pf, candidates.probability(task.margin(name)))
            lacking[name] = max(wiser.probability(task.margin(name)) - allowed_for, 0.0)
    for name in names:
        if unexplained:
            yield name, task.unknown(name, NAME, f"no surrogate explains {len(unexplained)} of the true calls")
        else:
            yield name, _estimate(task, name, sample, readings[name], lacking[name])


def _learn(surrogate: Surrogate, task: Task, floors: Mapping[Margin, float]) -> dict[Margin, float]:
    """Rounds of calls at this design, on at most half of the budget. Gives the margins' rough probabilities."""
    evaluator, variance = task.within(task.evaluator.left / 2).evaluator, inf
    for round_ in range(ROUNDS):
        rng = task.rng(round_)
        candidates = Candidates.of(surrogate, task.x, floors, CANDIDATES // 2, rng)
        rough = {margin: float(np.clip(candidates.probability(margin), floor, 0.5)) for margin, floor in floors.items()}
        if variance < KNOWN / 2 or evaluator.left < FIRST:
            break
        variance = enrich(surrogate, evaluator, candidates, task.x[:, None], rough, rng)
        reconcile(surrogate, task.evaluator, task.x, FOLLOW_UPS_A_ROUND, rng)
    return rough


def _sample(
    task: Task, surrogate: Surrogate, candidates: Candidates, names: Sequence[str], most_variance: float
) -> tuple[Sample, dict[str, Reading], bool]:
    """Draw until every reading is precise, and then while a look may settle a verdict; or give up on the scatter."""
    sample = Sample(candidates, np.empty(0, dtype=int), np.empty((len(task.problem.members), 0)))
    wanted, look, most = FIRST, 0, most_variance * (Z / task.precision) ** 2
    while True:
        count = surrogate.evidence.affordable(task.evaluator, wanted - len(sample.chosen))
        chosen = candidates.draw(count, task.rng(len(sample.chosen)))
        true = surrogate.evidence.ask(task.evaluator, task.x, candidates.u[:, chosen])
        sample = Sample(candidates, np.append(sample.chosen, chosen), np.hstack([sample.true, true]))
        drawn, risk = len(sample.chosen), LOOKS[look] * task.risk
        if drawn < FIRST:
            raise BudgetSpent
        readings = {name: sample.reading(task.margin(name), floor_of(task, name), risk) for name in names}
        asked = {name: reading for name, reading in readings.items() if is_asked(task, name)}
        growth = max(_for_precision(task, name, reading) for name, reading in asked.items())
        if growth * drawn > most:
            return sample, readings, growth <= 1
        if growth <= 1 and look + 1 < len(LOOKS):
            growth, look = max(_for_verdict(task, name, reading) for name, reading in asked.items()), look + 1
        if growth <= 1 or task.evaluator.left < 1:
            return sample, readings, True
        wanted = int(drawn * np.clip(growth, *GROWTH))


def _for_precision(task: Task, name: str, reading: Reading) -> float:
    """How many times the sample it takes."""
    limit = task.allowed(name)
    if task.finest and limit and (reading.high < CLEAR * limit or reading.low > limit / CLEAR):
        return 1.0
    if task.finest and limit:
        return (reading.half / (CLEARING * task.precision * max(reading.pf, limit))) ** 2
    return (reading.half / max(task.precision * reading.pf, floor_of(task, name))) ** 2


def _for_verdict(task: Task, name: str, reading: Reading) -> float:
    """How many times the sample would settle an open verdict; 1 if a search had better move the design."""
    limit = task.allowed(name)
    if limit is None or not reading.pf - reading.half <= limit < reading.high:
        return 1.0
    if task.finest and limit - reading.pf < NEAR_MISS * reading.half:
        return 1.0
    return min(2 * (reading.half / max(abs(limit - reading.pf), TINY)) ** 2, GROWTH[1])  # twice, for a fair chance


def _estimate(task: Task, name: str, sample: Sample, reading: Reading, lacking: float) -> Estimate:
    margin, limit, candidates = task.margin(name), task.allowed(name), sample.candidates
    pf, interval = min(reading.pf + lacking, 1.0), (reading.low, min(reading.high + lacking, 1.0))
    doubt = ""
    if is_asked(task, name) and verdict(interval, limit) in (None, "inconclusive"):
        shortfall = _for_precision(task, name, reading)
        if shortfall > 1 and 2 * reading.half > max(reading.pf, limit or 0):
            return task.unknown(name, NAME, "the surrogate guides the samples too poorly")
        if reading.nans and not task.counts_crashes(name) and reading.pf - reading.low > 2 * reading.half:
            doubt = "g is not a number at enough points to change the answer; define it there, or truncate the inputs"
        elif shortfall > 2 and not task.finest:
            doubt = "guided sampling did not reach the wanted precision"
    distance = candidates.opinions[margin].distance
    failing = distance < 0
    details = explained(task, name, candidates.u[:, failing], distance[failing], candidates.mass[failing])
    if reading.nans:
        lost = sample.chosen[np.isnan(combine(margin, sample.true)).argmax()]
        details |= {"nan_count": reading.nans, "nan_point": task.in_units(candidates.u[:, lost])}
    return reported(task, name, NAME, pf, interval, trusted=not doubt, note=doubt, **details)
