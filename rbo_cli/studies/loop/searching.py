"""Run a stage's search, from one start or from several."""

from collections.abc import Generator, Mapping
from dataclasses import replace

import numpy as np

from rbo_cli.estimators.sampling.points import Sobol, generator
from rbo_cli.events import Iteration, Note
from rbo_cli.problem.arrays import Array, joined
from rbo_cli.solvers.global_search.screening import account, nothing_cheaper
from rbo_cli.solvers.search import SAMPLES, Outcome, Search, Trial, WarmStart
from rbo_cli.studies.loop.state import SEARCH, STARTS, Run, SolveState, Steps

GLOBAL_SEARCH = 100  # its random stream, clear of a search's


def _job(run: Run, state: SolveState, targets: Mapping[str, float]) -> Search:
    """Returns the description of the next search, which has random streams of its own."""
    return Search(
        run.searching,
        run.space,
        targets,
        run.plan.samples or SAMPLES,
        run.plan.sampler or "auto",
        run.session.seed,
        (*run.path, SEARCH, state.searches + 1),
        observer=run.notes,
        pilot=run.plan.pilot,
        warm=state.warm,
        margin=state.margin,
        strata=state.sampling.strata,
        refused=tuple(checked.x for checked in state.refused),
        suspects=joined(state.failing_points(run.problem, state.x), state.stage.check.suspects()),
    )


def search(
    run: Run, state: SolveState, start: Array, targets: Mapping[str, float]
) -> Generator[SolveState, None, tuple[SolveState, Outcome]]:
    """Yields the state after each trial of one search, and returns the last state with the search's outcome."""
    job = _job(run, state, targets)
    state = replace(state, searches=state.searches + 1, warm=WarmStart())
    trials = state.stage.solver(job, start)
    while True:
        try:
            trial = next(trials)
        except StopIteration as end:
            return state, replace(end.value, space=end.value.space or run.space)
        iteration = _iteration(run, len(state.history) + 1, trial)
        state = replace(state, x=trial.x if trial.accepted else state.x, history=(*state.history, iteration))
        yield state
        run.notes(iteration)


def from_starts(run: Run, state: SolveState, count: int) -> Steps:
    """Yields the states of `count` searches from different starts, and of more while none finds a feasible design."""
    space = run.space
    cube = Sobol(generator(run.session.seed, STARTS), len(state.x)).uniform(count + state.stage.restarts - 1)
    others = run.problem.nearest((space.lower + cube.T * (space.upper - space.lower)).T).T
    if state.stage.surrogate is None:  # the largest sizes are the likeliest to be safe
        others = np.vstack([others, run.problem.nearest(space.upper)])
    for index, start in enumerate([state.x, *others]):
        if index >= count:
            if any(outcome.status != "infeasible" for outcome in state.optima):
                break
            run.notes(Note("no feasible design was found from the start, so other starts are tried"))
        if np.isfinite(space(start)[0]).all():
            state = yield from _from_start(run, state, start)
    if count == 1 and _searches_globally(run, state):
        for start in _other_starts(run, state):
            state = yield from _from_start(run, state, start)
    return state


def _other_starts(run: Run, state: SolveState) -> list[Array]:
    """Returns starts in other valleys, where a design cheaper than the best so far may lie."""
    job, outcome = _job(run, state, run.tightened(state.margin)).branch(GLOBAL_SEARCH), state.optima[0]
    if tried := nothing_cheaper(job.branch(0), outcome):
        run.notes(Note(account(tried, found=False)))
        return []
    from rbo_cli.solvers.global_search.starts import global_starts  # most runs are spared importing it

    look = global_starts(job.branch(1), outcome)
    if look.account:
        run.notes(Note(look.account))
    return look.starts


def _from_start(run: Run, state: SolveState, start: Array) -> Steps:
    """Yields the states of one search, and returns the last with the outcome ranked among its optima."""
    state, outcome = yield from search(run, state, start, run.tightened(state.margin))
    yield (state := replace(state, optima=tuple(sorted([*state.optima, outcome], key=_rank))))
    return state


def _searches_globally(run: Run, state: SolveState) -> bool:
    """Returns whether to look for other valleys: only where calls are cheap and no method was named."""
    cheap = state.stage_index == 0 and state.stage.surrogate is None and not state.sampling.strata
    converged = bool(state.optima) and state.optima[0].status == "converged"
    return run.plan.method == "auto" and cheap and converged


def _rank(outcome: Outcome) -> tuple[bool, float, float, float]:
    """Returns a key that sorts converged searches first, by cost, and the others by their distance from feasible."""
    converged, space = outcome.status == "converged", outcome.space
    assert space is not None
    over = 0 if converged else np.maximum(outcome.model(outcome.x), 0).sum()
    return not converged, space.broken(outcome.x).sum(), over, space.cost(outcome.x)


def _iteration(run: Run, number: int, trial: Trial) -> Iteration:
    """Returns a trial as the history records it."""
    return Iteration(
        iteration=number,
        phase=trial.phase,
        radius=None if trial.radius is None else float(trial.radius),
        design=run.problem.named(trial.x),
        cost=run.space.cost(trial.x) if trial.cost is None else trial.cost,
        pf=trial.pf,
        accepted=bool(trial.accepted),
        calls=run.searching.calls,
        region=None if trial.widths is None else run.problem.named(trial.widths),
    )
