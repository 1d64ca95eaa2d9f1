"""A table that goes on after it seemed to end: on another page, or below a solver's warning."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from rbo_cli.running.files.fields import SUMMARY, Line, fields, is_value
from rbo_cli.running.files.tables import DECORATION, PAGE_BREAK, body


class Page(NamedTuple):
    rows: list[Line]
    sure: bool  # otherwise text stands above the rows that may be a warning, or another table's heading


class Title(NamedTuple):
    """The line in which `after` stands, and that text."""

    line: str
    anchor: str

    def is_rival(self, line: str) -> bool:
        """Returns whether this is the title of something else, as `Floor 2` is beside `Floor 1`."""
        own, other = fields(self.line), fields(line)
        alike = len(own) == len(other) and any(a == b and not is_value(a) for a, b in zip(own, other, strict=True))
        return alike and self.anchor not in line


def further_pages(rows: Sequence[Line], lines: Sequence[Line], title: Title | None) -> Iterator[Page]:
    """Yields the later rows of the same form, up to another heading or to where the rows' labels start again.

    `lines` is the whole file. Labels start again in the table of another step or load case.
    """
    form, top = _form(rows[0].text), rows[0].number - 1
    while top and _form(lines[top - 1].text) == form:
        top -= 1
    heading, seen = _heading(lines[:top]), [fields(line.text) for line in (*lines[top : rows[0].number - 1], *rows)]
    while start := _next_row(lines, rows[-1].number, form):
        gap = lines[rows[-1].number : start - 1]
        above, rows = _heading(gap), body(lines[start - 1 :])
        if not rows or (title and any(title.is_rival(line.text) for line in gap)):
            return
        if above and (_starts_again(seen, fields(rows[0].text)) or (heading and above.replaces(heading))):
            return
        repeated = above and heading and above.words == heading.words
        yield Page(rows, bool(repeated or PAGE_BREAK.search(above.text)) if above else form[0])
        seen += [fields(row.text) for row in rows]


class _Heading(NamedTuple):
    """The last line of text above some rows."""

    text: str
    distance: int  # in lines, down to the first row
    apart: bool  # a blank line stands somewhere above it

    @property
    def words(self) -> list[str]:
        return [word for word in fields(self.text) if not is_value(word)]

    def replaces(self, earlier: "_Heading") -> bool:
        """Returns whether this heads another table: it is laid out as the earlier one, or has most of its phrase."""
        shared = set(self.words) & set(earlier.words)
        laid_out = (len(self.words), self.distance) == (len(earlier.words), earlier.distance)
        similar = (laid_out and bool(self.apart or shared)) or bool(sorted(shared)[2:])
        return similar and self.words != earlier.words and not PAGE_BREAK.search(self.text)


def _heading(above: Sequence[Line]) -> _Heading | None:
    for distance, line in enumerate(reversed(above), 1):
        if re.search(r"[^\W\d]", line.text):
            return _Heading(line.text, distance, any(not one.text.strip() for one in above[:-distance]))
    return None


def _next_row(lines: Sequence[Line], after: int, form: list[bool]) -> int | None:
    """Returns the number of the next line that has this form, and is no total, comment or page's head."""
    for place in range(after, len(lines)):
        text = lines[place].text
        if _form(text) == form and not (SUMMARY.match(text) or DECORATION.fullmatch(text) or PAGE_BREAK.search(text)):
            return place + 1
    return None


def _starts_again(seen: Sequence[list[str]], row: list[str]) -> bool:
    """Returns whether the row's label is an earlier one. The last does not count, as an element may have many rows."""
    columns = list(zip(*seen, strict=False))
    place = next((place for place, column in enumerate(columns) if len(set(column)) > 1), 0)
    labels, label = columns[place] if columns else ("",), row[place]
    return label == labels[0] or (label in labels and label != labels[-1])


def _form(line: str) -> list[bool]:
    return [is_value(word) for word in fields(line)]
