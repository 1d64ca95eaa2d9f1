"""Rows with fixed widths, as Fortran prints them: a full field touches the one before, and a field may be blank."""

import re

from rbo_cli.running.files.fields import CELL, SUMMARY, fields, is_value

DECIMALS = re.compile(r"\.\d*")


def cells_by(ruler: str, line: str) -> list[str] | None:
    """Returns the line cut where the fields of a fuller row end, or None unless both surely have one format."""
    if len(line.split()) >= len(ruler.split()) or "  " not in ruler or SUMMARY.match(line):
        return None
    marks, own = list(CELL.finditer(ruler)), list(CELL.finditer(line))
    ends = [mark.end() for mark in marks]
    if not own or not {word.end() for word in own} <= set(ends) or [mark[0] for mark in marks] != fields(ruler):
        return None
    cells = [line[start:end].strip() for start, end in zip([0, *ends], ends, strict=False)]
    return cells if all(_fits(cell, mark[0]) for cell, mark in zip(cells, marks, strict=True) if cell) else None


def _fits(cell: str, model: str) -> bool:
    """Returns whether one format prints both: two words, or two values with as many decimals, or an overflow."""
    if is_value(cell) != is_value(model) or " " in cell:
        return False
    return not cell.strip("*") or [*map(len, DECIMALS.findall(cell))] == [*map(len, DECIMALS.findall(model))]
