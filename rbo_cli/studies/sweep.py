"""The optimal cost against the targets, a constant or a second cost; or failure probabilities against a constant."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from math import isfinite
from typing import Any

from rbo_cli.errors import InputError
from rbo_cli.evaluation.journal.replay import starting_over
from rbo_cli.events import Observer, ignore
from rbo_cli.problem.problem import Problem
from rbo_cli.solvers import Stage
from rbo_cli.solvers.structure import targeted
from rbo_cli.spec import restate
from rbo_cli.studies.conclusion.ending import ended, with_outputs
from rbo_cli.studies.conclusion.solution import solution_of
from rbo_cli.studies.front import POINTS, front
from rbo_cli.studies.loop.design import design
from rbo_cli.studies.loop.state import Run, SolveState
from rbo_cli.studies.reliability import reliability
from rbo_cli.studies.results import Assessment, Sweep, SweepPoint
from rbo_cli.studies.series import Series
from rbo_cli.studies.setup import options
from rbo_cli.studies.setup.options import Notes, Source
from rbo_cli.studies.setup.pace import Pace
from rbo_cli.studies.setup.plan import Plan
from rbo_cli.studies.solve import solve
from rbo_cli.studies.variations import Studied, Study, in_turn

OF_A_SEARCH = ("pilot", "margin")  # among the further options


@starting_over
def sweep(
    problem: Source,
    *,
    targets: Sequence[float] | None = None,
    constant: str | None = None,
    values: Sequence[float] | None = None,
    method: str | None = None,
    sampler: str | None = None,
    samples: int | None = None,
    seed: int | None = None,
    start: Mapping[str, Any] | None = None,
    tolerance: float | None = None,
    max_calls: int | None = None,
    check_calls: int | None = None,
    batch: int | None = None,
    observer: Observer = ignore,
    **execution: Any,
) -> Sweep:
    """Returns a checked solution at each of `targets`, or at each of a `constant`'s `values`.

    The strictest target takes each of `targets`, and the others keep their ratio to it. The other options are those
    of `solve`, and hold for each point, but `max_time` is for them all. With `at`, or with no design, the problem is
    assessed for each value, as by `reliability`. With two costs, the result is their front, in so many `points`.
    """
    problem, at, points = options.loaded(problem), execution.pop("at", None), execution.pop("points", None)
    searching = {"method": method, "sampler": sampler, "start": start or None}
    shared = {"samples": samples, "tolerance": tolerance, "batch": batch}
    if points is not None and (not problem.costs or at is not None):
        raise InputError("--points is for the front between two costs; --targets and --vary take FIRST:LAST:COUNT")
    if at is not None or (constant is not None and not problem.design):
        if constant is None:
            raise InputError("--at holds the design, which the targets do not move; sweep a constant with --vary")
        searching |= {key: execution.pop(key, None) for key in OF_A_SEARCH}
        Notes(observer).ignored(f"a sweep with {'--at' if problem.design else 'no design'}", **searching)
        variants = _variants(problem, targets, constant, values)
        series = Series(problem, seed, execution.pop("max_time", None))
        assessing = _each(series, reliability, at=at, max_calls=check_calls or max_calls, **shared, **execution)
        return _swept(constant, variants, in_turn(list(variants.values()), assessing, observer))
    if execution.pop("constraints", None) is False:
        raise InputError("--no-constraints needs --at, since a search always keeps the bounds and constraints")
    max_time = execution.pop("max_time", None)
    given: dict[str, Any] = {**searching, **shared, "max_calls": max_calls, "check_calls": check_calls, **execution}
    if problem.costs:
        if not (targets is None and constant is None and values is None):
            raise InputError("a sweep of two costs gives their front; in place of --targets or --vary, use --set")
        count = options.whole("points", options.first(points, POINTS), least=2)
        return front(problem, count, Series(problem, seed, max_time), observer, **given)
    plan = Plan.of(problem, max_time=max_time, **{key: value for key, value in given.items() if key != "start"})
    variants = _variants(problem, targets, constant, values)
    x = options.design(problem, "start", start)
    request = {"study": "sweep", "start": x.tolist(), "constant": constant, "values": list(variants), **plan.request}
    with ExitStack() as sessions:
        solving: Study = _Solving(plan, options.seed(problem, seed), request, sessions, len(variants), start)
        if problem.ranges:
            solving = _each(Series(problem, seed, max_time), solve, **given)
        return _swept(constant or "max_pf", variants, in_turn(list(variants.values()), solving, observer))


def _swept(parameter: str, values: Iterable[float], results: Sequence[Assessment]) -> Sweep:
    """Returns the sweep of these results, of which there are fewer than values if the run was stopped."""
    return Sweep(results[0].problem, results[0].seed, parameter, tuple(map(SweepPoint, values, results)))


@dataclass
class _Solving:
    """A Study that solves each problem as `solve` would, but keeps a surrogate for as long as it serves.

    No point starts from another's design, which would hold it in that design's basin.
    """

    plan: Plan
    seed: int | None
    request: Mapping[str, object]
    sessions: ExitStack
    left: int  # problems
    start: Mapping[str, Any] | None
    stages: tuple[Stage, ...] = ()
    solved: int = 0

    def __post_init__(self) -> None:
        self._pace = Pace(self.plan.max_time)

    def __call__(self, problem: Problem, observer: Observer) -> Studied:
        notes, of_constant = Notes(observer, self._pace), self.request["constant"] is not None
        self._pace.foresee(self.left - self.solved - 1)
        if of_constant or not self.solved:  # other constants make other limit states
            self.sessions.close()
            opened = options.paced_session(problem, self.seed, self.request, notes, self.plan)
            self._session = self.sessions.enter_context(opened)
            self.seed = self._session.seed
        # A surrogate has learnt from the last point's check, so this point needs random streams of its own.
        run = Run.of(problem, self.plan, self._session, notes, (self.solved,) if problem.models or self.stages else ())
        x = problem.nearest(run.space.clip(options.design(problem, "start", self.start, bounded=False)))
        last = design(run, SolveState(x, stages=self.stages))
        if last.status == "converged" and last.stages[0].surrogate and not of_constant:
            self.stages = last.stages
        self.solved += 1
        solution = with_outputs(solution_of(run, last), self._session, notes, self.plan.for_outputs)
        solution = ended(solution, self._session, self._pace)
        return Studied(
            solution, solution.status in ("interrupted", "waiting") or (self._pace.ran_out and solution.exit_code != 0)
        )


def _each(series: Series, study: Callable[..., Assessment], **given: Any) -> Study:
    """Returns a Study that gives each problem to `solve` or `reliability`."""

    def run(problem: Problem, observer: Observer) -> Studied:
        result = series.run(study, problem, observer=observer, **given)
        return Studied(result, series.ends_at(result))

    return run


def _variants(
    problem: Problem, targets: Sequence[float] | None, constant: str | None, values: Sequence[float] | None
) -> dict[float, Problem]:
    """Returns the problem at each value, all at the outset, so that a bad one is refused before any call is spent."""
    if constant is not None or values is not None:
        if targets is not None or constant is None or values is None or not len(values):
            raise InputError("sweep either the targets, or one constant with its values")
        if not all(map(isfinite, values)):
            raise InputError(f"the values of {constant} must be finite numbers")
        return {float(value): restate(problem, {constant: value}) for value in values}
    if not targeted(problem):
        raise InputError(f"{problem.path}: there is no target to sweep; sweep a constant with --vary")
    strictest = min(targeted(problem).values())
    targets = [float(f"{strictest / 10**power:.12g}") for power in range(4)] if targets is None else targets
    if not len(targets):
        raise InputError("--targets needs at least one target")
    return {options.share("targets", target): problem.edited(partial(_scaled, target, strictest)) for target in targets}


def _scaled(target: float, strictest: float, problem: Problem) -> Problem:
    def scaled(group: Mapping[str, Any]) -> dict[str, Any]:
        return {name: replace(s, max_pf=s.max_pf and s.max_pf / strictest * target) for name, s in group.items()}

    variant = replace(problem, limit_states=scaled(problem.limit_states), systems=scaled(problem.systems))
    for name, value in targeted(variant).items():
        if value >= 1:
            raise InputError(f"--targets: {target:g} would make the target of {name} {value:g}, which is not under 1")
    return variant
