"""The failure probabilities of one design."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import isclose, isfinite
from typing import Any

from rbo_cli.choices import ESTIMATORS
from rbo_cli.estimators import ENTRIES, for_slow_model
from rbo_cli.estimators.estimate import Estimate
from rbo_cli.estimators.form.partial_factors import with_design_points
from rbo_cli.estimators.statistics.appraisal import estimated_constraints
from rbo_cli.estimators.statistics.estimate import Appraisal
from rbo_cli.estimators.task import Task
from rbo_cli.evaluation.evaluator import BudgetSpent, Evaluator
from rbo_cli.evaluation.session import Session
from rbo_cli.events import Forecast, Note, Observer, ignore
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.problem import Problem
from rbo_cli.studies.conclusion.ending import ended, findings
from rbo_cli.studies.loop.check import appraised
from rbo_cli.studies.results import Assessment, Calls, Remaining, Status
from rbo_cli.studies.setup import options
from rbo_cli.studies.setup.allowance import Allowance, Unaffordable
from rbo_cli.studies.setup.options import Notes, Options, Source, first, option
from rbo_cli.studies.setup.pace import Pace
from rbo_cli.studies.setup.plan import why_slow
from rbo_cli.studies.wording import listed
from rbo_cli.surrogates import checks_named
from rbo_cli.surrogates.checks.check import Check

MOST_CALLS = 10**7
ROUNDED = 1e-6  # the share by which a design that was typed in may miss a constraint
FAR_BEYOND = 2  # times --samples: more calls than this surprise the user


@dataclass(frozen=True)
class Estimation(Options):
    """The options of an estimate."""

    estimator: str = option(options.choice, "auto", known=ESTIMATORS)
    precision: float = option(options.share, 0.05)
    tolerance: float = option(options.share, 0.0, zero=True)
    batch: int | None = option(options.whole)
    max_time: float | None = option(options.duration)  # seconds


@dataclass(frozen=True)
class Reached:
    """The best that is known. Whatever ends a run, the last one is the answer."""

    estimates: Mapping[str, Estimate]
    status: Status = "converged"
    to_settle: Remaining | None = None
    appraisal: Appraisal = field(default_factory=Appraisal)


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
    """Estimate every limit state and system at the start design, or at the values in `at`.

    Sampling goes on until each interval's half-width is `precision` (5%) of its probability and each verdict is
    clear, or until `max_calls`. With `samples`, it draws that many points instead.
    """
    problem = options.loaded(problem)
    given = {"estimator": estimator, "precision": precision, "tolerance": tolerance, "batch": batch}
    plan = Estimation.settled(problem, given | execution)
    notes = Notes(observer, Pace(plan.max_time))
    x = options.design(problem, "at", at, bounded=False)
    samples, seed = options.whole("samples", samples), options.seed(problem, seed)
    max_calls = options.whole("max_calls", first(max_calls, problem.settings.check_calls))
    asked = {"estimator": plan.estimator, "samples": samples, "precision": plan.precision}
    request = {"study": "reliability", "x": x.tolist(), **asked}
    for fault in _design_faults(problem, x):
        notes(Note(f"{fault}; the verdicts are about failure probabilities alone"))

    reached = Reached({})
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
            name = _estimator(task, session, plan, notes, precision)
            for step in _climb(task, checks_named(name, session, plan.batch), Allowance(session, plan.max_time)):
                reached = step
        except Unaffordable as stop:
            reached = replace(reached, status="unresolved", to_settle=stop.remaining)
        except BudgetSpent:
            reached = replace(reached, status="budget")
        except KeyboardInterrupt:
            reached = replace(reached, status="interrupted")
    if samples and evaluator.calls > FAR_BEYOND * samples:
        notes(Note(f"{evaluator.calls:,} calls went into {samples:,} --samples; only --estimator mc takes no more"))
    appraisal = reached.appraisal
    cost = problem.cost_at(x) if problem.cost and appraisal.cost is None else appraisal.cost
    result = Assessment(
        problem=problem.name,
        seed=session.seed,
        status=reached.status,
        message=_message(reached),
        design=problem.named(x),
        cost=cost if cost is not None and isfinite(cost) else None,
        cost_interval=appraisal.cost_interval,
        cost_parts=appraisal.cost_parts,
        statistics=appraisal.statistics,
        constraints=appraisal.constraints,
        limit_states={name: reached.estimates[name] for name in problem.targets if name in reached.estimates},
        calls=Calls(0, evaluator.calls),
        tolerance=plan.tolerance,
        notes=tuple(notes.texts),
        to_settle=reached.to_settle,
    )
    return ended(result, session, notes.pace)


def _estimator(task: Task, session: Session, plan: Estimation, notes: Notes, precision: float | None) -> str:
    """The one to use. Says why, which options it ignores, and how many calls it may take."""
    name, samples = plan.estimator, task.samples
    if name == "auto" and (slowness := why_slow(session, task.evaluator)):
        name = for_slow_model(samples)
        notes(Note(f"auto picked {name}: {slowness}"))
    uses, calls = ENTRIES[name].uses, ENTRIES[name].usual_calls
    given = {"samples": samples, "precision": precision, "batch": plan.batch}
    notes.ignored(name, **{key: value for key, value in given.items() if key not in uses})
    if samples and "samples" in uses:
        calls = samples
        notes.ignored("a sample of fixed size", precision=precision)
        if samples > task.evaluator.budget:
            notes(Note(f"--max-calls {task.evaluator.budget:,} cuts the {samples:,} --samples short"))
    notes(Forecast(name, int(min(calls, task.evaluator.left))))
    return name


def _climb(task: Task, checks: Sequence[Check], allowance: Allowance) -> Iterator[Reached]:
    """The estimates as they improve. Those that a check cannot be trusted with go on to the next."""
    estimates: dict[str, Estimate] = {}
    names, appraisal = list(task.problem.targets), Appraisal()
    for index in allowance.climb(checks, [task.evaluator], task.observer):
        check = checks[index]
        on_stage = task.branch(index) if index else task
        for name, estimate in check.estimator(on_stage, names) if names else ():
            estimates[name] = estimate
            yield Reached(estimates)
        if any(name not in estimates for name in names):
            raise BudgetSpent
        appraisal = appraised(on_stage, check, estimates)
        estimates |= appraisal.estimates
        yield Reached(estimates, appraisal=appraisal)
        names = [name for name in names if not estimates[name].trusted]
        if not names and appraisal.trusted:
            break
    cheap = Evaluator(task.problem, check.surrogate).at(task.x) if check.surrogate and check.surrogate.fits else None
    yield Reached(with_design_points(task, estimates, cheap), appraisal=appraisal)


def _design_faults(problem: Problem, x: Array) -> Iterator[str]:
    """Constraints that hold statistics are not among them: those get verdicts."""
    values = problem.named(x)
    if outside := [name for name, each in problem.design.items() if not each.lower <= values[name] <= each.upper]:
        yield f"the design is outside its bounds at {listed(outside)}"
    broken, estimated = [], {rule.text for rule in estimated_constraints(problem)}
    for rule in (rule for rule in problem.constraints if rule.text not in estimated):
        small, large = problem.compile([rule.small, rule.large])(values)
        if not (isclose(small, large, rel_tol=ROUNDED) or (small < large and not rule.equality)):
            broken.append(rule.text)
    if broken:
        yield f"this design breaks the constraint {listed(broken)}"


def _message(reached: Reached) -> str:
    if reached.status == "interrupted":
        return "Interrupted; the estimates are those reached so far."
    if reached.status == "budget":
        return "The calls ran out before every limit state had an estimate. Raise --max-calls."
    targeted = any(estimate.verdict for estimate in reached.estimates.values())
    faults = " ".join([findings(reached.estimates), *reached.appraisal.faults]).strip()
    return faults or ("Every target is met." if targeted else "Estimated; no target is set.")
