"""A model's calls as a CSV file with a column for each input and output. Arrays have a row per point."""

import csv
import io
from collections.abc import Iterable, Sequence
from dataclasses import replace
from decimal import Decimal
from pathlib import Path

import numpy as np

from rbo_cli.problem.arrays import Array
from rbo_cli.spec.tables.observations import matching
from rbo_cli.spec.tables.table import DataTable, TableError, read_table

FAILED = "failed"  # in place of the outputs of a run that crashed


def as_csv(header: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    """With every digit, and an empty cell for NaN."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(header)
    writer.writerows(["" if cell != cell else cell for cell in row] for row in rows)
    return for_excel(text.getvalue())


def for_excel(text: str) -> str:
    """It knows UTF-8 only by a byte-order mark. Plain ASCII goes without, as the mark trips simple readers."""
    return text if text.isascii() else "\ufeff" + text


def read(path: Path, column: str, sheet: str | None = None) -> DataTable:
    """Returns the table, unless one of its rows may be skipped or have its cells under the wrong headers."""
    table = read_table(path, column, sheet)
    if table.doubts:
        raise TableError("\n  ".join(table.doubts) + "; remove a row that is not meant to count")
    return table


def outputs_of(table: DataTable, names: Sequence[str], codes: Sequence[str] = ()) -> tuple[Array, Array]:
    """Returns the outputs, with NaN for an empty cell; and which rows are marked as failed, or by one of the codes."""
    texts = np.array([table.texts(name) for name in names], dtype=str).T
    failed = np.any([matching(table.texts(name), [FAILED, *codes]) for name in names], axis=0)
    outputs = np.full(texts.shape, np.nan)
    for column, name in enumerate(names):
        filled = (texts[:, column] != "") & ~failed
        outputs[filled, column] = numbers_of(table, [name], filled)[:, 0]
    return outputs, failed


def numbers_of(table: DataTable, names: Sequence[str], rows: Array) -> Array:
    """Of these rows, whose cells must all be filled."""
    chosen = replace(table, body=[row for row, wanted in zip(table.body, rows, strict=True) if wanted])
    return np.array([chosen.numbers(name) for name in names]).reshape(len(names), len(chosen.body)).T


def scatter(columns: Array) -> Array:
    """Returns each column's standard deviation, or infinity for a constant one, which then drops out of a quotient."""
    return np.where(np.ptp(columns, axis=0) > 0, columns.std(axis=0), np.inf)


def standardized(columns: Array) -> Array:
    """Returns the columns less their means, in units of their standard deviations."""
    return (columns - columns.mean(axis=0)) / scatter(columns)


def last_digits(values: Array) -> Array:
    """The unit of each value's last digit that is not 0."""
    return 10.0 ** np.vectorize(_exponent, otypes=[float])(values)


def resolution(values: Array) -> Array:
    """By how much each may be off, if its column was rounded to its most decimals, or to its most digits."""
    own = last_digits(values)
    leading = 10 ** np.floor(np.log10(np.where(values != 0, np.abs(values), np.nan)))
    by_digits = leading * np.fmin.reduce(own / leading, axis=0, initial=1.0)
    return np.fmax(own.min(axis=0, initial=np.inf), by_digits)


def _exponent(value: float) -> int:
    return int(Decimal(repr(float(value))).normalize().as_tuple().exponent)
