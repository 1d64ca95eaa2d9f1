"""The fields of a line in a result file, and the numbers in them."""

import re
from typing import NamedTuple

from rbo_cli.running.outputs import excerpt
from rbo_cli.spec.numbers import PRINTED, parse_printed

# In a fixed-width table, a sign may be all that parts two numbers: 1.0E+00-2.0E+00.
GLUED = r"(?<=\d)(?=[+-]\d*\.\d)"
SEPARATOR = re.compile(rf"[\s,;:=()\[\]]+|{GLUED}")
NOT_COMPUTED = re.compile(r"[+-]?(?:nan\w*|inf|infinity|ind|\*+|1\.#\w+)", re.IGNORECASE)
EMPTY_CELL = re.compile(r"^ *[,;]|([,;\t]) *\1")


class Line(NamedTuple):
    number: int  # from 1
    text: str


class Missing(Exception):
    """Why the text does not hold the number."""


def fields(line: str) -> list[str]:
    return [word for word in SEPARATOR.split(line) if word]


def field(line: str, place: int) -> str:
    """Counted from 1, or from -1 at the end."""
    words = fields(line)
    if not 0 < abs(place) <= len(words):
        raise Missing(f"the line {excerpt(line.strip())} has no field {place}")
    return words[place - 1 if place > 0 else place]


def passes_an_empty_cell(line: str, place: int) -> bool:
    """Whether counting up to this field leaves out a cell that a reader of the table would count."""
    for gap in EMPTY_CELL.finditer(line):
        before, after = len(fields(line[: gap.start()])), len(fields(line[gap.end() :]))
        if before < place or 0 < after < -place:
            return True
    return False


def is_value(word: str) -> bool:
    """A number, or what a solver writes in place of one."""
    bare = word.strip("\"'|")
    return bool(PRINTED.fullmatch(bare) or NOT_COMPUTED.fullmatch(bare))


def holds_values(line: str) -> bool:
    return any(map(is_value, fields(line.replace("|", " "))))


def number(word: str) -> float:
    try:
        return parse_printed(word)
    except ValueError as error:
        if PRINTED.fullmatch(word):
            raise Missing(str(error)) from None
        hint = "; to read a number that has a unit or other text attached, use `pattern`" * bool(PRINTED.search(word))
        raise Missing(f"{excerpt(word)} is not a number{hint}") from None
