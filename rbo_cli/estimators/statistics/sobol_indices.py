"""Sobol's indices by pick and freeze: two samples, A and B, and A again with each input in turn taken from B.

The first indices are Saltelli's estimator (2010), and the total ones Jansen's. Independent copies of the Sobol sequence
give their errors. Variables that depend on each other, also through what is given, count as one input.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from math import ceil, log2

import numpy as np
from scipy.special import ndtri, stdtrit

from rbo_cli.estimators.sampling.chains import DEEPEST
from rbo_cli.estimators.sampling.mixtures import Sampler
from rbo_cli.estimators.sampling.points import Sobol
from rbo_cli.estimators.sampling.regions import COMMON, find_regions
from rbo_cli.estimators.sampling.standardization import spreads_at, standardized
from rbo_cli.estimators.sequential import Reading, SequentialTest, growth_for
from rbo_cli.estimators.simulation.tally import COPIES, FIRST_LOOK
from rbo_cli.estimators.statistics.spread import SobolIndices
from rbo_cli.estimators.task import Task
from rbo_cli.evaluation.evaluator import BudgetSpent
from rbo_cli.problem.arrays import TINY, Array
from rbo_cli.problem.elements import vector_of
from rbo_cli.problem.expressions.system_function import combine, terms

INDEX_SHARE = 0.2  # of the task's precision is wanted of an index: 0.01 for 5%, which ranks inputs as finely as needed


def independent_inputs(task: Task) -> dict[str, list[int]]:
    """Returns the rows of each set of variables that is independent of the others, under its variables' names."""
    problem, joint = task.problem, task.joint
    vectors = defaultdict(list)
    for row, name in enumerate(problem.random):
        vectors[vector_of(name)].append(row)
    together: list[Iterable[int]] = [*vectors.values(), *(link.rows for link in joint.links)]
    together += [(row, *parents) for each in joint.conditionals for row, parents in each.parents.items()]
    together += [] if problem.given is None else [problem.rows_read(term) for term in terms(problem.given)]
    label = np.arange(len(problem.random))
    for rows in together:
        joined = np.isin(label, label[list(rows)])
        label[joined] = joined.argmax()
    inputs, names = {}, list(problem.random)
    for first in np.unique(label):
        own = np.flatnonzero(label == first).tolist()
        shown = dict.fromkeys(vector_of(names[row]) for row in own if names[row] not in problem.joints.unknowns)
        inputs[", ".join(shown) or names[first]] = own
    return inputs


