"""Every true call of a run, and of its journal. None is ever dropped."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil

import numpy as np

from rbo_cli.problem.arrays import Array
from rbo_cli.problem.expressions.system_function import excluded, terms
from rbo_cli.problem.problem import Problem
from rbo_cli.surrogates.thresholds import FARTHEST_BETA, FEWEST_POINTS

NEARBY_DESIGN = 0.1  # designs that differ by less than this share in every variable are taken to fail in the same ways
FEW_VALUES = 0.1  # of the different points that it was called at: a component with fewer values gives classes


@dataclass(frozen=True, eq=False)
class Points:
    """Points at which the true model is to be called."""

    x: Array  # one design, or a column for each point
    u: Array  # standard normal
    probes: bool = False  # they look far afield
    withheld: bool = False  # they only test the fit, unless one contradicts it

    def __len__(self) -> int:
        return self.u.shape[1]

    def first(self, count: int) -> "Points":
        """Returns the first `count` of the points."""
        return replace(self, x=self.x if self.x.ndim == 1 else self.x[:, :count], u=self.u[:, :count])


class TrainingSet:
    """The true calls that a surrogate answers to. Each array has a column for each call."""

    def __init__(self, problem: Problem, batch: int, earlier: tuple[Array, Array, Array], tabled: int = 0) -> None:
        self.problem = problem
        self.batch = batch  # how many points the model can run at once
        self.x, self.z, self.values = earlier
        self.inherited = len(self)  # the first calls, which other runs made
        self.unconfirmed = set(range(tabled))  # of those: rows of a user's table that today's model has not run
        self.moved: set[int] = set()  # failed calls whose point was run again at another design
        self.probes: list[int] = []  # the calls that looked far afield
        self.sought = 1.0  # the least probability beside which they looked for a region
        self.withheld: set[int] = set()
        # The calls that contradicted a surrogate and were looked into, each with the random variables that it needs.
        self.followed: dict[int, Array] = {}
        self.isolated: set[int] = set()  # of those: less safe than predicted, and no point beside them is
        self._u = np.empty((len(problem.random), 0))
        read = set().union(*problem.component_inputs)
        self._read = np.array([name in read for name in (*problem.design, *problem.random)])
        self.names = [name for name in (*problem.design, *problem.random) if name in read]  # of the `inputs`
        self.dimension = len(self.names)

    def __len__(self) -> int:
        return self.z.shape[1]

    @property
    def own(self) -> int:
        """This is the number of calls that this run has made, besides its probes."""
        return len(self) - self.inherited - len(self.probes)

    def add(self, points: Points, z: Array, values: Array) -> None:
        """Stores new calls: their points, the same in the user's units, and the components' values."""
        if points.withheld:
            self.withheld.update(range(len(self), len(self) + z.shape[1]))
        if points.probes:
            self.probes += range(len(self), len(self) + z.shape[1])
        self.x, self.z = np.hstack([self.x, _for_each(points.x, z)]), np.hstack([self.z, z])
        self._u, self.values = np.hstack([self._u, points.u]), np.hstack([self.values, values])

    def confirm(self, calls: list[int], values: Array) -> None:
        """Gives rows of a table the values that today's model has just returned there. The new calls replace them."""
        self.values[:, calls] = values
        self.withheld.update(calls)
        self.unconfirmed.difference_update(calls)

    def in_batches(self, count: float) -> int:
        """Returns `count` rounded up to whole batches, so that no worker is idle."""
        return ceil(count / self.batch) * self.batch

    def excused(self, row: int) -> Array:
        """Returns a mask of the calls that gave no number for a component at a point which `given` rules out."""
        lost, given = np.isnan(self.values[row]), self.problem.given
        if given is None:
            return np.zeros(len(self), dtype=bool)
        return lost & excluded(terms(given), self.values)

    def u(self, call: int) -> Array:
        """Returns a call's point in standard normal space."""
        if call >= self.inherited:
            return self._u[:, call - self.inherited]
        return self.problem.joint(self.x[:, call]).to_normal(self.z[:, [call]])[:, 0]

    def remote(self) -> Array:
        """Returns a mask of the calls that lie further out than points of φ ever do, even in a failure region."""
        dimension = len(self.z)
        squares = np.append(self._inherited_squares, (self._u**2).sum(axis=0))
        return squares > dimension + FARTHEST_BETA**2 + 2 * np.sqrt(2 * dimension)

    @cached_property
    def _inherited_squares(self) -> Array:
        return np.array([self.u(call) @ self.u(call) for call in range(self.inherited)])

    def inputs(self, x: Array, z: Array) -> Array:
        """Returns the surrogate's inputs: the design and random variables that some component reads."""
        return np.vstack([_for_each(x, z), z])[self._read]

    def inputs_of(self, calls: Array) -> Array:
        """Returns the surrogate's inputs at these calls."""
        return self.inputs(self.x[:, calls], self.z[:, calls])

    def distances(self, x: Array) -> Array:
        """Returns the distance of each call's design from x, which is the largest of its `differences`."""
        return self.differences(x).max(axis=1, initial=0)

    def differences(self, x: Array) -> Array:
        """Returns each call's design less x, as shares of each variable's size or half range, (calls, variables)."""
        sizes = np.minimum(np.maximum(np.abs(self.x.T), np.abs(x)), np.ptp(self.problem.bounds, axis=0) / 2)
        return np.abs(self.x.T - x) / np.where(sizes > 0, sizes, 1)

    def gives_classes(self, row: int) -> bool:
        """Returns whether a component gives only classes, such as pass and fail.

        One that reads only sizes and discrete variables has few values too, but it has as few different points.
        """
        if not in_classes(self.values[row], len(self)):
            return False
        read = [name in self.problem.component_inputs[row] for name in (*self.problem.design, *self.problem.random)]
        different_points = np.unique(np.vstack([self.x, self.z])[read], axis=1)
        return in_classes(self.values[row], different_points.shape[1])

    def any_classes(self) -> bool:
        """Returns whether any component gives only classes."""
        return any(map(self.gives_classes, self.problem.judged))

    def any_cliff(self) -> bool:
        """Returns whether some component's failures mostly have one value, so that its quantile has no gradient."""
        failures = (g[g < 0] for g in self.values[: len(self.problem.judged)])
        return any(len(g) / 2 > max(len(np.unique(g)), FEWEST_POINTS) for g in failures)

    def for_fitting(self, x: Array, most: int) -> Array:
        """Returns the numbers of the calls, `most` at the most, that a fit about x should hold.

        First come the probes and the contradictions. Then come this run's calls, from both ends: its earliest are the
        only ones at far designs, and its latest lie where it now matters. Last come the journal's, the nearest first.
        """
        calls = np.arange(len(self))
        ordinary, inherited = ~np.isin(calls, [*self.followed, *self.probes]), calls < self.inherited
        rank = np.where(inherited, self.distances(x), np.minimum(calls - self.inherited, len(self) - calls))
        order = np.lexsort((rank, inherited, ordinary))
        return np.sort(order[~np.isin(order, list(self.withheld))][:most])


def in_classes(g: Array, points: int) -> bool:
    """Returns whether values from so many points are classes, such as pass and fail, and no distance from failure."""
    finite = g[np.isfinite(g)]
    return 0 < len(np.unique(finite)) < FEW_VALUES * points and finite.min() < 0 <= finite.max()


def in_units(problem: Problem, x: Array, u: Array) -> Array:
    """Returns standard normal points in the user's units, at one design or at a design for each point."""
    if x.ndim == 1:
        return problem.joint(x).from_normal(u)
    return np.hstack(
        [problem.joint(design).from_normal(point[:, None]) for design, point in zip(x.T, u.T, strict=True)]
    )


def _for_each(x: Array, z: Array) -> Array:
    """Returns a design for each point."""
    return x if x.ndim == 2 else np.broadcast_to(x[:, None], (len(x), z.shape[1]))
