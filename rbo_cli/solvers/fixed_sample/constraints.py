"""The cost and the constraints of designs, from readings of the statistics that they hold."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from rbo_cli.estimators import estimator_named
from rbo_cli.estimators.statistics.appraisal import estimated_constraints, estimators_for, statistics_in
from rbo_cli.estimators.statistics.estimate import StatisticEstimate
from rbo_cli.estimators.task import Task
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.problem import Constraint, Problem
from rbo_cli.solvers.fixed_sample.drawing import Centre, Functionals
from rbo_cli.solvers.fixed_sample.functionals import Functional
from rbo_cli.solvers.search import Search

BINDING_UNITS = 3.0  # units of its statistics: a constraint this close to its limit is worth a large sample
FINEST_MARGIN = 0.01  # that such a sample is asked to resolve
HALF_WIDTHS = 2  # of that sample's interval, in the back-off that a check then needs
CALIBRATION_LOOKS = 3


class ConstraintEvaluator:
    """A constraint is kept with some back-off: that for each statistic's reading to be off by `back_offs`."""

    def __init__(self, problem: Problem, functionals: Functionals, back_offs: Mapping[str, float]) -> None:
        assert problem.cost is not None
        self.problem, self.functionals = problem, [functionals[key] for key in problem.statistics]
        self.equal = np.array([rule.equality for rule in problem.constraints], dtype=bool)
        sides = [side for rule in problem.constraints for side in (rule.small, rule.large)]
        self._program = problem.compile([problem.cost, *sides])
        self._held: dict[str, Any] = problem.named(problem.start)  # for those that a search has taken out of `design`
        shifts = np.diag([back_offs.get(key, 0.0) for key in problem.statistics])
        self._shifts = np.hstack([np.zeros((len(shifts), 1)), shifts[:, shifts.any(axis=0)]])
        self._by_ratio = np.array([_bounds_a_probability(problem, rule) for rule in problem.constraints], dtype=bool)

    def __call__(self, designs: Array, readings: Array) -> Array:
        """A `Space.table`, from the readings (statistics, designs)."""
        table, back_off = self.parts(designs, readings)
        table[1:] += back_off * ~self.equal[:, None]
        return table

    def parts(self, designs: Array, readings: Array) -> tuple[Array, Array]:
        """The table without the back-off, and the back-off."""
        count, shifts = designs.shape[1], self._shifts.shape[1]
        shifted = (readings[:, None] + self._shifts[:, :, None]).reshape(len(readings), shifts * count)
        inputs = self._held | dict(zip(self.problem.design, np.tile(designs, shifts), strict=True))
        for key, functional, row in zip(self.problem.statistics, self.functionals, shifted, strict=True):
            inputs[key] = functional.statistic(row)
        sides = np.empty((1 + 2 * len(self.equal), shifts * count))
        for row, value in enumerate(self._program(inputs)):
            sides[row] = value
        small, large = sides[1::2], sides[2::2]
        with np.errstate(all="ignore"):
            by_ratio = self._by_ratio[:, None] & (small > 0) & (large > 0)
            rows = np.where(by_ratio, np.log(small / large), small - large).reshape(len(small), shifts, count)
            return np.vstack([sides[0, :count], rows[:, 0]]), np.abs(rows[:, 1:] - rows[:, :1]).sum(axis=1)


def first_back_offs(search: Search, functionals: Functionals) -> dict[str, float]:
    """For each statistic in a constraint, what the search's margin under the targets comes to."""
    problem = search.problem
    sides = [side for rule in estimated_constraints(problem) for side in (rule.small, rule.large)]
    return {key: search.margin * functionals[key].unit for key in statistics_in(problem, *sides)}


def calibrated(search: Search, centre: Centre) -> tuple[Centre, dict[str, float]]:
    """The functionals, with those that bind set right by a large sample; and the back-off that a check will need."""
    functionals, back_offs = dict(centre.functionals), first_back_offs(search, centre.functionals)
    share = max(search.margin, FINEST_MARGIN) / HALF_WIDTHS
    task = Task(search.evaluator, centre.x, search.seed, search.path, precision=share)
    for source in estimators_for(task, _binding(search.problem, centre), {}, estimator_named("auto")):
        for look in range(1, CALIBRATION_LOOKS + 1):
            figures = source.figures(task.risk)
            halves = {key: _half_width(functionals[key], figure) for key, figure in figures.items()}
            factor = max(halves[key] / (share * functionals[key].unit) for key in figures)
            if (
                not factor > 1
                or look == CALIBRATION_LOOKS
                or not source.narrow(dict.fromkeys(figures, factor), share, task.risk)
            ):
                break
        for key, figure in figures.items():
            if np.isfinite(halves[key]):
                functionals[key] = functionals[key].through(centre.values[key], functionals[key].reading(figure.value))
                back_offs[key] = max(back_offs[key], HALF_WIDTHS * halves[key])
    return replace(centre, functionals=functionals), back_offs


def _binding(problem: Problem, centre: Centre) -> list[str]:
    """The sampled statistics of the constraints that are near their limits."""
    if not estimated_constraints(problem):
        return []
    constraints = ConstraintEvaluator(
        problem, centre.functionals, {key: centre.functionals[key].unit for key in centre.statistics}
    )
    table, reach = constraints.parts(centre.x[:, None], centre.readings(centre.statistics)[:, None])
    near = compress(problem.constraints, np.abs(table[1:, 0]) < BINDING_UNITS * reach[:, 0])
    read = statistics_in(problem, *(side for rule in near for side in (rule.small, rule.large)))
    return [key for key in read if problem.statistics[key].kind != "nominal" and centre.functionals[key].unit > 0]


def _half_width(functional: Functional, figure: StatisticEstimate) -> float:
    """In the functional's readings."""
    low, high = figure.interval or (figure.value, figure.value)
    return abs(functional.reading(high) - functional.reading(low)) / 2


def _bounds_a_probability(problem: Problem, rule: Constraint) -> bool:
    """Its sides are then compared by their ratio, as a probability spans decades."""
    return any(problem.statistics[key].kind == "pf" for key in statistics_in(problem, rule.small, rule.large))
