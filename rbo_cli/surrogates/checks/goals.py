"""What a check on a surrogate is asked for, and the details that it reports."""

from typing import Any

from rbo_cli.estimators.estimate import Estimate
from rbo_cli.estimators.sampling.chains import RAREST
from rbo_cli.estimators.simulation.importance_factors import explain
from rbo_cli.estimators.simulation.tally import COPIES, KEPT_POINTS, Hits, Tally
from rbo_cli.estimators.task import Task
from rbo_cli.problem.arrays import Array

# A probability under this share of a target cannot decide a verdict by itself. A search's check only bounds it, and the
# probes look for no smaller region.
BOUND_ONLY = 0.1


def is_asked(task: Task, name: str) -> bool:
    """Returns whether a limit state's figure is wanted. A search wants none that has no target, unless none has one."""
    return bool(task.allowed(name)) or not task.verdicts_only or not any(task.problem.targets.values())


def floor_of(task: Task, name: str) -> float:
    """Returns the probability under which only a bound is sought."""
    strictest = min(filter(None, task.problem.targets.values()), default=None)
    return BOUND_ONLY * (task.allowed(name) or strictest) if task.verdicts_only and strictest else RAREST


def reported(
    task: Task, name: str, estimator: str, pf: float, interval: tuple[float, float], **details: Any
) -> Estimate:
    """Returns a limit state's estimate from the probability of `task.event`, which includes what is given."""
    return task.estimate(name, estimator, task.condition.divide(pf), task.condition.interval(interval), **details)


def explained(task: Task, name: str, u: Array, g: Array, mass: Array) -> dict[str, Any]:
    """Returns importance factors and the likeliest failing point, from points at which the surrogate fails."""
    kept, tally = task.rng().permutation(len(g))[:KEPT_POINTS], Tally("kriging", weighted=True)
    tally.add(Hits(1, kept % COPIES, mass[kept] * len(g) / max(len(kept), 1), g[kept], u[:, kept]))
    return explain(task, name, tally)
