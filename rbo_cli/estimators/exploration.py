"""Find where limit states and systems fail, with no help from the user."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from rbo_cli.estimators.branches import branches
from rbo_cli.estimators.chains import LENGTH, Function, Tail, walk_down
from rbo_cli.estimators.points import normal
from rbo_cli.estimators.proposal import Proposal, blend
from rbo_cli.estimators.rare_states import rare_state_walks
from rbo_cli.estimators.regions import alike, fit_region, levelled, search_size, spreads_of
from rbo_cli.estimators.tangents import tangent_proposal
from rbo_cli.estimators.task import Task
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.margins import Gate, Margin, combine

DEEPEST = 1e-16  # the probability at which a walk gives up
NEGLIGIBLE = 1e-4  # of a target, or of what other branches have shown: there too, a walk gives up
PROBE = 240  # points of φ that show each member's spread, and which margins are alike
BATCHES = 30  # a search takes up to about this many, and sizes them to fit a small budget
FEWEST_POINTS = 100
MOST_WALKS = 12  # for more unlike branches, one walk and their tangents
LEAST_SHARE = 0.01  # of the samples, for a region whose rough probability may be far too small


@dataclass(frozen=True, eq=False)
class Regions:
    proposal: Proposal | None  # None when no failing point was found
    probability: float  # rough; with no failing point, the probability of the deepest tail that was reached
    flat: bool  # a plateau of g ended a walk early


def probe(task: Task) -> Array:
    """The members at a few points of φ."""
    count = int(min(PROBE, max(task.evaluator.left / BATCHES, FEWEST_POINTS) / LENGTH))
    return task.members(normal(task.rng(), task.dimension, count))


def find_regions(task: Task, names: Sequence[str], probed: Array) -> Regions:
    """Where any of these limit states fails: walk down each branch, scout widely, and fit a proposal to all that."""
    rng, dimension, floor = task.rng(), task.dimension, _floor(task, names)
    size = int(min(search_size(dimension), max(task.evaluator.left / BATCHES, FEWEST_POINTS))) // LENGTH * LENGTH
    whole, spreads = Gate(True, tuple(task.margin(name) for name in names)), spreads_of(probed)
    groups = _alike_branches(whole, probed / spreads[:, None])

    walks: list[tuple[Function, Tail]] = []
    for group in groups if len(groups) <= MOST_WALKS else [whole]:
        g, lowest = levelled(group, task.members, spreads), max(floor, NEGLIGIBLE * _failing(walks))
        walks.append((g, walk_down(g, normal(rng, dimension, size), rng, floor=lowest)))
    failing, flat = _failing(walks), any(tail.flat for _, tail in walks)
    deepest = sum(tail.probability for _, tail in walks)
    beta = -ndtri(np.clip(failing or (floor if flat else deepest), DEEPEST, 0.1))

    seen = [tail for _, tail in walks if tail.failed]
    walks += rare_state_walks(task, names, levelled(whole, task.members, spreads), seen, floor, size, rng)
    suspects = _suspects(task, names)
    attempts = (fit_region(g, end if end.failed else None, 0, beta, dimension, size, rng, suspects) for g, end in walks)
    proposals = [_by_probability([attempt for attempt in attempts if attempt], dimension)]
    if len(groups) > MOST_WALKS:
        reach = -ndtri(max(floor, NEGLIGIBLE * failing))
        proposals += [tangent_proposal(branches(whole), lambda u: task.members(u) / spreads[:, None], dimension, reach)]
    if not (found := [proposal for proposal in proposals if proposal]):
        return Regions(None, deepest, flat)
    return Regions(blend(found, [1] * len(found), dimension), failing, flat)


def _floor(task: Task, names: Sequence[str]) -> float:
    """A search's check needs no figure far under a target."""
    if not task.finest:
        return DEEPEST
    return NEGLIGIBLE * min(task.allowed(name) or 0.1 * task.condition.probability for name in names)


def _suspects(task: Task, names: Sequence[str]) -> Array | None:
    """In the task's coordinates, which differ from one limit state to the next."""
    if task.suspects is None or task.subspace is None:
        return task.suspects
    points = [task.subspace.restrict(task.suspects, task.reads(task.margin(name))) for name in names]
    return np.unique(np.hstack(points), axis=1)


def _alike_branches(margin: Margin, probed: Array) -> list[Margin]:
    """The branches in groups that one walk can serve, the likeliest to fail first."""
    parts = sorted(branches(margin), key=lambda part: np.median(combine(part, probed)))
    groups = alike(np.array([combine(part, probed) for part in parts]))
    return [Gate(True, tuple(parts[index] for index in group)) for group in groups]


def _failing(walks: Sequence[tuple[Function, Tail]]) -> float:
    return sum(tail.probability for _, tail in walks if tail.failed)


def _by_probability(fitted: Sequence[tuple[Proposal, float]], dimension: int) -> Proposal | None:
    if not fitted:
        return None
    total = sum(probability for _, probability in fitted) or 1
    shares = [probability / total + LEAST_SHARE for _, probability in fitted]
    return blend([proposal for proposal, _ in fitted], shares, dimension)