class PickFreeze:
    """A GrowingSample for the indices of several quantities, which are keys of the problem's `system_functions`."""

    def __init__(self, task: Task, keys: Sequence[str]) -> None:
        problem = task.problem
        self.task, self.keys = task, keys
        self.values = np.empty((len(keys), 0))  # at the points of A and B, which all have the same weight
        self.inputs = independent_inputs(task)
        read = {row for key in keys for row in problem.rows_read(problem.system_functions[key])}
        self._varied = {name: rows for name, rows in self.inputs.items() if not read.isdisjoint(rows)}
        held = set() if problem.given is None else set(problem.rows_read(problem.given))
        self._held = [row for rows in self.inputs.values() if not held.isdisjoint(rows) for row in rows]
        self._free = [row for rows in self._varied.values() if held.isdisjoint(rows) for row in rows]
        self._rng = task.rng()
        self._sobol = Sobol(self._rng, 2 * max(len(self._free), 1), COPIES)
        self._proposal: Sampler | None = None
        self._variances = np.zeros((len(keys), COPIES))
        self._parts = np.zeros((2, len(self._varied), len(keys), COPIES))  # of them: the first, and the total
        self._blocks = 0
        self._wanted: Sequence[str] = ()

    def run(self, wanted: Sequence[str]) -> dict[str, SobolIndices]:
        """Returns the indices of the `wanted` quantities, as precise as the task asks or as its calls allow."""
        self._wanted = wanted
        with suppress(BudgetSpent):
            self._add_block()
            SequentialTest(2 * self.task.risk).run(self)  # there is no verdict, so the first look's half is all spent
        return {key: self._indices(key, self.task.risk) for key in wanted} if self._blocks else {}

    def add_values(self, count: int) -> None:
        """Adds points up to this many `values`, as the calls allow. They smooth a histogram, and move no index."""
        with suppress(BudgetSpent):
            while 0 < self.values.shape[1] < count:
                points = self._points(ndtri(self._sobol.uniform(FIRST_LOOK // COPIES)))
                self.values = np.hstack([self.values, self._values_at(points)])

    def read(self, risk: float) -> dict[str, Reading]:
        errors = {key: self._indices(key, risk).error for key in self._wanted}
        precision = INDEX_SHARE * self.task.precision
        return {key: Reading(0, -error, error, precision=precision) for key, error in errors.items()}

    def grow(self, readings: Mapping[str, Reading], risk: float) -> bool:
        """Adds blocks up to a power of 2. Sobol points gain faster than random ones, so the forecast's root serves."""
        for _ in range(self._blocks * (2 ** ceil(log2(growth_for(readings)) / 2) - 1)):
            self._add_block()
        return True

    def _indices(self, key: str, risk: float) -> SobolIndices:
        """Returns the ratios of the sums, with errors from the residuals of the copies."""
        parts, variances = self._parts[:, :, self.keys.index(key)], self._variances[self.keys.index(key)]
        variance = max(variances.mean(), TINY)
        shares = parts.mean(axis=-1) / variance
        errors = ((parts - shares[..., None] * variances) / variance).std(axis=-1, ddof=1) / np.sqrt(COPIES)
        total = shares[1].clip(0, 1)
        first, total_by_name = (
            dict.fromkeys(self.inputs, 0.0) | dict(zip(self._varied, own.tolist(), strict=True))
            for own in (shares[0].clip(0, total), total)
        )
        return SobolIndices(first, total_by_name, float(stdtrit(COPIES - 1, 1 - risk / 2) * errors.max(initial=0)))

    def _add_block(self) -> None:
        """Adds FIRST_LOOK points to A and to B."""
        self.task.evaluator.require((len(self._varied) + 2) * FIRST_LOOK)
        normal = ndtri(self._sobol.uniform(FIRST_LOOK // COPIES))
        a, b = self._points(normal[0::2]), self._points(normal[1::2])
        at_a, at_b = self._values_at(a), self._values_at(b)
        parts = np.zeros_like(self._parts)
        centred = at_b - _by_copy(at_b).mean(axis=-1, keepdims=True)
        for place, rows in enumerate(self._varied.values()):
            own, a[rows] = a[rows], b[rows]
            change = self._values_at(a) - at_a
            a[rows] = own
            parts[:, place] = _by_copy(centred * change), _by_copy(change**2) / 2
        both = np.stack([at_a, at_b])
        self._variances += _by_copy((both - _by_copy(at_b).mean(axis=-1, keepdims=True)) ** 2).mean(axis=0)
        self._parts += parts
        self.values, self._blocks = np.hstack([self.values, at_a, at_b]), self._blocks + 1

    def _points(self, normal: Array) -> Array:
        """Returns points in the user's units. Any input of one may be put into another, as they are independent."""
        u = np.zeros((self.task.dimension, FIRST_LOOK))
        u[self._free] = normal[: len(self._free)]
        if self._held:
            u[self._held] = self._where_given()[self._held]
        return self.task.joint.from_normal(u)

    def _where_given(self) -> Array:
        """Returns points at which what is given holds, resampled to equal weights. Copies share none of them."""
        task, given = self.task, self.task.problem.given
        assert given is not None
        if self._proposal is None:
            g = standardized(given, task.components, spreads_at(task.components, task.dimension, self._rng))
            self._proposal = find_regions([g], DEEPEST, task.dimension, self._rng, goal=0, common=COMMON)[0].proposal
        u = np.empty((task.dimension, 0))
        while u.shape[1] < FIRST_LOOK:
            drawn = self._proposal.draw(Sobol(self._rng, task.dimension).uniform(FIRST_LOOK))
            u = np.hstack([u, drawn[:, combine(given, task.components(drawn)) < 0]])
        u = self._rng.permutation(u, axis=1)
        logs = self._proposal.log_weight(u)
        reached = np.cumsum(np.exp(logs - logs.max()))
        places = np.searchsorted(reached, reached[-1] * (np.arange(FIRST_LOOK) + self._rng.random()) / FIRST_LOOK)
        return u[:, self._rng.permuted(places.reshape(COPIES, -1), axis=1).ravel()]

    def _values_at(self, z: Array) -> Array:
        components = self.task.evaluator(self.task.x, z)
        values = np.array([combine(self.task.problem.system_functions[key], components) for key in self.keys])
        return np.where(np.isfinite(values), values, np.nan)


def _by_copy(values: Array) -> Array:
    """Returns each copy's mean over the last axis. A point with no number counts as one like the others."""
    copies = values.reshape(*values.shape[:-1], COPIES, -1)
    known = ~np.isnan(copies)
    return np.asarray(copies.sum(axis=-1, where=known) / known.sum(axis=-1).clip(1))
