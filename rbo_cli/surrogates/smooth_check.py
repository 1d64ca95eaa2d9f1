"""The first rung: a Gaussian process's probabilities, corrected by fresh calls, if no call at all contradicts it."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace

import numpy as np

from rbo_cli.estimators.estimate import Estimate, verdict
from rbo_cli.estimators.points import Sobol
from rbo_cli.estimators.task import Estimates, Task
from rbo_cli.evaluation.evaluator import BudgetSpent
from rbo_cli.events import Note
from rbo_cli.problem.margins import rows
from rbo_cli.surrogates.agreement import contradictions
from rbo_cli.surrogates.correction import Correction
from rbo_cli.surrogates.exploration import FEWEST_PROBES, probe, probes_near
from rbo_cli.surrogates.goals import explained, floor_of, is_asked, reported
from rbo_cli.surrogates.learning import Round, begin, first_points, learn_at
from rbo_cli.surrogates.roughness import what_was_seen
from rbo_cli.surrogates.surface import Surface, survey
from rbo_cli.surrogates.surrogate import Surrogate

NAME = "kriging"
FIRST, FEWEST, MOST = 32, 6, 128  # fresh calls about a limit state: at first, if it is far or one of many, and in all
FIRST_IN_ALL = 160  # for all the limit states that are near
LOOKS = 4
UNKNOWN_BETA = 4.0  # how far out failure is first looked for
ROUGH_SURVEY, FINE_SURVEY = 1 << 12, 1 << 17  # the fewest and most points on the surrogate
SURVEY_SHARE = 0.05  # of the half-width that matters, which the surrogate's own sample may add as its standard error
NEAR_MISS = 3  # times the finest half-width: an interval this narrow is within the margin, so the design should move


def smooth_check(surrogate: Surrogate, task: Task, names: Sequence[str]) -> Estimates:
    task = task.branch(len(surrogate.evidence))  # so that no run is checked on points that its journal taught it
    floors = {task.margin(name): floor_of(task, name) for name in names if is_asked(task, name)}
    learning = task.within(task.evaluator.left / 3).evaluator
    if not (surrogate.fits and task.finest):
        _, u = first_points(surrogate, UNKNOWN_BETA, task.rng(0))
        begin(surrogate, learning, task.x, np.repeat(task.x[:, None], u.shape[1], axis=1), u)
        learn_at(surrogate, learning, task.x, floors, Round(), task.rng(1))
    corrections = {name: _correction(task.branch(2, index), surrogate, name) for index, name in enumerate(names)}

    # The probes are part of the fit that is checked: whatever they show of a smooth model is then measured too.
    before = copy(surrogate)
    sought = {
        c.surface.margin: (task.finest and task.allowed(name)) or c.probability
        for name, c in corrections.items()
        if is_asked(task, name)
    }
    probe(surrogate, task.evaluator, task.x, sought, task.rng(3))
    surrogate.fit(task.x)
    if not contradictions(surrogate, task.x):
        learn_at(surrogate, learning, task.x, floors, Round(error=0.0), task.rng(4))
        corrections = {name: _correction(task.branch(5, index), surrogate, name) for index, name in enumerate(names)}
        results = _corrected(task, surrogate, corrections)
        surrogate.fit(task.x)
        if not contradictions(surrogate, task.x):
            yield from results.items()
            return
    yield from ((name, task.unknown(name, NAME, "the model is not smooth")) for name in names)
    task.observer(Note(what_was_seen(before, surrogate, task)))


def _correction(task: Task, surrogate: Surrogate, name: str) -> Correction:
    """With no points yet, and only a rough probability."""
    floor, margin = floor_of(task, name), task.margin(name)
    surface = survey(surrogate, task.x, margin, floor, 0, ROUGH_SURVEY, task.rng(0))
    pf = float(surface.below(0))
    return Correction(surface, float(np.clip(pf, floor, 0.999)), far=pf < floor)


def _refined(task: Task, surrogate: Surrogate, name: str, correction: Correction) -> Correction:
    """With the surrogate's own probability as precise as the verdict or the wanted precision needs."""
    surface, limit = correction.surface, task.allowed(name)
    matters = task.precision * correction.probability
    if task.finest and limit:
        matters = max(matters, abs(limit - correction.probability) / 2)
    count = min(ROUGH_SURVEY * (surface.error(0) / (SURVEY_SHARE * matters)) ** 2, FINE_SURVEY)
    if correction.far or count <= ROUGH_SURVEY or not is_asked(task, name):
        return correction
    uniform = Sobol(task.rng(), task.dimension).uniform(1 << int(np.ceil(np.log2(count))))
    members = surrogate.at(task.x, rows(surface.margin))
    surface = Surface.of(members, surface.margin, surface.spreads, surface.proposal, uniform)
    return replace(correction, surface=surface, probability=float(np.clip(surface.below(0), 1e-300, 0.999)))


