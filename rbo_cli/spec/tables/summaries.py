"""Rows that sum up other rows, known by their label or their arithmetic. They are no tests, products or constants."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise, takewhile
from math import prod

import numpy as np

from rbo_cli.problem.arrays import Array
from rbo_cli.spec.faults import quote
from rbo_cli.spec.tables import chance
from rbo_cli.spec.tables.cells import TextRow
from rbo_cli.spec.tables.labels import is_abbreviation, is_summary, is_total, may_be_no_test, mentions_statistic
from rbo_cli.spec.tables.table import DataTable

_FOOT = 8  # rows at a table's end that may be its summary: mean, median, std, cov, least, largest, sum and count


def among_tests(tests: DataTable, name: str) -> Iterator[str]:
    """Yields a doubt for the rows that are labelled as summaries, and one for those that their number gives away."""
    rows, column = tests.body, tests.names.index(tests.find(name))
    if labels := _labelled(rows, column):
        cause = f"{quote(next(iter(labels.values())))} marks a summary, which would count as a test"
        yield f"{tests.place(labels)}: {cause}; remove each such row"
    plain = tests.without(labels)
    rows, values, steps = plain.body, np.array(plain.numbers(name)), [*map(_last_digit, plain.texts(name))]
    found = (_set_apart(rows, column, values, steps) or _at_the_foot(values, steps)) if rows else {}
    if found:
        place, statistic = next(iter(found.items()))
        cause = f"{quote(rows[place].cells[column])} is the {statistic} of other rows, and would count as a test"
        yield f"{tests.place(rows[place] for place in found)}: {cause}; remove each such row"
    elif column and not labels and (strangers := _strangers(rows)):
        cause = f"{quote(strangers[0].cells[0])} is not named as the tests are, and would count as one"
        yield f"{tests.place(strangers)}: {cause}; remove each row that is no test"


def among_entries(table: DataTable, names: Sequence[str], headers: Sequence[str]) -> Iterator[str]:
    """Yields a doubt for each total in a catalogue or among constants, of which the columns `headers` are read.

    A load case may be called `max`, and sizes that double add up to the next. So unless a row is plainly called a
    total, both its name and its numbers must show it.
    """
    filled = [header for header in headers if all(table.texts(header))]  # a row of totals may leave cells empty
    columns = [(np.array(table.numbers(header)), table.texts(header)) for header in filled]
    uses, usual = Counter(names), _usual_form(names)
    for place, (row, name) in enumerate(zip(table.body, names, strict=True)):
        label = next((cell for cell in (name, row.cells[0]) if is_total(cell) and 2 * uses[cell] <= len(names)), None)
        is_odd = _form(name) != usual and "number" not in _form(name) and row is table.body[-1]
        if label is None and columns and len(names) > 3 and (is_odd or mentions_statistic(name)):
            found = (_statistic(own[place], _last_digit(cells[place]), np.delete(own, place)) for own, cells in columns)
            label = name if all(found) else None
        if label is not None:
            yield f"{table.place([row])}: {quote(label) if label else 'it'} sums up other rows; remove the row"


def _labelled(rows: Sequence[TextRow], column: int) -> dict[TextRow, str]:
    """Returns the rows that call themselves summaries. A label that most rows have says what they measured.

    Behind the value stand remarks, such as `max load reached`, so a label counts there only if it is nothing else.
    """
    uses = Counter(cell for row in rows for cell in row.cells if not re.match(r"[-+]?\d[\d.,]*(?![\d.,]| ?%)", cell))
    rare = [cell for cell, count in uses.items() if 2 * count <= len(rows)]
    before, behind = set(filter(may_be_no_test, rare)), set(filter(is_summary, rare))
    cells = ((row, place, cell) for row in rows for place, cell in enumerate(row.cells))
    found = {row: cell for row, place, cell in cells if cell in (before if place < column else behind)}
    found = {row: cell for row, cell in found.items() if not _is_a_name(cell, row, rows, column)}
    # Among numbered specimens, `n` or `CV` is nobody's initials.
    names = {row: row.cells[0] for row in rows if column}
    if _usual_form(list(names.values())) in ("number", "word and number"):
        found |= {row: name for row, name in names.items() if _form(name) != "number" and is_abbreviation(name)}
    return found


def _is_a_name(label: str, row: TextRow, rows: Sequence[TextRow], column: int) -> bool:
    """Returns whether `Max` or `Min` is someone's name: among other names, amid the tests, and with its own values."""
    if label not in ("Max", "Min"):
        return False
    place = row.cells.index(label)
    own, others = ([one for one in rows if (label in one.cells) == is_own] for is_own in (True, False))
    if _usual_form(["".join(one.cells[place : place + 1]) for one in others]) != "word":
        return False
    tests = [one for one in others if not any(map(may_be_no_test, one.cells))]
    is_amid = bool(tests) and any(tests[0].line < one.line < tests[-1].line for one in own)
    are_copies = {one.cells[column] for one in own} <= {one.cells[column] for one in others}
    return (is_amid or len(own) > 2) and not are_copies


