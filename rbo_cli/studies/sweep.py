"""The optimal cost against the targets or a constant; or one design's failure probabilities against a constant."""

import re
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from math import isfinite
from time import monotonic
from typing import Any

import numpy as np
from scipy.special import ndtri

from rbo_cli.errors import InputError
from rbo_cli.evaluation.journal.replay import starting_over
from rbo_cli.events import Event, Note, Observer, Progress, ignore
from rbo_cli.problem.arrays import TINY, Array
from rbo_cli.problem.problem import Problem
from rbo_cli.solvers.structure import targeted
from rbo_cli.spec import restate
from rbo_cli.studies.conclusion.ending import ended
from rbo_cli.studies.conclusion.solution import solution_of
from rbo_cli.studies.loop.design import design
from rbo_cli.studies.loop.state import Run, SolveState
from rbo_cli.studies.reliability import reliability
from rbo_cli.studies.results import Sweep, SweepPoint
from rbo_cli.studies.setup import options
from rbo_cli.studies.setup.options import Notes, Source
from rbo_cli.studies.setup.pace import Pace
from rbo_cli.studies.setup.plan import Plan

# Back and ahead, in steps of the last two points: how far the line through their optima is followed.
EXTRAPOLATION = (-1, 3)
OF_A_SEARCH = ("pilot", "margin")  # among the further options


@dataclass
class _NotesOnce:
    """An observer that passes on no note which an earlier point gave, even with other numbers in it.

    Each point's result still holds all of its own.
    """

    observer: Observer
    earlier: set[str] = field(default_factory=set)
    told: set[str] = field(default_factory=set)

    def __call__(self, event: Event) -> None:
        if isinstance(event, Progress) and event.stage == "sweep":
            self.earlier |= self.told
        if isinstance(event, Note):
            self.told.add(wording := re.sub(r"\d[\d.,]*", "", event.text))
            if wording in self.earlier:
                return
        self.observer(event)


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
    """Solve and check the problem at each of `targets`, or at each of a `constant`'s `values`.

    The strictest target takes each of `targets`, and the others keep their ratio to it. Each point starts from what
    the last one found. The other options are those of `solve`, and hold for each point, but `max_time` is for
    them all. With `at`, that design is held and assessed for each value, as by `reliability`.
    """
    problem, observer = options.loaded(problem), _NotesOnce(observer)
    if (at := execution.pop("at", None)) is not None:
        if constant is None:
            raise InputError("--at holds the design, which the targets do not move; sweep a constant with --vary")
        searching = {"method": method, "sampler": sampler, "start": start or None}
        Notes(observer).ignored(
            "a sweep with --at", **searching, **{key: execution.pop(key, None) for key in OF_A_SEARCH}
        )
        estimation = {"samples": samples, "tolerance": tolerance, "max_calls": check_calls or max_calls, "batch": batch}
        variants = _variants(problem, targets, constant, values)
        return _held(variants, constant, seed, observer, {"at": at, **estimation, **execution})
    if execution.pop("constraints", None) is False:
        raise InputError("--no-constraints needs --at, since a search always keeps the bounds and constraints")
    budgets = {"max_calls": max_calls, "check_calls": check_calls}
    plan = Plan.of(problem, method, sampler, samples, tolerance=tolerance, batch=batch, **budgets, **execution)
    variants = _variants(problem, targets, constant, values)
    seed, x = options.seed(problem, seed), options.design(problem, "start", start)
    request = {"study": "sweep", "start": x.tolist(), "constant": constant, "values": list(variants), **plan.request}
    points: list[SweepPoint] = []
    found: list[tuple[float, Array]] = []
    first = SolveState(x)
    pace = Pace(plan.max_time)
    with ExitStack() as stack:
        for index, (value, variant) in enumerate(variants.items()):
            notes = Notes(observer, pace)
            notes(Progress("sweep", index, len(variants)))
            if constant or not index:  # other constants make other limit states
                stack.close()
                session = stack.enter_context(options.paced_session(variant, seed, request, notes, plan))
                seed = session.seed
            place = value if constant else float(ndtri(value))
            run = Run.of(variant, plan, session, notes, (index,))
            guess = variant.nearest(run.space.clip(_extrapolated(found, place) if found else x))
            last = design(run, replace(first, x=guess))
            solution = ended(solution_of(run, last), session, pace)
            stopped = last.status == "interrupted" or (pace.ran_out and solution.exit_code != 0)
            later = len(variants) - index - 1
            if stopped and later:
                solution = replace(solution, message=f"{solution.message} Later points left unsolved: {later}.")
            points.append(SweepPoint(value, solution))
            if stopped:
                break
            if last.status == "converged" and last.checked and last.outcome:
                found.append((place, last.checked.x))
                taught = SolveState(x, stages=last.stages, warm=last.outcome.warm)
                first = SolveState(x, warm=taught.warm.for_other_constants()) if constant else taught
    return Sweep(problem.name, session.seed, constant or "max_pf", tuple(points))


def _held(
    variants: Mapping[float, Problem], constant: str, seed: int | None, observer: Observer, given: dict[str, Any]
) -> Sweep:
    """Return the sweep of one design. All values get the same random numbers, so that their differences are real."""
    limit = options.first(given.pop("max_time", None), next(iter(variants.values())).settings.max_time)
    deadline = None if limit is None else monotonic() + options.duration("max_time", limit)
    points: list[SweepPoint] = []
    for index, (value, variant) in enumerate(variants.items()):
        observer(Progress("sweep", index, len(variants)))
        left = None if deadline is None else max(deadline - monotonic(), TINY)
        assessment = reliability(variant, seed=seed, max_time=left, observer=observer, **given)
        seed, later = assessment.seed, len(variants) - index - 1
        stopped = assessment.status in ("interrupted", "waiting")
        if stopped and later:
            assessment = replace(assessment, message=f"{assessment.message} Later values left: {later}.")
        points.append(SweepPoint(value, assessment))
        if stopped:
            break
    return Sweep(assessment.problem, assessment.seed, constant, tuple(points))


def _variants(
    problem: Problem, targets: Sequence[float] | None, constant: str | None, values: Sequence[float] | None
) -> dict[float, Problem]:
    """Return the problem at each value, all at the outset, so that a bad one is refused before any call is spent."""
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
    """Return the next optimum, on the line through the last two."""
    (a, before), (b, last) = found[-2:][0], found[-1]
    return last + (last - before) * np.clip((place - b) / (b - a), *EXTRAPOLATION) if a != b else last
