"""Methods side by side over many seeds, as in Table 2 of Gao and Li."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from statistics import fmean
from time import perf_counter
from typing import Any

import numpy as np

from rbo_cli.errors import InputError
from rbo_cli.estimators.sampling.points import generator, normal
from rbo_cli.estimators.task import SENSIBLE_CALLS
from rbo_cli.evaluation.session import choose_seed, open_session
from rbo_cli.events import Note, Observer, Progress, ignore
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.elements import vector_of
from rbo_cli.problem.expressions.system_function import combine
from rbo_cli.problem.problem import Problem
from rbo_cli.running.backends import open_backend
from rbo_cli.solvers import METHODS
from rbo_cli.solvers.search import SAMPLES
from rbo_cli.solvers.structure import targeted, too_rare
from rbo_cli.spec import load, restate
from rbo_cli.spec.gallery import examples
from rbo_cli.studies.loop.design import search_alone
from rbo_cli.studies.loop.state import STARTS, Run
from rbo_cli.studies.loop.verification import checked_at
from rbo_cli.studies.results import Alone, Comparison, Published, Row
from rbo_cli.studies.setup import options
from rbo_cli.studies.setup.options import Notes, Source, first
from rbo_cli.studies.setup.plan import Plan

PAPER_METHODS = ("sf", "dftr", "dftr-r")
TABLE_2 = {  # (sigma, samples) → each method's error and full evaluations
    (0.1, 10_000): {"sf": (0.079, 142), "dftr": (0.025, 620), "dftr-r": (0.0273, 49)},
    (0.1, 100_000): {"sf": (0.063, 140), "dftr": (0.021, 380), "dftr-r": (0.0217, 28)},
    (0.01, 10_000): {"sf": (0.0334, 114), "dftr": (0.015, 420), "dftr-r": (0.0201, 29)},
    (0.01, 100_000): {"sf": (0.031, 126), "dftr": (0.011, 320), "dftr-r": (0.0165, 18)},
}
EXACT = {0.1: 2.111634, 0.01: 2.049656}  # sigma → the optimal w = t, by quadrature
PAPER_SAMPLES = (10_000, 100_000)
USUAL_REPEATS = 20
ACCURATE = Plan("sf", "auto", 10**6)  # finds a reference design
START_FAILURES = 50  # that a sample at a start would have at the target
MOST_DRAWN = 200  # designs, for one safe start
RATIO_PRECISION = 0.03  # of the estimate behind a row's ratio of pf to its target


@dataclass(frozen=True, eq=False)
class Case:
    """One problem of a comparison, with its start and its reference design."""

    problem: Problem
    start: Array
    optimum: Array | None  # if it is known
    published: bool  # Table 2 has its figures


@dataclass(frozen=True)
class Repeat:
    """One search of a comparison, as a worker receives it."""

    case: Case
    plan: Plan
    index: int  # picks its random streams
    seed: int
    allow_run: bool
    random_start: bool
    checked: bool  # whether its design's probabilities are wanted


@dataclass(frozen=True, eq=False)
class Measured:
    """Where one repeat ended, and what it took."""

    x: Array
    calls: int
    pf_ratio: float
    seconds: float
    converged: bool
    method: str


def compare(
    problem: Source | None = None,
    *,
    methods: Sequence[str] | None = None,
    samples: Sequence[int] | int | None = None,
    sampler: str | None = None,
    repeats: int | None = None,
    seed: int | None = None,
    start: Mapping[str, Any] | None = None,
    reference: Mapping[str, Any] | None = None,
    constants: Mapping[str, float] | None = None,
    observer: Observer = ignore,
    **execution: Any,
) -> Comparison:
    """Returns how far from the `reference` each method's searches end, when they aim at the targets themselves.

    The paper's methods run with the pilot and alone; with `pilot=False`, only alone. With no problem, this is the
    paper's study. With no reference, one is computed with a million samples. With `random_starts=True`, each
    repeat starts from a safe design that is drawn at random.
    """
    random_starts = options.switch("random_starts", execution.pop("random_starts", False))
    if random_starts and start:
        raise InputError("give --start or --random-starts, and not both")
    notes, repeats = Notes(observer), options.whole("repeats", first(repeats, USUAL_REPEATS))
    cases = _cases(None if problem is None else options.loaded(problem), constants or {}, start, reference)
    stated, pilot = cases[0].problem, execution.pop("pilot", None)
    if stated.ranges:
        raise InputError(
            f"{stated.path}: methods are compared at one value of {min(stated.ranges)}; give it with --set"
        )
    sizes = [samples] if isinstance(samples, int | float) else samples
    sizes = sizes or (PAPER_SAMPLES if problem is None else [stated.settings.samples or SAMPLES])
    sampler = first(sampler, stated.settings.sampler, "mc")
    plans = [
        replace(Plan.of(stated, method, sampler, size, pilot=pilot), max_calls=None)
        for size in sizes
        for method in methods or PAPER_METHODS
    ]
    notes.ignored("compare, whose repeats never meet the same point twice", journal=execution.get("journal") or None)
    notes.unheeded(stated, "compare", ["method", "tolerance", "max_calls", "check_calls", "max_time", "margin"])
    if random_starts:
        notes(Note("each repeat starts from a safe design that is drawn at random within the bounds"))
    seed, allow_run = choose_seed(options.seed(stated, seed)), execution.get("allow_run", False)
    local: Any = execution | {"journal": False, "scheduler": None}
    with open_session(stated, seed, {}, ignore, **local):
        pass  # a model that may not run is refused here, once, and not by every worker

    def runs(case: Case, plan: Plan | None, checked: bool) -> list[Repeat]:
        return (
            [Repeat(case, plan, index, seed, allow_run, random_starts, checked) for index in range(repeats)]
            if plan
            else []
        )

    accurate = {case: Repeat(case, ACCURATE, repeats, seed, allow_run, False, False) for case in _unknown(cases, notes)}
    halves = []  # for each row: its own repeats, and those with no pilot, which may be the same
    for case in cases:
        for plan in plans:
            unaided = _alone(case.problem, plan, notes)
            own = runs(case, plan if plan.pilot else unaided or plan, checked=True)
            halves.append((own, own if unaided and not plan.pilot else runs(case, unaided, checked=False)))
    jobs = list(dict.fromkeys([*accurate.values(), *(job for own, alone in halves for job in own + alone)]))
    done = _measure_all(jobs, set(accurate.values()), execution, notes)

    rows = []
    for own, alone in halves:
        case = own[0].case
        best = done[accurate[case]].x if accurate.get(case) in done else case.optimum
        if best is not None and (finished := [done[job] for job in own if job in done]):
            rows.append(_row(case, own[0].plan, best, finished, [done[job] for job in alone if job in done]))
    return Comparison(
        stated.name, seed, sampler, tuple(rows), len(done) < len(jobs), tuple(notes.texts), plans[0].pilot
    )


def _cases(
    problem: Problem | None,
    constants: Mapping[str, float],
    start: Mapping[str, Any] | None,
    reference: Mapping[str, Any] | None,
) -> list[Case]:
    """Returns the problems to compare on: the given one, or the paper's cantilever at each sigma."""
    if problem is None:
        sigmas = [constants["sigma"]] if "sigma" in constants else list(EXACT)
        problems = [load(examples()["cantilever"], {**constants, "sigma": sigma}) for sigma in sigmas]
    elif problem.choices or problem.statistics:
        raise InputError(
            f"{problem.path}: compare measures searches for a continuous design under targets, so it takes no stock "
            "sizes, tables or statistics; use `rbo solve` with each --method"
        )
    else:
        problems = [restate(problem, constants) if constants else problem]
    cases = []
    for each in problems:
        published = problem is None and each.overrides.keys() == {"sigma"} and each.overrides["sigma"] in EXACT
        known = np.full(2, EXACT[each.overrides["sigma"]]) if published else None
        optimum = _reference(each, reference) if reference else known
        cases.append(Case(each, options.design(each, "start", start), optimum, published))
    return cases


