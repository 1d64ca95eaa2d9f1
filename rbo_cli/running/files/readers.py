"""Finds an output's numbers in a solver's result file, and says where the file leaves room for doubt."""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeVar

from rbo_cli.problem.models import OutputPlace
from rbo_cli.running.files import tables
from rbo_cli.running.files.fields import Line, Missing, field, number, passes_an_empty_cell
from rbo_cli.running.outputs import Fault, excerpt, finite
from rbo_cli.spec.numbers import PRINTED

T = TypeVar("T")
Word = tuple[str, int]  # with the number of its line


class Found(NamedTuple):
    value: float
    line: int  # from 1


REDUCERS: dict[str, Callable[[list[Found]], Found]] = {
    "max": max,
    "min": min,
    "max_abs": lambda found: max(Found(abs(value), line) for value, line in found),
}


def from_text(text: str, name: str, reading: OutputPlace, doubts: set[str] | None = None) -> list[Found]:
    """The numbers that the reading points at. Each of the `doubts` that it adds names the key that would settle it."""
    search, file = _Search(text, reading), reading.file or "the standard output"
    try:
        found = [Found(finite(name, number(word)), line) for word, line in search.words()]
    except Missing as why:
        raise Fault(f"wrote no {name} to {reading.file or 'its standard output'}: {why}") from None
    if doubts is not None:
        doubts.update(f"{name} is read from {doubt.replace('{}', file, 1)}." for doubt in search.doubts)
    return [REDUCERS[reading.reduce](found)] if reading.reduce else found


