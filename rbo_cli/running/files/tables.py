"""The tables in a result file: where they end, a row by its label, and a column by its header."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import takewhile
from math import isclose

from rbo_cli.running.files.fields import GLUED, Line, Missing, fields, holds_values, is_value, number
from rbo_cli.running.outputs import excerpt
from rbo_cli.spec.numbers import PRINTED, readings
from rbo_cli.spec.tables.cells import cells_of

DELIMITERS = "\t;|,"  # a comma may also stand inside a cell, so it comes last
SAME_LABEL = 1e-10  # relative: the round-off of a time that was added up, and less than parts two nodes' numbers
COMMENT_SIGNS = "#%!$"
DECORATION = re.compile(rf"\s*(?:[{COMMENT_SIGNS}].*|[-=_+|:][-=_+|: ]{{2,}})")  # a comment, or a rule
SUMMARY = re.compile(r"\W*(?:total|sum)\b", re.IGNORECASE)
UNIT = r"\s*(?:\[[^\]]*\]|\([^)]*\))"
CELL = re.compile(rf"\S+?(?=\s|$|{GLUED})")  # where spaces part the cells


def body(lines: Sequence[Line]) -> list[Line]:
    """The rows of the first table: from the first line with a value, up to a blank line, a total or other text."""
    rows: list[Line] = []
    for line in lines:
        if DECORATION.fullmatch(line.text):
            continue
        if rows and not _continues(rows[0].text, line.text):
            break
        if rows or holds_values(line.text):
            rows.append(line)
    return rows


def resumes(rows: Sequence[Line], lines: Sequence[Line]) -> bool:
    """Whether rows of the same form come again after the table's end, as they do after a warning or a page break."""
    form = _form(rows[0].text)
    return any(line.number > rows[-1].number and _form(line.text) == form for line in lines)


def labelled(lines: Sequence[Line], label: str) -> list[int]:
    """The places of the lines whose first field is this text, or this number."""
    if PRINTED.fullmatch(label):
        firsts = (_first(line.text) for line in lines)
        return [
            place
            for place, first in enumerate(firsts)
            if PRINTED.fullmatch(first) and isclose(number(first), number(label), rel_tol=SAME_LABEL)
        ]
    words = r"\s+".join(map(re.escape, label.split()))
    longer = rf" +[^\W\d][\w ]*[\"']?[{DELIMITERS}]"  # as `wind gust` is in a delimited file
    start = re.compile(rf"[\s|\"']*{words}(?=[\s,;:=|\"']|$)(?!{longer})")
    return [place for place, line in enumerate(lines) if start.match(line.text)]


def first_numbered(lines: Sequence[Line]) -> list[Line]:
    """The first table whose rows start with a number."""
    start = len(list(takewhile(lambda line: not is_value(_first(line.text)), lines)))
    return body(lines[start:])


@dataclass(frozen=True)
class Column:
    name: str
    header: Line
    delimiter: str | None  # None where spaces part the cells
    place: int  # among the header's cells
    width: int  # of the header, in cells
    span: tuple[int, int] = (0, 0)  # of the name, in characters, where spaces part the cells

    def cell(self, line: str) -> str:
        text = self._delimited(line, self.delimiter) if self.delimiter else self._aligned(line)
        if not text:
            raise Missing(f"the line {excerpt(line.strip())} has nothing under {self.name!r}")
        return text

    def _delimited(self, line: str, delimiter: str) -> str:
        cells = _cells(line, delimiter)
        if any(cells[self.width :]):
            raise Missing(f"the line {excerpt(line.strip())} has more cells than its header")
        text = cells[self.place] if self.place < len(cells) else ""
        may_be_thousands = delimiter != ";" and len({*readings(text).values()}) > 1
        return text if may_be_thousands else text.replace(",", ".", 1)

    def _aligned(self, line: str) -> str:
        """With as many cells as the header, by their order; otherwise the one that stands right under the name."""
        cells = list(CELL.finditer(line))
        if len(cells) == self.width:
            return cells[self.place][0]
        under = [cell[0] for cell in cells if cell.start() < self.span[1] and self.span[0] < cell.end()]
        if under[1:] or "  " not in self.header.text.strip():
            raise Missing(f"the line {excerpt(line.strip())} does not line up with its header; use `field`")
        return "".join(under)


def columns(lines: Sequence[Line], name: str) -> Iterator[tuple[Column, list[Line]]]:
    """Each header that has this name, with the rows under it. A title that mentions the name has none."""
    word = name.split()[0]
    headers = [(place, found) for place, line in enumerate(lines) if word in line.text and (found := _in(line, name))]
    ends = [place for place, _ in headers[1:]]
    for (start, column), end in zip(headers, [*ends, len(lines)], strict=False):
        if rows := body(lines[start + 1 : end]):
            yield column, rows


def _in(line: Line, name: str) -> Column | None:
    """The column, if this line is a header that has it. A unit in brackets may follow the name."""
    text = re.sub(rf"^\s*[{COMMENT_SIGNS}]+(?![{DELIMITERS}])", lambda signs: " " * len(signs[0]), line.text)
    title = r"\s+".join(map(re.escape, name.split()))
    for delimiter in (delimiter for delimiter in DELIMITERS if delimiter in text):
        cells = _cells(text, delimiter)
        if places := [place for place, cell in enumerate(cells) if re.fullmatch(f"{title}({UNIT})?", cell)]:
            return _only(Column(name, line, delimiter, places[0], len(cells)), len(places))
    if any(delimiter in re.sub(UNIT, "", text.strip()) for delimiter in DELIMITERS):
        return None
    if not (found := list(re.finditer(rf"(?<!\S){title}({UNIT})?(?!\S)", text))):
        return None
    before, after = (len(re.sub(UNIT, "", part).split()) for part in (text[: found[0].start()], text[found[0].end() :]))
    return _only(Column(name, line, None, before, before + 1 + after, found[0].span()), len(found))


def _only(column: Column, count: int) -> Column:
    if count > 1:
        raise Missing(f"line {column.header.number} has {count} columns named {column.name!r}; use `field`")
    return column


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        return cells_of(line, delimiter)
    except csv.Error as error:
        raise Missing(f"the line {excerpt(line.strip())} cannot be split into cells: {error}") from None


def _first(line: str) -> str:
    """With semicolons between the cells, a comma is a decimal mark."""
    text = line.partition(";")[0].replace(",", ".") if ";" in line else line.replace("|", " ")
    return "".join(fields(text)[:1]).strip("\"'")


def _form(line: str) -> list[bool]:
    return [is_value(word) for word in fields(line)]


def _continues(first: str, line: str) -> bool:
    """A row of empty cells belongs to its table; a line that starts with a word ends a table of numbered rows."""
    if SUMMARY.match(line):
        return False
    delimited = any(0 < first.count(delimiter) == line.count(delimiter) for delimiter in DELIMITERS)
    if is_value(_first(first)):
        return is_value(_first(line)) or (delimited and not fields(line))
    return holds_values(line) or delimited
