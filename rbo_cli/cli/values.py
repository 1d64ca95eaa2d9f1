"""From the text of a flag to its value. Numbers take the same forms as in a problem file."""

import os
import re
from collections.abc import Callable, Container, Iterator, Sequence
from contextlib import contextmanager, suppress
from math import isfinite
from typing import Any

from typer import BadParameter

from rbo_cli.problem.elements import vector_of
from rbo_cli.spec.durations import parse_duration

MOST_SWEEP_POINTS = 1000
LARGEST_COUNT = 1e15  # no run comes near it, and it keeps every array's size within 64 bits
_BETWEEN_PAIRS = re.compile(r",(?=[^,=]*=)")
_VECTOR = re.compile(r"\s*\[(.*)\]\s*", re.DOTALL)


@contextmanager
def of_flag(flag: str) -> Iterator[None]:
    """Name the flag in the errors of values that are read after typer's own parsing."""
    try:
        yield
    except BadParameter as error:
        raise BadParameter(error.message, param_hint=f"'{flag}'") from None


def number(text: str) -> float:
    from rbo_cli.spec.numbers import parse_number

    try:
        value = parse_number(_as_typed(text))
    except ValueError as error:
        raise BadParameter(str(error)) from None
    if not isfinite(value):
        raise BadParameter(f"'{text}' is not a finite number")
    return value


def whole(text: str) -> int:
    if text.isascii() and text.isdigit() and len(text) < 100:
        return int(text)  # a long seed would lose digits as a float
    value = number(text)
    if not value.is_integer():
        raise BadParameter(f"'{text}' is not a whole number")
    return int(value)


def count(text: str) -> int:
    value = whole(text)
    if value > LARGEST_COUNT:
        raise BadParameter(f"'{text}' is too large; the most is {LARGEST_COUNT:g}")
    return value


def duration(text: str) -> float:
    try:
        return parse_duration(text)
    except ValueError as error:
        raise BadParameter(str(error)) from None


def assignment(text: str) -> tuple[str, str]:
    name, equals, value = _as_typed(text).partition("=")
    if not (name.strip() and equals and value.strip()):
        raise BadParameter(f"'{text}' is not of the form NAME=VALUE")
    return name.strip(), value


def named(flag: str, texts: Sequence[str] | None, tables: Container[str] = ()) -> dict[str, Any]:
    """Return the values of a flag that repeats, such as `--at w=2 --at t=3`. `--at w=2,t=3` means the same.

    A vector is written A=[1,2,3], and an element A[3]=9. The variables in `tables` take the names of rows.
    """
    values: dict[str, Any] = {}
    with of_flag(flag):
        for text in texts or ():
            for name, value in map(assignment, _BETWEEN_PAIRS.split(text)):
                if name in values:
                    raise BadParameter(f"{name} is given twice")
                values[name] = _value(name, value, str.strip if vector_of(name) in tables else number)
    return values


def _value(name: str, text: str, read: Callable[[str], Any]) -> Any:
    if vector := _VECTOR.fullmatch(text):
        return [read(item) for item in vector[1].split(",")]
    try:
        return read(text)
    except BadParameter as error:
        hint = f"; for a vector, write '{name}=[{text}]'" if "," in text else ""
        raise BadParameter(error.message + hint) from None


def series(text: str, *, geometric: bool) -> list[float]:
    """Return the values of a list A,B,C, or of FIRST:LAST:COUNT in even steps or, if `geometric`, even ratios."""
    if ":" not in text:
        return [number(item) for item in text.split(",")]
    if text.count(":") != 2:
        raise BadParameter(f"'{text}' is neither a list A,B,C nor a range FIRST:LAST:COUNT")
    *ends, size = text.split(":")
    (first, last), points = map(number, ends), whole(size)
    if not 2 <= points <= MOST_SWEEP_POINTS:
        raise BadParameter(f"the COUNT of FIRST:LAST:COUNT is the number of points, from 2 to {MOST_SWEEP_POINTS}")
    if geometric and min(first, last) <= 0:
        raise BadParameter("both ends of the range must be above 0")
    shares = [step / (points - 1) for step in range(points)]
    values = [first ** (1 - s) * last**s if geometric else first * (1 - s) + last * s for s in shares]
    return [float(f"{value:.12g}") for value in values]  # 0.001, and not 0.0010000000000000002


def _as_typed(text: str) -> str:
    """Return the text in Unicode. An ASCII locale leaves the bytes of σ in a flag undecoded."""
    if not text.isprintable():
        with suppress(UnicodeError):
            return os.fsencode(text).decode()
    return text
