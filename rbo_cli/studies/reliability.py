"""The failure probabilities of one design."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from itertools import compress
from typing import Any

import numpy as np

from rbo_cli.choices import ESTIMATORS
from rbo_cli.estimators import ENTRIES, for_slow_model, on_surrogates
from rbo_cli.estimators.estimate import Estimate
from rbo_cli.estimators.statistics.appraisal import estimated_constraints, unappraised
from rbo_cli.estimators.task import SENSIBLE_CALLS, Task
from rbo_cli.evaluation.evaluator import BudgetSpent, Evaluator
from rbo_cli.evaluation.journal.replay import starting_over
from rbo_cli.evaluation.session import Session
from rbo_cli.events import Forecast, Note, Observer, ignore
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.problem import Constraint, Problem, Settings
from rbo_cli.studies.conclusion.ending import ended, with_outputs
from rbo_cli.studies.gate import faults_of
from rbo_cli.studies.loop.check import MOST_CALLS, Checked, checking, explained
from rbo_cli.studies.results import Assessment, Calls, Status
from rbo_cli.studies.setup import options
from rbo_cli.studies.setup.allowance import Allowance, Unaffordable
from rbo_cli.studies.setup.options import ROUNDED, Notes, Options, OutputsRequest, Source, first, option
from rbo_cli.studies.setup.pace import Pace
from rbo_cli.studies.setup.plan import (
    RANDOM_MODEL,
    is_noisy,
    surrogate_calls,
    surrogate_seconds,
    why_slow,
)
from rbo_cli.studies.wording import listed
from rbo_cli.surrogates import checks_named
from rbo_cli.surrogates.checks.check import Check

HEEDED = ("estimator", "seed", "tolerance", "check_calls", "max_time")  # of the file's `solver` section
FAR_BEYOND = 2  # times --samples: more calls than this surprise the user


@dataclass(frozen=True)
class Estimation(Options):
    """The options of an estimate."""

    estimator: str = option(options.choice, "auto", known=ESTIMATORS)
    precision: float = option(options.share, 0.05)
    tolerance: float = option(options.share, 0.0, zero=True)
    batch: int | None = option(options.whole)
    max_time: float | None = option(options.duration)  # seconds
    constraints: bool = option(options.switch, True)  # whether a broken bound or constraint is a fault


@starting_over
def reliability(
    problem: Source,
    *,
    at: Mapping[str, Any] | None = None,
    estimator: str | None = None,
    samples: int | None = None,
    precision: float | None = None,
    seed: int | None = None,
    tolerance: float | None = None,
    max_calls: int | None = None,
    batch: int | None = None,
    observer: Observer = ignore,
    **execution: Any,
) -> Assessment:
    """Returns an estimate of every limit state and system at the start design, or at the values in `at`.

    Sampling goes on until each interval's half-width is `precision` (5%) of its probability and each verdict is
    clear, or until `max_calls`. With `samples`, it draws that many points instead. A design that breaks a bound or a
    deterministic constraint does not pass, unless `constraints=False`.
    """
    problem = options.loaded(problem)
    given = {"estimator": estimator, "precision": precision, "tolerance": tolerance, "batch": batch}
    plan = Estimation.settled(problem, given | execution)
    if problem.ranges:
        from rbo_cli.studies.ranges.worst import at_worst  # other problems do not wait for it

        return at_worst(
            problem, reliability, at, seed, observer, samples=samples, max_calls=max_calls, **given, **execution
        )
    notes = Notes(observer, Pace(plan.max_time))
    x = options.design(problem, "at", at, bounded=False)
    samples, seed = options.whole("samples", samples), options.seed(problem, seed)
    max_calls = options.whole("max_calls", first(max_calls, problem.settings.check_calls))
    asked = {"estimator": plan.estimator, "samples": samples, "precision": plan.precision}
    request = {"study": "reliability", "x": x.tolist(), **asked}
    faults = tuple(design_faults(problem, x)) if plan.constraints else ()
    notes.unheeded(problem, "reliability", [each.name for each in fields(Settings) if each.name not in HEEDED])

    checked = Checked(x, {}, unappraised(problem, x))
    status: Status = "converged"
    to_settle = None
    with options.paced_session(problem, seed, request, notes, plan) as session:
        evaluator = Evaluator(
            problem, session.components, max_calls or MOST_CALLS + (samples or 0) * len(problem.targets)
        )
        task = Task(
            evaluator,
            x,
            session.seed,
            precision=plan.precision,
            samples=samples,
            tolerance=plan.tolerance,
            threads=1 if problem.models else session.workers,
            observer=notes,
        )
        try:
            if problem.targets or problem.statistics:  # and not only `outputs`
                name = _estimator(task, session, plan, notes, precision)
                checks = checks_named(
                    name, session, plan.batch, options.spare_seconds(plan.estimator == "auto", plan.max_time)
                )
                for step in _climb(task, checks, Allowance(session, plan.max_time), session):
                    checked = step
        except Unaffordable as stop:
            status, to_settle = "unresolved", stop.remaining
        except BudgetSpent:
            status = "budget"
        except KeyboardInterrupt:
            status = "interrupted"
        if samples and evaluator.calls > FAR_BEYOND * samples:
            spent = f"{evaluator.calls:,} calls went into {samples:,} --samples"
            notes(Note(f"{spent}; only --estimator mc takes no more"))
        estimates = {name: checked.limit_states[name] for name in problem.targets if name in checked.limit_states}
        checked = replace(checked, limit_states=estimates, broken=faults)
        result = Assessment(
            problem=problem.name,
            seed=session.seed,
            status=status,
            message=message_of(status, checked),
            design=problem.named(x),
            calls=Calls(0, evaluator.calls),
            tolerance=plan.tolerance,
            notes=(),
            to_settle=to_settle,
            **checked.fields,
        )
        result = with_outputs(
            result, session, notes, OutputsRequest(plan.estimator, plan.batch, max_calls, plan.precision)
        )
    return ended(replace(result, notes=tuple(notes.texts)), session, notes.pace)  # a session ends with notes


def _estimator(task: Task, session: Session, plan: Estimation, notes: Notes, precision: float | None) -> str:
    """Returns the name of the estimator to use. It notes why, the options ignored, and the calls to expect."""
    name, samples = plan.estimator, task.samples
    slowness = name == "auto" and why_slow(session, task.evaluator)
    if (name == "auto" or on_surrogates(name)) and (task.problem.seeds or is_noisy(session, "at the start")):
        name = "sobol"
        notes(Note(f"the estimator is {name}: {RANDOM_MODEL}"))
    elif slowness:
        name = for_slow_model(samples)
        notes(Note(f"auto picked {name}: {slowness}"))
    uses, calls = ENTRIES[name].uses, ENTRIES[name].usual_calls
    calls = max(calls, surrogate_calls(task.problem) * on_surrogates(name))
    given = {"samples": samples, "precision": precision, "batch": plan.batch}
    notes.ignored(name, **{key: value for key, value in given.items() if key not in uses})
    if samples and "samples" in uses:
        calls = samples
        notes.ignored("a sample of fixed size", precision=precision)
        if samples > task.evaluator.budget:
            notes(Note(f"--max-calls {task.evaluator.budget:,} cuts the {samples:,} --samples short"))
    own_seconds = surrogate_seconds(task.problem) / 2 * on_surrogates(name)  # there is no search
    notes(Forecast(name, int(min(calls, task.evaluator.left)), own_seconds))
    return name


def _climb(task: Task, checks: Sequence[Check], allowance: Allowance, session: Session) -> Iterator[Checked]:
    """Yields the figures as they improve. Those that one check cannot be trusted with go on to the next."""
    known: Mapping[str, Estimate] = {}
    for index in allowance.climb(checks, [task.evaluator], task.observer):
        for checked in checking(task.branch(index) if index else task, checks[index], known):
            yield checked
        known = checked.limit_states
        if checks[index].surrogate and is_noisy(session, "after the first stage"):
            task.observer(Note(f"turning to sobol: {RANDOM_MODEL}"))
            yield Checked(task.x, {}, unappraised(task.problem, task.x))
            allowance.require(SENSIBLE_CALLS, [task.evaluator])
            yield from _climb(task.branch(len(checks)), checks_named("sobol", session, None), allowance, session)
            return
        if checked.appraisal.trusted and all(estimate.trusted for estimate in known.values()):
            break
    yield from explained(task, checks[index], checked)


def design_faults(problem: Problem, x: Array) -> Iterator[str]:
    """Yields, in words, the bounds and the deterministic constraints that x breaks by more than its rounding."""
    lower, upper = problem.bounds
    rounding = ROUNDED * np.abs(x)
    if outside := list(compress(problem.design, (x + rounding < lower) | (x - rounding > upper))):
        yield f"the bounds of {listed(outside)}"
    estimated = {rule.text for rule in estimated_constraints(problem)}
    rules = [rule for rule in problem.constraints if rule.text not in estimated]
    designs = dict(zip(problem.design, np.column_stack([x, x[:, None] + np.diag(rounding)]), strict=True))
    if broken := [rule.text for rule in rules if not _holds(problem, rule, designs)]:
        yield f"the constraint {listed(broken)}"


def _holds(problem: Problem, rule: Constraint, designs: Mapping[str, Array]) -> bool:
    """Returns whether the first design keeps the rule, within what the others, each rounded in one variable, change."""
    small, large = problem.compile([rule.small, rule.large])(designs)
    with np.errstate(invalid="ignore"):
        excess = np.atleast_1d(small - large)
        changes = np.abs(excess - excess[0])
    return bool((abs(excess[0]) if rule.equality else excess[0]) <= changes[np.isfinite(changes)].sum())


def message_of(status: Status, checked: Checked) -> str:
    if status == "interrupted":
        return "Interrupted; the estimates are those reached so far."
    if status == "budget":
        return "The calls ran out before every limit state had an estimate. Raise --max-calls."
    targeted = any(estimate.verdict for estimate in checked.limit_states.values())
    untargeted = "Every constraint is met." if checked.constraints else "Estimated; no target is set."
    return faults_of(checked) or ("Every target is met." if targeted else untargeted)
