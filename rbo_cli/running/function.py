"""Calls a Python model. One in a file runs in a child process, so it may print, crash or change folder."""

import importlib.util
import inspect
import os
import re
import sys
import traceback
from array import array
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import cache
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any

from rbo_cli.errors import ModelError
from rbo_cli.problem.models import CallableModel, FunctionModel, PythonModel
from rbo_cli.running.arguments import nest
from rbo_cli.running.outputs import Fault, Misfit, numbers, select
from rbo_cli.running.pickled import Pickled

# What numpy says when `math`, `float` or an `if` is given an array.
WANTS_A_NUMBER = re.compile(r"arrays can be converted to Python scalars|truth value of an array")
ONE_AT_A_TIME = "it was given arrays where it expects numbers; remove `vectorized: true`, or use numpy throughout"


def call(model: FunctionModel, values: Sequence[float]) -> Sequence[float]:
    row = array("d")  # which travels as one block of bytes, however many outputs there are
    for output in numbers(_call(model, values), model.sizes).values():
        row.fromlist(output)
    return row


def call_vectorized(model: FunctionModel, columns: Any, warnings: set[str]) -> Any:
    """(inputs, points) → (points, outputs), which may hold NaN. A vector is (elements, points), both ways."""
    import numpy as np  # not at the top: a model that does without it starts ten times as fast

    try:
        result = _call(model, columns)
    except Fault as fault:
        if not WANTS_A_NUMBER.search(str(fault)):
            raise
        warnings.add(f"{model.place}: {_name(model)} {fault}: {ONE_AT_A_TIME}.")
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


def load(model: FunctionModel) -> None:
    """Import the model and enter its folder, where its own relative paths start."""
    if isinstance(model, CallableModel):
        try:
            _function(model)
        except Exception as error:
            raise ModelError(f"{model.place}: unpickling the function in a worker {_describe(error, None)}") from None
        return
    try:
        os.chdir(model.file.parent)
        _check_signature(model)
    except ModelError:
        raise
    except (Exception, SystemExit) as error:
        raise ModelError(f"{model.place}: importing {model.file} {_describe(error, model.file)}") from None


def _call(model: FunctionModel, values: Sequence[Any]) -> Any:
    arguments = nest(model.inputs, model.typed(values) if model.stream else values, _array, _row)
    try:
        return _function(model)(**arguments)
    except (Exception, SystemExit) as error:
        raise Fault(_describe(error, model.file if isinstance(model, PythonModel) else None)) from None


def _name(model: FunctionModel) -> str:
    return model.function if isinstance(model, PythonModel) else "the function"


def _array(elements: list[Any]) -> Any:
    import numpy as np

    return np.array(elements)


def _row(columns: Mapping[str, Any]) -> SimpleNamespace:
    return SimpleNamespace(**columns)


@cache
def _check_signature(model: PythonModel) -> None:
    function = _function(model)
    try:
        with suppress(ValueError):  # compiled functions may have no signature
            inspect.signature(function, follow_wrapped=False).bind(**dict.fromkeys(model.parameters))
    except TypeError as error:
        raise ModelError(f"{model.place}: cannot call {model.action}: {error}") from None


def _function(model: FunctionModel) -> Callable[..., Any]:
    if isinstance(model, CallableModel):
        return model.function.load() if isinstance(model.function, Pickled) else model.function
    function = getattr(_import(model.file, model.env), model.function, None)
    if not callable(function):
        raise ModelError(f"{model.place}: {model.file} has no function {model.function}")
    return function


@cache
def _import(file: Path, env: tuple[tuple[str, str], ...]) -> ModuleType:
    sys.dont_write_bytecode = True  # cached code is trusted by size and whole seconds, which can miss a quick edit
    asked_for = [str(file.parent / entry) for entry in dict(env).get("PYTHONPATH", "").split(os.pathsep) if entry]
    sys.path[:0] = [str(file.parent), *asked_for]
    name = f"rbo_model_{file.stem}" if file.stem in sys.modules else file.stem
    loader = SourceFileLoader(name, str(file))
    spec = importlib.util.spec_from_file_location(name, file, loader=loader)
    assert spec
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    loader.exec_module(module)
    return module


def _describe(error: BaseException, file: Path | None) -> str:
    """The exception, and the last line beside this file that it passed through; with none, the function's own."""
    passed = traceback.extract_tb(error.__traceback__)
    frames = [frame for frame in passed if Path(frame.filename).parent == file.parent] if file else passed[1:2]
    where = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    return f"raised {type(error).__name__}: {error}{where}"
