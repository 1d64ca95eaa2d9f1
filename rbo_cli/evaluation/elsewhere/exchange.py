"""A model that rbo cannot start. Its points are handed over in a file, and come back with their outputs filled in."""

from collections.abc import Callable, Generator, Iterable
from itertools import count
from math import sqrt
from pathlib import Path

import numpy as np

from rbo_cli.errors import InputError, ModelError
from rbo_cli.evaluation.elsewhere import sheets
from rbo_cli.evaluation.journal.record import Record
from rbo_cli.evaluation.output_files import write_whole
from rbo_cli.evaluation.rounding import MOST_BIAS, MOST_ERROR_OF_SCATTER, InputScales
from rbo_cli.evaluation.self_test import SAME_SHARE_OF_VALUE
from rbo_cli.evaluation.sources import Answer
from rbo_cli.events import Note, Observer
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.models import ExchangeModel
from rbo_cli.problem.problem import Problem
from rbo_cli.spec.tables.table import DataTable, TableError

ID = "id"
# Points of a hand-over unless --batch says otherwise: a round costs its user more than a point does.
LEAST_BATCH, BATCH_AN_INPUT = 50, 10
MOST_CELLS = 160_000  # of one hand-over, so that it stays within the size of a data file that can be read back
SPREADSHEET_ERROR = 1e-14  # relative: a spreadsheet keeps 15 digits


class Unanswered(Exception):
    """The exchange wants points that it has no answer for."""

    def __init__(self, exchange: "Exchange") -> None:
        super().__init__()
        self.exchange = exchange