class _Search:
    """One reading of one text. Of what stands several times the last counts, as solvers append their final step."""

    def __init__(self, text: str, reading: OutputPlace) -> None:
        self._text, self._reading = text, reading
        self._column: tables.Column | None = None
        self.doubts: list[str] = []  # with {} for the file

    def words(self) -> Iterator[Word]:
        reading = self._reading
        if reading.pattern:
            yield from self._matches(reading.pattern)
            return
        lines = self._lines()
        steps = range(0, reading.count * reading.every, reading.every)
        if reading.reduce:
            yield from (self._word(line, reading.field) for line in self._to_the_end(lines)[:: reading.every])
        elif reading.across:
            if reading.field < 0 <= reading.field + steps[-1]:
                raise Missing(f"the line {excerpt(lines[0].text.strip())} has no field 0")
            yield from (self._word(lines[0], reading.field + step) for step in steps)
        else:
            for step in steps:
                if step >= len(lines):
                    raise Missing(f"it ends after {step // reading.every} of the {reading.count} values")
                yield self._word(lines[step], reading.field)

    def _matches(self, pattern: str) -> Iterator[Word]:
        found, count = list(re.finditer(pattern, self._text, re.MULTILINE)), self._reading.count
        if len(found) < count:
            raise Missing(
                f"{pattern!r} matches {len(found)} times, not {count}" if found else f"nothing matches {pattern!r}"
            )
        line, position = 1, 0
        for match in found if self._reading.reduce else found[-count:]:
            line += self._text.count("\n", position, match.start())
            position = match.start()
            yield (match[1] or "").strip(), line

    def _word(self, line: Line, place: int) -> Word:
        if self._column:
            return self._column.cell(line.text), line.number
        if passes_an_empty_cell(line.text, place):
            self.doubts.append(
                "a line of {} with an empty cell, which `field` does not count; name the header with `column`"
            )
        return field(line.text, place), line.number

    def _lines(self) -> list[Line]:
        """From the one where the reading starts."""
        reading = self._reading
        lines = self._from_the_place()
        if reading.column:
            lines = self._under(reading.column, lines)
        if reading.row:
            return self._from_row(reading.row, lines)
        placed = reading.line or reading.down or reading.reduce or (reading.after and not reading.column)
        if not placed and any(line.text.strip() for line in lines[reading.height :]):
            keys = "`row`, `reduce` or `line`" if reading.column else "`line: 1`, `line: -1` (the last) or `after`"
            self.doubts.append(f"the first of several lines of {{}}; say which is meant with {keys}")
        return lines

    def _from_the_place(self) -> list[Line]:
        """By `line`, or `after` and `down`. A table is sought no further than to the anchor's next occurrence."""
        reading, text, first = self._reading, self._text, 1
        if reading.line < 0:
            filled = [line for line in _numbered(text) if line.text.strip()]
            if len(filled) < -reading.line:
                raise Missing(f"it has no line {reading.line}")
            return filled[reading.line :]
        tabular = reading.row or reading.column or reading.reduce
        if reading.after:
            start, end = self._section(reading.after)
            first, text = 1 + text.count("\n", 0, start), text[start : end if tabular else None]
        down = reading.line - 1 if reading.line else reading.down
        needed = down + reading.height if (reading.after or down) and not tabular else None
        return _numbered(text, first, needed)[down:] or [Line(first + down, "")]

    def _section(self, anchor: str) -> tuple[int, int | None]:
        """From the end of the chosen occurrence to the next one. Whole words count, or all where there are none."""
        everywhere = list(re.finditer(re.escape(anchor), self._text))
        found = [match for match in everywhere if _is_whole(match)] or everywhere
        chosen = self._pick(found, anchor)
        if chosen is not everywhere[-1] and not self._reading.occurrence:
            self.doubts.append(
                f"behind the whole word {anchor!r} in {{}}, and not behind a longer one that follows; "
                "confirm that with `occurrence`, or use `pattern`"
            )
        return chosen.end(), next((match.start() for match in found if match.start() > chosen.start()), None)

    def _pick(self, found: Sequence[T], what: str) -> T:
        occurrence = self._reading.occurrence
        if not found:
            raise Missing(f"{what!r} is not there")
        if abs(occurrence) > len(found):
            raise Missing(f"{what!r} has no occurrence {occurrence}; it stands {len(found)} times")
        if found[1:] and not occurrence:
            self.doubts.append(
                f"the last of several places in {{}} where {what!r} stands; say which is meant with "
                "`occurrence: 1` or `occurrence: -1` (the last)"
            )
        if not occurrence:
            return found[-1]
        return found[occurrence - 1 if occurrence > 0 else occurrence]

    def _under(self, name: str, lines: list[Line]) -> list[Line]:
        """The rows of the table that holds the first of these lines, or else of the first table among them."""
        reading, start = self._reading, lines[0].number
        found = list(tables.columns(_numbered(self._text), name))
        if not found:
            raise Missing(f"no table has a column {name!r}")
        if not (reading.after or reading.line or reading.down):
            self._column, rows = self._pick(found, name)
            return rows
        for self._column, rows in found:
            rest = [row for row in rows if start <= row.number <= lines[-1].number]
            if rest and (rest[0].number == start or reading.reduce or not (reading.line or reading.down)):
                return rest
        raise Missing(f"line {start} leads to no row under {name!r}")

    def _from_row(self, label: str, lines: list[Line]) -> list[Line]:
        """Behind an anchor the first such row, which for a number must be in the first table that has numbers."""
        reading = self._reading
        if reading.after and not reading.column:
            lines = lines if reading.down else lines[1:]
            lines = tables.first_numbered(lines) if PRINTED.fullmatch(label) else lines
        if not (places := tables.labelled(lines, label)):
            raise Missing(f"it has no row {label!r}")
        if not (reading.after or reading.column):
            return lines[self._pick(places, label) :]
        if places[1:] and reading.column:
            self.doubts.append(f"the first of several rows {label!r} in {{}}; say which is meant with `line`")
        return lines[places[0] :]

    def _to_the_end(self, lines: list[Line]) -> list[Line]:
        if not (rows := tables.body(lines)):
            raise Missing(f"it has no table from line {lines[0].number} on")
        if tables.resumes(rows, lines):
            self.doubts.append(
                "a table in {} that ends at a blank line or at text, though such rows come again; "
                "to reduce them all, use `pattern`"
            )
        return rows


def _numbered(text: str, first: int = 1, most: int | None = None) -> list[Line]:
    return [Line(*pair) for pair in enumerate(text.split("\n", most or -1)[:most], first)]


def _is_whole(match: re.Match[str]) -> bool:
    """Whether it is no part of a longer word or number."""
    text, (start, end) = match.string, match.span()
    before, after = text[max(start - 1, 0) : start] + match[0][0], match[0][-1] + text[end : end + 2]
    return not (re.fullmatch(r"\w\w", before) or re.match(r"\w\w|\d\.\d", after))
