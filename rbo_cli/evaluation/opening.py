"""Sets up a problem's models for one run: the permission, the journal and the workers."""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import cast

from rbo_cli.errors import InputError
from rbo_cli.evaluation.callables import Original, portable
from rbo_cli.evaluation.coupling import Coupling
from rbo_cli.evaluation.elsewhere.exchange import Exchange, usual_batch
from rbo_cli.evaluation.evaluator import components_behind
from rbo_cli.evaluation.execution import Execution, journal_beside
from rbo_cli.evaluation.journal.database import Journal
from rbo_cli.evaluation.journal.keys import of_study
from rbo_cli.evaluation.journal.migration import rename_versions, take_over
from rbo_cli.evaluation.journal.record import Record
from rbo_cli.evaluation.journal.retest import Retest
from rbo_cli.evaluation.journal.versions import Version
from rbo_cli.evaluation.runner import Runner
from rbo_cli.evaluation.sources import Source, Workers
from rbo_cli.events import Note, Observer
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.models import ExchangeModel, Model
from rbo_cli.problem.problem import Problem
from rbo_cli.problem.quantities import problem_of_outputs
from rbo_cli.running.backends import open_backend
from rbo_cli.running.batches import Backend, InProcess
from rbo_cli.running.cores import usable_cores
from rbo_cli.running.result import BlockResult


@contextmanager
def open_models(
    problem: Problem, seed: int | None, request: Mapping[str, object], observer: Observer, execution: Execution
) -> Iterator[tuple[Coupling, Journal | None]]:
    _require_permission(problem, execution.get("allow_run", False))
    behind = components_behind(problem)
    reported = components_behind(problem_of_outputs(problem)) if problem.quantities else behind
    read = {model.copy_of or name for name, model in problem.models.items() if behind[name] or reported[name]}
    models = {name: model for name, model in problem.models.items() if name in read}
    handed = [cast(ExchangeModel, model) for model in models.values() if model.hand_over]
    if handed:
        execution = _for_hand_overs(handed, request, execution, observer)
    with ExitStack() as stack:
        path = _journal_path(problem, execution)
        journal = stack.enter_context(closing(Journal(path))) if path else None
        # One worker unless more are asked for: a solver may want every core, or have one licence.
        scheduler = execution.get("scheduler")
        workers = execution.get("workers") or (None if scheduler else 1)
        timeout = min((model.timeout for model in models.values() if model.timeout), default=None)
        backend = stack.enter_context(open_backend(workers, scheduler, observer, timeout))
        if not scheduler:
            _mind_the_cores(models, backend.workers, observer)
        elsewhere = bool(scheduler or journal or backend.workers > 1)
        stated = models
        models = {name: portable(name, model, elsewhere, backend, observer) for name, model in stated.items()}
        backends = {name: InProcess() if _needs_no_process(model) else backend for name, model in models.items()}
        originals = {name: Original(name, stated[name]) for name in models if models[name] is not stated[name]}
        retests = {
            name: Retest(name, model, journal, _reference(model, backend, originals.get(name)))
            for name, model in models.items()
            if journal and not _needs_no_process(model)
        }
        records = _records(problem, models, backends, journal, retests) if journal else {}
        sources = {
            name: _source(problem, name, models[name], backends[name], records.get(name), observer) for name in models
        }
        if journal:  # after the answers of a hand-over are in, so that a new run finds them among the earlier calls
            _join(journal, problem, seed, request, records, observer)
        runners = [
            Runner(name, model, sources[name], records.get(name), observer, originals.get(name))
            for name, model in models.items()
        ]
        for runner in runners:
            if runner.name in retests:
                runner.take_in(retests[runner.name])
        at_once = max([backend.workers, *map(usual_batch, handed)])
        yield Coupling(problem, runners, at_once, observer), journal
        for runner in runners:
            _sum_up(runner, observer)


def _for_hand_overs(
    models: list[ExchangeModel], request: Mapping[str, object], execution: Execution, observer: Observer
) -> Execution:
    if not request:
        raise InputError(f"{models[0].place}: only solve, reliability and sweep can hand points over")
    if len({os.path.realpath(model.path) for model in models}) < len(models):
        raise InputError(f"{models[-1].place}: two models hand their points over in one file; give each its own")
    if execution.get("journal") is False:
        observer(Note("--no-journal is ignored: the answers of a hand-over are kept in the journal."))
        return execution | {"journal": None}
    return execution


