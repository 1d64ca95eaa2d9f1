"""Takes a model's numbers from what it returned or printed. Anything doubtful is a fault, never a guess."""

import json
import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

Sizes = Mapping[str, int]  # of outputs, by name; 1 for a number


class Fault(Exception):
    """The model gave no answer at this point. The message completes "the model ..."."""


class Misfit(Exception):
    """The answer has another size than the file says, which no other point will mend. The message is as a fault's."""


def excerpt(value: object) -> str:
    text = repr(value)
    return text if len(text) <= 100 else f"{text[:100]}..."


def select(result: Any, sizes: Sizes) -> dict[str, Any]:
    """Returns the named outputs of a mapping, a named tuple or a pandas object. A single one may also come bare."""
    if hasattr(result, "_asdict") and not set(result._fields).isdisjoint(sizes):
        result = result._asdict()
    if isinstance(result, Mapping) or (hasattr(result, "keys") and (len(sizes) > 1 or next(iter(sizes)) in result)):
        if missing := [name for name in sizes if name not in result]:
            raise Fault(f"gave no {missing[0]}, only {excerpt(list(result.keys()))}")
        return {name: result[name] for name in sizes}
    if len(sizes) > 1:
        raise Fault(f"gave {excerpt(result)}, where a mapping with {', '.join(sizes)} was expected")
    return dict.fromkeys(sizes, result)


def numbers(result: Any, sizes: Sizes) -> dict[str, list[float]]:
    """Returns the values of each output, from a mapping or a single bare one."""
    return {name: _elements(name, value, sizes[name]) for name, value in select(result, sizes).items()}


def from_json(line: str, sizes: Sizes) -> dict[str, list[float]]:
    try:
        result = json.loads(line, parse_int=float)
    except (ValueError, RecursionError):
        result = None
    if not isinstance(result, dict):
        last = f"printed {excerpt(line)} last" if line else "printed nothing"
        raise Fault(f"{last}, where a JSON object with {', '.join(sizes)} was expected")
    return numbers(result, sizes)


def finite(name: str, value: Any) -> float:
    if getattr(value, "size", None) == 1:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise Fault(f"gave {name} = {excerpt(value)}, which is not a finite number")
    return float(value)


def _elements(name: str, value: Any, size: int) -> list[float]:
    if hasattr(value, "shape") and hasattr(value, "tolist"):
        if sum(length > 1 for length in value.shape) > 1:
            raise Misfit(f"gave {name} as an array of shape {tuple(value.shape)}; flatten it to one row")
        value = (value.reshape(-1) if len(value.shape) > 1 else value).tolist()
    values = value if isinstance(value, list | tuple) and value else [value]
    if len(values) != size:
        if len(values) == 1:
            finite(name, values[0])  # None or NaN stands for a whole vector that could not be computed
        found = "one number" if len(values) == 1 else f"an array of {len(values)} values"
        expected = "one number was" if size == 1 else f"{size} values were"
        fix = f"if that is right, write `outputs: {{{name}: {len(values)}}}`"
        raise Misfit(f"gave {name} as {found}, where {expected} expected; {fix}")
    if set(map(type, values)) == {float} and math.isfinite(sum(values)):  # the usual case, at the speed of C
        return list(values)
    return [finite(f"{name}[{place}]" if size > 1 else name, one) for place, one in enumerate(values, 1)]
