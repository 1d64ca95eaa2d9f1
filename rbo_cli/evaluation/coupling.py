"""A problem's models at work: the outputs of one feed the next, and the last ones feed the limit states."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rbo_cli.evaluation.evaluator import BudgetSpent, Interrupted, components_behind
from rbo_cli.evaluation.rounding import Rounding
from rbo_cli.evaluation.runner import Runner
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.expressions.program import Program
from rbo_cli.problem.models import CommandModel
from rbo_cli.problem.problem import Problem

Mask = NDArray[np.bool_]
Values = dict[str, Any]  # by name, a number for all points or an array with one for each


@dataclass(frozen=True)
class CoupledModel:
    runner: Runner
    inputs: Program
    components: NDArray[np.intp]  # the rows of those that the model bears on
    rounding: Rounding | None


class Coupling:
    """Not for several threads: the batch is what runs in parallel."""

    def __init__(self, problem: Problem, runners: list[Runner], workers: int) -> None:
        self.workers = workers
        self._problem = problem
        graph, behind = problem.graph, components_behind(problem)
        self._coupled = []
        for runner in runners:
            model = runner.model
            inputs = Program(graph, [graph.name(name) for name in model.inputs])
            rounding = Rounding(problem, model) if isinstance(model, CommandModel) else None
            self._coupled.append(CoupledModel(runner, inputs, np.array(behind[runner.name]), rounding))

    @property
    def seconds_per_call(self) -> float | None:
        measured = [seconds for coupled in self._coupled if (seconds := coupled.runner.seconds_per_call) is not None]
        return sum(measured) if measured else None

    def run(self, values: Values, count: int) -> Mask:
        """Adds the outputs to the variables' values. Returns where a component is lost to a failed run."""
        last = self._coupled[-1].runner if self._coupled else None
        before = last.done if last else 0
        try:
            return self._through(values, count, self._evaluate)[0]
        except KeyboardInterrupt:
            raise Interrupted(finished=last.done - before if last else 0) from None
        except BudgetSpent as stop:  # from an observer that keeps the time
            stop.finished = last.done - before if last else 0
            raise

    def recall(self, values: Values, count: int) -> tuple[Mask, Mask]:
        """As `run`, from the calls that were in the journal before this run; also, which points it has no call for."""
        return self._through(values, count, lambda coupled, inputs, _: coupled.runner.recall(inputs))

    def _evaluate(self, coupled: CoupledModel, inputs: Array, points: Array) -> tuple[Array, Mask]:
        if coupled.rounding:
            coupled.runner.warn(coupled.rounding.check(inputs, points[:, : len(self._problem.design)]))
        return coupled.runner.evaluate(inputs, points), np.ones(len(inputs), dtype=bool)

    def _through(
        self, values: Values, count: int, source: Callable[[CoupledModel, Array, Array], tuple[Array, Mask]]
    ) -> tuple[Mask, Mask]:
        """The source gives a model's outputs, all NaN where it failed, and which points it knows."""
        points = _table([values[name] for name in (*self._problem.design, *self._problem.random)], count)
        lost = np.zeros((len(self._problem.components), count), dtype=bool)
        unknown = np.zeros(count, dtype=bool)
        for coupled in self._coupled:
            inputs, names = _table(coupled.inputs(values), count), coupled.runner.model.outputs
            # No model is given NaN. It passes on to the components, as it would through an expression.
            given = np.flatnonzero(np.isfinite(inputs).all(axis=1))
            found, known = source(coupled, inputs[given], points[given])
            unknown[given[~known]] = True
            lost[np.ix_(coupled.components, given[np.isnan(found[:, 0])])] = True
            outputs = np.full((len(names), count), np.nan)
            outputs[:, given] = found.T
            values.update(zip(names, outputs, strict=True))
        return lost, unknown


def _table(columns: list[Any], count: int) -> Array:
    table = np.empty((count, len(columns)))
    for index, column in enumerate(columns):
        table[:, index] = column
    return table
