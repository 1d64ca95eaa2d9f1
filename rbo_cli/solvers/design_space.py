"""The part of a problem that costs no calls: bounds, cost and deterministic constraints."""

from copy import copy
from functools import cached_property, lru_cache

import numpy as np

from rbo_cli.errors import InputError
from rbo_cli.estimators.differences import Stencil
from rbo_cli.problem.arrays import DIFFERENCE_STEP, Array
from rbo_cli.problem.expressions.program import Program
from rbo_cli.problem.problem import Problem
from rbo_cli.solvers.structure import reach

STIFF = 1e3  # a constraint changes by about this many units across the design's size, so it outweighs an error in ln P
SLACK = 1e-4  # what counts as holding, in those units
AT_ZERO = 1e-3  # a variable at 0 has no size of its own, and takes this share of its bounds
SMALLEST_SCALE = 1e-6  # of the bounds: under this, steps shrink no further, so that a variable can reach 0
MEANINGLESS_GAIN = 1e-8  # of the cost's change across the design's scale
NEARBY = 0.05  # of each variable's scale: how far what was measured at one design carries to others
LONG = 100  # standard deviations: no step needs a longer scale, unless the design itself is larger


class Space:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.lower, self.upper = problem.bounds
        self.equal = np.array([constraint.equality for constraint in problem.constraints], dtype=bool)
        self._limits = problem.bounds  # which `around` leaves as they are
        self._range = self.upper - self.lower
        self._tiny = np.select([self.lower < 0, self.lower == 0], [AT_ZERO, SMALLEST_SCALE]) * self._range
        self._values = lru_cache(maxsize=8)(lambda key: self.table(np.frombuffer(key)[:, None])[:, 0])
        self._gradients = lru_cache(maxsize=8)(lambda key: self._differences(np.frombuffer(key)))

    @property
    def bounds(self) -> tuple[Array, Array]:
        return self.lower, self.upper

    def table(self, designs: Array) -> Array:
        """Returns for each column the cost, and then each constraint's small side less its large one."""
        sides = np.empty((1 + 2 * len(self.equal), designs.shape[1]))
        for row, value in enumerate(self._program(dict(zip(self.problem.design, designs, strict=True)))):
            sides[row] = value
        if not len(self.equal):
            return sides
        with np.errstate(invalid="ignore"):
            return np.vstack([sides[0], sides[1::2] - sides[2::2]])

    def near(self, x: Array, widths: Array) -> "Space":
        """Returns a space that holds within `widths` of x and costs no calls, as this one does everywhere."""
        return self

    def calibrate(self, x: Array) -> None:
        """Refuses a start at which the cost or a constraint is not a number."""
        values = self.values(x)
        if not np.isfinite(values).all():
            what = "the cost" if not np.isfinite(values[0]) else "a constraint"
            raise InputError(f"{self.problem.path}: {what} is not a number at {self.problem.named(x)}; move the start")

    def scale(self, x: Array) -> Array:
        """Returns what a radius is a share of: twice each variable's size, or its range if that is less."""
        lower, upper = self._limits
        least = np.where((lower == 0) & (x == 0), AT_ZERO * upper, self._least_scale)
        return np.minimum(self.upper - self.lower, np.maximum(2 * np.abs(x), least))

    def around(self, x: Array, radius: Array | float) -> "Space":
        """Returns this space with the bounds drawn in to a box about x."""
        box = copy(self)
        box.lower, box.upper = self.clip(x - radius * self.scale(x)), self.clip(x + radius * self.scale(x))
        return box

    def clip(self, x: Array) -> Array:
        return np.minimum(np.maximum(x, self.lower), self.upper)

    def values(self, x: Array) -> Array:
        """Returns the `table` of one design. A constraint's value is at most 0 where it holds."""
        return self._values(x.tobytes())

    def gradients(self, x: Array) -> Array:
        return self._gradients(x.tobytes())

    def curvatures(self, x: Array) -> Array:
        """Returns the second derivatives of the `table` along each axis."""
        stencil = Stencil.central(x, DIFFERENCE_STEP**0.5 * self._size(x), self._limits)
        return stencil.curvatures(self.table(stencil.points), self.values(x))

    def __call__(self, x: Array) -> tuple[Array, Array]:
        return self.values(x), self.gradients(x)

    def cost(self, x: Array) -> float:
        return float(self.values(x)[0])

    def least_gain(self, x: Array) -> float:
        """Returns a fall of the cost that means nothing."""
        return MEANINGLESS_GAIN * float(np.abs(self.gradients(x)[0]) @ self.scale(x))

    def units(self, x: Array) -> Array:
        """Returns the constraints' units near x, so that neither the user's nor a far start change what holds."""
        change = np.maximum(np.abs(self.gradients(x)) @ self._size(x), np.abs(self.values(x)))[1:]
        return np.where(change > 0, change, 1) / STIFF

    def excess(self, x: Array) -> Array:
        """Returns how far each constraint is from holding, in the user's units."""
        values = self.values(x)[1:]
        return np.where(self.equal, np.abs(values), np.maximum(values, 0))

    def broken(self, x: Array) -> Array:
        excess = self.excess(x)
        allowed = 2 * SLACK * self.units(x) if excess.any() else 0  # twice what a subproblem may leave
        return ~(np.isfinite(excess) & (excess <= allowed))

    def binding(self, x: Array) -> Array:
        return self.values(x)[1:] > -10 * SLACK * self.units(x)

    @cached_property
    def _program(self) -> Program:
        assert self.problem.cost is not None
        sides = [side for constraint in self.problem.constraints for side in (constraint.small, constraint.large)]
        return self.problem.compile([self.problem.cost, *sides])

    @cached_property
    def _least_scale(self) -> Array:
        """The least scales. A variable that may change sign can be near 0 by chance; the scatter then tells its own."""
        lower, upper = self._limits
        least = SMALLEST_SCALE * (upper - lower) * ((lower <= 0) & (upper >= 0))
        signed = (lower < 0) & (upper >= 0)
        if signed.any():
            start = self.problem.start
            least[signed] = np.maximum(least, LONG * reach(self.problem, start, self._size(start)))[signed]
        return least

    def _size(self, x: Array) -> Array:
        """Returns a scale for what must be small beside the design: differences and tolerances."""
        return np.minimum(self._range, np.maximum(2 * np.abs(x), np.where(x == 0, AT_ZERO * self._range, self._tiny)))

    def _differences(self, x: Array) -> Array:
        stencil = Stencil.central(x, DIFFERENCE_STEP * self._size(x), self._limits)
        gradients = stencil.gradients(self.table(stencil.points))
        return np.where(np.isfinite(gradients), gradients, 0)
