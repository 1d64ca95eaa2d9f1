"""From a Python mapping of a problem file's shape to nodes. Its errors name the key, as a file's name the line."""

import inspect
import re
from collections.abc import Callable, Mapping
from functools import partial
from os import PathLike, fspath
from typing import Any

import numpy as np

from rbo_cli.errors import InputError
from rbo_cli.spec import limits
from rbo_cli.spec.faults import Faults, brief
from rbo_cli.spec.sections.models import Function
from rbo_cli.spec.variables.scipy_objects import as_keys, is_distribution
from rbo_cli.spec.yaml.document import Node

OF_A_FUNCTION = ("inputs", "vectorized", "timeout", "retries", "on_failure")  # model keys that may stand beside a `g`
WHERE_FUNCTIONS_STAND = "a function may stand only for `g`, `cost` or a model's `python`; write an expression as text"


class KeyFaults(Faults):
    """A node's line is its number here, which stands for its key."""

    def __init__(self) -> None:
        super().__init__("the problem")
        self.keys = [""]
        self.stand_ins: set[int] = set()  # nodes of a model that was made for a function, whose key is the function's

    def place(self, line: int) -> str:
        return self.keys[line] or self.file

    def _report(self) -> str:
        return "\n".join(self._worded(*fault) for fault in sorted(self._found, key=lambda fault: fault[0]))

    def _worded(self, line: int, message: str) -> str:
        """Returns the message with keys in the place of lines. It starts with its node's key already."""
        message = re.sub(r"on line (\d+)", lambda found: f"at {self.place(int(found[1]))}", message)
        return f"{self.place(line)}: {message.partition(': ')[2]}" if line in self.stand_ins else message


def snapshot(value: Any, depth: int = 0) -> Any:
    """Returns a copy in dicts and lists, which later changes to the caller's own leave alone."""
    if depth > limits.NESTING:
        KeyFaults().stop(0, f"nesting is over the limit of {limits.NESTING} levels; does the mapping hold itself?")
    if isinstance(value, Mapping):
        return {str(key): snapshot(item, depth + 1) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [snapshot(item, depth + 1) for item in value]
    return value.tolist() if hasattr(value, "tolist") and not callable(value) else value


def compose(stated: Mapping[str, Any], faults: KeyFaults) -> Node:
    """Returns the nodes of a `snapshot`. A function that stands for `g` or `cost` becomes a model."""
    composer = _Composer(faults, stated)
    root = composer.node(stated, ())
    assert isinstance(root.value, dict)
    if composer.models:
        given = root.value.get("models", Node({}, root.line))
        if isinstance(given.value, dict) or given.value == "":
            root.value["models"] = Node(_entries(given.value) | composer.models, given.line)
    return root


class _Composer:
    def __init__(self, faults: KeyFaults, stated: Mapping[str, Any]) -> None:
        self._faults = faults
        self.models: dict[str, Node] = {}
        models = _entries(stated.get("models"))
        self._model_names = set(models)
        self._names = {
            name for key in ("constants", "design", "random", "define") for name in _entries(stated.get(key))
        }
        for model in models.values():
            outputs = _entries(model).get("outputs")
            self._names.update(map(str, outputs if isinstance(outputs, list | dict) else [outputs]))

    def node(self, value: Any, keys: tuple[str, ...], line: int | None = None) -> Node:
        """Returns the value's node. With `line`, all that it holds has that one."""
        own = line or len(self._faults.keys)
        if not line:
            self._faults.keys.append(".".join(map(brief, keys)))
        try:
            value = self._as_a_file_has_it(value, keys)
            if isinstance(value, dict):
                return Node({key: self.node(item, (*keys, key), line) for key, item in value.items()}, own)
            if isinstance(value, list):
                return Node([self.node(item, (*keys, f"[{k}]"), line) for k, item in enumerate(value, 1)], own)
            return Node(_text(value), own)
        except InputError:
            raise
        except ValueError as error:
            self._faults.stop(own, f"{'.'.join(keys)}: {error}")

    def _as_a_file_has_it(self, value: Any, keys: tuple[str, ...]) -> Any:
        match keys, value:
            case ("random", _), {"dist": frozen, **rest} if is_distribution(frozen):
                return snapshot(as_keys(frozen)) | rest
            case ("random", _), _ if is_distribution(value):
                return snapshot(as_keys(value))
            case ("models", _), {"python": function, **rest} if callable(function):
                return self._model(function, rest)
            case ("limit_states", name), {"g": function, **rest} if callable(function):
                settings = {key: rest.pop(key) for key in OF_A_FUNCTION if key in rest}
                return rest | {"g": self._output_of(function, settings, name, (*keys, "g"))}
            case ("cost",), _ if callable(value):
                return self._output_of(value, {}, "cost", keys)
        return value

    def _model(self, function: Callable[..., Any], settings: dict[Any, Any]) -> dict[str, Any]:
        inputs = settings["inputs"] if "inputs" in settings else self._parameters(function)
        return settings | {"python": Function(function), "inputs": inputs}

    def _parameters(self, function: Callable[..., Any]) -> list[str]:
        """Returns its inputs. A default stands unless the problem has that name; what a partial binds always does."""
        try:
            parameters = inspect.signature(_unvectorized(function)).parameters.values()
        except (TypeError, ValueError):
            raise ValueError("the function does not tell its parameters; wrap it in a lambda") from None
        named = [one for one in parameters if one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD)]
        free = self._names - _bound(function)
        return [one.name for one in named if one.default is one.empty or one.name in free]

    def _output_of(
        self, function: Callable[..., Any], settings: dict[str, Any], name: str, keys: tuple[str, ...]
    ) -> str:
        """Adds a model for the function, and returns the name of its output."""
        output = _unused(name if keys == ("cost",) else "g_" + re.sub(r"\W", "_", name, flags=re.ASCII), self._names)
        model, line = self._model(function, settings) | {"outputs": [output]}, len(self._faults.keys)
        self._faults.keys.append(".".join(keys))
        self._faults.stand_ins.add(line)
        self.models[_unused(name, self._model_names)] = self.node(model, (), line)
        return output


def _unvectorized(function: Callable[..., Any]) -> Callable[..., Any]:
    """Returns the function without `np.vectorize`, which hides its parameters."""
    if isinstance(function, partial):
        return partial(_unvectorized(function.func), *function.args, **function.keywords)
    return _unvectorized(function.pyfunc) if isinstance(function, np.vectorize) else function


def _bound(function: Any) -> set[str]:
    """Returns the keywords that partials have bound, through any wrappers."""
    if isinstance(function, partial):
        return set(function.keywords) | _bound(function.func)
    inner = function.pyfunc if isinstance(function, np.vectorize) else getattr(function, "__wrapped__", None)
    return _bound(inner) if inner else set()


def _unused(name: str, taken: set[str]) -> str:
    while name in taken:
        name += "_"
    taken.add(name)
    return name


def _entries(value: Any) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


def _text(value: Any) -> str:
    match value:
        case str():
            return value
        case None:
            return ""
        case bool():
            return str(value).lower()
        case int() | float():
            return repr(value)
        case PathLike():
            return fspath(value)
    if type(value).__module__.startswith("scipy.stats"):
        raise ValueError("a distribution stands under `random`, and is frozen with its parameters: stats.norm(0, 1)")
    raise ValueError(
        WHERE_FUNCTIONS_STAND
        if callable(value)
        else f"a {type(value).__name__} has no meaning here; give text, a number, a list or a mapping"
    )
