"""A whole correlation matrix, as a list of rows or a file. Either triangle is enough."""

from collections.abc import Sequence

import numpy as np

from rbo_cli.problem.arrays import Array
from rbo_cli.problem.dependence.correlation import ROUNDING
from rbo_cli.spec.faults import listing, quote
from rbo_cli.spec.numbers import readings
from rbo_cli.spec.reader import Reader
from rbo_cli.spec.tables.cells import TableError, TextRow
from rbo_cli.spec.tables.sheets import read_rows
from rbo_cli.spec.tables.table import path_at
from rbo_cli.spec.yaml.document import Node

MOST_VARIABLES = 200  # as each pair is converted on its own


def read_matrix(reader: Reader, node: Node, names: Sequence[str], sheet: str | None = None) -> Array | None:
    """In the order of `names`."""
    try:
        if len(names) > MOST_VARIABLES:
            raise TableError(f"a matrix joins at most {MOST_VARIABLES} variables; give a field and its kernel")
        if isinstance(node.value, list):
            rows = [reader.numbers(row) for row in reader.items(node)]
            return None if None in rows else _symmetric(_square([row or [] for row in rows], len(names)), names)
        if (path := path_at(reader, node)) is None:
            return None
        return _symmetric(_from_file(path.name, read_rows(path, sheet).rows, names), names)
    except TableError as error:
        reader.fault(node, str(error))
        return None


def _from_file(file: str, rows: Sequence[TextRow], names: Sequence[str]) -> Array:
    """Names above the columns or before the rows may come in any order, and may be more than are wanted."""
    first = next((k for k, row in enumerate(rows) if row.cells[0] and any(map(readings, row.cells))), len(rows))
    body, header = rows[first:], rows[first - 1].cells if first else ()
    named = bool(body) and (not readings(body[0].cells[0]) or header[:1] == ("",))
    values = [[_coefficient(file, row, cell) for cell in row.cells[named:]] for row in body]
    down = [row.cells[0] for row in body] if named else []
    across = list(header[-len(body) :]) if len(header) >= len(body) else []
    if not (across or down):
        return _square(values, len(names))
    places = (_places(file, labels, names) for labels in (down or across, across or down))
    return _mirrored(_square(values, len(body)), (down or across) == (across or down))[np.ix_(*places)]


def _coefficient(file: str, row: TextRow, cell: str) -> float:
    if cell and not readings(cell):
        raise TableError(f"{file}, row {row.line}: {quote(cell)} is not a number; keep only the matrix and its names")
    return min(readings(cell).values(), key=abs, default=np.nan)  # 1,000 is no thousand here


def _places(file: str, labels: Sequence[str], names: Sequence[str]) -> list[int]:
    for name in names:
        if labels.count(name) != 1:
            cause = f"{quote(name)} stands {labels.count(name)} times among {listing(map(quote, labels), most=8)}"
            raise TableError(f"{file}: {cause}; name each row and column as its variable, or none")
    return [labels.index(name) for name in names]


def _square(rows: Sequence[Sequence[float]], size: int) -> Array:
    """With NaN where nothing is given."""
    if len(rows) != size or max(map(len, rows)) != size:
        shape = f"{len(rows)} rows of up to {max(map(len, rows), default=0)} numbers"
        raise TableError(f"the matrix has {shape}, for {size} variables; give a row and a column for each")
    upper = [len(row) for row in rows] == list(range(size, 0, -1))
    gaps = [[np.nan] * (size - len(row)) for row in rows]
    return np.array([[*gap, *row] if upper else [*row, *gap] for row, gap in zip(rows, gaps, strict=True)])


def _mirrored(matrix: Array, same_order: bool = True) -> Array:
    return np.where(np.isnan(matrix), matrix.T, matrix) if same_order else matrix


def _symmetric(matrix: Array, names: Sequence[str]) -> Array:
    matrix = _mirrored(matrix)
    for i, j in np.argwhere(~(np.abs(matrix - matrix.T) <= ROUNDING)):
        cause = "no coefficient" if np.isnan(matrix[i, j]) else f"both {matrix[i, j]:g} and {matrix[j, i]:g}"
        raise TableError(f"the matrix has {cause} for {quote(names[i])} and {quote(names[j])}; give one")
    for name, value in zip(names, np.diag(matrix), strict=True):
        if abs(value - 1) > ROUNDING:
            raise TableError(f"the diagonal has {value:g} for {quote(name)}; give coefficients, not covariances")
    return (matrix + matrix.T) / 2
