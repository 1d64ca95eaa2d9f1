"""The reliability constraints c(x) ≤ 0, and a quadratic model of them about a design.

The paper's (1.1) has c = ln P − ln θ. Ours is (β_θ − β) times −d ln P / dβ at the target: the same to first order,
but straight where the limit state is, so a quadratic holds much further.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from rbo_cli.problem.arrays import Array

FLAT = 1e-3  # a change of c that counts as none: a tenth of a percent of the probability
LEVEL = 0.02  # an error in c that is not worth further calls: it is about what a check resolves
NEAR = 0.5  # two values of c this close are near each other: a model that is exact at one still serves at the other
SWING = 1.5  # the largest difference in c that samples can bridge: they say little of a design further off
MAY_BIND = -2.0  # c above which a row may bind within a step: P is over about a tenth of its target
DISTANT = -5.0  # c under which a row does not matter
SIGNIFICANT_ERRORS = 3  # standard errors: a difference that noise does not explain
FULL = 8  # variables up to which a regression can afford a full quadratic, with its mixed terms
# Variables up to which each row has a whole matrix of curvature, and subproblems are solved densely. Larger problems
# are nearly separable, so their curvature is a diagonal, and time and memory stay in step with the Jacobian.
DENSE = 32
LARGEST_INDEX = 30.0  # the index beyond which a probability would round to 0
LEAST_PF, LEAST_SAFE = 1e-3, 1e-4  # shares of θ and 1 − θ that keep c finite when no sample fails, or all do
SAFE_UPDATE = (
    0.05  # the least cosine between a step and the secant equation's residual (Nocedal and Wright, equation 6.26)
)


def hazard(beta: Array) -> Array:
    """Returns −d ln P / dβ, the hazard rate of the standard normal distribution."""
    return np.exp(-beta * beta / 2 - log_ndtr(-beta)) / np.sqrt(2 * np.pi)


def constraint(pf: Array, target: Array) -> Array:
    """Returns c = (β_θ − β) φ(β_θ) / Φ(−β_θ), with β = −Φ⁻¹(P)."""
    pf = np.clip(pf, LEAST_PF * target, 1 - LEAST_SAFE * (1 - target))
    return (ndtri(pf) - ndtri(target)) * hazard(-ndtri(target))


def probability(c: Array, target: Array) -> Array:
    """Returns the probability that has this c, which is the inverse of `constraint`."""
    return ndtr(ndtri(target) + c / hazard(-ndtri(target)))


@dataclass(frozen=True, eq=False)
class Linear:
    """A linear function of the step d from a centre. Leading axes are kept: (..., rows) and (..., rows, n)."""

    value: Array
    gradient: Array

    def __call__(self, d: Array) -> Array:
        return self.value + self.gradient @ d


@dataclass(frozen=True, eq=False)
class Quadratic:
    """A quadratic function of the step d from a centre, in several rows.

    The values are (rows), the Jacobian (rows, n), and the Hessians (rows, n, n), or beyond DENSE only their diagonals.
    """

    value: Array
    gradient: Array
    curvature: Array
    relief: Array | None = None  # (rows, n): vectors v, for which v vᵀ is taken off diagonal curvature

    @classmethod
    def constant(cls, value: Array, n: int) -> "Quadratic":
        return cls(value, np.zeros((len(value), n)), diagonal(np.zeros((len(value), n))))

    def __call__(self, d: Array) -> Array:
        return self.moved(d).value

    def bend(self, d: Array) -> Array:
        """Returns the change of each row's gradient over a step."""
        bend = _times(self.curvature, d)
        return bend if self.relief is None else bend - self.relief * (self.relief @ d)[:, None]

    def moved(self, d: Array) -> "Quadratic":
        """Returns the same function about the end of a step."""
        if not d.any():
            return replace(self, value=self.value.copy())
        bend = self.bend(d)
        return replace(self, value=self.value + (self.gradient + bend / 2) @ d, gradient=self.gradient + bend)

    def at_each(self, steps: Array) -> Array:
        """Returns the values, (rows, steps), at each row of `steps`."""
        dense = self.curvature.ndim == 3
        bends = ((self.curvature @ steps.T) * steps.T).sum(axis=1) if dense else self.curvature @ steps.T**2
        return self.value[:, None] + self.gradient @ steps.T + bends / 2

    def rows(self, chosen: Array) -> "Quadratic":
        relief = None if self.relief is None else self.relief[chosen]
        return Quadratic(self.value[chosen], self.gradient[chosen], self.curvature[chosen], relief)


