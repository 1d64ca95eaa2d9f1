"""Means, standard deviations and quantiles of a problem's quantities, from one weighted sample."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rbo_cli.estimators.sampling.mixtures import Proposal, Sampler
from rbo_cli.estimators.sampling.quantiles import Ranked, lower_tail
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.expressions.system_function import combine
from rbo_cli.problem.problem import Problem
from rbo_cli.problem.statistics import Statistic


@dataclass(frozen=True, eq=False)
class WeightedSample:
    """Standard normal points, each with the probability that it stands for."""

    u: Array
    mass: Array
    proposal: Sampler

    @classmethod
    def drawn(cls, proposal: Sampler, uniform: Array) -> Self:
        u = proposal.draw(uniform)
        return cls(u, np.exp(proposal.log_weight(u)) / u.shape[1], proposal)

    @property
    def is_plain(self) -> bool:
        return isinstance(self.proposal, Proposal) and not self.proposal.parts


def mean(values: Array, mass: Array) -> Array:
    """Returns Σ m y / Σ m along the last axis, over the values y that are numbers."""
    known = np.isfinite(values)
    with np.errstate(invalid="ignore"):
        return np.asarray((np.where(known, values, 0) * mass).sum(axis=-1) / (known * mass).sum(axis=-1))


def std(values: Array, mass: Array) -> Array:
    """Returns √(Σ m (y − mean)² / Σ m) along the last axis, over the values y that are numbers."""
    with np.errstate(all="ignore"):
        return np.sqrt(mean((values - mean(values, mass)[..., None]) ** 2, mass))


def value_of(statistic: Statistic, values: Array, mass: Array) -> float:
    """Returns a statistic of one row of values, leaving out those that are not numbers."""
    if statistic.level is None:
        return float((mean if statistic.kind == "mean" else std)(values, mass))
    sign, share = lower_tail(statistic.level)
    known = np.flatnonzero(np.isfinite(values) & (mass > 0))
    if not len(known):
        return np.nan
    ranked = Ranked(sign * values[known], mass[known])
    return sign * float(ranked.mean_below(share) if statistic.is_average else ranked.at(share))


def centre_of(statistic: Statistic, values: Array, mass: Array) -> float:
    """Returns the value that influences are measured from: the quantile for a tail's mean, and else the mean."""
    if statistic.kind == "tail_mean":
        return value_of(replace(statistic, kind="quantile"), values, mass)
    return float(mean(values, mass))


def influence(statistic: Statistic, values: Array, centre: float, value: float) -> Array:
    """Returns each value's influence, whose mean is the statistic's change to first order (Hampel).

    `centre` comes from `centre_of`, and `value` is the statistic.

    For a quantile it is in units of probability: 1 beyond the quantile, and 0 short of it.
    """
    with np.errstate(all="ignore"):
        if statistic.level is not None:
            sign, share = lower_tail(statistic.level)
            if statistic.is_average:
                return sign * np.minimum(sign * (values - centre), 0) / share + centre - value
            return 1.0 * ~(sign * (values - value) >= 0)
        if statistic.kind == "mean":
            return values - centre
        return ((values - centre) ** 2 - value**2) / (2 * value) if value else np.abs(values - centre)


def where_given(problem: Problem, values: Array, components: Array, otherwise: float) -> Array:
    """Returns the values where what is given holds, and `otherwise` elsewhere."""
    return values if problem.given is None else np.where(combine(problem.given, components) < 0, values, otherwise)
