"""A table's column as test results: some censored, grouped or missing."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from rbo_cli.spec.faults import listing, quote
from rbo_cli.spec.numbers import readings
from rbo_cli.spec.tables import doubts
from rbo_cli.spec.tables.cells import TableError
from rbo_cli.spec.tables.table import DataTable

MOST_TESTS = 1_000_000  # that counts may add up to


@dataclass(frozen=True)
class DataColumns:
    """How to read the tests, as the problem file's keys or the flags of `rbo fit` say it."""

    column: str | None = None
    censored: Mapping[str, Sequence[str]] = field(default_factory=dict)  # by column, what marks a lower bound
    counts: str | None = None
    missing: Sequence[str] = ()
    flags: bool = False

    def option(self, key: str, value: str = "", column: str = "") -> str:
        """As the user would write it."""
        if self.flags:
            word = f"{column}={value}" if column else value
            return f"--{key} {repr(word) if re.search(r'[^-=.a-zA-Z0-9_]', word) else word}".strip()
        value, column = (repr(text) if re.search(r"[][{},:#>]", text) else text for text in (value, column))
        return f"`{key}: {{{column}: {value}}}`" if column else f"`{key}: {value}`" if value else f"`{key}`"


@dataclass(frozen=True)
class Observations:
    values: tuple[float, ...]
    bounds: tuple[float, ...] = ()  # that the values of the censored tests exceeded
    column: str = ""
    warnings: tuple[str, ...] = ()


def observations(table: DataTable, selection: DataColumns) -> Observations:
    used = [table.find(name) for name in (*selection.censored, *filter(None, [selection.counts]))]
    name = selection.column or table.only_column(selection.option("column"), besides=used)
    if selection.counts and table.find(selection.counts) == table.find(name):
        raise TableError(f"{table.file}: {quote(name)} is given for both the values and their counts; name two columns")
    cells = table.texts(name)
    absent = _matching(cells, selection.missing)
    present = replace(table, body=[row for row, gone in zip(table.body, absent, strict=True) if not gone])
    tests = present.filled(name)
    values = tests.sample(name)
    counts = _counts(tests, selection.counts) if selection.counts else [1] * len(values)
    stopped = _stopped(table, tests, selection)
    ended = replace(tests, body=[row for row, bound in zip(tests.body, stopped, strict=True) if not bound])
    failures = [value for value, bound in zip(values, stopped, strict=True) if not bound]
    others = [other for other in table.names if other != table.find(name) and table.names.count(other) == 1]
    warnings = [*table.warnings, *doubts.gaps(present, name), *tests.doubts(name)]
    warnings += [*doubts.codes(tests, values, selection.option), *doubts.mixed_units(tests, others)]
    stops = list(doubts.unsaid_stops(ended, failures, others, used, selection.option))
    warnings += stops if stops or selection.censored else doubts.piled_up(tests.file, values, selection.option)
    if not selection.counts:
        warnings += doubts.unsaid_counts(tests, values, [each for each in others if each not in used], selection.option)

    def repeated(bounds: bool) -> tuple[float, ...]:
        rows = zip(values, counts, stopped, strict=True)
        return tuple(each for value, count, bound in rows if bound == bounds for each in [value] * count)

    return Observations(repeated(False), repeated(True), table.find(name), tuple(warnings))


def _matching(cells: Sequence[str], marks: Sequence[str]) -> list[bool]:
    """Numbers match by their value, and words whatever their letter case, spaces and hyphens."""

    def forms(text: str) -> set[object]:
        numbers = readings(text)
        return {numbers.get(".", numbers.get(","))} if numbers else {re.sub(r"[\s_-]", "", text.casefold()) or text}

    wanted = {form for mark in marks for form in forms(mark)}
    found = {cell for cell in set(cells) if marks and forms(cell) & wanted}
    return [cell in found for cell in cells]


def _stopped(table: DataTable, tests: DataTable, selection: DataColumns) -> list[bool]:
    """A mark that no row has is most likely misspelt, and its rows would then count as failures."""
    stopped = [False] * len(tests.body)
    for column, marks in selection.censored.items():
        seen = list(dict.fromkeys(table.texts(column)))
        if (seen[1:] or seen == [""]) and not any(_matching(seen, marks)):
            held = listing(map(quote, filter(None, seen)), most=8) or "nothing"
            cause = f"no row has {listing(map(quote, marks), 'or')} in the column {quote(column)}"
            raise TableError(f"{table.file}: {cause}; it holds {held}")
        stopped = [a or b for a, b in zip(stopped, _matching(tests.texts(column), marks), strict=True)]
    return stopped


def _counts(tests: DataTable, column: str) -> list[int]:
    counts = tests.numbers(column)
    for row, count in zip(tests.body, counts, strict=True):
        if count < 0 or count % 1:
            raise tests.fault(row, column, f"{count:g} is no count; give the whole number of tests, not their share")
    if sum(counts) > MOST_TESTS:
        raise TableError(f"{tests.file}: the counts add up to over {MOST_TESTS:,}; give the distribution instead")
    return [int(count) for count in counts]
