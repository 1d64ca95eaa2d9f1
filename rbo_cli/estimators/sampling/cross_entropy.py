"""A proposal for the region in which a system function fails, from the points that a subset run and a wide sample find
there.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from rbo_cli.estimators.sampling.active_directions import LARGE, active_directions, fit_along
from rbo_cli.estimators.sampling.chains import CHAIN_LENGTH, Function, Tail, settle, unsafe_nan, wide_sample
from rbo_cli.estimators.sampling.mixtures import EDGE, Proposal, blend, effective_size, fit
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.expressions.system_function import SystemFunction, combine

FEWEST_LEVEL_POINTS, POINTS_PER_DIMENSION = 1200, 40  # of a subset run's level, a wide sample or a cross-entropy step
# The correlation of two system functions from which one subset run leads to the failures of both.
ALIKE_CORRELATION = 0.9
THINNING = 15  # a tail's points that share their ancestors, for each one that is settled
REFINEMENTS = 3  # cross-entropy steps, at the most
FEWEST_FAILING = 20  # under which a refit would be worse than the fit at hand
ROUGH_SHARE = 0.12  # that the first fit keeps, so that no region is lost again
SPARE_POINTS = 5  # beyond one for each direction, that a fit must rest on
LIGHTEST = -300  # ln of a weight whose square a float still holds
EFFICIENT = 1 / 12  # the effective share of a sample at which refining saves fewer calls than it costs

Fit = Callable[[Array, Array], Proposal]  # from points and their weights


def search_size(dimension: int) -> int:
    """The points that find and fit a region. Above LARGE dimensions the fit has few directions, and needs no more."""
    return max(FEWEST_LEVEL_POINTS, POINTS_PER_DIMENSION * min(dimension, LARGE)) // CHAIN_LENGTH * CHAIN_LENGTH


def standardized(system: SystemFunction, components: Function, spreads: Array) -> Function:
    """A system function's g with each component in units of its own spread, so that none hides another."""
    return unsafe_nan(lambda u: combine(system, components(u) / spreads[:, None]))


def spreads_of(values: Array) -> Array:
    """A robust width of each component's scatter, never 0: half the range of the middle two thirds, as ±σ would be."""
    ordered, sixth = np.sort(np.nan_to_num(values, nan=0, posinf=0, neginf=0), axis=1), values.shape[1] // 6
    width = (ordered[:, -1 - sixth] - ordered[:, sixth]) / 2
    size = np.abs(ordered).max(axis=1)
    return np.where(width > 0, width, np.where(size > 0, size, 1))


def alike(values: Array) -> list[list[int]]:
    """The rows of (system functions, points) in groups that rise and fall together with their first."""
    centred = values.argsort(axis=1, kind="stable").argsort(axis=1) - (values.shape[1] - 1) / 2
    ranks = centred / (np.linalg.norm(centred[0]) or 1)
    # Ties are ranked in the order of the points, which would make any two flat system functions look alike.
    ranks[np.mean(values == np.median(values, axis=1, keepdims=True), axis=1) > 1 - ALIKE_CORRELATION] = 0
    groups, waiting = [], np.arange(len(values))
    while len(waiting):
        joins = ranks[waiting] @ ranks[waiting[0]] > ALIKE_CORRELATION
        joins[0] = True
        groups.append(waiting[joins].tolist())
        waiting = waiting[~joins]
    return groups


def fit_region(
    g: Function,
    tail: Tail | None,
    level: float,
    beta: float,
    dimension: int,
    size: int,
    rng: np.random.Generator,
    suspects: Array | None = None,
) -> tuple[Proposal, float] | None:
    """A proposal for g < level and its rough probability, or None if no point there is found.

    The points come from a subset run's tail, a wide sample, and those of the `suspects` that are below the level.
    """
    leads = [tail, wide_sample(g, dimension, beta, level, size, rng)]
    if suspects is not None and suspects.size:
        leads.append(Tail.among(g, suspects, level))
    clouds = [settle(g, lead, size // THINNING, rng) for lead in leads if lead and len(lead.g)]
    if not clouds:
        return None
    if dimension <= LARGE:
        return _cross_entropy(g, level, clouds, fit, dimension, size, rng)
    basis = active_directions(g, np.hstack(clouds), beta)
    return _cross_entropy(g, level, clouds, partial(fit_along, basis), basis.shape[1], size, rng)


def _cross_entropy(
    g: Function, level: float, clouds: list[Array], fitted: Fit, rank: int, size: int, rng: np.random.Generator
) -> tuple[Proposal, float]:
    """Fit each cloud of failing points, then the weighted failures of the fit's own sample, in `rank` directions."""
    dimension, probability = len(clouds[0]), 0.0
    first = [fitted(u, np.ones(u.shape[1])) for u in clouds]
    proposal = rough = blend(first, [1] * len(first), dimension)
    for _ in range(REFINEMENTS):
        u = proposal.draw(rng.uniform(EDGE, 1, (dimension, size)))
        u = u[:, g(u) < level]
        if u.shape[1] < FEWEST_FAILING:
            break
        weights = np.exp(np.maximum(proposal.log_weight(u), LIGHTEST))
        probability = float(weights.sum()) / size
        proposal = blend([fitted(u, capped(weights, rank)), rough], [1 - ROUGH_SHARE, ROUGH_SHARE], dimension)
        if effective_size(weights) > EFFICIENT * size:
            break
    return proposal, probability


def capped(weights: Array, rank: int) -> Array:
    """A few heavy points would make a fit follow their noise. Capped, they still pull it their way."""
    heaviest = min(rank + SPARE_POINTS, len(weights) // 2)
    return np.minimum(weights, np.sort(weights)[-heaviest])
