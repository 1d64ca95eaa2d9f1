"""Runs a Python function from a file. This happens in a child process, so it may print, crash or change folder."""

import importlib.util
import inspect
import os
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import Any

from rbo_cli.errors import ModelError
from rbo_cli.problem.models import PythonModel
from rbo_cli.running.calls import call, call_vectorized, describe
from rbo_cli.running.loaded import LOAD_TRACKER
from rbo_cli.running.result import BlockResult
from rbo_cli.running.system import system


def warm_up(model: PythonModel, watched: bool) -> None:
    """Imports the model and enters its folder, where its own relative paths start."""
    if watched:
        LOAD_TRACKER.begin_call()
    try:
        os.chdir(model.file.parent)
        with LOAD_TRACKER.importing():
            _check_signature(model)
    except ModelError:
        raise
    except (Exception, SystemExit) as error:
        raise ModelError(f"{model.place}: importing {model.file} {describe(error, model.file)}") from None


def run_point(model: PythonModel, values: list[float], folder: None, outcome: BlockResult) -> Sequence[float]:
    return call(_function(model), model, values, model.file)


def run_vectorized(model: PythonModel, columns: Any, outcome: BlockResult) -> Any:
    return call_vectorized(_function(model), model, columns, model.file, outcome.warnings)


@cache
def _check_signature(model: PythonModel) -> None:
    function = _function(model)
    try:
        with suppress(ValueError):  # compiled functions may have no signature
            inspect.signature(function, follow_wrapped=False).bind(**dict.fromkeys(model.parameters))
    except TypeError as error:
        raise ModelError(f"{model.place}: cannot call {model.action}: {error}") from None


def _function(model: PythonModel) -> Callable[..., Any]:
    function = getattr(_import(model.file, model.env), model.function, None)
    if not callable(function):
        raise ModelError(f"{model.place}: {model.file} has no function {model.function}")
    return function


@cache
def _import(file: Path, env: tuple[tuple[str, str], ...]) -> ModuleType:
    sys.dont_write_bytecode = True  # cached code is trusted by size and whole seconds, which can miss a quick edit
    asked_for = [
        str(file.parent / entry) for entry in system.environment(env).get("PYTHONPATH", "").split(os.pathsep) if entry
    ]
    sys.path[:0] = [str(file.parent), *asked_for]
    name = f"rbo_model_{file.stem}" if file.stem in sys.modules else file.stem
    loader = SourceFileLoader(name, str(file))
    spec = importlib.util.spec_from_file_location(name, file, loader=loader)
    assert spec
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    loader.exec_module(module)
    return module
