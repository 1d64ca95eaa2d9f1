"""The slopes of weighted means of g by the design, from central differences on as few calls as will do."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from rbo_cli.estimators.differences import Stencil
from rbo_cli.estimators.sampling.points import block_size
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.expressions.system_function import combine
from rbo_cli.solvers.failure_events import Row, colours, reached
from rbo_cli.solvers.search import Search

MOST_SLOPE_POINTS, FEWEST_SLOPE_POINTS = 256, 4  # on which a branch's slope is measured
CALLS = 20_000  # for all slopes; rows make do with fewer points to keep within this
SMOOTH_SHARE = 0.3  # of its points that must feel a step, or g moves in jumps and has no slope


class Measurement(NamedTuple):
    slope: Array  # (rows, variables)
    covariances: Mapping[int, Array]  # of the slopes of a row's branches, for each row that has several
    roughness: float  # second differences over first ones, in the roughest row that is not far


class Slopes:
    """At each point a row's g is that of its lowest branch, so only the variables that reach that branch move it."""

    def __init__(
        self, search: Search, rows: Sequence[Row], u: Array, standardization: Callable[[Array], Array]
    ) -> None:
        events = search.events
        parts = [
            events.branches[name] if system == events.system_functions[name] else [system] for name, system in rows
        ]
        self._search, self._u, self._standardization = search, u, standardization
        self._branches = [branch for own in parts for branch in own]
        self._sizes = np.array([len(own) for own in parts])
        self._firsts = np.cumsum(self._sizes) - self._sizes  # each row's first branch
        self._reaches = reached(search.problem, self._branches)[1]
        self._colours = colours(self._reaches)
        self._sets = self._colours == np.arange(self._colours.max() + 1)[:, None]  # (colours, variables)
        self._moved = np.logical_or.reduceat(self._reaches @ self._sets.T, self._firsts).T  # (colours, rows)

    def __call__(self, x: Array, step: Array, g: Array, weights: Array, far: Array) -> Measurement:
        """Of Σ weights · g, given g at x. The slopes of the `far` rows need only be rough."""
        weights = self._thinned(weights, far)
        stencil = Stencil.central(x, step, self._search.space.bounds, self._colours)
        one_sided = (stencil.ahead != x + step) | (stencil.behind != x - step)
        rises, shares = np.zeros(self._reaches.shape), np.zeros(len(self._branches))
        felt, first, second = np.zeros((3, len(weights)))
        for colour, points, above, below in self._ends(stencil, self._moved @ (weights > 0)):
            counted = self._counted(weights[:, points], above, below)
            above, below = np.where(counted > 0, above, 0), np.where(counted > 0, below, 0)
            rises[:, colour] = (counted * (above - below)).sum(axis=1, keepdims=True)
            shares = np.maximum(shares, counted.sum(axis=1))
            felt = np.maximum(felt, self._by_row(counted * (above != below)) * self._sizes)
            if not one_sided[colour].any():
                first += self._by_row(counted * np.abs(above - below))
                second += self._by_row(counted * np.abs(above + below - 2 * self._by_branch(g[:, points])))
        smooth = felt > SMOOTH_SHARE
        parts = rises * self._reaches / stencil.spans * self._by_branch(smooth)[:, None]
        roughness = np.divide(second, first, out=np.zeros_like(first), where=smooth & ~far & (first > 0)).max()
        return Measurement(np.add.reduceat(parts, self._firsts), self._covariances(parts, shares), float(roughness))

    def _counted(self, weights: Array, above: Array, below: Array) -> Array:
        """Each point's weight, given to its lowest branch. A row's weights add up to 1 without those with no number."""
        with np.errstate(invalid="ignore"):
            both = above + below
        lowest = np.isfinite(both) & (both <= self._by_branch(np.minimum.reduceat(both, self._firsts)))
        counted = self._by_branch(weights) * lowest
        totals = self._by_branch(self._by_row(counted))
        return counted / np.where(totals > 0, totals, 1)[:, None]

    def _covariances(self, parts: Array, shares: Array) -> dict[int, Array]:
        """From each branch's part of its row's slope, and its share of the row's weight."""
        covariances = {}
        for row in np.flatnonzero(self._sizes > 1).tolist():
            own = self._firsts[row] + np.flatnonzero(shares[self._firsts[row] :][: self._sizes[row]])
            slope = parts[own].sum(axis=0)
            covariances[row] = parts[own].T @ (parts[own] / shares[own, None]) - np.outer(slope, slope)
        return covariances

    def _by_row(self, terms: Array) -> Array:
        """The sum over each row's branches and points."""
        return np.add.reduceat(terms.sum(axis=1), self._firsts)

    def _by_branch(self, rows: Array) -> Array:
        return np.repeat(rows, self._sizes, axis=0)

    def _thinned(self, weights: Array, far: Array) -> Array:
        """The weights, moved onto as many points as the slopes can afford."""
        count = MOST_SLOPE_POINTS
        while True:
            thinned = _resampled(weights, np.where(far, FEWEST_SLOPE_POINTS, count) * self._sizes)
            if count == FEWEST_SLOPE_POINTS or 2 * (self._moved @ (thinned > 0)).sum() <= CALLS:
                return thinned
            count //= 2

    def _ends(self, stencil: Stencil, needed: Array) -> Iterator[tuple[Array, Array, Array, Array]]:
        """For each colour: its variables, the points that it needs, and each branch's g a step up and a step down."""
        sides = np.split(stencil.points.T, 2)
        batches = np.cumsum(2 * needed.sum(axis=1)) // block_size(len(self._u))
        for batch in np.unique(batches):
            chosen = [(k, np.flatnonzero(needed[k])) for k in np.flatnonzero(batches == batch)]
            requests = [(side[k], self._u[:, points]) for k, points in chosen for side in sides]
            components = self._standardization(np.hstack(self._search.evaluator.at_each(requests)))
            g = np.array([combine(branch, components) for branch in self._branches])
            ends = np.hsplit(g, np.cumsum([u.shape[1] for _, u in requests])[:-1])
            for (k, points), above, below in zip(chosen, ends[::2], ends[1::2], strict=True):
                yield self._sets[k], points, above, below


def _resampled(weights: Array, counts: Array) -> Array:
    """Each row's weights in whole multiples of 1 / count, by systematic resampling."""
    steps = np.floor(np.cumsum(weights, axis=1) * counts[:, None] + 0.5)
    return np.diff(steps, axis=1, prepend=0) / counts[:, None]