@dataclass(frozen=True, eq=False)
class LocalModel:
    """A quadratic model of the constraints c, and the trust region in which it holds."""

    names: tuple[str, ...]  # each row's limit state or system; the branches of one may have rows of their own
    centre: Array
    widths: Array  # the trust region's half-widths
    c: Quadratic
    ball: bool = False  # otherwise a box
    noise: Linear | None = None  # with a leading axis, along which the root sum of squares is a standard error
    proof: float = 0.0  # the standard errors by which a gain must exceed the noise

    def __call__(self, x: Array) -> Array:
        return self.c(x - self.centre)

    def error(self, weights: Array, x: Array, other: Array | None = None) -> float:
        """Returns the standard error of weights · c(x), or of its difference from that at another design."""
        if self.noise is None:
            return 0.0
        deviations = self.noise(x - self.centre) - (0 if other is None else self.noise(other - self.centre))
        return float(np.linalg.norm(deviations @ weights))

    def through(self, x: Array, values: Array) -> "LocalModel":
        """Returns the model centred on x, and shifted to have these values there."""
        return replace(self, centre=x, c=replace(self.c.moved(x - self.centre), value=values), noise=None)

    def calibrated(self, x: Array, measured: Mapping[str, float]) -> "LocalModel":
        """Returns the model centred on x, and shifted so that the worst row of each name has its measured value."""
        values, names = self(x), np.array(self.names)
        for name, value in measured.items():
            values[names == name] += value - values[names == name].max()
        return self.through(x, values)


def diagonal(entries: Array) -> Array:
    """Returns the curvature that has these diagonals, (rows, n), in the form that suits n."""
    return entries[:, :, None] * np.eye(entries.shape[1]) if entries.shape[1] <= DENSE else entries


def by_row(curvature: Array, factors: Array) -> Array:
    """Returns each row's curvature times its factor."""
    return (curvature.T * factors).T


def secant_update(curvature: Array, d: Array, gradient: Array, change: Array, scale: Array) -> Array:
    """Returns each row's curvature B after a step d changed its gradient by y, by the symmetric rank-one formula:

    B + v vᵀ / (v · d), with v = y − B d. It is skipped where the divisor is small.
    """
    residual = change - _times(curvature, d)
    along = residual @ d
    if curvature.ndim == 2:
        return _as_powers(curvature, d, gradient, along, scale)
    safe = np.abs(along) > SAFE_UPDATE * np.linalg.norm(residual * scale, axis=1) * np.linalg.norm(d / scale)
    scaled = np.divide(residual, along[:, None], out=np.zeros_like(residual), where=safe[:, None])
    return curvature + scaled[:, :, None] * residual[:, None]


def value_update(curvature: Array, d: Array, gradient: Array, excess: Array, scale: Array) -> Array:
    """Returns the least change to each row's curvature B that makes ½ d · B d equal to `excess`.

    It is skipped where little of the step lies in the variables that the row has a gradient in.
    """
    residuals = 2 * excess - _times(curvature, d) @ d
    if curvature.ndim == 2:
        return _as_powers(curvature, d, gradient, residuals, scale)
    along = d / scale**2 * (gradient != 0)
    lengths = along @ d
    safe = lengths > SAFE_UPDATE * np.max((d / scale) ** 2)
    factors = np.divide(residuals, lengths**2, out=np.zeros_like(residuals), where=safe)
    return curvature + (factors[:, None] * along)[:, :, None] * along[:, None]


def _as_powers(curvature: Array, d: Array, gradient: Array, residuals: Array, scale: Array) -> Array:
    """Returns diagonals B whose d · B d has grown by `residuals`, in the pattern that a sum of like powers of x has.

    A row is skipped if little of the step lies in the variables that it has a gradient in.
    """
    pattern = np.abs(gradient) / scale
    lengths = pattern @ d**2
    safe = lengths > SAFE_UPDATE**2 * (pattern @ scale**2) * np.max((d / scale) ** 2)
    return curvature + by_row(pattern, np.divide(residuals, lengths, out=np.zeros_like(residuals), where=safe))


def _times(curvature: Array, d: Array) -> Array:
    return curvature @ d if curvature.ndim == 3 else curvature * d
