"""What the caller has set in its own modules. A worker imports them anew, and must be sent what differs."""

import dis
import re
import sys
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from functools import reduce
from importlib import import_module
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

from rbo_cli.running.loaded import PACKAGE, STANDARD_LIBRARY, is_installed

Place = tuple[str, ...]  # a module's name, and the attributes that lead from it to a value
IMPORT = re.compile(r"^\s*(?:from|import)\s(.*)", re.MULTILINE)


def modules_of(part: object) -> Iterator[str]:
    """Yields the names of the modules that this module, class, function or code makes a worker import."""
    from rbo_cli.running.object_digest import is_importable

    if isinstance(part, ModuleType):
        yield part.__name__
    elif isinstance(part, CodeType):
        steps = [step for step in dis.get_instructions(part) if step.opname in ("IMPORT_NAME", "IMPORT_FROM")]
        yield from _named(" ".join(step.argval for step in steps)) if steps else ()
    elif callable(part) and is_importable(part):
        yield part.__module__


def reached_from(names: Iterable[str]) -> tuple[str, ...]:
    """Returns the user's own modules among these, and those that they use in turn."""
    found = list(filter(_file_of, dict.fromkeys(names)))
    for name in found:  # the list grows
        used = [name.rpartition(".")[0]]
        with suppress(OSError):  # a function may import a module only when it is called
            used += _named(" ".join(IMPORT.findall(Path(_file_of(name)).read_text("utf-8", "replace"))))
        for value in list(vars(sys.modules[name]).values()):
            used += modules_of(value if isinstance(value, ModuleType | FunctionType | type) else type(value))
        found += [other for other in dict.fromkeys(used) if other not in found and _file_of(other)]
    return tuple(found)


def values_in(modules: Collection[str]) -> dict[Place, Any]:
    """Returns these modules' variables, the attributes of their classes, and the defaults of their functions."""
    values: dict[Place, Any] = {}
    for name in modules:
        with suppress(Exception):  # then the function does not need it, or will say so itself
            values |= _entries((name,), import_module(name))
    return values


def digests_in(modules: Collection[str]) -> dict[Place, str]:
    """Returns a digest of each of those values, or an empty one for such as a lock or an open file."""
    from rbo_cli.running.object_digest import digest

    values = values_in(modules)
    digests = dict.fromkeys(values, "")
    for place, value in values.items():
        with suppress(Exception):  # an object's own pickling may raise anything
            digests[place] = digest(value)
    return digests


def restore(settings: Mapping[Place, Any]) -> None:
    """Sets the caller's values in this process's modules."""
    for (module, *owners, name), value in settings.items():
        setattr(reduce(getattr, owners, import_module(module)), name, value)


def _entries(place: Place, owner: Any) -> Iterator[tuple[Place, Any]]:
    if isinstance(owner, FunctionType):
        yield from (((*place, name), getattr(owner, name)) for name in ("__defaults__", "__kwdefaults__"))
    for name, value in list(vars(owner).items()):
        if not name.startswith("__"):
            yield (*place, name), value
            is_defined_here = isinstance(value, type | FunctionType) and value.__module__ == place[0]
            if is_defined_here and value.__qualname__ == ".".join((*place[1:], name)):
                yield from _entries((*place, name), value)


def _named(statements: str) -> list[str]:
    """Returns the loaded modules whose last name stands in these import statements."""
    words = set(re.findall(r"\w+", statements))
    return [name for name in list(sys.modules) if name.rpartition(".")[2] in words]


def _file_of(name: str) -> str:
    """Returns the file of a loaded module that is the user's own, and else nothing."""
    module = sys.modules.get(name)
    file = vars(module).get("__file__") if isinstance(module, ModuleType) and name != "__main__" else None
    if not file or is_installed(path := Path(file)):
        return ""
    return "" if path.is_relative_to(STANDARD_LIBRARY) or path.is_relative_to(PACKAGE) else str(file)
