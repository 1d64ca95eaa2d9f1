"""Constraints that are smooth in the design: weighted means of g over common points u, with quasi-Newton models."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from rbo_cli.problem.arrays import Array
from rbo_cli.problem.margins import Margin, combine
from rbo_cli.solvers.model import Model, Quadratic, hazard, secant_update
from rbo_cli.solvers.search import Search
from rbo_cli.solvers.space import LONG

Row = tuple[str, Margin]  # a target's name, and its margin or one branch of that


class Measured(NamedTuple):
    x: Array
    slope: Array
    step: Array  # of the differences


class Smooth(ABC):
    """An Approximation whose row i is −units_i Σ_j ω_ij g_i(x, u_j). Subclasses choose ω."""

    shrink, grow = 0.4, 2.0
    known_curvature: Array | None = None  # of c, from an earlier descent nearby

    def __init__(self, search: Search, rows: Sequence[Row], u: Array, spreads: Array) -> None:
        self.search, self.u, self.spreads = search, u, spreads
        self.names = tuple(name for name, _ in rows)
        self.margins = [margin for _, margin in rows]
        self.beta = -ndtri(search.aim(self.names))
        self._units: Array = np.ones(len(rows))
        self._clearance: Array = np.zeros(len(rows))
        self._longest: Array | float = np.inf
        self._seen: dict[bytes, Array] = {}
        self._measured: Measured | None = None
        self._curvature = np.zeros((len(rows), len(search.space.lower), len(search.space.lower)))

    @abstractmethod
    def weights(self, g: Array) -> Array:
        """ω, from g of every row at every point."""

    @abstractmethod
    def scatter(self, g: Array) -> Array:
        """How much each row's mean of g changes for one unit of β."""

    def constraints(self, x: Array) -> Array:
        g = self._g(x)
        return self._clearance - self._units * (self.weights(g) * g).sum(axis=1)

    def model(self, x: Array, radius: float) -> tuple[Model, float]:
        g, scale = self._g(x), self._scale(x)
        self._seen = {x.tobytes(): g}
        weights, scatter, step, old = self.weights(g), self.scatter(g), scale * min(1e-3, radius / 10), self._measured
        if old and (old.x == x).all() and (old.step < 5 * step).all():
            slope = old.slope
            self._curvature /= 2  # a step was refused, so what was learnt elsewhere is in doubt
        else:
            slope = self._slope(x, step, weights, far=(weights * g).sum(axis=1) > 8 * scatter)
            with np.errstate(divide="ignore", invalid="ignore"):
                lengths = (np.abs((weights * g).sum(axis=1)) + LONG * scatter)[:, None] / np.abs(slope)
            self._longest = np.fmin.reduce(lengths[scatter > 0], axis=0, initial=np.inf)
            if (self._scale(x) < scale / 5).any():
                return self.model(x, radius)
            self._measured = Measured(x, slope, step)
            if old and (np.abs(x - old.x) > step).any():
                self._curvature = secant_update(self._curvature, x - old.x, slope - old.slope, scale)

        # A row with next to no scatter is a plain constraint: it gets units from its slope, and a hair of clearance.
        least = 1e-4 * np.abs(slope) @ scale
        spread = np.maximum(scatter, least)
        self._clearance = 0.05 * (scatter < least)
        self._units = hazard(self.beta) / np.where(spread > 0, spread, np.abs(g).max(axis=1) + 1e-100)
        units = -self._units[:, None]
        if old is None and self.known_curvature is not None:
            self._curvature = self.known_curvature / units[:, None]
        c = Quadratic(self.constraints(x), units * slope, units[:, None] * self._curvature)
        return Model(self.names, x, radius * scale, c), radius

    def _scale(self, x: Array) -> Array:
        """The space's, but near 0 no longer than the slopes show to be of use."""
        return np.minimum(self.search.space.scale(x), np.maximum(2 * np.abs(x), self._longest))

    def _g(self, x: Array) -> Array:
        if x.tobytes() not in self._seen:
            g = self._combined(self.search.evaluator.at(x)(self.u))
            # A point with no number ranks as the worst failure, so that it counts and yet leaves the mean finite.
            finite = np.where(np.isfinite(g), g, 0)
            low, high = finite.min(axis=1, keepdims=True) - 1, finite.max(axis=1, keepdims=True) + 1
            self._seen[x.tobytes()] = np.minimum(np.fmax(g, low), high)
        return self._seen[x.tobytes()]

    def _combined(self, members: Array) -> Array:
        return np.array([combine(margin, members / self.spreads[:, None]) for margin in self.margins])

    def _slope(self, x: Array, step: Array, weights: Array, far: Array) -> Array:
        """Central differences, on only those points that carry weight; a row far from binding makes do with few."""
        ordered = np.sort(weights, axis=1)
        cut = np.where(far, max(weights.shape[1] - 8, 0), (np.cumsum(ordered, axis=1) < 0.01).sum(axis=1))
        used = np.flatnonzero(((weights >= ordered[np.arange(len(cut)), cut, None]) & (weights > 0)).any(axis=0))
        ends = self.search.space.clip(x + np.vstack([np.diag(step), -np.diag(step)]))
        found = self.search.evaluator.at_each([(end, self.u[:, used]) for end in ends])
        up, down = np.split(np.array([self._combined(members) for members in found]), 2)
        with np.errstate(invalid="ignore"):
            rises = up - down
        known = weights[:, used] * np.isfinite(rises)
        slopes = (known * np.nan_to_num(rises, posinf=0, neginf=0)).sum(axis=2) / np.maximum(known.sum(axis=2), 1e-300)
        # Where g moves in jumps, the few points that happen to jump are no slope.
        slopes *= (known * (rises != 0)).sum(axis=2).max(axis=0) > 0.3 * known.sum(axis=2).max(axis=0)
        return slopes.T / np.diag(ends[: len(x)] - ends[len(x) :])
