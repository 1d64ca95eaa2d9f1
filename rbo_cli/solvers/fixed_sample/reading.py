"""Evaluates the limit states at the points of rows, for one design or for many."""

from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np

from rbo_cli.errors import InputError
from rbo_cli.estimators.sampling.mixtures import Proposal
from rbo_cli.estimators.statistics.weighted_sample import WeightedSample
from rbo_cli.estimators.task import BLOCK_NUMBERS
from rbo_cli.evaluation.evaluator import Evaluator
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.problem import Problem
from rbo_cli.solvers.failure_events import movers
from rbo_cli.solvers.fixed_sample.rows import Key, Rows, Values

AT_MEANS = WeightedSample(np.empty((0, 1)), np.ones(1), Proposal())  # the point with every random variable at its mean


class Evaluations:
    """Gives rows' values at one design. It keeps the last two designs of each set of points, for a descent."""

    def __init__(self, evaluator: Evaluator) -> None:
        self.evaluator = evaluator
        self._known: WeakKeyDictionary[WeightedSample, dict[bytes, Array]] = WeakKeyDictionary()

    def __call__(self, rows: Rows, x: Array) -> Values:
        known, key = self._known.get(rows.points, {}), x.tobytes()
        components = known.pop(key) if key in known else None
        if components is None:
            components = self.evaluator(x, _in_units(self.evaluator.problem, x, rows.points))
        self._known[rows.points] = dict([*list(known.items())[-1:], (key, components)])
        return rows.values(components)


class Readings:
    """Reads some rows at many designs in each batch of calls. Points that several of them share are evaluated once."""

    def __init__(self, evaluator: Evaluator, blocks: Sequence[Rows], keys: Sequence[Key]) -> None:
        self._evaluator, self._blocks, problem = evaluator, blocks, evaluator.problem
        places = {key: place for place, key in enumerate(key for rows in blocks for key in rows.keys)}
        self._order = [places[key] for key in keys]
        samples = list(dict.fromkeys(rows.points for rows in blocks))
        edges = np.cumsum([0, *(len(points.mass) for points in samples)]).tolist()
        self._columns = {points: slice(*edges[k : k + 2]) for k, points in enumerate(samples)}
        self.size = edges[-1]  # calls for one design
        widest = max(len(problem.components), len(problem.random) + len(problem.design), len(keys))
        self._at_once = max(BLOCK_NUMBERS // (widest * max(self.size, 1)), 1)
        self._moving = movers(problem).any(axis=0)
        self._last: tuple[bytes, Array] | None = None

    def __call__(self, designs: Array) -> Array:
        """Returns (keys, designs) for designs that are columns."""
        readings = np.empty((len(self._order), designs.shape[1]))
        for first in range(0, designs.shape[1] * bool(self._blocks), self._at_once):
            batch = designs[:, first : first + self._at_once]
            components = self._components(batch)
            found = [rows.read(rows.values(components[:, :, self._columns[rows.points]])) for rows in self._blocks]
            readings[:, first : first + self._at_once] = np.hstack(found).T[self._order]
        return readings

    def _components(self, designs: Array) -> Array:
        """Returns (components, designs, points)."""
        if self._moving.any():
            z = np.hstack([self._in_units(x) for x in designs.T])
        else:
            z = np.tile(self._in_units(designs[:, 0]), designs.shape[1])
        return self._evaluator(np.repeat(designs, self.size, axis=1), z).reshape(-1, designs.shape[1], self.size)

    def _in_units(self, x: Array) -> Array:
        """Returns all the points in the user's units, which are kept while the distributions stay the same."""
        problem = self._evaluator.problem
        if self._last is None or self._last[0] != x[self._moving].tobytes():
            try:
                z = np.hstack([_in_units(problem, x, points) for points in self._columns])
            except InputError:  # a distribution does not exist there, which a search across the bounds must expect
                return np.full((len(problem.random), self.size), np.nan)
            self._last = x[self._moving].tobytes(), z
        return self._last[1]


def _in_units(problem: Problem, x: Array, points: WeightedSample) -> Array:
    joint = problem.joint(x)
    return joint.means()[:, None] if points is AT_MEANS else joint.from_normal(points.u)
