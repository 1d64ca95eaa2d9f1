"""Signs that a column of tests holds run-outs, counts, codes or other units, of which the user has said nothing."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import compress, pairwise
from math import comb, log
from typing import Protocol

from rbo_cli.spec.faults import listing, quote
from rbo_cli.spec.numbers import readings
from rbo_cli.spec.tables.cells import is_unit, rows_named
from rbo_cli.spec.tables.labels import plain_words, vocabulary
from rbo_cli.spec.tables.table import DataTable

_STOPPED = re.compile(
    r"(run ?outs?|r ?o|susp(ended|ension)?|(right )?censored|surviv(ed|or|al)|stopped|unbroken|unfailed|intact|dnf"
    r"|(no|not|did not) (fail(ed|ure)?|break|broken|fracture|rupture)|(still )?running|in service"
    r"|(test |was )+(stopped|suspended)|aborted|interrupted|discontinued|abgebrochen"
    r"|durchlaufer|kein bruch|non rompue?|censuree?|censurado|sin (rotura|fallo))\b"
)
_BOUND_SIGNS = (">", ">=", "≥")
_OUTCOMES = vocabulary("""
    censored censor censoring cens status state event failed failure fail broke broken runout suspended survived
    outcome durchläufer bruch
""")
_COUNTS = vocabulary("""
    count counts frequency freq n number num qty quantity tests specimens observations occurrences cases
    anzahl häufigkeit effectif nombre fréquence frecuencia cantidad frequenza aantal antal
