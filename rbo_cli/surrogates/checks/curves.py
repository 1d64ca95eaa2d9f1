"""Curves over a service life on a surrogate, set right by the check of the whole life."""

from collections.abc import Sequence
from dataclasses import replace

from rbo_cli.estimators.estimate import Estimate
from rbo_cli.estimators.life import HISTORIES
from rbo_cli.estimators.task import Estimates, Estimator, Task
from rbo_cli.evaluation.evaluator import Evaluator
from rbo_cli.surrogates.surrogate import Surrogate

SURROGATE_CALLS = 1 << 21  # for one curve; they are no calls of the model


def with_curves_on(surrogate: Surrogate, estimator: Estimator) -> Estimator:
    """Returns an estimator that adds curves to this one's figures for whole lives."""

    def estimate(task: Task, names: Sequence[str]) -> Estimates:
        lives = task.for_life(*names)
        if lives.unjudged:  # no verdict can end the calls early, so they go on to the precision
            lives = replace(lives, verdicts_only=False, finest=0.0)
        for name, found in estimator(lives, names):
            yield name, _with_curves(surrogate, task, name, found) if name in task.problem.histories else found

    return estimate


def _with_curves(surrogate: Surrogate, task: Task, name: str, whole: Estimate) -> Estimate:
    """Returns the estimate with the surrogate's curves, times the factor that true calls found for the whole life.

    An earlier step may need another factor, so its interval also spans a correction of that size to either side.
    """
    from rbo_cli.estimators.life.curves import sampled, with_curves  # other problems do not wait for it

    if whole.pf is None or whole.interval is None or not whole.trusted:
        return task.unknown(name, whole.estimator, whole.note)
    predicted = Evaluator(task.problem, surrogate, SURROGATE_CALLS)
    own = replace(task.branch(HISTORIES), evaluator=predicted, precision=task.precision / 2, finest=task.precision / 2)
    histories = sampled(own, name)
    if not (histories.estimate().trusted and (last := histories.figures.cumulative.value[-1])):
        return task.unknown(name, whole.estimator, "the surrogate gives no curve over time")
    factor, (low, high) = whole.pf / last, whole.interval
    doubt = 1.0 if whole.only_bounded else max(factor, 1 / factor)
    return with_curves(task, name, whole, histories.figures.times(factor, low / last / doubt, high / last * doubt))
