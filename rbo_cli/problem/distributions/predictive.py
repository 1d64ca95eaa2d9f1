"""The distribution of the next value, given a sample of earlier ones.

Each family has a location μ and a scale σ, in the variable itself or in its logarithm. With the prior 1/σ the next
value falls under the predictive p-fractile with probability p, whatever the true μ and σ. For the normal this is
Student's t of EN 1990 Annex D.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from math import log, sqrt
from typing import Any

import numpy as np
from scipy.special import logsumexp

from rbo_cli.problem.arrays import Array
from rbo_cli.problem.distributions.continuous import GeneralizedExtreme, Gumbel, GumbelMin, Normal
from rbo_cli.problem.distributions.derived import Exponentiated
from rbo_cli.problem.distributions.marginal import Marginal, from_tails
from rbo_cli.problem.distributions.quantiles import KNOTS, root, student_quantile, student_to_normal, tabulate

_RAREST = 170  # −ln of the least posterior weight that the tails feel within the KNOTS
_POSTERIOR_REACH, _POSTERIOR_STEP = 20, 0.2  # of ln σ, in units of 1/√n, which is about its posterior std


@dataclass(frozen=True)
class LocationScale:
    """This is a family that can be fitted to a sample."""

    skew: int  # 0 for the normal, 1 for Gumbel's largest value, and −1 for his smallest
    logarithmic: bool
    scatter: str  # the native parameter that fixes σ
    shaped: bool = False  # the GEV, which has a shape as well

    def unknowns(self, known_scatter: bool) -> tuple[str, ...]:
        return ("shape",) * self.shaped + ("scale",) * (not known_scatter) + ("location",)

    def transform(self, z: Array) -> Array:
        return np.log(z) if self.logarithmic else z

    def sigma(self, scatter: float) -> float:
        return 1 / scatter if self.scatter == "shape" else scatter

    def estimate(self, y: Array) -> tuple[Array, Array]:
        """Returns the maximum-likelihood μ and σ for each row of transformed values."""
        if not self.skew:
            return y.mean(axis=1), y.std(axis=1)
        location, scale = _smallest_value_estimates(-self.skew * y)
        return -self.skew * location, scale

    def standard(self, location: Any = 0.0, scale: Any = 1.0, shape: Any = 0.0) -> Marginal:
        """Returns the distribution of the transformed variable."""
        if self.shaped:
            return GeneralizedExtreme(location, scale, shape)
        family = Normal if not self.skew else Gumbel if self.skew > 0 else GumbelMin
        return family(location, scale)

    def predictive(self, y: Array, sigma: float | None) -> Marginal:
        """Returns the predictive distribution of the transformed variable, from a sample with nothing censored.

        `sigma` is a scatter that is known.
        """
        inflation = sqrt(1 + 1 / len(y))
        if self.skew:
            if sigma is None:
                location, scale = (value.item() for value in self.estimate(y[None]))
            else:
                location, scale = -self.skew * sigma * logsumexp(-self.skew * y / sigma, b=1 / len(y)), sigma
            residuals = -self.skew * (y - location) / scale
            return PredictiveGumbel(location, scale, self.skew, tuple(residuals), sigma is not None)
        if sigma is None:
            return Student(y.mean(), y.std(ddof=1) * inflation, len(y) - 1)
        return Normal(y.mean(), sigma * inflation)

    def restore(self, marginal: Marginal) -> Marginal:
        """Returns the variable's own distribution, from that of the transformed variable."""
        return Exponentiated(marginal) if self.logarithmic else marginal


FITTED = {
    "normal": LocationScale(0, False, "std"),
    "lognormal": LocationScale(0, True, "log_std"),
    "gumbel": LocationScale(1, False, "scale"),
    "gumbel_min": LocationScale(-1, False, "scale"),
    "weibull": LocationScale(-1, True, "shape"),
    "frechet": LocationScale(1, True, "shape"),
    "gev": LocationScale(1, False, "scale", shaped=True),
}