def _records(
    problem: Problem,
    models: Mapping[str, Model],
    backends: Mapping[str, Backend],
    journal: Journal,
    retests: Mapping[str, Retest],
) -> dict[str, Record]:
    folder = Path(os.path.normpath(problem.path.parent if problem.path else Path.cwd()))
    stored = [name for name, model in models.items() if not model.lives_in_caller]
    for name in stored:
        rename_versions(problem.models[name], models[name], journal)

    def version(name: str) -> Version:
        holds = retests[name].holds if name in retests else lambda _: True  # a hand-over is too dear to test
        return Version(models[name], folder, journal, backends[name], holds)

    versions = {name: version(name) for name in stored}
    for name in take_over(models, versions, folder, journal):
        versions[name] = version(name)  # so that these calls are tested too
    return {name: Record(models[name], version, journal) for name, version in versions.items()}


def _reference(model: Model, backend: Backend, original: Original | None) -> Callable[[Array], BlockResult]:
    """Returns the call that says what the model gives today. For a callable, the caller's own process says so."""
    in_worker = Workers(model, backend, stored=True).repeat

    def run(inputs: Array) -> BlockResult:
        here = original.run(inputs) if original else None
        if here and not here.faults:
            return here
        outcome = in_worker(inputs)  # the solver may be on a cluster's machines alone
        outcome.runs += here.runs if here else 0
        return outcome

    return run


def _source(
    problem: Problem, name: str, model: Model, backend: Backend, record: Record | None, observer: Observer
) -> Source:
    if not model.hand_over:
        return Workers(model, backend, stored=bool(record))
    assert record
    exchange = Exchange(problem, name, cast(ExchangeModel, model), record, observer)
    exchange.take_in()
    return exchange


def _join(
    journal: Journal,
    problem: Problem,
    seed: int | None,
    request: Mapping[str, object],
    records: Mapping[str, Record],
    observer: Observer,
) -> None:
    versions = [record.version for record in records.values()]
    study = of_study(problem, [version.key for version in versions], request)
    journal.join(study, [*problem.design, *problem.random], seed)
    _introduce(journal, versions, observer)


def _require_permission(problem: Problem, allow_run: bool) -> None:
    started = {name: model for name, model in problem.models.items() if model.needs_permission}
    if started and not allow_run and os.environ.get("RBO_ALLOW_RUN") != "1":
        lines = [f"{model.place}: model {name} would run {model.action}" for name, model in started.items()]
        raise InputError("\n".join([*lines, "If you trust this file, add --allow-run or set RBO_ALLOW_RUN=1."]))


def _needs_no_process(model: Model) -> bool:
    return model.lives_in_caller or not model.driver


def _journal_path(problem: Problem, execution: Execution) -> Path | None:
    chosen = execution.get("journal")
    if chosen is None and any(model.why_slow for model in problem.models.values()):
        return journal_beside(problem.path or Path(problem.name))
    return Path(chosen).absolute() if chosen else None


def _mind_the_cores(models: Mapping[str, Model], workers: int, observer: Observer) -> None:
    for name, model in models.items():
        if model.threads and workers * model.threads > usable_cores():
            asked = f"{workers} × {model.threads} threads on {usable_cores()} cores"
            observer(Note(f"Model {name} will run {asked}; fewer may be quicker."))


def _introduce(journal: Journal, versions: list[Version], observer: Observer) -> None:
    ours, others = journal.count([version.key for version in versions])
    if journal.resumed:
        observer(Note(f"Resuming the run with seed {journal.seed}: {journal.path} holds {ours:,} finished calls."))
    if others:
        note = f"{others:,} calls in {journal.path} are of another model, template or input list; not reused."
        if changes := [file for version in versions for file in version.changes]:
            more = f", with {len(changes) - 1} more" if len(changes) > 1 else ""
            note += f" {changes[0]} has changed{more}."
        observer(Note(note))


def _sum_up(runner: Runner, observer: Observer) -> None:
    if runner.failures:
        share = f"{runner.failures:,} of {runner.done:,} points"
        observer(Note(f"Model {runner.name} failed on {share}, counted as failures; first {runner.first_failure}"))
    for count, purpose in ((runner.tests, "to test it"), (runner.repeats, "to retry or single out failed points")):
        if count:
            observer(Note(f"Model {runner.name} ran {count:,} more time{'s' * (count > 1)}, {purpose}."))
