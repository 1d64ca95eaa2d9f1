"""Constraints that are smooth in the design: weighted means of g over common points u, with quasi-Newton models."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from rbo_cli.estimators.sampling.quantiles import finite
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.expressions.system_function import combine
from rbo_cli.solvers.design_space import LONG
from rbo_cli.solvers.failure_events import Row
from rbo_cli.solvers.fixed_sample.gradients import Measurement, Slopes
from rbo_cli.solvers.search import Search
from rbo_cli.solvers.structure import require_room
from rbo_cli.solvers.trust_region.local_model import LocalModel, Quadratic, hazard, secant_update, value_update
from rbo_cli.solvers.trust_region.radius import DOUBLING

FIRST_DIFFERENCE = 1e-3  # the step of central differences, as a share of the scale: long enough for a model that rounds
NOISY = 25  # times the step's share of the scale, which is about the roughness of a smooth g
LONGEST_DIFFERENCE = 0.06  # of the scale, however noisy g is
STALE = 5  # differences are taken again when their step should change by this factor
STEP_ATTEMPTS = 4  # at one design; on a g that moves in jumps, a long step and a short one could take turns for ever
SLACK_BETA = 8  # units of β from binding, beyond which a row's slope need only be rough
NO_SCATTER = 1e-4  # of g's change across the scale: with less scatter, a row is a plain constraint
CLEARANCE = 0.05  # in c, by which such a row is kept off its edge, where P jumps to 1


class Averages(NamedTuple):
    """Each row's g at one design."""

    g: Array  # at every point
    weights: Array  # ω
    mean: Array
    scatter: Array  # how much the mean changes for one unit of β


class SlopesAt(NamedTuple):
    x: Array
    step: Array  # of the differences
    found: Measurement


class SampleAverage(ABC):
    """An Approximation whose row i is c_i(x) = −units_i Σ_j ω_ij g_i(x, u_j). Subclasses choose ω."""

    radius_rule = DOUBLING

    def __init__(
        self, search: Search, rows: Sequence[Row], beta: Array, u: Array, standardization: Callable[[Array], Array]
    ) -> None:
        require_room(search.problem, len(rows), u.shape[1])
        self.search, self.beta, self.u, self.standardization = search, beta, u, standardization
        self.names = tuple(name for name, _ in rows)
        self.systems = [system for _, system in rows]
        self.curvature: Array | None = None  # of c, as learnt; set it to start from that of a descent nearby
        self._slopes = Slopes(search, rows, u, standardization)
        self._units: Array = np.ones(len(rows))
        self._clearance: Array = np.zeros(len(rows))
        self._difference = FIRST_DIFFERENCE
        self._longest: Array | float = np.inf
        self._levels: dict[bytes, Averages] = {}
        self._trial = np.zeros(0)
        self._measured: SlopesAt | None = None

    @abstractmethod
    def level(self, g: Array) -> Averages:
        """From g of every row at every point."""

    def constraints(self, x: Array) -> Array:
        self._trial = x
        return self._clearance - self._units * self._level(x).mean

    def model(self, x: Array, radius: float) -> tuple[LocalModel, float]:
        before, difference, level = self._measured, self._difference, self._level(x)
        measured, scale = self._measure(x), self._scale(x)
        if self._difference > difference:  # noise is what shrank the radius, and what was learnt as curvature
            before, self.curvature, radius = None, None, max(radius, self._difference)
        least = NO_SCATTER * np.abs(measured.slope) @ scale
        spread = np.maximum(level.scatter, least)
        spread = np.where(spread > 0, spread, np.abs(level.g).max(axis=1))  # g is flat: any unit will do
        units = hazard(self.beta) / np.where(spread > 0, spread, 1)
        curvature = self._learn(x, before, measured, units)
        self._units, self._clearance, self._levels = units, CLEARANCE * (level.scatter < least), {x.tobytes(): level}
        c = Quadratic(self.constraints(x), -units[:, None] * measured.slope, curvature)
        return LocalModel(self.names, x, radius * scale, c), radius

    def _learn(self, x: Array, before: SlopesAt | None, measured: Measurement, units: Array) -> Array:
        """The curvature of c: what a system's branches imply, and what the steps so far have shown besides."""
        known, slope, scale = _of_systems(measured, units), -units[:, None] * measured.slope, self._scale(x)
        curvature = known
        if self.curvature is not None:
            curvature = known + self.curvature * (units / self._units if before else np.ones(1))[:, None, None]
        if before and (before.x == x).all():  # a step was rejected, and its c shows the curvature along it
            rise = units * (self._level(x).mean - self._level(self._trial).mean)
            curvature = value_update(curvature, self._trial - x, slope, rise, scale)
        elif before and (np.abs(x - before.x) > before.step).any():
            curvature = secant_update(curvature, x - before.x, slope + units[:, None] * before.found.slope, scale)
        self.curvature = curvature - known
        return curvature

    def _scale(self, x: Array) -> Array:
        """The space's, but near 0 no longer than the slopes show to be of use."""
        return np.minimum(self.search.space.scale(x), np.maximum(2 * np.abs(x), self._longest))

    def _level(self, x: Array) -> Averages:
        if x.tobytes() not in self._levels:
            components = self.standardization(self.search.evaluator.at(x)(self.u))
            g = finite(np.array([combine(system, components) for system in self.systems]))
            self._levels[x.tobytes()] = self.level(g)
        return self._levels[x.tobytes()]

    def _measure(self, x: Array) -> Measurement:
        """The slopes at x. They may show that their own step was too long for the design, or too short for noise."""
        g, weights, mean, scatter = self._level(x)
        for _ in range(STEP_ATTEMPTS):
            scale, last = self._scale(x), self._measured
            step = self._difference * scale
            if last and (last.x == x).all() and (last.step < STALE * step).all() and (step < STALE * last.step).all():
                return last.found
            found = self._slopes(x, step, g, weights, far=mean > SLACK_BETA * scatter)
            self._measured = SlopesAt(x, step, found)
            with np.errstate(divide="ignore", invalid="ignore"):
                lengths = (np.abs(mean) + LONG * scatter)[:, None] / np.abs(found.slope)
            self._longest = np.fmin.reduce(lengths[scatter > 0], axis=0, initial=np.inf)
            if found.roughness > NOISY * self._difference and (self._scale(x) == scale).all():
                self._difference = min(2 * STALE * self._difference, LONGEST_DIFFERENCE)
        return found


def _of_systems(measured: Measurement, units: Array) -> Array:
    """The curvature of ln Σ P_b, for rare branches with straight ln P_b: the covariance of their slopes."""
    curvature = np.zeros((*measured.slope.shape, measured.slope.shape[1]))
    for row, covariance in measured.covariances.items():
        curvature[row] = units[row] ** 2 * covariance
    return curvature
