"""With no pilot: a model of c from all the full evaluations so far, and not from the last alone.

One evaluation gives the boundary's direction only roughly, and holds within a standard deviation of its design. But
evaluations that lie far apart along the boundary give its direction and its curvature well. So a quadratic is fitted
to all their values and gradients, each weighted by its noise and by what a quadratic leaves out at its distance.
"""

from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from rbo_cli.problem.arrays import Array
from rbo_cli.problem.problem import Settings
from rbo_cli.solvers.gao_li.full_evaluations import FullEvaluations
from rbo_cli.solvers.search import Search
from rbo_cli.solvers.trust_region.local_model import FLAT, Linear, LocalModel, Quadratic
from rbo_cli.solvers.trust_region.loop import Approximation
from rbo_cli.solvers.trust_region.radius import DOUBLING
from rbo_cli.solvers.trust_region.subproblem import Step, settle, subproblem

# The usual sizes of c's second and third terms across a variable's scale, as multiples of its first.
SECOND_ORDER, THIRD_ORDER = 3.0, 1.5
SATURATED = 0.98  # a probability above which c has no gradient to speak of
CENSORED_NOISE = 0.5  # in c, of an evaluation at which hardly any sample fails, or nearly all do
VAGUE = 1e3  # times the steepest gradient: the prior's scatter of the value and the gradients
SURE_ENOUGH = 0.04  # of what one evaluation's noise costs: the expected loss from an unsure optimum that is let be
GEOMETRY_STEP = 2.0  # first radii, from the design to an evaluation that only improves the model
ALONG_BOUNDARY = 0.18  # the largest radius once a boundary is known: a longer step leaves it
GEOMETRY_STEPS_A_VARIABLE = 4


class LocalMethod(Approximation, Protocol):
    """A method that models c from the evaluation at one design."""

    search: Search
    settings: Settings
    evaluations: FullEvaluations

    def seen(self, x: Array) -> Array: ...


class Evaluation(NamedTuple):
    """What one full evaluation says of c at its own design."""

    model: LocalModel  # from it alone
    counted: Array  # c as the samples gave it, however few failed
    has_gradient: Array  # for each row, whether some samples failed and some did not
    saturated: Array  # or nearly all did


class History:
    """An Approximation that fits one quadratic to the values and gradients of all of a method's evaluations."""

    radius_rule = DOUBLING

    def __init__(self, method: LocalMethod) -> None:
        self.method, self.phase, self.search = method, method.phase, method.search
        self._evaluations: list[Evaluation] = []
        self._geometry_steps, self._geometry_length = 0, GEOMETRY_STEP
        self._last_geometry = 0  # the number of the last evaluation that was one
        self._saturated = np.zeros(1, dtype=bool)  # at the centre

    def constraints(self, x: Array) -> Array:
        """Returns c(x), and inf where all samples fail that did not at the centre, since c could be anything there."""
        self.method.constraints(x)
        found = self._evaluated(x)
        return np.where(found.saturated & ~self._saturated, np.inf, found.model.c.value)

    def model(self, x: Array, radius: float) -> tuple[LocalModel, float]:
        """Returns the quadratic about x that fits all the evaluations, and the radius in which it holds."""
        own = next((one for one in reversed(self._evaluations) if (one.model.centre == x).all()), None)
        own, scale = own or self._evaluated(x), self.search.space.scale(x)
        known = np.any([one.has_gradient for one in self._evaluations], axis=0)
        self._saturated, radius = own.saturated, min(radius, ALONG_BOUNDARY) if known.any() else radius
        for one in self._evaluations:  # with no gradient to go by, halve the way to a design where all fails
            if (one.saturated & ~known & ~own.saturated).any():
                radius = min(radius, float(np.linalg.norm((one.model.centre - x) / scale)) / 2)
        rows, n = own.model.c.gradient.shape
        c, deviations = Quadratic.constant(own.model.c.value.copy(), n), np.zeros((rows, 1 + n, rows, 1 + n))
        for row in np.flatnonzero(known).tolist():
            terms, root = _fitted(self._evaluations, row, x, scale)
            c.value[row], c.gradient[row] = terms[0], terms[1 : 1 + n] / scale
            c.curvature[row][np.triu_indices(n)] = terms[1 + n :]
            c.curvature[row] = (c.curvature[row] + c.curvature[row].T) / np.outer(scale, scale)
            deviations[row, :, row] = root.T / np.append(1, scale)
        deviations = deviations.reshape(-1, rows, 1 + n)
        noise = Linear(deviations[..., 0], deviations[..., 1:])
        return replace(own.model, widths=radius * scale, c=c, noise=noise), radius

    def geometry_step(self, model: LocalModel, best: Step) -> Array | None:
        """Returns a design on the boundary in the direction in which the optimum is least sure, or None."""
        space, multipliers = self.search.space, best.multipliers[: len(model.names)]
        if (
            model.noise is None
            or not multipliers.any()
            or self._geometry_steps >= GEOMETRY_STEPS_A_VARIABLE * len(best.x)
        ):
            return None
        if self._last_geometry == len(self._evaluations) and not self._evaluations[-1].has_gradient.any():
            self._geometry_length /= 2  # the last one left the boundary
        scale, row = space.scale(model.centre), int(multipliers.argmax())
        wide = replace(model, widths=self._geometry_length * self.method.settings.radius * scale)
        _, sizes, axes = np.linalg.svd(multipliers @ model.noise.gradient * scale, full_matrices=False)
        tilts = (np.outer(np.arange(len(multipliers)) == row, axis) for axis in sizes[:, None] * axes / scale)
        tilted = (replace(model.c, gradient=model.c.gradient + tilt / multipliers[row]) for tilt in tilts)
        optima = [subproblem(space, replace(wide, c=c)).x for c in tilted]
        losses = [space.cost(x) - space.cost(best.x) + multipliers @ (model(x) - model(best.x)) for x in optima]
        last = next(one.model for one in reversed(self._evaluations) if one.has_gradient.any())
        if np.abs(losses).sum() <= SURE_ENOUGH * last.error(multipliers, last.centre):
            return None
        self._geometry_steps, self._last_geometry = self._geometry_steps + 1, len(self._evaluations) + 1
        direction = optima[int(np.argmax(np.abs(losses)))] - best.x
        step = direction / np.linalg.norm(direction / wide.widths)
        sides = [space.clip(best.x + step), space.clip(best.x - step)]
        x = max(sides, key=lambda x: min(np.linalg.norm((one.model.centre - x) / scale) for one in self._evaluations))
        return settle(space, wide.through(x, model(x))).x

    def _evaluated(self, x: Array) -> Evaluation:
        """Returns the method's own model at x as an Evaluation, which it records."""
        method = self.method
        model, _ = method.model(x, method.settings.radius)
        counted = method.evaluations.constraints(x, [x])[0, 0]
        saturated = np.array(list(self.search.probabilities(model.names, counted).values())) > SATURATED
        self._evaluations.append(Evaluation(model, counted, method.seen(x) & ~saturated, saturated))
        return self._evaluations[-1]


