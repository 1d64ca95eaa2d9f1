"""Run a rung's search, from one start or from several."""

from collections.abc import Generator, Mapping
from dataclasses import replace

import numpy as np

from rbo_cli.estimators.points import Sobol, generator
from rbo_cli.events import Iteration, Note
from rbo_cli.problem.arrays import Array
from rbo_cli.solvers.glance import account, nothing_cheaper
from rbo_cli.solvers.search import Outcome, Search, Trial, WarmStart
from rbo_cli.studies.plan import SAMPLES
from rbo_cli.studies.run import SEARCH, STARTS, Run, Standing, Steps

ELSEWHERE = 100  # its random stream, clear of a search's


def _job(run: Run, standing: Standing, aims: Mapping[str, float]) -> Search:
    return Search(
        run.searching,
        run.space,
        aims,
        run.plan.samples or SAMPLES,
        run.plan.sampler or "auto",
        run.session.seed,
        (*run.path, SEARCH, standing.searches + 1),
        observer=run.notes,
        pilot=run.plan.pilot,
        warm=standing.warm,
        margin=standing.margin,
        refused=tuple(checked.x for checked in standing.refused),
    )


def search(
    run: Run, standing: Standing, start: Array, aims: Mapping[str, float]
) -> Generator[Standing, None, tuple[Standing, Outcome]]:
    job = _job(run, standing, aims)
    standing = replace(standing, searches=standing.searches + 1, warm=WarmStart())
    trials = standing.rung.solver(job, start)
    while True:
        try:
            trial = next(trials)
        except StopIteration as end:
            return standing, replace(end.value, space=end.value.space or run.space)
        iteration = _iteration(run, len(standing.history) + 1, trial)
        standing = replace(
            standing, x=trial.x if trial.accepted else standing.x, history=(*standing.history, iteration)
        )
        yield standing
        run.notes(iteration)


def from_starts(run: Run, standing: Standing, count: int) -> Steps:
    """`count` searches; more, while none is feasible."""
    space = run.space
    cube = Sobol(generator(run.session.seed, STARTS), len(standing.x)).uniform(count + standing.rung.restarts - 1)
    others = run.problem.nearest((space.lower + cube.T * (space.upper - space.lower)).T).T
    for index, start in enumerate([standing.x, *others]):
        if index >= count:
            if any(outcome.status != "infeasible" for outcome in standing.optima):
                break
            run.notes(Note("no feasible design was found from the start, so other starts are tried"))
        if np.isfinite(space(start)[0]).all():
            standing = yield from _from_start(run, standing, start)
    if count == 1 and _looks_elsewhere(run, standing):
        for start in _other_starts(run, standing):
            standing = yield from _from_start(run, standing, start)
    return standing


def _other_starts(run: Run, standing: Standing) -> list[Array]:
    job, outcome = _job(run, standing, run.aims(standing.margin)).branch(ELSEWHERE), standing.optima[0]
    if tried := nothing_cheaper(job.branch(0), outcome):
        run.notes(Note(account(tried, found=False)))
        return []
    from rbo_cli.solvers.elsewhere import look_elsewhere  # most runs are spared importing it

    look = look_elsewhere(job.branch(1), outcome)
    if look.account:
        run.notes(Note(look.account))
    return look.starts


def _from_start(run: Run, standing: Standing, start: Array) -> Steps:
    standing, outcome = yield from search(run, standing, start, run.aims(standing.margin))
    yield (standing := replace(standing, optima=tuple(sorted([*standing.optima, outcome], key=_rank))))
    return standing


def _looks_elsewhere(run: Run, standing: Standing) -> bool:
    """Unasked only where calls are cheap and the choice is ours."""
    cheap = standing.height == 0 and standing.rung.check.surrogate is None
    converged = bool(standing.optima) and standing.optima[0].status == "converged"
    return run.plan.method == "auto" and cheap and converged


def _rank(outcome: Outcome) -> tuple[bool, float, float, float]:
    """Converged searches first, by their cost; then the others, by how far they are from feasible."""
    converged, space = outcome.status == "converged", outcome.space
    assert space is not None
    over = 0 if converged else np.maximum(outcome.model(outcome.x), 0).sum()
    return not converged, space.broken(outcome.x).sum(), over, space.cost(outcome.x)


def _iteration(run: Run, number: int, trial: Trial) -> Iteration:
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
