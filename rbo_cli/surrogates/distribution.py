"""The surrogate's picture of one system function at one design: the distribution of its g, and points near any level of
it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from rbo_cli.estimators.branches import branches
from rbo_cli.estimators.sampling.chains import Function, subset_run
from rbo_cli.estimators.sampling.cross_entropy import fit_region, spreads_of, standardized
from rbo_cli.estimators.sampling.mixtures import Proposal, blend
from rbo_cli.estimators.sampling.points import Sobol, normal
from rbo_cli.problem.arrays import TINY, Array
from rbo_cli.problem.expressions.system_function import SystemFunction, combine, rows
from rbo_cli.surrogates.surrogate import Surrogate

GROUPS = 16  # parts of a sample, whose scatter gives its error
# That are each searched for their failure region; a system function with more is searched as a whole.
MOST_BRANCHES = 12
COMMON_BETA = 1.5  # a reliability index under which φ itself finds enough failures
PLAIN_SHARE = 0.02  # of a proposal, that is φ itself
SAFE_SHARE = 0.3  # for a branch that does not fail, against 1 for one that fails with the least probability of interest
FEWEST_LEVEL_POINTS, LEVEL_POINTS_AN_INPUT = 250, 25  # points in each step of the search for a failure region
# The rank correlation from which system functions share a sample, on points with this scatter.
SHARED_SAMPLE_CORRELATION, FAR_OUT = 0.98, 2.5
ALMOST_SURE = 0.999  # no quantile is sought above this
BAND_WIDTH = 0.7  # half its width in ln P: about a factor 2 to either side
PREVIEW_POINTS, QUANTILE_POINTS = 256, 1024  # points on the surrogate: for a scatter or a ranking, and for a quantile
SPREAD_POINTS = 200  # for the components' units, which need only be rough
FLATTEST = 1e-12  # the least slope of g, in its own scatter
LEAST_PROBABILITY = 1e-16  # a probability that rounding cannot tell from 0


@dataclass(frozen=True, eq=False)
class PredictedDistribution:
    """A weighted sample, in rising order of the predicted g."""

    system: SystemFunction
    spreads: Array  # the components' units
    points: Array  # standard normal, in the order in which they were drawn
    order: Array
    g: Array
    mass: Array

    @classmethod
    def of(
        cls, system: SystemFunction, spreads: Array, u: Array, mass: Array, components: Array
    ) -> "PredictedDistribution":
        values = _level(system, spreads, components)
        order = np.argsort(values)
        return cls(system, spreads, u, order, values[order], mass[order])

    def level(self, components: Array) -> Array:
        """The system function's g, in this distribution's units."""
        return _level(self.system, self.spreads, components)

    def below(self, level: Array | float) -> Array:
        """The probability that the predicted g is under a level."""
        return np.asarray(np.interp(level, self.g, np.minimum(self._reached - self.mass / 2, 1), left=0, right=1))

    def quantile(self, probability: Array | float) -> Array:
        return np.asarray(np.interp(probability, self._reached, self.g))

    def error(self, level: float) -> float:
        """The standard error of `below`, which the sample's size causes."""
        under = self.g < level
        parts = np.bincount(self.order[under] * GROUPS // len(self.g), self.mass[under], GROUPS)
        return float(parts.std(ddof=1) * np.sqrt(GROUPS))

    def slope(self, probability: float) -> float:
        """The change of g for a factor e in the probability, or in its complement if that is smaller."""
        ends = window(probability)
        rise = np.diff(self.quantile(ends))[0]
        return max(float(rise * min(probability, 1 - probability) / np.diff(ends)[0]), FLATTEST)

    def band(self, probability: float, count: int, rng: np.random.Generator) -> Array:
        """Points of φ whose predicted g is in the window about a quantile, one from each of `count` strata."""
        low, high = window(probability)
        wanted = low + (high - low) * (np.arange(count) + rng.random(count)) / count
        return self.u(np.minimum(np.searchsorted(self._reached, wanted), len(self.g) - 1))

    def u(self, ranks: Array) -> Array:
        return self.points[:, self.order[ranks]]

    @cached_property
    def _reached(self) -> Array:
        return np.cumsum(self.mass)


def _level(system: SystemFunction, spreads: Array, components: Array) -> Array:
    if isinstance(system, int):  # of many components, the others are not worth dividing
        return components[system] / spreads[system]
    return combine(system, components / spreads[:, None])


def window(probability: float) -> Array:
    beta = -ndtri(np.clip(probability, TINY, ALMOST_SURE))
    return ndtr(-beta + np.array([-1, 1]) * BAND_WIDTH / max(abs(beta), COMMON_BETA))


@dataclass(frozen=True, eq=False)
class SurrogateSampler:
    """Where to sample the surrogate at one design, for system functions that fail in the same places."""

    surrogate: Surrogate
    x: Array
    systems: Sequence[SystemFunction]
    spreads: Array
    proposal: Proposal

    @classmethod
    def of(
        cls,
        surrogate: Surrogate,
        x: Array,
        floors: Mapping[SystemFunction, float],
        goal: float,
        size: int,
        rng: np.random.Generator,
    ) -> "SurrogateSampler":
        """Dense where each g is near `goal`, or near its floor quantile if that is higher."""
        dimension, systems = len(surrogate.problem.random), list(floors)
        spreads = spreads_of(surrogate.at(x, _rows(systems))(normal(rng, dimension, SPREAD_POINTS)))
        proposals = []
        for system in representatives(systems):
            functions = [standardized(part, surrogate.at(x, rows(part)), spreads) for part in parts_of(system)]
            proposals.append(proposal_for(functions, dimension, floors[system], goal, size, rng))
        return cls(surrogate, x, systems, spreads, blend(proposals, [1] * len(proposals), dimension))

    def distributions(self, count: int, rng: np.random.Generator) -> dict[SystemFunction, PredictedDistribution]:
        u = self.proposal.draw(Sobol(rng, len(self.surrogate.problem.random)).uniform(count))
        components = self.surrogate.at(self.x, _rows(self.systems))(u)
        mass = np.exp(self.proposal.log_weight(u)) / count
        return {system: PredictedDistribution.of(system, self.spreads, u, mass, components) for system in self.systems}


def distribution_of(
    surrogate: Surrogate,
    x: Array,
    system: SystemFunction,
    floor: float,
    goal: float,
    count: int,
    rng: np.random.Generator,
) -> PredictedDistribution:
    """Of one system function."""
    return SurrogateSampler.of(surrogate, x, {system: floor}, goal, count // 4, rng).distributions(count, rng)[system]


def alike(
    surrogate: Surrogate, x: Array, systems: Sequence[SystemFunction], rng: np.random.Generator
) -> list[list[SystemFunction]]:
    """Groups of system functions that rise and fall together, also far out; each in the order of their reliability."""
    components = surrogate.at(x)(FAR_OUT * normal(rng, len(surrogate.problem.random), PREVIEW_POINTS))
    values = np.array([combine(system, components) for system in systems])
    ranks = np.argsort(np.argsort(values, axis=1), axis=1)
    correlations, groups = np.atleast_2d(np.corrcoef(ranks)), list[list[int]]()
    for index in np.argsort(values.mean(axis=1) / (values.std(axis=1) + TINY)).tolist():
        if group := next(
            (group for group in groups if correlations[group[0], index] > SHARED_SAMPLE_CORRELATION), None
        ):
            group.append(index)
        else:
            groups.append([index])
    return [[systems[index] for index in group] for group in groups]


def representatives(group: Sequence[SystemFunction]) -> list[SystemFunction]:
    """Of system functions that are alike: the least reliable, the most, and one between."""
    return list(dict.fromkeys([group[0], group[len(group) // 2], group[-1]]))


def parts_of(system: SystemFunction) -> list[SystemFunction]:
    """Those that are each searched for their failure region."""
    return branches(system) if len(branches(system)) <= MOST_BRANCHES else [system]


def _rows(systems: Sequence[SystemFunction]) -> list[int]:
    return sorted({row for system in systems for row in rows(system)})


def proposal_for(
    functions: Sequence[Function], dimension: int, floor: float, goal: float, size: int, rng: np.random.Generator
) -> Proposal:
    """For the regions in which these functions are under `goal`, and for their safe surroundings."""
    proposals, shares, size = [], [], max(size, FEWEST_LEVEL_POINTS, LEVEL_POINTS_AN_INPUT * dimension)
    for g in functions:
        tail = subset_run(g, normal(rng, dimension, size), rng, floor=floor, goal=goal)
        beta = float(-ndtri(np.clip(tail.probability, LEAST_PROBABILITY, 0.5)))
        found = None
        if beta > COMMON_BETA:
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
