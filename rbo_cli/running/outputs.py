"""Takes a model's numbers from what it returned, printed or wrote. Anything doubtful is a fault, never a guess."""

import json
import math
import re
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

from rbo_cli.problem.models import Reading

# Fortran writes D for E, and leaves the letter out of an exponent of three digits: 1.0-100.
NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[eEdD]([+-]?\d+)|(?<=\d)([+-]\d{3}))?", re.ASCII)
# In a fixed-width table, a sign may be all that parts two numbers: 1.0E+00-2.0E+00.
SEPARATOR = re.compile(r"[\s,;:=()\[\]]+|(?<=\d)(?=[+-]\d*\.\d)")


class Fault(Exception):
    """The model gave no answer at this point. The message completes "the model ..."."""


def excerpt(value: object) -> str:
    text = repr(value)
    return text if len(text) <= 100 else f"{text[:100]}..."


def select(result: Any, names: Sequence[str]) -> list[Any]:
    """The named outputs in a mapping; a single output may also come bare."""
    if isinstance(result, Mapping):
        if missing := [name for name in names if name not in result]:
            raise Fault(f"gave no {missing[0]}, only {excerpt(list(result))}")
        return [result[name] for name in names]
    if len(names) > 1:
        raise Fault(f"gave {excerpt(result)}, where a mapping with {', '.join(names)} was expected")
    return [result]


def finite(name: str, value: Any) -> float:
    if getattr(value, "size", None) == 1:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise Fault(f"gave {name} = {excerpt(value)}, which is not a finite number")
    return float(value)


def from_json(text: str, names: Sequence[str]) -> list[float]:
    """The outputs in the JSON object on the last line that is not blank."""
    line = text.rstrip().rpartition("\n")[2]
    try:
        result = json.loads(line, parse_int=float)
    except (ValueError, RecursionError):
        result = None
    if not isinstance(result, dict):
        last = f"printed {excerpt(line)} last" if line else "printed nothing"
        raise Fault(f"{last}, where a JSON object with {', '.join(names)} was expected")
    return [finite(name, value) for name, value in zip(names, select(result, names), strict=True)]


def from_text(text: str, name: str, reading: Reading) -> float:
    """The number that the reading points at. The last match counts, as solvers append their final step."""
    where = f"wrote no {name} to {reading.file or 'its standard output'}"
    if reading.pattern:
        if not (found := re.findall(reading.pattern, text, re.MULTILINE)):
            raise Fault(f"{where}: nothing matches {reading.pattern!r}")
        word = found[-1].strip()
    else:
        if reading.after:
            _, anchor, text = text.rpartition(reading.after)
            if not anchor:
                raise Fault(f"{where}: {reading.after!r} is not there")
        lines = text.split("\n", reading.down + 1)
        line = lines[reading.down] if reading.down < len(lines) else ""
        words = [word for word in SEPARATOR.split(line) if word]
        if abs(reading.field) > len(words):
            raise Fault(f"{where}: the line {excerpt(line.strip())} has no field {reading.field}")
        word = words[reading.field - 1 if reading.field > 0 else reading.field]
    if not (number := NUMBER.fullmatch(word)):
        raise Fault(f"{where}: {excerpt(word)} is not a number")
    return finite(name, float(f"{number[1]}e{number[2] or number[3] or 0}"))
