"""A `Problem` from a file, or from a mapping of the same shape."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import reduce
from math import ceil
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple, cast

from rbo_cli.errors import InputError
from rbo_cli.problem.cases import Case, Cases
from rbo_cli.problem.problem import Problem
from rbo_cli.spec import limits, objects
from rbo_cli.spec.digests import digests
from rbo_cli.spec.faults import Faults, quote, suggest
from rbo_cli.spec.reader import Reader
from rbo_cli.spec.sections.problem import read_problem
from rbo_cli.spec.yaml.document import compose
from rbo_cli.spec.yaml.text import read_text

UNNAMED = "problem"  # stands for a mapping's file, in the current folder


def load(
    path: str | PathLike[str] | Mapping[str, Any], constants: Mapping[str, Any] | None = None, case: str | None = None
) -> Problem:
    """Read a problem file or a mapping, with `constants` set over its own. An `InputError` lists all that is wrong.

    Of a file with `cases`, `case` names the one row to take as an ordinary problem.
    """
    if isinstance(path, Mapping):
        statement = _Statement(objects.snapshot(path), Path(UNNAMED).absolute(), UNNAMED, constants or {})
    else:
        shown, path = str(path), Path(path)
        statement = _Statement(read_text(path, Faults(shown)), path.absolute(), shown, constants or {})
    problem = _on_any_row(statement)
    files = problem.files if isinstance(path, Mapping) else [statement.path, *problem.files]
    chosen = problem if case is None else _named_row(statement, problem.cases, case)
    return replace(chosen, files=problem.files, sha256=digests(files, statement.path.parent))


def restate(problem: Problem, constants: Mapping[str, Any], case: Case | None = None) -> Problem:
    """The problem's own statement, read again with further constants set, or for another row of its `cases`."""
    path = problem.path or Path(problem.name).absolute()
    statement = _Statement(problem.source, path, path.name if case else str(path), {**problem.overrides, **constants})
    again = statement.read(statement.reader(case or problem.case))
    if isinstance(problem.source, Mapping):
        again = replace(again, sha256=digests(again.files, path.parent))
    again = reduce(Problem.edited, problem.edits, again)
    return again if case else replace(again, cases=problem.cases)


class _Statement(NamedTuple):
    source: str | Mapping[str, Any]
    path: Path
    shown: str  # the file, as messages name it
    constants: Mapping[str, Any]

    def reader(self, case: Case | None = None) -> Reader:
        faults = objects.KeyFaults() if isinstance(self.source, Mapping) else Faults(self.shown)
        return Reader(faults, self.path.parent, case)

    def read(self, reader: Reader) -> Problem:
        if isinstance(self.source, Mapping):
            root = objects.compose(self.source, cast(objects.KeyFaults, reader.faults))
        else:
            root = compose(self.source, reader.faults)
        return replace(read_problem(reader, root, self.path.stem, self.constants), path=self.path, source=self.source)


def _on_any_row(statement: _Statement) -> Problem:
    """Returns the problem. With `cases`, a fault is the file's only if rows from all over the table have one."""
    first = statement.reader()
    try:
        return statement.read(first)
    except InputError:
        if (cases := first.cases) is None:
            raise
        rows = [row for row in range(len(cases)) if row not in cases.faults]
        for row in rows[:: ceil(len(rows) / limits.FAULTS)]:
            with suppress(InputError):
                problem = statement.read(statement.reader(cases.case(row)))
                return replace(problem, cases=cases, files=(*first.files[:1], *problem.files))
        raise


def _named_row(statement: _Statement, cases: Cases | None, name: str) -> Problem:
    if cases is None:
        raise InputError(f"--case: {statement.shown} has no `cases`; leave the option out")
    if name not in cases.names:
        raise InputError(f"--case: {cases.file} has no row {quote(name)}; {suggest(name, cases.names)}")
    if (row := cases.names.index(name)) in cases.faults:
        raise InputError(cases.faults[row])
    return statement.read(statement.reader(cases.case(row)))
