"""The gradients of weighted means of g by the design, from central differences on as few calls as will do."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from rbo_cli.estimators.differences import Stencil
from rbo_cli.estimators.sampling.points import block_size
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.expressions.system_function import combine
from rbo_cli.solvers.failure_events import colours, moved_variables, product, reached
from rbo_cli.solvers.fixed_sample.rows import Targets, resampled
from rbo_cli.solvers.search import Search

MOST_POINTS, FEWEST_POINTS = 256, 4  # on which a branch's gradient is measured
CALLS = 20_000  # for all gradients; rows make do with fewer points to keep within this
SMOOTH_SHARE = 0.3  # of its points that must feel a step, or g moves in jumps and has no gradient
STALE = 5  # differences are taken again when their step should change by this factor


class Measurement(NamedTuple):
    gradient: Array  # (rows, variables)
    # For each row of several branches: each one's gradient, times the root of its share of the row's weight.
    of_branches: Mapping[int, Array]
    roughness: float  # second differences over first ones, in the roughest row that is not far


class Gradients:
    """At each point a row's g is that of its lowest branch, so only the variables that reach that branch move it."""

    def __init__(self, search: Search, rows: Targets) -> None:
        events = search.events
        parts = [
            events.branches[key[0]] if system == events.system_functions[key[0]] else [system]
            for key, system in zip(rows.keys, rows.systems, strict=True)
        ]
        self._search, self._rows = search, rows
        self._branches = [branch for own in parts for branch in own]
        self._sizes = np.array([len(own) for own in parts])
        self._firsts = np.cumsum(self._sizes) - self._sizes  # each row's first branch
        self._reaches = reached(search.problem, tuple(self._branches))[1]
        self._colours = colours(self._reaches)
        self._sets = self._colours == np.arange(self._colours.max() + 1)[:, None]  # (colours, variables)
        self._moved = np.logical_or.reduceat(product(self._reaches, self._sets.T), self._firsts).T  # (colours, rows)

    def __call__(self, x: Array, step: Array, g: Array, weights: Array, far: Array) -> Measurement:
        """Returns the gradients of Σ weights · g, given g at x. Those of the `far` rows need only be rough."""
        weights = self._thinned(weights, far)
        stencil = Stencil.central(x, step, self._search.space.bounds, self._colours)
        one_sided = (stencil.ahead != x + step) | (stencil.behind != x - step)
        rises, shares = np.zeros(self._reaches.shape), np.zeros(len(self._branches))
        felt, first, second = np.zeros((3, len(weights)))
        for colour, points, above, below in self._ends(stencil, product(self._moved, weights > 0)):
            counted = self._counted(weights[:, points], above, below)
            above, below = np.where(counted > 0, above, 0), np.where(counted > 0, below, 0)
            rises[:, colour] = (counted * (above - below)).sum(axis=1, keepdims=True)
            shares = np.maximum(shares, counted.sum(axis=1))
            felt = np.maximum(felt, self._by_row(counted * (above != below)) * self._sizes)
            if not one_sided[colour].any() and self._rows.softness is None:
                first += self._by_row(counted * np.abs(above - below))
                second += self._by_row(counted * np.abs(above + below - 2 * self._by_branch(g[:, points])))
        smooth = felt > SMOOTH_SHARE
        parts = rises * self._reaches / stencil.spans * self._by_branch(smooth)[:, None]
        roughness = np.divide(second, first, out=np.zeros_like(first), where=smooth & ~far & (first > 0)).max()
        return Measurement(np.add.reduceat(parts, self._firsts), self._of_branches(parts, shares), float(roughness))

    def _counted(self, weights: Array, above: Array, below: Array) -> Array:
        """Returns each point's weight, given to its lowest branch, or shared among the lowest by a soft minimum.

        A row's weights add up to 1 without the points that gave no number.
        """
        with np.errstate(all="ignore"):
            middles = (above + below) / 2
            gaps = middles - self._by_branch(np.minimum.reduceat(middles, self._firsts))
            shares = 1.0 * (gaps == 0)
            if (softness := self._rows.softness) is not None:
                shares = np.where(gaps > 0, np.exp(-gaps / self._by_branch(softness)[:, None]), shares)
                shares /= self._by_branch(np.maximum(np.add.reduceat(shares, self._firsts), 1))
        counted = self._by_branch(weights) * shares
        totals = self._by_branch(self._by_row(counted))
        return counted / np.where(totals > 0, totals, 1)[:, None]

    def _of_branches(self, parts: Array, shares: Array) -> dict[int, Array]:
        """Returns a Measurement's `of_branches`, from each branch's part of its row's gradient and of its weight."""
        found = {}
        for row in np.flatnonzero(self._sizes > 1).tolist():
            own = self._firsts[row] + np.flatnonzero(shares[self._firsts[row] :][: self._sizes[row]])
            found[row] = parts[own] / np.sqrt(shares[own, None])
        return found

    def _by_row(self, terms: Array) -> Array:
        """Returns the sum over each row's branches and points."""
        return np.add.reduceat(terms.sum(axis=1), self._firsts)

    def _by_branch(self, rows: Array) -> Array:
        return np.repeat(rows, self._sizes, axis=0)

    def _thinned(self, weights: Array, far: Array) -> Array:
        """Returns the weights, moved onto as many points as the gradients can afford."""
        count = MOST_POINTS
        while True:
            thinned = resampled(weights, np.where(far, FEWEST_POINTS, count) * self._sizes)
            if count == FEWEST_POINTS or 2 * product(self._moved, thinned > 0).sum() <= CALLS:
                return thinned
            count //= 2

    def _ends(self, stencil: Stencil, needed: Array) -> Iterator[tuple[Array, Array, Array, Array]]:
        """Yields for each colour its variables, the points that it needs, and each branch's g a step up and down."""
        used = np.flatnonzero(needed.any(axis=0))
        z, sides = _Stepped(self._search, stencil, self._rows.points.u[:, used]), np.split(stencil.points.T, 2)
        batches = np.cumsum(2 * needed.sum(axis=1)) // block_size(len(self._rows.points.u))
        for batch in np.unique(batches):
            chosen = [(k, np.flatnonzero(needed[k, used])) for k in np.flatnonzero(batches == batch)]
            sizes = np.repeat([len(points) for _, points in chosen], 2)
            designs = np.repeat(np.array([side[k] for k, _ in chosen for side in sides]).T, sizes, axis=1)
            stepped = np.hstack([end for k, points in chosen for end in z.ends(self._sets[k], points)])
            components = self._search.evaluator(designs, stepped)
            components = self._rows.standardization(components) if self._rows.standardization else components
            ends = np.hsplit(np.array([combine(part, components) for part in self._branches]), np.cumsum(sizes)[:-1])
            for (k, points), above, below in zip(chosen, ends[::2], ends[1::2], strict=True):
                yield self._sets[k], used[points], above, below


class _Stepped:
    """Some points in the user's units, at the designs of a stencil.

    Design variables that move no random variable together step at once here, so a thousand sizes that each set one
    mean need two joint distributions, and not two thousand.
    """

    def __init__(self, search: Search, stencil: Stencil, u: Array) -> None:
        self._moves, self._groups = moved_variables(search.problem)
        together = Stencil(stencil.x, stencil.ahead, stencil.behind, self._groups)
        self._centre = search.problem.joint(stencil.x).from_normal(u)
        self._stepped = [search.problem.joint(x).from_normal(u) for x in together.points.T]

    def ends(self, variables: Array, points: Array) -> list[Array]:
        """Returns these of the points with a mask of variables stepped ahead, and with it stepped behind."""
        ends, count = [self._centre[:, points] for _ in range(2)], len(self._stepped) // 2
        for group in {*self._groups[variables].tolist()} & {*range(count)}:
            rows = np.flatnonzero(self._moves[:, variables & (self._groups == group)].any(axis=1))
            for end, stepped in zip(ends, self._stepped[group::count], strict=True):
                end[rows] = stepped[np.ix_(rows, points)]
        return ends
