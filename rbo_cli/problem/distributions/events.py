"""The largest value of a random number of events, taken over that number."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import exprel, log_ndtr, ndtr, ndtri, ndtri_exp

from rbo_cli.problem.arrays import Array
from rbo_cli.problem.distributions.continuous import without_shape
from rbo_cli.problem.distributions.derived import of_none
from rbo_cli.problem.distributions.discrete import Bernoulli, Binomial, Poisson
from rbo_cli.problem.distributions.marginal import Constant, Marginal, Parameter


def of_events(event: Marginal, count: Marginal, sign: int) -> Marginal:
    """Returns the distribution of the largest of `count` values of `event`, or with a `sign` of −1 the smallest."""
    if isinstance(event, Constant):
        return event
    match count:
        case Poisson(mean):
            return OfEvents(event, mean, 0.0, sign)
        case Binomial(n, p):
            return OfEvents(event, n * p, 1 / np.maximum(n, 1), sign)
        case Bernoulli(p):
            return OfEvents(event, p, 1.0, sign)
    raise TypeError(f"{count} is no count of events")


@dataclass(frozen=True)
class OfEvents(Marginal):
    """With e = `mean` (1 − F(z)) events expected over z, none comes with the probability (1 − e / n)^n in n trials.

    For a Poisson count that is exp(−e). The lower end has the probability of no event at all.
    """

    event: Marginal
    mean: Parameter
    per_trial: Parameter  # 1 / n
    sign: int
    fixed_support = False  # one value has a probability of its own, so there is no density to reweight by

    @property
    def discrete(self) -> bool:
        return self.event.discrete

    def from_normal(self, u: Array) -> Array:
        hazard = -log_ndtr(self.sign * u)
        expected = hazard * exprel(-hazard * self.per_trial)
        some = expected < self.mean
        beyond = np.divide(expected, self.mean, out=np.full(np.shape(some), 0.5), where=some)
        z = self.event.from_normal(-self.sign * ndtri(beyond))
        end = of_none(self.event, self.sign)
        return np.where(some, z, np.where(np.isfinite(end), end, np.nan))

    def to_normal(self, z: Array) -> Array:
        expected = self.mean * ndtr(-self.sign * self.event.to_normal(z))
        u = self.sign * ndtri_exp(-without_shape(expected, -self.per_trial))
        low, high = self.support()
        return np.where(z < low, -np.inf, np.where(z < high, u, np.inf))

    def support(self) -> tuple[Parameter, Parameter]:
        return self.event.support()

    def values(self) -> Array | None:
        return self.event.values()

    def native(self) -> dict[str, Any]:
        return self.event.native()
