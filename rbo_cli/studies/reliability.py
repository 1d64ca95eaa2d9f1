"""The failure probabilities of one design."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from math import isclose, isfinite
from typing import Any

from rbo_cli.choices import ESTIMATORS
from rbo_cli.estimators import estimator_named
from rbo_cli.estimators.estimate import Estimate
from rbo_cli.estimators.task import Task
from rbo_cli.evaluation.evaluator import BudgetSpent, Evaluator
from rbo_cli.events import Forecast, Note, Observer, ignore
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.problem import Problem
from rbo_cli.studies import options
from rbo_cli.studies.ending import ended, findings
from rbo_cli.studies.options import Notes, Options, Source, first, option
from rbo_cli.studies.pace import Pace
from rbo_cli.studies.plan import batch_size, why_slow
from rbo_cli.studies.results import Assessment, Calls, Status

MOST_CALLS = 10**7
USUAL_CALLS = 50_000


@dataclass(frozen=True)
class Estimation(Options):
    """The options of an estimate."""

    estimator: str = option(options.choice, "auto", known=ESTIMATORS)
    precision: float = option(options.share, 0.05)
    tolerance: float = option(options.share, 0.0, zero=True)
    batch: int | None = option(options.whole)
    max_time: float | None = option(options.duration)  # seconds


def reliability(
    problem: Source,
    *,
    at: Mapping[str, float] | None = None,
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
    estimator, wanted, tolerance, batch = plan.estimator, plan.precision, plan.tolerance, plan.batch
    x = options.design(problem, "at", at, bounded=False)
    samples, seed = options.whole("samples", samples), options.seed(problem, seed)
    max_calls = options.whole("max_calls", first(max_calls, problem.settings.check_calls))
    request = {"study": "reliability", "x": x.tolist(), "estimator": estimator, "samples": samples, "precision": wanted}

    for fault in _design_faults(problem, x):
        notes(Note(f"{fault}; the verdicts are about failure probabilities alone"))

    results: dict[str, Estimate] = {}
    status: Status = "converged"
    with options.paced_session(problem, seed, request, notes, plan) as session:
        evaluator = Evaluator(problem, session.members, max_calls or MOST_CALLS + (samples or 0) * len(problem.targets))
        threads = 1 if problem.models else session.workers
        task = Task(evaluator, x, session.seed, (), wanted, samples, tolerance, threads=threads, observer=notes)
        try:
            if estimator == "auto" and (slowness := why_slow(session, evaluator)):
                estimator = "sobol" if samples else "kriging"
                notes(Note(f"auto picked {estimator}: {slowness}"))
            if estimator == "kriging":
                task = replace(task, batch=batch_size(session, batch), earlier=session.earlier)
            else:
                notes.ignored(estimator, batch=batch)
            if estimator in ("form", "sorm", "kriging"):
                notes.ignored(estimator, samples=samples, precision=None if estimator == "kriging" else precision)
            elif samples:
                notes.ignored("a sample of fixed size", precision=precision)
            notes(Forecast(estimator, min(samples or USUAL_CALLS, max_calls or MOST_CALLS)))
            results.update(estimator_named(estimator)(task, list(problem.targets)))
        except BudgetSpent:
            status = "budget"
        except KeyboardInterrupt:
            status = "interrupted"
    if status == "converged" and len(results) < len(problem.targets):
        status = "budget"
    cost = problem.cost_at(x) if problem.cost else None
    result = Assessment(
        problem=problem.name,
        seed=session.seed,
        status=status,
        message=_message(status, results),
        design=problem.named(x),
        cost=cost if cost is not None and isfinite(cost) else None,
        limit_states={name: results[name] for name in problem.targets if name in results},
        calls=Calls(0, evaluator.calls),
        tolerance=tolerance,
        notes=tuple(notes.texts),
    )
    return ended(result, session, notes.pace)


def _design_faults(problem: Problem, x: Array) -> Iterator[str]:
    for (name, variable), value in zip(problem.design.items(), x, strict=True):
        if not variable.lower <= value <= variable.upper:
            yield f"{name} = {value:g} is outside its bounds"
    for rule in problem.constraints:
        small, large = problem.compile([rule.small, rule.large])(problem.named(x))
        if not (isclose(small, large, rel_tol=1e-6) or (small < large and not rule.equality)):
            yield f"this design breaks the constraint {rule.text}"


def _message(status: Status, results: Mapping[str, Estimate]) -> str:
    if status == "interrupted":
        return "Interrupted; the estimates are those reached so far."
    if status == "budget":
        return "The calls ran out before every limit state had an estimate. Raise --max-calls."
    return findings(results) or (
        "Every target is met." if any(result.verdict for result in results.values()) else "Estimated; no target is set."
    )
