"""The one search for the regions in which functions of standard normal points are low, such as failure regions.

A subset run descends each function, a wide sample looks where no gradient leads, and the cross-entropy method fits a
proposal to what they find. Each rare state of a discrete variable is then searched in the same way.
"""

from collections.abc import Sequence
from math import inf
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from rbo_cli.estimators.sampling.chains import Function, Tail, index_of, subset_run
from rbo_cli.estimators.sampling.cross_entropy import are_many, fit_region, search_size
from rbo_cli.estimators.sampling.mixtures import Proposal, Sampler, blend
from rbo_cli.estimators.sampling.points import normal
from rbo_cli.estimators.sampling.quantiles import SCATTER_STEP
from rbo_cli.estimators.sampling.rare_states import probability_of, rare_state_runs, within
from rbo_cli.estimators.sampling.tilting import States, Tilt, Tilted
from rbo_cli.problem.arrays import Array

LEVEL_POINTS, LEVEL_POINTS_AN_INPUT = 500, 25  # of a subset run: enough to fit a Gaussian to its last level
NEGLIGIBLE = 1e-4  # of a target, or of what has been found: a thousand such regions would change a figure by a tenth
COMMON = 0.04  # a probability from which plain points serve as well as a search for the region and its proposal


class Region(NamedTuple):
    proposal: Proposal  # φ itself if the region is common, or was not found
    probability: float = 0.0  # rough; 0 if it was not found
    at_goal: bool = False  # it is the region under the goal, and not merely the lowest share
    run: Tail | None = None  # where its subset run ended
    tilts: tuple[Tilt, ...] = ()  # into the rare state that it lies in


def find_regions(
    functions: Sequence[Function],
    share: float,
    dimension: int,
    rng: np.random.Generator,
    *,
    goal: float = -inf,
    only_goal: bool = False,
    size: int | None = None,
    common: float = 1.0,
    suspects: Array | None = None,
    states: Sequence[States] = (),
    whole: Function | None = None,
) -> list[Region]:
    """Returns a region for each function, followed by one for each rare state in which their minimum is as low.

    A function's region is where it lies under `goal`. If that has less probability than `share`, it is the function's
    lowest `share` instead, unless `only_goal`. One with a probability over `common` gets no proposal. The `suspects`
    are points that may lie in a region, and `whole` gives the minimum of several functions in one call.
    """
    size = size or level_points(dimension, suspects)
    floor, found, runs = share if only_goal else _beyond(share), 0.0, []
    for g in functions:
        run = subset_run(g, normal(rng, dimension, size), rng, floor=max(floor, NEGLIGIBLE * found), goal=goal)
        found += run.probability * (run.level == goal and not run.flat)
        runs.append(run)

    regions, levels = [], [goal if only_goal else _level(run, goal) for run in runs]
    for g, run, level in zip(functions, runs, levels, strict=True):
        if not run.flat and run.probability > common:
            regions.append(Region(Proposal(), run.probability, run.level == goal, run))
            continue
        beta = index_of(found or (share if run.flat else run.probability))
        proposal, probability = fit_region(g, run, level, beta, dimension, size, rng, suspects) or (Proposal(), 0.0)
        if not probability and not run.flat and run.level == level:
            probability = run.probability
        regions.append(Region(proposal, probability, run.level == goal, run))
    if not states:
        return regions

    least, level = whole or functions[0], min(levels)
    known = sum(region.probability for region, own in zip(regions, levels, strict=True) if own == level)
    start = normal(rng, dimension, size)
    for tilt, run in rare_state_runs(lambda u: least(u) - level, states, known, floor, start, rng):
        g = within(lambda u: least(u) - level, tilt)
        if fitted := fit_region(g, run, 0, index_of(run.probability), dimension, size, rng):
            regions.append(Region(fitted[0], fitted[1] * probability_of(tilt), level == goal, tilts=(tilt,)))
    return regions


def level_points(dimension: int, suspects: Array | None = None, least: int = LEVEL_POINTS) -> int:
    """Returns the points of one level of a subset run, where the region need only be known roughly."""
    most = search_size(dimension, suspects)
    return max(least, most if are_many(suspects) else min(LEVEL_POINTS_AN_INPUT * dimension, most))


def mixture(regions: Sequence[Region], weights: Sequence[float] | Array, dimension: int) -> Sampler:
    """Returns a sampler that gives each region a share of the points in proportion to its weight."""
    proposals, shares = [region.proposal for region in regions], np.array(weights) / np.sum(weights)
    if any(region.tilts for region in regions):
        return Tilted(proposals, [region.tilts for region in regions], shares)
    return blend(proposals, shares.tolist(), dimension)


def _beyond(share: float) -> float:
    """Returns a share up to e times as large, so that a proposal also serves the inner side of the quantile."""
    beta = -float(ndtri(share))
    return float(ndtr(min(SCATTER_STEP, 1 / max(beta, 1)) - beta))


def _level(run: Tail, goal: float) -> float:
    """Returns the level under which the lowest share lies.

    A plateau has no quantiles. One that fails is itself the region, and of one that is safe it is what lies under it.
    """
    return float(np.nextafter(run.level, inf)) if run.flat and run.level < max(goal, 0) else run.level