@dataclass(frozen=True)
class Student(Marginal):
    location: float
    scale: float
    df: int

    def from_normal(self, u: Array) -> Array:
        return self.location + self.scale * student_quantile(self.df)(u)

    def to_normal(self, z: Array) -> Array:
        return student_to_normal(self.df, (z - self.location) / self.scale)

    def moments(self) -> tuple[float, float]:
        return self.location, self.scale * sqrt(self.df / (self.df - 2)) if self.df > 2 else np.inf


@dataclass(frozen=True)
class PredictiveGumbel(Marginal):
    """In the smallest-value form, with t = (y − location) / scale and the sample's residuals r, μ integrates out:

    P(T > t) = E[(1 + exp(b t) / S(b))^−n], where S(b) = Σ exp(b r), and b = scale / σ has a posterior density in ln b
    that is proportional to b^(n − 1) exp(b Σ r) / S(b)^n.
    """

    location: float
    scale: float
    skew: int
    residuals: tuple[float, ...] = field(repr=False)
    known_scale: bool

    def from_normal(self, u: Array) -> Array:
        return self.location - self.skew * self.scale * np.sinh(self._splines[0](-self.skew * u))

    def to_normal(self, z: Array) -> Array:
        return -self.skew * self._splines[1](np.arcsinh(-self.skew * (z - self.location) / self.scale))

    def native(self) -> dict[str, float]:
        return {"location": self.location, "scale": self.scale}

    @cached_property
    def _splines(self) -> tuple[Callable[[Array], Array], Callable[[Array], Array]]:
        """Returns the maps from u to v = asinh t, and back.

        A first pass over any v finds where the second has even steps in u.
        """
        from scipy.interpolate import CubicSpline

        v = np.sinh(np.linspace(-5.2, 5.2, 401))  # to t = 1e39, which three values reach at the last knot
        with np.errstate(all="ignore"):
            u = self._exact(np.sinh(v))
            v = np.interp(KNOTS[::2], u[np.isfinite(u)], v[np.isfinite(u)])
            u = self._exact(np.sinh(v))
        back = CubicSpline(v, u)
        return tabulate(CubicSpline(u, v)(KNOTS)), lambda value: back(np.clip(value, v[0], v[-1]))

    def _exact(self, t: Array) -> Array:
        b, log_sums, weights = self._posterior
        hazard = len(self.residuals) * np.logaddexp(0, np.outer(t, b) - log_sums)
        return from_tails(-np.expm1(-hazard) @ weights, np.exp(-hazard) @ weights)

    @cached_property
    def _posterior(self) -> tuple[Array, Array, Array]:
        """Returns values of b, ln S(b) and their weights."""
        r, n = np.array(self.residuals), len(self.residuals)
        if self.known_scale:
            return np.ones(1), np.array([logsumexp(r)]), np.ones(1)
        reach = _POSTERIOR_REACH / sqrt(n)
        log_b = np.arange(-reach - _RAREST / (n - 1), reach, _POSTERIOR_STEP / sqrt(n))
        b, top = np.exp(log_b), r.max()
        log_sums = np.array([each * top + log(np.exp(each * (r - top)).sum()) for each in b])
        log_weights = (n - 1) * log_b + b * r.sum() - n * log_sums
        return b, log_sums, np.exp(log_weights - logsumexp(log_weights))


def _smallest_value_estimates(y: Array) -> tuple[Array, Array]:
    """Returns each row's solution of Gumbel's likelihood equations: σ = Σ y w / Σ w − ȳ with w = exp(y / σ), and μ = σ
    ln mean(w).
    """
    top = y.max(axis=1)
    span = top - y.mean(axis=1)
    drop = (y - top[:, None]) / span[:, None]  # its mean is −1, so σ / span lies from 1 / (1 + ln n) to 1

    def gap(sigma: Array, rows: Array) -> Array:
        own = drop[rows.astype(int)]
        weights = np.exp(own / sigma[:, None])
        return (own * weights).sum(axis=1) / weights.sum(axis=1) + 1 - sigma

    sigma = root(gap, 1 / (2 + log(y.shape[1])), 1.0, np.arange(len(y)))
    return top + span * sigma * np.log(np.exp(drop / sigma[:, None]).mean(axis=1)), span * sigma
