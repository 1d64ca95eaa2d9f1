"""Limit states that stop at 0, as a model that answers 1 or 0 does. Failure is g < 0, so they never fail."""

import numpy as np

from rbo_cli.evaluation.evaluator import Evaluator
from rbo_cli.evaluation.expressions import Rows
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.expressions.system_function import combine, rows

OFTEN = 3  # calls: the bound that a sample gives when none fails allows for about so many, and no more
STOPS_AT_ZERO = (
    "g is often exactly 0 and never negative, and only g < 0 is failure; say what fails with `fails_when`, "
    "by <= if 0 does and by < if it does not"
)


class TieCounter(Evaluator):
    """An evaluator that keeps each component's lowest value, and counts its zeros while that is 0."""

    def __init__(self, evaluator: Evaluator) -> None:
        super().__init__(evaluator.problem, evaluator)
        self._counted = evaluator
        self._lowest = np.full(len(self.problem.components), np.inf)
        self._zeros = np.zeros(len(self.problem.components))

    @property
    def left(self) -> float:
        return self._counted.left

    def __call__(self, x: Array, z: Array, rows: Rows = None) -> Array:
        components = super().__call__(x, z, rows)
        filled = np.arange(len(components)) if rows is None else np.array(rows)
        lowest = (components if rows is None else components[filled]).min(axis=1, initial=np.inf)
        with self._lock:
            self._lowest[filled] = np.fmin(self._lowest[filled], lowest)
            for row in filled[lowest == 0]:
                self._zeros[row] += np.count_nonzero(components[row] == 0)
        return components

    def stops_at_zero(self, name: str) -> bool:
        """Returns whether the calls so far show that of a limit state whose file leaves the meaning of 0 open."""
        problem = self.problem
        if name not in problem.limit_states or problem.limit_states[name].as_condition:
            return False
        system = problem.system_functions[name]
        if combine(system, self._lowest[:, None])[0] != 0 or problem.reads(system).isdisjoint(problem.random):
            return False
        return bool(self._zeros[rows(system)].max() >= OFTEN)
