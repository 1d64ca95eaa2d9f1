"""The estimator that needs no expert: count where failure is common, and go looking where it is rare."""

from collections.abc import Sequence
from dataclasses import replace

from rbo_cli.estimators.importance import importance
from rbo_cli.estimators.plain import FIRST, sobol_points
from rbo_cli.estimators.proposal import Proposal
from rbo_cli.estimators.sequential import sample
from rbo_cli.estimators.subset import subset
from rbo_cli.estimators.tally import Tally
from rbo_cli.estimators.task import Estimates, Task

COMMON = 0.04  # from about here, counting costs no more than finding the failure regions first


def auto(task: Task, names: Sequence[str]) -> Estimates:
    """A small sample only chooses the estimator, so the choice cannot bias the estimate."""
    first = {name: Tally("sobol") for name in names}
    for _ in sobol_points(task.branch(0), first, Proposal())(int(min(FIRST // 4, task.evaluator.left / 4))):
        pass
    # With too few calls to look for failure regions, counting at least gives a bound.
    counted = [name for name in names if task.evaluator.left < 3000 or _countable(task, name, first[name])]
    if tallies := {name: Tally("sobol") for name in counted}:
        yield from sample(task, tallies, sobol_points(task.branch(1), tallies, Proposal()), FIRST)
    for index, name in enumerate(names):
        if name in counted:
            continue
        best = None
        for _, best in importance(task.branch(2, index), [name]):
            yield name, best
        if best and not best.trusted and not best.nan_count and task.evaluator.left > 1e6:
            *_, (_, second) = subset(replace(task.branch(3, index), samples=None), [name])
            yield name, second if second.trusted and second.pf else best


def _countable(task: Task, name: str, first: Tally) -> bool:
    """Whether failure is common, or else a search's check needs only a bound that few points can give."""
    limit = task.limit(name)
    bound_is_enough = task.finest and (limit is None or (limit > 5e-3 and first.pf < limit / 5))
    return first.pf >= COMMON or bool(bound_is_enough)
