"""Runs a function that came as a Python object, in the caller's process or, once it is packed, in another."""

import io
import pickle
import re
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache, cached_property, lru_cache
from typing import Any

from rbo_cli.errors import ModelError
from rbo_cli.problem.models import CallableModel, Packed
from rbo_cli.running.calls import call, call_vectorized, describe
from rbo_cli.running.loaded import LOAD_TRACKER
from rbo_cli.running.module_state import Place, modules_of, reached_from, restore
from rbo_cli.running.result import BlockResult

PYTHON = f"{sys.implementation.name} {sys.version_info.major}.{sys.version_info.minor}"


def pack(function: Callable[..., Any]) -> Packed:
    """Returns the function with all that it refers to. Python's own pickle would know it only by its name."""
    from rbo_cli.running.object_digest import digest

    source, modules = _pickled(function)
    return Packed(source, PYTHON, digest(function), reached_from(modules))


def with_settings(packed: Packed, settings: Mapping[Place, Any]) -> Packed:
    """Returns the packed function with values for its modules.

    Those with private names are left out of its digest, since they are mostly caches that its own calls have filled.
    """
    from rbo_cli.running.object_digest import digest

    public = {place: value for place, value in sorted(settings.items()) if not re.match("_[^_]", place[-1])}
    known_by = digest((packed.digest, public)) if public else packed.digest
    return replace(packed, digest=known_by, settings=_pickled(settings)[0])


def _pickled(value: object) -> tuple[bytes, list[str]]:
    """Returns the pickle, and the names of the modules that loading and calling it may import."""
    import cloudpickle

    from rbo_cli.running.object_digest import is_importable

    modules: list[str] = []

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, part: Any) -> Any:
            """Returns recipes for the caches of functools: one goes by a name that no worker has, one holds a lock."""
            modules.extend(modules_of(part))
            if isinstance(part, cached_property):
                return cached_property, (part.func,), {"attrname": part.attrname}
            if isinstance(part, type(_unpack)) and not is_importable(part):
                return _cached, (part.__wrapped__, part.cache_parameters())
            return super().reducer_override(part)

    Pickler(source := io.BytesIO()).dump(value)
    return source.getvalue(), modules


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
        with LOAD_TRACKER.importing():
            _function(model)
    except Exception as error:
        raise ModelError(f"{model.place}: unpickling the function in a worker {describe(error, None)}") from None


def run_point(model: CallableModel, values: list[float], folder: None, outcome: BlockResult) -> Sequence[float]:
    return call(_function(model), model, values, None)


def run_vectorized(model: CallableModel, columns: Any, outcome: BlockResult) -> Any:
    return call_vectorized(_function(model), model, columns, None, outcome.warnings)


def _function(model: CallableModel) -> Callable[..., Any]:
    return _unpack(model.function) if isinstance(model.function, Packed) else model.function


@cache
def _unpack(packed: Packed) -> Callable[..., Any]:
    if packed.settings:
        restore(pickle.loads(packed.settings))
    return pickle.loads(packed.source)


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Callable[..., Any]:
    return lru_cache(**parameters)(function)
