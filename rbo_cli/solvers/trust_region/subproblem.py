"""The trust-region subproblem (2.1) of Gao and Li: the cheapest design in the region that a model allows."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rbo_cli.problem.arrays import Array
from rbo_cli.solvers.design_space import SLACK, Space
from rbo_cli.solvers.trust_region.local_model import DENSE, FLAT, NEAR, LocalModel
from rbo_cli.solvers.trust_region.separable import Separable, augmented_lagrangian, minimum_in_box
from rbo_cli.solvers.trust_region.slsqp import Rows, slsqp

ON_BOUND = 1e-9  # of the region's width: a design this near to a bound is on it
INSIDE = 1e-3 * SLACK  # inequalities are aimed at from this far inside, so that rounding does not break them
SLSQP_TOLERANCE = 1e-8  # of SLSQP, in units of the change across the region
STRIDE = 3  # `settle` lets a variable go this many times as far as the correction needs
SHORTEST_STRIDE = 1e-3  # of the region; a stiffer pull would leave SLSQP badly scaled


@dataclass(frozen=True, eq=False)
class Step:
    """The solution of a subproblem."""

    x: Array
    feasible: bool  # when not, x is the design in the region that violates least
    multipliers: Array  # Lagrange multipliers, in cost per unit: of the model's rows, then of the constraints
    length: float  # as a share of the radius


def subproblem(space: Space, model: LocalModel, pull: Array | float = 0.0) -> Step:
    """Returns the step that minimises f(x) + ½ Σ pull s² within the model, the constraints, the bounds and |s| ≤ 1."""
    scaled = (_Scaled if len(model.centre) <= DENSE else _Separable)(space.near(model.centre, model.widths), model)
    s = np.zeros(len(model.centre))
    if (space.lower == space.upper).all():  # as among stock sizes; SLSQP would give no multipliers
        return Step(model.centre, scaled.holds(s), np.zeros(len(scaled.equal)), 0.0)
    s, multipliers = scaled.cheapest(s, pull)
    if not scaled.holds(s):
        start = s = scaled.least_violation()
        if scaled.holds(start):
            s, multipliers = scaled.cheapest(start, pull)
            s = s if scaled.holds(s) else start
    length = np.linalg.norm(s, 2 if model.ball else np.inf)
    return Step(scaled.design(s), scaled.holds(s), multipliers * scaled.holds(s), float(length))


def settle(space: Space, model: LocalModel) -> Step:
    """Returns the step that puts the design on the model's boundary, and goes along it as little as possible."""
    x, space = model.centre, space.near(model.centre, model.widths)
    free = (x > space.lower) & (x < space.upper)
    change = np.abs(model.c.gradient * model.widths) @ free  # of each row, across the region
    need = np.abs(model.c.value) / np.maximum(change, FLAT)  # the share of the region that would bring it to 0
    corrected = (model.c.value > -NEAR) | (need == need.min(initial=np.inf))
    stride = np.clip(STRIDE * need[corrected].max(initial=0), SHORTEST_STRIDE, 1)
    pull = np.abs(space.gradients(x)[0] * model.widths) / stride  # left free, a variable would stop at the stride
    return subproblem(space, replace(model, ball=False), pull)


class _Point(NamedTuple):
    cost: float
    cost_gradient: Array
    rows: Array  # the model's, then the deterministic constraints'
    gradients: Array


