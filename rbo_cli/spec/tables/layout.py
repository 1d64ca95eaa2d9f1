"""What stands among a published table's rows and is no data: units, formats, rules, and the gaps of aligned columns."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from rbo_cli.spec.numbers import readings
from rbo_cli.spec.tables.cells import TextRow, is_unit

_BRACKETED = re.compile(r"\[.*\]|\([^\d].*\)")
_RULE = re.compile(r":?[-–—=_]*:?")
_BLANKS = ("", "-", "–", "—")
_KNOWN_UNITS = 2 / 3  # of a wide row: agencies have some abbreviations of their own


def is_bracketed_units(row: TextRow) -> bool:
    named = [cell for cell in row.cells if cell not in _BLANKS]
    return bool(named) and all(map(_BRACKETED.fullmatch, named))


def describes_columns(row: TextRow, numeric: Sequence[bool]) -> bool:
    """Whether a row with no number, under the header, holds units or formats above the columns that are `numeric`."""
    if is_bracketed_units(row) or (len(row.cells) > 1 and all(map(_RULE.fullmatch, row.cells))):
        return True
    if any(
        re.search(r"\d", cell) and not (counts or is_unit(cell))
        for cell, counts in zip(row.cells, numeric, strict=False)
    ):
        return False  # a specimen's name, beside a result such as F
    named = [cell for cell, counts in zip(row.cells, numeric, strict=False) if counts and cell not in _BLANKS]
    known = sum(bool(_BRACKETED.fullmatch(cell)) or is_unit(unicodedata.normalize("NFKC", cell)) for cell in named)
    return known > 0 and known >= _KNOWN_UNITS * len(named)


def aligned(rows: Sequence[TextRow], width: int) -> tuple[list[TextRow], list[int]]:
    """Where spaces part the cells, those of a short row go under the full rows' cells that they stand below.

    Also returns the lines of the short rows for which that cannot be told.
    """
    full = [row.spans for row in rows if len(row.spans) == width]
    columns = [(min(start for start, _ in spans), max(end for _, end in spans)) for spans in zip(*full, strict=True)]
    padded = any(after[0] - before[1] > 1 for spans in full for before, after in pairwise(spans))
    numbers = (k for row in rows if len(row.cells) == width for k, cell in enumerate(row.cells) if readings(cell))
    last_number = max(numbers, default=width)  # a row that reaches it lacks only remarks
    placed, unsure = [], []
    for row in rows:
        if len(row.cells) < width:
            under = [
                [k for k, (low, high) in enumerate(columns) if start < high and low < end] for start, end in row.spans
            ]
            places = [found[0] for found in under if len(found) == 1]
            if padded and len(set(places)) == len(row.cells) == len(under):
                cells = dict(zip(places, row.cells, strict=True))
                row = replace(row, cells=tuple(cells.get(column, "") for column in range(max(places) + 1)))
            elif len(row.cells) <= last_number and re.search(r"\d", "".join(row.cells[1:])):
                unsure.append(row.line)
        placed.append(row)
    return placed, unsure
