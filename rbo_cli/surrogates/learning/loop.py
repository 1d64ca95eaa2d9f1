"""The loop of active learning. A rule chooses points and runs nothing; only this file calls the true model."""

from collections.abc import Generator
from contextlib import suppress
from typing import TypeVar

from rbo_cli.evaluation.evaluator import BudgetSpent, Evaluator
from rbo_cli.problem.arrays import Array
from rbo_cli.surrogates.surrogate import Surrogate
from rbo_cli.surrogates.training_set import Points, TrainingSet, in_units

Result = TypeVar("Result")
Rule = Generator[Points, Array, Result]  # yields points, and is sent the components' true values at them


def learn(surrogate: Surrogate, evaluator: Evaluator, rule: Rule[Result]) -> Result:
    """Returns a rule's result, after running all the points that it yields.

    Of a batch that passes the budget, the part that fits is run before BudgetSpent is raised.
    """
    try:
        points = next(rule)
        while True:
            if len(points) > evaluator.left:
                run(surrogate.training_set, evaluator, points.first(affordable(evaluator, len(points))))
                raise BudgetSpent
            points = rule.send(run(surrogate.training_set, evaluator, points))
    except StopIteration as end:
        return end.value


def learn_within(surrogate: Surrogate, evaluator: Evaluator, x: Array, rule: Rule[object]) -> None:
    """Runs a rule as far as the budget goes, and then fits the surrogate about x."""
    with suppress(BudgetSpent):
        learn(surrogate, evaluator, rule)
    surrogate.fit(x)


def run(training_set: TrainingSet, evaluator: Evaluator, points: Points) -> Array:
    """Returns the components' true values at these points, and keeps the calls in the training set."""
    z = in_units(training_set.problem, points.x, points.u)
    values = evaluator(points.x, z)
    training_set.add(points, z, values)
    return values


def affordable(evaluator: Evaluator, count: int) -> int:
    """Returns `count`, or the number of calls that are left if that is smaller."""
    if evaluator.left < 1:
        raise BudgetSpent
    return int(min(count, evaluator.left))
