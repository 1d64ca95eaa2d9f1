"""The tables in a result file: where they end, a row by its label, and a column by its header."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import dropwhile
from math import isclose

from rbo_cli.running.files.fields import (
    CELL,
    SUMMARY,
    TOUCHING,
    Line,
    Missing,
    fields,
    holds_values,
    is_value,
    number,
    with_point,
)
from rbo_cli.running.outputs import excerpt
from rbo_cli.spec.numbers import PRINTED
from rbo_cli.spec.tables.cells import cells_of

DELIMITERS = "\t;|,"  # a comma may also stand inside a cell, so it comes last
SAME_LABEL = 1e-10  # relative: the round-off of a time that was added up, and less than parts two nodes' numbers
COMMENT_SIGNS = "#%!$"
DECORATION = re.compile(rf"\s*(?:[{COMMENT_SIGNS}].*|[-=_+|:][-=_+|: ]{{2,}})")  # a comment, or a rule
STARRED_TITLE = re.compile(r"\s*\*+\s*[A-Za-z]{4}.*")  # *** WARNING, whose stars are no overflow
PAGE_BREAK = re.compile(r"\bpage\W+\d", re.IGNORECASE)
TITLE = re.compile(r"\S+(?: \S+)*")  # of a column, where two spaces or more part them
UNIT = r"\s*(?:\[[^\]]*\]|\([^)]*\))"


def body(lines: Sequence[Line], start: int = 0) -> list[Line]:
    """Returns the first table's rows: from the first line with a value, up to a total, another table or other text."""
    rows: list[Line] = []
    gap = ruled = False  # what stands between the last row and this line
    for place in range(start, len(lines)):
        line = lines[place]
        if is_blank(line.text) and not DECORATION.fullmatch(line.text):
            gap = True
        elif DECORATION.fullmatch(line.text) or _is_rule_of_stars(lines, place):
            ruled = True
        elif rows and (
            not _continues(rows[0].text, line.text) or (gap and (ruled or not _bridges_a_gap(rows, line.text)))
        ):
            break
        elif rows or (holds_values(line.text) and not STARRED_TITLE.fullmatch(line.text)):
            rows.append(line)
            gap = ruled = False
    return rows


def labelled(lines: Sequence[Line], label: str) -> list[int]:
    """Returns the places of the lines whose first field is this text, or this number."""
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


def with_cell(lines: Sequence[Line], label: str) -> list[int]:
    """Returns the places of the rows that have this text as a cell, in any column. A number may be there by chance."""
    cell = re.compile(rf'(?:^|[{DELIMITERS}]|  )[ "]*{re.escape(label)}[ "]*(?:$|[{DELIMITERS}]|  )')
    return [] if PRINTED.fullmatch(label) else [place for place, line in enumerate(lines) if cell.search(line.text)]


def first_numbered(lines: Sequence[Line]) -> list[Line]:
    """Returns the first table whose rows start with a number."""
    return body(list(dropwhile(lambda line: not PRINTED.fullmatch(_first(line.text)), lines)))


@dataclass(frozen=True)
class Column:
    name: str
    header: Line
    delimiter: str | None  # None where spaces part the cells
    place: int  # among the header's cells
    width: int  # of the header, in cells
    span: tuple[int, int] = (0, 0)  # of the name, in characters, where spaces part the cells

    def cell(self, line: str) -> str:
        """Returns the line's text under the header, with a point for a decimal comma."""
        text = self._delimited(line, self.delimiter) if self.delimiter else self._aligned(line)
        if not text:
            raise Missing(f"the line {excerpt(line.strip())} has nothing under {self.name!r}")
        return with_point(text, "," if self.delimiter == ";" else "")

    def _delimited(self, line: str, delimiter: str) -> str:
        cells = _cells(line, delimiter)
        if any(cells[self.width :]):
            raise Missing(f"the line {excerpt(line.strip())} has more cells than its header")
        return cells[self.place] if self.place < len(cells) else ""

    def _aligned(self, line: str) -> str:
        """Returns the cell by its order if the line has as many as the header, or else the one under the name."""
        cells = list(CELL.finditer(line))
        if len(cells) == self.width:
            return cells[self.place][0]
        under = [cell[0] for cell in cells if cell.start() < self.span[1] and self.span[0] < cell.end()]
        if under[1:] or "  " not in self.header.text.strip() or (under and self._is_out_of_line(cells)):
            raise Missing(f"the line {excerpt(line.strip())} does not line up with its header; use `field`")
        return "".join(under)

    def _is_out_of_line(self, cells: Sequence[re.Match[str]]) -> bool:
        """Returns whether there is a cell for each of the header's titles, and yet one stands under another's."""
        titles = list(TITLE.finditer(self.header.text.lstrip(COMMENT_SIGNS).rjust(len(self.header.text))))
        return len(titles) == len(cells) and any(
            place != own and cell.start() < title.end() and title.start() < cell.end()
            for own, cell in enumerate(cells)
            for place, title in enumerate(titles)
        )


