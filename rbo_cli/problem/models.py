"""How a problem describes its external models. Running them belongs to `running`."""

import re
import shlex
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, Literal

import numpy as np

SHOWN_INPUTS = 20  # in a message about a point
REDUCTIONS = ("max", "min", "max_abs")


@dataclass(frozen=True)
class Model:
    """Inputs and outputs are numbers. A vector stands as its elements, `A[1]`, and a table's row as `beam.I`."""

    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    place: str = ""  # "file:line"
    files: tuple[Path, ...] = ()  # files and folders that it needs; a command gets copies
    vectorized: bool = False
    timeout: float | None = None  # seconds for one try
    retries: int = 0
    count_failures: bool = False  # a point that still fails counts as a failure, instead of stopping the run
    threads: int | None = None  # cores for one run
    env: tuple[tuple[str, str], ...] = ()  # variables to add to its environment
    runs: Path | None = None  # a table of earlier runs
    missing: tuple[str, ...] = ()  # that table's codes for a run that failed
    stream: str = ""  # the input that seeds its own random numbers, if it draws any

    def typed(self, values: Sequence[Any]) -> list[Any]:
        """One point's inputs or a batch's, with the seed as whole numbers."""
        pairs = zip(self.inputs, values, strict=True)
        whole = (lambda value: value.astype(int)) if self.vectorized and np.ndim(values[0]) else int
        return [whole(value) if name == self.stream else value for name, value in pairs]

    @property
    def parameters(self) -> list[str]:
        """The inputs as the model is given them, with each vector and each row as one."""
        return list(_wholes(self.inputs))

    @property
    def sizes(self) -> Mapping[str, int]:
        """The outputs as the model gives them; 1 for a number."""
        return _wholes(self.outputs)

    def describe(self, values: Sequence[float]) -> str:
        """A point, with every digit."""
        shown = [f"{name} = {value!r}" for name, value in zip(self.inputs[:SHOWN_INPUTS], values, strict=False)]
        more = len(self.inputs) - len(shown)
        return ", ".join(shown) + (f" and {more} more" if more else "")

    @property
    def action(self) -> str:
        """What would run, for the user to approve."""
        raise NotImplementedError

    @property
    def sources(self) -> tuple[Path, ...]:
        """The files and folders whose contents decide the outputs."""
        return self.files

    @property
    def _setting(self) -> str:
        """`env` can decide what runs, so the user must see it too."""
        return "".join(f"{name}={shlex.quote(value)} " for name, value in self.env)


@dataclass(frozen=True, kw_only=True)
class PythonModel(Model):
    file: Path
    function: str

    @property
    def action(self) -> str:
        return f"{self._setting}{self.function}({', '.join(self.parameters)}) in {self.file}"

    @property
    def sources(self) -> tuple[Path, ...]:
        return (self.file, *self.files)


@dataclass(frozen=True, kw_only=True)
class CallableModel(Model):
    """A function that the caller gave as an object, and so needs no permission."""

    function: Callable[..., Any]

    @property
    def action(self) -> str:
        return f"{getattr(self.function, '__name__', 'function')}({', '.join(self.parameters)})"


@dataclass(frozen=True, kw_only=True)
class ExchangeModel(Model):
    """One that rbo cannot start."""

    path: Path  # of the file in which its points are handed over
    checked: bool = False  # the solver is given every digit, however the file that comes back rounds its inputs

    @property
    def action(self) -> str:
        return f"nothing: its points are handed over in {self.path}"


FunctionModel = PythonModel | CallableModel


@dataclass(frozen=True)
class Field:
    """A place in a template where an input's value goes."""

    name: str
    width: int = 0  # columns; 0 for as many as it takes
    format: str = ""  # as Python's, such as ".3e" or "d"; "" for every digit that fits
    place: str = ""


Template = tuple[str | Field, ...]


@dataclass(frozen=True)
class OutputPlace:
    """Where an output stands in a text: at a pattern's group, or in a field of a line below some words."""

    file: str | None = None  # in the work folder; None for standard output
    pattern: str | None = None
    after: str | None = None  # None for the start of the text
    down: int = 0  # lines; 0 for the rest of the same one
    field: int = 1  # -1 for the last
    line: int = 0  # instead of `after` and `down`; -1 for the last that is not blank
    count: int = 1  # of values: down a column, or a pattern's last matches
    every: int = 1  # lines, or fields, from one value to the next
    across: bool = False  # the values stand in one line
    row: str | None = None  # the first field of its line
    column: str | None = None  # its header, instead of `field`
    reduce: str | None = None  # one of REDUCTIONS, over the lines up to the table's end
    occurrence: int | Literal["all"] = 0  # of `after`, else `column`, else `row`; -1 for the last, 0 if all must agree
    checked: bool = False  # the user has looked, so a doubt stops nothing. It changes no value

    @property
    def height(self) -> int:
        """The lines from its first value to its last."""
        return 1 if self.across else (self.count - 1) * self.every + 1


@dataclass(frozen=True, kw_only=True)
class CommandModel(Model):
    command: tuple[str, ...]  # as typed
    paths: Mapping[str, Path] = field(default_factory=dict)  # the words of the command that name files of the model
    templates: Mapping[str, Template] = field(default_factory=dict)  # by their name in the work folder
    read: Mapping[str, OutputPlace] = field(default_factory=dict)  # the other outputs are printed as JSON
    exit_codes: tuple[int, ...] = (0,)  # those that mean success

    @property
    def fields(self) -> list[Field]:
        return [part for template in self.templates.values() for part in template if isinstance(part, Field)]

    @property
    def arguments(self) -> list[str]:
        return [str(self.paths.get(word, word)) for word in self.command]

    @property
    def action(self) -> str:
        given = [*self.templates, *(file.name for file in self.files)]
        return self._setting + shlex.join(self.arguments) + (f" (in a folder with {', '.join(given)})" if given else "")

    @property
    def sources(self) -> tuple[Path, ...]:
        return (*self.paths.values(), *self.files)


@cache
def _wholes(names: tuple[str, ...]) -> Mapping[str, int]:
    """The vectors, rows and single numbers that these names make up, and how many each has."""
    return Counter(re.split(r"[.\[]", name)[0] for name in names)
