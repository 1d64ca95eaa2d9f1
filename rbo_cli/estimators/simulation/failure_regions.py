"""A proposal for the failures of some limit states and systems, from the search for regions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rbo_cli.estimators.sampling.chains import CHAIN_LENGTH, DEEPEST, index_of
from rbo_cli.estimators.sampling.cross_entropy import search_size
from rbo_cli.estimators.sampling.mixtures import Sampler
from rbo_cli.estimators.sampling.points import normal
from rbo_cli.estimators.sampling.rare_states import with_likely_states
from rbo_cli.estimators.sampling.regions import NEGLIGIBLE, Region, find_regions, mixture
from rbo_cli.estimators.sampling.standardization import alike, spreads_of, standardized, standardized_given
from rbo_cli.estimators.sampling.tangents import tangent_proposal
from rbo_cli.estimators.sampling.tilting import Tilted
from rbo_cli.estimators.simulation.tally import FIRST_LOOK, HEAVIEST
from rbo_cli.estimators.task import Task
from rbo_cli.problem.arrays import Array, joined
from rbo_cli.problem.distributions.statement import PERIODS
from rbo_cli.problem.expressions.system_function import FEW_BRANCHES, Gate, SystemFunction, branches, combine
from rbo_cli.problem.problem import GIVEN

PREVIEW_POINTS = 240  # points of φ that show each component's spread, and which system functions are alike
BATCHES = 30  # a search takes up to about this many, and sizes them to fit a small budget
SMALLEST_BATCH = 20 * CHAIN_LENGTH  # for twenty chains
LEAST_SHARE = 0.01  # of the samples, for a region whose rough probability may be far too small


@dataclass(frozen=True, eq=False)
class Failures:
    """What a search for failure regions found."""

    proposal: Sampler | None  # None when no failing point was found
    probability: float  # rough; with no failing point, the probability of the deepest tail that was reached
    flat: bool  # a plateau of g ended a subset run early


def preview(task: Task) -> Array:
    """Returns the components at a few points of φ."""
    return task.components(normal(task.rng(), task.dimension, min(PREVIEW_POINTS, _size(task) // CHAIN_LENGTH)))


def failure_regions(task: Task, names: Sequence[str], probed: Array) -> Failures | None:
    """Returns where any of these limit states fails.

    If the plain sample has failing points that the proposal does not cover, the search is made again from those.
    Returns None if that does not cover them either, as when a model fails by random numbers of its own.
    """
    found = _search(task, names, probed)
    if uncovered(task, names, found.proposal) is None:
        return found
    seen = uncovered(task, names, None)  # all of them: they spread as the region does, which a few chains may not
    found = _search(replace(task.branch(1), suspects=joined(task.suspects, seen)), names, probed)
    return found if uncovered(task, names, found.proposal) is None else None


def _search(task: Task, names: Sequence[str], probed: Array) -> Failures:
    """Returns the failures from a subset run for each group of like branches, or from tangents if there are many."""
    rng, dimension, floor, size = task.rng(), task.dimension, _floor(task, names), _size(task)
    problem, spreads, states = task.problem, spreads_of(probed), task.states(names)
    whole = Gate(True, tuple(task.event(name) for name in names))
    groups, g = _alike_branches(whole, probed / spreads[:, None]), standardized(whole, task.components, spreads)
    functions = [g] if groups[FEW_BRANCHES:] else [standardized(group, task.components, spreads) for group in groups]
    if problem.given is not None and GIVEN not in names:
        # Descending both at once can trade the condition for the failure, and end in a crevice that holds neither.
        # So one more run first reaches the condition, and then descends within it.
        failure = Gate(True, tuple(problem.system_functions[name] for name in names))
        functions.append(standardized_given(failure, problem.given, task.components, spreads))
    suspects = None if task.suspects is None else task.in_view(task.suspects, *map(task.event, names))
    regions = find_regions(
        functions, floor, dimension, rng, goal=0, only_goal=True, size=size, suspects=suspects, states=states, whole=g
    )
    runs = [region.run for region in regions if region.run]
    failing, flat = sum(run.probability for run in runs if run.failed), any(run.flat for run in runs)
    found = [region for region in regions if region.proposal.parts]
    parts, reach = branches(whole), index_of(max(floor, NEGLIGIBLE * failing))
    in_events = _in_events(task, whole, max(floor, failing) / len(parts)) if parts[FEW_BRANCHES:] else None
    if len(groups) > FEW_BRANCHES or in_events is not None:
        tangents = tangent_proposal(parts, lambda u: task.components(u) / spreads[:, None], dimension, reach, in_events)
        if tangents:  # they get as many samples as the fit, which may have seen what no tangent points to
            found.append(Region(tangents, sum(region.probability for region in found)))
    if not found:
        return Failures(None, sum(run.probability for run in runs), flat)
    probabilities = np.array([region.probability for region in found])
    shares = probabilities / (probabilities.sum() or 1) + LEAST_SHARE
    if not states:
        return Failures(mixture(found, shares, dimension), failing, flat)
    first = Tilted([region.proposal for region in found], [region.tilts for region in found], shares / shares.sum())
    # One chain that jumps into a rare state makes a subset run's probability far too large to hold an estimate against.
    return Failures(with_likely_states(g, first, states, dimension, size, rng), 0.0, flat)


def _in_events(task: Task, whole: SystemFunction, probability: float) -> Array | None:
    """Returns the point at which each largest of a count of events is so improbably large; None if none is read.

    Near the origin there may be no event, and so no gradient that leads to the failures which events cause.
    """
    variables, point = list(task.problem.random.values()), np.zeros(task.dimension)
    for row in task.problem.rows_read(whole):
        if count := variables[row].count:
            point[task.axis(row)] = PERIODS[count.key] * index_of(probability)
    return point if point.any() else None


def uncovered(task: Task, names: Sequence[str], proposal: Sampler | None) -> Array | None:
    """Returns the plain sample's failing points that would each carry too much of an estimate, if it drew them.

    That is the estimate of the likeliest of these limit states, which a proposal for all of them is made for.
    """
    if (plain := task.plain) is None or not (names := [name for name in names if name in plain.failing]):
        return None
    found, counted = [], max(plain.failures.get(name, plain.held) for name in names) / plain.drawn
    for name in names:
        u = plain.failing[name]
        if proposal is not None and u.size:
            log_weights = proposal.log_weight(task.in_view(u, task.event(name)))
            u = u[:, log_weights > np.log(HEAVIEST * FIRST_LOOK * counted)]
        found.append(u)
    return joined(*found)


def _size(task: Task) -> int:
    """Returns the points of one level of the search, in whole chains and within the budget."""
    affordable = max(task.evaluator.left / BATCHES, SMALLEST_BATCH)
    return int(min(search_size(task.dimension, task.suspects), affordable)) // CHAIN_LENGTH * CHAIN_LENGTH


def _floor(task: Task, names: Sequence[str]) -> float:
    """Returns the probability at which to give up. A search's check needs no figure far under a target."""
    if not task.verdicts_only:
        return DEEPEST
    return NEGLIGIBLE * min(task.allowed(name) or task.condition.probability for name in names)


def _alike_branches(system: SystemFunction, probed: Array) -> list[SystemFunction]:
    """Returns the branches in groups that one subset run can serve, the likeliest to fail first."""
    parts = sorted(branches(system), key=lambda part: np.median(combine(part, probed)))
    groups = alike(np.array([combine(part, probed) for part in parts]))
    return [Gate(True, tuple(parts[index] for index in group)) for group in groups]
