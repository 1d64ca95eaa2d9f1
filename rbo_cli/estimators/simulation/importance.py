"""Importance sampling from a proposal fitted to the failure regions. Limit states that are alike share one."""

from collections.abc import Generator, Sequence
from dataclasses import replace
from itertools import count
from math import log

import numpy as np

from rbo_cli.estimators.estimate import Estimate
from rbo_cli.estimators.sampling.chains import DEEPEST, DISAGREEMENT
from rbo_cli.estimators.sampling.mixtures import Sampler, effective_size
from rbo_cli.estimators.sampling.points import TRIAL_POINTS, Sobol
from rbo_cli.estimators.sampling.standardization import alike, spreads_of
from rbo_cli.estimators.simulation.failure_regions import failure_regions, preview, uncovered
from rbo_cli.estimators.simulation.monte_carlo import sobol, sobol_points, tallies_for
from rbo_cli.estimators.simulation.tallies import sample
from rbo_cli.estimators.simulation.tally import FIRST_LOOK
from rbo_cli.estimators.task import SENSIBLE_CALLS, Estimates, Task
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.expressions.system_function import combine

# On the probability of the deepest tail, when it stands as a bound: a subset run is seldom off by a factor 3.
SAFETY = 30
SERVED = 0.2  # of the proposal's effective sample; with less, a search of one's own is cheaper than the samples
LOW_ENOUGH = 1e-7  # a bound that counting could not better


def importance(task: Task, names: Sequence[str]) -> Estimates:
    """Yields estimates by importance sampling, with one proposal for each group of limit states that are alike."""
    for part, group in task.apart(names):
        probed = preview(part.branch(0))
        levels = probed / spreads_of(probed)[:, None]
        g = {name: combine(part.event(name), levels) for name in group}
        waiting = sorted(group, key=lambda name: np.median(g[name]))
        for turn in count(1):
            company = [waiting[index] for index in alike(np.array([g[name] for name in waiting]))[0]]
            done = yield from _together(part.branch(turn, 0), company, probed)
            done = done or (yield from _together(part.branch(turn, 1), company[:1], probed))
            if not (waiting := [name for name in waiting if name not in done]):
                break


def _together(task: Task, names: list[str], probed: Array) -> Generator[tuple[str, Estimate], None, list[str]]:
    """Yields estimates from one search for the failures of all these limit states, and returns the names it served."""
    task = task.only(*map(task.event, names))
    regions = failure_regions(task.branch(0), names, probed)
    if regions is None and names[1:]:
        return []
    if regions is None:
        yield from sobol(task.branch(3), names)
        return names
    if regions.proposal is None:
        yield from never_seen(task.branch(1), names, "importance", regions.probability, regions.flat)
        return names
    shares = _served(task.branch(2), names, regions.proposal) if len(names) > 1 else {names[0]: 1.0}
    shares = {name: share for name, share in shares.items() if uncovered(task, [name], regions.proposal) is None}
    if not shares:
        return []
    tallies = tallies_for(task, list(shares), "importance", weighted=True)
    for name, estimate in sample(task, tallies, sobol_points(task.branch(1), tallies, regions.proposal), FIRST_LOOK):
        if estimate.trusted and tallies[name].pf < shares[name] * min(regions.probability, 1) / DISAGREEMENT:
            note = "importance sampling and subset simulation disagree, so a failure region may have been missed"
            estimate = task.unknown(name, "importance", note)
        yield name, estimate
    return list(shares)


def _served(task: Task, names: Sequence[str], proposal: Sampler) -> dict[str, float]:
    """Returns the limit states that a proposal serves nearly as well as their union, each with its share of that."""
    u = proposal.draw(Sobol(task.rng(), task.dimension).uniform(TRIAL_POINTS))
    values = task.components(u)
    weights = np.exp(proposal.log_weight(u))
    own = {name: weights * ~(combine(task.event(name), values) >= 0) for name in names}
    union = np.max(list(own.values()), axis=0)
    enough = SERVED * effective_size(union)
    return {name: mine.sum() / union.sum() for name, mine in own.items() if effective_size(mine) > enough}


def never_seen(task: Task, names: Sequence[str], estimator: str, tail: float, flat: bool) -> Estimates:
    """Yields upper bounds for limit states that no point failed, when a subset run reached this `tail`."""
    bound, counted = max(SAFETY * tail, DEEPEST), []
    for name in names:
        if not task.varying(name).any():
            note = "it holds, and nothing random affects it"
            yield name, task.estimate(name, estimator, 0.0, (0.0, DEEPEST), note=note)
        elif not flat or bound < min(LOW_ENOUGH, task.allowed(name) or 1):
            note = f"no failure found, down to a tail of probability {tail:.0e}"
            yield name, task.estimate(name, estimator, 0.0, task.condition.interval((0.0, bound)), note=note)
        else:
            counted.append(name)
    if counted:  # a flat g gives no lead; twice the count at which no failure at all would show a target met
        needed = -2 * log(task.risk / 2) / min(task.allowed(name) or 1 for name in counted)
        enough = int(min(max(SENSIBLE_CALLS, needed), task.evaluator.left))
        yield from sobol(replace(task, samples=task.samples or enough), counted)
