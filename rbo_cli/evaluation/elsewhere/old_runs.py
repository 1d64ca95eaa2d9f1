"""Tables of earlier runs, for surrogates to learn from. A few of their rows are run again, to see that they hold."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from math import ceil
from pathlib import Path

import numpy as np
from scipy.spatial.distance import cdist

from rbo_cli.errors import InputError
from rbo_cli.evaluation.elsewhere import sheets
from rbo_cli.evaluation.elsewhere.exchange import Unanswered
from rbo_cli.evaluation.elsewhere.variables import place
from rbo_cli.evaluation.rounding import MOST_ERROR_OF_SCATTER
from rbo_cli.evaluation.runner import Runner
from rbo_cli.evaluation.self_test import SAME_SHARE_OF_SPREAD, SAME_SHARE_OF_VALUE
from rbo_cli.problem.arrays import TINY, Array
from rbo_cli.problem.models import Model
from rbo_cli.problem.problem import Problem
from rbo_cli.spec.tables.table import TableError

# Of each of two kinds: evenly through the table, for a model that has changed; and the oddest, for a few bad rows.
ROWS_RUN_AGAIN = 4
MOST_COMPARED = 1000  # rows in one interpolation, whose work grows with their cube


@dataclass(frozen=True)
class OldRuns:
    """The complete rows of one file, which may serve several models."""

    path: Path
    models: Sequence[Model]
    columns: Mapping[str, Array]
    lines: Array

    @classmethod
    def read(cls, problem: Problem, path: Path, sheet: str | None = None) -> "OldRuns":
        models = [model for model in problem.models.values() if (model.runs, model.runs_sheet) == (path, sheet)]
        outputs = [name for model in models for name in model.outputs]
        try:
            table = sheets.read(path, outputs[0], sheet)
            values, _ = sheets.outputs_of(table, outputs, [code for model in models for code in model.missing])
            whole = ~np.isnan(values.sum(axis=1))
            variables = [name for name in (*problem.design, *problem.random) if name in table.names]
            names = [name for model in models for name in model.inputs] + list(filter(table.is_numeric, variables))
            numbers = np.hstack([sheets.numbers_of(table, names, whole), values[whole]])
        except TableError as error:
            raise InputError(f"{models[0].place}: runs: {error}") from None
        return cls(path, models, dict(zip([*names, *outputs], numbers.T, strict=True)), np.array(table.rows)[whole])

    def of(self, names: Sequence[str]) -> Array:
        """A row per run."""
        return np.column_stack([self.columns[name] for name in names])

    def only(self, rows: Array) -> "OldRuns":
        columns = {name: column[rows] for name, column in self.columns.items()}
        return OldRuns(self.path, self.models, columns, self.lines[rows])

    def placed(self, problem: Problem) -> tuple["OldRuns", Array, Array]:
        """The rows that this problem can give, each once, with their design and random variables."""
        inputs = [name for model in self.models for name in model.inputs]
        if not len(self.lines):
            return self, np.empty((len(problem.design), 0)), np.empty((len(problem.random), 0))
        distinct = self.only(np.sort(np.unique(self.of(inputs), axis=0, return_index=True)[1]))
        x, z, found = place(problem, distinct.columns, inputs)
        return distinct.only(found), x[:, found], z[:, found]

    def disagreement(self, runner: Runner, points: Array) -> str:
        """Where today's model gives something else, if it does. An exchange is asked along with its next hand-over."""
        model = runner.model
        inputs, old = self.of(model.inputs), self.of(model.outputs)
        parts = np.array_split(np.arange(len(old)), ceil(len(old) / MOST_COMPARED))
        oddest = np.argsort(-np.concatenate([_oddness(inputs[part], old[part]) for part in parts]), kind="stable")
        repeated = _repeated(old)
        odd = np.concatenate([repeated[:1], oddest])[:ROWS_RUN_AGAIN]
        rows = np.union1d(np.linspace(0, len(old) - 1, ROWS_RUN_AGAIN).astype(int), odd)
        with suppress(Unanswered):
            new = runner.evaluate(inputs[rows], points[rows])
            for place_, column in np.argwhere(~(np.abs(new - old[rows]) <= _tolerance(inputs, old)[rows]))[:1]:
                name, row = model.outputs[column], rows[place_]
                now = "no answer" if np.isnan(new[place_, column]) else f"{new[place_, column]:.7g}"
                found = (
                    f"row {self.lines[row]} has {name} = {old[row, column]:.7g}, and model {runner.name} gives {now}"
                )
                key = f"`runs: {{table: {self.path.name}, missing: {old[row, 0]:.15g}}}`"
                return f"{found}. If that value marks failed runs, write {key}" if row in repeated else found
        return ""


def _oddness(inputs: Array, outputs: Array) -> Array:
    """How badly the other rows predict each: Rippa's leave-one-out error of a cubic spline, over its expected size."""
    points, count = sheets.standardized(inputs), len(inputs)
    values = sheets.standardized(np.log(outputs, out=outputs.copy(), where=(outputs > 0).all(axis=0)))
    trend = np.column_stack([np.ones(count), points])
    system = np.block([[cdist(points, points) ** 3, trend], [trend.T, np.zeros((trend.shape[1],) * 2)]])
    inverse = np.linalg.pinv(system, hermitian=True)[:count, :count]
    return np.abs(inverse @ values).max(axis=1) / np.sqrt(np.abs(np.diag(inverse)) + TINY)


def _repeated(outputs: Array) -> Array:
    """Returns the rows that share the first output's most frequent value, which may be a code for failed runs."""
    values, counts = np.unique(outputs[:, 0], return_counts=True)
    return np.flatnonzero((outputs[:, 0] == values[counts.argmax()]) & (counts.max() > 1))


def _tolerance(inputs: Array, outputs: Array) -> Array:
    """What counts as the same in a test of the model, and what the table's rounding explains by a linear trend."""
    slopes = np.linalg.lstsq(sheets.standardized(inputs), outputs - outputs.mean(axis=0))[0]
    rounding = np.minimum(sheets.resolution(inputs) / sheets.scatter(inputs), MOST_ERROR_OF_SCATTER) @ np.abs(slopes)
    rounding += np.minimum(sheets.resolution(outputs), MOST_ERROR_OF_SCATTER * outputs.std(axis=0))
    return rounding + SAME_SHARE_OF_VALUE * np.abs(outputs) + SAME_SHARE_OF_SPREAD * outputs.std(axis=0)
