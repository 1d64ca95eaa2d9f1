"""A random variable as an increasing map from a standard normal value."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from rbo_cli.problem.arrays import Array

# A number, or an array that broadcasts to the shape of u: a value for each point where the parameter depends on other
# random variables, and one for each row where like variables are mapped together.
Parameter = Any

FAR = 12  # standard deviations: moments are integrated this far, and the maps are tested this far
_STILL_MATTERS = 1e-3  # a moment whose integrand is this large out there, in units of the scatter, does not exist


class ParameterError(ValueError):
    """The parameters describe no distribution. If they are arrays, `where` marks the values at fault."""

    def __init__(self, message: str, where: Parameter = True) -> None:
        super().__init__(message)
        self.where = where


def require(condition: Parameter, message: str, *values: Parameter) -> None:
    """Raises a `ParameterError` unless the condition holds. The `values` where it first fails fill the braces."""
    if condition.all() if isinstance(condition, np.ndarray) else condition:
        return
    shown = [np.broadcast_to(value, np.shape(condition)).flat[np.argmin(condition)] for value in values]
    raise ParameterError(message.format(*shown) if values else message, np.logical_not(condition))


def require_positive(**parameters: Parameter) -> None:
    for name, value in parameters.items():
        require(value > 0, name + " must be positive, not {:g}", value)


def select(parameter: Parameter, where: Array) -> Parameter:
    """Returns a parameter at some of the points."""
    return np.broadcast_to(parameter, where.shape)[where] if np.ndim(parameter) else parameter


def through_tails(u: Array, lower: Callable[..., Array], upper: Callable[..., Array], *parameters: Parameter) -> Array:
    """Returns the quantiles at u, each half through its own tail, as ppf(cdf(u)) is infinite from u = 8.3.

    The halves are `lower(*parameters, cdf)` and `upper(*parameters, sf)`.
    """
    tail, high = ndtr(-np.abs(u)), u > 0
    z = np.empty_like(tail)
    for half, quantile in ((~high, lower), (high, upper)):
        z[half] = quantile(*(select(parameter, half) for parameter in parameters), tail[half])
    return z


def from_tails(cdf: Array, sf: Array) -> Array:
    """Returns the standard normal value with these two tail probabilities, taken from the smaller one."""
    return np.where(cdf < sf, ndtri(cdf), -ndtri(sf))


def between(a: Parameter, b: Parameter) -> Array:
    """Returns the probability that a standard normal value lies between a and b, accurate in either tail."""
    return np.where(a > 0, ndtr(-a) - ndtr(-b), ndtr(b) - ndtr(a))


@dataclass(frozen=True, eq=False)
class Marginal(ABC):
    """This is the distribution of one variable. A family's fields are its native parameters."""

    @property
    def fixed_support(self) -> bool:
        """Returns whether every choice of native parameters has the same support. Reweighting is valid only then."""
        return True

    @property
    def discrete(self) -> bool:
        return False

    @property
    def varies(self) -> bool:
        states = self.states()
        return states is None or len(states[0]) > 1

    @abstractmethod
    def from_normal(self, u: Array) -> Array: ...

    @abstractmethod
    def to_normal(self, z: Array) -> Array:
        """Returns Φ⁻¹(P(Z ≤ z))."""

    def locate(self, z: Array) -> Array:
        """Returns a u that maps to z: for a discrete variable, the median of those that do."""
        top = self.to_normal(z)
        if not self.discrete:
            return top
        bottom = self.to_normal(np.nextafter(z, -np.inf))
        return from_tails((ndtr(bottom) + ndtr(top)) / 2, (ndtr(-bottom) + ndtr(-top)) / 2)

    def fill(self, u: Array, out: Array) -> None:
        """Writes `from_normal` into an array at hand, for families so cheap that a copy would show."""
        out[...] = self.from_normal(u)

    def log_derivative(self, u: Array) -> Array | float:
        """Returns ln dz/du, which turns the normal density into this variable's."""
        return np.log((self.from_normal(u + 1e-4) - self.from_normal(u - 1e-4)) / 2e-4)

    def fractile(self, probability: float) -> float:
        with np.errstate(all="ignore"):
            return float(self.from_normal(ndtri(np.array([probability])))[0])

    def support(self) -> tuple[Parameter, Parameter]:
        """Returns the lower and the upper end of the possible values."""
        return -np.inf, np.inf

    def values(self) -> Array | None:
        """Returns the values of a discrete variable, in rising order."""
        return None

    def states(self) -> tuple[Array, Array] | None:
        """Returns a discrete variable's values, and the u up to which it takes each."""
        if (values := self.values()) is None:
            return None
        with np.errstate(all="ignore"):
            edges = np.append(self.to_normal(values[:-1]), np.inf)
        possible = edges > np.append(-np.inf, edges[:-1])
        return values[possible], edges[possible]

    def moments(self) -> tuple[float, float]:
        """Returns the mean and the standard deviation. One that does not exist is infinite or NaN."""
        if states := self.states():
            values, edges = states
            return weighted_moments(values, between(np.append(-np.inf, edges[:-1]), edges))
        u = np.linspace(-FAR, FAR, 4801)  # for the trapezoid rule, which converges fast in u
        with np.errstate(all="ignore"):
            z, weights = self.from_normal(u), np.exp(-u * u / 2)
            mean, std = weighted_moments(z, weights)
            low, median, high = np.interp([-1, 0, 1], u, z)
            ends = np.abs(z[[0, -1]] - median) / (high - low)
            no_mean, no_std = (ends**power * weights[0] > _STILL_MATTERS for power in (1, 2))
            mean += np.where(no_mean, [-np.inf, np.inf], 0).sum()
        return float(mean), np.inf if no_std.any() else std

    @cached_property
    def centre(self) -> float:
        """Returns the mean, or the median of a variable that has none."""
        mean = self.moments()[0]
        return mean if np.isfinite(mean) else self.fractile(0.5)

    def native(self) -> dict[str, Any]:
        return asdict(self)


def weighted_moments(z: Array, weights: Array | None = None) -> tuple[float, float]:
    mean = np.average(z, weights=weights)
    return float(mean), float(np.sqrt(np.average((z - mean) ** 2, weights=weights)))


@dataclass(frozen=True)
class Constant(Marginal):
    """This is a variable with no scatter."""

    value: Parameter
    fixed_support = False
    varies = False

    def from_normal(self, u: Array) -> Array:
        return np.full_like(u, self.value)

    def to_normal(self, z: Array) -> Array:
        return np.zeros_like(z)

    def moments(self) -> tuple[float, float]:
        return self.value, 0.0

    def support(self) -> tuple[Parameter, Parameter]:
        return self.value, self.value
