"""The distribution of a system function on a surrogate, at one design, and points near any level of it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri

from rbo_cli.estimators.sampling.chains import Function
from rbo_cli.estimators.sampling.mixtures import Proposal, Sampler
from rbo_cli.estimators.sampling.points import Sobol, normal
from rbo_cli.estimators.sampling.quantiles import Ranked
from rbo_cli.estimators.sampling.rare_states import states_among
from rbo_cli.estimators.sampling.regions import COMMON, Region, find_regions, level_points, mixture
from rbo_cli.estimators.sampling.reweighting import GROUPS
from rbo_cli.estimators.sampling.standardization import NEARLY_EQUAL, representatives, spreads_at, standardized
from rbo_cli.estimators.sampling.standardization import alike as correlated
from rbo_cli.estimators.sampling.subspace import sources
from rbo_cli.estimators.task import Task
from rbo_cli.evaluation.evaluator import Evaluator
from rbo_cli.problem.arrays import ROUND_OFF, TINY, Array
from rbo_cli.problem.expressions.system_function import FEW_BRANCHES, SystemFunction, branches, combine, rows
from rbo_cli.surrogates.surrogate import Surrogate
from rbo_cli.surrogates.thresholds import FARTHEST_BETA, NEAR_FACTOR, QUANTILE_POINTS

PLAIN_SHARE = 0.02  # of a proposal, that is φ itself, so that no weight is over 50
SAFE_SHARE = 0.3  # for a branch that does not fail, against 1 for one that fails with the least probability of interest
ALMOST_SURE = 0.999  # no quantile is sought above this, where a sample has no points left
PREVIEW_POINTS = 256  # on the surrogate, which give a scatter to 5%: enough for a ranking


@dataclass(frozen=True, eq=False)
class PredictedDistribution:
    """A weighted sample of a system function on a surrogate, ranked by its predicted g."""

    system: SystemFunction
    spreads: Array  # the components' units
    points: Array  # standard normal, in the order in which they were drawn
    ranked: Ranked

    @classmethod
    def of(cls, system: SystemFunction, spreads: Array, u: Array, mass: Array, components: Array) -> Self:
        return cls(system, spreads, u, Ranked(_level(system, spreads, components), mass))

    def level(self, components: Array) -> Array:
        """Returns the system function's g from its components, in this distribution's units."""
        return _level(self.system, self.spreads, components)

    @property
    def pf(self) -> float:
        return float(self.ranked.below(0))

    def error(self, level: float) -> float:
        """Returns the sampling standard error of the probability under a level."""
        ranked = self.ranked
        under = ranked.values < level
        parts = np.bincount(ranked.order[under] * GROUPS // len(under), ranked.mass[under], GROUPS)
        return float(parts.std(ddof=1) * np.sqrt(GROUPS))

    def derivative(self, probability: float) -> float:
        """Returns the derivative of the quantile by ln P, or by that of 1 − P if that is the smaller probability."""
        ends = window(probability)
        rise = np.diff(self.ranked.at(ends))[0]
        return max(float(rise * min(probability, 1 - probability) / np.diff(ends)[0]), ROUND_OFF)

    def band(self, probability: float, count: int, rng: np.random.Generator) -> Array:
        """Returns points of φ whose predicted g is in the window about a quantile, one from each of `count` strata."""
        low, high = window(probability)
        return self.u(self.ranked.drawn(np.linspace(low, high, count + 1), rng))

    def u(self, ranks: Array) -> Array:
        """Returns the standard normal points that have these ranks."""
        return self.points[:, self.ranked.order[ranks]]


def _level(system: SystemFunction, spreads: Array, components: Array) -> Array:
    if isinstance(system, int):  # of many components, the others are not worth dividing
        return components[system] / spreads[system]
    return combine(system, components / spreads[:, None])


def scatter_for(beta: float) -> float:
    """Returns the standard deviation of points that cover the way out to β: half of it, and at least that of φ."""
    return max(beta / 2, 1)


def window(probability: float) -> Array:
    """Returns the two probabilities between which a point counts as near the quantile of this one."""
    beta = -ndtri(np.clip(probability, TINY, ALMOST_SURE))
    return ndtr(-beta + np.array([-1, 1]) * np.log(NEAR_FACTOR) / max(abs(beta), -ndtri(COMMON)))


@dataclass(frozen=True, eq=False)
class SurrogateSampler:
    """A proposal for sampling the surrogate at one design, for system functions that fail in the same places."""

    surrogate: Surrogate
    x: Array
    systems: Sequence[SystemFunction]
    spreads: Array
    proposal: Sampler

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
        """Returns a sampler that is dense where each g is near `goal`, or near its floor quantile if that is higher."""
        dimension, systems = len(surrogate.problem.random), list(floors)
        spreads = spreads_at(surrogate.at(x, _rows(systems)), dimension, rng)

        def g_of(system: SystemFunction) -> Function:
            return standardized(system, surrogate.at(x, rows(system)), spreads)

        weighted = [
            pair
            for system in representatives(systems)
            for pair in weighted_regions(surrogate, x, system, g_of, floors[system], goal, size, rng)
        ]
        return cls(surrogate, x, systems, spreads, mixed(weighted, dimension))

    def distributions(self, count: int, rng: np.random.Generator) -> dict[SystemFunction, PredictedDistribution]:
        """Returns each system function's distribution, from one sample of `count` points."""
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
    """Returns the predicted distribution of one system function, sampled as `SurrogateSampler.of` describes."""
    sampler = SurrogateSampler.of(surrogate, x, {system: floor}, goal, min(count // 4, QUANTILE_POINTS), rng)
    return sampler.distributions(count, rng)[system]


def alike(
    surrogate: Surrogate, x: Array, systems: Sequence[SystemFunction], rng: np.random.Generator
) -> list[list[SystemFunction]]:
    """Returns groups of system functions that rise and fall together, also far out; the least reliable first."""
    u = scatter_for(FARTHEST_BETA) * normal(rng, len(surrogate.problem.random), PREVIEW_POINTS)
    components = surrogate.at(x)(u)
    values = np.array([combine(system, components) for system in systems])
    order = np.argsort(values.mean(axis=1) / (values.std(axis=1) + TINY))
    return [[systems[order[place]] for place in group] for group in correlated(values[order], NEARLY_EQUAL)]


def _rows(systems: Sequence[SystemFunction]) -> list[int]:
    return sorted({row for system in systems for row in rows(system)})


def weighted_regions(
    surrogate: Surrogate,
    x: Array,
    system: SystemFunction,
    g_of: Callable[[SystemFunction], Function],
    floor: float,
    goal: float,
    size: int,
    rng: np.random.Generator,
) -> list[tuple[Region, float]]:
    """Returns the regions in which a system function is under `goal`, their safe surroundings and φ, with their shares.

    `g_of` gives the function that stands for the system function, or for one of its branches.
    """
    problem, joint, dimension = surrogate.problem, surrogate.problem.joint(x), len(surrogate.problem.random)
    for name in (name for name in problem.histories if problem.event(name) == system):
        from rbo_cli.estimators.life.steps import step_regions, union_proposal  # other problems do not wait for them

        task = Task(Evaluator(problem, surrogate), x, int(rng.integers(1 << 30)))
        steps = step_regions(task, name, floor / np.sqrt(len(problem.histories[name].steps)), goal)
        return [(Region(union_proposal(steps, dimension, for_curve=False)), 1.0)]
    parts = branches(system) if len(branches(system)) <= FEW_BRANCHES else [system]
    read = [row for row, name in enumerate(problem.random) if name in problem.reads(system)] if joint.steps else []
    states = states_among(joint, sources(joint, read)) if goal == 0 else []
    regions = find_regions(
        [g_of(part) for part in parts],
        floor,
        dimension,
        rng,
        goal=goal,
        size=level_points(dimension, least=size),
        common=COMMON,
        states=states,
        whole=g_of(system),
    )
    weights = np.array([np.sqrt(max(one.probability / floor, 1)) if one.at_goal else SAFE_SHARE for one in regions])
    wider = [region._replace(proposal=_no_narrower_than_phi(region.proposal)) for region in regions]
    shares = (1 - PLAIN_SHARE) / 2 * weights / weights.sum()
    return [(Region(Proposal()), PLAIN_SHARE), *zip(regions + wider, np.tile(shares, 2).tolist(), strict=True)]


def mixed(weighted: Sequence[tuple[Region, float]], dimension: int) -> Sampler:
    """Returns one sampler for regions with their shares."""
    return mixture([region for region, _ in weighted], [share for _, share in weighted], dimension)


def _no_narrower_than_phi(proposal: Proposal) -> Proposal:
    """Returns the mixture of those parts of a proposal that reach well into the safe side."""
    wide = [
        (part, share) for part, share in zip(proposal.parts, proposal.shares, strict=True) if part.scales.min() >= 1
    ]
    total = sum(share for _, share in wide)
    return Proposal(tuple(part for part, _ in wide), tuple(share / total for _, share in wide))
