"""Distributions that are made from another one."""

from dataclasses import dataclass
from functools import cached_property
from math import log
from typing import Any

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri_exp

from rbo_cli.problem.arrays import Array
from rbo_cli.problem.distributions.marginal import Marginal, Parameter, between, from_tails, require

_WIDEST = log(1e100)  # the exponential of a heavy tail would reach 0 and infinity, whose product is no number


@dataclass(frozen=True)
class _Derived(Marginal):
    parent: Marginal

    @property
    def fixed_support(self) -> bool:
        return self.parent.fixed_support

    @property
    def discrete(self) -> bool:
        return self.parent.discrete

    def native(self) -> dict[str, Any]:
        return self.parent.native()


@dataclass(frozen=True)
class Shifted(_Derived):
    """This moves a distribution that starts at 0 to start at `lower`, which then fixes its support."""

    lower: Parameter

    def from_normal(self, u: Array) -> Array:
        return self.lower + self.parent.from_normal(u)

    def to_normal(self, z: Array) -> Array:
        return self.parent.to_normal(z - self.lower)

    def log_derivative(self, u: Array) -> Array | float:
        return self.parent.log_derivative(u)

    def moments(self) -> tuple[float, float]:
        mean, std = self.parent.moments()
        return self.lower + mean, std

    def native(self) -> dict[str, Any]:
        return self.parent.native() | {"lower": self.lower}

    def support(self) -> tuple[Parameter, Parameter]:
        low, high = self.parent.support()
        return self.lower + low, self.lower + high


@dataclass(frozen=True)
class Exponentiated(_Derived):
    """This is the variable whose logarithm is `parent`."""

    def from_normal(self, u: Array) -> Array:
        return np.exp(np.clip(self.parent.from_normal(u), -_WIDEST, _WIDEST))

    def to_normal(self, z: Array) -> Array:
        return self.parent.to_normal(np.log(np.maximum(z, 0)))

    def log_derivative(self, u: Array) -> Array:
        return self.parent.log_derivative(u) + self.parent.from_normal(u)

    def native(self) -> dict[str, Any]:
        return {name if name == "df" else f"log_{name}": value for name, value in self.parent.native().items()}

    def support(self) -> tuple[Parameter, Parameter]:
        low, high = self.parent.support()
        return np.exp(low), np.exp(high)


@dataclass(frozen=True)
class Extreme(_Derived):
    """This is the largest of `count` independent values, F^count, or with a `sign` of −1 the smallest.

    The largest of no values is the parent's lower end, and the smallest its upper end.
    """

    count: Parameter
    sign: int = 1

    def __post_init__(self) -> None:
        key = "max_of" if self.sign > 0 else "min_of"
        require(self.count >= 0, key + " must not be negative, and is {:g}", self.count)
        if not np.all(self.count):
            key, side, cut = (key, "lower", "0, inf") if self.sign > 0 else (key, "upper", "-inf, high")
            cause = f"{key} can be 0, which gives the distribution's {side} end, and it has none"
            fix = f"add `truncate: [{cut}]` with the value that holds when there is no event"
            require((self.count > 0) | np.isfinite(of_none(self.parent, self.sign)), f"{cause}; {fix}")

    def from_normal(self, u: Array) -> Array:
        count = np.where(self.count, self.count, 1)
        z = self.parent.from_normal(self.sign * ndtri_exp(log_ndtr(self.sign * u) / count))
        return z if np.all(self.count) else np.where(self.count, z, of_none(self.parent, self.sign))

    def to_normal(self, z: Array) -> Array:
        """Returns 0 where there is no value, as for a constant, since every u gives the same there."""
        count = np.where(self.count, self.count, 1)
        u = self.sign * ndtri_exp(log_ndtr(self.sign * self.parent.to_normal(z)) * count)
        return np.where(self.count, u, 0)

    def values(self) -> Array | None:
        return self.parent.values()

    def support(self) -> tuple[Parameter, Parameter]:
        return self.parent.support()


@dataclass(frozen=True)
class Truncated(_Derived):
    """This is `parent`, given that it lies from `low` to `high`. Its support is fixed for as long as these stay."""

    low: Parameter
    high: Parameter

    def __post_init__(self) -> None:
        require(self.low < self.high, "truncate needs low < high, not [{:g}, {:g}]", self.low, self.high)
        require(self._cut[2] > 0, "truncate [{:g}, {:g}] leaves none of the distribution", self.low, self.high)

    @cached_property
    def _cut(self) -> tuple[Parameter, Parameter, Parameter]:
        """Returns the two ends in the parent's normal space, and the probability between them."""
        below = np.nextafter(self.low, -np.inf) if self.discrete else self.low  # `low` itself is kept
        with np.errstate(all="ignore"):
            a, b = (self.parent.to_normal(np.asarray(end, dtype=float)) for end in (below, self.high))
        return a, b, between(a, b)

    def _inner(self, u: Array) -> Array:
        """Returns the same point in the parent's normal space."""
        a, b, mass = self._cut
        return from_tails(ndtr(a) + mass * ndtr(u), ndtr(-b) + mass * ndtr(-u))

    def from_normal(self, u: Array) -> Array:
        inner = self._inner(u)
        if self.discrete:  # rounding must not reach the state next to a cut
            inner = np.clip(inner, np.nextafter(self._cut[0], np.inf), self._cut[1])
        return np.clip(self.parent.from_normal(inner), self.low, self.high)

    def log_derivative(self, u: Array) -> Array:
        """Returns ln dz/du by the chain rule, since close to a cut z changes too little for a finite difference."""
        inner = self._inner(u)
        return self.parent.log_derivative(inner) + np.log(self._cut[2]) + (inner**2 - u**2) / 2

    def to_normal(self, z: Array) -> Array:
        a, b, mass = self._cut
        inner = np.clip(self.parent.to_normal(z), a, b)
        return from_tails(between(a, inner) / mass, between(inner, b) / mass)

    def values(self) -> Array | None:
        values = self.parent.values()
        return None if values is None else values[(self.low <= values) & (values <= self.high)]

    def support(self) -> tuple[Parameter, Parameter]:
        low, high = self.parent.support()
        if self.discrete:  # a cut may lie between two states
            first, last = (self.from_normal(np.full(np.shape(self._cut[2]), end)) for end in (-np.inf, np.inf))
            return first, np.where(np.isfinite(np.minimum(high, self.high)), last, np.inf)
        return np.maximum(low, self.low), np.minimum(high, self.high)


def of_none(marginal: Marginal, sign: int) -> Parameter:
    """Returns the largest of no values, or with a `sign` of −1 the smallest."""
    low, high = marginal.support()
    return low if sign > 0 else high
