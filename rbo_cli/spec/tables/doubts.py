"""Signs in a table's other columns that its tests are run-outs, grouped, or in several units."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import compress, pairwise
from math import comb
from typing import Protocol

import numpy as np

from rbo_cli.spec.faults import listing, quote
from rbo_cli.spec.tables import chance
from rbo_cli.spec.tables.cells import TextRow, is_unit
from rbo_cli.spec.tables.labels import plain_words, vocabulary
from rbo_cli.spec.tables.table import DataTable

_STOPPED = re.compile(
    r"(run ?outs?|r ?o|susp(ended|ension)?|(right )?censored|surviv(ed|or|al)|stopped|unbroken|unfailed|intact|dnf"
    r"|lower bound|(\w+ )?(no|not|did not) (fail(ed|ure)?|break|broken|fracture|rupture)|(still )?running|in service"
    r"|(test |was )+(stopped|suspended)|aborted|interrupted|discontinued|abgebrochen|zensiert"
    r"|durchlaufer|(kein|ohne) bruch|nicht gebrochen|non rompue?|sans rupture|censuree?|censura[dt][oa]"
    r"|sin (rotura|fallo)|no rot[oa]|non rott[oa]|sem ruptura|geen breuk|doorloper)\b"
)
_BOUND_SIGNS = (">", ">=", "≥")
_NO_RESULT = re.compile(
    r"<=?|≤|void(ed)?(\W*| [-(].*|[:,].*)|.*\b(invalid|not valid|exclude|discard|reject|ungültig)(e?d)?\b.*",
    re.IGNORECASE,
)
# Where most rows are approved, or a column asks whether they are, any other entry sets its row apart.
_APPROVALS = vocabulary("ok okay valid good accepted approved gültig valide válido valido geldig")
_QUESTIONS = _APPROVALS | vocabulary("validity use used usable keep include included accept exclude excluded outlier")
_OUTCOMES = vocabulary("""
    censor censoring cens delta status state event failed failure fail broke broken outcome result
    bruch gebrochen ausfall rupture rompu rotura fallo rottura breuk
""")
_FLAGS = [
    set(pair.split("/"))
    for pair in "0/1 1/2 yes/no y/n true/false f/s f/c x/ 1/ */ yes/ ja/nein ja/nee oui/non si/no sí/no".split()  # noqa: SIM905
]
_COUNTS = vocabulary("""
    count counts qty quantity tests specimens observations occurrences cases replicates
    anzahl häufigkeit effectif cantidad aantal antal liczba počet количество 度数 频数
