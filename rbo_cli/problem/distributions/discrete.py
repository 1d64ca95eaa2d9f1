"""Variables that take separate values. Each is a staircase over u."""

from abc import abstractmethod
from dataclasses import astuple, dataclass
from functools import cached_property

import numpy as np
from scipy import special
from scipy.special import ndtr, ndtri

from rbo_cli.problem.arrays import Array
from rbo_cli.problem.distributions.marginal import Marginal, Parameter, from_tails, require

LARGEST_COUNT = 1e6  # of a mean or a number of trials; beyond it the table is long, and a normal serves as well
_SUM_ROUNDING = 1e-6  # by which probabilities may miss a sum of 1
_REACH = 20  # standard deviations of u that a count's values cover

SEEDS = 2**31


@dataclass(frozen=True)
class _Staircase(Marginal):
    fixed_support = False
    discrete = True


@dataclass(frozen=True)
class Discrete(_Staircase):
    listed: tuple[Parameter, ...]
    probabilities: tuple[Parameter, ...]

    def __post_init__(self) -> None:
        for probability in self.probabilities:
            require(probability >= 0, "a probability must not be negative, and one is {:g}", probability)
        total = sum(self.probabilities)
        require(abs(total - 1) <= _SUM_ROUNDING, "the probabilities add up to {:.7g}, not 1", total)

    @cached_property
    def _table(self) -> tuple[Array, Array]:
        """Returns the values in rising order along the last axis, and the u up to which the variable takes each."""
        both = np.stack(np.broadcast_arrays(*self.listed, *self.probabilities), axis=-1).astype(float)
        values, shares = np.split(both, 2, axis=-1)
        order = np.argsort(values, axis=-1)
        values, shares = np.take_along_axis(values, order, -1), np.take_along_axis(shares, order, -1)
        shares = shares / shares.sum(axis=-1, keepdims=True)
        from_top = np.cumsum(shares[..., ::-1], axis=-1)[..., ::-1]
        above = np.concatenate([from_top[..., 1:], np.zeros_like(from_top[..., :1])], axis=-1)
        return values, from_tails(np.cumsum(shares, axis=-1), above)

    def from_normal(self, u: Array) -> Array:
        values, edges = self._table
        if values.ndim == 1:
            return values[np.searchsorted(edges[:-1], u)]
        return np.where(u[..., None] <= edges, values, np.inf).min(axis=-1)

    def to_normal(self, z: Array) -> Array:
        values, edges = self._table
        if values.ndim == 1:
            return np.append(-np.inf, edges)[np.searchsorted(values, z, side="right")]
        return np.where(values <= z[..., None], edges, -np.inf).max(axis=-1)

    def values(self) -> Array:
        return np.unique(self._table[0])

    def native(self) -> dict[str, list[float]]:
        return {"values": list(self.listed), "probabilities": list(self.probabilities)}

    def support(self) -> tuple[Parameter, Parameter]:
        values = self._table[0]
        return values[..., 0], values[..., -1]


@dataclass(frozen=True)
class _Count(_Staircase):
    """This is a distribution on the whole numbers from 0."""

    @abstractmethod
    def _tails(self, count: Array) -> tuple[Array, Array]:
        """Returns P(Z ≤ count) and P(Z > count)."""

    @abstractmethod
    def _most(self) -> Parameter:
        """Returns a count that is not passed within the _REACH."""

    def to_normal(self, z: Array) -> Array:
        count = np.floor(np.clip(z, 0, self._most()))
        return np.where(z < 0, -np.inf, np.where(count < self._most(), from_tails(*self._tails(count)), np.inf))

    def from_normal(self, u: Array) -> Array:
        if any(map(np.ndim, astuple(self))):
            return self._bisect(u)
        values, edges = self._table
        return values[np.searchsorted(edges[:-1], u)]

    def _bisect(self, u: Array) -> Array:
        low, high = np.full(u.shape, -1.0), np.broadcast_to(self._most(), u.shape)
        while (high - low > 1).any():
            middle = np.ceil((low + high) / 2)
            enough = self.to_normal(middle) >= u
            low, high = np.where(enough, low, middle), np.where(enough, middle, high)
        return high

    @cached_property
    def _table(self) -> tuple[Array, Array]:
        first, last = self._bisect(np.array([-_REACH, _REACH]))
        values = np.arange(first, last + 1)
        return values, self.to_normal(values)

    def values(self) -> Array:
        return self._table[0]


@dataclass(frozen=True)
class Poisson(_Count):
    mean: Parameter

    def __post_init__(self) -> None:
        require(self.mean >= 0, "mean must not be negative, and is {:g}", self.mean)
        require(self.mean <= LARGEST_COUNT, "a mean of {:g} is too large for a count, and a normal serves", self.mean)

    def _tails(self, count: Array) -> tuple[Array, Array]:
        return special.pdtr(count, self.mean), special.pdtrc(count, self.mean)

    def _most(self) -> Parameter:
        """Returns a count that is not passed within the _REACH, by Bernstein's inequality."""
        return np.ceil(self.mean + _REACH * np.sqrt(self.mean) + _REACH**2 / 3)

    def support(self) -> tuple[Parameter, Parameter]:
        return 0.0, np.inf


@dataclass(frozen=True)
class Binomial(_Count):
    n: Parameter
    p: Parameter

    def __post_init__(self) -> None:
        require((self.n >= 0) & (self.n % 1 == 0), "n must be a whole number from 0, not {:g}", self.n)
        require(self.n <= LARGEST_COUNT, "an n of {:g} is too large, and a Poisson or a normal serves", self.n)
        require((self.p >= 0) & (self.p <= 1), "p must lie from 0 to 1, not {:g}", self.p)

    def _tails(self, count: Array) -> tuple[Array, Array]:
        return special.betaincc(count + 1, self.n - count, self.p), special.betainc(count + 1, self.n - count, self.p)

    def _most(self) -> Parameter:
        return self.n

    def support(self) -> tuple[Parameter, Parameter]:
        return 0.0, self.n


@dataclass(frozen=True)
class Bernoulli(_Staircase):
    p: Parameter

    def __post_init__(self) -> None:
        require((self.p >= 0) & (self.p <= 1), "p must lie from 0 to 1, not {:g}", self.p)

    def from_normal(self, u: Array) -> Array:
        return (u > -special.ndtri(self.p)).astype(float)

    def to_normal(self, z: Array) -> Array:
        return np.where(z < 0, -np.inf, np.where(z < 1, -special.ndtri(self.p), np.inf))

    def values(self) -> Array:
        return np.array([0.0, 1.0])

    def support(self) -> tuple[Parameter, Parameter]:
        return 0.0, 1.0


@dataclass(frozen=True)
class Seed(Marginal):
    """This is a whole number under 2³¹. They are so many that it counts as continuous."""

    def from_normal(self, u: Array) -> Array:
        return np.floor(SEEDS * ndtr(u)).clip(0, SEEDS - 1)

    def to_normal(self, z: Array) -> Array:
        return ndtri((z + 0.5) / SEEDS)
