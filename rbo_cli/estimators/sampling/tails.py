"""Where a function of standard normal points is lowest, and what weighted points say of its quantiles there.

Values are (..., points), and `mass` is each point's probability: φ / h over the number of points.
"""

from dataclasses import replace
from math import inf

import numpy as np
from scipy.special import ndtr, ndtri

from rbo_cli.estimators.sampling.chains import Function, subset_run
from rbo_cli.estimators.sampling.cross_entropy import fit_region
from rbo_cli.estimators.sampling.mixtures import Proposal
from rbo_cli.estimators.sampling.points import normal
from rbo_cli.problem.arrays import Array

LEVEL_POINTS, LEVEL_POINTS_AN_INPUT = 500, 25  # enough to fit a Gaussian to the tail
BEYOND = 0.3  # in β: a proposal also serves the inner half of a window about its quantile
# The window's half-width in β, for up to so many points. It narrows with more: where g's quantiles curve, it is biased.
WINDOW, FEW = 0.25, 1024
STEP = 0.25  # in β, to either side, for the slope of the quantile function


def lowest(
    g: Function, share: float, dimension: int, rng: np.random.Generator, goal: float = -inf
) -> tuple[Proposal, float]:
    """A proposal for the lowest `share` of g, or for g < `goal` if that is more; and about its probability."""
    size, beta = max(LEVEL_POINTS, LEVEL_POINTS_AN_INPUT * dimension), -float(ndtri(share))
    tail = subset_run(g, normal(rng, dimension, size), rng, floor=float(ndtr(BEYOND - beta)), goal=goal)
    if not tail.flat:
        beta = max(-float(ndtri(min(tail.probability, 0.5))), 0)
        found = fit_region(g, tail, tail.level, beta, dimension, size, rng)
    elif tail.level < max(goal, 0):  # a plateau of failure is itself the tail
        plateau = replace(tail, level=float(np.nextafter(tail.level, inf)))
        found = fit_region(g, plateau, plateau.level, beta, dimension, size, rng)
    else:  # nothing leads down from a safe plateau, so only a wide sample can find what lies under it
        found = fit_region(g, None, tail.level, beta, dimension, size, rng)
    return found or (Proposal(), 0.0)


class Ranked:
    """Values in rising order, each with the index β of the probability that it and those under it have."""

    def __init__(self, values: Array, mass: Array) -> None:
        self.order = np.argsort(values, axis=-1, kind="stable")
        self.values = np.take_along_axis(values, self.order, axis=-1)
        self.mass = mass[self.order]
        self.beta = -ndtri(np.minimum(np.cumsum(self.mass, axis=-1), 1))

    def window(self, beta: Array | float) -> Array:
        """Weights of the ranked values that add up to 1: a parabola about the quantile at Φ(−β), symmetric in β."""
        width = WINDOW * min(FEW / self.values.shape[-1], 1) ** 0.5
        t = np.clip((np.asarray(beta)[..., None] - self.beta) / width, -1, 1)
        t[..., -1] = 1
        return np.diff(t * (3 - t * t) / 4, axis=-1, prepend=-0.5)

    def quantile(self, beta: Array | float) -> Array:
        """Smoothed by the window, so that it has a slope against the design."""
        return np.asarray((self.window(beta) * self.values).sum(axis=-1))

    def scatter(self, beta: Array | float) -> Array:
        """How much the quantile falls for one unit of β; 0 on a plateau."""
        fall = (self.quantile(beta - STEP) - self.quantile(beta + STEP)) / (2 * STEP)
        return np.where(fall > 1e-12 * np.abs(self.values).max(axis=-1), fall, 0)

    def probability(self) -> Array:
        """Of a value under 0."""
        return np.asarray(np.minimum((self.mass * (self.values < 0)).sum(axis=-1), 1))
