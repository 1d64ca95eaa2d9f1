"""A proposal for hundreds of branches at once: a unit Gaussian where the slope of each leads to its failure."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from rbo_cli.estimators.differences import secants
from rbo_cli.estimators.sampling.chains import Function
from rbo_cli.estimators.sampling.mixtures import Gaussian, Proposal
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.expressions.system_function import SystemFunction, combine

SECANT = 1.0  # standard deviations: the slope that matters is the mean one on the way out
NEGLIGIBLE_BRANCH = 1e-6  # of the likeliest branch's probability; a thousand such branches add 0.1%


def tangent_proposal(
    parts: Sequence[SystemFunction], components: Function, dimension: int, reach: float
) -> Proposal | None:
    """From 2 d calls, and one for each branch and standard deviation out to `reach`. None if no branch fails there."""

    def g(u: Array) -> Array:
        values = components(u)
        return np.array([combine(part, values) for part in parts])

    rays = steepest(g, dimension)
    distances = _roots(g, rays, reach)
    shares = ndtr(-distances)
    kept = np.flatnonzero(shares > NEGLIGIBLE_BRANCH * shares.max())
    if not len(kept):
        return None
    centres = distances[kept, None] * rays[kept]
    return Proposal(tuple(map(Gaussian.round, centres)), tuple(shares[kept] / shares[kept].sum()))


def steepest(g: Function, dimension: int) -> Array:
    """(rows of g, dimension): the unit vector along which each falls fastest from the origin; 0 if it has no slope."""
    slopes = np.nan_to_num(secants(g, np.zeros(dimension), SECANT), posinf=0, neginf=0)
    sizes = np.linalg.norm(slopes, axis=1, keepdims=True)
    return -slopes / np.where(sizes > 0, sizes, 1)


def _roots(g: Function, rays: Array, reach: float) -> Array:
    """How far out along its own ray each branch first fails; infinity if it does not."""
    before = g(np.zeros((rays.shape[1], 1)))[:, 0]
    distances = np.where(before >= 0, np.inf, 0.0)
    for distance in range(1, int(reach) + 2):
        safe = np.flatnonzero(np.isinf(distances))
        if not len(safe):
            break
        values = g(distance * rays[safe].T)[safe, np.arange(len(safe))]
        with np.errstate(all="ignore"):
            overshoot = np.nan_to_num(values / (values - before[safe]))
        distances[safe] = np.where(values >= 0, np.inf, distance - overshoot)
        before[safe] = values
    return distances
