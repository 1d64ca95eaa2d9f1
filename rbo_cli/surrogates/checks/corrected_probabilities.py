"""A Gaussian process's failure probabilities, each corrected by fresh true calls about its limit state."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import inf

import numpy as np

from rbo_cli.estimators.estimate import Estimate, verdict
from rbo_cli.estimators.sequential import Reading, SequentialTest
from rbo_cli.estimators.task import Task
from rbo_cli.evaluation.evaluator import BudgetSpent
from rbo_cli.problem.arrays import BLOCK_NUMBERS
from rbo_cli.problem.expressions.system_function import SystemFunction, rows
from rbo_cli.surrogates.checks.correction import Correction
from rbo_cli.surrogates.checks.goals import explained, floor_of, is_asked, reported
from rbo_cli.surrogates.distribution import ALMOST_SURE, PredictedDistribution, SurrogateSampler, alike
from rbo_cli.surrogates.learning.loop import affordable, run
from rbo_cli.surrogates.surrogate import Surrogate
from rbo_cli.surrogates.thresholds import (
    FINE_SAMPLE,
    FIRST_AT_LEVEL,
    FIRST_SAMPLE,
    MINOR,
    MOST_FRESH,
    QUANTILE_POINTS,
    ROUGH_SAMPLE,
    SAFETY_FACTOR,
)
from rbo_cli.surrogates.training_set import Points

NAME = "kriging"
FEWEST_FRESH = 6  # calls about a limit state that is far or one of many: fewer make Student's t over 3
OWN_ERROR_SHARE = 0.1  # of the half-width that matters, as the surrogate's own standard error: it widens that by 3%
TOLERATED = 2  # times the wanted half-width, beyond which a higher stage is worth its calls


def corrections_of(task: Task, surrogate: Surrogate, names: Sequence[str], fine: bool) -> dict[str, Correction]:
    """Returns each limit state's correction, with no true calls yet.

    If `fine`, the surrogate's own probabilities are as precise as the task needs.
    """
    systems, rng = {name: task.event(name) for name in names}, task.rng()
    distributions: dict[SystemFunction, PredictedDistribution] = {}
    floors = {system: floor_of(task, name) for name, system in systems.items()}
    for group in alike(surrogate, task.x, list(floors), rng) if names else []:
        sampler = SurrogateSampler.of(
            surrogate, task.x, {system: floors[system] for system in group}, 0, QUANTILE_POINTS, rng
        )
        found = sampler.distributions(ROUGH_SAMPLE, rng)
        own = [name for name in names if systems[name] in found]
        count = max(_points_needed(task, name, found[systems[name]]) for name in own)
        distributions |= sampler.distributions(count, rng) if fine and count > ROUGH_SAMPLE else found
    corrections = {}
    for name, system in systems.items():
        pf, floor = distributions[system].pf, floors[system]
        corrections[name] = Correction(distributions[system], float(np.clip(pf, floor, ALMOST_SURE)), far=pf < floor)
    return corrections


def _points_needed(task: Task, name: str, distribution: PredictedDistribution) -> int:
    """Returns how many points on the surrogate make their error small beside the precision or the gap to the target."""
    pf, limit = distribution.pf, task.allowed(name)
    if pf < floor_of(task, name) or not is_asked(task, name):
        return 0
    gap = abs(limit - pf) if task.verdicts_only and limit else 0
    matters = max(task.precision * pf, gap / 2)
    allowed = matters * OWN_ERROR_SHARE
    count = distribution.points.shape[1] * (distribution.error(0) / allowed) ** 2
    return min(1 << int(count).bit_length(), FINE_SAMPLE, 1 << (BLOCK_NUMBERS // task.dimension).bit_length())


def corrected(
    task: Task, surrogate: Surrogate, corrections: dict[str, Correction], test: SequentialTest
) -> dict[str, Estimate]:
    """Returns the estimates from fresh calls about each limit state, which are doubled while the test asks for more."""
    growing = _Corrections(task, surrogate, corrections)
    each = int(np.clip(FIRST_SAMPLE / max(len(growing.near), 1), FEWEST_FRESH, FIRST_AT_LEVEL))
    far = [name for name in corrections if name not in growing.near]
    if growing.add(dict.fromkeys(growing.near, each) | dict.fromkeys(far, FEWEST_FRESH)):
        test.run(growing, each_decides=task.verdicts_only)
    return growing.estimates


class _Corrections:
    """The corrections as a GrowingSample. A limit state that is far from its target gets one look, for a bound."""

    def __init__(self, task: Task, surrogate: Surrogate, corrections: dict[str, Correction]) -> None:
        self.task, self.surrogate, self.corrections = task, surrogate, corrections
        self.near = [name for name, one in corrections.items() if is_asked(task, name) and not one.far]
        self.estimates = {name: task.unknown(name) for name in corrections}
        self._extended: list[str] = []

    def read(self, risk: float) -> dict[str, Reading]:
        for name in self._extended:
            self.estimates[name] = _estimate(self.task, self.surrogate, name, self.corrections[name], risk)
        return {name: self._reading(name) for name in self._extended if name in self.near}

    def grow(self, readings: Mapping[str, Reading], risk: float) -> bool:
        counts = {name: len(self.corrections[name].true) for name in readings}
        return self.add({name: count for name, count in counts.items() if 2 * count <= MOST_FRESH})

    def add(self, wanted: Mapping[str, int]) -> bool:
        """Makes so many more calls about each limit state, and returns False if there were none to make."""
        if not wanted:
            return False
        task = self.task.branch(7, len(self.surrogate.training_set))
        try:
            self.corrections |= _sampled(task, self.surrogate, self.corrections, wanted)
        except BudgetSpent:
            return False
        self._extended = list(wanted)
        return True

    def _reading(self, name: str) -> Reading:
        """Returns a reading in which, for a search, a clear verdict needs no precision: these calls are dear."""
        task, estimate = self.task, self.estimates[name]
        if estimate.pf is None or estimate.interval is None:
            return Reading(0, 0, 1)
        pf, limit = estimate.pf, task.limit(name)
        reading = Reading(pf, *estimate.interval, limit, task.precision * pf, task.finest * pf)
        if not (task.verdicts_only and limit):
            return reading
        precision = reading.precision if estimate.verdict == "inconclusive" else inf
        return replace(reading, precision=precision, for_search=True)


def _sampled(
    task: Task, surrogate: Surrogate, corrections: Mapping[str, Correction], wanted: Mapping[str, int]
) -> dict[str, Correction]:
    """Returns the corrections with so many more true calls each. Limit states share the calls in both their windows."""
    guess, rng = surrogate.at(task.x), task.rng()
    share = min(task.evaluator.left / sum(wanted.values()), 1)
    u, guessed = np.empty((task.dimension, 0)), np.empty((len(task.problem.components), 0))
    chosen = {}
    for place, (name, count) in enumerate(wanted.items(), 1):
        shared = np.flatnonzero(corrections[name].within(guessed))
        count = max(int(share * count) - len(shared), 0)
        if place == len(wanted):
            count = affordable(task.evaluator, surrogate.training_set.in_batches(u.shape[1] + count)) - u.shape[1]
        chosen[name] = np.append(shared, u.shape[1] + np.arange(count))
        if count:
            own = corrections[name].distribution.band(corrections[name].probability, count, rng)
            u, guessed = np.hstack([u, own]), np.hstack([guessed, guess(own)])
    if not u.shape[1]:
        raise BudgetSpent
    true = run(surrogate.training_set, task.evaluator, Points(task.x, u))
    return {name: corrections[name].with_points(true[:, at], guessed[:, at]) for name, at in chosen.items()}


def _estimate(task: Task, surrogate: Surrogate, name: str, correction: Correction, risk: float) -> Estimate:
    """Returns a limit state's corrected probability, with an allowance for failure modes that have not been seen."""
    pf, low, high = correction.result(risk)
    unseen = surrogate.missing_mass(rows(task.event(name)))
    pf, high = min(pf * (1 + unseen), 1), min(high * (1 + SAFETY_FACTOR * unseen), 1)
    decided = verdict((low, high), task.allowed(name)) in ("met", "violated")
    needs_precision = is_asked(task, name) and not (decided or correction.far)
    if needs_precision and high - low > pf:
        return task.unknown(name, NAME, "the surrogate is too far from the true model")
    precise = (high - low) / 2 <= TOLERATED * task.precision * pf
    trusted = precise or not needs_precision or bool(task.finest)
    note = f"on a surrogate that none of {len(surrogate.training_set):,} true calls contradicts"
    if not trusted:
        note = "the surrogate is too far from the true model for the wanted precision"
    distribution, details = correction.distribution, {}
    if pf > MINOR * correction.probability:  # rarer failures lie beyond the calls, and explain nothing
        failing = np.flatnonzero(distribution.ranked.values < 0)
        details = explained(
            task, name, distribution.u(failing), distribution.ranked.values[failing], distribution.ranked.mass[failing]
        )
    return reported(task, name, NAME, pf, (low, high), trusted=trusted, note=note, basis="surrogate", **details)