def _corrected(task: Task, surrogate: Surrogate, rough: Mapping[str, Correction]) -> dict[str, Estimate]:
    """Fresh calls about each limit state, doubled while that may settle it. Each look spends part of the risk."""
    corrections = {name: _refined(task.branch(6, at), surrogate, name, c) for at, (name, c) in enumerate(rough.items())}
    near = [name for name, c in corrections.items() if is_asked(task, name) and not c.far]
    each = int(np.clip(FIRST_IN_ALL / max(len(near), 1), FEWEST, FIRST))
    wanted = dict.fromkeys(near, each) | {name: FEWEST for name in corrections if name not in near}
    estimates = {name: task.unknown(name) for name in corrections}
    for look in range(1, LOOKS + 1):
        try:
            corrections |= _sampled(task.branch(7, look), surrogate, corrections, wanted)
        except BudgetSpent:
            break
        risk = task.risk / (look * (look + 1))
        estimates |= {name: _estimate(task, surrogate, name, corrections[name], risk) for name in wanted}
        wanted = {name: len(corrections[name].true) for name in near if name in wanted}
        wanted = {
            name: count
            for name, count in wanted.items()
            if 2 * count <= MOST and _unsettled(task, name, estimates[name])
        }
        if not wanted:
            break
    return estimates


def _sampled(
    task: Task, surrogate: Surrogate, corrections: Mapping[str, Correction], wanted: Mapping[str, int]
) -> dict[str, Correction]:
    """So many more points for each. Limit states that are alike share the points that lie in both their windows."""
    guess, rng, share = surrogate.at(task.x), task.rng(), min(task.evaluator.left / sum(wanted.values()), 1)
    u, guessed, chosen = np.empty((task.dimension, 0)), np.empty((len(task.problem.members), 0)), {}
    for place, (name, count) in enumerate(wanted.items(), 1):
        shared = np.flatnonzero(corrections[name].within(guessed))
        count = max(int(share * count) - len(shared), 0)
        if place == len(wanted):
            count = surrogate.evidence.affordable(task.evaluator, u.shape[1] + count) - u.shape[1]
        chosen[name] = np.append(shared, u.shape[1] + np.arange(count))
        if count:
            own = corrections[name].surface.band(corrections[name].probability, count, rng)
            u, guessed = np.hstack([u, own]), np.hstack([guessed, guess(own)])
    if not u.shape[1]:
        raise BudgetSpent
    true = surrogate.evidence.ask(task.evaluator, task.x, u)
    return {name: corrections[name].with_points(true[:, at], guessed[:, at]) for name, at in chosen.items()}


def _unsettled(task: Task, name: str, estimate: Estimate) -> bool:
    """Whether twice the points could change the answer."""
    if estimate.pf is None or estimate.interval is None:
        return False
    limit, pf, (low, high) = task.limit(name), estimate.pf, estimate.interval
    if task.finest and limit:
        twice_would_clear = (high - pf) / np.sqrt(2) < limit - pf
        return low <= limit < high and (high - pf > NEAR_MISS * task.finest * limit or twice_would_clear)
    return high - low > 2 * task.precision * pf or verdict((low, high), limit) == "inconclusive"


def _estimate(task: Task, surrogate: Surrogate, name: str, correction: Correction, risk: float) -> Estimate:
    (pf, low, high), limit, probes = (
        correction.result(risk),
        task.allowed(name),
        probes_near(surrogate.evidence, task.x),
    )
    decided = verdict((low, high), limit) in ("met", "violated")
    if probes < FEWEST_PROBES:
        return task.unknown(name, NAME, "too few calls were allowed to look for what the surrogate misses")
    if is_asked(task, name) and not correction.far and not decided and high - low > pf:
        return task.unknown(name, NAME, "the surrogate is too far from the true model")
    doubt = ""
    if not task.finest and not decided and not correction.far and high - low > 4 * task.precision * pf:
        doubt = "the surrogate is too far from the true model for the wanted precision"
    failing = correction.surface.g < 0
    details = explained(
        task, name, correction.surface.u[:, failing], correction.surface.g[failing], correction.surface.mass[failing]
    )
    note = doubt or f"on a surrogate that none of {len(surrogate.evidence):,} true calls contradicts"
    return reported(task, name, NAME, pf, (low, high), trusted=not doubt, note=note, basis="surrogate", **details)
