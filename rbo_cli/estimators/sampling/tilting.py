"""Proposals that give the states of discrete variables other probabilities, which no Gaussian does well."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from rbo_cli.estimators.sampling.mixtures import EDGE, Proposal, Sampler, pick
from rbo_cli.problem.arrays import Array


@dataclass(frozen=True, eq=False)
class States:
    """The states of a discrete variable, which has its k-th value while its coordinate is between edges k and k + 1."""

    axis: int
    edges: Array  # from −∞ to ∞
    ordered: bool = True  # a gradient leads from each state to the next; not so among the modes of a posterior

    @cached_property
    def probabilities(self) -> Array:
        return np.abs(ndtr(self._signs * self.edges[1:]) - ndtr(self._signs * self.edges[:-1]))

    def of(self, u: Array) -> Array:
        """Returns the state of each point."""
        return np.searchsorted(self.edges[1:-1], u[self.axis])

    def place(self, state: Array, depth: Array) -> Array:
        """Returns the coordinate that lies this share of its probability into each state."""
        return self._signs[state] * ndtri(self._starts[state] + depth * self.probabilities[state])

    def depth(self, state: Array, coordinate: Array) -> Array:
        """Returns the share of its state's probability that lies before each coordinate, the inverse of `place`."""
        return (ndtr(self._signs[state] * coordinate) - self._starts[state]) / self.probabilities[state]

    @cached_property
    def _signs(self) -> Array:
        """The sign that mirrors each upper state into the lower tail, where probabilities keep their digits."""
        return np.where(self.edges[:-1] > 0, -1, 1)

    @cached_property
    def _starts(self) -> Array:
        return ndtr(np.minimum(self._signs * self.edges[:-1], self._signs * self.edges[1:]))


@dataclass(frozen=True, eq=False)
class Tilt:
    """A map of one coordinate, after which points of φ have these shares of the states, and follow φ within each."""

    states: States
    shares: Array

    def enter(self, v: Array) -> Array:
        """Returns the points after the map."""
        u = v.copy()
        u[self.states.axis] = self.states.place(*pick(self.shares, ndtr(v[self.states.axis])))
        return u

    def leave(self, u: Array) -> tuple[Array, Array]:
        """Returns the coordinate before the map, and ln of the factor by which the map raises each point's density."""
        state = self.states.of(u)
        before = np.cumsum(self.shares) - self.shares
        reached = before[state] + self.shares[state] * self.states.depth(state, u[self.states.axis])
        with np.errstate(divide="ignore"):
            gain = np.log(self.shares[state] / self.states.probabilities[state])
        return ndtri(np.clip(reached, EDGE, 1 - EDGE)), gain


@dataclass(frozen=True, eq=False)
class Tilted:
    """A mixture of proposals, each followed by its own tilts."""

    proposals: Sequence[Proposal]
    tilts: Sequence[Sequence[Tilt]]
    shares: Array

    def draw(self, uniform: Array) -> Array:
        chosen, rest = pick(self.shares, uniform[0])
        uniform, u = np.vstack([rest, uniform[1:]]), np.empty_like(uniform)
        for index, (proposal, tilts) in enumerate(zip(self.proposals, self.tilts, strict=True)):
            points = proposal.draw(uniform[:, chosen == index])
            for tilt in tilts:
                points = tilt.enter(points)
            u[:, chosen == index] = points
        return u

    def log_weight(self, u: Array) -> Array:
        """Returns ln φ(u) − ln h(u)."""
        return -np.logaddexp.reduce(self.log_parts(u), axis=0)

    def log_parts(self, u: Array) -> Array:
        """Returns ln of each proposal's part of h / φ, as (proposals, points)."""
        ratios = np.full((len(self.shares), u.shape[1]), -np.inf)
        for index, (proposal, tilts) in enumerate(zip(self.proposals, self.tilts, strict=True)):
            v, gain = u.copy(), np.zeros(u.shape[1])
            for tilt in tilts:
                v[tilt.states.axis], own = tilt.leave(u)
                gain += own
            reached = np.flatnonzero(np.isfinite(gain))
            ratios[index, reached] = gain[reached] - proposal.log_weight(v.take(reached, axis=1))
        return ratios + np.log(self.shares)[:, None]


def with_part(sampler: Sampler, part: Proposal, share: float) -> Tilted:
    """Returns a mixture in which one more proposal has this share."""
    if isinstance(sampler, Tilted):
        return Tilted([*sampler.proposals, part], [*sampler.tilts, ()], np.append((1 - share) * sampler.shares, share))
    assert isinstance(sampler, Proposal)
    return Tilted([sampler, part], [(), ()], np.array([1 - share, share]))
