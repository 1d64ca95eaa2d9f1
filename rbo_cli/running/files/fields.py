"""The fields of a line in a result file, and the numbers in them."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from rbo_cli.running.outputs import excerpt
from rbo_cli.spec.numbers import PRINTED, parse_printed, readings

# In a fixed-width table, a sign may be all that parts two numbers, 1.0E+00-2.0E+00, and an overflow fills its field.
GLUED = r"(?<=\d)(?=[+-]\d*\.\d|\*{3})|(?<=\*{3})(?=[+-]?\.?\d)"
SEPARATOR = re.compile(rf"[\s,;:=()\[\]]+|{GLUED}")
CELL = re.compile(rf"\S+?(?=\s|$|{GLUED})")  # where spaces part the cells
NOT_COMPUTED = re.compile(r"[+-]?(?:nan\w*|inf|infinity|ind|\*+|1\.#\w+)", re.IGNORECASE)
SUMMARY = re.compile(r"\W*(?:total|sum)\b", re.IGNORECASE)
EMPTY_CELL = re.compile(r"^ *[,;]|([,;\t]) *\1")
# An overflow may be of several fields. Two numbers that touch have more digits between their points than a date has.
TOUCHING = re.compile(r"(?<=\d)\*{3,}|[\d.]*(?:\.\d{4,}|[eEdD][+-]\d{3,})\.\d\S*")
# With a decimal comma, or with its thousands set apart.
SPLIT_NUMBER = re.compile(
    r"(?<![^\s;:=|\"])[-+−]?\d+(?:[.,\xa0\u202f]\d{3})*(?:,\d+|[,\xa0\u202f]\d{3}(?:\.\d+)?)(?:[eE][+-]?\d+)?(?![^\s;|\"])"
)
# A number with marks of its own that is a whole cell: between semicolons or tabs, or in quotes.
_MARKED = r"[-+−]?\d+(?:[.,\xa0\u202f]\d+)+(?:[eE][+-]?\d+)?"
WHOLE_CELL = re.compile(rf'(?<![^;\t]) *{_MARKED} *(?![^;\t])|(?<="){_MARKED}(?=")')
IN_BRACKETS = re.compile(r'(?<![^,;\t]) *"?\([\d.,]+\)"? *(?![^,;\t])')  # a negative number, to an accountant
# The numbers that end a name, as in `stress (1) = 250.5`, `S 1,2: 250.5` and `stress[1] 250.5`.
INDEX = re.compile(r"[-+\d.,\s()\[\]]*(?:=|:\s)|\s*[(\[][\d,\s]+[)\]](?=\s+[-+.\d*])")


class Line(NamedTuple):
    number: int  # from 1
    text: str


class Missing(Exception):
    """Why the text does not hold the number."""


def fields(line: str) -> list[str]:
    """Returns the line's fields. A cell between semicolons, tabs or quotes is one, though it holds a comma."""
    return [word for word in SEPARATOR.split(_with_points(line)) if word]


def field(line: str, place: int) -> str:
    """Returns one field, counted from 1, or from -1 at the end."""
    words = fields(line)
    if not 0 < abs(place) <= len(words):
        raise Missing(f"the line {excerpt(line.strip())} has no field {place}")
    return words[place - 1 if place > 0 else place]


def passes_an_empty_cell(line: str, start: int, place: int, beside: Sequence[str]) -> bool:
    """Returns whether counting the fields from `start` up to this one leaves out a cell.

    Several tabs may only align the fields. They leave a cell out if a line `beside` has as many, and no such gap.
    """
    if not (gaps := [gap for gap in EMPTY_CELL.finditer(line, start) if _is_passed(gap, start, place)]):
        return False
    full = (other for other in beside if not EMPTY_CELL.search(other))
    return any(gap[1] != "\t" for gap in gaps) or any(other.count("\t") == line.count("\t") for other in full)


def passes_a_split_number(line: str, start: int, place: int) -> bool:
    """Returns whether the count goes through a number such as 3,25. The last cell of `node 7,123.4` is not in one."""
    found = list(SPLIT_NUMBER.finditer(line := _with_points(line), start))
    if len(found) == 1 and found[0].end() == len(line.rstrip()) and place in (-1, len(fields(line[start:]))):
        is_row = not found[0].start() or ("." in found[0][0] and "=" not in line)
        return not (is_row and "," in found[0][0])
    return any(_is_passed(match, start, place) for match in found)


def is_in_brackets(line: str, start: int, place: int) -> bool:
    """Returns whether the field is a cell such as (4.5), which may be negative."""
    cells = (match[0] for match in IN_BRACKETS.finditer(line, start) if match[0] != line)
    return any(field(line[start:], place) in fields(cell) for cell in cells)


def is_an_index(rest: str, place: int) -> bool:
    """Returns whether this field of what follows a name still belongs to the name."""
    index = INDEX.match(rest)
    return bool(index and 0 < place <= len(fields(index[0])))


def passes_touching_fields(line: str, start: int, place: int) -> bool:
    """Returns whether the count goes past fields that touch, so that their number is not known."""
    passed = (match[0] for match in TOUCHING.finditer(line, start) if _is_passed(match, start, place))
    return any(word != field(line[start:], place) for word in passed)


def _is_passed(match: re.Match[str], start: int, place: int) -> bool:
    line = match.string
    return len(fields(line[start : match.start()])) < place or len(fields(line[match.end() :])) < -place


def is_value(word: str) -> bool:
    """Returns whether it is a number, or what a solver writes in place of one."""
    bare = word.strip("\"'|").replace("−", "-")
    return bool(PRINTED.fullmatch(bare) or NOT_COMPUTED.fullmatch(bare))


def holds_values(line: str) -> bool:
    return any(map(is_value, fields(line.replace("|", " "))))


def with_point(cell: str, usual: str = "") -> str:
    """Returns a number's cell with a decimal point, and no marks between its thousands.

    One with two readings, such as 1,234, has the `usual` decimal mark, and with none is left as it is.
    """
    if PRINTED.fullmatch(cell) or not (found := readings(cell)) or "%" in cell:
        return cell
    mark = next(iter(found)) if len({*found.values()}) == 1 else usual
    return re.sub(rf"(?!\{mark})[.,'’\s]", "", cell).replace(",", ".") if mark else cell


def _with_points(line: str) -> str:
    """Returns the line with a decimal point in each cell that is one number, and every cell in its place."""
    if not (";" in line or "\t" in line or '"' in line):
        return line
    usual = "," if ";" in line else ""
    return WHOLE_CELL.sub(lambda cell: with_point(cell[0].strip(), usual).rjust(len(cell[0])), line).replace('"', " ")


def number(word: str) -> float:
    """Returns the number that a field holds, or raises Missing."""
    word = word.replace("−", "-")
    try:
        return parse_printed(word)
    except ValueError as error:
        if PRINTED.fullmatch(word):
            raise Missing(str(error)) from None
        hint = "; to read a number that has a unit or other text attached, use `pattern`" * bool(PRINTED.search(word))
        raise Missing(f"{excerpt(word)} is not a number{hint}") from None
