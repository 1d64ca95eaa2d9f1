"""What a sample says of its family's parameters: the likeliest ones, their posterior, and the next value.

The likelihood is Π f(y) over the values that were observed, times Π (1 − F(c)) over those that are known only to
exceed c. The prior is 1/σ, and even over the GEV's shape.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from math import inf, log, pi, sqrt
from typing import Any, NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtri

from rbo_cli.problem.arrays import Array
from rbo_cli.problem.distributions.continuous import without_shape
from rbo_cli.problem.distributions.marginal import Marginal, Parameter, from_tails, require
from rbo_cli.problem.distributions.posterior import Posterior
from rbo_cli.problem.distributions.predictive import LocationScale
from rbo_cli.problem.distributions.quantiles import KNOTS

FEWEST = 3  # values from which a scatter is estimated, as in EN 1990's table
FEWEST_FOR_SHAPE = 10  # with fewer, the prior's limits on the shape would decide the tail
SHAPES = (-0.999, 0.999)  # of the GEV: under −1 the likelihood has no maximum, and from 1 on there is no mean
_INTERVAL_POINTS = 20_000  # which place the ends of an interval to within 0.001 in probability
_MOST_TERMS = 256  # of the likelihood on a grid; pooling neighbours down to these takes 1e-4 off a variance

Parameters = tuple[Parameter, Parameter, Parameter]  # μ, σ, and the GEV's shape ξ
Counted = tuple[Array, Array]  # values, and how many each stands for


class CensoredData(NamedTuple):
    values: tuple[float, ...]
    bounds: tuple[float, ...] = ()  # that the values of further tests exceeded


@dataclass(frozen=True, eq=False)
class Inference:
    """Values and distributions are those of the transformed variable, which `kind.restore` turns back."""

    kind: LocationScale
    values: Array
    bounds: Array
    sigma: float | None = None  # where the scatter is known beforehand

    def __post_init__(self) -> None:
        y, ended = self.values, " that are not censored" * bool(len(self.bounds))
        if self.kind.shaped:
            require(len(y) >= FEWEST_FOR_SHAPE, f"a gev takes at least {FEWEST_FOR_SHAPE} values{ended}, for its shape")
        if self.sigma is None:
            known = "a known std or cov"
            require(len(y) >= FEWEST, f"the scatter takes at least {FEWEST} values{ended} to estimate, or {known}")
            require(np.ptp(y) > 1e-12 * np.abs(y).max(), f"the values are all equal, so {known} is needed")

    @property
    def unknowns(self) -> tuple[str, ...]:
        """Returns the names of the unknown parameters, in the order of the posterior's axes."""
        return self.kind.unknowns(self.sigma is not None)

    @property
    def complete(self) -> bool:
        """Returns whether the closed forms hold: two parameters, and nothing censored."""
        return not (self.kind.shaped or len(self.bounds))

    @cached_property
    def likeliest(self) -> Parameters:
        from scipy.optimize import minimize

        if self.complete and self.sigma is None:
            location, scale = self.kind.estimate(self.values[None])
            return location.item(), scale.item(), 0.0
        point = np.zeros(len(self.unknowns))  # at which every value is possible

        def misfit(point: Array) -> float:
            return -self.log_likelihood(self._parameters(list(point)))

        for _ in range(2):  # a simplex that has collapsed on the edge of the support is opened again
            simplex = point - np.copysign(0.2, point) * np.eye(len(point) + 1, len(point), -1)
            options: Any = {"initial_simplex": simplex, "xatol": 1e-8, "fatol": 1e-10}
            point = minimize(misfit, point, method="Nelder-Mead", bounds=self._limits.tolist(), options=options).x
        return self._parameters(point.tolist())

    @cached_property
    def fitted(self) -> Marginal:
        """Returns the distribution that takes the estimates as exact.

        A complete normal sample's std is that with n − 1.
        """
        location, scale, shape = self.likeliest
        usual = self.complete and self.sigma is None and not self.kind.skew
        return self.kind.standard(location, self.values.std(ddof=1) if usual else scale, shape)

    @cached_property
    def predictive(self) -> Marginal:
        if self.complete:
            return self.kind.predictive(self.values, self.sigma)
        return PosteriorMixture(self)

    def log_likelihood(self, parameters: Parameters) -> float:
        with np.errstate(all="ignore"):
            return float(self._log_likelihood(parameters, *self._counted))

    def log_density(self, t: Array, shape: Parameter) -> Array:
        """Returns ln of the density of t = (y − μ) / σ."""
        return _log_density(self.kind, t, shape)

    def log_survival(self, t: Array, shape: Parameter) -> Array:
        return _log_survival(self.kind, t, shape)

    def fractile_interval(self, probability: float) -> tuple[float, float]:
        """Returns a fractile's 95% credible interval, in the variable's own units.

        With two parameters and nothing censored it is also a confidence interval.
        """
        fractiles = self.given(_even_normals(len(self.unknowns))).from_normal(np.array(ndtri(probability)))
        ends = np.quantile(fractiles, [0.025, 0.975])
        low, high = np.exp(ends) if self.kind.logarithmic else ends
        return float(low), float(high)

    def given(self, u: Array) -> Marginal:
        """Returns the distribution at each point, with the parameters that independent normal values u stand for."""
        return self.kind.standard(*self._parameters(list(self._posterior.from_normal(u))))

    @cached_property
    def nodes(self) -> tuple[Parameters, Array]:
        """Returns parameters and their weights, for integrals over the posterior."""
        coordinates, weights = self._posterior.nodes
        return self._parameters(list(coordinates)), weights

    @cached_property
    def _posterior(self) -> Posterior:
        values, bounds = map(_pooled, self._counted)

        def log_density(coordinates: Sequence[Array]) -> Array:
            parameters = self._parameters(coordinates)
            return self._log_likelihood(parameters, values, bounds) + self._log_prior(parameters)

        box = self._mode[:, None] + np.array([-8, 8]) / sqrt(len(self.values))
        return Posterior(log_density, np.clip(box, self._limits[:, :1], self._limits[:, 1:]), self._limits)

    def _log_prior(self, parameters: Parameters) -> Parameter:
        """Returns ln of the prior density in the coordinates, where dμ dσ / σ is σ dw d ln σ."""
        return np.log(parameters[1])

    @property
    def _mode(self) -> Array:
        """Returns the coordinates of the likeliest parameters."""
        location, scale, shape = self.likeliest
        median, spread = self._pivot
        return np.array([shape, log(scale / spread), (location - median) / scale])[-len(self.unknowns) :]

    def _parameters(self, coordinates: Sequence[Parameter]) -> Parameters:
        """Returns the parameters at the coordinates, which are the last of ξ, ln σ and w = (μ − median) / σ. The
        posterior of w is about as wide at every σ.
        """
        shape, log_scale, offset = [0.0, 0.0, *coordinates][-3:]
        median, spread = self._pivot
        scale = spread * np.exp(log_scale)
        return median + scale * offset, scale, shape

    @cached_property
    def _pivot(self) -> tuple[float, float]:
        return float(np.median(self.values)), self.sigma or float(np.append(self.values, self.bounds).std())

    @property
    def _limits(self) -> Array:
        return np.array([SHAPES, (-inf, inf), (-inf, inf)])[-len(self.unknowns) :]

    @cached_property
    def _counted(self) -> tuple[Counted, Counted]:
        return np.unique(self.values, return_counts=True), np.unique(self.bounds, return_counts=True)

    def _log_likelihood(self, parameters: Parameters, values: Counted, bounds: Counted) -> Array:
        location, scale, shape = parameters
        total = -values[1].sum() * np.log(scale)
        for term, (points, counts) in ((self.log_density, values), (self.log_survival, bounds)):
            if np.ndim(location):  # a grid, which is large enough for one value at a time
                for point, count in zip(points, counts, strict=True):
                    total = total + count * term((point - location) / scale, shape)
            else:
                total = total + counts @ term((points - location) / scale, shape)
        return total


