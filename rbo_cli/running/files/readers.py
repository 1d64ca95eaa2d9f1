"""Finds an output's numbers in a solver's result file."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from rbo_cli.problem.models import OutputPlace
from rbo_cli.running.outputs import Fault, excerpt, finite

# Fortran writes D for E, and leaves the letter out of a long exponent, 1.-100. So does Nastran of any, 1.23-4.
NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[eEdD]([+-]?\d+))?|([+-]?(?:\d+\.\d*|\.\d+))([+-]\d+)", re.ASCII)
# In a fixed-width table, a sign may be all that parts two numbers: 1.0E+00-2.0E+00.
SEPARATOR = re.compile(r"[\s,;:=()\[\]]+|(?<=\d)(?=[+-]\d*\.\d)")


class Found(NamedTuple):
    value: float
    line: int  # from 1


class _Missing(Exception):
    """Why the text does not hold the number."""


def from_text(text: str, name: str, reading: OutputPlace) -> list[Found]:
    """The numbers that the reading points at. The last match counts, as solvers append their final step."""
    try:
        words = _matches(text, reading.pattern, reading.count) if reading.pattern else _fields(text, reading)
        return [Found(finite(name, _number(word)), line) for word, line in words]
    except _Missing as why:
        raise Fault(f"wrote no {name} to {reading.file or 'its standard output'}: {why}") from None


def doubt(text: str, name: str, reading: OutputPlace) -> str | None:
    """A warning if nothing says which line is meant, and the text goes on: a history's first step is not its last."""
    if reading.pattern or reading.after or reading.line or reading.down:
        return None
    if not "".join(text.split("\n", reading.height)[reading.height :]).strip():
        return None
    return (
        f"{name} is read from the first of several lines of {reading.file or 'the standard output'}; "
        "say which is meant with `line: 1`, `line: -1` (the last) or `after`."
    )


def _matches(text: str, pattern: str, count: int) -> Iterator[tuple[str, int]]:
    found = list(re.finditer(pattern, text, re.MULTILINE))
    if len(found) < count:
        raise _Missing(
            f"{pattern!r} matches {len(found)} times, not {count}" if found else f"nothing matches {pattern!r}"
        )
    line, position = 1, 0
    for match in found[-count:]:
        line += text.count("\n", position, match.start())
        position = match.start()
        yield (match[1] or "").strip(), line


def _fields(text: str, reading: OutputPlace) -> Iterator[tuple[str, int]]:
    steps = range(0, reading.count * reading.every, reading.every)
    lines = _lines(text, reading)
    for step in steps[:1] if reading.across else steps:
        if step >= len(lines):
            raise _Missing(f"it ends after {step // reading.every} of the {reading.count} values")
        number, line = lines[step]
        words = [word for word in SEPARATOR.split(line) if word]
        for field in (reading.field + shift for shift in (steps if reading.across else [0])):
            if not 0 < abs(field) <= len(words) or field * reading.field < 0:
                raise _Missing(f"the line {excerpt(line.strip())} has no field {field}")
            yield words[field - 1 if field > 0 else field], number


def _lines(text: str, reading: OutputPlace) -> list[tuple[int, str]]:
    """The lines with their numbers, from the one where the reading starts."""
    if reading.line < 0:
        filled = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
        if len(filled) < -reading.line:
            raise _Missing(f"it has no line {reading.line}")
        return filled[reading.line :]
    first, down = 1, reading.line - 1 if reading.line else reading.down
    if reading.after:
        before, anchor, text = text.rpartition(reading.after)
        if not anchor:
            raise _Missing(f"{reading.after!r} is not there")
        first += (before + anchor).count("\n")
    end = down + reading.height
    lines = text.split("\n", end)[down:end] or [""]
    return list(enumerate(lines, first + down))


def _number(word: str) -> float:
    if not (parts := NUMBER.fullmatch(word)):
        raise _Missing(f"{excerpt(word)} is not a number")
    return float(f"{parts[1] or parts[3]}e{parts[2] or parts[4] or 0}")
