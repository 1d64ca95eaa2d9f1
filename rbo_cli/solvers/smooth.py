"""Constraints that are smooth in the design: weighted means of g over common points u, with quasi-Newton models."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from rbo_cli.estimators.points import block_size
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.margins import combine
from rbo_cli.solvers.failures import Row, colours
from rbo_cli.solvers.model import Model, Quadratic, hazard, secant_update
from rbo_cli.solvers.search import Search
from rbo_cli.solvers.space import LONG

DIFFERENCE = 1e-3  # the step of central differences, as a share of the scale: long enough for a model that rounds
WITHIN_RADIUS = 0.1  # and at most this share of the radius
STALE = 5  # differences are taken again when their step has become this many times too long
FAR = 8  # units of β from binding, beyond which a row's slope need only be rough
MOST_POINTS, FEWEST_POINTS = 256, 4  # on which a row's slope is measured
SLOPE_CALLS = 40_000  # for all slopes; rows make do with fewer points to keep within this
SMOOTH_SHARE = 0.3  # of its points that must feel a step, or g moves in jumps and has no slope
NO_SCATTER = 1e-4  # of g's change across the scale: with less scatter, a row is a plain constraint
CLEARANCE = 0.05  # in c, by which such a row is kept off its edge, where P jumps to 1


class Measured(NamedTuple):
    x: Array
    slope: Array
    step: Array  # of the differences


class Smooth(ABC):
    """An Approximation whose row i is c_i(x) = −units_i Σ_j ω_ij g_i(x, u_j). Subclasses choose ω."""

    shrink, grow = 0.4, 2.0

    def __init__(
        self, search: Search, rows: Sequence[Row], beta: Array, u: Array, levelling: Callable[[Array], Array]
    ) -> None:
        self.search, self.beta, self.u, self.levelling = search, beta, u, levelling
        self.names = tuple(name for name, _ in rows)
        self.margins = [margin for _, margin in rows]
        self.curvature: Array | None = None  # of c in the last model; set it to start from that of a descent nearby
        self._reaches = search.events.design[search.events.rows_of(self.names)]
        self._colours = colours(self._reaches)
        self._units: Array = np.ones(len(rows))
        self._clearance: Array = np.zeros(len(rows))
        self._longest: Array | float = np.inf
        self._values: dict[bytes, Array] = {}
        self._measured: Measured | None = None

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
        g, before = self._g(x), self._measured
        self._values = {x.tobytes(): g}
        slope, scatter, scale = self._slope(x, radius), self.scatter(g), self._scale(x)

        least = NO_SCATTER * np.abs(slope) @ scale
        spread = np.maximum(scatter, least)
        spread = np.where(spread > 0, spread, np.abs(g).max(axis=1))  # g is flat: any unit will do
        units = hazard(self.beta) / np.where(spread > 0, spread, 1)

        if self.curvature is None:
            self.curvature = np.zeros((*slope.shape, len(x)))
        elif before:
            self.curvature = self.curvature * (units / self._units)[:, None, None]
            if (before.x == x).all():
                self.curvature /= 2  # a step was rejected, so what was learnt elsewhere is in doubt
            elif (np.abs(x - before.x) > before.step).any():
                change = -units[:, None] * (slope - before.slope)
                self.curvature = secant_update(self.curvature, x - before.x, change, scale)
        self._units, self._clearance = units, CLEARANCE * (scatter < least)
        c = Quadratic(self.constraints(x), -units[:, None] * slope, self.curvature)
        return Model(self.names, x, radius * scale, c), radius

    def typical_points(self, x: Array, count: int) -> list[Array]:
        """For each row, at most `count` of the points u, which stand for all those that carry its weight at x."""
        return [self.u[:, row > 0] for row in _resampled(self.weights(self._g(x)), np.full(len(self.names), count))]

    def _scale(self, x: Array) -> Array:
        """The space's, but near 0 no longer than the slopes show to be of use."""
        return np.minimum(self.search.space.scale(x), np.maximum(2 * np.abs(x), self._longest))

    def _g(self, x: Array) -> Array:
        if x.tobytes() not in self._values:
            g = self._combined(self.search.evaluator.at(x)(self.u))
            # A point with no number ranks as the worst failure, so that it counts and yet leaves the mean finite.
            finite = np.where(np.isfinite(g), g, 0)
            low, high = finite.min(axis=1, keepdims=True) - 1, finite.max(axis=1, keepdims=True) + 1
            self._values[x.tobytes()] = np.minimum(np.fmax(g, low), high)
        return self._values[x.tobytes()]

    def _combined(self, members: Array) -> Array:
        levelled = self.levelling(members)
        return np.array([combine(margin, levelled) for margin in self.margins])

    def _slope(self, x: Array, radius: float) -> Array:
        """Of each row's mean of g. A slope may show that the scale, and so its own step, was too long."""
        g = self._g(x)
        weights, scatter = self.weights(g), self.scatter(g)
        mean = (weights * g).sum(axis=1)
        while True:
            step, last = self._scale(x) * min(DIFFERENCE, WITHIN_RADIUS * radius), self._measured
            if last and (last.x == x).all() and (last.step < STALE * step).all():
                return last.slope
            slope = self._differences(x, step, self._thinned(weights, far=mean > FAR * scatter))
            self._measured = Measured(x, slope, step)
            with np.errstate(divide="ignore", invalid="ignore"):
                lengths = (np.abs(mean) + LONG * scatter)[:, None] / np.abs(slope)
            self._longest = np.fmin.reduce(lengths[scatter > 0], axis=0, initial=np.inf)

    def _thinned(self, weights: Array, far: Array) -> Array:
        """The weights, moved onto as many points as the slopes can afford."""
        count = MOST_POINTS
        while True:
            thinned = _resampled(weights, np.where(far, FEWEST_POINTS, count))
            calls = 2 * len(self._colours) * thinned.any(axis=0).sum()
            if calls <= SLOPE_CALLS or count == FEWEST_POINTS:
                return thinned
            count //= 2

    def _differences(self, x: Array, step: Array, weights: Array) -> Array:
        """Central differences of Σ ω g, on only those points that carry weight."""
        used = np.flatnonzero(weights.any(axis=0))
        u, weights = self.u[:, used], weights[:, used]
        up, down = self.search.space.clip(x + step), self.search.space.clip(x - step)
        rises, felt = np.zeros((len(weights), len(self._colours))), np.zeros(len(weights))
        together = max(block_size(len(u)) // (2 * len(used)), 1)  # colours in one batch of calls
        for first in range(0, len(self._colours), together):
            chosen = self._colours[first : first + together]
            ends = [np.where(colour, end, x) for end in (up, down) for colour in chosen]
            found = self.search.evaluator.at_each([(end, u) for end in ends])
            above, below = np.split(self._combined(np.hstack(found)).reshape(len(weights), len(ends), -1), 2, axis=1)
            with np.errstate(invalid="ignore"):
                rise = above - below
            known = weights[:, None] * np.isfinite(rise)
            known /= np.maximum(known.sum(axis=2, keepdims=True), np.finfo(float).tiny)
            rise[known == 0] = 0
            rises[:, first : first + together] = (known * rise).sum(axis=2)
            felt = np.maximum(felt, (known * (rise != 0)).sum(axis=2).max(axis=1))
        return (felt > SMOOTH_SHARE)[:, None] * self._reaches * (rises @ self._colours) / (up - down)


def _resampled(weights: Array, counts: Array) -> Array:
    """Each row's weights in whole multiples of 1 / count, by systematic resampling."""
    steps = np.floor(np.cumsum(weights, axis=1) * counts[:, None] + 0.5)
    return np.diff(steps, axis=1, prepend=0) / counts[:, None]