@dataclass(frozen=True, eq=False)
class PosteriorMixture(Marginal):
    """This is P(Y ≤ y) = Σ w F(y | μ, σ, ξ) over the posterior's nodes, tabulated in v = asinh((y − μ̂) / σ̂)."""

    inference: Inference = field(repr=False)

    def from_normal(self, u: Array) -> Array:
        return self._value(self._tables[0](u))

    def to_normal(self, z: Array) -> Array:
        location, scale, _ = self.inference.likeliest
        return self._tables[1](np.arcsinh((z - location) / scale))

    def native(self) -> dict[str, float]:
        location, scale, shape = self.inference.likeliest
        return {"location": location, "scale": scale} | ({"shape": shape} if self.inference.kind.shaped else {})

    def _value(self, v: Array) -> Array:
        location, scale, _ = self.inference.likeliest
        return location + scale * np.sinh(v)

    @cached_property
    def _tables(self) -> tuple[Callable[[Array], Array], Callable[[Array], Array]]:
        """Returns the maps from u to v, and back.

        A first pass over any v finds where the second has even steps in u.
        """
        from scipy.interpolate import PchipInterpolator

        u, v = self._exact(np.sinh(np.linspace(-4.5, 4.5, 121)))
        u, v = self._exact(np.interp(KNOTS[::8], u, v))
        there, back = PchipInterpolator(u, v), PchipInterpolator(v, u)
        return lambda at: there(np.clip(at, u[0], u[-1])), lambda at: back(np.clip(at, v[0], v[-1]))

    def _exact(self, v: Array) -> tuple[Array, Array]:
        """Returns pairs of u and v, in which both rise."""
        (location, scale, shape), weights = self.inference.nodes
        with np.errstate(all="ignore"):
            log_tails = (self.inference.log_survival((y - location) / scale, shape) for y in self._value(v))
            u = from_tails(*np.array([(-np.expm1(each) @ weights, np.exp(each) @ weights) for each in log_tails]).T)
        u, first = np.unique(u, return_index=True)
        return u[np.isfinite(u)], v[first][np.isfinite(u)]


