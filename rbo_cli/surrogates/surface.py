"""The surrogate's picture of one margin at one design: the distribution of its g, and points near any level of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from rbo_cli.estimators.branches import branches
from rbo_cli.estimators.chains import Function, walk_down
from rbo_cli.estimators.points import Sobol, normal
from rbo_cli.estimators.proposal import Proposal, blend
from rbo_cli.estimators.regions import fit_region, levelled, spreads_of
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.margins import Margin, combine, rows
from rbo_cli.surrogates.surrogate import Surrogate

GROUPS = 16  # parts of a sample, whose scatter gives its error
MOST_BRANCHES = 12  # that are each searched for their failure region; a margin with more is searched as a whole
COMMON = 1.5  # a reliability index under which φ itself finds enough failures
PLAIN_SHARE = 0.02  # of a proposal, that is φ itself
SAFE_SHARE = 0.3  # for a branch that does not fail, against 1 for one that fails with the least probability of interest
WINDOW = 0.7  # half its width in ln P: about a factor 2 to either side


@dataclass(frozen=True, eq=False)
class Surface:
    """A weighted sample, in rising order of the predicted g."""

    margin: Margin
    spreads: Array  # the members' units
    proposal: Proposal
    u: Array
    g: Array
    mass: Array
    group: Array

    @classmethod
    def of(cls, members: Function, margin: Margin, spreads: Array, proposal: Proposal, uniform: Array) -> "Surface":
        u, count = proposal.draw(uniform), uniform.shape[1]
        values = combine(margin, members(u) / spreads[:, None])
        order, mass = np.argsort(values), np.exp(proposal.log_weight(u)) / count
        return cls(margin, spreads, proposal, u[:, order], values[order], mass[order], order * GROUPS // count)

    def level(self, members: Array) -> Array:
        """The margin's g, in this surface's units."""
        return combine(self.margin, members / self.spreads[:, None])

    def below(self, level: Array | float) -> Array:
        """The probability that the predicted g is under a level."""
        return np.asarray(np.interp(level, self.g, np.minimum(self._reached - self.mass / 2, 1), left=0, right=1))

    def quantile(self, probability: Array | float) -> Array:
        return np.asarray(np.interp(probability, self._reached, self.g))

    def error(self, level: float) -> float:
        """The standard error of `below`, which the sample's size causes."""
        parts = np.bincount(self.group[self.g < level], self.mass[self.g < level], GROUPS)
        return float(parts.std(ddof=1) * np.sqrt(GROUPS))

    def slope(self, probability: float) -> float:
        """The change of g for a factor e in the probability, or in its complement if that is smaller."""
        ends = window(probability)
        return max(float(np.diff(self.quantile(ends))[0] * min(probability, 1 - probability) / np.diff(ends)[0]), 1e-12)

    def band(self, probability: float, count: int, rng: np.random.Generator) -> Array:
        """Points of φ whose predicted g is in the window about a quantile, one from each of `count` strata."""
        low, high = window(probability)
        wanted = low + (high - low) * (np.arange(count) + rng.random(count)) / count
        return self.u[:, np.minimum(np.searchsorted(self._reached, wanted), len(self.g) - 1)]

    @cached_property
    def _reached(self) -> Array:
        return np.cumsum(self.mass)


def window(probability: float) -> Array:
    beta = -ndtri(np.clip(probability, 1e-300, 0.999))
    return ndtr(-beta + np.array([-1, 1]) * WINDOW / max(abs(beta), COMMON))


def survey(
    surrogate: Surrogate, x: Array, margin: Margin, floor: float, goal: float, count: int, rng: np.random.Generator
) -> Surface:
    """A sample that is dense where g is near `goal`, or near its `floor` quantile if that is higher."""
    dimension, members = len(surrogate.problem.random), surrogate.at(x, rows(margin))
    spreads, size = spreads_of(members(normal(rng, dimension, 200))), int(np.clip(count // 4, 250, 1500))
    parts = branches(margin) if len(branches(margin)) <= MOST_BRANCHES else [margin]
    functions = [levelled(part, surrogate.at(x, rows(part)), spreads) for part in parts]
    proposal = proposal_for(functions, dimension, floor, goal, size, rng)
    return Surface.of(members, margin, spreads, proposal, Sobol(rng, dimension).uniform(count))


def proposal_for(
    functions: Sequence[Function], dimension: int, floor: float, goal: float, size: int, rng: np.random.Generator
) -> Proposal:
    """For the regions in which these functions are under `goal`, and for their safe surroundings."""
    proposals, shares, size = [], [], max(size, 25 * dimension)
    for g in functions:
        tail = walk_down(g, normal(rng, dimension, size), rng, floor=floor, goal=goal)
        beta = float(-ndtri(np.clip(tail.probability, 1e-16, 0.5)))
        found = None
        if beta > COMMON:
            found = fit_region(g, None if tail.flat else tail, tail.level, beta, dimension, size, rng)
        proposals += [found[0], _no_narrower_than_phi(found[0])] if found else [Proposal()] * 2
        shares += [np.sqrt(tail.probability / floor) if tail.level == goal else SAFE_SHARE] * 2
    return blend([Proposal(), *proposals], [PLAIN_SHARE * sum(shares), *shares], dimension)


def _no_narrower_than_phi(proposal: Proposal) -> Proposal:
    """Only the parts that reach well into the safe side."""
    wide = [
        (part, share) for part, share in zip(proposal.parts, proposal.shares, strict=True) if part.scales.min() >= 1
    ]
    total = sum(share for _, share in wide)
    return Proposal(tuple(part for part, _ in wide), tuple(share / total for _, share in wide))
