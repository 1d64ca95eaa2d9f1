"""The first rung: a Gaussian process's probabilities, corrected by fresh calls, if no call at all contradicts it."""

from collections.abc import Mapping, Sequence
from copy import copy

import numpy as np

from rbo_cli.estimators.estimate import Estimate, verdict
from rbo_cli.estimators.task import Estimates, Task
from rbo_cli.evaluation.evaluator import BudgetSpent
from rbo_cli.events import Note
from rbo_cli.problem.margins import Margin
from rbo_cli.surrogates.agreement import contradictions
from rbo_cli.surrogates.correction import Correction
from rbo_cli.surrogates.exploration import FEWEST_PROBES, follow_up, probe, probes_near
from rbo_cli.surrogates.goals import explained, floor_of, is_asked, reported
from rbo_cli.surrogates.learning import Round, begin, first_points, learn_at
from rbo_cli.surrogates.roughness import what_was_seen
from rbo_cli.surrogates.surface import Surface, Survey, alike
from rbo_cli.surrogates.surrogate import Surrogate

NAME = "kriging"
FIRST, FEWEST, MOST = 32, 6, 128  # fresh calls about a limit state: at first, if it is far or one of many, and in all
FIRST_IN_ALL = 160  # for all the limit states that are near
LOOKS, FOLLOW_UPS = 4, 2
UNKNOWN_BETA = 4.0  # how far out failure is first looked for
ROUGH_SURVEY, FINE_SURVEY = 1 << 12, 1 << 17  # the fewest and most points on the surrogate
WALKERS = 1000
SURVEY_SHARE = 0.08  # of the half-width that matters, which the surrogate's own sample may add as its standard error
NEAR_MISS = 3  # times the finest half-width: an interval this narrow is within the margin, so the design should move


def smooth_check(surrogate: Surrogate, task: Task, names: Sequence[str]) -> Estimates:
    task = task.branch(len(surrogate.evidence))  # so that no run is checked on points that its journal taught it
    floors = {task.margin(name): floor_of(task, name) for name in names if is_asked(task, name)}
    learning = task.within(task.evaluator.left / 3).evaluator
    if not (surrogate.fits and task.finest):
        _, u = first_points(surrogate, UNKNOWN_BETA, task.rng(0))
        begin(surrogate, learning, task.x, np.repeat(task.x[:, None], u.shape[1], axis=1), u)
        learn_at(surrogate, learning, task.x, floors, Round(), task.rng(1))

    # The probes are part of the fit that is checked: whatever they show of a smooth model is then measured too.
    before = copy(surrogate)
    probe(surrogate, task.evaluator, task.x, _sought(task.branch(2), surrogate, names), task.rng(3))
    for attempt in range(FOLLOW_UPS):
        step = task.branch(4, attempt)
        if not _agrees(surrogate, task, step.rng(0)):
            break
        learn_at(surrogate, learning, task.x, floors, Round(error=0.0), step.rng(1))
        results = _corrected(step, surrogate, _corrections(step.branch(2), surrogate, names, fine=True))
        surrogate.fit(task.x)
        if not contradictions(surrogate, task.x):
            yield from results.items()
            return
    yield from ((name, task.unknown(name, NAME, "the model is not smooth")) for name in names)
    task.observer(Note(what_was_seen(before, surrogate, task)))


def _agrees(surrogate: Surrogate, task: Task, rng: np.random.Generator) -> bool:
    """Whether a fit to all the calls explains each of them.

    A slight contradiction is followed up first: it is either the edge of something large, or only a poor fit.
    """
    for tries_left in reversed(range(FOLLOW_UPS + 1)):
        surrogate.fit(task.x)
        found = contradictions(surrogate, task.x)
        if not (found and tries_left and all(one.slight for one in found)):
            break
        follow_up(surrogate.evidence, task.evaluator, found[0], rng)
    return not found


def _sought(task: Task, surrogate: Surrogate, names: Sequence[str]) -> dict[Margin, float]:
    """The probabilities beside which a missed region would matter: a search's targets, or else the estimates."""
    asked = [name for name in names if is_asked(task, name)]
    targets = {name: limit for name in asked if task.finest and (limit := task.allowed(name))}
    others = _corrections(task, surrogate, [name for name in asked if name not in targets], fine=False)
    return {task.margin(name): targets.get(name) or others[name].probability for name in asked}


def _corrections(task: Task, surrogate: Surrogate, names: Sequence[str], fine: bool) -> dict[str, Correction]:
    """With no points yet. If `fine`, the surrogate's own probabilities are as precise as the task needs."""
    margins, rng, surfaces = {name: task.margin(name) for name in names}, task.rng(), {}
    floors = {margin: floor_of(task, name) for name, margin in margins.items()}
    for group in alike(surrogate, task.x, list(floors), rng) if names else []:
        survey = Survey.of(surrogate, task.x, {margin: floors[margin] for margin in group}, 0, WALKERS, rng)
        found = survey.surfaces(ROUGH_SURVEY, rng)
        count = max(_points_needed(task, name, found[margins[name]]) for name in names if margins[name] in found)
        surfaces |= survey.surfaces(count, rng) if fine and count > ROUGH_SURVEY else found
    corrections = {}
    for name, margin in margins.items():
        pf, floor = float(surfaces[margin].below(0)), floors[margin]
        corrections[name] = Correction(surfaces[margin], float(np.clip(pf, floor, 0.999)), far=pf < floor)
    return corrections


def _points_needed(task: Task, name: str, surface: Surface) -> int:
    """On the surrogate, so that their own error is lost in the wanted precision, or in the distance to the target."""
    pf, limit = float(surface.below(0)), task.allowed(name)
    if pf < floor_of(task, name) or not is_asked(task, name):
        return 0
    matters = max(task.precision * pf, abs(limit - pf) / 2 if task.finest and limit else 0)
    count = len(surface.g) * (surface.error(0) / (SURVEY_SHARE * matters)) ** 2
    return min(1 << int(count).bit_length(), FINE_SURVEY)


def _corrected(task: Task, surrogate: Surrogate, corrections: dict[str, Correction]) -> dict[str, Estimate]:
    """Fresh calls about each limit state, doubled while that may settle it. Each look spends part of the risk."""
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
    surface = correction.surface
    failing = np.flatnonzero(surface.g < 0)
    details = explained(task, name, surface.u(failing), surface.g[failing], surface.mass[failing])
    note = doubt or f"on a surrogate that none of {len(surrogate.evidence):,} true calls contradicts"
    return reported(task, name, NAME, pf, (low, high), trusted=not doubt, note=note, basis="surrogate", **details)
