"""Rows that sum up other rows, known by their label and by their arithmetic. They are neither tests nor products."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain
from math import isclose

import numpy as np

from rbo_cli.problem.arrays import Array
from rbo_cli.spec.faults import quote
from rbo_cli.spec.tables.cells import TableError, TextRow, rows_named
from rbo_cli.spec.tables.labels import is_summary, is_total, may_be_no_test, may_be_summary, mentions_statistic

_PLAIN = re.compile(
    r"(mean|average|avg|median|total|sum|std|st\.? ?dev\w*|standard deviation|cov|min(imum)?|max(imum)?|count)[.:]?",
    re.I,
)
_FEWEST = 3  # rows of which a sum or a mean is taken
_FOOT = 8  # rows at a table's end that may be its summary
_COINCIDENCE = 0.02  # stds: a test falls this near the others' mean under 2 times in 100
_ROUNDED_SUM = 0.005  # by which a total may miss the sum of the rounded figures


def refuse_labelled(place: str, rows: Sequence[TextRow]) -> None:
    """`place` is the file and the column, with {} for the row. A label that most rows have says what they measured."""
    labels = Counter(cell for row in rows for cell in row.cells if not cell[:1].isdigit())
    refused = {
        cell for cell, count in labels.items() if _PLAIN.fullmatch(cell) or (2 * count < len(rows) and is_summary(cell))
    }
    for row in rows if refused else ():
        if label := next((cell for cell in row.cells if cell in refused), None):
            raise _no_observation(place, row, label)


def among_tests(place: str, rows: Sequence[TextRow], column: int, values: Sequence[float]) -> Iterator[str]:
    """Warnings. A row is refused if both its label and its number say that it is a summary."""
    uses = Counter(cell for row in rows for cell in row.cells)
    hinting = {
        cell for cell, count in uses.items() if count == 1 and re.search(r"[^\d.,+-]", cell) and may_be_summary(cell)
    }
    hints = [next((cell for cell in row.cells if cell in hinting), "") for row in rows]
    head = max(_FEWEST, len(rows) - _FOOT)
    has_number = [bool(re.search(r"\d", row.cells[0])) for row in rows]
    numbered = all(has_number[:head])
    for first in range(head, len(rows)):
        after_gap = rows[first].line > rows[first - 1].line + 1 and rows[1].line == rows[0].line + 1
        foot = range(first, len(rows))
        apart = [after_gap or bool(hints[k]) or (numbered and not has_number[k]) for k in foot]
        above = np.array(values[:first])
        found = [_statistic(rows[k].cells[column], values[k], above, apart[k - first]) for k in foot]
        if found[0] and all(name or odd for name, odd in zip(found, apart, strict=True)):
            if hints[first]:
                raise _no_observation(place, rows[first], hints[first])
            cause = f"{quote(rows[first].cells[column])} is the {found[0]} of the rows above, and counts as a test"
            yield f"{_at(place, rows[first])}: {cause}; if it is none, remove the row"
            return
    for row, hint in zip(rows, hints, strict=True):
        if hint and (may_be_no_test(hint) or (row is rows[-1] and numbered)):
            yield f"{_at(place, row)}: the row {quote(hint)} counts as a test; if it is none, remove it"
            return
    if subtotals := list(_subtotals(rows, column, values)):
        (row, statistic), lines = subtotals[0], rows_named([each.line for each, _ in subtotals])
        cause = f"{quote(row.cells[column])} is the {statistic} of the rows just above, and counts as a test"
        yield f"{_at(place, row)}: {cause}; if it is none, remove {lines}"


def _subtotals(rows: Sequence[TextRow], column: int, values: Sequence[float]) -> Iterator[tuple[TextRow, str]]:
    """Rows that lack a name which most have before the value, and that sum up the rows since the last such one."""
    filled = [{place for place, cell in enumerate(row.cells[:column]) if cell} for row in rows]
    usual = {place for place, count in Counter(chain(*filled)).items() if 2 * count > len(rows)}
    start, last_batch = 0, np.empty(0)
    for place in (place for place, own in enumerate(filled) if usual - own):
        batch = np.array(values[start:place]) if place > start else last_batch  # a std may follow the mean
        if len(batch) > 1 and (found := _statistic(rows[place].cells[column], values[place], batch, apart=True)):
            yield rows[place], found
        start, last_batch = place + 1, batch


def among_products(
    file: str, rows: Sequence[TextRow], names: Sequence[str], columns: Sequence[Sequence[float]]
) -> Iterator[str]:
    """The same for a catalogue, of which `columns` are read."""
    sums = [sum(column) for column in columns]
    for k, (row, name) in enumerate(zip(rows, names, strict=True)):
        adds_up = bool(columns) and len(rows) > _FEWEST
        adds_up &= all(
            isclose(own[k], total - own[k], rel_tol=_ROUNDED_SUM) for own, total in zip(columns, sums, strict=True)
        )
        if adds_up and mentions_statistic(name):
            raise no_product(file, row, name)
        if adds_up or is_summary(name) or (row is rows[-1] and mentions_statistic(name) and not re.search(r"\d", name)):
            yield f"{file}, row {row.line}: {quote(name)} can be chosen; if it sums up other rows, remove it"


def refuse_totals(file: str, rows: Sequence[TextRow], names: Sequence[str]) -> None:
    for row, name in zip(rows, names, strict=True):
        if label := next(filter(is_total, (name, row.cells[0])), None):
            raise no_product(file, row, label)


def no_product(file: str, row: TextRow, label: str) -> TableError:
    cause = f"{quote(label)} sums up other rows, and is nothing to choose"
    return TableError(f"{file}, row {row.line}: {cause}; remove the row")


def _no_observation(place: str, row: TextRow, label: str) -> TableError:
    return TableError(f"{_at(place, row)}: {quote(label)} marks a summary, not an observation; remove the row")


def _at(place: str, row: TextRow) -> str:
    return place.replace("{}", str(row.line), 1)


def _statistic(cell: str, value: float, above: Array, apart: bool) -> str:
    """Which one the value is, to the digits that it shows. Unless the row stands `apart`, chance must be ruled out."""
    decimals = re.search(r"[.,](\d+)", cell)
    rounding, std = 0.51 * 10.0 ** -len(decimals[1] if decimals else ""), above.std(ddof=1)
    candidates = {"mean": [above.mean()], "sum": [above.sum()], "standard deviation": [std, above.std()]}
    if apart:
        candidates |= {"count": [len(above)], "range": [np.ptp(above)]}
    if apart and above.mean():
        candidates["coefficient of variation"] = [std / above.mean(), 100 * std / above.mean()]
    telling = apart or rounding < _COINCIDENCE * std or not above.min() - std <= value <= above.max() + std
    near = (name for name, exact in candidates.items() if any(abs(value - each) <= rounding for each in exact))
    return next(near, "") if telling else ""
