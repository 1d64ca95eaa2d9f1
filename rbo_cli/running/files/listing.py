"""The places in a result file from which a reading could start: by its words, its header, its label or its line."""

import re
from bisect import bisect
from collections.abc import Iterator
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

from rbo_cli.problem.models import OutputPlace
from rbo_cli.running.files import tables
from rbo_cli.running.files.fields import Line, Missing
from rbo_cli.running.files.pages import Title
from rbo_cli.spec.numbers import PRINTED


class Start(NamedTuple):
    """The lines from the one where a reading starts, and the column that it takes from them, if it names one."""

    lines: list[Line]
    column: tables.Column | None = None
    title: Title | None = None


class Listing:
    """A text, and the places in it from which a reading could start."""

    def __init__(self, text: str, reading: OutputPlace) -> None:
        self.text, self._reading = text, reading
        self.lines = [Line(*pair) for pair in enumerate(text.split("\n"), 1)]
        by_number = reading.line or reading.down
        self.counted = reading.after or (None if by_number and reading.column else reading.column or reading.row)

    @cached_property
    def places(self) -> list[int]:
        """The numbers of the lines that `occurrence` counts: those with `after`, else the header, else the row."""
        reading = self._reading
        if reading.after:
            return [self.line_at(end - 1).number for end in self._anchors]
        if reading.column:
            return [column.header.number for column, _ in self._tables] if self.counted else []
        below = self.lines[reading.down :]
        return [below[place].number for place in tables.labelled(below, reading.row)] if reading.row else []

    def chosen(self) -> int:
        """Returns the index among the places that `occurrence` asks for, or else that of the last."""
        reading, count = self._reading, len(self.places)
        if not self.counted:
            return 0
        if not count and reading.after:
            raise Missing(f"{reading.after!r} is not there")
        if not count:
            raise Missing(
                f"no table has a column {self.counted!r}" if reading.column else f"it has no row {reading.row!r}"
            )
        occurrence = -1 if reading.occurrence == "all" else reading.occurrence or -1
        if abs(occurrence) > count:
            raise Missing(f"{self.counted!r} has no occurrence {occurrence}; it stands {count} times")
        return occurrence - 1 if occurrence > 0 else count + occurrence

    def start(self, place: int) -> Start:
        """Returns the lines from this place on. A table is sought no further than to the anchor's next occurrence."""
        reading = self._reading
        if reading.after:
            return self._behind_anchor(reading.after, place)
        if self.counted and reading.column:
            column, rows = self._tables[place]
            return Start(rows, column)
        lines = self.lines[self.places[place] - 1 :] if self.counted else self._by_number()
        return self._under_header(lines) if reading.column else Start(lines)

    def later_tables(self, start: Start, place: int) -> Iterator[Start]:
        """Yields the further tables with the column, up to the anchor's next occurrence or another title."""
        assert start.title
        title, end = start.title, self._section_end(place)
        distance = start.column.header.number - title.line.number if start.column else 0
        last = start.lines[-1].number
        for column, rows in self._tables_below(last):
            between = [line.text for line in self.lines[last : column.header.number - 1]]
            in_its_place = 0 < distance <= len(between) and title.gives_way_to(between[-distance])
            if column.header.number > end or in_its_place or any(map(title.is_rival, between)):
                return
            yield Start(rows, column, title)
            last = rows[-1].number

    def line_at(self, position: int) -> Line:
        """Returns the line that holds this character of the text."""
        return self.lines[bisect(self._line_ends, position)]

    def _behind_anchor(self, anchor: str, place: int) -> Start:
        reading, first = self._reading, self.lines[self.places[place] - 1]
        rest = Line(first.number, self.text[self._anchors[place] : self._line_ends[first.number - 1] - 1])
        tabular = reading.row or reading.column or reading.reduce
        end = self._section_end(place) if tabular else first.number + reading.down + reading.height - 1
        lines = [rest, *self.lines[first.number : end]][reading.down :] or [Line(first.number + reading.down, "")]
        title = Title(first, anchor)
        if reading.column:
            return self._under_header(lines)._replace(title=title)
        if reading.row:
            lines = lines if reading.down else lines[1:]
            lines = tables.first_numbered(lines) if PRINTED.fullmatch(reading.row) else lines
        return Start(lines, title=title)

    def _section_end(self, place: int) -> int:
        return self.places[place + 1] - 1 if place + 1 < len(self.places) else len(self.lines)

    def _by_number(self) -> list[Line]:
        reading = self._reading
        if reading.line >= 0:
            down = reading.line - 1 if reading.line else reading.down
            return self.lines[down:] or [Line(1 + down, "")]
        filled = [line for line in self.lines if not tables.is_blank(line.text)]
        if len(filled) < -reading.line:
            raise Missing(f"it has no line {reading.line}")
        return filled[reading.line :]

    def _under_header(self, lines: list[Line]) -> Start:
        """Returns the rows of the table that holds the first of these lines, or else of the first table among them."""
        reading, start = self._reading, lines[0].number
        if not self._tables:
            raise Missing(f"no table has a column {reading.column!r}")
        for column, rows in self._tables_below(start - 1):
            if rows[0].number > lines[-1].number:
                break
            rest = [row for row in rows if start <= row.number <= lines[-1].number]
            if rest and (rest[0].number == start or reading.reduce or not (reading.line or reading.down)):
                return Start(rest, column)
        raise Missing(f"line {start} leads to no row under {reading.column!r}")

    def _tables_below(self, number: int) -> Iterator[tuple[tables.Column, list[Line]]]:
        """Yields the tables with the column that end below the line with this number."""
        first = bisect(self._tables, number, key=lambda table: table[1][-1].number)
        return (self._tables[place] for place in range(first, len(self._tables)))

    @cached_property
    def _anchors(self) -> list[int]:
        """Where each occurrence of `after` ends. Whole words count, or all where there are none."""
        anchor = r"[ \xa0]".join(map(re.escape, (self._reading.after or "").split(" ")))
        everywhere = list(re.finditer(anchor, self.text))
        return [match.end() for match in [match for match in everywhere if _is_whole(match)] or everywhere]

    @cached_property
    def _tables(self) -> list[tuple[tables.Column, list[Line]]]:
        return list(tables.columns(self.lines, tables.as_written(self.text, self._reading.column or "")))

    @cached_property
    def _line_ends(self) -> list[int]:
        return list(accumulate(len(line.text) + 1 for line in self.lines))


def _is_whole(match: re.Match[str]) -> bool:
    """Returns whether it is no part of a longer word or number."""
    text, (start, end) = match.string, match.span()
    before, after = text[max(start - 1, 0) : start] + match[0][0], match[0][-1] + text[end : end + 2]
    return not (re.fullmatch(r"\w\w", before) or re.match(r"\w\w|\d\.\d", after))
