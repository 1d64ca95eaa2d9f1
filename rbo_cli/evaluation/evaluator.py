"""Counts every limit-state call and keeps the budget."""

from collections.abc import Callable
from functools import cached_property
from math import inf
from threading import Lock

import numpy as np

from rbo_cli.evaluation.expressions import Expressions, Rows
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.expressions.system_function import rows as rows_of
from rbo_cli.problem.problem import Problem

# (x, z) → the components' values, (components, points). z is (random variables, points) in the user's units; x is one
# design for all points, (design variables,), or one for each, (design variables, points).
Components = Callable[[Array, Array], Array]


class BudgetSpent(Exception):
    """The next batch would pass the budget, so none of it was evaluated; or the time ran out within one."""

    finished = 0  # points of the batch


class Interrupted(KeyboardInterrupt):
    """Ctrl-C came during a batch, of which some points had finished."""

    def __init__(self, finished: int) -> None:
        super().__init__()
        self.finished = finished


class Evaluator:
    """One stage's access to the limit states, or to a surrogate of them."""

    def __init__(self, problem: Problem, function: Components, budget: float = inf) -> None:
        self.problem = problem
        self.function = function
        self.budget = budget
        self.calls = 0
        self._lock = Lock()

    @property
    def left(self) -> float:
        return self.budget - self.calls

    def require(self, calls: int) -> None:
        """Raises BudgetSpent if so many calls are not left, so that nothing begins that cannot be finished."""
        if calls > self.left:
            raise BudgetSpent

    def __call__(self, x: Array, z: Array, rows: Rows = None) -> Array:
        """Returns the components. With `rows` the others may be 0, though a model gives them at no further cost."""
        with self._lock:
            self.require(z.shape[1])
            self.calls += z.shape[1]
        try:
            if isinstance(self.function, Evaluator | Expressions):
                return self.function(x, z, rows)
            return self.function(x, z)
        except (KeyboardInterrupt, BudgetSpent) as stop:
            with self._lock:
                self.calls -= z.shape[1] - getattr(stop, "finished", 0)
            raise

    def counts_crashes(self, name: str) -> bool:
        """Returns whether this limit state or system rests on a model with `on_failure: count`."""
        return not self._rows_that_count.isdisjoint(rows_of(self.problem.system_functions[name]))

    @cached_property
    def _rows_that_count(self) -> set[int]:
        behind = components_behind(self.problem)
        return {row for name, model in self.problem.models.items() if model.count_failures for row in behind[name]}

    def at(self, x: Array) -> Callable[[Array], Array]:
        """Returns the components at one design, as a function of standard normal points."""
        joint = self.problem.joint(x)
        return lambda u: self(x, joint.from_normal(u))

    def at_each(self, requests: list[tuple[Array, Array]]) -> list[Array]:
        """Returns the components for several (design, standard normal points), in one batch to keep workers busy."""
        sizes = [u.shape[1] for _, u in requests]
        x = np.repeat(np.array([x for x, _ in requests]).T, sizes, axis=1)
        z = np.hstack([self.problem.joint(x).from_normal(u) for x, u in requests])
        return np.split(self(x, z), np.cumsum(sizes)[:-1], axis=1)


def components_behind(problem: Problem) -> dict[str, list[int]]:
    """Returns, for each model, the rows of the components that depend on it, directly or through other models."""
    graph, behind = problem.graph, {}
    reads = [graph.inputs([component]) for component in problem.components] if problem.models else []
    for name, model in reversed(list(problem.models.items())):
        outputs, inputs = set(model.outputs), graph.inputs([graph.name(one) for one in model.inputs])
        behind[name] = [row for row, names in enumerate(reads) if names & outputs]
        for row in behind[name]:
            reads[row] |= inputs
    return behind
