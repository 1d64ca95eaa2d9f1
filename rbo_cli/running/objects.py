"""Runs a function that came as a Python object, in the caller's process or, once it is packed, in another."""

import io
import pickle
import sys
from collections.abc import Callable, Sequence
from functools import cache, cached_property, lru_cache
from typing import Any

from rbo_cli.errors import ModelError
from rbo_cli.problem.models import CallableModel, Packed
from rbo_cli.running.calls import call, call_vectorized, describe
from rbo_cli.running.loaded import LOAD_TRACKER
from rbo_cli.running.result import BlockResult

PYTHON = f"{sys.implementation.name} {sys.version_info.major}.{sys.version_info.minor}"


def pack(function: Callable[..., Any]) -> Packed:
    """Returns the function with all that it refers to. Python's own pickle would know it only by its name."""
    import cloudpickle

    from rbo_cli.running.object_digest import digest, is_importable

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, part: Any) -> Any:
            """Returns recipes for the caches of functools: one goes by a name that no worker has, one holds a lock."""
            if isinstance(part, cached_property):
                return cached_property, (part.func,), {"attrname": part.attrname}
            if isinstance(part, type(_unpack)) and not is_importable(part):
                return _cached, (part.__wrapped__, part.cache_parameters())
            return super().reducer_override(part)

    Pickler(source := io.BytesIO()).dump(function)
    return Packed(source.getvalue(), PYTHON, digest(function))


def warm_up(model: CallableModel, watched: bool) -> None:
    """Unpacks the function. That waits until now so that the journal sees what it imports."""
    if not isinstance(model.function, Packed):
        return
    if model.function.python != PYTHON:  # its bytecode would crash this interpreter
        raise ModelError(
            f"{model.place}: a worker runs {PYTHON}, and a callable from {model.function.python} cannot be sent to it; "
            "give the workers the same version of Python, or name the function by its file, as in beam.py:tip"
        )
    if watched:
        LOAD_TRACKER.begin_call()
    try:
        _function(model)
    except Exception as error:
        raise ModelError(f"{model.place}: unpickling the function in a worker {describe(error, None)}") from None


def run_point(model: CallableModel, values: list[float], folder: None, outcome: BlockResult) -> Sequence[float]:
    return call(_function(model), model, values, None)


def run_vectorized(model: CallableModel, columns: Any, outcome: BlockResult) -> Any:
    return call_vectorized(_function(model), model, columns, None, outcome.warnings)


def _function(model: CallableModel) -> Callable[..., Any]:
    return _unpack(model.function.source) if isinstance(model.function, Packed) else model.function


@cache
def _unpack(source: bytes) -> Callable[..., Any]:
    return pickle.loads(source)


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Callable[..., Any]:
    return lru_cache(**parameters)(function)
