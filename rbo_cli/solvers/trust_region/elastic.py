"""Optimize a table directly, where it is cheap and most attempts are infeasible.

The elastic form, min f + M t subject to rows ≤ t and t ≥ 0, always has a solution: the optimum if there is one, and
otherwise the design whose largest violation is least. So SLSQP never has to find out that there is none.
"""

from functools import lru_cache

import numpy as np

from rbo_cli.estimators.differences import Stencil
from rbo_cli.problem.arrays import Array
from rbo_cli.solvers.design_space import Space
from rbo_cli.solvers.trust_region.radius import DIFFERENCE_STEP, LARGEST_RADIUS, LONG_STEP
from rbo_cli.solvers.trust_region.slsqp import Rows, slsqp

STRIDES = 12  # trust regions, one after the other
ITERATIONS, ELASTIC_TOLERANCE = 30, 1e-7  # of SLSQP in each
PENALTY = 100.0  # M, with the cost and the rows of order 1
RULED_OUT = 1e6  # worse than any real row or cost, yet finite, so that a line search or a ranking can still use it


def local_optimum(space: Space, x: Array, free: Array) -> Array:
    """Returns a local optimum over the `free` variables. The rows of the space's table must be in comparable units."""
    for _ in range(STRIDES):
        x, held_back = _stride(space, x, free)
        if not held_back:
            break
    return x


def _stride(space: Space, x: Array, free: Array) -> tuple[Array, bool]:
    """Returns the optimum within one trust region about x, and whether the region held it back."""
    widths = (LARGEST_RADIUS * space.scale(x))[free]
    low, high = np.clip([(space.lower - x)[free] / widths, (space.upper - x)[free] / widths], -1, 1)

    def designs(s: Array) -> Array:
        moved = np.tile(x, (len(s), 1))
        moved[:, free] = np.clip(x[free] + s * widths, space.lower[free], space.upper[free])
        return moved.T

    @lru_cache(maxsize=1)
    def measured(key: bytes) -> tuple[Array, Array]:
        """Returns the cost and the rows, with each equality as two, and their Jacobian by forward differences."""
        s = np.frombuffer(key)
        stencil = Stencil.forward(s, DIFFERENCE_STEP, (low, high))
        table = space.table(designs(np.vstack([s, stencil.points.T])))
        table = np.vstack([table, -table[1:][space.equal]])
        table[~np.isfinite(table)] = RULED_OUT
        return table[:, 0], stencil.gradients(table[:, 1:], table[:, 0])

    start = np.zeros(len(widths) + 1)
    values, gradients = measured(start[:-1].tobytes())
    start[-1] = values[1:].max(initial=0)
    cost_unit, row_unit = np.linalg.norm(gradients[0]) or 1, max(start[-1], np.abs(gradients[1:]).max(initial=0)) or 1
    start[-1] /= row_unit

    def objective(v: Array) -> tuple[float, Array]:
        now, gradients = measured(v[:-1].tobytes())
        return (now[0] - values[0]) / cost_unit + PENALTY * v[-1], np.append(gradients[0] / cost_unit, PENALTY)

    def slack(v: Array) -> Array:
        return v[-1] - measured(v[:-1].tobytes())[0][1:] / row_unit

    def slack_jacobian(v: Array) -> Array:
        gradients = measured(v[:-1].tobytes())[1][1:]
        return np.column_stack([-gradients / row_unit, np.ones(len(gradients))])

    bounds, rows = np.column_stack([[*low, 0], [*high, np.inf]]), [Rows(slack, slack_jacobian)] * (len(values) > 1)
    s = slsqp(objective, start, bounds, rows, tolerance=ELASTIC_TOLERANCE, iterations=ITERATIONS)[0][:-1]
    return designs(s[None])[:, 0], bool(np.abs(s).max() > LONG_STEP)
