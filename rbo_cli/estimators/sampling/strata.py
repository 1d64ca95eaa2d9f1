"""For failure that comes in very many ways, as under a random process, where no mixture of Gaussians fits.

Subset simulation needs no fit. Its levels also give a sample of φ that is dense in the tail.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from rbo_cli.estimators.sampling.chains import CHAIN_LENGTH, Function, subset_run
from rbo_cli.estimators.sampling.points import normal
from rbo_cli.estimators.sampling.quantiles import Ranked
from rbo_cli.problem.arrays import Array

FEWEST_INPUTS = 30  # with fewer, a mixture can hold any region
TRIAL_LEVEL, TRIAL_RUNS = 200, 4  # the points of a level in a trial, and its subset runs
SAME_WAY = 0.2  # the share of pairs under which the ways are many: it is about one over their number
ADDITIVE, FAR_OUT = 0.97, 3.5  # the share of the pairs' sums over √2 that fail; and |u|² beyond its mean, over β²
DEPTH = 3  # the factor under a share to which a run goes, so that points lie on both sides of its quantile
STRATA = 768  # points of a sample, and of each level that they are picked from


class Strata(NamedTuple):
    """One point for each stratum of g, with its value and the stratum's probability."""

    u: Array
    g: Array
    mass: Array


def has_many_modes(g: Function, dimension: int, share: float, rng: np.random.Generator) -> bool:
    """Returns whether the lowest `share` of g is reached in very many ways.

    The point halfway between two that fail in the same way fails too. Between two ways it is safe.
    """
    if dimension < FEWEST_INPUTS:
        return False
    tails = [
        subset_run(g, normal(rng, dimension, TRIAL_LEVEL), rng, floor=share, goal=-np.inf) for _ in range(TRIAL_RUNS)
    ]
    if any(tail.flat for tail in tails):
        return False
    count = TRIAL_LEVEL // CHAIN_LENGTH
    drawn = [[tail.u[:, rng.integers(len(tail.g), size=count)] for tail in pair] for pair in combinations(tails, 2)]
    levels = np.repeat([max(a.level, b.level) for a, b in combinations(tails, 2)], count)
    some, others = np.concatenate(drawn, axis=2)
    return fail_apart(g, some, others, levels, share)


def fail_apart(g: Function, some: Array, others: Array, level: Array | float, share: float) -> bool:
    """Returns whether pairs of points from a tail of this share mostly fail in different ways."""
    middles = (some + others) / 2
    if len(some) < FEWEST_INPUTS or np.mean(g(middles) < level) >= SAME_WAY:
        return False
    # Where every input adds a little, a mixture fits. Such failures add up, or else lie far out in all directions.
    excess = (some**2 + others**2).sum(axis=0).mean() / 2 - len(some)
    return bool(np.mean(g(np.sqrt(2) * middles) < level) < ADDITIVE and excess < FAR_OUT * ndtri(share) ** 2)


def by_subsets(g: Function, dimension: int, share: float, size: int, rng: np.random.Generator) -> Strata:
    """Returns points on which the `share` quantile of g is that of a run with `size` points a level."""
    kept: list[tuple[Array, Array, Array]] = []

    def keep(u: Array, values: Array, probability: float) -> None:
        picked = np.argsort(values)[((np.arange(STRATA) + 0.5) * len(values) / STRATA).astype(int)]
        kept.append((u[:, picked], values[picked], np.full(STRATA, probability / STRATA)))

    tail = subset_run(g, normal(rng, dimension, size), rng, floor=share / DEPTH, goal=-np.inf, passed=keep)
    keep(tail.u, tail.g, tail.probability)
    u, values, mass = (np.hstack(part) for part in zip(*kept, strict=True))
    return _thinned(u, values, mass, share)


def by_counting(g: Function, dimension: int, share: float, size: int, rng: np.random.Generator) -> Strata:
    """Returns strata from `size` points of φ, for a g that no chain can follow."""
    u = normal(rng, dimension, size)
    return _thinned(u, g(u), np.full(size, 1 / size), share)


def _thinned(u: Array, values: Array, mass: Array, share: float) -> Strata:
    """Returns one point for each stratum of g. The strata are even in ln P."""
    ranked, edges = Ranked(values, mass), np.append(0, np.geomspace(share / DEPTH**3, 1, STRATA))
    places = np.searchsorted(np.cumsum(ranked.mass), (edges[:-1] + edges[1:]) / 2).clip(0, len(ranked.order) - 1)
    picked, which = np.unique(ranked.order[places], return_inverse=True)
    return Strata(u[:, picked], values[picked], np.bincount(which, np.diff(edges)))
