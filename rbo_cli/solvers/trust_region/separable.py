"""Large problems of sparse, separable quadratics in a box, by the augmented Lagrangian method on scipy's L-BFGS-B."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.optimize import minimize
from scipy.sparse import csr_array

from rbo_cli.problem.arrays import Array

# The penalty on rows of order 1, at first and at the most. If the last leaves a violation, there is no feasible point.
PENALTIES = 10.0, 1e8
MOST_UPDATES = 30  # of the multipliers; each cuts the violation to a quarter, or raises the penalty tenfold


@dataclass(frozen=True, eq=False)
class Separable:
    """Rows value + J d + ½ H d² − ½ (V d)², of the step d from a centre."""

    centre: Array
    value: Array
    jacobian: csr_array
    curvature: csr_array
    relief: csr_array

    @classmethod
    def of(
        cls, centre: Array, value: Array, jacobian: Array, curvature: Array, relief: Array, units: Array
    ) -> "Separable":
        """Returns the rows in these units, from dense arrays."""
        matrices = jacobian / units[:, None], curvature / units[:, None], relief / np.sqrt(units[:, None])
        return cls(centre, value / units, *map(csr_array, matrices))

    def __call__(self, s: Array) -> Array:
        d = s - self.centre
        return self.value + self.jacobian @ d + (self.curvature @ d**2 - (self.relief @ d) ** 2) / 2

    def gradient(self, s: Array, weights: Array) -> Array:
        """Returns the gradient of the rows' weighted sum."""
        d = s - self.centre
        return weights @ self.jacobian + (weights @ self.curvature) * d - (weights * (self.relief @ d)) @ self.relief


def augmented_lagrangian(
    about: Callable[[Array], tuple[Separable, Separable]], s: Array, bounds: Array, equal: Array, tolerances: Array
) -> tuple[Array, Array]:
    """Returns the least cost's point at which the rows are at most 0, or `equal` to it, and their multipliers' sizes.

    `about` gives models of the cost and of the rows, which are renewed at each update of the multipliers (Nocedal and
    Wright, framework 17.3).
    """
    multipliers, penalty, before = np.zeros(len(equal)), PENALTIES[0], np.inf
    cost, rows = about(s)
    for _ in range(MOST_UPDATES):
        s = minimum_in_box(partial(_merit, cost, rows, equal, multipliers, penalty), s, bounds)
        cost, rows = about(s)
        updated = _updated(rows(s), equal, multipliers, penalty)
        residual, multipliers = (np.abs(updated - multipliers) / penalty / tolerances).max(initial=0), updated
        if residual < 1 / 2 or penalty > PENALTIES[1]:
            break
        penalty, before = penalty * (10 if residual > before / 4 else 1), residual
    return s, np.abs(multipliers)


def minimum_in_box(objective: Callable[[Array], tuple[float, Array]], start: Array, bounds: Array) -> Array:
    """Returns a minimum within the bounds, (variables, 2), to the precision of floats."""
    options = {"ftol": np.finfo(float).eps, "gtol": 0, "maxiter": 200}
    return minimize(objective, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x  # type: ignore


def _updated(values: Array, equal: Array, multipliers: Array, penalty: float) -> Array:
    shifted = multipliers + penalty * values
    return np.where(equal, shifted, np.maximum(shifted, 0))


def _merit(
    cost: Separable, rows: Separable, equal: Array, multipliers: Array, penalty: float, s: Array
) -> tuple[float, Array]:
    """Returns the augmented Lagrangian and its gradient."""
    prices = _updated(rows(s), equal, multipliers, penalty)
    value = cost(s)[0] + (prices @ prices - multipliers @ multipliers) / (2 * penalty)
    return float(value), cost.gradient(s, np.ones(1)) + rows.gradient(s, prices)
