"""A proposal for hundreds of ways to fail at once: a unit Gaussian where the gradient of each leads to its failure."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from rbo_cli.estimators.differences import gradient_at
from rbo_cli.estimators.sampling.active_directions import SECANT
from rbo_cli.estimators.sampling.chains import WIDE_REACH, Function, wide_points
from rbo_cli.estimators.sampling.mixtures import Gaussian, Proposal
from rbo_cli.estimators.sampling.points import TRIAL_POINTS
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.expressions.system_function import SystemFunction, combine

LOCAL_SECANT = 0.1  # at a failing point, where a longer one would reach the next way
SHORT_OF_PLANE = 0.4  # standard deviations short of a half-space, within which its Gaussian serves a point too
ALONG_RAY = np.linspace(-1.5, 1.5, 5)  # about the tangent's own root, where the true one is sought
TRIED_TANGENTS, MOST_TANGENTS = 40, 600  # the first show how many others each covers
UNCOVERED_TAIL = 0.05  # of the points of a subset run, which come in families
OFTEN, UNCOVERED = 0.2, 0.015  # the share of a round's points that should fail; and of those, that may lie outside
FIRST_WIDTH, WIDENING, WIDEST = 1.3, 1.2, 4.0  # of their scatter
NEGLIGIBLE_BRANCH = 1e-6  # of the likeliest branch's probability; a thousand such branches add 0.1%


def tangent_proposal(
    parts: Sequence[SystemFunction], components: Function, dimension: int, reach: float, at: Array | None = None
) -> Proposal | None:
    """Returns a Gaussian at the failure of each branch along its gradient, or None if none fails within `reach`.

    The gradients are taken `at` a point, by default the origin. It takes 2 d calls, and one more for each branch and
    standard deviation.
    """

    def g(u: Array) -> Array:
        values = components(u)
        return np.array([combine(part, values) for part in parts])

    rays = steepest(g, dimension, at)
    return _mixture(rays, _roots(g, rays, reach))


def covering_tangents(g: Function, level: float, failing: Array, rng: np.random.Generator) -> Proposal | None:
    """Returns a Gaussian for each half-space in which g fails, or None if half-spaces do not cover its failures.

    It serves for ways to fail that are hidden inside g, such as the steps of a first passage.

    The gradient at a failing point gives its half-space, for d calls. The points come from samples that are just wide
    enough to fail often, until hardly any of a fresh one lies outside. The `failing` points, of φ, then test the whole.
    """
    spaces, width = _HalfSpaces(np.empty((0, len(failing))), np.empty(0)), FIRST_WIDTH
    while width < WIDEST:
        fresh = wide_points(len(failing), WIDE_REACH * width, TRIAL_POINTS, rng)
        fresh = fresh[:, g(fresh) < level]
        if fresh.shape[1] < OFTEN * TRIAL_POINTS:
            width *= WIDENING
            continue
        settled = spaces.outside(fresh).mean() <= UNCOVERED
        if settled and spaces.outside(failing).mean() > UNCOVERED_TAIL:
            return None
        if not spaces.cover(g, level, np.hstack([fresh, failing]) if settled else fresh):
            return None
        if settled:
            return _mixture(spaces.rays, spaces.distances)
    return None


@dataclass
class _HalfSpaces:
    """Half-spaces, each of which holds the points u with ray·u > distance."""

    rays: Array
    distances: Array

    def outside(self, u: Array, first: int = 0) -> Array:
        """Returns a mask of the points that no half-space from the `first` on serves."""
        return np.sum(self.rays[first:] @ u >= self.distances[first:, None] - SHORT_OF_PLANE, axis=0) == 0

    def cover(self, g: Function, level: float, u: Array) -> bool:
        """Adds the tangent at each point that is still outside, and returns False once too many seem needed."""
        waiting = u[:, self.outside(u)]
        while waiting.size:
            ray, distance = _tangent(g, level, waiting[:, 0])
            self.rays, self.distances = np.vstack([self.rays, ray]), np.append(self.distances, distance)
            waiting = waiting[:, 1:][:, self.outside(waiting[:, 1:], first=-1)]
            count, others = len(self.rays), u.shape[1] - waiting.shape[1] - len(self.rays)
            if count > MOST_TANGENTS or (count == TRIED_TANGENTS and others < count * u.shape[1] / MOST_TANGENTS / 2):
                return False
        return True


def _tangent(g: Function, level: float, u: Array) -> tuple[Array, float]:
    """Returns the ray along which g falls fastest at u, and how far out on it g reaches the level, if it does."""
    value = g(u[:, None])
    gradient = np.nan_to_num(gradient_at(g, u, LOCAL_SECANT, value[0]), posinf=0, neginf=0)
    if not (size := np.linalg.norm(gradient)):
        return gradient, np.inf
    ray = -gradient / size
    steps = (ray @ u + (value[0] - level) / size + ALONG_RAY).clip(0)
    values = g(np.outer(ray, steps))
    reached = values[-1] < level and np.isfinite(values).all()
    return ray, float(np.interp(-level, -np.minimum.accumulate(values), steps)) if reached else np.inf


def _mixture(rays: Array, distances: Array) -> Proposal | None:
    """Returns a unit Gaussian at the foot of each half-space, with a share in proportion to its probability."""
    shares = ndtr(-distances)
    kept = np.flatnonzero(shares > NEGLIGIBLE_BRANCH * shares.max())
    if not len(kept):
        return None
    centres = distances[kept, None] * rays[kept]
    return Proposal(tuple(map(Gaussian.round, centres)), tuple(shares[kept] / shares[kept].sum()))


def steepest(g: Function, dimension: int, at: Array | None = None) -> Array:
    """Returns the unit vector along which each row of g falls fastest from the origin, or `at` a point; 0 if none."""
    at = np.zeros(dimension) if at is None else at
    gradients = np.nan_to_num(gradient_at(g, at, SECANT), posinf=0, neginf=0)
    sizes = np.linalg.norm(gradients, axis=1, keepdims=True)
    return -gradients / np.where(sizes > 0, sizes, 1)


def _roots(g: Function, rays: Array, reach: float) -> Array:
    """Returns how far out along its own ray each branch first fails; infinity if it does not."""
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
