"""What the commands do around their call to the library: load, vet the outputs, watch, print and exit."""

import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NoReturn

import typer

from rbo_cli.cli import again, options, process, values
from rbo_cli.cli.saved import is_saved, saved_design
from rbo_cli.errors import InputError
from rbo_cli.evaluation.output_files import require_writable, write_whole
from rbo_cli.problem.elements import vector_of
from rbo_cli.problem.problem import Problem
from rbo_cli.report.blocks import Block
from rbo_cli.report.data import rows_to_csv, to_csv, to_json
from rbo_cli.report.terminal.iterations import IterationTable
from rbo_cli.report.terminal.screen import Screen
from rbo_cli.report.terminal.watch import Watcher
from rbo_cli.spec import load
from rbo_cli.studies.provenance import Provenance, provenance
from rbo_cli.studies.results import Assessment, CaseResults, Comparison, Sweep


class Invocation:
    def __init__(self, as_json: bool, quiet: bool = False, report: Path | None = None, csv: Path | None = None) -> None:
        self.as_json, self.quiet, self.report, self.csv = as_json, quiet, report, csv
        self.out = Screen(process.reserve_stdout() if as_json else sys.stdout)
        self.taken: dict[str, Path] = {}
        self.problem: Problem | None = None
        self.sha256: dict[str, str] = {}  # of files that were read, and are no problem's
        errors = None if quiet else Screen(sys.stderr)
        self.watcher = Watcher(errors if as_json else self.out, errors)

    def load(self, file: Path, constants: list[str] | None, case: str | None = None) -> Problem:
        self.problem = problem = load(file, values.named("--set", constants) or None, case)
        self.taken["the problem file"] = file
        sources = [*problem.files, *(source for model in problem.models.values() for source in model.sources)]
        self.taken |= {f"{source}, which the problem reads": source for source in sources}
        handed = [model.hand_over for model in problem.models.values() if model.hand_over]
        self.taken |= {f"{path}, in which points are handed over": path for path in handed}
        return problem

    def execution(self, flags: options.ExecutionFlags) -> dict[str, Any]:
        """Return the flags as the library takes them."""
        if flags.journal and flags.no_journal:
            raise InputError("--journal and --no-journal contradict each other; give one")
        self._claim("--journal", flags.journal)
        given = asdict(flags)
        if given.pop("no_journal"):
            given["journal"] = False
        return given

    def claim_outputs(self) -> None:
        """Make sure, before any work, that the result can be written."""
        if self.report and not find_spec("matplotlib"):
            raise InputError("--report needs matplotlib: install the extra [plot], or run `pip install matplotlib`")
        self._claim("--report", self.report)
        self._claim("--csv", self.csv)

    @contextmanager
    def watch(self, iterations_of: Problem | None = None) -> Iterator[Watcher]:
        """Yield the observer for the run, once it is sure that the result can be written."""
        self.claim_outputs()
        if iterations_of and self.watcher.log and not self.quiet:
            self.watcher.table = IterationTable(iterations_of, self.watcher.log.width)
        try:
            yield self.watcher
        finally:
            self.watcher.clear()

    def show(self, result: object, blocks: Iterable[Block]) -> None:
        if self.as_json:
            self.out.write(to_json(result, provenance=self.provenance(getattr(result, "seed", None))))
        else:
            self.out.write("\n" * self.watcher.printed)
            self.out.show(blocks)

    def provenance(self, seed: int | None = None) -> Provenance:
        found = provenance(self.problem, again.same(seed), process.version())
        return replace(found, sha256={**found.sha256, **self.sha256})

    def finish(
        self, result: Assessment | CaseResults | Comparison | Sweep, blocks: Iterable[Block], problem: Problem | None
    ) -> NoReturn:
        """Print the result, write its files and exit. Printing comes first, so that a failed write does not lose it."""
        blocks = list(blocks)
        self.show(result, blocks)
        if self.csv and isinstance(result, Sweep):
            write("--csv", self.csv, to_csv(result))
        if self.csv and isinstance(result, Assessment | CaseResults):
            write("--csv", self.csv, rows_to_csv(result))
        if self.report:
            from rbo_cli.report.page.contents import page
            from rbo_cli.studies.inspection.exhibits import exhibits

            html = page(
                result,
                blocks,
                exhibits(problem, result) if problem else None,
                again.same(result.seed),
                process.version(),
            )
            write("--report", self.report, html)
        raise typer.Exit(result.exit_code)

    def finish_cases(self, result: object) -> None:
        """Finishes the command if its result is that of a table of cases. With JSON, bad rows are named beside it."""
        if not isinstance(result, CaseResults):
            return
        from rbo_cli.report.summaries.cases import cases, not_run

        if self.as_json:
            Screen(sys.stderr).show(not_run(result))
        self.finish(result, cases(result), result.subject)

    def _claim(self, flag: str, path: Path | None) -> None:
        """Refuse a path that cannot be written, or that this run uses for something else."""
        if path is None:
            return
        if str(path).startswith("-"):
            raise InputError(f"{flag} needs a file name, not '{path}'")
        with _writing(flag, path):
            existed, real = path.exists(), os.path.realpath(path)
            for use, other in self.taken.items():
                if real == os.path.realpath(other) or (existed and other.exists() and path.samefile(other)):
                    raise InputError(f"{flag} {path} would overwrite {use}; choose another name")
            require_writable(path)
        self.taken[f"the file of {flag}"] = path


@contextmanager
def _writing(flag: str, path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{flag} {path} cannot be written: {error.strerror}") from None


def write(flag: str, path: Path, text: str) -> None:
    with _writing(flag, path):
        write_whole(path, text.encode())


def design(flag: str, texts: list[str] | None, problem: Problem | None) -> dict[str, Any]:
    """Return the design variables that a flag gives: those of a saved result, if it names one first, and pairs."""
    file, pairs = (texts[0], texts[1:]) if texts and is_saved(texts[0]) else (None, texts or [])
    if late := next(filter(is_saved, pairs), None):
        raise InputError(f"{flag} {late}: give one saved result, before any NAME=VALUE")
    choices = problem.choices if problem else {}
    given = values.named(flag, pairs, {vector_of(name) for name, choice in choices.items() if choice.names})
    if not file:
        return given
    saved = saved_design(flag, file)
    if problem and flag == "--at":
        lacking = problem.stated(problem.start).keys() - saved.keys() - given.keys()
        if lacking:
            raise InputError(f"{flag} {file}: it has no {min(lacking)}; add {flag} {min(lacking)}=VALUE")
    return saved | given
