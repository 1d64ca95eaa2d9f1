"""A proposal for a failure region, fitted to the points that a subset run and a wide sample find there."""

from collections.abc import Callable
from functools import partial

import numpy as np

from rbo_cli.estimators.sampling.active_directions import LARGE, active_directions, fit_along
from rbo_cli.estimators.sampling.chains import CHAIN_LENGTH, Function, Tail, settle, wide_sample
from rbo_cli.estimators.sampling.mixtures import EDGE, Proposal, blend, effective_size, fit
from rbo_cli.estimators.sampling.points import FEW_POINTS
from rbo_cli.estimators.sampling.strata import FEWEST_INPUTS, fail_apart
from rbo_cli.estimators.sampling.tangents import covering_tangents
from rbo_cli.problem.arrays import TINY, Array

FEWEST_LEVEL_POINTS, POINTS_PER_DIMENSION = 1200, 40  # of a subset run's level, a wide sample or a cross-entropy step
THINNING = 15  # a tail's points that share their ancestors, for each one that is settled
REFINEMENTS = 3  # cross-entropy steps, at the most
FEWEST_FAILING = 20  # points that show a region's shape; a refit to fewer would be worse than the fit at hand
DEFENSIVE_SHARE = 0.12  # of a mixture, for a part that guards against a wrong fit: it then keeps weights under tenfold
SPARE_POINTS = 5  # beyond one for each direction, that a fit must rest on
SUSPECTED = 2  # times the usual points, in a search for a region that many suspects mark
LIGHTEST = np.log(TINY) / 2  # ln of the least weight whose square a float still holds
EFFICIENT = 1 / 12  # the effective share of a sample at which refining saves fewer calls than it costs

Fit = Callable[[Array, Array], Proposal]  # from points and their weights


def search_size(dimension: int, suspects: Array | None = None) -> int:
    """Returns how many points find and fit a region. Above LARGE dimensions the fit needs no more."""
    size = max(FEWEST_LEVEL_POINTS, POINTS_PER_DIMENSION * min(dimension, LARGE)) // CHAIN_LENGTH * CHAIN_LENGTH
    return size * SUSPECTED if are_many(suspects) else size


def are_many(suspects: Array | None) -> bool:
    """Returns whether the suspects are so many that they mark a region which a surrogate has missed.

    Such a region is likely to be thin, and hard to fit.
    """
    return suspects is not None and suspects.shape[1] >= FEWEST_FAILING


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
    """Returns a proposal for g < level and its rough probability, or None if no point there is found.

    The points come from a wide sample, and from a subset run's tail and the `suspects` if they are below the level.
    """
    leads = [tail if tail and tail.g.max() < level else None, wide_sample(g, dimension, beta, level, size, rng)]
    if suspects is not None and suspects.size:
        leads.append(Tail.among(g, suspects, level))
    if leads[0] and _in_many_ways(g, leads[0], level, rng):
        failing = np.hstack([lead.u for lead in [leads[0], *leads[2:]] if lead])
        if tangents := covering_tangents(g, level, failing, rng):
            return tangents, leads[0].probability
    clouds = [settle(g, lead, size // THINNING, rng) for lead in leads if lead and len(lead.g)]
    if not clouds:
        return None
    if dimension <= LARGE:
        return _cross_entropy(g, level, clouds, fit, dimension, size, rng)
    basis = active_directions(g, np.hstack(clouds), beta)
    return _cross_entropy(g, level, clouds, partial(fit_along, basis), basis.shape[1], size, rng)


def _in_many_ways(g: Function, tail: Tail, level: float, rng: np.random.Generator) -> bool:
    """Returns whether random pairs of a tail's points mostly fail in different ways."""
    if len(tail.u) < FEWEST_INPUTS or tail.flat:
        return False
    some, others = (tail.u[:, rng.integers(len(tail.g), size=FEW_POINTS)] for _ in range(2))
    return fail_apart(g, some, others, level, tail.probability)


def _cross_entropy(
    g: Function, level: float, clouds: list[Array], fitted: Fit, rank: int, size: int, rng: np.random.Generator
) -> tuple[Proposal, float]:
    """Returns a proposal and its rough probability, by the cross-entropy method (Rubinstein).

    It starts from a fit to each cloud of failing points, in `rank` directions.

    Each step draws from h, and refits it to the points with g < level, weighted by φ / h. The mean of those weights
    over all the points is the probability.
    """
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
        refitted = fitted(u, capped(weights, rank))
        proposal = blend([refitted, rough], [1 - DEFENSIVE_SHARE, DEFENSIVE_SHARE], dimension)
        if effective_size(weights) > EFFICIENT * size:
            break
    return proposal, probability


def capped(weights: Array, rank: int) -> Array:
    """Returns the weights with the heaviest few cut down, so that a fit follows their pull and not their noise."""
    heaviest = min(rank + SPARE_POINTS, len(weights) // 2)
    return np.minimum(weights, np.sort(weights)[-heaviest])