def _reference(problem: Problem, given: Mapping[str, Any]) -> Array:
    if missing := [name for name in problem.design if name not in given and vector_of(name) not in given]:
        raise InputError(f"--reference needs every design variable; add {', '.join(missing)}")
    return options.design(problem, "reference", given)


def _unknown(cases: Sequence[Case], notes: Notes) -> list[Case]:
    """Returns the cases whose reference design must be computed."""
    unknown = [case for case in cases if case.optimum is None]
    if any(model.starts_a_program for case in unknown for model in case.problem.models.values()):
        raise InputError("a reference design would take millions of runs of the command; give one with --reference")
    if unknown:
        notes(Note("the reference design is computed by sf with a million samples; --reference gives your own"))
    return unknown


def _alone(problem: Problem, plan: Plan, notes: Notes) -> Plan | None:
    """Returns the plan with no pilot; None for a method that has none to do without."""
    if plan.method not in METHODS or not METHODS[plan.method].has_pilot:
        return None
    if plan.sampler in ("mc", "sobol") and too_rare(targeted(problem), plan.samples or SAMPLES):
        notes(Note("with no pilot too few plain samples would fail, so those runs use importance sampling"))
        return replace(plan, pilot=False, sampler="importance")
    return replace(plan, pilot=False)


def _measure_all(
    jobs: Sequence[Repeat], references: set[Repeat], execution: Mapping[str, Any], notes: Notes
) -> dict[Repeat, Measured]:
    """Returns what each repeat measured; after Ctrl-C, only for those that had finished."""
    problem, scheduler, done = jobs[0].case.problem, execution.get("scheduler"), {}
    workers = execution.get("workers") or (1 if problem.models and not scheduler else None)
    if problem.lives_in_caller:
        notes.ignored(
            "compare for a problem with Python objects", workers=execution.get("workers"), scheduler=scheduler
        )
        workers, scheduler = 1, None
    with suppress(KeyboardInterrupt), open_backend(workers, scheduler, notes) as backend:
        for index, measured in backend.map(_measure, jobs):
            done[jobs[index]] = measured
            notes.observer(Progress("compare", len(done), len(jobs)))
            if jobs[index] in references and not measured.converged:
                raise InputError("no reference design was found; see what `rbo solve` says, or give --reference")
    return done


