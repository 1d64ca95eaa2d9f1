"""A series system fails at least as often as each of its members, and a parallel one at most as often."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from rbo_cli.estimators.estimate import Estimate
from rbo_cli.estimators.task import Estimator, Task
from rbo_cli.problem.problem import Problem

BEYOND_CHANCE = 1.25  # the ratio of two intervals' ends that even hundreds of members do not reach by chance


def consistent(task: Task, estimator: Estimator, estimates: Mapping[str, Estimate]) -> dict[str, Estimate]:
    """Returns the estimates, with each system in order with its members.

    An estimate that lies clearly under that of an event within it has missed a region. It is made again, from where the
    other failed, and is not trusted if that does not help. Of two that differ by chance, the rougher yields.
    """
    results = dict(estimates)
    for number, (inner, outer) in enumerate(_inclusions(task.problem)):
        if inner not in results or outer not in results:
            continue
        if _contradicts(results[inner], results[outer]) and (point := results[inner].failing_point):
            suspects = task.joint.to_normal(np.array([*point.values()])[:, None])
            again = replace(task.branch(number), suspects=suspects, verdicts_only=False)
            results |= again.estimates(estimator, [outer])
        if _contradicts(results[inner], results[outer]):
            note = f"it cannot be safer than {inner}, so a failure region was missed"
            results[outer] = task.unknown(outer, results[outer].estimator, note)
        results |= _lowered(task, inner, results[inner], results[outer]) or _raised(task, results, inner, outer)
    # An estimate that yielded to one system may now lie under another. Raising them ends, as it only goes outwards.
    while raised := next(filter(None, (_raised(task, results, *pair) for pair in _inclusions(task.problem))), None):
        results |= raised
    return results


def _raised(task: Task, results: Mapping[str, Estimate], inner_name: str, name: str) -> dict[str, Estimate]:
    """Returns the outer event's estimate raised to the inner one's, or nothing if they are in order."""
    inner, outer = results.get(inner_name), results.get(name)
    if not (inner and outer and inner.interval and outer.interval and inner.trusted and outer.trusted):
        return {}
    if inner.pf is None or outer.pf is None or inner.pf <= outer.pf:
        return {}
    return {name: _with_pf(task, name, outer, inner.pf, (outer.interval[0], max(outer.interval[1], inner.pf)))}


def _inclusions(problem: Problem) -> Iterator[tuple[str, str]]:
    """Yields the pairs of which the first cannot fail without the second, from the innermost systems on."""
    for name, system in problem.systems.items():
        if name not in problem.histories:  # over time, a figure must stay that of its own curve
            yield from (
                (member, name) if system.series else (name, member) for member in system.members if not system.at_least
            )


def _contradicts(inner: Estimate, outer: Estimate) -> bool:
    """Returns whether the inner event is likelier than the outer one by more than chance explains."""
    if not (inner.interval and outer.interval and outer.trusted):
        return False
    return inner.interval[0] > BEYOND_CHANCE * outer.interval[1]


def _lowered(task: Task, name: str, inner: Estimate, outer: Estimate) -> dict[str, Estimate]:
    """Returns the inner event's estimate lowered to the outer one's, if it is the rougher and its interval allows.

    No interval gets narrower by it, so no verdict gets better.
    """
    if not (
        inner.interval and outer.interval and inner.trusted and outer.trusted and inner.pf and outer.pf is not None
    ):
        return {}
    yields = inner.interval[0] <= outer.pf < inner.pf and np.ptp(inner.interval) > np.ptp(outer.interval)
    return {name: _with_pf(task, name, inner, outer.pf, inner.interval)} if yields else {}


def _with_pf(task: Task, name: str, estimate: Estimate, pf: float, interval: tuple[float, float]) -> Estimate:
    """Returns the estimate with another probability and interval, and the index and verdict that follow."""
    judged = task.estimate(name, estimate.estimator, pf, interval)
    note = estimate.note if estimate.pf else ""  # which said that no failure was seen
    return replace(estimate, pf=pf, beta=judged.beta, interval=interval, verdict=judged.verdict, note=note)
