"""Finite differences: where to evaluate a function, and the gradients that follow."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from rbo_cli.estimators.sampling.points import block_size
from rbo_cli.problem.arrays import Array

Bounds = Array | tuple[Array, Array]  # the lower ones, then the upper ones
FIXED = -1  # the colour of a variable that takes no step


@dataclass(frozen=True, eq=False)
class Stencil:
    """The points of the differences ∂f / ∂x_i ≈ (f(ahead) − f(behind)) / (ahead_i − behind_i).

    For a forward difference, behind is x itself.

    Variables of one colour step together, which is exact if no row of f reads two of them (Curtis, Powell and Reid).
    """

    x: Array
    ahead: Array
    behind: Array | None
    colours: Array

    @classmethod
    def central(cls, x: Array, step: Array | float, bounds: Bounds | None = None, colours: Array | None = None) -> Self:
        """Returns the stencil of central differences, which is one-sided at a bound."""
        ahead, behind = x + step, x - step
        if bounds is not None:
            ahead, behind = np.minimum(ahead, bounds[1]), np.maximum(behind, bounds[0])
        return cls(x, ahead, behind, np.arange(len(x)) if colours is None else colours)

    @classmethod
    def forward(cls, x: Array, step: Array | float, bounds: Bounds | None = None, colours: Array | None = None) -> Self:
        """Returns the stencil of forward differences, which steps back at an upper bound."""
        ahead = x + step if bounds is None else np.where(x + step <= bounds[1], x + step, x - step)
        return cls(x, ahead, None, np.arange(len(x)) if colours is None else colours)

    @property
    def points(self) -> Array:
        """The points to evaluate, (variables, points): one ahead for each colour, and then one behind for each."""
        moves = self.colours[:, None] == np.arange(self.colours.max(initial=FIXED) + 1)
        ends = [self.ahead] if self.behind is None else [self.ahead, self.behind]
        return np.concatenate([np.where(moves, end[:, None], self.x[:, None]) for end in ends], axis=1)

    @property
    def spans(self) -> Array:
        return self.ahead - (self.x if self.behind is None else self.behind)

    def gradients(self, values: Array, centre: Array | None = None) -> Array:
        """Returns the Jacobian, (..., variables), from the values at the `points`, (..., points).

        A forward stencil also needs the values at the centre.
        """
        if not values.shape[-1]:
            return np.zeros((*values.shape[:-1], len(self.x)))
        count = values.shape[-1] // 2
        with np.errstate(all="ignore"):
            rises = values[..., :count] - values[..., count:] if centre is None else values - centre[..., None]
            return np.where(self.colours == FIXED, 0, rises[..., self.colours] / self.spans)

    def curvatures(self, values: Array, centre: Array) -> Array:
        """Returns ∂²f / ∂x_i² from a central stencil, and 0 for a variable in which it is one-sided."""
        assert self.behind is not None
        if not values.shape[-1]:
            return self.gradients(values)
        rise, fall = (side[..., self.colours] for side in np.split(values - centre[..., None], 2, axis=-1))
        with np.errstate(all="ignore"):
            bend = 2 * (rise / (self.ahead - self.x) + fall / (self.x - self.behind)) / self.spans
        return np.where(np.isfinite(bend), bend, 0)


def gradient_at(function: Callable[[Array], Array], u: Array, step: float, value: Array | None = None) -> Array:
    """Returns a function's gradient or Jacobian at u, by forward differences from its `value` or else central ones.

    The coordinates come last. Among thousands they are taken a block at a time, to keep the memory flat.
    """
    gradients, block, axes = [], block_size(len(u)), np.arange(len(u))
    for first in range(0, len(u), block):
        colours = np.where(axes // block == first // block, axes - first, FIXED)
        stencil = (Stencil.central if value is None else Stencil.forward)(u, step, colours=colours)
        gradients.append(stencil.gradients(function(stencil.points), value)[..., first : first + block])
    return np.concatenate(gradients, axis=-1)