def _measure(job: Repeat) -> Measured:
    problem, ratio = job.case.problem, np.nan
    with open_session(problem, job.seed, {}, ignore, workers=1, journal=False, allow_run=job.allow_run) as session:
        run = Run.of(problem, job.plan, session, Notes(ignore), path=(job.index,))
        start = _safe_start(run, job.index) if job.random_start else job.case.start
        began = perf_counter()
        state, outcome = search_alone(run, start)
        seconds = perf_counter() - began
        if job.checked:
            estimates = checked_at(run, state, outcome.x, finest=RATIO_PRECISION)[1].limit_states
            ratio = max((estimate.pf or 0) / estimate.max_pf for estimate in estimates.values() if estimate.max_pf)
    return Measured(outcome.x, run.searching.calls, ratio, seconds, outcome.status == "converged", state.stage.method)


def _safe_start(run: Run, index: int) -> Array:
    """Returns a random design in the bounds that keeps the constraints, and the targets on a plain sample.

    Each repeat has the same one in every row. Its calls are no part of a search.
    """
    problem, targets = run.problem, targeted(run.problem)
    rng, count = generator(run.session.seed, STARTS, index), min(START_FAILURES / min(targets.values()), SENSIBLE_CALLS)
    for _ in range(MOST_DRAWN):
        x = rng.uniform(run.space.lower, run.space.upper)
        if run.space.broken(x).any():
            continue
        values = run.checking.at(x)(normal(rng, len(problem.random), int(count)))
        if all(np.mean(~(combine(problem.event(name), values) >= 0)) <= aim / 2 for name, aim in targets.items()):
            return x
    raise InputError(f"{problem.path}: none of {MOST_DRAWN} random designs is safe; give one with --start")


def _row(case: Case, plan: Plan, best: Array, own: Sequence[Measured], alone: Sequence[Measured]) -> Row:
    """Returns one method's means over its repeats, with the paper's figures where Table 2 has them."""
    samples, method = plan.samples or SAMPLES, own[0].method

    def means(runs: Sequence[Measured]) -> Alone:
        error = fmean(float(np.linalg.norm(run.x - best)) for run in runs)
        return Alone(error, fmean(run.calls for run in runs) / samples, sum(run.converged for run in runs))

    figures = TABLE_2.get((case.problem.overrides["sigma"], samples), {}) if case.published else {}
    found = means(own)
    return Row(
        method=method,
        samples=samples,
        constants=dict(case.problem.overrides),
        repeats=len(own),
        mean_error=found.mean_error,
        mean_full_evaluations=found.mean_full_evaluations,
        mean_pf_ratio=fmean(run.pf_ratio for run in own),
        mean_seconds=fmean(run.seconds for run in own),
        converged=found.converged,
        reference=case.problem.stated(best),
        paper=Published(*figures[method]) if method in figures else None,
        alone=means(alone) if alone else None,
    )
