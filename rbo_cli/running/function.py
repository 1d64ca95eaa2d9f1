"""Calls a Python model. This happens in a child process, so the model may print, crash or change folder."""

import importlib.util
import inspect
import os
import sys
import traceback
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import Any

from rbo_cli.errors import ModelError
from rbo_cli.problem.models import PythonModel
from rbo_cli.running.outputs import Fault, finite, select


def call(model: PythonModel, point: Mapping[str, float]) -> list[float]:
    return [finite(name, value) for name, value in zip(model.outputs, _call(model, point), strict=True)]


def call_vectorized(model: PythonModel, columns: Any) -> Any:
    """(inputs, points) → (points, outputs), which may hold NaN."""
    import numpy as np  # not at the top: a model that does without it starts ten times as fast

    arrays = [np.ma.asarray(value) for value in _call(model, dict(zip(model.inputs, columns, strict=True)))]
    for name, array in zip(model.outputs, arrays, strict=True):
        if array.shape != columns.shape[1:] or array.dtype.kind not in "fiu":
            raise ModelError(
                f"{model.place}: {model.function} is vectorized, so {name} must be an array with a real number for "
                f"each of the {columns.shape[1]} points, but it has shape {array.shape} and type {array.dtype}"
            )
    return np.column_stack([np.ma.filled(array.astype(float), np.nan) for array in arrays])


def load(model: PythonModel) -> None:
    """Import the model and enter its folder, where its own relative paths start."""
    try:
        os.chdir(model.file.parent)
        _find(model)
    except ModelError:
        raise
    except (Exception, SystemExit) as error:
        raise ModelError(f"{model.place}: importing {model.file} {_describe(error, model.file)}") from None


def _call(model: PythonModel, arguments: Mapping[str, Any]) -> list[Any]:
    try:
        result = _find(model)(**arguments)
    except (Exception, SystemExit) as error:
        raise Fault(_describe(error, model.file)) from None
    return select(result, model.outputs)


@cache
def _find(model: PythonModel) -> Callable[..., Any]:
    function = getattr(_import(model.file), model.function, None)
    if not callable(function):
        raise ModelError(f"{model.place}: {model.file} has no function {model.function}")
    try:
        with suppress(ValueError):  # compiled functions may have no signature
            inspect.signature(function, follow_wrapped=False).bind(**dict.fromkeys(model.inputs))
    except TypeError as error:
        raise ModelError(f"{model.place}: cannot call {model.action}: {error}") from None
    return function


@cache
def _import(file: Path) -> ModuleType:
    sys.dont_write_bytecode = True  # cached code is trusted by size and whole seconds, which can miss a quick edit
    sys.path.insert(0, str(file.parent))
    name = f"rbo_model_{file.stem}" if file.stem in sys.modules else file.stem
    loader = SourceFileLoader(name, str(file))
    spec = importlib.util.spec_from_file_location(name, file, loader=loader)
    assert spec
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    loader.exec_module(module)
    return module


def _describe(error: BaseException, file: Path) -> str:
    """The exception, and the last line of the user's code that it passed through."""
    frames = [
        frame for frame in traceback.extract_tb(error.__traceback__) if Path(frame.filename).parent == file.parent
    ]
    where = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    return f"raised {type(error).__name__}: {error}{where}"
