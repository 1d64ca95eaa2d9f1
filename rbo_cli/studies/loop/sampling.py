"""How a solve samples a random simulator or a random process, for which importance sampling does not serve."""

from copy import copy
from dataclasses import replace

from rbo_cli.estimators import on_surrogates
from rbo_cli.estimators.simulation.many_modes import MANY_MODES, many_modes
from rbo_cli.estimators.task import SENSIBLE_CALLS, Task
from rbo_cli.events import Note
from rbo_cli.problem.arrays import Array
from rbo_cli.solvers import Stage
from rbo_cli.solvers.failure_events import periods_of
from rbo_cli.solvers.search import Strata
from rbo_cli.solvers.trust_region.local_model import FULL
from rbo_cli.studies.loop.check import MARGIN, STANDARD_ERRORS, resolved_margin
from rbo_cli.studies.loop.state import SEARCH, Run, Sampling
from rbo_cli.studies.setup.plan import RANDOM_MODEL

WIDEST_UNASKED = 0.22  # of the margin
PERIOD_MARGIN = 0.06  # each of some fifty periods gets its share of the samples, and every one must pass
SUBSET_VARIANCE = 350  # of one call of a subset run, over the probability squared


def sampling_for(run: Run, x: Array, on_surrogate: bool, noisy: bool) -> Sampling:
    """Returns the plan's own sampling, unless a random model or many failure modes need another."""
    plan, problem = run.plan, run.problem
    stratified = problem.given is None and plan.sampler in (None, "auto")
    random_model = noisy or bool(problem.seeds)
    strata: Strata
    if random_model:
        variance, estimator, why = 1 / min(run.limits.values(), default=1), "sobol", RANDOM_MODEL
        strata = "noisy" if noisy else "counted"
    elif stratified and not on_surrogate and _has_many_modes(run, x):
        variance, estimator, why, strata = SUBSET_VARIANCE, "subset", MANY_MODES, "subset"
    elif any(periods_of(problem, name)[1:] for name in run.limits):
        return Sampling(plan.estimator, margin=PERIOD_MARGIN)
    else:
        return Sampling(plan.estimator)
    ours_to_choose = plan.estimator in (None, "auto") or on_surrogates(plan.estimator)
    run.notes(Note(f"{estimator} checks the design: {why}" if ours_to_choose else why))
    errors = 2 * STANDARD_ERRORS  # the search's own sample errs as much as the check's
    margin = resolved_margin(variance, SENSIBLE_CALLS, errors, WIDEST_UNASKED)
    if not plan.margin and margin > 2 * MARGIN:
        saved = f"a margin of {MARGIN:.1%} would take {(margin / MARGIN) ** 2:.0f} times the check's calls"
        run.notes(Note(f"the search aims {margin:.0%} under the targets, as {saved}; --margin sets it"))
    return Sampling(
        estimator if ours_to_choose else plan.estimator, strata if stratified else None, margin, random_model
    )


def with_margin(stage: Stage, sampling: Sampling) -> Stage:
    """Returns the stage, with the sampling's margin for its check if the sampling sets one."""
    if not sampling.margin:
        return stage
    check = copy(stage.check)
    check.margin = sampling.margin
    return replace(stage, check=check)


def _has_many_modes(run: Run, x: Array) -> bool:
    """Returns whether a limit state fails in very many ways. It is False where the pilot has no use for that."""
    if on_surrogates(run.plan.estimator) or not run.plan.pilot or len(run.problem.design) > FULL:
        return False
    task = Task(run.searching, x, run.session.seed, (*run.path, SEARCH, 0))
    return bool(many_modes(task, list(run.limits), branched=True))
