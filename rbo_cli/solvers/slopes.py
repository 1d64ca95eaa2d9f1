"""The slopes of weighted means of g by the design, from central differences on as few calls as will do."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from rbo_cli.estimators.points import block_size
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.margins import combine
from rbo_cli.solvers.failures import Row, colours, reached
from rbo_cli.solvers.search import Search

MOST_POINTS, FEWEST_POINTS = 256, 4  # on which a branch's slope is measured
CALLS = 20_000  # for all slopes; rows make do with fewer points to keep within this
SMOOTH_SHARE = 0.3  # of its points that must feel a step, or g moves in jumps and has no slope


class Slopes:
    """At each point a row's g is that of its lowest branch, so only the variables that reach that branch move it."""

    def __init__(self, search: Search, rows: Sequence[Row], u: Array, levelling: Callable[[Array], Array]) -> None:
        events = search.events
        parts = [events.branches[name] if margin == events.margins[name] else [margin] for name, margin in rows]
        self._search, self._u, self._levelling = search, u, levelling
        self._branches = [branch for own in parts for branch in own]
        self._sizes = np.array([len(own) for own in parts])
        self._firsts = np.cumsum(self._sizes) - self._sizes  # each row's first branch
        self._reaches = reached(search.problem, self._branches)[1]
        self._colours = colours(self._reaches)
        self._moved = np.logical_or.reduceat(self._reaches @ self._colours.T, self._firsts).T  # (colours, rows)

    def __call__(self, x: Array, step: Array, weights: Array, far: Array) -> tuple[Array, dict[int, Array]]:
        """The slopes of Σ weights · g, (rows, variables); those of the `far` rows need only be rough.

        And for each row with several branches, the covariance of their slopes.
        """
        weights = self._thinned(weights, far)
        up, down = self._search.space.clip(x + step), self._search.space.clip(x - step)
        rises, felt = np.zeros(self._reaches.shape), np.zeros(len(weights))
        shares = np.zeros(len(self._branches))  # of its row's weight, at which each branch is the lowest
        for colour, points, above, below in self._ends(x, up, down, self._moved @ (weights > 0)):
            with np.errstate(invalid="ignore"):
                rise, lowest = above - below, self._is_lowest(above + below)
            known = np.repeat(weights[:, points], self._sizes, axis=0) * (lowest & np.isfinite(rise))
            total = np.repeat(np.add.reduceat(known.sum(axis=1), self._firsts), self._sizes)
            known, rise = known / np.where(total > 0, total, 1)[:, None], np.where(known > 0, rise, 0)
            rises[:, colour] = (known * rise).sum(axis=1, keepdims=True)
            shares = np.maximum(shares, known.sum(axis=1))
            moved = np.add.reduceat((known * (rise != 0)).sum(axis=1), self._firsts)
            felt = np.maximum(felt, moved * self._sizes)
        parts = rises * self._reaches / (up - down) * np.repeat(felt > SMOOTH_SHARE, self._sizes)[:, None]
        slopes, covariances = np.add.reduceat(parts, self._firsts), {}
        for row in np.flatnonzero(self._sizes > 1).tolist():
            own = self._firsts[row] + np.flatnonzero(shares[self._firsts[row] :][: self._sizes[row]])
            covariances[row] = parts[own].T @ (parts[own] / shares[own, None]) - np.outer(slopes[row], slopes[row])
        return slopes, covariances

    def _thinned(self, weights: Array, far: Array) -> Array:
        """The weights, moved onto as many points as the slopes can afford."""
        count = MOST_POINTS
        while True:
            thinned = _resampled(weights, np.where(far, FEWEST_POINTS, count) * self._sizes)
            if count == FEWEST_POINTS or 2 * (self._moved @ (thinned > 0)).sum() <= CALLS:
                return thinned
            count //= 2

    def _ends(self, x: Array, up: Array, down: Array, needed: Array) -> Iterator[tuple[Array, Array, Array, Array]]:
        """For each colour: its variables, the points that it needs, and each branch's g a step up and a step down."""
        batches = np.cumsum(2 * needed.sum(axis=1)) // block_size(len(self._u))
        for batch in np.unique(batches):
            chosen = [(self._colours[k], np.flatnonzero(needed[k])) for k in np.flatnonzero(batches == batch)]
            requests = [(np.where(own, end, x), self._u[:, points]) for own, points in chosen for end in (up, down)]
            members = self._levelling(np.hstack(self._search.evaluator.at_each(requests)))
            g = np.array([combine(branch, members) for branch in self._branches])
            ends = np.hsplit(g, np.cumsum([u.shape[1] for _, u in requests])[:-1])
            for (own, points), above, below in zip(chosen, ends[::2], ends[1::2], strict=True):
                yield own, points, above, below

    def _is_lowest(self, g: Array) -> Array:
        return g <= np.repeat(np.minimum.reduceat(g, self._firsts), self._sizes, axis=0)


def _resampled(weights: Array, counts: Array) -> Array:
    """Each row's weights in whole multiples of 1 / count, by systematic resampling."""
    steps = np.floor(np.cumsum(weights, axis=1) * counts[:, None] + 0.5)
    return np.diff(steps, axis=1, prepend=0) / counts[:, None]
