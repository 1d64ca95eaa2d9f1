"""Components in units of their own scatter, so that in a system none hides another; and those that move together."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from rbo_cli.estimators.sampling.chains import Function, unsafe_nan
from rbo_cli.estimators.sampling.points import normal
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.expressions.system_function import SystemFunction, combine

SPREAD_POINTS = 100  # units need only be rough
OUTSIDE = 1e6  # spreads: higher than any g, and low enough to keep the digits of what is added
ALIKE_CORRELATION = 0.9  # of two system functions' ranks, from which one subset run leads to the failures of both
NEARLY_EQUAL = 0.98  # the same, from which they can also share the points of their tails

Item = TypeVar("Item")


def representatives(group: Sequence[Item]) -> list[Item]:
    """Returns the first, the middle and the last of system functions that are alike, in the order of reliability."""
    return list(dict.fromkeys([group[0], group[len(group) // 2], group[-1]]))


def spreads_at(components: Function, dimension: int, rng: np.random.Generator) -> Array:
    """Returns each component's spread, from a few points of φ."""
    return spreads_of(components(normal(rng, dimension, SPREAD_POINTS)))


def standardized(system: SystemFunction, components: Function, spreads: Array) -> Function:
    """Returns a system function's g with each component in units of its own spread, so that none hides another."""
    return unsafe_nan(lambda u: combine(system, components(u) / spreads[:, None]))


def standardized_given(
    system: SystemFunction, given: SystemFunction | None, components: Function, spreads: Array
) -> Function:
    """Returns the standardized g where what is given holds.

    Elsewhere the function is higher than any g, and falls towards the condition.
    """
    if given is None:
        return standardized(system, components, spreads)

    def g(u: Array) -> Array:
        values = components(u) / spreads[:, None]
        outside = np.nan_to_num(combine(given, values), nan=0)
        inside = np.minimum(np.fmax(combine(system, values), -np.inf), OUTSIDE)
        return np.where(outside < 0, inside, OUTSIDE + np.minimum(outside, OUTSIDE))

    return g


def spreads_of(values: Array) -> Array:
    """Returns each row's spread, which is never 0: half the range of its middle two thirds, as σ is for a normal."""
    ordered, sixth = np.sort(np.nan_to_num(values, nan=0, posinf=0, neginf=0), axis=1), values.shape[1] // 6
    width = (ordered[:, -1 - sixth] - ordered[:, sixth]) / 2
    size = np.abs(ordered).max(axis=1)
    return np.where(width > 0, width, np.where(size > 0, size, 1))


def alike(values: Array, correlation: float = ALIKE_CORRELATION) -> list[list[int]]:
    """Returns the rows of (system functions, points) in groups that rise and fall together with their first."""
    centred = values.argsort(axis=1, kind="stable").argsort(axis=1) - (values.shape[1] - 1) / 2
    ranks = centred / (np.linalg.norm(centred[0]) or 1)
    # Ties are ranked in the order of the points, which would make any two flat system functions look alike.
    ranks[np.mean(values == np.median(values, axis=1, keepdims=True), axis=1) > 1 - ALIKE_CORRELATION] = 0
    groups, waiting = [], np.arange(len(values))
    while len(waiting):
        joins = ranks[waiting] @ ranks[waiting[0]] > correlation
        joins[0] = True
        groups.append(waiting[joins].tolist())
        waiting = waiting[~joins]
    return groups
