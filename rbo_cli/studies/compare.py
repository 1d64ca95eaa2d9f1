"""Methods side by side over many seeds, as in Table 2 of Gao and Li."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from time import perf_counter
from typing import Unpack

import numpy as np

from rbo_cli.errors import InputError
from rbo_cli.evaluation.session import Execution, choose_seed, open_session
from rbo_cli.events import Note, Observer, Progress, ignore
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.models import CommandModel
from rbo_cli.problem.problem import Problem
from rbo_cli.running.backends import open_backend
from rbo_cli.spec import load, restate
from rbo_cli.spec.gallery import examples
from rbo_cli.studies import options
from rbo_cli.studies.design import Designer
from rbo_cli.studies.options import Notes, first
from rbo_cli.studies.plan import SAMPLES, Plan
from rbo_cli.studies.results import Comparison, Published, Row

PAPER_METHODS = ("sf", "dftr", "dftr-r")
TABLE_2 = {  # (sigma, samples) → each method's error and full evaluations
    (0.1, 10_000): {"sf": (0.079, 142), "dftr": (0.025, 620), "dftr-r": (0.0273, 49)},
    (0.1, 100_000): {"sf": (0.063, 140), "dftr": (0.021, 380), "dftr-r": (0.0217, 28)},
    (0.01, 10_000): {"sf": (0.0334, 114), "dftr": (0.015, 420), "dftr-r": (0.0201, 29)},
    (0.01, 100_000): {"sf": (0.031, 126), "dftr": (0.011, 320), "dftr-r": (0.0165, 18)},
}
EXACT = {0.1: 2.111634, 0.01: 2.049656}  # sigma → the optimal w = t, by quadrature


@dataclass(frozen=True, eq=False)
class Repeat:
    problem: Problem
    plan: Plan
    start: Array
    seed: int
    index: int
    allow_run: bool


@dataclass(frozen=True, eq=False)
class Measured:
    x: Array
    calls: int
    pf_ratio: float
    seconds: float
    converged: bool
    method: str


def compare(
    problem: Problem | None = None,
    *,
    methods: Sequence[str] | None = None,
    samples: Sequence[int] | int | None = None,
    sampler: str | None = None,
    repeats: int | None = None,
    seed: int | None = None,
    start: Mapping[str, float] | None = None,
    reference: Mapping[str, float] | None = None,
    constants: Mapping[str, float] | None = None,
    observer: Observer = ignore,
    **execution: Unpack[Execution],
) -> Comparison:
    """Run each search alone, aimed at the targets themselves, and measure how far from the `reference` it ends.

    With no problem, this is the paper's study. With no reference, one is computed with a million samples.
    """
    notes, repeats = Notes(observer), options.whole("repeats", first(repeats, 20))
    cases = _cases(problem, constants or {}, reference)
    sizes = [samples] if isinstance(samples, int | float) else samples
    sizes = sizes or ([problem.settings.samples or SAMPLES] if problem else [10_000, 100_000])
    sampler = first(sampler, problem and problem.settings.sampler, "mc")
    plans = [
        replace(Plan.of(cases[0][0], method, sampler, size), max_calls=None)
        for size in sizes
        for method in methods or PAPER_METHODS
    ]
    notes.ignored("compare, whose repeats never meet the same point twice", journal=execution.get("journal") or None)
    allow_run = execution.get("allow_run", False)
    model, seed = cases[0][0], choose_seed(options.seed(cases[0][0], seed))
    with open_session(model, seed, {}, ignore, journal=False, allow_run=allow_run, workers=execution.get("workers")):
        pass  # a model that may not run is refused here, once, and not by every worker
    workers = execution.get("workers") or (1 if model.models and not execution.get("scheduler") else None)

    def repeat(case: Problem, plan: Plan, index: int) -> Repeat:
        return Repeat(case, plan, options.design(case, "start", start), seed, index, allow_run)

    jobs = [repeat(case, plan, index) for case, _ in cases for plan in plans for index in range(repeats)]
    unknown = [case for case, known in cases if known is None]
    if unknown and any(isinstance(one, CommandModel) for one in model.models.values()):
        raise InputError("a reference design would take millions of runs of the command; give one with --reference")
    accurate = [repeat(case, Plan("sf", "auto", 10**6), repeats) for case in unknown]
    if accurate:
        notes(Note("the reference design is computed by sf with a million samples; --reference gives your own"))
    done: dict[int, Measured] = {}
    try:
        with open_backend(workers, execution.get("scheduler"), notes) as backend:
            for index, measured in backend.map(_measure, accurate + jobs):
                done[index] = measured
                observer(Progress("compare", len(done), len(accurate + jobs)))
                if index < len(accurate) and not measured.converged:
                    raise InputError("no reference design was found; see what `rbo solve` says, or give --reference")
    except KeyboardInterrupt:
        pass

    rows = []
    for number, (case, known) in enumerate(cases):
        if known is None and unknown.index(case) not in done:
            continue
        best = done[unknown.index(case)].x if known is None else known
        for place, plan in enumerate(plans):
            at = len(accurate) + (number * len(plans) + place) * repeats
            if runs := [done[index] for index in range(at, at + repeats) if index in done]:
                rows.append(_row(case, plan, runs, best, problem is None and _is_the_papers(case)))
    return Comparison(
        cases[0][0].name, seed, sampler, tuple(rows), len(done) < len(accurate + jobs), tuple(notes.texts)
    )


def _cases(
    problem: Problem | None, constants: Mapping[str, float], reference: Mapping[str, float] | None
) -> list[tuple[Problem, Array | None]]:
    """Each problem with its optimum, where that is known."""
    if problem is None:
        sigmas = [constants["sigma"]] if "sigma" in constants else list(EXACT)
        problems = [load(examples()["cantilever"], {**constants, "sigma": sigma}) for sigma in sigmas]
    else:
        problems = [restate(problem, constants) if constants else problem]
    if reference:
        if missing := [name for name in problems[0].design if name not in reference]:
            raise InputError(f"--reference needs every design variable; add {', '.join(missing)}")
        return [(case, options.design(case, "reference", reference)) for case in problems]
    return [
        (case, np.full(2, EXACT[case.overrides["sigma"]]) if problem is None and _is_the_papers(case) else None)
        for case in problems
    ]


def _is_the_papers(cantilever: Problem) -> bool:
    return len(cantilever.overrides) == 1 and cantilever.overrides["sigma"] in EXACT


def _measure(job: Repeat) -> Measured:
    with open_session(job.problem, job.seed, {}, ignore, workers=1, journal=False, allow_run=job.allow_run) as session:
        run = Designer(job.problem, job.plan, session, Notes(ignore), path=(job.index,))
        began = perf_counter()
        outcome = run.search_alone(job.start)
        seconds, estimates = perf_counter() - began, run.check(outcome.x, finest=0.03).estimates
    ratio = max((estimate.pf or 0) / estimate.max_pf for estimate in estimates.values() if estimate.max_pf)
    return Measured(outcome.x, run.searching.calls, ratio, seconds, outcome.status == "converged", run.method)


def _row(problem: Problem, plan: Plan, runs: Sequence[Measured], best: Array, published: bool) -> Row:
    assert plan.samples is not None
    method, figures = runs[0].method, TABLE_2.get((problem.overrides.get("sigma", 0), plan.samples))
    return Row(
        method=method,
        samples=plan.samples,
        constants=dict(problem.overrides),
        repeats=len(runs),
        mean_error=float(np.mean([np.linalg.norm(run.x - best) for run in runs])),
        mean_full_evaluations=float(np.mean([run.calls for run in runs])) / plan.samples,
        mean_pf_ratio=float(np.mean([run.pf_ratio for run in runs])),
        mean_seconds=float(np.mean([run.seconds for run in runs])),
        converged=sum(run.converged for run in runs),
        reference=problem.named(best),
        paper=Published(*figures[method]) if published and figures and method in figures else None,
    )