class Exchange:
    """Arrays have a row per point. A row's id is that of its question in the journal, which keeps the exact inputs."""

    takes_test_along = False
    seconds_per_call = None
    repeat = None  # a point for a self-test is not worth a hand-over

    def __init__(self, problem: Problem, name: str, model: ExchangeModel, record: Record, observer: Observer) -> None:
        self._problem = problem
        self._name, self._model, self._record, self._observer = name, model, record, observer
        self._wanted: dict[int, Array] = {}  # the inputs, by id
        self._begun: dict[int, Array] = {}  # the outputs of rows that were filled in only in part
        self._is_ours = False  # whether the file holds nothing but what was handed over

    def take_in(self) -> None:
        """Store the file's answers, whether or not this run will ask for them. With any fault, it stays as it is."""
        if not self._model.path.exists():
            return
        try:
            table = sheets.read(self._model.path, ID)
            self._take_in(table)
        except TableError as error:
            raise InputError(f"{self._model.place}: {error}. The file is left as it is.") from None

    def answers(self, inputs: Array, points: Array, stopped: Callable[[], bool]) -> Generator[Answer, None, None]:
        if len(inputs) and not stopped():
            most = MOST_CELLS // (1 + len(self._model.inputs) + len(self._model.outputs)) or 1
            self._wanted |= dict(zip(self._record.ask(inputs[:most], points[:most]), inputs[:most], strict=True))
            raise Unanswered(self)
        yield from ()

    def hand_over(self) -> str:
        """Write the file, and say what to do with it. One that the user has written in is kept under another name."""
        model, path = self._model, self._model.path
        empty = np.full(len(model.outputs), np.nan)
        rows = [[id_, *row.tolist(), *self._begun.get(id_, empty).tolist()] for id_, row in self._wanted.items()]
        text = self._as_file(rows)
        try:
            if not (path.exists() and path.read_bytes() == text):
                if path.exists() and not self._is_ours:
                    path.rename(kept := _free_name(path))
                    self._observer(Note(f"The answers in {path.name} are stored, and that file is now {kept.name}."))
                write_whole(path, text)
        except OSError as error:
            raise InputError(
                f"{model.place}: cannot write {path}: {error.strerror}; close it in any program that has it open, "
                "and run the same command again"
            ) from None
        points = f"{len(rows):,} point{'s' * (len(rows) > 1)}"
        return f"Model {self._name} needs {points}: fill in their outputs in {path}, and run the same command again."

    def _as_file(self, rows: Iterable[Iterable[object]]) -> bytes:
        return sheets.as_csv([ID, *self._model.inputs, *self._model.outputs], rows).encode()

    def _take_in(self, table: DataTable) -> None:
        model = self._model
        outputs, failed = sheets.outputs_of(table, model.outputs)
        touched = failed | ~np.isnan(outputs).all(axis=1)
        questions = self._record.questions()
        blank = [[id_, *inputs.tolist(), *[""] * len(model.outputs)] for id_, inputs in questions.items()]
        self._is_ours = set(model.path.read_bytes().splitlines()) <= set(self._as_file(blank).splitlines())
        if not touched.any():
            return
        ids, lines = sheets.numbers_of(table, [ID], touched)[:, 0].tolist(), np.array(table.rows)[touched].tolist()
        outputs, failed = outputs[touched], failed[touched]
        first: dict[float, int] = {}
        for row, id_ in enumerate(ids):
            if id_ not in questions:
                fix = "use the journal that it came from, or move the file away; as `runs` it can still be learnt from"
                raise TableError(f"{table.file}, row {lines[row]}: no point {id_:g} was asked of this model; {fix}")
            if not np.array_equal(outputs[first.setdefault(id_, row)], outputs[row], equal_nan=True):
                raise TableError(
                    f"{table.file}, rows {lines[first[id_]]} and {lines[row]} both answer {id_:g}; keep one"
                )
        exact = np.array([questions[int(id_)] for id_ in ids])
        shown, asked = sheets.numbers_of(table, model.inputs, touched), np.array(list(questions.values()))
        self._match(table.file, lines, shown, exact, asked)
        if not model.checked:
            self._refuse_rounding(table.file, lines, shown, exact, self._harmless_errors(exact, shown, outputs, asked))
        whole = ~np.isnan(outputs).any(axis=1)
        self._begun = {int(ids[row]): outputs[row] for row in np.flatnonzero(~whole & ~failed)}
        self._store([int(ids[row]) for row in np.flatnonzero(whole)], exact[whole], outputs[whole])
        crashes = {
            int(ids[row]): f"is marked as failed in {table.file}, row {lines[row]}" for row in np.flatnonzero(failed)
        }
        if crashes and not model.count_failures:
            raise ModelError(
                f"{model.place}: model {self._name} {next(iter(crashes.values()))}\nGive that row its outputs, or let "
                "such points count as failures with `on_failure: count`."
            )
        self._record.answer(crashes)

    def _match(self, file: str, lines: list[int], shown: Array, exact: Array, asked: Array) -> None:
        """Each row must show the inputs of its id, but for rounding: the column's, or its own where that is slight."""
        scatter, error = np.std(asked, axis=0), np.abs(shown - exact)
        slight = np.minimum(sheets.last_digits(shown), MOST_ERROR_OF_SCATTER * scatter)
        allowed = np.maximum(sheets.resolution(shown), slight) + SPREADSHEET_ERROR * np.abs(exact)
        for row, column in np.argwhere(error > allowed)[:1]:
            name, now, then = self._model.inputs[column], shown[row, column], exact[row, column]
            found = f"{name} is {now:.15g}, and this id was handed over with {then:.15g}"
            raise TableError(f"{file}, row {lines[row]}: {found}; keep each id with its inputs and outputs")

    def _harmless_errors(self, exact: Array, shown: Array, outputs: Array, asked: Array) -> Array:
        """Returns by how much each input may be rounded, even if the solver was given it so.

        That is a small share of its scatter, and less where the table shows that the outputs feel it more, as they do
        a difference of two inputs. Nothing shows the effect of an input with no scatter. It must keep six digits,
        and more beside an input whose tolerance is so fine that they would not do.
        """
        scales = InputScales(self._problem, self._model)
        scales.see(asked)
        scatter, _ = scales.at(self._problem.start)
        scatter = np.where(np.isnan(scatter), asked.std(axis=0), scatter)
        felt = _effects(exact, shown, outputs) > MOST_ERROR_OF_SCATTER
        finest = scales.finest_tolerance(self._problem.start)
        of_size = min(SAME_SHARE_OF_VALUE / 2, MOST_BIAS * finest) * np.abs(exact)
        return np.where(scatter > 0, MOST_ERROR_OF_SCATTER * scatter, of_size) * ~felt

    def _refuse_rounding(self, file: str, lines: list[int], shown: Array, exact: Array, harmless: Array) -> None:
        """The file cannot tell whether the solver ran on the digits that were handed over, or on those it shows."""
        error = np.abs(shown - exact)
        for row, column in np.argwhere(error > harmless + SPREADSHEET_ERROR * np.abs(exact))[:1]:
            name, now, then = self._model.inputs[column], shown[row, column], exact[row, column]
            raise TableError(
                f"{file}, row {lines[row]}: {name} = {then:.15g} came back rounded to {now:.15g}, which could change "
                f"the result. If the solver was given it so, move {file} away, run the same command for a new one, "
                "and answer that with all its digits. If only this file is rounded, write "
                f"`exchange: {{table: {file}, checked: true}}`"
            )

    def _store(self, ids: list[int], inputs: Array, outputs: Array) -> None:
        """The file's answer takes the place of an earlier one, which it may be there to mend."""
        stored = self._record.outputs(inputs)
        changed = (np.abs(outputs - stored) > SPREADSHEET_ERROR * np.abs(stored)).any(axis=1)
        if changed.any():
            self._observer(Note(f"{changed.sum():,} answers in {self._model.path.name} replace earlier ones."))
        self._record.answer({ids[row]: outputs[row] for row in np.flatnonzero(changed | np.isnan(stored[:, 0]))})


def usual_batch(model: ExchangeModel) -> int:
    return max(LEAST_BATCH, BATCH_AN_INPUT * len(model.inputs))


def _effects(exact: Array, shown: Array, outputs: Array) -> Array:
    """Returns the standard deviations by which each input's rounding moves an output, to judge by a linear fit.

    They are 0 unless there are twice as many answers as the fit has coefficients.
    """
    whole = ~np.isnan(outputs).any(axis=1)
    if whole.sum() < 2 * (1 + exact.shape[1]):
        return np.zeros(exact.shape[1])
    exact, shown, outputs = exact[whole], shown[whole], outputs[whole]
    # A direction in which the inputs differ by round-off alone, as between b and 2 b, shows no gradient.
    gradients = np.linalg.lstsq(sheets.standardized(exact), sheets.standardized(outputs), sqrt(SPREADSHEET_ERROR))[0]
    return np.abs(gradients).max(axis=1) * (shown - exact).std(axis=0) / sheets.scatter(exact)


def _free_name(path: Path) -> Path:
    """points.1.csv, points.2.csv, ..."""
    return next(name for number in count(1) if not (name := path.with_stem(f"{path.stem}.{number}")).exists())
