"""In many dimensions, the few directions that a failure region lies in, so that a proposal needs fitting only there.

Fitted in all d dimensions, a mean's noise alone multiplies the weights' variance by exp(d / points).
"""

import numpy as np

from rbo_cli.estimators.differences import gradient_at
from rbo_cli.estimators.sampling.chains import Function
from rbo_cli.estimators.sampling.mixtures import Gaussian, Proposal, fit
from rbo_cli.problem.arrays import Array

LARGE = 50  # dimensions, above which a proposal is fitted in a few directions
MOST_GRADIENTS = 8  # each costs 4 d calls
MOST_COORDINATES = 16  # with the gradients, the fit stays well under LARGE
SECANT = 0.5  # standard deviations: long enough to see through rounding and small steps of g
STANDS_OUT = 2.0  # a mean square that a coordinate with no effect does not reach, even among a few dozen points
DISTINCT = 0.1  # the singular value under which a combination of unit directions adds nothing new


def active_directions(g: Function, failing: Array, beta: float) -> Array:
    """Returns an orthonormal basis for the gradients of g at these failing points, and for the coordinates that stand
    out.
    """
    squares = (failing**2).mean(axis=1)
    largest = np.argsort(-squares)[:MOST_COORDINATES]
    directions = [np.eye(1, len(failing), axis)[0] for axis in largest if squares[axis] > STANDS_OUT]
    waiting = failing
    for _ in range(MOST_GRADIENTS):
        # The gradient at a point holds that point's noise; at the foot that it suggests, little of that is left.
        direction = _downhill(g, beta * _downhill(g, waiting[:, 0]))
        directions.append(direction)
        others = waiting[:, 1:]
        waiting = others[:, direction @ others < min(float(direction @ waiting[:, 0]), beta) / 2]
        if not waiting.size:
            break
    if not np.any(directions):  # g says only pass or fail
        directions.append(_unit(failing.mean(axis=1)))
    basis, sizes, _ = np.linalg.svd(np.column_stack(directions), full_matrices=False)
    return basis[:, sizes > DISTINCT]


def fit_along(basis: Array, u: Array, weights: Array) -> Proposal:
    """Returns a proposal that is fitted in the directions of a basis. All other directions share one variance."""
    v = basis.T @ u
    across = np.einsum("ij,ij->j", u, u) - np.einsum("ij,ij->j", v, v)
    others = len(u) - len(v)
    scale = np.sqrt(np.average(across, weights=weights) / others)

    def lifted(part: Gaussian, scale: float) -> Gaussian:
        axes = basis @ part.axes if part.rank else basis
        return Gaussian(basis @ part.mean, axes, np.append(part.scales, np.full(others, scale)))

    inner = fit(v, weights)
    *fitted, wide = inner.parts
    return Proposal((*(lifted(part, scale) for part in fitted), lifted(wide, 1)), inner.shares)


def _downhill(g: Function, u: Array) -> Array:
    """Returns the unit vector along which g falls fastest at u, or 0 if it has no gradient there."""
    return _unit(-np.nan_to_num(gradient_at(g, u, SECANT), posinf=0, neginf=0))


def _unit(vector: Array) -> Array:
    return vector / (np.linalg.norm(vector) or 1)
