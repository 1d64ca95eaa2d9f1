"""A `Problem` from a file, or from a mapping of the same shape."""

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from rbo_cli.problem.problem import Problem
from rbo_cli.spec import objects
from rbo_cli.spec.digests import digests
from rbo_cli.spec.faults import Faults
from rbo_cli.spec.reader import Reader
from rbo_cli.spec.sections.problem import read_problem
from rbo_cli.spec.yaml.document import compose
from rbo_cli.spec.yaml.text import read_text

UNNAMED = "problem"  # stands for a mapping's file, in the current folder


def load(path: str | PathLike[str] | Mapping[str, Any], constants: Mapping[str, Any] | None = None) -> Problem:
    """Read a problem file or a mapping, with `constants` set over its own. An `InputError` lists all that is wrong."""
    if isinstance(path, Mapping):
        return _of_mapping(objects.snapshot(path), Path(UNNAMED).absolute(), constants or {})
    faults, path = Faults(str(path)), Path(path)
    source = read_text(path, faults)
    problem = _of_text(Reader(faults, path.absolute().parent), source, path.absolute(), constants or {})
    return replace(problem, sha256=digests([path.absolute(), *problem.files], path.absolute().parent))


def restate(problem: Problem, constants: Mapping[str, Any]) -> Problem:
    """The problem's own statement, read again with further constants set."""
    path, constants = problem.path or Path(problem.name).absolute(), {**problem.overrides, **constants}
    if isinstance(problem.source, Mapping):
        return _of_mapping(problem.source, path, constants)
    return _of_text(Reader(Faults(str(path)), path.parent), problem.source, path, constants)


def _of_text(reader: Reader, source: str, path: Path, constants: Mapping[str, Any]) -> Problem:
    return replace(read_problem(reader, compose(source, reader.faults), path.stem, constants), path=path, source=source)


def _of_mapping(source: Mapping[str, Any], path: Path, constants: Mapping[str, Any]) -> Problem:
    faults = objects.KeyFaults()
    problem = read_problem(Reader(faults, path.parent), objects.compose(source, faults), path.stem, constants)
    return replace(problem, path=path, source=source, sha256=digests(problem.files, path.parent))
