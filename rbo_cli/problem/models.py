"""How a problem describes its external models, and what each kind can do. Running them belongs to `running`."""

import dataclasses
import pickle
import re
import shlex
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cache
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

import numpy as np

from rbo_cli.problem.workbooks import LabelledCell

SHOWN_INPUTS = 20  # in a message about a point
REDUCTIONS = ("max", "min", "max_abs")


@dataclass(frozen=True)
class Field:
    """A field is a place in a template where an input's value goes."""

    name: str
    width: int = 0  # columns; 0 for as many as it takes
    format: str = ""  # as Python's, such as ".3e" or "d"; "" for every digit that fits
    place: str = ""


Template = tuple[str | Field, ...]


@dataclass(frozen=True)
class OutputPlace:
    """This says where an output stands in a text: at a pattern's group, or in a field of a line below some words."""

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
    checked: bool = dataclasses.field(default=False, compare=False)  # the user has looked, so a doubt stops nothing

    @property
    def height(self) -> int:
        """Returns the number of lines from its first value to its last."""
        return 1 if self.across else (self.count - 1) * self.every + 1

    @property
    def identity(self) -> dict[str, Any]:
        """Returns the keys that the user has set. Declare one that moves no number with `compare=False`."""
        values = {key: getattr(self, key.name) for key in fields(self) if key.compare}
        return {key.name: value for key, value in values.items() if value != key.default}


@dataclass(frozen=True)
class Packed:
    """This is a callable on its way to another process."""

    source: bytes  # its pickle
    python: str  # the version that made the pickle, which no other can load
    digest: str  # of its code and of the values that it refers to
    modules: tuple[str, ...] = ()  # the user's own, which a worker imports for it
    settings: bytes = b""  # a pickle of the values in those that the caller has changed


@dataclass(frozen=True)
class Model:
    """Inputs and outputs are numbers. A vector stands as its elements, `A[1]`, and a table's row as `beam.I`.

    A kind of model is a subclass that overrides what it does differently. Ask a model, and never test its class.
    """

    driver: ClassVar[str] = ""  # the module that runs it, a `running.block.Driver`; "" if rbo cannot start it
    needs_permission: ClassVar[bool] = False  # whether it runs code that the problem file names
    starts_a_program: ClassVar[bool] = False  # for each point, in a fresh folder, and with `env` for that program alone
    may_be_cost: ClassVar[bool] = False  # whether it can stand for the cost, and so be asked one design many times
    why_slow: ClassVar[str] = ""  # why it counts as slow without being timed; such a model has a journal by default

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
    runs_sheet: str | None = None  # its sheet, if it is in a workbook
    missing: tuple[str, ...] = ()  # that table's codes for a run that failed
    stream: str = ""  # the input that seeds its own random numbers, if it draws any
    copy_of: str = ""  # the model that runs in its place, if this is that model under other names
    templates: Mapping[str, Template] = dataclasses.field(default_factory=dict, hash=False)  # by file name
    read: Mapping[str, OutputPlace] = dataclasses.field(default_factory=dict, hash=False)  # by output

    def typed(self, values: Sequence[Any]) -> list[Any]:
        """Returns one point's inputs or a batch's, with the seed as whole numbers."""
        pairs = zip(self.inputs, values, strict=True)
        whole = (lambda value: value.astype(int)) if self.vectorized and np.ndim(values[0]) else int
        return [whole(value) if name == self.stream else value for name, value in pairs]

    @property
    def parameters(self) -> list[str]:
        """Returns the inputs as the model is given them, with each vector and each row as one."""
        return list(_wholes(self.inputs))

    @property
    def sizes(self) -> Mapping[str, int]:
        """Returns the size of each output as the model gives it, which is 1 for a number."""
        return _wholes(self.outputs)

    def describe(self, values: Sequence[float]) -> str:
        """Returns a point as text, with every digit."""
        shown = [f"{name} = {value!r}" for name, value in zip(self.inputs[:SHOWN_INPUTS], values, strict=False)]
        more = len(self.inputs) - len(shown)
        return ", ".join(shown) + (f" and {more} more" if more else "")

    @property
    def action(self) -> str:
        """Returns what would run, for the user to approve."""
        raise NotImplementedError

    @property
    def sources(self) -> tuple[Path, ...]:
        """Returns the files and folders whose contents decide the outputs."""
        return self.files

    @property
    def identity(self) -> dict[str, Any]:
        """Returns, as plain data, all that decides the outputs beside the contents of `sources`.

        A journal knows the model by it. So that stored calls stay known, a new entry must be empty where it is unused.
        """
        return {
            "inputs": self.inputs,
            "outputs": self.outputs,
            "files": [file.name for file in self.files],
            "vectorized": self.vectorized,
            "env": self.env,
            "seed": self.stream,
            "templates": {
                name: [(part.name, part.width, part.format) if isinstance(part, Field) else part for part in template]
                for name, template in self.templates.items()
            },
            "read": {name: reading.identity for name, reading in self.read.items()},
        }

    @property
    def fields(self) -> list[Field]:
        """Returns the fields of all its templates."""
        return [part for template in self.templates.values() for part in template if isinstance(part, Field)]

    @property
    def cells(self) -> Mapping[str, LabelledCell]:
        """Returns the cell of each input and output, if they stand in a workbook."""
        return {}

    @property
    def hand_over(self) -> Path | None:
        """Returns the file in which its points are handed over, if they are."""
        return None

    @property
    def lives_in_caller(self) -> bool:
        """Returns whether it is an object of the caller's process, which no other can run until it is `packed`."""
        return False

    def packed(self, pack: Callable[[Callable[..., Any]], Packed]) -> Self:
        """Returns the model in a form that other processes can run."""
        return self

    @property
    def _setting(self) -> str:
        """Returns `env` as a shell would have it. It can decide what runs, so the user must see it too."""
        return "".join(f"{name}={shlex.quote(value)} " for name, value in self.env)


