"""Importance sampling from a proposal fitted to the failure regions."""

from collections.abc import Sequence
from dataclasses import replace

from rbo_cli.estimators.plain import FIRST, sobol, sobol_points
from rbo_cli.estimators.regions import DEEPEST, find_regions
from rbo_cli.estimators.sequential import sample
from rbo_cli.estimators.tally import Tally
from rbo_cli.estimators.task import Estimates, Task

SAFETY = 30  # on the probability of the deepest tail, when it stands as a bound: a walk is seldom off by a factor 3


def importance(task: Task, names: Sequence[str]) -> Estimates:
    for index, name in enumerate(names):
        yield from _one(task.branch(index), name)


def _one(task: Task, name: str) -> Estimates:
    regions = find_regions(task.branch(0), name)
    if regions.proposal is None:
        yield from never_seen(task.branch(1), name, "importance", regions.probability, regions.flat)
        return
    tallies = {name: Tally("importance", weighted=True)}
    for _, estimate in sample(task, tallies, sobol_points(task.branch(1), tallies, regions.proposal), FIRST):
        if estimate.trusted and (estimate.pf or 0) < min(regions.probability, 1) / 10:
            note = "importance sampling and subset simulation disagree, so a failure region may have been missed"
            estimate = task.unknown(name, "importance", note)
        yield name, estimate


def never_seen(task: Task, name: str, estimator: str, tail: float, flat: bool) -> Estimates:
    """The upper bound for a limit state that no point failed, when a walk reached a tail of this probability."""
    if not task.varying(name).any():
        yield name, task.estimate(name, estimator, 0.0, (0.0, DEEPEST), note="it holds, and nothing random affects it")
        return
    bound = max(SAFETY * tail, DEEPEST)
    if not flat or bound < min(1e-7, task.limit(name) or 1):
        note = f"no failure found, down to a tail of probability {tail:.0e}"
        yield name, task.estimate(name, estimator, 0.0, (0.0, min(bound, 1.0)), note=note)
        return
    # A flat g gives no lead, and only counting is left.
    enough = int(min(max(1e5, 8 / (task.limit(name) or 1)), task.evaluator.left))
    yield from sobol(replace(task, samples=task.samples or enough), [name])
