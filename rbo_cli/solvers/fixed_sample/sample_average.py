"""The targets' constraints on fixed points, as weighted means of g, with a quasi-Newton model of each."""

from typing import NamedTuple

import numpy as np

from rbo_cli.estimators.sampling.quantiles import finite
from rbo_cli.problem.arrays import Array
from rbo_cli.solvers.design_space import LONG
from rbo_cli.solvers.fixed_sample.gradients import STALE, Gradients, Measurement
from rbo_cli.solvers.fixed_sample.reading import Evaluations
from rbo_cli.solvers.fixed_sample.rows import Averages, Targets
from rbo_cli.solvers.search import PILOT, Search
from rbo_cli.solvers.trust_region.local_model import (
    LocalModel,
    Quadratic,
    by_row,
    diagonal,
    hazard,
    secant_update,
    value_update,
)
from rbo_cli.solvers.trust_region.radius import DOUBLING

FIRST_DIFFERENCE = 1e-3  # the step of central differences, as a share of the scale: long enough for a model that rounds
NOISY = 25  # times the step's share of the scale, which is about the roughness of a smooth g
LONGEST_DIFFERENCE = 0.06  # of the scale, however noisy g is
STEP_ATTEMPTS = 4  # at one design; on a g that moves in jumps, a long step and a short one could take turns for ever
SLACK_BETA = 8  # units of β from binding, beyond which a row's gradient need only be rough
NO_SCATTER = 1e-4  # of g's change across the scale: with less scatter, a row is a plain constraint
CLEARANCE = 0.05  # in c, by which such a row is kept off its edge, where P jumps to 1


class LastMeasurement(NamedTuple):
    x: Array
    step: Array  # of the differences
    found: Measurement


