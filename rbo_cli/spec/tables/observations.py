"""A table's column as test results: some censored, grouped or missing."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress

import numpy as np

from rbo_cli.spec import limits
from rbo_cli.spec.faults import listing, quote
from rbo_cli.spec.numbers import readings
from rbo_cli.spec.tables import doubts, outliers, summaries
from rbo_cli.spec.tables.cells import TableError
from rbo_cli.spec.tables.table import DataTable, refuse_doubts


@dataclass(frozen=True)
class DataColumns:
    """How to read the tests, as the problem file's keys or the flags of `rbo fit` say it."""

    column: str | None = None
    censored: Mapping[str, Sequence[str]] = field(default_factory=dict)  # by column, what marks a lower bound
    counts: str | None = None
    missing: Sequence[str] = ()
    checked: bool = False  # the user has looked, so no doubt stops the reading
    flags: bool = False
    sheet: str | None = None

    def option(self, key: str, value: str = "", column: str = "") -> str:
        """Returns the key or flag as the user would write it."""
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


def observations(table: DataTable, selection: DataColumns) -> Observations:
    """Returns the tests in a column. Raises a `TableError` for a fault, and for a doubt unless the file is checked."""
    used = [table.find(name) for name in (*selection.censored, *filter(None, [selection.counts]))]
    name = selection.column or table.only_column(selection.option("column"), besides=used)
    if selection.counts and table.find(selection.counts) == table.find(name):
        raise TableError(f"{table.file}: {quote(name)} is given for both the values and their counts; name two columns")
    cells = table.texts(name)
    absent = matching(cells, selection.missing)
    present = replace(table, body=[row for row, gone in zip(table.body, absent, strict=True) if not gone])
    tests = present.filled(name)
    values = tests.numbers(name)
    counts = _counts(tests, selection.counts) if selection.counts else [1] * len(values)
    stopped = _stopped(table, tests, selection)
    if not selection.checked:
        key = selection.option("checked", "" if selection.flags else "true")
        with np.errstate(all="ignore"):  # a code such as 1e308 overflows when it is squared
            refuse_doubts(_doubts(present, name, stopped, used, selection), key)

    def repeated(bounds: bool) -> tuple[float, ...]:
        rows = zip(values, counts, stopped, strict=True)
        return tuple(each for value, count, bound in rows if bound == bounds for each in [value] * count)

    return Observations(repeated(False), repeated(True), table.find(name))


def _doubts(
    table: DataTable, name: str, stopped: Sequence[bool], used: Sequence[str], selection: DataColumns
) -> Iterator[str]:
    """Yields each sign that the column would be misread. `used` are the other columns that the user has named."""
    tests, option = table.filled(name), selection.option
    ended = tests.without(set(compress(tests.body, stopped)))
    values, failures = tests.numbers(name), ended.numbers(name)
    others = [other for other in table.names if other != table.find(name) and table.names.count(other) == 1]
    yield from table.doubts
    yield from doubts.gaps(table, name, others)
    yield from doubts.no_results(tests, [other for other in others if other not in used])
    yield from doubts.mixed_units(tests, others)
    if not selection.counts:
        yield from doubts.undeclared_counts(tests, values, [other for other in others if other not in used], option)
    stops = list(doubts.undeclared_stops(ended, failures, others, used, option))
    yield from stops if stops or selection.censored else outliers.piled_up(tests, values, option)
    yield from outliers.codes(tests, values, option)
    # A total or a misread mark is also far from the other values, and is not told twice.
    misread = [*tests.thousands(name), *summaries.among_tests(tests, name)]
    yield from misread or outliers.far_off(ended, failures, option)


def matching(cells: Sequence[str], marks: Sequence[str]) -> list[bool]:
    """Returns which cells hold a mark. Numbers match by value, and words whatever their case, spaces and hyphens."""

    def forms(text: str) -> set[object]:
        numbers = readings(text)
        return {numbers.get(".", numbers.get(","))} if numbers else {re.sub(r"[\s_-]", "", text.casefold()) or text}

    wanted = {form for mark in marks for form in forms(mark)}
    found = {cell for cell in set(cells) if marks and forms(cell) & wanted}
    return [cell in found for cell in cells]


def _stopped(table: DataTable, tests: DataTable, selection: DataColumns) -> list[bool]:
    """Returns which tests are censored. A mark that no row has is refused, as it is most likely misspelt."""
    stopped = [False] * len(tests.body)
    for column, marks in selection.censored.items():
        seen = list(dict.fromkeys(table.texts(column)))
        if (seen[1:] or seen == [""]) and not any(matching(seen, marks)):
            held = listing(map(quote, filter(None, seen)), most=8) or "nothing"
            cause = f"no row has {listing(map(quote, marks), 'or')} in the column {quote(column)}"
            raise TableError(f"{table.file}: {cause}; it holds {held}")
        stopped = [a or b for a, b in zip(stopped, matching(tests.texts(column), marks), strict=True)]
    return stopped


def _counts(tests: DataTable, column: str) -> list[int]:
    counts = tests.numbers(column)
    for row, count in zip(tests.body, counts, strict=True):
        if count < 0 or count % 1:
            raise tests.fault(row, column, f"{count:g} is no count; give the whole number of tests, not their share")
    if sum(counts) > limits.TERMS:
        raise TableError(f"{tests.file}: the counts add up to over {limits.TERMS:,}; give the distribution instead")
    return [int(count) for count in counts]
