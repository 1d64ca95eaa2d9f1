"""The estimator that needs no expert: count where failure is common, and go looking where it is rare."""

from collections.abc import Sequence
from dataclasses import replace

from rbo_cli.estimators import SEARCH_CALLS
from rbo_cli.estimators.estimate import Estimate
from rbo_cli.estimators.sampling.mixtures import Proposal
from rbo_cli.estimators.sampling.points import TRIAL_POINTS
from rbo_cli.estimators.sampling.regions import COMMON
from rbo_cli.estimators.simulation.importance import importance
from rbo_cli.estimators.simulation.many_modes import MANY_MODES, many_modes
from rbo_cli.estimators.simulation.monte_carlo import sobol, sobol_points, tallies_for
from rbo_cli.estimators.simulation.subset import subset
from rbo_cli.estimators.task import Estimates, Task
from rbo_cli.events import Note

SUBSET_CALLS = 1e6  # that subset simulation needs to do better
COUNTABLE_TARGET = 5e-3  # a target that the first sample can show met, if the probability is
WELL_UNDER = 0.2  # of it


def auto(task: Task, names: Sequence[str]) -> Estimates:
    """Yields estimates by counting where failure is common, and otherwise by importance sampling or subset runs."""
    preview = tallies_for(task, names, "sobol")  # it only chooses the estimator, so the choice cannot bias an estimate
    for _ in sobol_points(task.branch(0), preview, Proposal())(int(min(TRIAL_POINTS, task.evaluator.left / 4))):
        pass
    cannot_search = task.evaluator.left < SEARCH_CALLS
    counted = [name for name in names if cannot_search or _countable(task, name, preview[name].pf)]
    yield from sobol(task.branch(1), counted)

    rare = [name for name in names if name not in counted]
    if chained := many_modes(task.branch(4), rare, branched=False):
        task.observer(Note(f"auto picked subset for {', '.join(chained)}: {MANY_MODES}"))
        yield from subset(task.branch(5), chained)
    found: dict[str, Estimate] = {}
    for name, found[name] in importance(task.branch(2), [name for name in rare if name not in chained]):
        yield name, found[name]
    for index, (name, first) in enumerate(found.items()):
        if not first.trusted and not first.nan_count and task.evaluator.left > SUBSET_CALLS:
            second = dict(subset(replace(task.branch(3, index), samples=None), [name])).get(name)
            # Its finding no failure cannot outweigh the failures that have been seen.
            yield name, second if second and second.trusted and second.pf else first


def _countable(task: Task, name: str, pf: float) -> bool:
    """Returns whether failure is common, or else a search's check needs only a bound that few points can give."""
    if pf >= COMMON:
        return True
    if not task.verdicts_only:
        return False
    if (allowed := task.allowed(name)) is None:  # under a rare condition, few of the points would count at all
        return task.condition.probability >= COMMON
    return allowed > COUNTABLE_TARGET and pf < WELL_UNDER * allowed