""")
# These may as well name the specimens, or a rate in hertz.
_MAYBE_COUNTS = vocabulary("n number num nombre frequency freq fréquence frecuencia frequenza frequência")
_UNITS = vocabulary("unit units uom einheit unité unidad unità eenheid enhet")


class Option(Protocol):
    """Returns a key with its value, as the user would write it."""

    def __call__(self, key: str, value: str = "", column: str = "") -> str: ...


def gaps(table: DataTable, name: str, columns: Sequence[str]) -> Iterator[str]:
    """Yields a doubt for rows with no value but with a remark, as the test may have been the weakest.

    A row that is merely empty is no test, and neither is a note below the table.
    """
    tests, filled = table.filled(name), [bool(cell) for cell in table.texts(name)]
    end = max((place + 1 for place, has in enumerate(filled) if has), default=len(filled))
    while end < len(filled) and table.body[end].line == table.body[end - 1].line + 1:
        end += 1
    for column in (column for column in columns if column != table.names[0]):
        usual = Counter(tests.texts(column))
        holds_remarks = 2 * max(usual.values(), default=0) > len(tests.body) and (
            "" in usual or not tests.is_numeric(column)
        )
        remarks = {
            row: cell
            for row, cell, has in zip(table.body[:end], table.texts(column), filled, strict=False)
            if cell and not has and (_says_stopped(cell) or (holds_remarks and cell not in usual))
        }
        if remarks:
            cause = f"{quote(name)} is empty beside {quote(next(iter(remarks.values())))}, and would count as no test"
            yield f"{table.place(remarks)}: {cause}; if a test was made there, give its value or its lower bound"


def no_results(tests: DataTable, columns: Sequence[str]) -> Iterator[str]:
    """Yields a doubt for values that another column marks as upper bounds or as invalid, or does not approve."""
    for column in columns:
        cells = dict(zip(tests.body, tests.texts(column), strict=True))
        if marked := {row: cell for row, cell in cells.items() if _NO_RESULT.fullmatch(cell)}:
            cause = f"a value with {quote(next(iter(marked.values())))} under {quote(column)} would count as exact"
            fix = "if it is not, give the true value or remove the row, but keep a sound test that fell short"
            yield f"{tests.place(marked)}: {cause}; {fix}"
        elif marked := _not_approved(column, cells):
            cause = f"{quote(column)} sets a row apart by {quote(next(iter(marked.values())))}, yet all would count"
            fix = "remove each row that is no test, but keep a sound test that fell short"
            yield f"{tests.place(marked)}: {cause}; {fix}"


def _not_approved(heading: str, cells: Mapping[TextRow, str]) -> dict[TextRow, str]:
    """Returns the rows whose entry is not the approving or the commonest one. Run-outs have their own doubt."""
    marks = Counter(" ".join(plain_words(cell)) or cell for cell in cells.values())
    is_asked = " ".join(plain_words(heading)) in _QUESTIONS and len(marks) == 2
    usual = next((mark for mark, _ in marks.most_common() if mark in _APPROVALS or is_asked), None)
    if usual is None or (not is_asked and 2 * marks[usual] < len(cells)) or any(map(_says_stopped, cells.values())):
        return {}
    others = {row: cell for row, cell in cells.items() if (" ".join(plain_words(cell)) or cell) != usual}
    return {row: cell for row, cell in others.items() if is_asked or (cell and cell.casefold() not in _APPROVALS)}


def undeclared_stops(
    ended: DataTable, values: Sequence[float], columns: Sequence[str], declared: Collection[str], option: Option
) -> Iterator[str]:
    """Yields a doubt for each column that marks some of these failures as stopped. The user has named `declared`."""
    for column in columns:
        cells = ended.texts(column)
        mark = next(filter(_says_stopped, dict.fromkeys(cells)), None)
        if mark is None and column not in declared:
            mark = _mark_of_the_largest(cells, values)
        if mark:
            place = ended.place(compress(ended.body, (cell == mark for cell in cells)))
            cause = f"a test with {quote(mark)} under {quote(column)} would count as a failure at its value"
            yield f"{place}: {cause}; if that is a lower bound, give {option('censored', mark, column)}"
        elif column not in declared and _is_flag_of_outcome(column, set(cells)):
            place = ended.place(compress(ended.body, (cell != cells[0] for cell in cells)))
            cause = f"{quote(column)} differs from the first row's, yet all would count as failures"
            yield f"{place}: {cause}; if it marks stopped tests, give {option('censored', 'MARK', column)}"


def _says_stopped(cell: str) -> bool:
    return cell in _BOUND_SIGNS or bool(_STOPPED.match(" ".join(plain_words(cell))))


def _is_flag_of_outcome(heading: str, marks: set[str]) -> bool:
    """Returns whether the column answers yes or no to whether each test failed."""
    folded = {mark.casefold() for mark in marks}
    if _says_stopped(heading):
        return len(folded) == 2
    return folded == {"f", "s"} or (folded in _FLAGS and not _OUTCOMES.isdisjoint(plain_words(heading)))


def _mark_of_the_largest(cells: Sequence[str], values: Sequence[float]) -> str | None:
    """Returns a mark, in whatever language, that just the largest values have.

    A stronger series has such a mark too. So the marked tests must also end at one value, or the others have no mark.
    """
    if not 1 < len(set(cells)) <= 3:  # with more marks, it is rather a year or a series
        return None
    mark = cells[values.index(max(values))]
    marked = [value for value, cell in zip(values, cells, strict=True) if cell == mark]
    others = [value for value, cell in zip(values, cells, strict=True) if cell != mark]
    if len(marked) == 1 or not others or min(marked) <= max(others):
        return None
    has_sign = len(set(marked)) == 1 or set(cells) == {mark, ""}
    return mark if has_sign and 1 / comb(len(cells), len(marked)) < chance.RISK_WITH_SIGN else None


def undeclared_counts(
    tests: DataTable, values: Sequence[float], columns: Sequence[str], option: Option
) -> Iterator[str]:
    """Yields a doubt for the first column that seems to say how many tests each row stands for."""
    for column in columns:
        cells = tests.texts(column)
        if cells and all(re.fullmatch(r"[0-9]{1,9}([.,]00?)?", cell) for cell in cells):
            counts = [int(re.split("[.,]", cell)[0]) for cell in cells]
            if _are_counts(plain_words(column), counts, values):
                row, count = next(pair for pair in zip(tests.body, counts, strict=True) if pair[1] != 1)
                cause = f"the row would count as one test, though {quote(column)} is {count}"
                yield f"{tests.place([row])}: {cause}; if that is the number of tests, give {option('counts', column)}"
                return


def _are_counts(heading: Sequence[str], counts: Sequence[int], values: Sequence[float]) -> bool:
    """Returns whether these are counts. The less their heading says, the more they must look like a histogram."""
    in_series = all(after in (before + 1, counts[0]) for before, after in pairwise(counts))
    shuffled = sorted(counts) == list(range(min(counts), min(counts) + len(counts)))
    if not _COUNTS.isdisjoint(heading):
        return set(counts) != {1} and not (shuffled and in_series)
    if in_series or shuffled or list(counts) == sorted(counts):
        return False
    if list(heading) == ["n"] and len(set(counts)) < len(counts):
        return True
    steps = np.diff(values)
    is_histogram = bool((steps > 0).all() or (steps < 0).all()) and max(counts) > 2 * min(counts)
    if not _MAYBE_COUNTS.isdisjoint(heading):
        return is_histogram
    has_one_peak = bool((np.diff(np.sign(np.diff(counts))) <= 0).all())
    has_shape = len(set(counts)) > 3 or (len(counts) > 3 and has_one_peak and max(counts) > max(counts[0], counts[-1]))
    return is_histogram and has_shape and np.allclose(steps, steps[0], atol=0)


def mixed_units(tests: DataTable, columns: Sequence[str]) -> Iterator[str]:
    """Yields a doubt for each column that names several units. A single letter, as in C1, rather names a series."""
    for column in columns:
        cells = tests.texts(column)
        units = list({cell.casefold(): cell for cell in cells if cell}.values())
        known = [sum(map(str.isalpha, unit)) > 1 and unit[0].isalpha() and is_unit(unit) for unit in units]
        is_headed = not _UNITS.isdisjoint(plain_words(column))
        if units[1:] and sum([is_headed, any(known), all(map(is_unit, units))]) > 1:
            place = tests.place(compress(tests.body, (cell.casefold() == units[1].casefold() for cell in cells)))
            cause = f"the column {quote(column)} holds {listing(map(quote, units))}, and no value is converted"
            yield f"{place}: {cause}; if those are the units of the tests, convert them to one"