def _strangers(rows: Sequence[TextRow]) -> list[TextRow]:
    """Returns the few rows above or below the tests whose names break the pattern of theirs.

    Among numbered tests, that is a name with no number. Beyond a blank line it is also one of another form, or one that
    stands once where each of the others stands for a series.
    """
    names = [row.cells[0] for row in rows]
    usual, uses = _usual_form(names), Counter(names)
    in_series = 2 * sum(uses[name] > 1 for name in names if name) > len(names)

    def is_unnumbered(name: str) -> bool:
        return usual in ("number", "word and number") and uses[name] == 1 and _form(name) in ("word", "letter")

    def is_odd(name: str) -> bool:
        return bool(name and usual) and uses[name] == 1 and (in_series or _form(name) not in (usual, "number"))

    found: list[TextRow] = []
    for inwards in (list(rows), list(rows)[::-1]):
        odd = list(takewhile(lambda row: is_odd(row.cells[0]), inwards))
        blanks = [
            k for k, pair in enumerate(pairwise(inwards[: len(odd) + 1]), 1) if abs(pair[0].line - pair[1].line) > 1
        ]
        found += [*odd[: max(blanks, default=0)], *takewhile(lambda row: is_unnumbered(row.cells[0]), inwards)]
    return sorted(set(found), key=lambda row: row.line) if 2 * len(set(found)) < len(rows) else []


def _set_apart(rows: Sequence[TextRow], column: int, values: Array, steps: Sequence[float]) -> dict[int, str]:
    """Returns, by place, the statistic that each row which looks unlike the tests is of its batch or of all tests."""
    apart = _looks_unlike(rows, column, steps)
    tests, found = values[~apart], {}
    start, batch = 0, tests
    for place in np.flatnonzero(apart).tolist():
        batch = values[start:place] if place > start else batch  # a std may follow the mean of its batch
        start = place + 1
        value, step = values[place], steps[place]
        if statistic := _statistic(value, step, batch) or _statistic(value, step, tests):
            found[place] = statistic
    groups = np.count_nonzero(np.diff(np.r_[0, apart]) == 1)
    return found if 2 * len(found) >= groups else {}  # among many such rows, one is a mean by chance


def _looks_unlike(rows: Sequence[TextRow], column: int, steps: Sequence[float]) -> Array:
    """Returns which rows differ from most in the form of their name, in their decimals, or by standing alone."""
    apart = np.zeros(len(rows), dtype=bool)
    for names in ([row.cells[place] for row in rows] for place in range(column)):
        usual, uses = _usual_form(names), Counter(names)
        # Names that stand only on the first row of each series are those of merged cells.
        if usual or (usual == "" and not names[0]):
            apart |= [_form(name) not in (usual, "number") for name in names]
        apart |= [uses[name] == 1 and len(name) > 1 and is_abbreviation(name) for name in names]
    breaks = np.r_[False, np.diff([row.line for row in rows]) > 1, True]
    for odd in (breaks[:-1] & breaks[1:], np.array(steps) < min(np.median(steps or [0]), 1) / 10):
        if 2 * odd.sum() < len(rows) - 1:
            apart |= odd
    return apart


def _at_the_foot(values: Array, steps: Sequence[float]) -> dict[int, str]:
    """Returns, by place, the last rows that are statistics of those above them more exactly than chance allows."""
    for first in range(max(3, len(values) - _FOOT), len(values)):
        above, foot = values[:first], range(first, len(values))
        names = list(takewhile(bool, (_statistic(values[place], steps[place], above) for place in foot)))
        found = {first + names.index(name): name for name in names}
        if len(foot) * prod(chance.of_hit(values[place], steps[place], above) for place in found) < chance.RISK:
            return found
    return {}


@np.errstate(all="ignore")
def _statistic(value: float, step: float, of: Array) -> str:
    """Returns the name of the statistic that the value is, to the digits that it shows, or else nothing."""
    if len(of) < 2:
        return ""
    candidates = {"mean": [of.mean()], "sum": [of.sum()], "standard deviation": [of.std(ddof=1), of.std()]}
    rounding = step / 2 + len(of) * np.spacing(np.abs(of).sum())
    return next((name for name, exact in candidates.items() if any(abs(value - one) <= rounding for one in exact)), "")


def _last_digit(cell: str) -> float:
    """Returns the unit of the last digit that a number shows."""
    decimals, exponent = re.search(r"[.,](\d+)(?![\d.,])", cell), re.search(r"[eEdD]([-+]?0*\d{1,2})$", cell)
    return 10.0 ** (int(exponent[1] if exponent else 0) - len(decimals[1] if decimals else "") - 2 * ("%" in cell))


def _form(name: str) -> str:
    """Returns what kind of name this is. An empty one has none."""
    has_word = re.search(r"[^\W\d_]{3}", name)
    if re.search(r"\d", name):
        return "word and number" if has_word else "number"
    return "word" if len(name) > 2 or not name.isascii() else name and "letter"


def _usual_form(names: Sequence[str]) -> str | None:
    """Returns the form that most of the names have, if there is one."""
    return next((form for form, count in Counter(map(_form, names)).items() if 2 * count > len(names)), None)
