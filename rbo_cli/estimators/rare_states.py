"""Walks within the rare states of discrete variables. Such a state may hold nearly all of pf, with no slope to it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from rbo_cli.estimators.chains import Function, Tail, walk_down
from rbo_cli.estimators.points import normal
from rbo_cli.estimators.regions import spreads_of
from rbo_cli.estimators.task import Task
from rbo_cli.problem.arrays import Array

RARE = 0.01  # a likelier state has a dozen points in a walk's first level, and is found without help
MOST_STATES = 40  # a variable with more is as good as continuous, and its slope leads the way
NEGLIGIBLE = 0.003  # of the probability found so far
WELL_SEEN = 0.1  # the share of a walk's failing points from which a state needs no walk of its own
PROBE = 60  # points that rank a state
MOST_WALKS = 32


@dataclass(frozen=True)
class State:
    """A discrete variable has this value while its coordinate lies between `low` and `high`."""

    axis: int
    low: float
    high: float

    @property
    def probability(self) -> float:
        near, far = self._in_lower_tail
        return float(ndtr(near) - ndtr(far))

    def holds(self, u: Array) -> Array:
        return (self.low < u[self.axis]) & (u[self.axis] <= self.high)

    def enter(self, v: Array) -> Array:
        """Points of φ given this state, from points of φ."""
        u, inside = v.copy(), ndtri(ndtr(self._in_lower_tail[1]) + self.probability * ndtr(v[self.axis]))
        u[self.axis] = -inside if self.low > 0 else inside
        return u

    @property
    def _in_lower_tail(self) -> tuple[float, float]:
        """The upper and the lower end, mirrored to where probabilities keep their digits."""
        return (-self.low, -self.high) if self.low > 0 else (self.high, self.low)


def rare_state_walks(
    task: Task, names: Sequence[str], g: Function, seen: list[Tail], floor: float, size: int, rng: np.random.Generator
) -> Iterator[tuple[Function, Tail]]:
    """For each rare state in which g fails, and which the walks `seen` passed by: g within it, and its failures."""
    found = sum(tail.probability for tail in seen)
    rare = [state for state in _states(task, names, max(floor, NEGLIGIBLE * found)) if state.probability < RARE]
    unseen = [state for state in rare if not any(state.holds(tail.u).mean() > WELL_SEEN for tail in seen)]
    for state in sorted(unseen, key=lambda state: -_log_threat(g, state, task.dimension, rng))[:MOST_WALKS]:
        lowest = max(floor, NEGLIGIBLE * found) / state.probability
        if lowest < 1 and (tail := _walk_within(g, state, normal(rng, task.dimension, size), lowest, rng)).failed:
            found = max(found, tail.probability)
            yield _within(g, state), tail


def _states(task: Task, names: Sequence[str], least: float) -> list[State]:
    """Those with a probability above `least`, of the discrete variables that these limit states read."""
    states: list[State] = []
    steps = task.joint.steps
    reads = np.any([task.reads(task.margin(name)) for name in names], axis=0) if steps else ()
    for row, jumps in steps.items():
        own = [State(task.axis(row), *ends) for ends in pairwise([-np.inf, *jumps, np.inf])] if reads[row] else []
        own = [state for state in own if state.probability > least]
        states += own if len(own) <= MOST_STATES else []
    return list(dict.fromkeys(states))


def _log_threat(g: Function, state: State, dimension: int, rng: np.random.Generator) -> float:
    """ln of the probability of failing in a state, if g were normal there."""
    values = g(state.enter(normal(rng, dimension, PROBE)))
    return float(np.log(state.probability) + log_ndtr(-np.median(values) / spreads_of(values[None])[0]))


def _walk_within(g: Function, state: State, start: Array, floor: float, rng: np.random.Generator) -> Tail:
    tail = walk_down(lambda v: g(state.enter(v)), start, rng, floor=floor)
    return replace(tail, probability=tail.probability * state.probability, u=state.enter(tail.u))


def _within(g: Function, state: State) -> Function:
    return lambda u: np.where(state.holds(u), g(u), np.inf)
