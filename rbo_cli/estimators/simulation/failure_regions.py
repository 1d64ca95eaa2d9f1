"""Find where limit states and systems fail, with no help from the user."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rbo_cli.estimators.sampling.chains import CHAIN_LENGTH, DEEPEST, Function, Tail, index_of, subset_run
from rbo_cli.estimators.sampling.cross_entropy import fit_region, search_size
from rbo_cli.estimators.sampling.mixtures import Proposal, Sampler, blend
from rbo_cli.estimators.sampling.points import normal
from rbo_cli.estimators.sampling.standardization import alike, spreads_of, standardized
from rbo_cli.estimators.sampling.tangents import tangent_proposal
from rbo_cli.estimators.sampling.tilting import States, Tilt, Tilted
from rbo_cli.estimators.simulation.rare_states import (
    discrete_variables,
    probability_of,
    rare_state_runs,
    with_likely_states,
    within,
)
from rbo_cli.estimators.task import Task
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.expressions.system_function import Gate, SystemFunction, branches, combine

NEGLIGIBLE_REGION = 1e-4  # of a target, or of what other branches have shown: there too, a subset run gives up
PREVIEW_POINTS = 240  # points of φ that show each component's spread, and which system functions are alike
BATCHES = 30  # a search takes up to about this many, and sizes them to fit a small budget
SMALLEST_BATCH = 100  # in a batch, for twenty chains
MOST_BRANCH_RUNS = 12  # for more unlike branches, one subset run and their tangents
LEAST_SHARE = 0.01  # of the samples, for a region whose rough probability may be far too small


@dataclass(frozen=True, eq=False)
class Regions:
    proposal: Sampler | None  # None when no failing point was found
    probability: float  # rough; with no failing point, the probability of the deepest tail that was reached
    flat: bool  # a plateau of g ended a subset run early


@dataclass(frozen=True, eq=False)
class _Found:
    proposal: Proposal
    probability: float  # rough
    tilts: tuple[Tilt, ...] = ()


def preview(task: Task) -> Array:
    """The components at a few points of φ."""
    return task.components(normal(task.rng(), task.dimension, min(PREVIEW_POINTS, _size(task) // CHAIN_LENGTH)))


def find_regions(task: Task, names: Sequence[str], probed: Array) -> Regions:
    """Where any of these limit states fails: descend each branch, sample widely, and fit a proposal to all that."""
    rng, dimension, floor, size = task.rng(), task.dimension, _floor(task, names), _size(task)
    whole, spreads = Gate(True, tuple(task.event(name) for name in names)), spreads_of(probed)
    groups = _alike_branches(whole, probed / spreads[:, None])

    runs: list[tuple[Function, Tail]] = []
    for group in groups if len(groups) <= MOST_BRANCH_RUNS else [whole]:
        g = standardized(group, task.components, spreads)
        lowest = max(floor, NEGLIGIBLE_REGION * _failing(runs))
        runs.append((g, subset_run(g, normal(rng, dimension, size), rng, floor=lowest)))
    failing, flat = _failing(runs), any(tail.flat for _, tail in runs)
    deepest = sum(tail.probability for _, tail in runs)

    beta, suspects = index_of(failing or (floor if flat else deepest)), _suspects(task, names)
    fitted = [fit_region(g, end, 0, beta, dimension, size, rng, suspects) for g, end in runs]
    found = [_Found(*region) for region in fitted if region]
    if len(groups) > MOST_BRANCH_RUNS:
        reach = index_of(max(floor, NEGLIGIBLE_REGION * failing))
        tangents = tangent_proposal(branches(whole), lambda u: task.components(u) / spreads[:, None], dimension, reach)
        if tangents:  # they get as many samples as the fit, which may have seen what no tangent points to
            found.append(_Found(tangents, sum(region.probability for region in found)))

    if variables := discrete_variables(task, names):
        mixture = _among_states(task.branch(0), standardized(whole, task.components, spreads), variables, found, floor)
        # One chain that jumps into a rare state makes a subset run's probability far too large to hold an estimate
        # against.
        return Regions(mixture, 0.0 if mixture else deepest, flat)
    if not found:
        return Regions(None, deepest, flat)
    return Regions(blend([region.proposal for region in found], [*_shares(found)], dimension), failing, flat)


def _among_states(
    task: Task, g: Function, variables: Sequence[States], found: Sequence[_Found], floor: float
) -> Sampler | None:
    """The regions that have been found, and those within the rare states of discrete variables."""
    rng, dimension, size, regions = task.rng(), task.dimension, _size(task), list(found)
    so_far = sum(region.probability for region in found)
    for tilt, tail in rare_state_runs(g, variables, so_far, floor, normal(rng, dimension, size), rng):
        if fitted := fit_region(within(g, tilt), tail, 0, index_of(tail.probability), dimension, size, rng):
            regions.append(_Found(fitted[0], fitted[1] * probability_of(tilt), (tilt,)))
    if not regions:
        return None
    mixture = Tilted([region.proposal for region in regions], [region.tilts for region in regions], _shares(regions))
    return with_likely_states(g, mixture, variables, dimension, size, rng)


def _size(task: Task) -> int:
    affordable = max(task.evaluator.left / BATCHES, SMALLEST_BATCH)
    return int(min(search_size(task.dimension, task.suspects), affordable)) // CHAIN_LENGTH * CHAIN_LENGTH


def _floor(task: Task, names: Sequence[str]) -> float:
    """A search's check needs no figure far under a target, and only a rough bound where there is none."""
    if not task.verdicts_only:
        return DEEPEST
    return NEGLIGIBLE_REGION * min(task.allowed(name) or task.condition.probability for name in names)


def _suspects(task: Task, names: Sequence[str]) -> Array | None:
    """In the task's coordinates, which differ from one limit state to the next."""
    if task.suspects is None or task.view is None:
        return task.suspects
    u = task.joint.decorrelate(task.problem.joint(task.x).correlate(task.suspects))
    points = [task.view.subspace.restrict(u, task.reads(task.event(name))) for name in names]
    return np.unique(np.hstack(points), axis=1)


def _alike_branches(system: SystemFunction, probed: Array) -> list[SystemFunction]:
    """The branches in groups that one subset run can serve, the likeliest to fail first."""
    parts = sorted(branches(system), key=lambda part: np.median(combine(part, probed)))
    groups = alike(np.array([combine(part, probed) for part in parts]))
    return [Gate(True, tuple(parts[index] for index in group)) for group in groups]


def _failing(runs: Sequence[tuple[Function, Tail]]) -> float:
    return sum(tail.probability for _, tail in runs if tail.failed)


def _shares(regions: Sequence[_Found]) -> Array:
    probabilities = np.array([region.probability for region in regions])
    shares = probabilities / (probabilities.sum() or 1) + LEAST_SHARE
    return shares / shares.sum()
