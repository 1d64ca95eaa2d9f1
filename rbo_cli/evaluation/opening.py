"""Sets up a problem's models for one run: the permission, the journal and the workers."""

import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from rbo_cli.errors import InputError
from rbo_cli.evaluation.coupling import Coupling
from rbo_cli.evaluation.execution import Execution
from rbo_cli.evaluation.fingerprints import Fingerprint, of_study
from rbo_cli.evaluation.journal import Journal
from rbo_cli.evaluation.record import Record
from rbo_cli.evaluation.runner import Runner
from rbo_cli.events import Note, Observer
from rbo_cli.problem.models import CommandModel
from rbo_cli.problem.problem import Problem
from rbo_cli.running.backends import open_backend


@contextmanager
def open_models(
    problem: Problem, seed: int | None, request: Mapping[str, object], observer: Observer, execution: Execution
) -> Iterator[tuple[Coupling, Journal | None]]:
    require_permission(problem, execution.get("allow_run", False))
    with ExitStack() as stack:
        journal, records = None, {}
        if path := _journal_path(problem, execution):
            fingerprints = {name: Fingerprint(model) for name, model in problem.models.items()}
            digests = [fingerprint.digest for fingerprint in fingerprints.values()]
            study = of_study(problem, digests, request)
            journal = stack.enter_context(closing(Journal(path, study, [*problem.design, *problem.random], seed)))
            records = {name: Record(model, fingerprints[name], journal) for name, model in problem.models.items()}
            _introduce(journal, digests, observer)
        # One worker unless more are asked for: a solver may want every core, or have one licence.
        scheduler = execution.get("scheduler")
        workers = execution.get("workers") or (None if scheduler else 1)
        backend = stack.enter_context(open_backend(workers, scheduler, observer))
        runners = [Runner(name, model, backend, records.get(name), observer) for name, model in problem.models.items()]
        yield Coupling(problem, runners, backend.workers), journal
        for runner in runners:
            _sum_up(runner, observer)


def require_permission(problem: Problem, allow_run: bool) -> None:
    if problem.models and not allow_run and os.environ.get("RBO_ALLOW_RUN") != "1":
        lines = [f"{model.place}: model {name} would run {model.action}" for name, model in problem.models.items()]
        raise InputError("\n".join([*lines, "If you trust this file, add --allow-run or set RBO_ALLOW_RUN=1."]))


def _journal_path(problem: Problem, execution: Execution) -> Path | None:
    chosen = execution.get("journal")
    if chosen is None and any(isinstance(model, CommandModel) for model in problem.models.values()):
        return (problem.path or Path(problem.name)).with_suffix(".journal")
    return Path(chosen).absolute() if chosen else None


def _introduce(journal: Journal, digests: list[str], observer: Observer) -> None:
    ours, others = journal.count(digests)
    if journal.resumed:
        observer(Note(f"Resuming the run with seed {journal.seed}: {journal.path} holds {ours:,} finished calls."))
    if others:
        observer(Note(f"{others:,} calls in {journal.path} are of another model, template or input list; not reused."))


def _sum_up(runner: Runner, observer: Observer) -> None:
    if runner.failures:
        share = f"{runner.failures:,} of {runner.done:,} points"
        observer(Note(f"Model {runner.name} failed on {share}, counted as failures; first {runner.first_failure}"))
    if runner.repeats:
        observer(Note(f"Model {runner.name} ran {runner.repeats:,} more times, to retry or single out failed points."))
