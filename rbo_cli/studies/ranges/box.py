"""The highest point of each of several scores in the unit box. One evaluation gives them all, with their noise."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from itertools import product
from math import inf, log2
from typing import Any, NamedTuple

import numpy as np

from rbo_cli.estimators.sampling.points import Sobol, generator
from rbo_cli.problem.arrays import Array

FINEST = 2.0**-16  # of a range: no narrower interval is halved, since a jump would be halved for ever

Point = tuple[float, ...]


class Score(NamedTuple):
    value: float  # -inf where there is nothing to measure
    noise: float  # a gain smaller than this may be chance


class Box:
    """A box remembers every point, so that scores which are highest in the same place share their evaluations."""

    def __init__(self, evaluate: Callable[[Point], Mapping[Hashable, Score]], dimension: int, intervals: int) -> None:
        self._evaluate, self._dimension, self._intervals = evaluate, dimension, intervals
        self.seen: dict[Point, Mapping[Hashable, Score]] = {}

    def score(self, key: Hashable, point: Point) -> Score:
        if point not in self.seen:
            self.seen[point] = self._evaluate(point)
        return self.seen[point].get(key, Score(-inf, 0.0))

    def highest(self, key: Hashable, starts: Iterable[Point], leads: Iterable[Point] = ()) -> Point:
        """Returns the highest point that is found from the corners, these starts, and points spread over the box.

        `leads` are followed however low they are.
        """
        count = self._intervals * (self._dimension - 1)
        spread = Sobol(generator(0), self._dimension).uniform(count).T.tolist() if count else []
        corner = self.highest_corner(key)
        inside = self._best(key, [corner, *starts, *map(tuple, spread)])
        top = self._best(key, [self._ascent(key, start) for start in (corner, inside, *leads)])
        return self._along_ridges(key, top)

    def highest_corner(self, key: Hashable) -> Point:
        """Returns the best of all corners, if they are few; else of the two that one change at a time points to."""
        if 2**self._dimension <= self._intervals:
            return self._best(key, product((0.0, 1.0), repeat=self._dimension))
        centre, axes = (0.5,) * self._dimension, range(self._dimension)
        rising = tuple(self._best(key, [_moved(centre, axis, end) for end in (0.0, 1.0)])[axis] for axis in axes)
        return self._best(key, [rising, tuple(1 - end for end in rising)])

    def _best(self, key: Hashable, points: Iterable[Point]) -> Point:
        """Returns the highest point, or the first if that is as high within the noise."""
        scores = {point: self.score(key, point) for point in points}
        first, top = next(iter(scores)), max(scores, key=lambda point: scores[point].value)
        return top if scores[top].value > scores[first].value + min(scores[top].noise, scores[first].noise) else first

    def _ascent(self, key: Hashable, point: Point, first_axis: int = 0) -> Point:
        """Returns where a search along each axis in turn ends. Twice round suffices, but for a slanting ridge."""
        for turn in range(2 * self._dimension):
            point = self._on_line(key, point, (first_axis + turn) % self._dimension)
        return point

    def _along_ridges(self, key: Hashable, top: Point) -> Point:
        """Returns the highest point of a ridge, as of a resonance that two constants tune. No axis leads along one."""
        inner = [axis for axis, share in enumerate(top) if 0 < share < 1]
        sides = product(inner, range(self._dimension), (0.0, 1.0))
        ends = [self._ascent(key, _moved(top, other, end), axis) for axis, other, end in sides if other != axis]
        if inner and ends:
            ends.append(self._simplex(key, top))
        return self._best(key, [top, *ends])

    def _simplex(self, key: Hashable, start: Point) -> Point:
        from scipy.optimize import minimize  # slow to import, and seldom needed

        def depth(shares: Array) -> float:
            return -self.score(key, tuple(shares.tolist())).value

        steps = np.diag(np.where(np.array(start) < 0.5, 1, -1)) / self._intervals
        limits = {"maxfev": 2 * self._intervals * self._dimension, "fatol": self.score(key, start).noise, "xatol": inf}
        options: Any = {"initial_simplex": np.vstack([start, start + steps]), **limits}
        with np.errstate(invalid="ignore"):
            found = minimize(depth, start, method="Nelder-Mead", bounds=[(0, 1)] * len(start), options=options)
        return tuple(found.x.tolist())

    def _on_line(self, key: Hashable, point: Point, axis: int) -> Point:
        """Returns the highest point of a line: from a grid, in which each interval that could hide more is halved."""
        shares = {*np.linspace(0, 1, self._intervals + 1).tolist(), point[axis]}
        for _ in range(-3 * round(log2(FINEST))):  # enough to halve three peaks down to the finest interval
            grid = np.array(sorted(shares))
            scores = np.array([self.score(key, _moved(point, axis, share)) for share in grid.tolist()])
            if (interval := self._most_promising(grid, *scores.T)) is None:
                break
            shares.add(float(grid[interval : interval + 2].mean()))
        return self._best(key, [point, *(_moved(point, axis, share) for share in sorted(shares))])

    def _most_promising(self, grid: Array, values: Array, noise: Array) -> int | None:
        """Returns the interval that could hold the highest peak, unless none could top the best value by its noise.

        The flank of a narrow peak shows as a bend. An interval is allowed many times the rise that its bend explains.
        """
        finite = np.isfinite(values)
        if not finite.any() or values.max() == inf:
            return None
        values, widths = np.where(finite, values, values[finite].min()), np.diff(grid)
        chords = (values[:-2] * widths[1:] + values[2:] * widths[:-1]) / (widths[1:] + widths[:-1])
        bends = np.maximum(np.abs(values[1:-1] - chords) - noise[1:-1], 0) / (widths[1:] * widths[:-1])
        bends = np.pad(bends, 1, mode="edge")
        rises = self._intervals * np.maximum(bends[:-1], bends[1:]) * widths**2
        ends = np.maximum(values[:-1], values[1:])
        rises[(ends == values.max()) & (finite[:-1] != finite[1:])] = inf  # nothing is known of the other end
        hopes = np.where(widths > FINEST, ends + rises, -inf)
        return int(hopes.argmax()) if hopes.max() > values.max() + noise[values.argmax()] else None


def _moved(point: Point, axis: int, share: float) -> Point:
    return (*point[:axis], share, *point[axis + 1 :])
