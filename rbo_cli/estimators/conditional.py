"""Probabilities given what is known to have held: P(F | C) = P(F and C) / P(C), for any estimator."""

from collections.abc import Sequence
from dataclasses import replace

from rbo_cli.estimators.estimate import Estimate
from rbo_cli.estimators.task import Condition, Estimates, Estimator, Task
from rbo_cli.problem.problem import GIVEN, Problem

# The share of the risk, and of the wanted half-width, that P(C) takes. A ratio's interval holds if both its parts' do.
CONDITION_SHARE = 0.2
CALLS_SHARE = 0.5  # of the budget, at the most
# The least probability of what is given. A search would exploit one that it can move: a member that is far too small
# is safe if it has carried its proof load. A fixed one may be rare by intent, as narrow windows about measurements are.
LEAST_MOVING, LEAST_FIXED = 1e-6, 1e-9


def implausible(problem: Problem, chance: float) -> str:
    """Returns why no figure should rest on a condition of this probability, or "" if one may."""
    if problem.joints.lacks_modes:
        return "the measurements fit in too many different ways to find them all; measure what tells those apart"
    if chance >= (LEAST_MOVING if problem.given_moves else LEAST_FIXED):
        return ""
    cure = "narrow the bounds to designs at which it could" if problem.given_moves else "check its units and its signs"
    return f"what is given has the probability {chance:.1g}, too small to have held; {cure}"


def conditional(estimator: Estimator) -> Estimator:
    """Returns an estimator of probabilities conditional on what is given.

    It asks the plain estimator for GIVEN first, and then for each `Task.event`, which is divided by `Task.condition`.
    """

    def estimate(task: Task, names: Sequence[str]) -> Estimates:
        if task.problem.given is None:
            yield from estimator(task, names)
            return
        held = _probability_of_condition(estimator, task)
        low, high = held.interval or (held.pf, held.pf)
        if not (held.pf and low and high):
            yield from ((name, _without_condition(task, name, held)) for name in names)
            return
        if doubt := implausible(task.problem, held.pf):
            yield from ((name, task.unknown(name, held.estimator, doubt, given_probability=held.pf)) for name in names)
            return
        condition = Condition(held.pf, low, high, held.sensitivity, held.what_if)
        task = replace(task.branch(1), condition=condition, risk=(1 - CONDITION_SHARE) * task.risk)
        for name, found in estimator(task, names):
            if found.trusted and not held.trusted and found.verdict in (None, "inconclusive"):
                found = replace(found, trusted=False, note=f"for the probability of what is given, {held.note}")
            yield name, replace(found, given_probability=held.pf)

    return estimate


def _probability_of_condition(estimator: Estimator, task: Task) -> Estimate:
    """Returns the estimate of P(C), made with its shares of the risk, the precision and the calls."""
    precision, risk = CONDITION_SHARE * task.precision, CONDITION_SHARE * task.risk
    task = replace(
        task.branch(0).within(CALLS_SHARE * task.evaluator.left),
        precision=precision,
        risk=risk,
        finest=0.0,
        verdicts_only=False,
    )
    return dict(estimator(task, [GIVEN])).get(GIVEN) or task.unknown(GIVEN)


def _without_condition(task: Task, name: str, held: Estimate) -> Estimate:
    """Returns an estimate with no figure, for a condition whose probability may be 0."""
    cause = held.note or "it was seldom seen to hold"
    note = f"the probability of what is given could not be told from 0 ({cause})"
    unknown = task.unknown(name, held.estimator, note, nan_count=held.nan_count, nan_point=held.nan_point)
    return replace(unknown, interval=held.interval and unknown.interval, basis=held.basis)
