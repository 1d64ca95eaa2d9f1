"""The reliability constraints c(x) ≤ 0, and a quadratic model of them about a design.

The paper's c is ln P − ln θ. Ours is (β_θ − β) times the slope of ln P against β at the target: the same to first
order, but straight where the limit state is, so a quadratic holds much further.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from rbo_cli.problem.arrays import Array

FLAT = 1e-3  # a change of c across a trust region that counts as none


def hazard(beta: Array) -> Array:
    """−d ln P / dβ."""
    return np.exp(-beta * beta / 2 - log_ndtr(-beta)) / np.sqrt(2 * np.pi)


def constraint(pf: Array, aim: Array) -> Array:
    return (ndtri(np.clip(pf, 1e-3 * aim, 1 - 1e-4 * (1 - aim))) - ndtri(aim)) * hazard(-ndtri(aim))


def probability(c: Array, aim: Array) -> Array:
    return ndtr(ndtri(aim) + c / hazard(-ndtri(aim)))


@dataclass(frozen=True, eq=False)
class Quadratic:
    """Of the step d from a centre. Leading axes are kept: (..., rows), (..., rows, n) and (..., rows, n, n)."""

    value: Array
    slope: Array
    curvature: Array

    def __call__(self, d: Array) -> Array:
        return self.value + (self.slope + self.curvature @ d / 2) @ d

    def moved(self, d: Array) -> "Quadratic":
        return Quadratic(self(d), self.slope + self.curvature @ d, self.curvature)

    def rows(self, chosen: Array) -> "Quadratic":
        return Quadratic(self.value[..., chosen], self.slope[..., chosen, :], self.curvature[..., chosen, :, :])


@dataclass(frozen=True, eq=False)
class Model:
    names: tuple[str, ...]  # each row's limit state or system; the branches of one may have rows of their own
    centre: Array
    widths: Array  # the trust region's half-widths
    c: Quadratic
    ball: bool = False  # otherwise a box
    noise: Quadratic | None = None  # one more leading axis; the root sum of squares along it is a standard error
    proof: float = 0.0  # the standard errors by which a gain must exceed the noise

    def __call__(self, x: Array) -> Array:
        return self.c(x - self.centre)

    def error(self, weights: Array, x: Array, other: Array | None = None) -> float:
        """The standard error of weights · c(x), or of its difference from that at another design."""
        if self.noise is None:
            return 0.0
        deviations = self.noise(x - self.centre) - (0 if other is None else self.noise(other - self.centre))
        return float(np.linalg.norm(deviations @ weights))

    def through(self, x: Array, values: Array) -> "Model":
        """Centred on x, and shifted to have these values there."""
        return replace(self, centre=x, c=replace(self.c.moved(x - self.centre), value=values), noise=None)

    def anchored(self, x: Array, measured: Mapping[str, float]) -> "Model":
        """`through` the values that give the worst row of each measured name its measure."""
        values, names = self(x), np.array(self.names)
        for name, value in measured.items():
            values[names == name] += value - values[names == name].max()
        return self.through(x, values)


def secant_update(curvature: Array, d: Array, change: Array, scale: Array) -> Array:
    """Each row's curvature after a step d changed its slope by `change`: symmetric rank one, skipped where unsafe."""
    miss = change - curvature @ d
    along = miss @ d
    safe = np.abs(along) > 0.05 * np.linalg.norm(miss * scale, axis=1) * np.linalg.norm(d / scale)
    return curvature + np.where(safe, 1 / np.where(safe, along, 1), 0)[:, None, None] * miss[:, :, None] * miss[:, None]
