"""The continuous families. Each has its native parameters as fields, and `from_moments` for a mean and a std."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from math import pi, sqrt
from typing import Self

import numpy as np
from scipy import special
from scipy.special import log_ndtr, ndtr, ndtri_exp

from rbo_cli.problem.arrays import Array
from rbo_cli.problem.distributions.marginal import (
    Marginal,
    Parameter,
    from_tails,
    require,
    require_positive,
    through_tails,
)
from rbo_cli.problem.distributions.quantiles import beta_quantile, log_gamma_quantile, root


@dataclass(frozen=True)
class Normal(Marginal):
    mean: Parameter
    std: Parameter

    @classmethod
    def from_moments(cls, mean: Parameter, std: Parameter) -> Self:
        return cls(mean, std)

    def from_normal(self, u: Array) -> Array:
        return self.mean + self.std * u

    def fill(self, u: Array, out: Array) -> None:
        np.add(np.multiply(u, self.std, out=out), self.mean, out=out)

    def to_normal(self, z: Array) -> Array:
        return (z - self.mean) / self.std

    def log_derivative(self, u: Array) -> Parameter:
        return np.log(self.std)

    def moments(self) -> tuple[float, float]:
        return self.mean, self.std


@dataclass(frozen=True)
class Lognormal(Marginal):
    log_mean: Parameter
    log_std: Parameter

    def __post_init__(self) -> None:
        require_positive(log_std=self.log_std)

    @classmethod
    def from_moments(cls, mean: Parameter, std: Parameter) -> Self:
        require_positive(mean=mean)
        variance = np.log1p((std / mean) ** 2)
        return cls(np.log(mean) - variance / 2, np.sqrt(variance))

    def from_normal(self, u: Array) -> Array:
        return np.exp(self.log_mean + self.log_std * u)

    def to_normal(self, z: Array) -> Array:
        return (np.log(np.maximum(z, 0)) - self.log_mean) / self.log_std

    def log_derivative(self, u: Array) -> Array:
        return np.log(self.log_std) + self.log_mean + self.log_std * u

    def moments(self) -> tuple[float, float]:
        with np.errstate(over="ignore"):
            mean = np.exp(self.log_mean + self.log_std**2 / 2)
            return float(mean), float(mean * np.sqrt(np.expm1(self.log_std**2)))

    def support(self) -> tuple[Parameter, Parameter]:
        return 0.0, np.inf


@dataclass(frozen=True)
class Uniform(Marginal):
    lower: Parameter
    upper: Parameter
    fixed_support = False

    def __post_init__(self) -> None:
        _require_order(self.lower, self.upper)

    @classmethod
    def from_moments(cls, mean: Parameter, std: Parameter) -> Self:
        return cls(mean - sqrt(3) * std, mean + sqrt(3) * std)

    def from_normal(self, u: Array) -> Array:
        inset = (self.upper - self.lower) * ndtr(-np.abs(u))
        return np.where(u > 0, self.upper - inset, self.lower + inset)

    def to_normal(self, z: Array) -> Array:
        return from_tails(*_shares(z, self.lower, self.upper))

    def support(self) -> tuple[Parameter, Parameter]:
        return self.lower, self.upper


@dataclass(frozen=True)
class Gumbel(Marginal):
    """This is the Gumbel distribution of largest values."""

    location: Parameter
    scale: Parameter

    def __post_init__(self) -> None:
        require_positive(scale=self.scale)

    @classmethod
    def from_moments(cls, mean: Parameter, std: Parameter) -> Self:
        scale = std * sqrt(6) / pi
        return cls(mean - np.euler_gamma * scale, scale)

    def from_normal(self, u: Array) -> Array:
        return self.location - self.scale * np.log(-log_ndtr(u))

    def to_normal(self, z: Array) -> Array:
        return ndtri_exp(-np.exp((self.location - z) / self.scale))


@dataclass(frozen=True)
class GumbelMin(Gumbel):
    """This is the Gumbel distribution of smallest values: that of the largest, mirrored about its location."""

    @classmethod
    def from_moments(cls, mean: Parameter, std: Parameter) -> Self:
        mirror = Gumbel.from_moments(-mean, std)
        return cls(-mirror.location, mirror.scale)

    def from_normal(self, u: Array) -> Array:
        return 2 * self.location - super().from_normal(-u)

    def to_normal(self, z: Array) -> Array:
        return -super().to_normal(2 * self.location - z)


@dataclass(frozen=True)
class GeneralizedExtreme(Marginal):
    """F(z) = exp(−(1 + ξ (z − location) / scale)^(−1/ξ)). A positive shape ξ is a heavy tail, and 0 is the Gumbel."""

    location: Parameter
    scale: Parameter
    shape: Parameter
    fixed_support = False

    def __post_init__(self) -> None:
        require_positive(scale=self.scale)

    @classmethod
    def from_moments(cls, mean: Parameter, std: Parameter, shape: Parameter) -> Self:
        require(shape < 0.5, "with a shape of {:g} there is no std, as that needs one under 0.5", shape)
        offset, spread = _extreme_moments(shape)
        return cls(mean - offset * std / spread, std / spread, shape)

    def from_normal(self, u: Array) -> Array:
        gumbel = -np.log(-log_ndtr(u))
        return self.location + self.scale * gumbel * special.exprel(self.shape * gumbel)

    def to_normal(self, z: Array) -> Array:
        gumbel = without_shape((z - self.location) / self.scale, self.shape)
        return ndtri_exp(-np.exp(-gumbel))

    def moments(self) -> tuple[float, float]:
        offset, spread = _extreme_moments(self.shape)
        mean = self.location + self.scale * offset if self.shape < 1 else np.inf
        return float(mean), float(self.scale * spread if self.shape < 0.5 else np.inf)

    def support(self) -> tuple[Parameter, Parameter]:
        end = self.location - self.scale / nonzero(self.shape)
        return np.where(self.shape > 0, end, -np.inf), np.where(self.shape < 0, end, np.inf)


@dataclass(frozen=True)
class GeneralizedPareto(Marginal):
    """1 − F(z) = (1 + ξ (z − lower) / scale)^(−1/ξ). A positive shape ξ is a heavy tail, and 0 is the exponential."""

    lower: Parameter
    scale: Parameter
    shape: Parameter
    fixed_support = False

    def __post_init__(self) -> None:
        require_positive(scale=self.scale)

    @classmethod
    def from_moments(cls, mean: Parameter, std: Parameter, shape: Parameter) -> Self:
        require(shape < 0.5, "with a shape of {:g} there is no std, as that needs one under 0.5", shape)
        excess = std * np.sqrt(1 - 2 * shape)
        return cls(mean - excess, excess * (1 - shape), shape)

    def from_normal(self, u: Array) -> Array:
        shape = nonzero(self.shape)
        return self.lower + self.scale * np.expm1(-shape * log_ndtr(-u)) / shape

    def to_normal(self, z: Array) -> Array:
        return -ndtri_exp(-without_shape(np.maximum(z - self.lower, 0) / self.scale, self.shape))

    def log_derivative(self, u: Array) -> Array:
        """Returns ln dz/du in closed form, since close to an end z changes too little for a finite difference."""
        return np.log(self.scale / sqrt(2 * pi)) - u * u / 2 - (1 + self.shape) * log_ndtr(-u)

    def moments(self) -> tuple[float, float]:
        excess = self.scale / (1 - self.shape) if self.shape < 1 else np.inf
        return float(self.lower + excess), float(excess / sqrt(1 - 2 * self.shape) if self.shape < 0.5 else np.inf)

    def support(self) -> tuple[Parameter, Parameter]:
        return self.lower, np.where(self.shape < 0, self.lower - self.scale / nonzero(self.shape), np.inf)


@dataclass(frozen=True)
class _ShapeScale(Marginal):
    shape: Parameter
    scale: Parameter

    def __post_init__(self) -> None:
        require_positive(shape=self.shape, scale=self.scale)

    def support(self) -> tuple[Parameter, Parameter]:
        return 0.0, np.inf


@dataclass(frozen=True)
class Weibull(_ShapeScale):
    @classmethod
    def from_moments(cls, mean: Parameter, std: Parameter) -> Self:
        power = _power_of_exponential(mean, std, limit=100)
        return cls(1 / power, mean / np.exp(special.gammaln(1 + power)))

    def from_normal(self, u: Array) -> Array:
        return self.scale * (-log_ndtr(-u)) ** (1 / self.shape)

    def to_normal(self, z: Array) -> Array:
        return -ndtri_exp(-((np.maximum(z, 0) / self.scale) ** self.shape))


@dataclass(frozen=True)
class Frechet(_ShapeScale):
    @classmethod
    def from_moments(cls, mean: Parameter, std: Parameter) -> Self:
        power = _power_of_exponential(mean, std, limit=-0.5 + 1e-12)
        return cls(-1 / power, mean / np.exp(special.gammaln(1 + power)))

    def from_normal(self, u: Array) -> Array:
        return self.scale * (-log_ndtr(u)) ** (-1 / self.shape)

    def to_normal(self, z: Array) -> Array:
        return ndtri_exp(-((np.maximum(z, 0) / self.scale) ** -self.shape))

    def moments(self) -> tuple[float, float]:
        first, second = (special.gamma(1 - k / self.shape) if self.shape > k else np.inf for k in (1, 2))
        return self.scale * first, self.scale * sqrt(second - first**2) if self.shape > 2 else np.inf


@dataclass(frozen=True)
class Gamma(_ShapeScale):
    # From this shape on scipy's lower tail loses accuracy, and the cube root is normal (Wilson and Hilferty).
    NARROW = 2e5

    @classmethod
    def from_moments(cls, mean: Parameter, std: Parameter) -> Self:
        require_positive(mean=mean)
        return cls((mean / std) ** 2, std**2 / mean)

    def from_normal(self, u: Array) -> Array:
        if np.ndim(self.shape):
            return self.scale * through_tails(u, special.gammaincinv, special.gammainccinv, self.shape)
        if self.shape > self.NARROW:
            return self.scale * self.shape * (1 - 1 / (9 * self.shape) + u / sqrt(9 * self.shape)) ** 3
        return self.scale * np.exp(self._log_quantile(u))

    @cached_property
    def _log_quantile(self) -> Callable[[Array], Array]:
        return log_gamma_quantile(self.shape)

    def to_normal(self, z: Array) -> Array:
        reduced = np.maximum(z, 0) / self.scale
        if not np.ndim(self.shape) and self.shape > self.NARROW:
            return (np.cbrt(reduced / self.shape) - 1 + 1 / (9 * self.shape)) * sqrt(9 * self.shape)
        return from_tails(special.gammainc(self.shape, reduced), special.gammaincc(self.shape, reduced))


@dataclass(frozen=True)
class Exponential(Marginal):
    scale: Parameter
    location: Parameter = 0.0
    fixed_support = False

    def __post_init__(self) -> None:
        require_positive(scale=self.scale)

    @classmethod
    def from_moments(cls, mean: Parameter, std: Parameter) -> Self:
        return cls(std, mean - std)

    def from_normal(self, u: Array) -> Array:
        return self.location - self.scale * log_ndtr(-u)

    def to_normal(self, z: Array) -> Array:
        return -ndtri_exp(np.minimum(self.location - z, 0) / self.scale)

    def support(self) -> tuple[Parameter, Parameter]:
        return self.location, np.inf


@dataclass(frozen=True)
class Beta(Marginal):
    alpha: Parameter
    beta: Parameter
    lower: Parameter = 0.0
    upper: Parameter = 1.0
    fixed_support = False

    def __post_init__(self) -> None:
        require_positive(alpha=self.alpha, beta=self.beta)
        _require_order(self.lower, self.upper)

    @classmethod
    def from_moments(cls, mean: Parameter, std: Parameter, lower: Parameter = 0.0, upper: Parameter = 1.0) -> Self:
        require((lower < mean) & (mean < upper), "mean must lie between lower ({:g}) and upper ({:g})", lower, upper)
        widest = np.sqrt((mean - lower) * (upper - mean))
        require(std < widest, "std must be under {:g} for this mean, lower and upper", widest)
        size = ((widest / std) ** 2 - 1) / (upper - lower)
        return cls(size * (mean - lower), size * (upper - mean), lower, upper)

    def from_normal(self, u: Array) -> Array:
        share = through_tails(u, beta_quantile, lambda a, b, p: beta_quantile(b, a, p), self.alpha, self.beta)
        inset = (self.upper - self.lower) * share
        return np.where(u > 0, self.upper - inset, self.lower + inset)

    def to_normal(self, z: Array) -> Array:
        below, above = _shares(z, self.lower, self.upper)
        return from_tails(special.betainc(self.alpha, self.beta, below), special.betainc(self.beta, self.alpha, above))

    def support(self) -> tuple[Parameter, Parameter]:
        return self.lower, self.upper


@dataclass(frozen=True)
class Triangular(Marginal):
    lower: Parameter
    mode: Parameter
    upper: Parameter
    fixed_support = False

    def __post_init__(self) -> None:
        _require_order(self.lower, self.upper)
        require((self.lower <= self.mode) & (self.mode <= self.upper), "mode must lie between lower and upper")

    @classmethod
    def from_moments(cls, mean: Parameter, std: Parameter) -> Self:
        return cls(mean - sqrt(6) * std, mean, mean + sqrt(6) * std)

    def from_normal(self, u: Array) -> Array:
        width, cdf = self.upper - self.lower, ndtr(u)
        rising = self.lower + np.sqrt(cdf * width * (self.mode - self.lower))
        falling = self.upper - np.sqrt(ndtr(-u) * width * (self.upper - self.mode))
        return np.where(cdf * width <= self.mode - self.lower, rising, falling)

    def to_normal(self, z: Array) -> Array:
        below, above = _shares(z, self.lower, self.upper)
        peak = (self.mode - self.lower) / (self.upper - self.lower)
        cdf, sf = below**2 / np.maximum(peak, 1e-300), above**2 / np.maximum(1 - peak, 1e-300)
        return np.where((below <= peak) & (peak > 0), special.ndtri(cdf), -special.ndtri(sf))

    def support(self) -> tuple[Parameter, Parameter]:
        return self.lower, self.upper


def nonzero(shape: Parameter) -> Parameter:
    """Returns a shape that can be divided by. In place of 0 it is so small that it gives the limit to all digits."""
    return np.where(shape == 0, 1e-100, shape)


def without_shape(t: Array, shape: Parameter) -> Array:
    """Returns ln(1 + ξ t) / ξ, which has the same fractile under a shape of 0 as t under ξ; ±∞ outside the support."""
    shape = nonzero(shape)
    return np.log1p(np.maximum(shape * t, -1)) / shape


def _require_order(lower: Parameter, upper: Parameter) -> None:
    require(lower < upper, "lower ({:g}) must be under upper ({:g})", lower, upper)


def _shares(z: Array, lower: Parameter, upper: Parameter) -> tuple[Array, Array]:
    """Returns the shares of an interval that lie below and above z."""
    return np.clip((z - lower) / (upper - lower), 0, 1), np.clip((upper - z) / (upper - lower), 0, 1)


def _extreme_moments(shape: Parameter) -> tuple[Parameter, Parameter]:
    """Returns the mean and std of the GEV with location 0 and scale 1."""
    gumbel = np.abs(shape) < 1e-5  # nearer to 0 the formulas lose more digits than the limit is off
    with np.errstate(all="ignore"):
        first, second = special.gammaln(1 - shape), special.gammaln(1 - 2 * shape)
        mean, std = np.expm1(first) / shape, np.exp(first) * np.sqrt(np.expm1(second - 2 * first)) / np.abs(shape)
    return np.where(gumbel, np.euler_gamma, mean)[()], np.where(gumbel, pi / sqrt(6), std)[()]


def _power_of_exponential(mean: Parameter, std: Parameter, limit: float) -> Parameter:
    """Returns the power, between 0 and `limit`, to which an exponential variable is raised to have this std / mean."""

    def gap(power: Parameter, cov: Parameter) -> Parameter:
        return special.gammaln(1 + 2 * power) - 2 * special.gammaln(1 + power) - np.log1p(cov**2)

    require_positive(mean=mean)
    cov = std / mean
    require((cov > 1e-6) & (gap(limit, cov) > 0), "a cov of {:g} is out of this distribution's reach", cov)
    return root(gap, min(0, limit), max(0, limit), cov)
