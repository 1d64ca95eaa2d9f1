"""Finds an output's numbers in a solver's result file, and says where the file leaves room for another figure."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import takewhile
from typing import NamedTuple

from rbo_cli.problem.models import OutputPlace
from rbo_cli.running.files import fields, patterns, tables
from rbo_cli.running.files.fields import Line, Missing, field, number
from rbo_cli.running.files.fixed_width import cells_by
from rbo_cli.running.files.listing import Listing, Start
from rbo_cli.running.files.pages import Page, further_pages
from rbo_cli.running.files.signs import Signs, ending, steps_up_to
from rbo_cli.running.outputs import Fault, excerpt, finite


class Found(NamedTuple):
    value: float
    line: int  # from 1


REDUCERS: dict[str, Callable[[list[Found]], Found]] = {
    "max": max,
    "min": min,
    "max_abs": lambda found: max(Found(abs(value), line) for value, line in found),
}
_WIDER_GROUP = r"give `pattern` the group (\S+), and words that only the value's lines have"


def from_text(text: str, name: str, reading: OutputPlace, signs: Signs | None = None) -> list[Found]:
    """Returns the numbers that the reading points at, and adds to the `signs` what may be wrong with them."""
    try:
        return _Search(Listing(text, reading), name, reading, signs or Signs()).found()
    except Missing as why:
        raise Fault(f"wrote no {name} to {reading.file or 'its standard output'}: {why}") from None


class _Search:
    """One reading of one text: the numbers, and the doubts."""

    def __init__(self, listing: Listing, name: str, reading: OutputPlace, signs: Signs) -> None:
        self._listing, self._name, self._reading, self._signs = listing, name, reading, signs

    def found(self) -> list[Found]:
        reading, listing = self._reading, self._listing
        if reading.pattern:
            return self._matches(reading.pattern)
        chosen = listing.chosen()
        found = self._everywhere() if reading.occurrence == "all" else self._at(chosen)
        if not reading.occurrence:
            self._hold_against_other_places(found)
        elif reading.reduce and reading.occurrence != "all" and self._is_later_page(chosen):
            first = listing.lines[listing.places[chosen] - 1]
            self._doubt(first, "heads a later page of its table", "read every page with `occurrence: all`")
        if listing.places and reading.occurrence in (0, -1, "all"):
            headings = [listing.lines[place - 1] for place in listing.places]
            self._note_ending("headings", headings, found[-1], found[-1].line >= listing.places[-1], numbered=True)
        self._note_label(found)
        return found

    def _matches(self, pattern: str) -> list[Found]:
        listing, count = self._listing, self._reading.count
        matches = list(re.finditer(pattern, listing.text, re.MULTILINE))
        if len(matches) < count:
            raise Missing(
                f"{pattern!r} matches {len(matches)} times, not {count}" if matches else f"nothing matches {pattern!r}"
            )
        steps = [listing.line_at(match.start(1 if match[1] else 0)) for match in matches]
        pairs = list(zip(matches, steps, strict=True))[0 if self._reading.reduce else -count :]
        found = [self._number(fields.with_point((match[1] or "").strip()), line) for match, line in pairs]
        for match, line in pairs:
            if whole := patterns.cut_number(match):
                self._doubt(line, f"has {whole}, of which the pattern takes {match[1].strip()}", _WIDER_GROUP)
        self._look_between(matches, since=0 if self._reading.reduce else pairs[0][0].start())
        if self._reading.reduce:
            return self._reduce_history(found, steps, numbered=True)
        self._note_ending("rows", steps, found[-1], decides=True, numbered=True)
        return found

    def _look_between(self, matches: list[re.Match[str]], since: int) -> None:
        """Fails at an overflow that the pattern passes over, and doubts any other line of the value's that it does."""
        for position, overflow in patterns.passed_over(matches):
            if position >= since:
                line = self._listing.line_at(position)
                if overflow:
                    raise Missing(f"in line {line.number}, {excerpt(overflow)} is not a number")
                self._doubt(line, "is passed over, as the pattern takes no number from it", _WIDER_GROUP)

    def _at(self, place: int) -> list[Found]:
        """Returns the numbers at one of the places that `occurrence` counts."""
        reading, start = self._reading, self._start(place)
        if reading.reduce:
            return self._reduce_table(start)
        lines, steps = start.lines, range(0, reading.count * reading.every, reading.every)
        if reading.across:
            if reading.field < 0 <= reading.field + steps[-1]:
                raise Missing(f"the line {excerpt(lines[0].text.strip())} has no field 0")
            found = [self._cell(lines[0], reading.field + step, start.column) for step in steps]
        else:
            rows = [*lines[:1], *takewhile(lambda line: not tables.PAGE_BREAK.search(line.text), lines[1 : steps.stop])]
            found = [self._cell(row, reading.field, start.column) for row in rows[:: reading.every]]
            if len(found) < reading.count:
                raise Missing(f"it ends after {len(found)} of the {reading.count} values")
        if reading.line < 0:
            above = self._listing.lines[: found[-1].line]
            self._note_ending(
                "rows", steps_up_to([line for line in above if not tables.is_blank(line.text)]), found[-1], True
            )
        elif not (reading.line or reading.down or reading.row or (reading.after and not reading.column)):
            keys = "`row`, `reduce` or `line`" if reading.column else "`line: 1`, `line: -1` (the last) or `after`"
            self._hold_against(found, lines[reading.height :], start.column, f"say which is meant with {keys}")
        return found

    def _start(self, place: int) -> Start:
        """Returns where the reading starts. Behind an anchor or under a header, the first row with its label."""
        reading, start = self._reading, self._listing.start(place)
        if not (reading.row and (reading.after or reading.column)):
            return start
        if not (rows := self._labelled(start.lines, reading.row)):
            start = start._replace(lines=self._other_pages(place))
            if not (rows := self._labelled(start.lines, reading.row)):
                raise Missing(f"it has no row {reading.row!r}")
        lines = start.lines[rows[0] :]
        if not (reading.reduce or reading.down or reading.count > 1):
            table = set(tables.body(lines))
            others = [start.lines[row] for row in rows[1:] if start.lines[row] in table]
            own = [self._cell(lines[0], reading.field, start.column)]
            self._hold_against(own, others, start.column, "say which is meant with `down` or `line`")
        return start._replace(lines=lines)

    def _labelled(self, lines: list[Line], label: str) -> list[int]:
        return tables.labelled(lines, label) or (tables.with_cell(lines, label) if self._reading.column else [])

    def _other_pages(self, place: int) -> list[Line]:
        """Returns the rows of the table at this place, over all its pages."""
        while self._is_later_page(place):
            place -= 1
        start = self._listing.start(place)
        if not (first := tables.body(start.lines)):
            return []
        pages = takewhile(lambda page: page.sure, further_pages(first, self._listing.lines, start.title))
        return [*first, *(row for page in pages for row in page.rows)]

    def _is_later_page(self, place: int) -> bool:
        """Returns whether the table at this place goes on with the one at the place before."""
        with suppress(Missing):
            if place:
                earlier, own = self._listing.start(place - 1), _table(self._listing.start(place))[0]
                pages = further_pages(_table(earlier), self._listing.lines, earlier.title)
                reached = next((page for page in pages if page.rows[-1].number >= own.number), None)
                return bool(reached and reached.sure and own in reached.rows)
        return False

    def _reduce_table(self, start: Start) -> list[Found]:
        rows = _table(start)
        found = self._column_of(rows, start.column)
        self._look_at_pages(list(further_pages(rows, self._listing.lines, start.title)), start.column, found)
        return self._reduce_history(found, rows)

    def _everywhere(self) -> list[Found]:
        """Returns the extreme of every table under the heading, with their further pages."""
        rows: dict[int, Line] = {}
        found: list[Found] = []
        unsure: list[tuple[list[Page], tables.Column | None]] = []
        for start in self._every_start():
            if (first := _table(start))[0].number in rows:
                continue
            pages = list(further_pages(first, self._listing.lines, start.title))
            sure = list(takewhile(lambda page: page.sure, pages))
            unsure.append((pages[len(sure) :], start.column))
            for page in (first, *(page.rows for page in sure)):
                rows |= {row.number: row for row in page}
                found += self._column_of(page, start.column)
        for pages, column in unsure:
            self._look_at_pages([page for page in pages if page.rows[0].number not in rows], column, found)
        return self._reduce_history(found, sorted(rows.values()))

    def _every_start(self) -> Iterator[Start]:
        listing = self._listing
        for place in range(len(listing.places)):
            yield (start := self._start(place))
            if start.title and start.column:
                yield from listing.later_tables(start, place)

    def _column_of(self, rows: Sequence[Line], column: tables.Column | None) -> list[Found]:
        ruler = max(rows, key=lambda row: len(row.text.split())).text
        return [self._cell(row, self._reading.field, column, ruler) for row in rows[:: self._reading.every]]

    def _reduce_history(self, found: list[Found], rows: Sequence[Line], numbered: bool = False) -> list[Found]:
        """Returns the extreme. The end of the rows decides it if it is still growing there."""
        extreme = self._extreme(found)
        growing = not found[1:] or self._extreme(found[:-1]).value != extreme.value
        self._note_ending("rows", rows, extreme, growing, numbered)
        return [extreme]

    def _extreme(self, found: list[Found]) -> Found:
        return REDUCERS[self._reading.reduce or ""](found)

    def _cell(self, line: Line, place: int, column: tables.Column | None, ruler: str = "") -> Found:
        """Returns a line's number. Its fields may be told apart by those of a `ruler`, or else of a line beside it."""
        whole = self._listing.lines[line.number - 1].text if line.text else ""
        beside = self._listing.lines[max(line.number - 2, 0) : line.number + 1]
        rulers = [ruler] if ruler else [one.text for one in beside]
        cells = next(filter(None, (cells_by(one, whole) for one in rulers)), None) if whole == line.text else None
        if column:
            fits = cells and len(cells) == column.width and cells[column.place]
            return self._number(fits or column.cell(line.text), line)
        skipped = len(whole) - len(line.text)
        blank = cells and "" in (cells[:place] if place > 0 else cells[place:])
        if blank or fields.passes_an_empty_cell(whole, skipped, place, rulers):
            self._doubt(line, "has an empty cell, which `field` does not count", "name the header with `column`")
        if fields.passes_a_split_number(whole, skipped, place):
            self._doubt(line, "may have a number that `field` splits in two", "use `column` or `pattern`")
        if fields.is_in_brackets(whole, skipped, place):
            self._doubt(line, "has the number in brackets, which may mean that it is negative", "have a minus written")
        if skipped and fields.is_an_index(line.text, place):
            self._doubt(line, "has an index before its value", "put the index into `after`, or use `field`")
        if not cells and fields.passes_touching_fields(whole, skipped, place):
            raise Missing(f"in the line {excerpt(whole.strip())}, full fields touch and cannot be counted")
        return self._number(field(" ".join(cells) if cells else line.text, place), line)

    def _number(self, word: str, line: Line) -> Found:
        return Found(finite(self._name, number(word)), line.number)

    def _hold_against(self, found: list[Found], lines: list[Line], column: tables.Column | None, fix: str) -> None:
        """Doubts the first line's number if one of these lines, which no key rules out, has another."""
        for line in lines:
            with suppress(Missing, Fault):
                if (other := self._aside()._cell(line, self._reading.field, column)).value != found[0].value:
                    return self._doubt_between(found[0], other, fix)
        return None

    def _hold_against_other_places(self, found: list[Found]) -> None:
        """Doubts the last place's numbers if an earlier one has others. A mere mention of the words has none."""
        every = ", `occurrence: all` (as for the pages of a listing)" if self._reading.reduce else ""
        fix = f"say which {self._listing.counted!r} is meant with `occurrence: 1`{every} or `occurrence: -1` (the last)"
        for place in range(len(self._listing.places) - 1):
            if self._reading.row and self._is_later_page(place):  # it was searched along with the first
                continue
            with suppress(Missing, Fault):
                for own, other in zip(found, self._aside()._at(place), strict=True):
                    if own.value != other.value:
                        self._signs.doubts.pop(self._name, None)  # the choice of the place comes first
                        return self._doubt_between(own, other, fix)
        return None

    def _look_at_pages(self, pages: list[Page], column: tables.Column | None, found: list[Found]) -> None:
        """Doubts the extreme if the table surely goes on, or if rows that may belong to it would change the figure."""
        for page in pages:
            if page.sure and self._listing.places and self._reading.occurrence != "all":
                self._doubt(page.rows[0], "goes on with the table", "read every page with `occurrence: all`")
            elif self._would_change(found, page.rows, column):
                self._doubt(page.rows[0], "has more rows after the table seemed to end", "read them all with `pattern`")

    def _would_change(self, found: list[Found], rows: list[Line], column: tables.Column | None) -> bool:
        try:
            return self._extreme(found + self._aside()._column_of(rows, column)).value != self._extreme(found).value
        except (Missing, Fault):  # a value that was not computed would fail the point
            return True

    def _aside(self) -> "_Search":
        """Returns the same search, with signs that nobody keeps."""
        return _Search(self._listing, self._name, self._reading, Signs())

    def _doubt_between(self, own: Found, other: Found, fix: str) -> None:
        cause = f"gives {own.value:.7g}, and line {other.line} gives {other.value:.7g}"
        self._doubt(self._listing.lines[own.line - 1], cause, fix)

    def _doubt(self, line: Line, cause: str, fix: str) -> None:
        place = f"line {line.number} of {self._reading.file or 'the standard output'}"
        self._signs.doubts.setdefault(self._name, f"{place}, {excerpt(line.text.strip())}, {cause}; {fix}")

    def _note_ending(
        self, kind: str, steps: Sequence[Line], found: Found, decides: bool, numbered: bool = False
    ) -> None:
        with suppress(Missing):  # a number beside the value may be too large to read
            if end := ending(steps, found.value, decides, numbered):
                self._signs.endings[self._name, kind] = end

    def _note_label(self, found: list[Found]) -> None:
        """Notes a value that looks like a label: it starts its line, or is a whole number beyond a flag's 0 and 1."""
        if found[1:] or self._reading.column or not found[0].value:
            return
        value, line = found[0].value, self._listing.lines[found[0].line - 1]
        words = fields.fields(line.text)
        leads = self._reading.field == 1 and not (self._reading.after and not self._reading.down)
        if leads or (value > 1 and f"{value:.0f}" in words[:-1] and value.is_integer()):
            self._signs.labels[self._name] = value, line


def _table(start: Start) -> list[Line]:
    if not (rows := tables.body(start.lines)):
        raise Missing(f"it has no table from line {start.lines[0].number} on" if start.lines else "it has no table")
    return rows
