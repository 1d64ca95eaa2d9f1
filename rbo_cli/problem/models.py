"""How a problem describes its external models. That is all: `running` runs them."""

import shlex
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True)
class Model:
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    place: str = ""  # "file:line"
    files: tuple[Path, ...] = ()  # files and folders that it needs; a command gets copies
    vectorized: bool = False
    timeout: float | None = None  # seconds for one try
    retries: int = 0
    count_failures: bool = False  # a point that still fails counts as a failure, instead of stopping the run

    @property
    def action(self) -> str:
        """What would run, for the user to approve."""
        raise NotImplementedError

    @property
    def sources(self) -> tuple[Path, ...]:
        """The files and folders whose contents decide the outputs."""
        return self.files


@dataclass(frozen=True, kw_only=True)
class PythonModel(Model):
    file: Path
    function: str

    @property
    def action(self) -> str:
        return f"{self.function}({', '.join(self.inputs)}) in {self.file}"

    @property
    def sources(self) -> tuple[Path, ...]:
        return (self.file, *self.files)


@dataclass(frozen=True)
class Field:
    """A place in a template where an input's value goes."""

    name: str
    width: int = 0  # columns; 0 for as many as it takes
    format: str = ""  # as Python's, such as ".3e" or "d"; "" for every digit that fits
    place: str = ""


Template = tuple[str | Field, ...]


@dataclass(frozen=True)
class Reading:
    """Where an output stands in a text: at a pattern's group, or in a field of a line below some words."""

    file: str | None = None  # in the work folder; None for standard output
    pattern: str | None = None
    after: str | None = None  # None for the start of the text
    down: int = 0  # lines; 0 for the rest of the same one
    field: int = 1  # -1 for the last


@dataclass(frozen=True, kw_only=True)
class CommandModel(Model):
    command: tuple[str, ...]  # as typed
    paths: Mapping[str, Path] = field(default_factory=dict)  # the words of the command that name files of the model
    templates: Mapping[str, Template] = field(default_factory=dict)  # by their name in the work folder
    read: Mapping[str, Reading] = field(default_factory=dict)  # the other outputs are printed as JSON

    @property
    def arguments(self) -> list[str]:
        return [str(self.paths.get(word, word)) for word in self.command]

    @property
    def action(self) -> str:
        given = [*self.templates, *(file.name for file in self.files)]
        return shlex.join(self.arguments) + (f" (in a folder with {', '.join(given)})" if given else "")

    @property
    def sources(self) -> tuple[Path, ...]:
        return (*self.paths.values(), *self.files)
