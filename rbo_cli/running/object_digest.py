"""A digest of a callable's code and of the values that it refers to, which is the same in every process.

A pickle will not do. It holds a fresh id for each class of a script, the order of sets, the state of random generators,
the names of a notebook's cells, and which of two equal objects are one.
"""

import dis
import hashlib
import pickle
import random
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from operator import attrgetter
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

GENERATORS = (random.Random, np.random.RandomState, np.random.Generator)  # whose state changes no distribution
# Entries of a class that Python keeps for itself. A dataclass's docstring shows the addresses of its defaults.
BOOKKEEPING = {"__dict__", "__weakref__", "__doc__", "__slotnames__", "__firstlineno__", "_abc_impl"}


def digest(function: object) -> str:
    """Returns the digest. What can be imported counts by its name, since the journal watches the files it is in."""
    return _Digests().of(function).hex()


def is_importable(part: Any) -> bool:
    """Returns whether another process gets this function or class by importing its name."""
    module = sys.modules.get(getattr(part, "__module__", ""))
    if module is None or not _is_imported(module):
        return False
    with suppress(AttributeError):
        return attrgetter(part.__qualname__)(module) is part
    return False


class _Digests:
    def __init__(self) -> None:
        self._known: dict[int, tuple[object, bytes]] = {}  # by id; holding the object keeps its id in use
        self._depth = 0

    def of(self, part: Any) -> bytes:
        if type(part) in (type(None), bool, int, float, complex, str, bytes):
            return hashlib.sha256(pickle.dumps(part, protocol=4)).digest()
        if id(part) not in self._known:
            self._known[id(part)] = part, self.of(self._depth)  # which stands for it within itself
            self._depth += 1
            pieces = [self.of(piece) for piece in _pieces(part)]
            self._depth -= 1
            pieces = sorted(pieces) if isinstance(part, set | frozenset) else pieces
            self._known[id(part)] = part, hashlib.sha256(b"".join([self.of(type(part).__name__), *pieces])).digest()
        return self._known[id(part)][1]


def _pieces(part: Any) -> list[Any]:
    """Returns the values that an object is made of."""
    if type(part) in (list, tuple, set, frozenset):
        return list(part)
    if type(part) is dict:
        return list(part.items())
    if isinstance(part, GENERATORS):
        return []
    if isinstance(part, cached_property):
        return [part.func]
    if isinstance(part, ModuleType):
        return [part.__name__] if _is_imported(part) else _entries(vars(part), {"__builtins__"})
    if isinstance(part, CodeType):
        names = part.co_names, part.co_varnames, part.co_freevars
        return [part.co_code, part.co_consts, names, part.co_argcount, part.co_exceptiontable]
    if isinstance(part, type | FunctionType) and (is_importable(part) or _is_builtin_type(part)):
        return [part.__module__, part.__qualname__]
    if isinstance(part, type):
        return [part.__qualname__, part.__bases__, *_entries(vars(part), BOOKKEEPING)]
    if isinstance(part, FunctionType):
        used = {name: part.__globals__[name] for name in _globals_read(part.__code__) if name in part.__globals__}
        return [part.__code__, part.__defaults__, part.__kwdefaults__, vars(part), used, *_closure(part)]
    return _as_pickled(part)


def _as_pickled(part: Any) -> list[Any]:
    """Returns the values from which pickle would build the object again."""
    reducer = cloudpickle.Pickler.dispatch_table.get(type(part))
    recipe = reducer(part) if reducer else part.__reduce_ex__(4)
    if isinstance(recipe, str):  # a name to import
        return [getattr(part, "__module__", None), recipe, getattr(part, "__wrapped__", None)]
    return [list(piece) if isinstance(piece, Iterator) else piece for piece in recipe]


def _entries(namespace: Any, left_out: set[str]) -> list[Any]:
    return [(name, namespace[name]) for name in sorted(namespace) if name not in left_out]


def _closure(function: FunctionType) -> Iterator[Any]:
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # the cell is still empty
            yield cell.cell_contents


def _globals_read(code: CodeType) -> Iterator[str]:
    yield from (step.argval for step in dis.get_instructions(code) if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"))
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _globals_read(inner)


def _is_builtin_type(part: Any) -> bool:
    """Returns whether it is one of Python's own types, some of which have no name that could be imported."""
    return isinstance(part, type) and part.__module__ == "builtins"


def _is_imported(module: ModuleType) -> bool:
    """Returns whether a worker imports the module, and is not sent the whole of it."""
    name = module.__name__
    sent_whole = any(f"{name}.".startswith(f"{one}.") for one in cloudpickle.list_registry_pickle_by_value())
    return name != "__main__" and name in sys.modules and not sent_whole
