"""Calls a Python function with a model's inputs, and takes the outputs from what it returns."""

import re
import traceback
from array import array
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from rbo_cli.problem.models import Model
from rbo_cli.running.arguments import nest
from rbo_cli.running.outputs import Fault, Misfit, numbers, select

# What numpy says when `math`, `float` or an `if` is given an array.
WANTS_A_NUMBER = re.compile(r"arrays can be converted to Python scalars|truth value of an array")
ONE_AT_A_TIME = "it was given arrays where it expects numbers; remove `vectorized: true`, or use numpy throughout"


def call(function: Callable[..., Any], model: Model, values: Sequence[float], file: Path | None) -> Sequence[float]:
    """Returns the outputs at one point. `file` holds the function, if it came from one."""
    row = array("d")  # which travels as one block of bytes, however many outputs there are
    for output in numbers(_call(function, model, values, file), model.sizes).values():
        row.fromlist(output)
    return row


def call_vectorized(
    function: Callable[..., Any], model: Model, columns: Any, file: Path | None, warnings: set[str]
) -> Any:
    """Returns (points, outputs), perhaps with NaN, for (inputs, points). A vector is (elements, points) both ways."""
    import numpy as np  # not at the top: a model that does without it starts ten times as fast

    try:
        result = _call(function, model, columns, file)
    except Fault as fault:
        if not WANTS_A_NUMBER.search(str(fault)):
            raise
        warnings.add(f"{model.place}: the function {fault}: {ONE_AT_A_TIME}.")
        raise Fault(f"{fault}: {ONE_AT_A_TIME}") from None
    count, rows = columns.shape[1], []
    for name, value in select(result, model.sizes).items():
        size = model.sizes[name]
        shape = (count,) if size == 1 else (size, count)
        expected = "a real number" if size == 1 else f"{size} real numbers"
        must = f"is vectorized, so {name} must be an array of shape {shape}, {expected} for each of the {count} points"
        try:
            given = np.ma.asarray(value)
        except ValueError:
            raise Misfit(f"{must}, but its rows differ in length") from None
        squeezed = count == 1 and given.shape == shape[:-1]
        if (given.shape != shape and not squeezed) or given.dtype.kind not in "fiu":
            raise Misfit(f"{must}, but it has shape {given.shape} and type {given.dtype}")
        rows.append(np.ma.filled(given.astype(float), np.nan).reshape(size, count))
    return np.vstack(rows).T


def describe(error: BaseException, file: Path | None) -> str:
    """Returns the exception, and the last line beside `file` that it passed through, or else the function's own."""
    passed = traceback.extract_tb(error.__traceback__)
    frames = [frame for frame in passed if Path(frame.filename).parent == file.parent] if file else passed[1:2]
    where = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    return f"raised {type(error).__name__}: {error}{where}"


def _call(function: Callable[..., Any], model: Model, values: Sequence[Any], file: Path | None) -> Any:
    arguments = nest(model.inputs, model.typed(values) if model.stream else values, _array, _row)
    try:
        return function(**arguments)
    except (Exception, SystemExit) as error:
        raise Fault(describe(error, file)) from None


def _array(elements: list[Any]) -> Any:
    import numpy as np

    return np.array(elements)


def _row(columns: Mapping[str, Any]) -> SimpleNamespace:
    return SimpleNamespace(**columns)
