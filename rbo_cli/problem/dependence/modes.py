"""The modes of a posterior φ L in standard normal space, by least squares from many starts."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import least_squares
from scipy.special import chdtrc

from rbo_cli.problem.arrays import DIFFERENCE_STEP, Array

Residuals = Callable[[Array], Array]  # from points u: each measurement's miss, in its own errors

SAME_MODE = 1.0  # the distance between two, in the posterior's own standard deviations
MINOR_MODE = 25.0  # ln of the density under the best at which a mode is let go: it holds less than any target
MOST_STARTS, MOST_MODES = 2400, 256  # with which a search takes tens of seconds
WIDE_STARTS = 2.5  # the scatter of further starts, which so reach a mode that the prior makes rare
IMPLAUSIBLE = 1e-9  # the chance of so poor a fit, under which there is no mode to speak of


@dataclass(eq=False)
class Mode:
    u: Array
    misfit: float  # −ln φ L there, up to a constant
    jacobian: Array  # of the residuals
    starts: int = 1  # that led to it

    @cached_property
    def log_mass(self) -> float:
        """Returns ln of the mode's probability, by Laplace's approximation."""
        return -self.misfit - float(np.linalg.slogdet(self.precision(1))[1]) / 2

    def precision(self, power: float) -> Array:
        """Returns the Gauss–Newton Hessian of −ln of the posterior, with this power of the likelihood."""
        return np.eye(len(self.u)) + power * self.jacobian.T @ self.jacobian

    def holds(self, u: Array) -> bool:
        step = u - self.u
        return bool(np.hypot(np.linalg.norm(step), np.linalg.norm(self.jacobian @ step)) < SAME_MODE)


def find_modes(residuals: Residuals, starts: Array, rng: np.random.Generator) -> tuple[list[Mode], bool]:
    """Returns the modes, the largest first, and whether they seem to be all.

    There are none if even the best is implausible.

    While a mode has been reached from one start only, there are likely others that none has reached (Good and Turing),
    so the starts are doubled.
    """
    modes: list[Mode] = []
    tried = 0
    while True:
        for start in starts.T:
            _descend(residuals, start, modes)
        tried += starts.shape[1]
        best = min(mode.misfit for mode in modes)
        modes = sorted((mode for mode in modes if mode.misfit < best + MINOR_MODE), key=lambda mode: -mode.log_mass)
        if chdtrc(len(modes[0].jacobian), 2 * best) < IMPLAUSIBLE:
            return [], True
        complete = len(modes) <= MOST_MODES and all(mode.starts > 1 for mode in modes)
        if complete or 2 * tried > MOST_STARTS or len(modes) > MOST_MODES:
            return modes[:MOST_MODES], complete
        starts = WIDE_STARTS * rng.standard_normal((len(starts), tried))


def value_and_gradients(function: Callable[[Array], Array], at: Array) -> tuple[Array, Array]:
    """Returns the value and the Jacobian by forward differences, in one call of a function of points."""
    values = function(at[:, None] + DIFFERENCE_STEP * np.eye(len(at), len(at) + 1))
    return values[..., -1], (values[..., :-1] - values[..., -1:]) / DIFFERENCE_STEP


def _descend(residuals: Residuals, start: Array, modes: list[Mode]) -> None:
    """Adds the mode that this start leads to, or counts the start for one that is known."""

    def terms(u: Array) -> Array:
        return np.append(u, residuals(u[:, None]))

    def jacobian(u: Array) -> Array:
        return np.vstack([np.eye(len(u)), value_and_gradients(residuals, u)[1]])

    fit = least_squares(terms, start, jacobian)
    if known := next((mode for mode in modes if mode.holds(fit.x)), None):
        known.starts += 1
    else:
        modes.append(Mode(fit.x, float(fit.cost), jacobian(fit.x)[len(start) :]))
