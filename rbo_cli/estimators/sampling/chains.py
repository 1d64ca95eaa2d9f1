"""Subset simulation (Au and Beck): Markov chains that descend into a failure region, however small."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtri

from rbo_cli.estimators.sampling.points import normal
from rbo_cli.problem.arrays import Array

Function = Callable[[Array], Array]  # standard normal points → g

DEEPEST = 1e-16  # the probability at which a subset run gives up
RAREST = 1e-12  # a thousandth of the least target: no region is looked for under it, unless its own figure is asked
DISAGREEMENT = 10  # the factor under a subset run's probability at which a sample must have missed its region
CHAIN_LENGTH = 5  # of a chain; each level keeps one point in CHAIN_LENGTH
FIRST_STEP, ACCEPTANCE = 0.6, 0.4  # a chain's step adapts until this share of its moves is taken
NEAR_FLOOR = 1.05  # whole numbers of points cannot hit a floor exactly
FLAT_SCATTER = 1e-9  # a relative scatter of g that is no longer a gradient
PLATEAU = 1e-4  # a level with more probability than this is a plateau, and not the bottom of a bowl
USUAL_BETA = 4.0  # the index at which to look for a region of which nothing is known; its probability is 3e-5
WIDE_REACH = 1.5  # of a wide sample's own standard deviations to the likeliest failure: one in 15 gets that far
WIDE_CLIP = 2.5  # standard deviations past β: models crash on wilder inputs, and regions out there hold too little
SETTLING, LONGEST_SETTLING = 10, 100  # moves, and one more for each dimension


@dataclass(frozen=True, eq=False)
class Tail:
    """Points from φ given g < level, and the probability of that event."""

    probability: float
    level: float
    u: Array
    g: Array
    flat: bool = False  # the subset run ended on a plateau of g, with no way further down

    @classmethod
    def among(cls, g: Function, u: Array, level: float) -> Self:
        """Returns the points of u that are below a level. They are only leads, with no known probability."""
        values = g(u)
        return cls(0.0, level, u[:, values < level], values[values < level])

    @property
    def failed(self) -> bool:
        """Whether this is the failure region itself."""
        return self.level == 0 and not self.flat


def index_of(probability: float) -> float:
    """Returns the reliability index β of a probability, and 0 for a region that holds the origin."""
    return float(-ndtri(np.clip(probability, DEEPEST, 0.5)))


def unsafe_nan(g: Function) -> Function:
    """Returns g with NaN replaced by −∞, so that it ranks as the worst outcome."""
    return lambda u: np.fmax(g(u), -np.inf)


def subset_run(
    g: Function,
    u: Array,
    rng: np.random.Generator,
    *,
    floor: float,
    goal: float = 0.0,
    passed: Callable[[Array, Array, float], None] | None = None,
) -> Tail:
    """Returns the tail at which the level has fallen to `goal`, or its probability to `floor`, from points `u` of φ.

    P(g < b_m) = Π P(g < b_k | g < b_k−1). Each level b_k is a quantile of the points under the last one, and those
    under it start the chains for the next. `passed` is told the others, with their g and their probability.
    """
    count, values, probability, step = u.shape[1], g(u), 1.0, FIRST_STEP
    while True:
        rank = int(count * max(1 / CHAIN_LENGTH, floor / probability))
        level = max(float(np.partition(values, rank)[rank]), goal)
        below = values < level
        if not below.any():
            return _bottom(Tail(probability, level, u, values), floor)
        if passed:
            passed(u[:, ~below], values[~below], probability * (1 - below.mean()))
        probability *= below.mean()
        if level == goal or probability <= NEAR_FLOOR * floor:
            return Tail(probability, level, u[:, below], values[below])
        seeds = np.resize(rng.permutation(np.flatnonzero(below)), count // CHAIN_LENGTH)
        links, link_values = [u.take(seeds, axis=1)], [values[seeds]]
        for _ in range(CHAIN_LENGTH - 1):
            u, values, step = _move(g, links[-1], link_values[-1], level, step, rng)
            links.append(u)
            link_values.append(values)
        u, values = np.hstack(links), np.hstack(link_values)


def _bottom(tail: Tail, floor: float) -> Tail:
    """Returns the end of a subset run that has no point under its level: the bottom of a bowl, or a plateau."""
    if tail.probability < PLATEAU and np.ptp(tail.g) < FLAT_SCATTER * tail.level:
        return Tail(floor, tail.level, tail.u, tail.g)
    on_it = tail.g <= tail.level
    return Tail(tail.probability * on_it.mean(), tail.level, tail.u[:, on_it], tail.g[on_it], flat=True)


def _move(
    g: Function, u: Array, values: Array, level: float, step: float, rng: np.random.Generator
) -> tuple[Array, Array, float]:
    """Returns the points, their g and the next step size, after one preconditioned Crank–Nicolson step of each chain.

    u' = √(1 − s²) u + s ξ keeps φ, so taking it wherever g(u') < level keeps φ given that event. The step size adapts
    as in Papaioannou et al.
    """
    trial = normal(rng, *u.shape)
    trial *= step
    trial += np.sqrt(1 - step**2) * u
    found = g(trial)
    taken = found < level
    next_step = min(step * np.exp(taken.mean() - ACCEPTANCE), 1.0)
    return np.where(taken, trial, u), np.where(taken, found, values), next_step


def wide_sample(g: Function, dimension: int, beta: float, level: float, count: int, rng: np.random.Generator) -> Tail:
    """Returns the points of a wide sample with g < level, in regions out to about `beta` that no gradient leads to."""
    return Tail.among(g, wide_points(dimension, beta, count, rng), level)


def wide_points(dimension: int, beta: float, count: int, rng: np.random.Generator) -> Array:
    """Returns normal points whose scatter is wide enough to reach regions at the index `beta`."""
    width, furthest = max(1, beta / WIDE_REACH), beta + WIDE_CLIP
    return np.clip(width * normal(rng, dimension, count), -furthest, furthest)


def settle(g: Function, tail: Tail, count: int, rng: np.random.Generator) -> Array:
    """Returns `count` of a tail's points, moved until they have forgotten their common ancestors and their far starts.

    In many dimensions a little leftover memory in each coordinate adds up, so the subset run is longer there.
    """
    chosen = np.resize(rng.permutation(len(tail.g)), count)
    u, values, step = tail.u.take(chosen, axis=1), tail.g[chosen], FIRST_STEP
    for _ in range(min(SETTLING + len(u), LONGEST_SETTLING)):
        u, values, step = _move(g, u, values, tail.level, step, rng)
    return u