def _fitted(evaluations: list[Evaluation], row: int, x: Array, scale: Array) -> tuple[Array, Array]:
    """Returns a row's value, gradient and second terms by the scaled step, and the root of the first two's covariance.

    An evaluation with no gradient gives only a bound, and counts where a fit to the others breaks that.
    """
    has_gradient = [one for one in evaluations if one.has_gradient[row]]
    nearest = min(has_gradient, key=lambda one: np.linalg.norm((one.model.centre - x) / scale))
    steepness, n = float(np.linalg.norm(nearest.model.c.gradient[row] * scale)) + 1, len(x)
    prior = np.append(np.full(1 + n, VAGUE), np.full(n * (n + 1) // 2, SECOND_ORDER)) * steepness
    equations = [np.column_stack([np.diag(1 / prior), 0 * prior])]

    def weighted(one: Evaluation, values: Array, noises: Array) -> Array:
        s = (one.model.centre - x) / scale
        distance = np.linalg.norm(s)
        left_out = THIRD_ORDER * steepness * distance**2 * np.append(distance, np.full(n, 3))
        return np.column_stack([_basis(s), values]) / np.hypot(noises, left_out)[:, None]

    for one in has_gradient:
        c, noise = one.model.c, one.model.noise
        assert noise is not None
        noises = np.linalg.norm(np.column_stack([noise.value[:, row], noise.gradient[:, row] * scale]), axis=0)
        noises = np.maximum(noises, FLAT * np.append(1, np.full(n, steepness)))
        equations.append(weighted(one, np.append(c.value[row], c.gradient[row] * scale), noises))
    terms, _ = _solved(equations)
    for one in evaluations:
        miss = _basis((one.model.centre - x) / scale)[0] @ terms - one.counted[row]
        if not one.has_gradient[row] and (miss < 0) == one.saturated[row]:
            equations.append(weighted(one, np.full(1 + n, one.counted[row]), np.full(1 + n, CENSORED_NOISE))[:1])
    terms, inverse = _solved(equations)
    return terms, np.linalg.qr(inverse[: 1 + n].T)[1].T


def _basis(s: Array) -> Array:
    """Returns a quadratic's terms at s and then their gradients, as (1 + variables, terms)."""
    i, j = np.triu_indices(len(s))
    unit = np.eye(len(s))
    gradients = np.hstack([np.zeros((len(s), 1)), unit, unit[:, i] * s[j] + unit[:, j] * s[i]])
    return np.vstack([np.concatenate([[1], s, s[i] * s[j]]), gradients])


def _solved(equations: list[Array]) -> tuple[Array, Array]:
    """Returns the least-squares solution and the pseudo-inverse. The last column is the right side."""
    table = np.vstack(equations)
    inverse = np.linalg.pinv(table[:, :-1])
    return inverse @ table[:, -1], inverse
