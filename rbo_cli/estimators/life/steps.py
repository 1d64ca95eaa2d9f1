"""Where each step of a life fails. The steps are alike, so the search for regions is made for a few of them only.

One step reads few of the random variables: those that last, and its own values of those that are renewed. In those
coordinates, the region of one step serves its neighbours too.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import inf

import numpy as np

from rbo_cli.estimators.sampling.chains import index_of, wide_points
from rbo_cli.estimators.sampling.mixtures import EDGE, WIDE, Gaussian, Proposal, blend, clusters, effective_size
from rbo_cli.estimators.sampling.regions import LEVEL_POINTS, Region, find_regions, mixture
from rbo_cli.estimators.sampling.standardization import spreads_at, standardized, standardized_given
from rbo_cli.estimators.sampling.subspace import views
from rbo_cli.estimators.sampling.tangents import steepest
from rbo_cli.estimators.task import Task
from rbo_cli.problem.arrays import TINY, Array
from rbo_cli.problem.dependence.correlation import Link
from rbo_cli.problem.expressions.system_function import FEW_BRANCHES, SystemFunction, branches, combine, conditioned

SEARCHED_STEPS = FEW_BRANCHES // 2  # over a usual life, neighbours among them differ by well under 1 in β


def step_regions(task: Task, name: str, share: float, goal: float) -> list[list[Region]]:
    """Returns, for each step, a region for each of its branches, as unit Gaussians in the whole standard normal space.

    A region is where g is under `goal`, or else its lowest `share`, and where what is given holds.
    """
    parts = [branches(step) for step in task.problem.histories[name].steps]
    if len({*map(len, parts)}) > 1 or parts[0][FEW_BRANCHES:]:
        parts = [[step] for step in task.problem.histories[name].steps]
    spreads = spreads_at(task.components, task.dimension, task.rng())
    found = [
        _over_time(task.branch(number), systems, spreads, share, goal)
        for number, systems in enumerate(zip(*parts, strict=True))
    ]
    return [list(regions) for regions in zip(*found, strict=True)]


def _over_time(
    task: Task, systems: Sequence[SystemFunction], spreads: Array, share: float, goal: float
) -> list[Region]:
    """Returns a region for one branch at each step."""
    problem, regions = task.problem, dict[int, Region]()
    events = [conditioned(system, problem.given) for system in systems]
    variables = {str(step): problem.rows_read(event) for step, event in enumerate(events)}
    for number, (view, group) in enumerate(views(task.joint, variables)):
        part, steps = replace(task.branch(number), view=view), [*map(int, group)]
        ranks = _ranks(part, [systems[step] for step in steps], spreads, share)
        searched = np.unique(np.linspace(0, len(steps) - 1, SEARCHED_STEPS).round()).astype(int)
        chosen = [steps[place] for place in np.argsort(ranks)[searched]]
        found = [_centres(part.branch(step), systems[step], spreads, share, goal) for step in chosen]
        probabilities = np.exp(np.interp(ranks, searched, np.log([max(weights.sum(), TINY) for _, weights in found])))
        into_links = _IntoLinks([link for link in task.joint.links if link not in part.joint.links])
        for step, rank, probability in zip(steps, ranks, probabilities.tolist(), strict=True):
            centres, weights = _of_neighbours(found, searched, rank)
            means = into_links(part.whole(centres) * part.reads(events[step])[:, None])
            proposal = Proposal(tuple(map(Gaussian.round, means.T)), tuple(weights / (weights.sum() or 1)))
            regions[step] = Region(proposal, probability if len(weights) else 0.0)
        if 2 * part.dimension > len(steps) > SEARCHED_STEPS:
            regions |= _with_tangents(task, {step: systems[step] for step in steps}, regions, spreads)
    return [regions[step] for step in range(len(systems))]


def _of_neighbours(found: Sequence[tuple[Array, Array]], searched: Array, rank: int) -> tuple[Array, Array]:
    """Returns the centres and shares of the nearest step that was searched, and any unlike ones of the next beyond.

    The nearest may fail in a way of its own, as in a year with a rare event.
    """
    order = np.argsort(np.abs(searched - rank), kind="stable")
    centres, weights = found[order[0]]
    beyond = [place for place in order if (searched[place] - rank) * (searched[order[0]] - rank) < 0]
    if not beyond:
        return centres, weights
    others, their = found[beyond[0]]
    distances = np.linalg.norm(others[:, :, None] - centres[:, None], axis=0).min(axis=1, initial=inf)
    unlike = distances > np.linalg.norm(others, axis=0) / 2
    shares = np.append(weights / (weights.sum() or 1), their[unlike] / (their.sum() or 1))
    return np.hstack([centres, others[:, unlike]]), shares


def _ranks(task: Task, systems: Sequence[SystemFunction], spreads: Array, share: float) -> Array:
    """Returns each step's place in the order of how low its g gets among points far out."""
    far = wide_points(task.dimension, index_of(share) / 2, LEVEL_POINTS, task.rng())
    components = task.components(far) / spreads[:, None]
    g = np.nan_to_num([combine(system, components) for system in systems])
    return np.argsort(np.argsort(np.sort(g, axis=1)[:, : LEVEL_POINTS // 10].mean(axis=1), kind="stable"))


def _centres(task: Task, system: SystemFunction, spreads: Array, share: float, goal: float) -> tuple[Array, Array]:
    """Returns the mean of each cluster of one step's region, and its probability. There is none if none was found."""
    event, rng, dimension = conditioned(system, task.problem.given), task.rng(), task.dimension
    task = task.only(event)
    g = standardized_given(system, task.problem.given, task.components, spreads)
    functions = (
        [g] if task.problem.given is None or goal == -inf else [g, standardized(event, task.components, spreads)]
    )
    suspects = None if task.suspects is None else task.in_view(task.suspects, event)
    regions = find_regions(
        functions,
        share,
        dimension,
        rng,
        goal=goal,
        only_goal=goal == 0,
        suspects=suspects,
        states=task.states_of(event),
    )
    run, nothing = regions[0].run, (np.empty((dimension, 0)), np.empty(0))
    if run is None or not (regions := [region for region in regions if region.proposal.parts]):
        return nothing
    sampler = mixture(regions, np.sqrt([region.probability + TINY for region in regions]), dimension)
    u = sampler.draw(rng.uniform(EDGE, 1, (dimension, 2 * LEVEL_POINTS)))
    inside = g(u) < 0 if goal == 0 else g(u) <= run.level
    weights = np.exp(sampler.log_weight(u[:, inside])) / len(inside)
    if not weights.any():
        return nothing
    centres, probabilities = zip(*_cluster_means(u[:, inside], weights), strict=True)
    return np.column_stack(centres), np.array(probabilities)


def _cluster_means(u: Array, weights: Array) -> Iterator[tuple[Array, float]]:
    """Yields each cluster's mean and weight. A coordinate that is only noise is 0, which keeps the weights even."""
    for members in clusters(u, weights):
        mean, error = (
            np.average(u[:, members], axis=1, weights=weights[members]),
            effective_size(weights[members]) ** -0.5,
        )
        yield np.where(np.abs(mean) > np.sqrt(2 * np.log(len(u) + 1)) * error, mean, 0), float(weights[members].sum())


class _IntoLinks:
    """Takes shifts of variables' own normal values to the shortest shifts of u that bring them about.

    A step that reads one point of a process sees it as independent, while in the whole space it has neighbours.
    """

    def __init__(self, links: Sequence[Link]) -> None:
        self._links = []
        for link in links:
            jacobian = link.correlate(np.eye(len(link.rows))) - link.correlate(np.zeros((len(link.rows), 1)))
            self._links.append((link.rows, jacobian / np.maximum(np.linalg.norm(jacobian, axis=1), TINY)[:, None]))

    def __call__(self, shifts: Array) -> Array:
        for rows, jacobian in self._links:
            moved = np.flatnonzero(shifts[rows].any(axis=1))
            shifts[rows] = jacobian[moved].T @ shifts[rows][moved]
        return shifts


def _with_tangents(
    task: Task, systems: dict[int, SystemFunction], regions: dict[int, Region], spreads: Array
) -> dict[int, Region]:
    """Returns the regions with half of each one's share where its own gradient leads.

    Steps that read the whole history, as through a model, have no coordinates in common but those of the whole.
    """

    def g(u: Array) -> Array:
        components = task.components(u) / spreads[:, None]
        return np.array([combine(system, components) for system in systems.values()])

    found = {}
    for step, ray in zip(systems, steepest(g, task.dimension), strict=True):
        proposal, probability = regions[step].proposal, regions[step].probability
        if ray.any() and probability:
            parts = (*proposal.parts, Gaussian.round(index_of(probability) * ray))
            found[step] = Region(Proposal(parts, (*(share / 2 for share in proposal.shares), 1 / 2)), probability)
    return found


def union_proposal(steps: Sequence[Sequence[Region]], dimension: int, for_curve: bool = True) -> Proposal:
    """Returns a mixture of the steps' regions and of φ, which keeps the weights bounded.

    Half of the points go by the steps' probabilities, which serves the whole life best (Owen, Maximov and Chertkov).
    The other half go to each step alike, which serves the curve; unless `for_curve`, only a small share do.
    """
    regions = [(step, region) for step, own in enumerate(steps) for region in own if region.probability]
    if not regions:
        return Proposal()
    places, probabilities = np.array([step for step, _ in regions]), np.array([one.probability for _, one in regions])
    within_step = probabilities / np.bincount(places, probabilities)[places]
    shares = probabilities / probabilities.sum() + within_step / within_step.sum() * (1 if for_curve else 2 * WIDE)
    return blend([Proposal(), *(region.proposal for _, region in regions)], [2 * WIDE, *shares], dimension)
