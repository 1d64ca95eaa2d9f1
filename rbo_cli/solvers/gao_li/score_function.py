"""SF: SQP with move limits, on score-function gradients and quasi-Newton curvature."""

from typing import NamedTuple

import numpy as np

from rbo_cli.estimators.differences import Stencil
from rbo_cli.problem.arrays import Array
from rbo_cli.solvers.failure_events import colours
from rbo_cli.solvers.gao_li.sampled_constraints import SampledConstraints
from rbo_cli.solvers.trust_region.local_model import SIGNIFICANT_ERRORS, Linear, Quadratic, by_row, secant_update
from rbo_cli.solvers.trust_region.radius import DIFFERENCE_STEP, HALVING, turns

DIRECT_STEP = 0.5  # of the trust region, which flips enough of the common points to show


class Iterate(NamedTuple):
    """What SF keeps of one iteration, for the quasi-Newton update of the next."""

    x: Array
    step: Array  # that led there
    gradients: Array  # (1 + groups, rows, variables): of c, then its deviations
    curvature: Array


class ScoreFunction(SampledConstraints):
    """SF, which has ∇P = 1/N Σ I(z) ∇ln q(z; x), and central differences on common points where that is not valid."""

    phase = "sf"
    verb = "uses the score function"
    _last: Iterate | None = None

    def fit(self, x: Array, radius: float) -> tuple[Quadratic, Linear, float]:
        """Returns c and its Jacobian at x with the curvature that the steps have shown, its noise, and the radius."""
        last, scale = self._last, self.search.space.scale(x)
        step = x - last.x if last else np.zeros(len(x))
        if last and turns(step / scale, last.step / scale):
            radius = HALVING.after(radius, setbacks=1)
        c, widths = self.evaluations.constraints(x, [x])[0], self.widths(x, radius)
        gradients = np.zeros((*c.shape, len(x))) + self._score(x, c, DIFFERENCE_STEP * widths)
        gradients += self._differences(x, DIRECT_STEP * widths)
        curvature = _updated(last, gradients, step, scale) if last else self.prior.c.curvature
        self._last = Iterate(x, step, gradients, curvature)
        return Quadratic(c[0], gradients[0], curvature), Linear(c[1:], gradients[1:]), radius

    def _score(self, x: Array, c: Array, step: Array) -> Array | float:
        """Returns the Jacobian's columns for the reweighted variables, by the score function."""
        if not (reaches := self.reaches & ~self.evaluations.direct).any():
            return 0.0
        stencil = Stencil.forward(x, step, self.search.space.bounds, colours(reaches))
        values = self.evaluations.tangents(x, list(stencil.points.T))
        return stencil.gradients(np.moveaxis(values, 0, -1), c) * reaches

    def _differences(self, x: Array, step: Array) -> Array | float:
        """Returns the Jacobian's columns for the direct variables, by central differences."""
        if not (reaches := self.reaches & self.evaluations.direct).any():
            return 0.0
        stencil = Stencil.central(x, step, self.search.space.bounds, colours(reaches))
        values = self.evaluations.constraints(x, list(stencil.points.T))
        return stencil.gradients(np.moveaxis(values, 0, -1)) * reaches


def _updated(last: Iterate, gradients: Array, step: Array, scale: Array) -> Array:
    """Returns the curvature after a step, changed only in rows whose gradient changed by more than noise."""
    change = gradients[0] - last.gradients[0]
    noise = np.linalg.norm(np.concatenate([gradients[1:], last.gradients[1:]]) * scale, axis=(0, 2))
    expected = Quadratic(noise, change, last.curvature).bend(step)
    real = np.linalg.norm((change - expected) * scale, axis=1) > SIGNIFICANT_ERRORS * noise
    updated = secant_update(last.curvature, step, gradients[0], change, scale)
    return by_row(updated, real) + by_row(last.curvature, ~real)