def columns(lines: Sequence[Line], name: str) -> Iterator[tuple[Column, list[Line]]]:
    """Yields each header that has this name, with the rows under it. A title that mentions the name has none."""
    word = name.split()[0]
    mentions = [place for place, line in enumerate(lines) if word in line.text]
    headers = [(place, found) for place in mentions if (found := _in(lines[place], name))]
    ends = [place for place, _ in headers[1:]]
    for (start, column), end in zip(headers, [*ends, len(lines)], strict=False):
        if rows := body(lines[start + 1 : end]):
            yield column, rows


def as_written(text: str, name: str) -> str:
    """Returns a header's name in the file's letter case. That of a single letter counts, as t is not T."""
    word = re.compile(rf"(?<!\w){re.escape(name)}(?!\w)")
    found = word.search(text) or (name[1:] and re.search(word.pattern, text, re.IGNORECASE))
    return found[0] if found else name


def _in(line: Line, name: str) -> Column | None:
    """Returns the column, if this line is its header. A unit may follow the name, unless a header is just that name."""
    if STARRED_TITLE.fullmatch(line.text):
        return None
    text = re.sub(rf"^\s*[{COMMENT_SIGNS}]+(?![{DELIMITERS}])", lambda signs: " " * len(signs[0]), line.text)
    title = r"\s+".join(map(re.escape, name.split()))
    for delimiter in (delimiter for delimiter in DELIMITERS if delimiter in text):
        cells = _cells(text, delimiter)
        matches = {
            place: match for place, cell in enumerate(cells) if (match := re.fullmatch(f"{title}({UNIT})?", cell))
        }
        if places := [place for place, match in matches.items() if not match[1]] or list(matches):
            return _only(Column(name, line, delimiter, places[0], len(cells)), len(places))
    if any(delimiter in re.sub(UNIT, "", text.strip()) for delimiter in DELIMITERS):
        return None
    if not (found := list(re.finditer(rf"(?<!\S){title}({UNIT})?(?!\S)", text))):
        return None
    found = [match for match in found if not match[1]] or found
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
    return "".join(fields(line.replace("|", " "))[:1]).strip("'")


def is_blank(line: str) -> bool:
    """Returns whether the line is empty, or a row of empty cells."""
    return not line.strip(f"{DELIMITERS} \f\xa0")


def form(line: str) -> list[bool]:
    """Returns for each field whether it is a value."""
    return [is_value(word) for word in fields(line)]


def _is_delimited(first: str, line: str) -> bool:
    first, line = (re.sub('"[^"]*"', "", text) for text in (first, line))
    return any(0 < first.count(delimiter) == line.count(delimiter) for delimiter in DELIMITERS)


def _bridges_a_gap(rows: Sequence[Line], line: str) -> bool:
    """Returns whether a line below blank ones is surely one more row: of the same form, and no new start."""
    first, last = rows[0].text, rows[-1].text
    starts_again = _first(line) == _first(first) != _first(last)
    return form(line) == form(last) and (is_value(_first(first)) or _is_delimited(first, line)) and not starts_again


def _is_rule_of_stars(lines: Sequence[Line], place: int) -> bool:
    """Returns whether a line of stars is a rule. It is a row that overflowed if the values beside it are as wide."""
    text = lines[place].text
    if text.strip("* ") or "*" not in text:
        return False
    beside = [line.text for line in lines[max(place - 1, 0) : place + 2] if PRINTED.fullmatch(_first(line.text))]
    return not any(len(row.rstrip()) == len(text.rstrip()) or not fields(row)[1:] for row in beside)


def _continues(first: str, line: str) -> bool:
    """Returns whether the line is a row too. Unless it is delimited, one that starts with a word ends numbered rows."""
    if SUMMARY.match(line) or PAGE_BREAK.search(line) or STARRED_TITLE.fullmatch(line):
        return False
    if is_value(_first(first)):
        numbered = is_value(label := _first(line)) or bool(TOUCHING.fullmatch(label))
        return numbered or (_is_delimited(first, line) and holds_values(line))
    return holds_values(line) or _is_delimited(first, line) or line.rstrip().endswith("***")
