"""A space whose cost and constraints hold statistics, with a quasi-Newton model of them about each design."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rbo_cli.estimators.differences import FIXED, Stencil
from rbo_cli.problem.arrays import Array
from rbo_cli.solvers.design_space import Space
from rbo_cli.solvers.fixed_sample.constraints import CostAndConstraints
from rbo_cli.solvers.fixed_sample.gradients import STALE
from rbo_cli.solvers.restricted_space import Tabled
from rbo_cli.solvers.trust_region.local_model import Quadratic, diagonal, secant_update

# The step of the differences, as a share of the design's scale and at most of the trust region. It is long enough to
# see the points that cross a jump, since a statistic's value matters everywhere, and not only where it is 0.
SCALE_STEP, REGION_STEP = 0.01, 0.1
BACK_OFF_USED = 0.25  # of a constraint's back-off, by which the last step may miss it
WORTH_A_STEP = 1e-3  # of what one unit of each statistic costs
FAINTEST = 1e-5  # of the cost's change across the design's scale: fixed points leave a ripple of about this

Read = Callable[[Array], Array]


class LastFit(NamedTuple):
    x: Array
    step: Array
    readings: Quadratic
    space: Space


class QuadraticSpace(Tabled):
    """A space with a quadratic about one design in place of each reading, so that its values cost no calls."""

    def __init__(self, within: Space, constraints: CostAndConstraints, centre: Array, readings: Quadratic) -> None:
        super().__init__(
            within, constraints.equal, lambda designs: constraints(designs, readings.at_each(designs.T - centre))
        )
        units = np.diag(constraints.units)
        costs = constraints(np.tile(centre[:, None], len(units)), readings.value[:, None] + units)[0]
        self._at_stake = float(np.nansum(np.abs(costs - self.cost(centre))))

    def least_gain(self, x: Array) -> float:
        return max(WORTH_A_STEP * self._at_stake, FAINTEST * float(np.abs(self.gradients(x)[0]) @ self.scale(x)))


class Estimated(Tabled):
    """A space whose values cost calls. The statistics are read `at_one` design, or `at_many` that are columns."""

    def __init__(self, within: Space, constraints: CostAndConstraints, at_one: Read, at_many: Read) -> None:
        super().__init__(within, constraints.equal, lambda designs: constraints(designs, self._read(designs)))
        self._constraints, self._at_one, self._at_many = constraints, at_one, at_many
        self._fitted: LastFit | None = None

    def near(self, x: Array, widths: Array) -> Space:
        scale, old = self.scale(x), self._fitted
        step = np.minimum(SCALE_STEP * scale, REGION_STEP * widths)
        if old is None or (old.x != x).any() or (old.step > STALE * step).any():
            readings = self._fit(x, step)
            local = QuadraticSpace(self, self._constraints, x, readings)
            self._fitted = old = LastFit(x, step, readings, local)
        return old.space

    def broken(self, x: Array) -> Array:
        _, room = self._constraints.parts(x[:, None], self._read(x[:, None]))
        local = self._fitted.space if self._fitted else self.near(x, self.scale(x))
        return np.where(room[:, 0] == 0, local.broken(x), ~(self.excess(x) <= BACK_OFF_USED * room[:, 0]))

    def _read(self, designs: Array) -> Array:
        return self._at_one(designs[:, 0])[:, None] if designs.shape[1] == 1 else self._at_many(designs)

    def _fit(self, x: Array, step: Array) -> Quadratic:
        """Returns the readings' model from central differences, which also give the first curvature along each axis."""
        value, free, old = self._at_one(x), step > 0, self._fitted
        stencil = Stencil.central(x, step, self.bounds, np.where(free, np.cumsum(free) - 1, FIXED))
        values = self._at_many(stencil.points)
        gradient = np.nan_to_num(stencil.gradients(values))
        if old is None:
            curvature = diagonal(stencil.curvatures(values, value))
        elif (np.abs(x - old.x) > step).any():
            scale = np.where(step > 0, self.scale(x), 1)
            curvature = secant_update(
                old.readings.curvature, x - old.x, gradient, gradient - old.readings.gradient, scale
            )
        else:
            curvature = old.readings.curvature
        return Quadratic(value, gradient, curvature)
