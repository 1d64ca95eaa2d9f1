"""Probabilities given what is known to have held: P(F | C) = P(F and C) / P(C), for any estimator."""

from collections.abc import Sequence
from dataclasses import replace

from rbo_cli.estimators.estimate import Estimate
from rbo_cli.estimators.task import Condition, Estimates, Estimator, Task
from rbo_cli.problem.problem import GIVEN

RISK_SHARE = 0.2  # that the interval of P(C) spends; a ratio's interval holds whenever both of its parts do
PRECISION_SHARE = 0.2  # of the wanted half-width, which P(C) may take up
CALLS_SHARE = 0.5  # of the budget, at the most


def conditional(estimator: Estimator) -> Estimator:
    """The estimator is asked for GIVEN first, and then for each `Task.event`, to divide by `Task.condition`."""

    def estimate(task: Task, names: Sequence[str]) -> Estimates:
        if task.problem.given is None:
            yield from estimator(task, names)
            return
        held = _probability_of_condition(estimator, task)
        low, high = held.interval or (held.pf, held.pf)
        if not (held.pf and low and high):
            yield from ((name, _without_condition(task, name, held)) for name in names)
            return
        task = replace(task.branch(1), condition=Condition(held.pf, low, high), risk=(1 - RISK_SHARE) * task.risk)
        for name, found in estimator(task, names):
            if found.trusted and not held.trusted and found.verdict in (None, "inconclusive"):
                found = replace(found, trusted=False, note=f"for the probability of what is given, {held.note}")
            yield name, replace(found, given_probability=held.pf)

    return estimate


def _probability_of_condition(estimator: Estimator, task: Task) -> Estimate:
    precision, risk = PRECISION_SHARE * task.precision, RISK_SHARE * task.risk
    task = replace(
        task.branch(0).within(CALLS_SHARE * task.evaluator.left), precision=precision, risk=risk, finest=None
    )
    return dict(estimator(task, [GIVEN])).get(GIVEN) or task.unknown(GIVEN)


def _without_condition(task: Task, name: str, held: Estimate) -> Estimate:
    cause = held.note or "it was seldom seen to hold"
    note = f"the probability of what is given could not be told from 0 ({cause})"
    unknown = task.unknown(name, held.estimator, note, nan_count=held.nan_count, nan_point=held.nan_point)
    return replace(unknown, interval=held.interval and unknown.interval, basis=held.basis)