class _Scaled:
    """The subproblem in s = (x − centre) / widths and scaled rows, since SLSQP needs everything to be of order 1."""

    def __init__(self, space: Space, model: LocalModel) -> None:
        self.space, self.model = space, model
        x, widths = model.centre, model.widths
        self.bounds = np.clip([(space.lower - x) / widths, (space.upper - x) / widths], -1, 1).T
        self.equal = np.concatenate([np.zeros(len(model.names), dtype=bool), space.equal])
        self._constraint_units = space.units(x)
        self._last: tuple[bytes, _Point] | None = None
        self.centre = self.at(np.zeros(len(x)))
        self.cost_unit = float(np.linalg.norm(self.centre.cost_gradient)) or 1.0
        self.row_units = np.maximum(np.linalg.norm(self.centre.gradients, axis=1), FLAT)

    def design(self, s: Array) -> Array:
        x = self.model.centre + s * self.model.widths
        for bound in (self.space.lower, self.space.upper):
            x = np.where(np.abs(x - bound) < ON_BOUND * self.model.widths, bound, x)
        return self.space.clip(x)

    def at(self, s: Array) -> _Point:
        if self._last is None or self._last[0] != s.tobytes():
            widths, units = self.model.widths, self._constraint_units
            c = self.model.c.moved(s * widths)
            values, gradients = self.space(self.space.clip(self.model.centre + s * widths))
            rows = np.concatenate([c.value, values[1:] / units + INSIDE * ~self.space.equal])
            row_gradients = np.concatenate([c.gradient, gradients[1:] / units[:, None]])
            self._last = s.tobytes(), _Point(values[0], gradients[0] * widths, rows, row_gradients * widths)
        return self._last[1]

    def violation(self, s: Array) -> Array:
        rows = self.at(s).rows
        return np.where(self.equal, rows, np.maximum(rows, 0))

    def holds(self, s: Array) -> bool:
        inside = not self.model.ball or s @ s < 1 + 10 * SLACK
        return bool(inside and np.isfinite(self.at(s).cost) and (np.abs(self.violation(s)) < SLACK).all())

    def cheapest(self, start: Array, pull: Array | float) -> tuple[Array, Array]:
        """Returns the cheapest feasible step that SLSQP finds from a start, and the Lagrange multipliers."""

        def cost(s: Array) -> tuple[float, Array]:
            point = self.at(s)
            rise = point.cost - self.centre.cost + (pull * s) @ s / 2
            return float(rise) / self.cost_unit, (point.cost_gradient + pull * s) / self.cost_unit

        def rows(chosen: Array) -> Rows:
            units = -self.row_units[chosen]
            return Rows(
                lambda s: self.at(s).rows[chosen] / units,
                lambda s: self.at(s).gradients[chosen] / units[:, None],
                equality=bool(self.equal[chosen[0]]),
            )

        kinds = np.flatnonzero(self.equal), np.flatnonzero(~self.equal)
        step, found = self._minimize(cost, start, [rows(chosen) for chosen in kinds if len(chosen)])
        multipliers = np.zeros(len(self.equal))
        multipliers[np.concatenate(kinds)] = found[: len(multipliers)]
        return step, multipliers * self.cost_unit / self.row_units

    def least_violation(self) -> Array:
        """Returns the step with the least sum of squared violations."""
        start = np.zeros(len(self.bounds))
        over = self.violation(start)
        unit = max(min(over @ over, np.linalg.norm(over @ self.centre.gradients)), SLACK**3)

        def squares(s: Array) -> tuple[float, Array]:
            over = self.violation(s)
            return over @ over / unit, 2 * over @ self.at(s).gradients / unit

        s = self._minimize(squares, start, [], tolerance=SLSQP_TOLERANCE**2)[0]
        s = s / (max(np.linalg.norm(s), 1) if self.model.ball else 1)
        return s if squares(s)[0] < squares(start)[0] else start

    def _minimize(
        self,
        objective: Callable[[Array], tuple[float, Array]],
        start: Array,
        rows: list[Rows],
        tolerance: float = SLSQP_TOLERANCE,
    ) -> tuple[Array, Array]:
        ball = [Rows(lambda s: 1 - s @ s, lambda s: -2 * s)] * self.model.ball
        return slsqp(objective, start, self.bounds, rows + ball, tolerance=tolerance, iterations=60 + 5 * len(start))


class _Separable(_Scaled):
    """The same subproblem in many variables. SLSQP's time grows with their cube, and this one's with the nonzeros."""

    def cheapest(self, start: Array, pull: Array | float) -> tuple[Array, Array]:
        equal, units = np.append(self.equal, [False] * self.model.ball).astype(bool), self._all_units
        s, multipliers = augmented_lagrangian(
            lambda at: self._about(at, pull), start, self.bounds, equal, SLACK / units
        )
        return s, (multipliers * self.cost_unit / units)[: len(self.equal)]

    def least_violation(self) -> Array:
        s = start = np.zeros(len(self.bounds))
        for _ in range(2 + bool(len(self.space.equal))):  # the constraints' model is renewed for each
            rows, count = self._about(s, 0.0)[1], len(self.equal)

            def squares(step: Array, rows: Separable = rows, count: int = count) -> tuple[float, Array]:
                values = rows(step)[:count] * self.row_units
                over = np.where(self.equal, values, np.maximum(values + SLACK / 2, 0))
                return over @ over, rows.gradient(step, np.append(2 * over * self.row_units, [0] * self.model.ball))

            s = minimum_in_box(squares, s, self.bounds)
        s = s / (max(float(np.linalg.norm(s)), 1) if self.model.ball else 1)
        return s if np.linalg.norm(self.violation(s)) < np.linalg.norm(self.violation(start)) else start

    @cached_property
    def _all_units(self) -> Array:
        return np.append(self.row_units, [1.0] * self.model.ball)

    @cached_property
    def _curvatures(self) -> Array:
        """The diagonals of the cost's curvature, and then of each row's, by the scaled step."""
        own, widths = self.space.curvatures(self.model.centre), self.model.widths
        return np.vstack([own[:1], self.model.c.curvature, own[1:] / self._constraint_units[:, None]]) * widths**2

    def _about(self, s: Array, pull: Array | float) -> tuple[Separable, Separable]:
        """Returns separable models of the cost and of the rows, which have the true values and gradients at s."""
        point, ball, relief = self.at(s), int(self.model.ball), self.model.c.relief
        cost = np.array([point.cost - self.centre.cost + (pull * s) @ s / 2]), point.cost_gradient + pull * s
        values, gradients = np.append(point.rows, [s @ s - 1] * ball), np.vstack([point.gradients, *[2 * s] * ball])
        curvatures = np.vstack([self._curvatures[1:], *[np.full(len(s), 2.0)] * ball])
        reliefs = np.zeros(gradients.shape)
        if relief is not None:
            reliefs[: len(relief)] = relief * self.model.widths
        return (
            Separable.of(s, *cost, self._curvatures[0] + pull, 0 * s, np.array([self.cost_unit])),
            Separable.of(s, values, gradients, curvatures, reliefs, self._all_units),
        )
