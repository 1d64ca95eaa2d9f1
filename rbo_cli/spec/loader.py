"""A `Problem` from a file."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from rbo_cli.problem.problem import Problem
from rbo_cli.spec.digests import digests
from rbo_cli.spec.faults import Faults
from rbo_cli.spec.reader import Reader
from rbo_cli.spec.sections.problem import read_problem
from rbo_cli.spec.yaml.document import compose
from rbo_cli.spec.yaml.text import read_text


def load(path: str | Path, constants: Mapping[str, Any] | None = None) -> Problem:
    """Read a problem file, with `constants` set over its own. An `InputError` lists all that is wrong with it."""
    faults, path = Faults(str(path)), Path(path)
    source, guessed = read_text(path, faults)
    problem = _read(Reader(faults, path.absolute().parent, guessed), source, path.absolute(), constants or {})
    return replace(problem, sha256=digests([path.absolute(), *problem.files], path.absolute().parent))


def restate(problem: Problem, constants: Mapping[str, Any]) -> Problem:
    """The problem's own text, read again with further constants set."""
    path = problem.path or Path(problem.name).absolute()
    return _read(Reader(Faults(str(path)), path.parent), problem.source, path, {**problem.overrides, **constants})


def _read(reader: Reader, source: str, path: Path, constants: Mapping[str, Any]) -> Problem:
    return replace(read_problem(reader, compose(source, reader.faults), path.stem, constants), path=path, source=source)