@dataclass(frozen=True, kw_only=True)
class PythonModel(Model):
    driver = "rbo_cli.running.function"
    needs_permission = True

    file: Path
    function: str

    @property
    def identity(self) -> dict[str, Any]:
        return super().identity | {"python": (self.file.name, self.function)}

    @property
    def action(self) -> str:
        return f"{self._setting}{self.function}({', '.join(self.parameters)}) in {self.file}"

    @property
    def sources(self) -> tuple[Path, ...]:
        return (self.file, *self.files)


@dataclass(frozen=True, kw_only=True)
class CallableModel(Model):
    """This model is a function that the caller gave as an object, and so needs no permission."""

    driver = "rbo_cli.running.objects"
    may_be_cost = True

    function: Callable[..., Any] | Packed

    @property
    def identity(self) -> dict[str, Any]:
        return super().identity | {"callable": self.function.digest if isinstance(self.function, Packed) else ""}

    @property
    def lives_in_caller(self) -> bool:
        return not isinstance(self.function, Packed)

    def packed(self, pack: Callable[[Callable[..., Any]], Packed]) -> Self:
        return self if isinstance(self.function, Packed) else replace(self, function=pack(self.function))

    @property
    def action(self) -> str:
        return f"{getattr(self.function, '__name__', 'function')}({', '.join(self.parameters)})"


@dataclass(frozen=True, kw_only=True)
class ExchangeModel(Model):
    """This is a model that rbo cannot start."""

    why_slow = "every call is handed over"

    path: Path
    checked: bool = False  # the solver is given every digit, however the file that comes back rounds its inputs

    @property
    def hand_over(self) -> Path:
        return self.path

    @property
    def action(self) -> str:
        return f"nothing: its points are handed over in {self.path}"


@dataclass(frozen=True, kw_only=True)
class CommandModel(Model):
    driver = "rbo_cli.running.command"
    needs_permission = starts_a_program = True
    why_slow = "every call starts a program"

    command: tuple[str, ...]  # as typed
    paths: Mapping[str, Path] = dataclasses.field(default_factory=dict)  # of the command's words that name files
    exit_codes: tuple[int, ...] = (0,)  # those that mean success

    @property
    def identity(self) -> dict[str, Any]:
        return super().identity | {"command": self.command, "exit_codes": self.exit_codes}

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


@dataclass(frozen=True, kw_only=True)
class WorkbookModel(Model):
    """A workbook's formulas. No macro runs, so it needs no permission.

    The model travels with each block of points, so its large parts are pickled once and for all.
    """

    driver = "rbo_cli.running.workbook"

    file: Path
    labelled: bytes = dataclasses.field(repr=False)  # a `LabelledCell` for each input and output
    extract: bytes = dataclasses.field(repr=False)  # an `Extract`

    @property
    def cells(self) -> Mapping[str, LabelledCell]:
        return dict(zip((*self.inputs, *self.outputs), pickle.loads(self.labelled), strict=True))

    @property
    def identity(self) -> dict[str, Any]:
        return super().identity | {"workbook": (self.file.name, [each.cell for each in self.cells.values()])}

    @property
    def action(self) -> str:
        return f"the formulas of {self.file}"

    @property
    def sources(self) -> tuple[Path, ...]:
        return (self.file,)


@cache
def _wholes(names: tuple[str, ...]) -> Mapping[str, int]:
    """Returns the vectors, rows and single numbers that these names make up, and how many each has."""
    return Counter(re.split(r"[.\[]", name)[0] for name in names)
