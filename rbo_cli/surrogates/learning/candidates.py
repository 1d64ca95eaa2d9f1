"""Importance sampling of the true model, with the surrogate as the guide and as a control variate.

With π the surrogate's chance that a point fails, and I whether it truly does,

    P = E_φ[π] + E_h[(I − π) φ / h].

The first term costs no calls. The second is sampled, and makes the sum unbiased however wrong π is. Its variance is
least for h ∝ φ √(π (1 − π)) (Dubourg's meta-model importance sampling); a defensive share of h covers the
surroundings of the failure regions and the far field, in case the surrogate is sure and wrong.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.special import ndtr, ndtri

from rbo_cli.estimators.sampling.chains import Function, subset_run
from rbo_cli.estimators.sampling.mixtures import Gaussian, Proposal, Sampler
from rbo_cli.estimators.sampling.points import Sobol, normal
from rbo_cli.estimators.sampling.regions import Region
from rbo_cli.estimators.sampling.standardization import representatives, spreads_at
from rbo_cli.problem.arrays import BLOCK_NUMBERS, TINY, Array
from rbo_cli.problem.expressions.system_function import SystemFunction, combine, rows
from rbo_cli.surrogates.distribution import alike, mixed, weighted_regions
from rbo_cli.surrogates.surrogate import Surrogate
from rbo_cli.surrogates.thresholds import CACHED_NUMBERS, FARTHEST_BETA, NEAR_FACTOR, QUANTILE_POINTS
from rbo_cli.surrogates.training_set import in_units

# The share of the calls that do not go by the surrogate's doubts, and of the candidates that do not go by its failure
# regions. It bounds the weights where the surrogate is wrong, and adds at most a quarter to the variance elsewhere.
DEFENSIVE = 0.2
WIDE_INPUTS = 8  # the far field's reach is shared among at most so many inputs, since a feature lies along few
LEAST_DOUBT = 0.12  # near failure, as if one prediction in 70 were wrong there
FADING = 1.25  # of that doubt further away: a little over 1, so that each decade of probability gets fewer calls
DENSE_REACH = 6  # times a failure region's probability, out to which the candidates are dense
OUTWARD = 1.25  # a regime may begin nearer than the calls have shown: a point this much further out speaks for it


@dataclass(frozen=True, eq=False)
class Prediction:
    """What the surrogate predicts of one system function at some points."""

    chance: Array  # π: the mean over the networks, so it holds their disagreement
    distance: Array  # from failure, in standard errors, by the middle network
    outward: Array | float = np.inf  # the same, of a point further out on its ray

    @classmethod
    def of(cls, system: SystemFunction, predictions: Array) -> "Prediction":
        """Returns the prediction from the components' distances, (components, ensemble members, points)."""
        distances = combine(system, predictions)
        return cls(ndtr(-distances).mean(axis=0, dtype=float), np.sort(distances, axis=0)[len(distances) // 2])

    def remoteness(self, mass: Array, floor: float) -> Array:
        """Returns the probability of being nearer to failure than each point, over that of failure's surroundings."""
        order, reached = np.argsort(np.minimum(self.distance, self.outward)), np.empty(len(mass))
        reached[order] = np.cumsum(mass[order])
        return reached / (NEAR_FACTOR * max(float(mass @ self.chance), floor))

    def doubt(self, mass: Array, floor: float) -> Array:
        """Returns √(π (1 − π)) over the probability. No prediction is taken for sure, least of all near failure."""
        least = LEAST_DOUBT * np.maximum(self.remoteness(mass, floor), 1) ** -FADING
        return np.sqrt(self.chance * (1 - self.chance) + least**2) / max(mass @ self.chance, floor)


@dataclass(frozen=True, eq=False)
class Candidates:
    """Many points at one design that cost no calls, from which the few true calls are drawn."""

    x: Array
    u: Array
    mass: Array  # of φ that each stands for
    spreads: Array
    predictions: Mapping[SystemFunction, Prediction]
    share: Array  # each one's chance of being drawn

    @classmethod
    def of(
        cls,
        surrogate: Surrogate,
        x: Array,
        floors: Mapping[SystemFunction, float],
        count: int,
        rng: np.random.Generator,
    ) -> "Candidates":
        """Returns `count` candidates for system functions whose probabilities matter down to these floors."""
        dimension = len(surrogate.problem.random)
        spreads = spreads_at(surrogate.at(x), dimension, rng)
        proposal = _proposal(surrogate, x, floors, spreads, rng)
        u = proposal.draw(Sobol(rng, dimension).uniform(count))
        mass = np.exp(proposal.log_weight(u)) / count
        predictions = predictions_at(surrogate, x, u, list(floors), spreads)
        further = predictions_at(surrogate, x, OUTWARD * u, list(floors), spreads)
        predictions = {system: replace(one, outward=further[system].distance) for system, one in predictions.items()}
        doubts = [mass * one.doubt(mass, floors[system]) for system, one in predictions.items()]
        doubt = np.linalg.norm(doubts, axis=0) + TINY
        share = (1 - DEFENSIVE) * doubt / doubt.sum() + DEFENSIVE / count
        return cls(x, u, mass, spreads, predictions, share)

    @property
    def weights(self) -> Array:
        """Each candidate's importance weight is φ / h."""
        return self.mass / self.share

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Returns the indices of `count` candidates, drawn from h."""
        return rng.choice(len(self.share), count, p=self.share)

    def probability(self, system: SystemFunction) -> float:
        """Returns the surrogate's own failure probability, E_φ[π]."""
        return float(self.mass @ self.predictions[system].chance)

    def error(self, system: SystemFunction) -> float:
        """Returns the standard error of `probability`, as if the points were independent."""
        return float(np.std(self.mass * self.predictions[system].chance) * np.sqrt(len(self.mass)))

    def variance(self, system: SystemFunction) -> float:
        """Returns the variance of one call's term, if the surrogate's chances are right."""
        chance = self.predictions[system].chance
        return float((self.mass * self.weights) @ (chance * (1 - chance)))

    def surprise(self, system: SystemFunction, floor: float) -> float:
        """Returns the median weight of a point near failure, which is what one unforeseen outcome there would add."""
        around = self.predictions[system].remoteness(self.mass, floor) <= 1
        around[self.predictions[system].distance.argmin()] = True
        return float(np.quantile(self.weights[around], 0.5, weights=self.mass[around], method="inverted_cdf"))


@dataclass(frozen=True)
class GuidedEstimate:
    """A probability from a guided sample, with its interval."""

    pf: float
    low: float
    high: float
    half: float  # the half-width that sampling alone causes
    nans: int


@dataclass(frozen=True, eq=False)
class GuidedSample:
    """The candidates that were `chosen`, and the components' `true` values at them."""

    candidates: Candidates
    chosen: Array
    true: Array

    def estimate(self, system: SystemFunction, floor: float, risk: float) -> GuidedEstimate:
        """Returns the estimate. A call with no number fails for it and its upper end, and not for its lower end."""
        candidates, g, count = self.candidates, combine(system, self.true), len(self.chosen)
        weights, chance = candidates.weights[self.chosen], candidates.predictions[system].chance[self.chosen]
        z, usual = -ndtri(risk / 2), candidates.surprise(system, floor)

        def centre_and_half(fails: Array, side: int) -> tuple[float, float, float]:
            """Returns the estimate, its half-width on one side, and what a surprise near failure would add to that.

            Rare heavy terms skew the sum, so each end allows for one more like the heaviest (Fay and Feuer).
            """
            terms = weights * (fails - chance)
            heaviest = max((side * terms).max(), 0) / count
            variance = max(terms.var(ddof=1), candidates.variance(system)) / count + candidates.error(system) ** 2
            half = heaviest + z * np.sqrt(variance + max(heaviest, usual / count) ** 2)
            return float(candidates.probability(system) + terms.mean()), float(half), max(usual / count - heaviest, 0)

        pf, half, unmet = centre_and_half(~(g >= 0), 1)
        sure, sure_half, _ = centre_and_half(g < 0, -1)
        pf = float(np.clip(pf, 0, 1))
        low, high = max(min(sure, pf) - sure_half, 0.0), min(pf + half + unmet, 1.0)
        return GuidedEstimate(pf, low, high, half, int(np.isnan(g).sum()))


def predictions_at(
    surrogate: Surrogate, x: Array, u: Array, systems: list[SystemFunction], spreads: Array
) -> dict[SystemFunction, Prediction]:
    """Returns each system function's prediction at these points, at one design or at a design for each point."""
    needed, parts = sorted({row for system in systems for row in rows(system)}), []
    size = max(min(CACHED_NUMBERS // len(u), BLOCK_NUMBERS // len(spreads)), 1)
    for first in range(0, u.shape[1], size):
        block = slice(first, first + size)
        designs = x if x.ndim == 1 else x[:, block]
        found = surrogate.distances(designs, in_units(surrogate.problem, designs, u[:, block]), needed, spreads)
        parts.append([Prediction.of(system, found) for system in systems])
    return {
        system: Prediction(
            np.concatenate([one.chance for one in blocks]), np.concatenate([one.distance for one in blocks])
        )
        for system, blocks in zip(systems, zip(*parts, strict=True), strict=True)
    }


def _proposal(
    surrogate: Surrogate, x: Array, floors: Mapping[SystemFunction, float], spreads: Array, rng: np.random.Generator
) -> Sampler:
    """Returns a sampler for wherever any network sees failure, for its surroundings, and for the far field."""
    joint, dimension = surrogate.problem.joint(x), len(surrogate.problem.random)

    def least_distance(system: SystemFunction, u: Array) -> Array:
        return combine(system, surrogate.distances(x, joint.from_normal(u), rows(system), spreads)).min(axis=0)

    def g_of(system: SystemFunction) -> Function:
        return partial(least_distance, system)

    weighted = []
    for system in (one for group in alike(surrogate, x, list(floors), rng) for one in representatives(group)):
        start = normal(rng, dimension, QUANTILE_POINTS)
        rough = subset_run(g_of(system), start, rng, floor=floors[system]).probability
        reach = min(DENSE_REACH * rough, 0.5)
        weighted += weighted_regions(surrogate, x, system, g_of, reach, 0, QUANTILE_POINTS, rng)
    beta = min(-ndtri(min(floors.values())), FARTHEST_BETA)
    wide = Gaussian.round(np.zeros(dimension), np.sqrt(1 + beta**2 / min(dimension, WIDE_INPUTS)))
    far_share = DEFENSIVE / (1 - DEFENSIVE) * sum(share for _, share in weighted)
    return mixed([*weighted, (Region(Proposal((wide,), (1.0,))), far_share)], dimension)