class SampleAverage:
    """An Approximation whose row i is c_i(x) = −units_i Σ_j ω_ij g_i(x, u_j), where the rows choose the weights ω."""

    radius_rule = DOUBLING

    def __init__(
        self, search: Search, rows: Targets, evaluations: Evaluations, curvature: Array | None, phase: str = PILOT
    ) -> None:
        """A `curvature` of c that a descent nearby has learnt is started from."""
        self.search, self.rows, self.curvature, self.phase = search, rows, curvature, phase
        self._evaluations, self._gradients = evaluations, Gradients(search, rows)
        self._units: Array = np.ones(len(rows.keys))
        self._offsets: Array = np.zeros(len(rows.keys))
        self._difference = FIRST_DIFFERENCE
        self._longest: Array | float = np.inf
        self._levels: dict[bytes, tuple[Array, Averages]] = {}
        self._trial = np.zeros(0)
        self._measured: LastMeasurement | None = None

    def constraints(self, x: Array) -> Array:
        self._trial = x
        return self._offsets - self._units * self._level(x).mean

    def model(self, x: Array, radius: float) -> tuple[LocalModel, float]:
        before, difference, (g, level) = self._measured, self._difference, self._evaluated(x)
        measured, scale, beta = self._measure(x), self._scale(x), self.rows.beta
        if self._difference > difference:  # noise is what shrank the radius, and what was learnt as curvature
            before, self.curvature, radius = None, None, max(radius, self._difference)
        least = NO_SCATTER * np.abs(measured.gradient) @ scale
        spread = np.maximum(level.scatter, least)
        spread = np.where(spread > 0, spread, np.abs(g).max(axis=1))  # g is flat: any unit will do
        units = hazard(beta) / np.where(spread > 0, spread, 1)
        learnt = self._learn(x, before, measured, units)
        self._units, self._levels = units, {x.tobytes(): (g, level)}
        self._offsets = np.where(level.scatter > least, -hazard(beta) * self.rows.offsets, CLEARANCE * (least > 0))
        c = Quadratic(self.constraints(x), learnt.gradient, learnt.curvature, learnt.relief)
        return LocalModel(tuple(key[0] for key in self.rows.keys), x, radius * scale, c), radius

    def _learn(self, x: Array, before: LastMeasurement | None, measured: Measurement, units: Array) -> Quadratic:
        """Returns the change of c about x: what a system's branches imply, and what the steps have shown besides."""
        known, scale = self._of_systems(measured, units), self._scale(x)
        learnt = 0 * known.curvature
        if self.curvature is not None:
            learnt = by_row(self.curvature, units / self._units) if before else self.curvature
        if before and (before.x == x).all():  # a step was rejected, and its c shows the curvature along it
            d, rise = self._trial - x, units * (self._level(x).mean - self._level(self._trial).mean)
            learnt = value_update(learnt, d, known.gradient, rise - known(d), scale)
        elif before and (np.abs(d := x - before.x) > before.step).any():
            change = known.gradient + units[:, None] * before.found.gradient
            learnt = secant_update(learnt, d, known.gradient, change - known.bend(d), scale)
        self.curvature = learnt
        return Quadratic(known.value, known.gradient, known.curvature + learnt, known.relief)

    def _of_systems(self, measured: Measurement, units: Array) -> Quadratic:
        """Returns the change of c about a design, if each branch is straight.

        The curvature of ln Σ P_b for rare branches, and that of a soft minimum, is the covariance of their gradients.
        """
        gradient, softness = -units[:, None] * measured.gradient, self.rows.softness
        curvature = diagonal(np.zeros(gradient.shape))
        relief = None if curvature.ndim == 3 else np.zeros(gradient.shape)
        for row, gradients in measured.of_branches.items():
            factor = units[row] / softness[row] if softness is not None and softness[row] else units[row] ** 2
            if relief is None:
                curvature[row] = factor * (
                    gradients.T @ gradients - np.outer(measured.gradient[row], measured.gradient[row])
                )
            else:
                curvature[row], relief[row] = factor * (gradients**2).sum(axis=0), factor**0.5 * measured.gradient[row]
        if relief is not None:  # a branch's mixed terms are left out, which must not make its system look concave
            reach = np.divide(relief**2, curvature, out=np.zeros(gradient.shape), where=curvature > 0).sum(axis=1)
            curvature = by_row(curvature, np.maximum(reach, 1))
        return Quadratic(np.zeros(len(gradient)), gradient, curvature, relief)

    def _scale(self, x: Array) -> Array:
        """Returns the space's scale, but near 0 no longer than the gradients show to be of use."""
        return np.minimum(self.search.space.scale(x), np.maximum(2 * np.abs(x), self._longest))

    def _level(self, x: Array) -> Averages:
        return self._evaluated(x)[1]

    def _evaluated(self, x: Array) -> tuple[Array, Averages]:
        if x.tobytes() not in self._levels:
            values = self._evaluations(self.rows, x)
            values = values._replace(g=finite(values.g))
            self._levels[x.tobytes()] = values.g, self.rows.averages(values)
        return self._levels[x.tobytes()]

    def _measure(self, x: Array) -> Measurement:
        """Returns the gradients at x, which may show their step too long for the design, or too short for noise."""
        g, (weights, mean, scatter) = self._evaluated(x)
        for _ in range(STEP_ATTEMPTS):
            scale, last = self._scale(x), self._measured
            step = self._difference * scale
            if last and (last.x == x).all() and (last.step < STALE * step).all() and (step < STALE * last.step).all():
                return last.found
            found = self._gradients(x, step, g, weights, far=mean > SLACK_BETA * scatter)
            self._measured = LastMeasurement(x, step, found)
            with np.errstate(divide="ignore", invalid="ignore"):
                lengths = (np.abs(mean) + LONG * scatter)[:, None] / np.abs(found.gradient)
            self._longest = np.fmin.reduce(lengths[scatter > 0], axis=0, initial=np.inf)
            if found.roughness > NOISY * self._difference and (self._scale(x) == scale).all():
                self._difference = min(2 * STALE * self._difference, LONGEST_DIFFERENCE)
        return found
