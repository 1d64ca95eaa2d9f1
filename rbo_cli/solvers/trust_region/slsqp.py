"""Kraft's sequential least-squares programming, with exact gradients. It needs everything to be of order 1."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from rbo_cli.problem.arrays import Array


class Rows(NamedTuple):
    """Constraints whose values must be at least 0, or else equal to it. Equalities come first."""

    values: Callable[[Array], Array]
    gradients: Callable[[Array], Array]
    equality: bool = False


def slsqp(
    objective: Callable[[Array], tuple[float, Array]],
    start: Array,
    bounds: Array,
    constraints: Sequence[Rows],
    *,
    tolerance: float,
    iterations: int,
) -> tuple[Array, Array]:
    """Returns the minimum within the bounds, (variables, 2), and the size of each row's Lagrange multiplier."""
    found = minimize(  # type: ignore[call-overload]
        objective,
        start,
        jac=True,
        method="SLSQP",
        bounds=bounds,
        constraints=[
            {"type": "eq" if rows.equality else "ineq", "fun": rows.values, "jac": rows.gradients}
            for rows in constraints
        ],
        options={"ftol": tolerance, "maxiter": iterations},
    )
    if "multipliers" not in found:  # the bounds fix every variable
        return found.x, np.zeros(sum(np.size(rows.values(start)) for rows in constraints))
    return found.x, np.abs(np.nan_to_num(found.multipliers))
