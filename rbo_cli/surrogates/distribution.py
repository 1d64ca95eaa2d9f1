"""The distribution of a system function on a surrogate, at one design, and points near any level of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri

from rbo_cli.estimators.sampling.chains import Function
from rbo_cli.estimators.sampling.mixtures import Proposal, blend
from rbo_cli.estimators.sampling.points import Sobol, normal
from rbo_cli.estimators.sampling.quantiles import Ranked
from rbo_cli.estimators.sampling.reweighting import GROUPS
from rbo_cli.estimators.sampling.standardization import alike as correlated
from rbo_cli.estimators.sampling.standardization import spreads_at, standardized
from rbo_cli.estimators.sampling.subspace import sources
from rbo_cli.estimators.sampling.tails import lowest
from rbo_cli.estimators.sampling.tilting import States
from rbo_cli.estimators.simulation.rare_states import overlooked_failures, states_among
from rbo_cli.problem.arrays import TINY, Array
from rbo_cli.problem.expressions.system_function import SystemFunction, branches, combine, rows
from rbo_cli.surrogates.surrogate import Surrogate

# That are each searched for their failure region; a system function with more is searched as a whole.
MOST_BRANCHES = 12
COMMON_BETA = 1.5  # a reliability index under which φ itself finds enough failures
PLAIN_SHARE = 0.02  # of a proposal, that is φ itself
SAFE_SHARE = 0.3  # for a branch that does not fail, against 1 for one that fails with the least probability of interest
# The rank correlation from which system functions share a sample, on points with this scatter.
SHARED_SAMPLE_CORRELATION, FAR_OUT = 0.98, 2.5
ALMOST_SURE = 0.999  # no quantile is sought above this
BAND_WIDTH = 0.7  # half its width in ln P: about a factor 2 to either side
PREVIEW_POINTS, QUANTILE_POINTS = 256, 1024  # points on the surrogate: for a scatter or a ranking, and for a quantile
FLATTEST = 1e-12  # the least slope of g, in its own scatter


@dataclass(frozen=True, eq=False)
class PredictedDistribution:
    """A weighted sample, in rising order of the predicted g."""

    system: SystemFunction
    spreads: Array  # the components' units
    points: Array  # standard normal, in the order in which they were drawn
    ranked: Ranked

    @classmethod
    def of(cls, system: SystemFunction, spreads: Array, u: Array, mass: Array, components: Array) -> Self:
        return cls(system, spreads, u, Ranked(_level(system, spreads, components), mass))

    def level(self, components: Array) -> Array:
        """The system function's g, in this distribution's units."""
        return _level(self.system, self.spreads, components)

    @property
    def pf(self) -> float:
        return float(self.ranked.below(0))

    def error(self, level: float) -> float:
        """The standard error of the probability under a level, which the sample's size causes."""
        ranked = self.ranked
        under = ranked.values < level
        parts = np.bincount(ranked.order[under] * GROUPS // len(under), ranked.mass[under], GROUPS)
        return float(parts.std(ddof=1) * np.sqrt(GROUPS))

    def slope(self, probability: float) -> float:
        """The change of g for a factor e in the probability, or in its complement if that is smaller."""
        ends = window(probability)
        rise = np.diff(self.ranked.at(ends))[0]
        return max(float(rise * min(probability, 1 - probability) / np.diff(ends)[0]), FLATTEST)

    def band(self, probability: float, count: int, rng: np.random.Generator) -> Array:
        """Points of φ whose predicted g is in the window about a quantile, one from each of `count` strata."""
        low, high = window(probability)
        return self.u(self.ranked.drawn(np.linspace(low, high, count + 1), rng))

    def u(self, ranks: Array) -> Array:
        return self.points[:, self.ranked.order[ranks]]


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
        spreads = spreads_at(surrogate.at(x, _rows(systems)), dimension, rng)
        proposals = []
        for system in representatives(systems):
            functions = [standardized(part, surrogate.at(x, rows(part)), spreads) for part in parts_of(system)]
            states = states_of(surrogate, x, system) if goal == 0 else []
            proposals.append(proposal_for(functions, dimension, floors[system], goal, size, rng, states))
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
    sampler = SurrogateSampler.of(surrogate, x, {system: floor}, goal, min(count // 4, QUANTILE_POINTS), rng)
    return sampler.distributions(count, rng)[system]


def alike(
    surrogate: Surrogate, x: Array, systems: Sequence[SystemFunction], rng: np.random.Generator
) -> list[list[SystemFunction]]:
    """Groups of system functions that rise and fall together, also far out; each in the order of their reliability."""
    components = surrogate.at(x)(FAR_OUT * normal(rng, len(surrogate.problem.random), PREVIEW_POINTS))
    values = np.array([combine(system, components) for system in systems])
    order = np.argsort(values.mean(axis=1) / (values.std(axis=1) + TINY))
    return [
        [systems[order[place]] for place in group] for group in correlated(values[order], SHARED_SAMPLE_CORRELATION)
    ]


def representatives(group: Sequence[SystemFunction]) -> list[SystemFunction]:
    """Of system functions that are alike: the least reliable, the most, and one between."""
    return list(dict.fromkeys([group[0], group[len(group) // 2], group[-1]]))


def parts_of(system: SystemFunction) -> list[SystemFunction]:
    """Those that are each searched for their failure region."""
    return branches(system) if len(branches(system)) <= MOST_BRANCHES else [system]


def _rows(systems: Sequence[SystemFunction]) -> list[int]:
    return sorted({row for system in systems for row in rows(system)})


def states_of(surrogate: Surrogate, x: Array, system: SystemFunction) -> list[States]:
    """Of the discrete variables that a system function reads, and of a posterior's modes."""
    problem, joint = surrogate.problem, surrogate.problem.joint(x)
    if not joint.steps:
        return []
    read = problem.reads(system)
    return states_among(joint, sources(joint, [row for row, name in enumerate(problem.random) if name in read]))


def proposal_for(
    functions: Sequence[Function],
    dimension: int,
    floor: float,
    goal: float,
    size: int,
    rng: np.random.Generator,
    states: Sequence[States],
) -> Proposal:
    """For the regions in which these functions are under `goal`, and for their safe surroundings.

    Failure is also looked for in each rare one of the `states`.
    """
    proposals, shares = [], []
    for g in functions:
        search = partial(lowest, g, floor, dimension, rng, goal=goal, size=size, common=float(ndtr(-COMMON_BETA)))
        tail = search()
        if states:
            found, start = tail.probability if tail.at_goal else 0.0, normal(rng, dimension, PREVIEW_POINTS)
            if (suspects := overlooked_failures(g, states, found, floor, start, rng)).size:
                tail = search(suspects=suspects)
        proposals += [tail.proposal, _no_narrower_than_phi(tail.proposal)]
        shares += [np.sqrt(max(tail.probability / floor, 1)) if tail.at_goal else SAFE_SHARE] * 2
    return blend([Proposal(), *proposals], [PLAIN_SHARE * sum(shares), *shares], dimension)


def _no_narrower_than_phi(proposal: Proposal) -> Proposal:
    """Only the parts that reach well into the safe side."""
    wide = [
        (part, share) for part, share in zip(proposal.parts, proposal.shares, strict=True) if part.scales.min() >= 1
    ]
    total = sum(share for _, share in wide)
    return Proposal(tuple(part for part, _ in wide), tuple(share / total for _, share in wide))
