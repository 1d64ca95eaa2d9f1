"""Run a rung's search, from one start or from several."""

from collections.abc import Generator, Mapping
from dataclasses import replace

import numpy as np

from rbo_cli.estimators.points import Sobol, generator
from rbo_cli.events import Iteration, Note
from rbo_cli.problem.arrays import Array
from rbo_cli.solvers.search import Outcome, Search, Trial, WarmStart
from rbo_cli.solvers.space import Space
from rbo_cli.studies.plan import SAMPLES
from rbo_cli.studies.run import SEARCH, STARTS, Run, Standing, Steps


def search(
    run: Run, standing: Standing, start: Array, aims: Mapping[str, float]
) -> Generator[Standing, None, tuple[Standing, Outcome]]:
    job = Search(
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
    )
    standing = replace(standing, searches=standing.searches + 1, warm=WarmStart())
    trials = standing.rung.solver(job, start)
    while True:
        try:
            trial = next(trials)
        except StopIteration as end:
            return standing, end.value
        iteration = _iteration(run, len(standing.history) + 1, trial)
        standing = replace(
            standing, x=trial.x if trial.accepted else standing.x, history=(*standing.history, iteration)
        )
        yield standing
        run.notes(iteration)


def from_starts(run: Run, standing: Standing, count: int) -> Steps:
    """`count` searches; more, while none is feasible."""
    space, aims = run.space, run.aims(standing.margin)
    cube = Sobol(generator(run.session.seed, STARTS), len(standing.x)).uniform(count + standing.rung.restarts - 1)
    for index, start in enumerate([standing.x, *(space.lower + cube.T * (space.upper - space.lower))]):
        if index >= count:
            if any(outcome.status != "infeasible" for outcome in standing.optima):
                break
            run.notes(Note("no feasible design was found from the start, so other starts are tried"))
        if np.isfinite(space(start)[0]).all():
            standing, outcome = yield from search(run, standing, start, aims)
            ranked = sorted([*standing.optima, outcome], key=lambda each: _rank(space, each))
            yield (standing := replace(standing, optima=tuple(ranked)))
    return standing


def _rank(space: Space, outcome: Outcome) -> tuple[bool, float, float, float]:
    """Converged searches first, by their cost; then the others, by how far they are from feasible."""
    converged = outcome.status == "converged"
    over = 0 if converged else np.maximum(outcome.model(outcome.x), 0).sum()
    return not converged, space.broken(outcome.x).sum(), over, space.cost(outcome.x)


def _iteration(run: Run, number: int, trial: Trial) -> Iteration:
    return Iteration(
        iteration=number,
        phase=trial.phase,
        radius=None if trial.radius is None else float(trial.radius),
        design=run.problem.named(trial.x),
        cost=run.space.cost(trial.x),
        pf=trial.pf,
        accepted=bool(trial.accepted),
        calls=run.searching.calls,
        region=None if trial.widths is None else run.problem.named(trial.widths),
    )