""")
_UNITS = vocabulary("unit units uom einheit unité unidad unità eenheid enhet")
_CODE = re.compile(r"-?9{2,}(\.9+)?|-9|-999\.25|-32768")
_FEWEST_CLASSES = 4  # in even steps, from which a column looks like a histogram's
_PILED_UP = 3  # equal values at the very top, from which they look like the end of the tests
_COINCIDENCE = 0.01  # the chance under which a mark stands on just the largest values for a reason
_FAR_OFF, _FEWEST_BESIDE = 5, 5  # ranges of so many other values: a normal sample has none so far, once in 1,000


class Option(Protocol):
    """A key with its value, as the user would write it."""

    def __call__(self, key: str, value: str = "", column: str = "") -> str: ...


def gaps(table: DataTable, name: str) -> Iterator[str]:
    """Empty cells at the end are those of a shorter column, or of notes, unless words say what became of the test."""
    cells = table.texts(name)
    end = max((place + 1 for place, cell in enumerate(cells) if cell), default=0)
    for above, row in pairwise(table.body[max(end - 1, 0) :]):
        remarks = [cell for cell in row.cells[1:] if cell]
        if row.line > above.line + 1 or not row.cells[0] or not remarks or any(map(readings, remarks)):
            break
        end += 1
    if lines := [row.line for row, cell in zip(table.body[:end], cells, strict=False) if not cell]:
        cause = f"{quote(name)} is empty in {rows_named(lines)}, which counts as no test"
        yield f"{table.file}: {cause}; if a test was made there, give its value or its lower bound"


def codes(tests: DataTable, values: Sequence[float], option: Option) -> Iterator[str]:
    """Values that may stand for a missing one: the usual codes, and any that lies far from all the others."""
    tally = Counter(values)
    usual = [value for value in tally if _CODE.fullmatch(f"{value:.10g}")]
    others = {value: count for value, count in tally.items() if value not in usual}
    suspects = [code for code in usual if others and _stands_out(code, tally[code], others)]
    for end in (min(others), max(others)) if len(others) > _FEWEST_BESIDE else ():
        suspects += [end] * _is_far_off(end, tally[end], [value for value in others if value != end])
    for code in suspects:
        lines = [row.line for row, value in zip(tests.body, values, strict=True) if value == code]
        cause = f"{code:.10g} counts as a test, in {rows_named(lines)}"
        yield f"{tests.file}: {cause}; if it stands for a missing value, give {option('missing', f'{code:.10g}')}"


def _stands_out(code: float, count: int, others: dict[float, int]) -> bool:
    low, high = min(others), max(others)
    outside = max(low - code, code - high)
    return outside > high - low or (count > 1 and (outside > 0 or count > max(others.values())))


def _is_far_off(value: float, count: int, others: Sequence[float]) -> bool:
    """Also by its logarithm, since a long life is no rarity. A 0 or −1 among positive values need only be repeated."""
    low, high = min(others), max(others)
    distance = max(low - value, value - high) / (high - low)
    if value <= 0 < low:
        return distance > (1 if count > 1 else _FAR_OFF)
    if low > 0:
        distance = min(distance, max(log(low / value), log(value / high)) / log(high / low))
    return distance > _FAR_OFF


def unsaid_stops(
    ended: DataTable, values: Sequence[float], columns: Sequence[str], declared: Sequence[str], option: Option
) -> Iterator[str]:
    """Among the tests that count as failures. `declared` are the columns that the user has named."""
    for column in columns:
        cells = ended.texts(column)
        marks, heading = list(dict.fromkeys(cells)), plain_words(column)
        mark = next((cell for cell in marks if _says_stopped(cell)), None)
        if mark is None and column not in declared:
            mark = _of_the_largest(cells, values)
        named = _OUTCOMES.intersection(heading) or _STOPPED.fullmatch(" ".join(heading)) or {*marks} == {"F", "S"}
        if mark:
            cause = f"the rows with {quote(mark)} under {quote(column)} count as failures at their value"
            yield f"{ended.file}: {cause}; if it is a lower bound, give {option('censored', mark, column)}"
        elif named and len(marks) == 2 and column not in declared:
            cause = f"the column {quote(column)} is not used"
            fix = f"if it marks tests that were stopped before they failed, give {option('censored', 'MARK', column)}"
            yield f"{ended.file}: {cause}; {fix}"


def _says_stopped(cell: str) -> bool:
    return cell in _BOUND_SIGNS or bool(_STOPPED.match(" ".join(plain_words(cell))))


def _of_the_largest(cells: Sequence[str], values: Sequence[float]) -> str | None:
    """In a column of two marks, or of one and empty cells: that which the largest values have, and no other."""
    if len(set(cells)) != 2:
        return None
    mark = cells[values.index(max(values))]
    marked = [cell == mark for cell in cells]
    count, highest_other = sum(marked), max(value for value, has in zip(values, marked, strict=True) if not has)
    apart = min(compress(values, marked)) > highest_other and 2 * count < len(cells)
    return mark if apart and comb(len(cells), count) > 1 / _COINCIDENCE else None


def piled_up(file: str, values: Sequence[float], option: Option) -> Iterator[str]:
    tally = Counter(values)
    top = max(tally, default=0.0)
    count = tally.pop(top, 0)
    if count >= _PILED_UP and count > 2 * max(tally.values(), default=count) and not _CODE.fullmatch(f"{top:.10g}"):
        fix = f"if these tests were stopped there, mark them in a column and give {option('censored')}"
        yield f"{file}: the largest value, {top:g}, stands {count} times; {fix}"


def unsaid_counts(tests: DataTable, values: Sequence[float], columns: Sequence[str], option: Option) -> Iterator[str]:
    """A column of whole numbers that does not number the rows, and has such a name or stands beside even classes."""
    steps = {round(b - a, 9) for a, b in pairwise(values)}
    classes = len(values) >= _FEWEST_CLASSES and len(steps) == 1
    for column in columns:
        cells = tests.texts(column)
        if cells and all(re.fullmatch(r"[0-9]{1,9}", cell) for cell in cells) and {*cells} != {"1"}:
            numbering = all(int(b) - int(a) == 1 for a, b in pairwise(cells))
            if not numbering and (classes or _COUNTS.intersection(plain_words(column))):
                cause = f"each row counts as one test, and the column {quote(column)} is not used"
                yield f"{tests.file}: {cause}; if it holds counts, give {option('counts', column)}"
                return


def mixed_units(tests: DataTable, columns: Sequence[str]) -> Iterator[str]:
    for column in columns:
        units = list(dict.fromkeys(filter(None, tests.texts(column))))
        if len(units) > 1 and _UNITS.intersection(plain_words(column)) and any(map(is_unit, units)):
            cause = f"the column {quote(column)} holds {listing(map(quote, units))}, and no value is converted"
            yield f"{tests.file}: {cause}; if those are the tests' units, convert them to one"
