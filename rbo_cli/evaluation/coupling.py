"""A problem's models at work: the outputs of one feed the next, and the last ones feed the limit states."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from rbo_cli.evaluation.elsewhere.exchange import Exchange, Unanswered
from rbo_cli.evaluation.elsewhere.old_runs import OldRuns
from rbo_cli.evaluation.evaluator import BudgetSpent, Interrupted, components_behind
from rbo_cli.evaluation.expressions import Expressions, Values, input_program, named_variables
from rbo_cli.evaluation.rounding import Rounding
from rbo_cli.evaluation.runner import Runner
from rbo_cli.events import Note, Observer
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.expressions.program import Program
from rbo_cli.problem.problem import Problem


@dataclass(frozen=True)
class CoupledModel:
    runner: Runner
    inputs: Program
    outputs: tuple[str, ...]
    components: Array  # the rows of those that the model bears on
    rounding: Rounding | None


class Coupling:
    """Not for several threads: the batch is what runs in parallel."""

    def __init__(self, problem: Problem, runners: list[Runner], workers: int, observer: Observer) -> None:
        self.workers = workers
        self.waiting = ""  # what the user must do, once points have been handed over
        self._problem, self._runners, self._observer = problem, runners, observer
        self._unanswered: list[Exchange] = []
        paths = dict.fromkeys((runner.model.runs, runner.model.runs_sheet) for runner in runners)
        self.tables = [OldRuns.read(problem, path, sheet) for path, sheet in paths if path]
        behind = components_behind(problem)
        self._coupled = []
        by_name = {runner.name: runner for runner in runners}
        for name, model in problem.models.items():
            if behind[name]:
                runner, inputs = by_name[model.copy_of or name], input_program(problem, model.inputs)
                rounding = Rounding(problem, runner.model) if model.fields and not model.copy_of else None
                self._coupled.append(CoupledModel(runner, inputs, model.outputs, np.array(behind[name]), rounding))

    def of(self, problem: Problem) -> "Coupling":
        """Returns the same models at work for a problem that asks other things of them."""
        return Coupling(problem, self._runners, self.workers, self._observer)

    @property
    def seconds_per_call(self) -> float | None:
        measured = [seconds for coupled in self._coupled if (seconds := coupled.runner.seconds_per_call) is not None]
        return sum(measured) if measured else None

    @property
    def noisy(self) -> bool:
        return any(coupled.runner.noisy for coupled in self._coupled)

    def run(self, values: Values, count: int) -> Array:
        """Adds the outputs to the variables' values. Returns where a component is lost to a failed run."""
        last = self._coupled[-1].runner if self._coupled else None
        before = last.done if last else 0
        try:
            lost, _ = self._through(values, count, self._evaluate)
            if self._unanswered:  # ends the study as Ctrl-C does, with the best that it has reached
                self.waiting = " ".join(exchange.hand_over() for exchange in dict.fromkeys(self._unanswered))
                raise KeyboardInterrupt
            return lost
        except KeyboardInterrupt:
            raise Interrupted(finished=last.done - before if last else 0) from None
        except BudgetSpent as stop:  # from an observer that keeps the time
            stop.finished = last.done - before if last else 0
            raise

    def recall(self, values: Values, count: int) -> tuple[Array, Array]:
        """Does as `run`, from the journal's earlier calls. Returns also which points it has no call for."""
        return self._through(values, count, lambda coupled, inputs, _: coupled.runner.recall(inputs))

    def look_up(self, table: OldRuns, values: Values) -> tuple[Array, Array]:
        """Returns what `recall` does, from a table of old runs. Of the models that it lacks, cheap ones are run."""
        problem, count = self._problem, len(table.lines)

        def source(coupled: CoupledModel, inputs: Array, points: Array) -> tuple[Array, Array]:
            runner, model = coupled.runner, coupled.runner.model
            if (model.runs, model.runs_sheet) == (table.path, table.models[0].runs_sheet) and len(inputs) == count:
                if not (found := table.disagreement(runner, points)):
                    return table.of(model.outputs), ~runner.recall(inputs)[1]  # the journal's are learnt from anyway
                self._observer(Note(f"The old runs in {table.path.name} disagree with today's model: {found}."))
            elif model.vectorized or (model.may_be_cost and problem.random.keys().isdisjoint(model.inputs)):
                return runner.evaluate(inputs, points), np.ones(len(inputs), dtype=bool)
            elif len(inputs):
                self._observer(Note(f"{table.path.name} is not among the `runs` of model {runner.name}."))
            return runner.nothing(inputs)

        return self._through(values, count, source)

    def _evaluate(self, coupled: CoupledModel, inputs: Array, points: Array) -> tuple[Array, Array]:
        if coupled.rounding:
            coupled.rounding.check(inputs, points[:, : len(self._problem.design)], partial(self._probe, coupled))
        try:
            return coupled.runner.evaluate(inputs, points), np.ones(len(inputs), dtype=bool)
        except Unanswered as stop:  # the other models go on, so that they can hand theirs over in the same round
            self._unanswered.append(stop.exchange)
            return coupled.runner.nothing(inputs)

    def _probe(self, changed: CoupledModel, x: Array, z: Array, change: Callable[[Array], Array]) -> Array:
        """Returns the judged components with one model's inputs changed, by calls that count as tests.

        That model's outputs stand in for them where they cannot be had, as behind a hand-over.
        """

        def source(coupled: CoupledModel, inputs: Array, points: Array) -> tuple[Array, Array]:
            outputs = coupled.runner.probe(change(inputs) if coupled is changed else inputs, points)
            return outputs, np.ones(len(inputs), dtype=bool)

        values, count = named_variables(self._problem, x, z), z.shape[1]
        self._through(values, count, source)
        components = Expressions(self._problem).table(values, count)[self._problem.judged]
        if np.isnan(components).all(axis=1).any():
            return np.vstack([components, *(values[name] for name in changed.outputs)])
        return components

    def _through(
        self, values: Values, count: int, source: Callable[[CoupledModel, Array, Array], tuple[Array, Array]]
    ) -> tuple[Array, Array]:
        """Returns the lost components and the unknown points. `source` gives a model's outputs, and which it knows."""
        points = _table([values[name] for name in (*self._problem.design, *self._problem.random)], count)
        lost = np.zeros((len(self._problem.components), count), dtype=bool)
        unknown = np.zeros(count, dtype=bool)
        for coupled in self._coupled:
            inputs, names = _table(coupled.inputs(values), count), coupled.outputs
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
