"""The cost and the constraints of designs, from readings of the statistics that they hold."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from rbo_cli.estimators import estimator_named
from rbo_cli.estimators.sequential import Reading, SequentialTest
from rbo_cli.estimators.statistics.appraisal import estimated_constraints, estimators_for, statistics_in
from rbo_cli.estimators.statistics.estimators import StatisticEstimator
from rbo_cli.estimators.task import Task
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.expressions.program import Program
from rbo_cli.problem.problem import Constraint, Problem
from rbo_cli.solvers.search import Search
from rbo_cli.solvers.trust_region.local_model import LARGEST_INDEX, MAY_BIND

FINEST_MARGIN = 0.01  # that a search's own samples are asked to resolve
HALF_WIDTHS = 2  # of a large sample's interval, in the back-off that a check then needs


@dataclass(frozen=True, eq=False)
class CostAndConstraints:
    """The cost, which is the first row, and the constraints, from the statistics' readings.

    A constraint is kept with some room: that for each statistic's reading to be off by its back-off.

    Arrays have the statistics in the problem's order. The reading of a `pf` is its reliability index.
    """

    problem: Problem
    units: Array  # the change of each reading that counts as much as a factor e in a probability
    back_offs: Array

    @classmethod
    def of(cls, search: Search, units: Array, errors: Mapping[str, float]) -> "CostAndConstraints":
        """Returns them with back-offs that are worth the search's margin, and that cover these half-widths."""
        problem = search.problem
        bounded = _read_by(problem, estimated_constraints(problem))
        back_offs = [
            max(search.margin * unit, HALF_WIDTHS * errors.get(key, 0)) if key in bounded else 0.0
            for key, unit in zip(problem.statistics, units.tolist(), strict=True)
        ]
        return cls(problem, units, np.array(back_offs))

    @cached_property
    def equal(self) -> Array:
        return np.array([rule.equality for rule in self.problem.constraints], dtype=bool)

    def __call__(self, designs: Array, readings: Array) -> Array:
        """Returns a `Space.table`, from the readings (statistics, designs)."""
        table, room = self.parts(designs, readings)
        table[1:] += room * ~self.equal[:, None]
        return table

    def parts(self, designs: Array, readings: Array) -> tuple[Array, Array]:
        """Returns the table with no room, and the room that each constraint needs."""
        problem, count, shifts = self.problem, designs.shape[1], self._shifts.shape[1]
        shifted = (readings[:, None] + self._shifts[:, :, None]).reshape(len(readings), shifts * count)
        inputs: dict[str, Any] = self._held | dict(zip(problem.design, np.tile(designs, shifts), strict=True))
        for (key, statistic), own in zip(problem.statistics.items(), shifted, strict=True):
            inputs[key] = ndtr(-np.minimum(own, LARGEST_INDEX)) if statistic.kind == "pf" else own
        sides = np.empty((1 + 2 * len(self.equal), shifts * count))
        for row, value in enumerate(self._program(inputs)):
            sides[row] = value
        small, large = sides[1::2], sides[2::2]
        with np.errstate(all="ignore"):
            by_ratio = self._by_ratio[:, None] & (small > 0) & (large > 0)
            rows = np.where(by_ratio, np.log(small / large), small - large).reshape(len(small), shifts, count)
            return np.vstack([sides[0, :count], rows[:, 0]]), np.abs(rows[:, 1:] - rows[:, :1]).sum(axis=1)

    @cached_property
    def _program(self) -> Program:
        assert self.problem.cost is not None
        sides = [side for rule in self.problem.constraints for side in (rule.small, rule.large)]
        return self.problem.compile([self.problem.cost, *sides])

    @cached_property
    def _held(self) -> dict[str, float]:
        """The values of the variables that a search has taken out of `design`, among the others."""
        return self.problem.named(self.problem.start)

    @cached_property
    def _shifts(self) -> Array:
        """A column of no shift, and then one for each statistic that has a back-off."""
        shifts = np.diag(self.back_offs)
        return np.hstack([np.zeros((len(shifts), 1)), shifts[:, shifts.any(axis=0)]])

    @cached_property
    def _by_ratio(self) -> Array:
        """Which constraints hold a probability. It spans decades, so their sides are compared by their ratio."""
        problem = self.problem
        kinds = ({problem.statistics[key].kind for key in _read_by(problem, [rule])} for rule in problem.constraints)
        return np.array(["pf" in own for own in kinds], dtype=bool)


def measured(
    search: Search, x: Array, constraints: CostAndConstraints, readings: Array
) -> dict[str, tuple[float, float]]:
    """Returns a reading and its half-width from a large sample, for each statistic of a constraint that may bind."""
    problem = search.problem
    if not estimated_constraints(problem):
        return {}
    table, reach = replace(constraints, back_offs=constraints.units).parts(x[:, None], readings[:, None])
    read = _read_by(problem, [*compress(problem.constraints, np.abs(table[1:, 0]) < -MAY_BIND * reach[:, 0])])
    units = dict(zip(problem.statistics, constraints.units.tolist(), strict=True))
    keys = [key for key in read if problem.statistics[key].kind != "nominal" and units[key] > 0]

    share = max(search.margin, FINEST_MARGIN) / HALF_WIDTHS
    task = Task(search.evaluator, x, search.seed, search.path, precision=share)
    found: dict[str, Reading] = {}
    for source in estimators_for(task, keys, {}, estimator_named("auto")):
        SequentialTest(2 * task.risk).run(growing := _Calibration(task, source, units))
        found |= growing.readings
    return {key: (one.value, one.half_width) for key, one in found.items() if np.isfinite(one.half_width)}


class _Calibration:
    """A GrowingSample, in the rows' own readings. The task's precision is a share of their units."""

    def __init__(self, task: Task, source: StatisticEstimator, units: Mapping[str, float]) -> None:
        self.task, self.source, self.units = task, source, units
        self.readings: dict[str, Reading] = {}

    def read(self, risk: float) -> dict[str, Reading]:
        for key, figure in self.source.figures(risk).items():
            figures = np.array([figure.value, *(figure.interval or (figure.value, figure.value))])
            value, *ends = (-ndtri(figures) if self.task.problem.statistics[key].kind == "pf" else figures).tolist()
            self.readings[key] = Reading(value, min(ends), max(ends), precision=self.task.precision * self.units[key])
        return self.readings

    def grow(self, readings: Mapping[str, Reading], risk: float) -> bool:
        factors = {key: np.nan_to_num(one.half_width / one.precision, nan=np.inf) for key, one in readings.items()}
        return self.source.narrow(factors, self.task.precision, risk)


def _read_by(problem: Problem, rules: Sequence[Constraint]) -> list[str]:
    """Returns the statistics that these constraints hold."""
    return statistics_in(problem, *(side for rule in rules for side in (rule.small, rule.large)))
