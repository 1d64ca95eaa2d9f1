"""Quantiles of weighted points.

Values are (..., points). `mass` is the probability that each point stands for, φ / h over the number of points; it
has the values' shape, or is one row for all. Only the lower tail is exact: for an upper one, negate the values.
"""

from functools import cached_property

import numpy as np
from scipy.special import ndtri

from rbo_cli.problem.arrays import ROUND_OFF, TINY, Array

SCATTER_STEP = 0.25  # in β, to either side: of the quantile function's derivative, and of the widest usual window
WINDOW_POINTS = 1024  # with more, a window narrows, since it is biased where quantiles curve


class Ranked:
    """Values in rising order. Those beyond the lowest `share` of the probability are left out, which saves time."""

    def __init__(self, values: Array, mass: Array, share: Array | None = None) -> None:
        order, self._count = np.argsort(values, axis=-1), values.shape[-1]
        mass = np.take_along_axis(np.broadcast_to(mass, values.shape), order, axis=-1)
        reached = np.cumsum(mass, axis=-1)
        kept = slice(None if share is None else 1 + (reached < share[..., None]).sum(axis=-1).max())
        self.order, self.mass, self.reached = order[..., kept], mass[..., kept], reached[..., kept]
        self.values = np.take_along_axis(values, self.order, axis=-1)

    @cached_property
    def beta(self) -> Array:
        """The index of the probability that each value and those under it have."""
        return -ndtri(np.minimum(self.reached, 1))

    def at(self, probability: Array | float) -> Array:
        """Returns the quantile of one row, interpolated between the middles of the points' masses (Hazen)."""
        return np.asarray(np.interp(probability, self._middles, self.values))

    def mean_below(self, probability: Array | float) -> Array:
        """Returns the mean of the lowest values that hold this probability. The last of them counts in part."""
        weights = np.diff(np.minimum(self.reached, np.asarray(probability)[..., None]), axis=-1, prepend=0)
        return np.asarray((weights * self.values).sum(axis=-1) / np.maximum(weights.sum(axis=-1), TINY))

    def rank(self, probability: Array | float) -> Array:
        """Returns the place of the first value of one row at which this probability is reached."""
        return np.minimum(np.searchsorted(self.reached, probability), len(self.values) - 1)

    def drawn(self, edges: Array, rng: np.random.Generator) -> Array:
        """Returns the place of one point between each two of these probabilities, with a chance in proportion to its
        mass.

        It is the winner of a race of exponential clocks (Efraimidis and Spirakis), which belong to the points and not
        to their ranks. So round-off that swaps two neighbours changes nothing, and a resumed run finds its calls.
        """
        cuts = np.sort(np.concatenate([edges, self.reached[(edges[0] < self.reached) & (self.reached < edges[-1])]]))
        middles, masses = (cuts[:-1] + cuts[1:]) / 2, np.diff(cuts)
        places, strata = self.rank(middles), np.searchsorted(edges[1:-1], middles)
        times = rng.exponential(size=self.order.max() + 1)[self.order[places]] / np.maximum(masses, TINY)
        ranking = np.lexsort((times, strata))
        return places[ranking[np.searchsorted(strata[ranking], np.arange(len(edges) - 1))]]

    def below(self, level: Array | float) -> Array:
        """Returns the distribution function of one row at a level, which is the inverse of `at`."""
        return np.asarray(np.interp(level, self.values, np.minimum(self._middles, 1), left=0, right=1))

    def failing(self) -> Array:
        """Returns the probability of a value under 0."""
        return np.asarray(np.minimum((self.mass * (self.values < 0)).sum(axis=-1), 1))

    def window(self, beta: Array | float, width: Array | None = None) -> Array:
        """Returns weights for the ranked values about the quantile at Φ(−β), which add up to 1.

        They are Epanechnikov's kernel ¾ (1 − t²), with t = (β − β_i) / width, integrated over each point's mass.
        """
        usual = SCATTER_STEP * min(WINDOW_POINTS / self._count, 1) ** 0.5
        t = np.clip((np.asarray(beta)[..., None] - self.beta) / (usual if width is None else width[..., None]), -1, 1)
        t[..., -1] = 1  # the masses need not add up to exactly 1
        return np.diff(t * (3 - t * t) / 4, axis=-1, prepend=-0.5)

    def smoothed(self, beta: Array | float, width: Array | None = None) -> Array:
        """Returns the mean over the window, which is a quantile that is differentiable in the design."""
        return np.asarray((self.window(beta, width) * self.values).sum(axis=-1))

    def scatter(self, beta: Array | float, width: Array | None = None) -> Array:
        """Returns how much the smoothed quantile falls for one unit of β, and 0 on a plateau."""
        inner, outer = self.smoothed(beta - SCATTER_STEP, width), self.smoothed(beta + SCATTER_STEP, width)
        fall = (inner - outer) / (2 * SCATTER_STEP)
        return np.where(fall > ROUND_OFF * np.abs(self.values).max(axis=-1), fall, 0)

    def winsorize(self, beta: Array, step: float, skew: float) -> Array:
        """Returns a mask of the values that stay, after raising those that would swamp a window's mean to a floor.

        A heavy tail puts such values far under the quantile. The floor is `skew` times as far under the quantile as the
        quantile at β − `step` is over it.
        """
        last = self.values.shape[-1] - 1
        places = (
            np.minimum((self.beta > end[..., None]).sum(axis=-1, keepdims=True), last) for end in (beta, beta - step)
        )
        quantile, inner = (np.take_along_axis(self.values, place, axis=-1) for place in places)
        floor = np.where(inner > quantile, quantile - skew * (inner - quantile), -np.inf)
        self.values = np.maximum(self.values, floor)
        return self.values > floor

    @cached_property
    def _middles(self) -> Array:
        return self.reached - self.mass / 2


def lower_tail(level: float) -> tuple[int, float]:
    """Returns the sign and the share for which a quantile of y is the lower quantile of sign · y, under a half."""
    return (1, level) if level <= 0.5 else (-1, 1 - level)


def finite(g: Array) -> Array:
    """Returns g with NaN just under its lowest value, so that it ranks worst and leaves a window's mean finite."""
    if np.isfinite(g).all():
        return g
    known = np.where(np.isfinite(g), g, 0)
    return np.minimum(np.fmax(g, known.min(axis=-1, keepdims=True) - 1), known.max(axis=-1, keepdims=True) + 1)
