"""The terms of a branch, with their gradients and curvatures. The steps suit the digits that g has."""

from typing import Self

import numpy as np

from rbo_cli.estimators.differences import gradient_at
from rbo_cli.estimators.sampling.chains import Function
from rbo_cli.estimators.sampling.points import generator, normal
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.expressions.system_function import SystemFunction, combine, terms
from rbo_cli.problem.problem import Problem

# All lengths are in standard deviations.
SHORTEST_STEP = 1e-6  # for an exact g; a shorter one would show the rounding of floats
MODEL_STEP = 0.01  # the shortest for a model, which may round one input more than the others
LONGEST_DIFFERENCE_STEP = 0.7  # a longer difference is no longer a gradient
CENTRAL = 0.03  # over a longer step, a forward difference would tilt the design point
BEND = 0.05  # the shortest step of a second difference
SPACINGS = (0.01, 0.1, 0.5)  # of the points that measure the noise, tried until every point has a value of its own
MARKS = np.sqrt([1, 5, 10, 19, 26, 41, 53, 67])  # uneven: at even ones, a rounded straight line can stay straight
STEP_PER_ROOT = 3.5  # the step over the root of the noise; best where g bends over some ten standard deviations


class Terms:
    """The terms that must all fail for a branch to fail, and their gradients. Each point is evaluated once."""

    def __init__(self, branch: SystemFunction, components: Function, step: float) -> None:
        self.terms = terms(branch)
        self.step = step
        self.noise = np.zeros(len(self.terms))  # the standard error that rounding or noise gives each term
        self._components = components
        self._values: dict[bytes, Array] = {}
        self._gradients: dict[bytes, Array] = {}

    @classmethod
    def sized(cls, branch: SystemFunction, components: Function, u: Array, shortest: float) -> Self:
        """Returns the terms with the step that suits g near u, whose noise is what a cubic leaves of points in a row.

        A difference errs by noise / step and by curvature · step, so the best step goes with the root of the noise.
        """
        g = cls(branch, components, shortest)
        direction = normal(generator(0), len(u), 1)
        for spacing in SPACINGS:
            distances = spacing * MARKS
            values = g(u[:, None] + direction / np.linalg.norm(direction) * distances)
            if not np.isfinite(values).all():
                return g
            if np.diff(values).all():
                break
        rises = values - values[:, :1]
        cubic = np.vander(MARKS, 4)
        misfit = rises - np.linalg.lstsq(cubic, rises.T)[0].T @ cubic.T
        g.noise = np.linalg.norm(misfit, axis=1) / np.sqrt(len(MARKS) - 4)
        derivatives = np.ptp(values, axis=1) / np.ptp(distances)
        blur = (g.noise / np.where(derivatives > 0, derivatives, np.inf)).max() if derivatives.any() else np.inf
        g.step = float(np.clip(STEP_PER_ROOT * np.sqrt(blur), shortest, LONGEST_DIFFERENCE_STEP))
        return g

    @property
    def bias(self) -> float:
        """About how far forward differences move a design point."""
        return 0.0 if self.step > CENTRAL else self.step

    def __call__(self, u: Array) -> Array:
        values = self._components(u)
        return np.array([combine(term, values) for term in self.terms])

    def value(self, u: Array) -> Array:
        if u.tobytes() not in self._values:
            self._values[u.tobytes()] = self(u[:, None])[:, 0]
        return self._values[u.tobytes()]

    def gradient(self, u: Array) -> Array:
        """Returns the Jacobian of the terms at u, (terms, dimension)."""
        if u.tobytes() not in self._gradients:
            centre = None if self.step > CENTRAL else self.value(u)
            self._gradients[u.tobytes()] = gradient_at(self, u, self.step, centre)
        return self._gradients[u.tobytes()]

    def leads_somewhere(self, u: Array) -> bool:
        """Returns whether every term that is safe at u has a gradient that could bring it to failure."""
        values, sizes = self.value(u), np.linalg.norm(self.gradient(u), axis=1)
        if not (np.isfinite(values).all() and np.isfinite(sizes).all()):
            return False
        # At a stationary point, a forward difference still shows a gradient of about curvature · step.
        sloping = sizes > min(self.step, MODEL_STEP) * np.abs(values)
        return bool(sloping.any() and (sloping | (values < 0)).all())

    def curvatures(self, u: Array) -> Array:
        """Returns the principal curvatures of one term at u, positive where failure curves away from its tangent."""
        step, gradient = max(BEND, 2 * self.step), self.gradient(u)[0]
        tangents = np.linalg.qr(gradient[:, None], mode="complete")[0][:, 1:]

        def second_differences(directions: Array) -> Array:
            ahead, behind = np.split(self(u[:, None] + step * np.hstack([directions, -directions]))[0], 2)
            return (ahead + behind - 2 * self.value(u)) / step**2

        with np.errstate(invalid="ignore"):
            diagonal = second_differences(tangents)
            hessian = np.diag(diagonal)
            for row in range(1, len(hessian)):
                both = second_differences(tangents[:, [row]] + tangents[:, :row])
                hessian[row, :row] = (both - diagonal[row] - diagonal[:row]) / 2
        if not np.isfinite(hessian).all():
            return np.full(len(hessian), np.nan)
        return np.linalg.eigvalsh(hessian, UPLO="L") / np.linalg.norm(gradient)


def shortest_step(problem: Problem) -> float:
    """Returns the shortest step of a difference, which is longer where a model may round its inputs."""
    return MODEL_STEP if problem.models else SHORTEST_STEP
