"""A table that goes on after it seemed to end: on another page, or below a solver's warning."""

import re
from collections.abc import Iterator, Sequence
from itertools import takewhile
from typing import NamedTuple

from rbo_cli.running.files.fields import SUMMARY, Line, fields, is_value
from rbo_cli.running.files.tables import DECORATION, PAGE_BREAK, body, form

CONTINUED = re.compile(rf"{PAGE_BREAK.pattern}|\bcont(?:inued|'?d)\b", re.IGNORECASE)

Heading = dict[int, str]  # the lines with words above a table, by their distance from its first row


class Page(NamedTuple):
    rows: list[Line]
    sure: bool  # otherwise new text stands above the rows, which may be a warning or another table's heading


class Title(NamedTuple):
    """The line in which `after` stands, and that text."""

    line: Line
    anchor: str

    def is_rival(self, line: str) -> bool:
        """Returns whether this is the title of something else, as `Floor 2` is beside `Floor 1`."""
        own, other = fields(self.line.text), fields(line)
        alike = len(own) == len(other) and any(a == b and not is_value(a) for a, b in zip(own, other, strict=True))
        return alike and self.anchor not in line

    def gives_way_to(self, line: str) -> bool:
        """Returns whether a line that stands where this title would is another one, and no row or page's head."""
        return bool(_words(line)) and not (any(form(line)[:1]) or CONTINUED.search(line) or self.anchor in line)


def further_pages(rows: Sequence[Line], lines: Sequence[Line], title: Title | None) -> Iterator[Page]:
    """Yields the later rows of the same form, up to another heading or to where the rows' labels start again.

    `lines` is the whole file. Labels start again in the table of another step or load case.
    """
    if rows[-1] != lines[rows[-1].number - 1]:  # the rest of an anchor's line is no row of a table
        return
    shape = form(rows[0].text)
    skipped = list(takewhile(lambda line: form(line.text) == shape, _upwards(lines, rows[0].number)))
    table = [*reversed(skipped), *rows]
    own = _heading(takewhile(lambda line: not _is_row(line.text, shape), _upwards(lines, table[0].number)))
    known, labels = {_words(text) for text in own.values()}, _Labels(table)
    same = {text.strip() for text in own.values()}
    while start := _next_row(lines, rows[-1].number, shape):
        gap = lines[rows[-1].number : start - 1]
        above, rows = _heading(reversed(gap)), body(lines, start - 1)
        if not rows or (title and any(map(title.is_rival, above.values()))):
            return
        new = {place: text for place, text in above.items() if not (_words(text) in known or CONTINUED.search(text))}
        if (above and labels.start_again(rows[0])) or _heads_another_table(new, above, own):
            return
        repeats = all(text.strip() in same or CONTINUED.search(text) for text in above.values())  # numbers and all
        yield Page(rows, sure=repeats and bool(above or (gap and shape[0])))
        labels.add(rows)


class _Labels:
    """What tells a table's rows apart: the first of its columns that varies."""

    def __init__(self, rows: Sequence[Line]) -> None:
        first, last = fields(rows[0].text), fields(rows[-1].text)
        self._place = next((place for place, (a, b) in enumerate(zip(first, last, strict=False)) if a != b), 0)
        self._first = self._last = self._of(rows[0])
        self._pages: list[Sequence[Line]] = [rows]  # whose labels are not yet among the seen ones
        self._seen: set[str] = set()

    def add(self, rows: Sequence[Line]) -> None:
        self._pages.append(rows)

    def start_again(self, row: Line) -> bool:
        """Returns whether the row's label is an earlier one. The last is not, as an element may have many rows."""
        for rows in self._pages:
            self._seen.update(map(self._of, rows))
            self._last = self._of(rows[-1])
        self._pages.clear()
        label = self._of(row)
        return label == self._first or (label in self._seen and label != self._last)

    def _of(self, row: Line) -> str:
        return "".join(fields(row.text)[self._place : self._place + 1])


def _heads_another_table(new: Heading, above: Heading, own: Heading) -> bool:
    """Returns whether a new line takes the place of one in the table's own heading.

    It does if the two are alike, or if the heading around it is repeated. A warning is like no heading, and is added.
    """
    repeated = any(_words(text) == _words(own.get(place, "")) for place, text in above.items())
    return any(place in own and (repeated or _are_alike(text, own[place])) for place, text in new.items())


def _are_alike(one: str, other: str) -> bool:
    """Returns whether two lines share a phrase; or have as many words, and share one or are both spaced as headers."""
    shared = sorted(set(_words(one)) & set(_words(other)))
    spaced = all("  " in text.strip() or "\t" in text for text in (one, other))
    return bool(shared[2:] or (len(_words(one)) == len(_words(other)) and (shared or spaced)))


def _heading(upwards: Iterator[Line]) -> Heading:
    return {distance: line.text for distance, line in enumerate(upwards, 1) if _words(line.text)}


def _upwards(lines: Sequence[Line], number: int) -> Iterator[Line]:
    """Yields the lines above the one with this number, the nearest first."""
    return (lines[place] for place in reversed(range(number - 1)))


def _words(line: str) -> tuple[str, ...]:
    return tuple(word for word in fields(line) if not is_value(word) and re.search(r"[^\W\d]", word))


def _is_row(line: str, shape: list[bool], labelled_alike: bool = True) -> bool:
    """Returns whether the line has this form, but for a remark at its end, and is no total, comment or page's head."""
    own, skip = form(line), not labelled_alike and bool(shape[1:])
    fits = own[skip : len(shape)] == shape[skip:] and not any(own[len(shape) :])
    return fits and not (SUMMARY.match(line) or DECORATION.fullmatch(line) or PAGE_BREAK.search(line))


def _next_row(lines: Sequence[Line], after: int, shape: list[bool]) -> int | None:
    """Returns the number of the next row. Right under the table, one may have a name where the others have a number."""
    places = range(after, len(lines))
    return next((place + 1 for place in places if _is_row(lines[place].text, shape, place > after)), None)