def _reduced(kind: LocationScale, t: Array, shape: Parameter) -> Array:
    """Returns the value r of the standard largest-value Gumbel; ±∞ outside a GEV's support."""
    return without_shape(t, shape) if kind.shaped else kind.skew * t


def _log_density(kind: LocationScale, t: Array, shape: Parameter) -> Array:
    """Returns ln of the density of t = (y − μ) / σ. For the extreme values it is −(1 + ξ) r − exp(−r)."""
    if not kind.skew:
        return -(t * t + log(2 * pi)) / 2
    r = _reduced(kind, t, shape)
    return np.fmax(-(1 + shape) * r - np.exp(-r), -inf)  # fmax, as ∞ − ∞ stands for a value outside the support


def _log_survival(kind: LocationScale, t: Array, shape: Parameter) -> Array:
    """Returns ln (1 − F), accurate in both tails."""
    if not kind.skew:
        return log_ndtr(-t)
    hazard = np.exp(-_reduced(kind, t, shape))
    if kind.skew < 0:
        return -hazard
    return np.where(hazard < 1, np.log(-np.expm1(-hazard)), np.log1p(-np.exp(-hazard)))


def _even_normals(dimension: int) -> Array:
    """Returns normal values from Richtmyer's points, the fractional parts of multiples of the primes' roots."""
    return ndtri(np.outer(np.sqrt([2, 3, 5][:dimension]), np.arange(1, _INTERVAL_POINTS + 1)) % 1)


def _pooled(counted: Counted) -> Counted:
    """Returns neighbours pooled at their mean, in even steps on normal paper, so that both tails stay whole."""
    values, counts = counted
    if len(values) <= _MOST_TERMS:
        return counted
    paper = ndtri((np.cumsum(counts) - counts / 2) / counts.sum())
    _, pools = np.unique(np.round(_MOST_TERMS * paper / np.ptp(paper)), return_inverse=True)
    sizes = np.bincount(pools, counts)
    return np.bincount(pools, counts * values) / sizes, sizes
