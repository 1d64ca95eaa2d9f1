"""Means, standard deviations and quantiles of a problem's quantities, from one weighted sample."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from rbo_cli.estimators.sampling.chains import Function, unsafe_nan
from rbo_cli.estimators.sampling.cross_entropy import fit_region
from rbo_cli.estimators.sampling.mixtures import Proposal, blend
from rbo_cli.estimators.sampling.points import Sobol
from rbo_cli.estimators.sampling.quantiles import lower_tail
from rbo_cli.estimators.sampling.tails import LEVEL_POINTS, LEVEL_POINTS_AN_INPUT, lowest
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.expressions.system_function import combine
from rbo_cli.problem.problem import Problem

COMMON_TAIL = 0.04  # a tail of at least this share needs no proposal of its own
RAREST_TAIL = 1e-12
OUTLIER_POINTS = 1024  # points that show whether rare values carry a moment
OUTLYING, CARRIED = 0.01, 0.3  # they do if this share of the points has more than this share of the variance
OUTLIER_BETA = 4.5  # the β out to which such values are looked for


@dataclass(frozen=True, eq=False)
class WeightedSample:
    """Standard normal points, each with the probability that it stands for."""

    u: Array
    mass: Array
    proposal: Proposal

    @classmethod
    def drawn(cls, proposal: Proposal, uniform: Array) -> Self:
        u = proposal.draw(uniform)
        return cls(u, np.exp(proposal.log_weight(u)) / u.shape[1], proposal)

    def first(self, count: int) -> "WeightedSample":
        count = min(count, len(self.mass))
        return WeightedSample(self.u[:, :count], self.mass[:count] * len(self.mass) / count, self.proposal)


def mean(values: Array, mass: Array) -> Array:
    """Σ m y / Σ m along the last axis, over the values y that are numbers."""
    known = np.isfinite(values)
    with np.errstate(invalid="ignore"):
        return np.asarray((np.where(known, values, 0) * mass).sum(axis=-1) / (known * mass).sum(axis=-1))


def std(values: Array, mass: Array) -> Array:
    """√(Σ m (y − mean)² / Σ m), likewise."""
    with np.errstate(all="ignore"):
        return np.sqrt(mean((values - mean(values, mass)[..., None]) ** 2, mass))


def proposal_for(problem: Problem, keys: Sequence[str], components: Function, rng: np.random.Generator) -> Proposal:
    """One for all these means, standard deviations and quantiles: φ, and each tail that φ would seldom reach."""
    dimension, statistics = len(problem.random), {key: problem.statistics[key] for key in keys}
    body, chance, tails = Proposal(), 1.0, []
    if (given := problem.given) is not None:
        held, chance, _ = lowest(
            unsafe_nan(lambda u: combine(given, components(u))), RAREST_TAIL, dimension, rng, goal=0
        )
        body = held if chance < COMMON_TAIL else body

    def quantity(key: str, sign: int) -> Function:
        return unsafe_nan(
            lambda u: where_given(
                problem, sign * combine(problem.system_functions[key], found := components(u)), found, np.inf
            )
        )

    for key, statistic in statistics.items():
        if statistic.level is not None:
            sign, share = lower_tail(statistic.level)
            if share < COMMON_TAIL:
                tails.append(lowest(quantity(key, sign), max(chance * share, RAREST_TAIL), dimension, rng)[0])
    moments = {problem.system_functions[key]: key for key, statistic in statistics.items() if statistic.level is None}
    if moments:
        preview = components(body.draw(Sobol(rng, dimension).uniform(OUTLIER_POINTS)))
        for system, key in moments.items():
            values = where_given(problem, combine(system, preview), preview, np.nan)
            tails.append(_outliers(quantity(key, 1), values, dimension, rng))
    tails = [tail for tail in tails if tail.parts]
    return blend([body, *tails], [1] * (1 + len(tails)), dimension)


def where_given(problem: Problem, values: Array, components: Array, otherwise: float) -> Array:
    """The values at the points where what is given holds."""
    return values if problem.given is None else np.where(combine(problem.given, components) < 0, values, otherwise)


def _outliers(quantity: Function, preview: Array, dimension: int, rng: np.random.Generator) -> Proposal:
    """Where a quantity is far from its median, if that matters: a loss is often 0 but for a rare event."""
    if not np.isfinite(preview).any():
        return Proposal()
    median = np.median(preview[np.isfinite(preview)])
    distances = np.sort(np.abs(preview[np.isfinite(preview)] - median))
    usual = int((1 - OUTLYING) * len(distances))
    if (distances[usual:] ** 2).sum() < CARRIED * (distances**2).sum():
        return Proposal()

    def nearness(u: Array) -> Array:
        values = quantity(u)
        return np.where(np.isfinite(values), distances[usual] - np.abs(values - median), np.inf)

    size = 2 * max(LEVEL_POINTS, LEVEL_POINTS_AN_INPUT * dimension)
    found = fit_region(nearness, None, 0, OUTLIER_BETA, dimension, size, rng)
    return found[0] if found else Proposal()
