"""A problem's models at work: the outputs of one feed the next, and the last ones feed the limit states."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rbo_cli.evaluation.evaluator import BudgetSpent, Interrupted, members_behind
from rbo_cli.evaluation.rounding import Rounding
from rbo_cli.evaluation.runner import Runner
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.models import CommandModel
from rbo_cli.problem.problem import Problem
from rbo_cli.problem.program import Program

Mask = NDArray[np.bool_]
Values = dict[str, Any]  # by name, a number for all points or an array with one for each


@dataclass(frozen=True)
class Stage:
    runner: Runner
    inputs: Program
    members: NDArray[np.intp]  # the rows of those that the model bears on
    rounding: Rounding | None


class Coupling:
    """Not for several threads: the batch is what runs in parallel."""

    def __init__(self, problem: Problem, runners: list[Runner], workers: int) -> None:
        self.workers = workers
        self._problem = problem
        graph, behind = problem.graph, members_behind(problem)
        self._stages = []
        for runner in runners:
            model = runner.model
            inputs = Program(graph, [graph.name(name) for name in model.inputs])
            rounding = Rounding(problem, model) if isinstance(model, CommandModel) else None
            self._stages.append(Stage(runner, inputs, np.array(behind[runner.name]), rounding))

    @property
    def seconds_per_call(self) -> float | None:
        measured = [seconds for stage in self._stages if (seconds := stage.runner.seconds_per_call) is not None]
        return sum(measured) if measured else None

    def run(self, values: Values, count: int) -> Mask:
        """Adds the outputs to the variables' values. Returns where a member is lost to a failed run."""
        last = self._stages[-1].runner if self._stages else None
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
        return self._through(values, count, lambda stage, inputs, _: stage.runner.recall(inputs))

    def _evaluate(self, stage: Stage, inputs: Array, points: Array) -> tuple[Array, Mask]:
        if stage.rounding:
            stage.runner.warn(stage.rounding.check(inputs, points[:, : len(self._problem.design)]))
        return stage.runner.evaluate(inputs, points), np.ones(len(inputs), dtype=bool)

    def _through(
        self, values: Values, count: int, source: Callable[[Stage, Array, Array], tuple[Array, Mask]]
    ) -> tuple[Mask, Mask]:
        """The source gives a model's outputs, all NaN where it failed, and which points it knows."""
        points = _table([values[name] for name in (*self._problem.design, *self._problem.random)], count)
        lost = np.zeros((len(self._problem.members), count), dtype=bool)
        unknown = np.zeros(count, dtype=bool)
        for stage in self._stages:
            inputs, names = _table(stage.inputs(values), count), stage.runner.model.outputs
            # No model is given NaN. It passes on to the members, as it would through an expression.
            given = np.flatnonzero(np.isfinite(inputs).all(axis=1))
            found, known = source(stage, inputs[given], points[given])
            unknown[given[~known]] = True
            lost[np.ix_(stage.members, given[np.isnan(found[:, 0])])] = True
            outputs = np.full((len(names), count), np.nan)
            outputs[:, given] = found.T
            values.update(zip(names, outputs, strict=True))
        return lost, unknown


def _table(columns: list[Any], count: int) -> Array:
    table = np.empty((count, len(columns)))
    for index, column in enumerate(columns):
        table[:, index] = column
    return table
