"""The optimal cost against the targets or a constant; or one design's failure probabilities against a constant."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from math import isfinite
from time import monotonic
from typing import Any

import numpy as np
from scipy.special import ndtri

from rbo_cli.errors import InputError
from rbo_cli.evaluation.journal.replay import starting_over
from rbo_cli.events import Observer, ignore
from rbo_cli.problem.arrays import TINY, Array
from rbo_cli.problem.problem import Problem
from rbo_cli.solvers.structure import targeted
from rbo_cli.spec import restate
from rbo_cli.studies.conclusion.ending import ended
from rbo_cli.studies.conclusion.solution import solution_of
from rbo_cli.studies.loop.design import design
from rbo_cli.studies.loop.state import Run, SolveState
from rbo_cli.studies.reliability import reliability
from rbo_cli.studies.results import Assessment, Sweep, SweepPoint
from rbo_cli.studies.setup import options
from rbo_cli.studies.setup.options import Notes, Source
from rbo_cli.studies.setup.pace import Pace
from rbo_cli.studies.setup.plan import Plan
from rbo_cli.studies.variations import Studied, in_turn

# Back and ahead, in steps of the last two points: how far the line through their optima is followed.
EXTRAPOLATION = (-1, 3)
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

    The strictest target takes each of `targets`, and the others keep their ratio to it. Each point starts from what
    the last one found. The other options are those of `solve`, and hold for each point, but `max_time` is for
    them all. With `at`, that design is held and assessed for each value, as by `reliability`.
    """
    problem = options.loaded(problem)
    if (at := execution.pop("at", None)) is not None:
        if constant is None:
            raise InputError("--at holds the design, which the targets do not move; sweep a constant with --vary")
        searching = {"method": method, "sampler": sampler, "start": start or None}
        Notes(observer).ignored(
            "a sweep with --at", **searching, **{key: execution.pop(key, None) for key in OF_A_SEARCH}
        )
        estimation = {"samples": samples, "tolerance": tolerance, "max_calls": check_calls or max_calls, "batch": batch}
        variants = _variants(problem, targets, constant, values)
        assessing = _Assessing(problem, seed, {"at": at, **estimation, **execution})
        return _swept(constant, variants, in_turn(list(variants.values()), assessing, observer))
    if execution.pop("constraints", None) is False:
        raise InputError("--no-constraints needs --at, since a search always keeps the bounds and constraints")
    budgets = {"max_calls": max_calls, "check_calls": check_calls}
    plan = Plan.of(problem, method, sampler, samples, tolerance=tolerance, batch=batch, **budgets, **execution)
    variants = _variants(problem, targets, constant, values)
    seed, x = options.seed(problem, seed), options.design(problem, "start", start)
    request = {"study": "sweep", "start": x.tolist(), "constant": constant, "values": list(variants), **plan.request}
    places = [value if constant else float(ndtri(value)) for value in variants]
    with ExitStack() as sessions:
        solving = _Solving(plan, seed, request, sessions, places, SolveState(x))
        return _swept(constant or "max_pf", variants, in_turn(list(variants.values()), solving, observer))


def _swept(parameter: str, values: Iterable[float], results: Sequence[Assessment]) -> Sweep:
    """Returns the sweep of these results, of which there are fewer than values if the run was stopped."""
    return Sweep(results[0].problem, results[0].seed, parameter, tuple(map(SweepPoint, values, results)))


@dataclass
class _Solving:
    """A Study that solves each problem, starting from what the last ones found."""

    plan: Plan
    seed: int | None
    request: Mapping[str, object]
    sessions: ExitStack
    places: Sequence[float]  # of the problems, on a scale along which their optima lie on about a line
    first: SolveState
    found: list[tuple[float, Array]] = field(default_factory=list)
    solved: int = 0

    def __post_init__(self) -> None:
        self._pace, self._start = Pace(self.plan.max_time), self.first.x

    def __call__(self, problem: Problem, observer: Observer) -> Studied:
        index, notes, of_constant = self.solved, Notes(observer, self._pace), self.request["constant"] is not None
        self._pace.foresee(len(self.places) - index - 1)
        if of_constant or not index:  # other constants make other limit states
            self.sessions.close()
            opened = options.paced_session(problem, self.seed, self.request, notes, self.plan)
            self._session = self.sessions.enter_context(opened)
            self.seed = self._session.seed
        run = Run.of(problem, self.plan, self._session, notes, (index,))
        guess = _extrapolated(self.found, self.places[index]) if self.found else self._start
        last = design(run, replace(self.first, x=problem.nearest(run.space.clip(guess))))
        if last.status == "converged" and last.checked and last.outcome:
            self.found.append((self.places[index], last.checked.x))
            warm = last.outcome.warm.for_other_constants() if of_constant else last.outcome.warm
            self.first = SolveState(self._start, stages=() if of_constant else last.stages, warm=warm)
        self.solved += 1
        solution = ended(solution_of(run, last), self._session, self._pace)
        return Studied(solution, last.status == "interrupted" or (self._pace.ran_out and solution.exit_code != 0))


class _Assessing:
    """A Study of one design. All its problems get the same random numbers, so that their differences are real."""

    def __init__(self, problem: Problem, seed: int | None, given: dict[str, Any]) -> None:
        limit = options.first(given.pop("max_time", None), problem.settings.max_time)
        self._deadline = None if limit is None else monotonic() + options.duration("max_time", limit)
        self._seed, self._given = seed, given

    def __call__(self, problem: Problem, observer: Observer) -> Studied:
        left = None if self._deadline is None else max(self._deadline - monotonic(), TINY)
        assessment = reliability(problem, seed=self._seed, max_time=left, observer=observer, **self._given)
        self._seed = assessment.seed
        return Studied(assessment, assessment.status in ("interrupted", "waiting"))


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
    return {options.share("targets", target): _scaled(problem, target, strictest) for target in targets}


def _scaled(problem: Problem, target: float, strictest: float) -> Problem:
    def scaled(group: Mapping[str, Any]) -> dict[str, Any]:
        return {name: replace(s, max_pf=s.max_pf and s.max_pf / strictest * target) for name, s in group.items()}

    variant = replace(problem, limit_states=scaled(problem.limit_states), systems=scaled(problem.systems))
    for name, value in targeted(variant).items():
        if value >= 1:
            raise InputError(f"--targets: {target:g} would make the target of {name} {value:g}, which is not under 1")
    return variant


def _extrapolated(found: Sequence[tuple[float, Array]], place: float) -> Array:
    """Returns the next optimum, on the line through the last two."""
    (a, before), (b, last) = found[-2:][0], found[-1]
    return last + (last - before) * np.clip((place - b) / (b - a), *EXTRAPOLATION) if a != b else last
