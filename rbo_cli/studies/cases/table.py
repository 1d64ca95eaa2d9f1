"""Runs the rows of a table: on all cores, or in turn where the workers are the models'."""

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from time import monotonic
from typing import Any, TypeVar

from rbo_cli.errors import InputError
from rbo_cli.estimators.plain_sample import SECONDS
from rbo_cli.evaluation.execution import choose_seed
from rbo_cli.events import Observer, Progress, ignore
from rbo_cli.problem.arrays import TINY
from rbo_cli.problem.cases import Cases
from rbo_cli.problem.problem import Problem
from rbo_cli.running.backends import open_backend
from rbo_cli.running.batches import Backend
from rbo_cli.studies.cases.row import Job
from rbo_cli.studies.cases.together import BATCH, Together
from rbo_cli.studies.gate import BAD_INPUT, INTERRUPTED, NOT_SHOWN, WAITING
from rbo_cli.studies.results import Assessment, CaseResult, CaseResults
from rbo_cli.studies.setup import options
from rbo_cli.studies.variations import NotesOnce

T = TypeVar("T")
R = TypeVar("R")

STARTING = 2 * SECONDS  # about what a worker takes to start


def each_case(
    study: Callable[..., Assessment],
    problem: Problem,
    *,
    seed: int | None = None,
    observer: Observer = ignore,
    **given: Any,
) -> CaseResults:
    """Returns the study's result for each row. The options hold for each, but `max_time` is for them all."""
    assert problem.cases
    limit = options.first(given.pop("max_time", None), problem.settings.max_time)
    deadline = None if limit is None else monotonic() + options.duration("max_time", limit)
    job = Job(study, replace(problem, cases=None), _seed(problem, seed), given)
    run = _Run(problem.cases, observer, deadline)
    with suppress(KeyboardInterrupt):
        run.in_turn(job) if problem.models else run.on_all_cores(job)
    rows = tuple(run.results())
    if all((row.exit_code, row.message) == (BAD_INPUT, rows[0].message) for row in rows):
        raise InputError(rows[0].message)
    return CaseResults(problem.name, job.seed, study.__name__, rows, problem)


def _seed(problem: Problem, given: int | None) -> int:
    """Returns the table's seed. With models it is fixed, so that the same command resumes every row."""
    seed = options.seed(problem, given)
    return 0 if seed is None and problem.models else choose_seed(seed)


@dataclass
class _Run:
    """The rows that are done, which outlive Ctrl-C."""

    cases: Cases
    observer: Observer
    deadline: float | None
    done: dict[int, CaseResult] = field(default_factory=dict)
    ending: tuple[int, str] = (INTERRUPTED, "Not begun, as the run was interrupted.")  # of the other rows

    def __post_init__(self) -> None:
        self.done |= {row: CaseResult(self.cases.names[row], BAD_INPUT, why) for row, why in self.cases.faults.items()}
        self._began, self._at_first = monotonic(), len(self.done)

    @property
    def left(self) -> list[int]:
        return [row for row in range(len(self.cases)) if row not in self.done]

    def results(self) -> Iterator[CaseResult]:
        return (self.done.get(row) or CaseResult(name, *self.ending) for row, name in enumerate(self.cases.names))

    def in_turn(self, job: Job) -> None:
        """Runs one row after the other, so that each finds the models' earlier calls in the journal."""
        once, keeps_its_journal = NotesOnce(self.observer), True
        with ExitStack() as stack:
            for row in self.left:
                once.begin()
                once(Progress("case", row, len(self.cases)))
                seconds = None if self.deadline is None else max(self.deadline - monotonic(), TINY)
                found = replace(job, options={**job.options, "max_time": seconds}).alone(self.cases.case(row), once)
                if found.result and not keeps_its_journal:
                    found = replace(found, result=replace(found.result, journal=None))
                if not self._keep(row, found):
                    return
                if found.result and _would_gain_by_a_journal(job, found.result):
                    keeps_its_journal = False
                    journal = Path(stack.enter_context(TemporaryDirectory())) / "cases.journal"
                    job = replace(job, options={**job.options, "journal": journal})

    def on_all_cores(self, job: Job) -> None:
        """Runs the rows in any order. Workers are started only once the pace shows that they are worth it."""
        workers, scheduler = options.whole("workers", job.options.get("workers")), job.options.get("scheduler")
        job = replace(job, options={**job.options, "workers": 1, "scheduler": None})
        if job.problem.lives_in_caller:
            workers, scheduler = 1, None
        with open_backend(workers, scheduler, self.observer) as backend:
            spread = partial(_spread, backend, at_once=bool(scheduler))
            if together := Together.of(job):
                left = self.left
                batches = [left[first : first + BATCH] for first in range(0, len(left), BATCH)]
                with closing(spread(together, [[*map(self.cases.case, batch)] for batch in batches])) as settled:
                    for index, batch in settled:
                        pairs = zip(batches[index], batch, strict=True)
                        if False in [self._keep(row, found) for row, found in pairs if found]:
                            return
                        self._show_progress()
            rows = self.left
            with closing(spread(job.alone, [*map(self.cases.case, rows)])) as results:
                for index, found in results:
                    if not self._keep(rows[index], found):
                        return
                    self._show_progress()

    def _keep(self, row: int, found: CaseResult) -> bool:
        """Keeps a row's result, and returns whether the run goes on."""
        self.done[row] = found
        if found.exit_code == WAITING:
            self.ending = WAITING, "Not begun, as an earlier row waits for the points that it handed over."
        elif found.exit_code != INTERRUPTED:
            if self.deadline is None or monotonic() < self.deadline:
                return True
            self.ending = NOT_SHOWN, "Not begun, as --max-time had run out."
        return False

    def _show_progress(self) -> None:
        done, total = len(self.done), len(self.cases)
        pace = (monotonic() - self._began) / max(done - self._at_first, 1)
        self.observer(Progress("cases", done, total, seconds_to_go=pace * (total - done)))


def _would_gain_by_a_journal(job: Job, result: Assessment) -> bool:
    """Returns whether the models were slow enough for a surrogate, and yet their calls were not kept."""
    unasked = job.options.get("journal") is None and not job.problem.lives_in_caller
    return unasked and result.journal is None and result.probing is not None


def _spread(
    backend: Backend, function: Callable[[T], R], items: Sequence[T], at_once: bool
) -> Generator[tuple[int, R], None, None]:
    """Yields as `Backend.map` does. Unless the workers get them `at_once`, the first items are run in this process."""
    began, first = monotonic(), 0
    while first < len(items) and not at_once:
        yield first, function(items[first])
        first += 1
        spent, left = monotonic() - began, len(items) - first
        at_once = spent > STARTING and spent / first * (left - 1) > 2 * STARTING
    with closing(backend.map(function, items[first:])) as results:
        yield from ((first + index, result) for index, result in results)
