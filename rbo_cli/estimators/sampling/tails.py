"""A proposal for the lower tail of a function of standard normal points: a subset run leads there, and the
cross-entropy method fits what it finds.
"""

from math import inf
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from rbo_cli.estimators.sampling.chains import Function, Tail, index_of, subset_run
from rbo_cli.estimators.sampling.cross_entropy import are_many, fit_region, search_size
from rbo_cli.estimators.sampling.mixtures import Proposal
from rbo_cli.estimators.sampling.points import normal
from rbo_cli.problem.arrays import Array

LEVEL_POINTS, LEVEL_POINTS_AN_INPUT = 500, 25  # of the subset run: enough to fit a Gaussian to its last level
BEYOND = 0.3  # in β: a proposal also serves the inner half of a window about its quantile


class Lowest(NamedTuple):
    proposal: Proposal  # φ itself if the tail is common, or was not found
    probability: float  # rough; 0 if it was not found
    at_goal: bool  # the tail is that of g < goal
    run: Tail  # where the subset run ended


def lowest(
    g: Function,
    share: float,
    dimension: int,
    rng: np.random.Generator,
    *,
    goal: float = -inf,
    size: int = LEVEL_POINTS,
    common: float = 1.0,
    suspects: Array | None = None,
) -> Lowest:
    """For the lowest `share` of g, or for g < `goal` if that is more. A tail of over `common` needs no proposal.

    A plateau of g has no quantiles. One that fails is itself the tail. Of one that is safe, the tail is what a wide
    sample finds under it.
    """
    most = search_size(dimension, suspects)
    size = max(size, most if are_many(suspects) else min(LEVEL_POINTS_AN_INPUT * dimension, most))
    beta = -float(ndtri(share))
    floor = float(ndtr(min(BEYOND, 1 / max(beta, 1)) - beta))  # at most a factor e over the share
    tail = subset_run(g, normal(rng, dimension, size), rng, floor=floor, goal=goal)
    level, at_goal = tail.level, tail.level == goal
    if not tail.flat:
        beta = index_of(tail.probability)
        if tail.probability > common:
            return Lowest(Proposal(), tail.probability, at_goal, tail)
    elif level < max(goal, 0):
        level = float(np.nextafter(level, inf))
    proposal, probability = fit_region(g, tail, level, beta, dimension, size, rng, suspects) or (Proposal(), 0.0)
    return Lowest(proposal, probability if probability or tail.flat else tail.probability, at_goal, tail)
