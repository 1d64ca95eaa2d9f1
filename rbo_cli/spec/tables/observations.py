"""A table's column as test results: some censored, grouped or missing, and warnings where that seems to be unsaid."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

from rbo_cli.spec.faults import listing, quote
from rbo_cli.spec.tables.cells import TableError
from rbo_cli.spec.tables.labels import plain_words, vocabulary
from rbo_cli.spec.tables.table import DataTable, readings, rows_named

MOST_TESTS = 1_000_000  # that counts may add up to

_STOPPED = re.compile(
    r"(run ?outs?|r ?o|susp(ended|ension)?|(right )?censored|surviv(ed|or|al)|stopped|unbroken|unfailed|intact|dnf"
    r"|(no|not|did not) (fail(ed|ure)?|break|broken|fracture|rupture)|(still )?running|in service"
    r"|durchlaufer|kein bruch|non rompue?|censuree?|censurado|sin (rotura|fallo))\b"
)
_OUTCOMES = vocabulary("""
    censored censor censoring cens status state event failed failure fail broke broken runout suspended survived
    outcome durchläufer bruch
""")
_COUNTS = vocabulary("""
    count counts frequency freq n number num qty quantity tests specimens observations occurrences cases
    anzahl häufigkeit effectif nombre fréquence frecuencia cantidad frequenza aantal antal
""")
_CODE = re.compile(r"-?9{2,}(\.9+)?|-9|-999\.25|-32768")
_FEWEST_CLASSES = 4  # in even steps, from which a column looks like a histogram's
_PILED_UP = 3  # equal values at the very top, from which they look like the end of the tests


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
        value, column = (repr(text) if re.search(r"[][{},:#]", text) else text for text in (value, column))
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
    others = [other for other in table.names if other != table.find(name) and table.names.count(other) == 1]
    warnings = [*table.warnings, *_gaps(present, name), *tests.doubts(name), *_codes(tests.file, values, selection)]
    warnings += list(_unsaid_stops(ended, others, selection)) or _piled_up(tests.file, values, selection)
    warnings += (
        [] if selection.counts else _unsaid_counts(tests, values, [o for o in others if o not in used], selection)
    )

    def repeated(bounds: bool) -> tuple[float, ...]:
        rows = zip(values, counts, stopped, strict=True)
        return tuple(each for value, count, bound in rows if bound == bounds for each in [value] * count)

    title = name if selection.column and not table.unicode else table.find(name)
    return Observations(repeated(False), repeated(True), title, tuple(warnings))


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


def _gaps(table: DataTable, name: str) -> Iterator[str]:
    """Empty cells at the end are those of a shorter column, or of notes."""
    cells = table.texts(name)
    last = max((place for place, cell in enumerate(cells) if cell), default=0)
    if lines := [row.line for row, cell in zip(table.body[:last], cells, strict=False) if not cell]:
        cause = f"{quote(name)} is empty in {rows_named(lines)}, which counts as no test"
        yield f"{table.file}: {cause}; if a test was made there, give its value or its lower bound"


def _codes(file: str, values: Sequence[float], selection: DataColumns) -> Iterator[str]:
    tally = Counter(values)
    codes = {value: count for value, count in tally.items() if _CODE.fullmatch(f"{value:.10g}")}
    others = [value for value in tally if value not in codes]
    for code, count in codes.items() if others else ():
        low, high = min(others), max(others)
        outside = max(low - code, code - high)
        if outside > high - low or (count > 1 and (outside > 0 or count > max(map(tally.__getitem__, others)))):
            cause = f"{code:.10g} counts as a test {'once' if count == 1 else f'{count} times'}"
            option = selection.option("missing", f"{code:.10g}")
            yield f"{file}: {cause}; if it stands for a missing value, give {option}"


def _unsaid_stops(ended: DataTable, columns: Sequence[str], selection: DataColumns) -> Iterator[str]:
    declared = {ended.find(column) for column in selection.censored}
    for column in columns:
        tally = Counter(ended.texts(column))
        two_outcomes = len(tally) == 2 and column not in declared
        heading = plain_words(column)
        if mark := next((cell for cell in tally if _STOPPED.match(" ".join(plain_words(cell)))), None):
            cause = f"the rows with {quote(mark)} count as failures at their value"
            yield f"{ended.file}: {cause}; if it is a lower bound, give {selection.option('censored', mark, column)}"
        elif two_outcomes and (
            _OUTCOMES.intersection(heading) or _STOPPED.fullmatch(" ".join(heading)) or {*tally} == {"F", "S"}
        ):
            option = selection.option("censored", "MARK", column)
            cause = f"the column {quote(column)} is not used"
            yield f"{ended.file}: {cause}; if it marks tests that were stopped before they failed, give {option}"


def _piled_up(file: str, values: Sequence[float], selection: DataColumns) -> list[str]:
    tally = Counter(values)
    top = max(tally, default=0.0)
    count = tally.pop(top, 0)
    if selection.censored or count < _PILED_UP or count <= 2 * max(tally.values(), default=count):
        return []
    if _CODE.fullmatch(f"{top:.10g}"):
        return []
    fix = f"if these tests were stopped there, mark them in a column and give {selection.option('censored')}"
    return [f"{file}: the largest value, {top:g}, stands {count} times; {fix}"]


def _unsaid_counts(
    tests: DataTable, values: Sequence[float], columns: Sequence[str], selection: DataColumns
) -> list[str]:
    """A column of whole numbers that does not number the rows, and has such a name or stands beside even classes."""
    steps = {round(b - a, 9) for a, b in pairwise(values)}
    classes = len(values) >= _FEWEST_CLASSES and len(steps) == 1
    for column in columns:
        cells = tests.texts(column)
        if cells and all(re.fullmatch(r"[0-9]{1,9}", cell) for cell in cells) and {*cells} != {"1"}:
            numbering = all(int(b) - int(a) == 1 for a, b in pairwise(cells))
            if not numbering and (classes or _COUNTS.intersection(plain_words(column))):
                cause = f"each row counts as one test, and the column {quote(column)} is not used"
                return [f"{tests.file}: {cause}; if it holds counts, give {selection.option('counts', column)}"]
    return []
