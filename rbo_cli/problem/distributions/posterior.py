"""A posterior density of up to three parameters, on a grid that holds all of it that matters."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from scipy.special import exprel, logsumexp, ndtri_exp

from rbo_cli.problem.arrays import MOST_STEPS, Array
from rbo_cli.problem.distributions.marginal import ParameterError

_NEGLIGIBLE = 36  # the fall of ln density at which the grid ends: that of a normal at 8.5 standard deviations
_FLOOR = -600  # of ln density, so that a parameter which the data rule out still has a distribution for the next
_POINTS = {1: 201, 2: 101, 3: 45}  # along each axis, by the number of parameters: at least two to a standard deviation
_FRAMING_POINTS = 21  # along each axis, which place the sides of the box to a twentieth of its width
_NORMAL_VALUES = np.linspace(-8, 8, 129)  # at which quantiles are tabulated

LogDensity = Callable[[Sequence[Array]], Array]  # up to a constant, at coordinates that broadcast together


class Posterior:
    def __init__(self, log_density: LogDensity, guess: Array, limits: Array) -> None:
        """`guess` is a box near the mode, and `limits` is the prior's. Each has a row (low, high) for an axis."""
        box = _framed(log_density, guess, limits)
        self._axes = [np.linspace(low, high, _POINTS[len(box)]) for low, high in box]
        self._log_density = _on_grid(log_density, self._axes)

    @cached_property
    def nodes(self) -> tuple[Array, Array]:
        """Returns coordinates (parameters, nodes) and weights.

        Even steps converge fast for a density that dies away.
        """
        kept = self._log_density > -_NEGLIGIBLE
        weights = np.exp(self._log_density[kept])
        return np.array([axis[kept] for axis in np.meshgrid(*self._axes, indexing="ij")]), weights / weights.sum()

    def from_normal(self, u: Array) -> Array:
        """Returns the parameters by Rosenblatt's map: the first from its marginal, and each given those before it."""
        from scipy.ndimage import map_coordinates

        places: list[Array] = []  # along each axis, in steps of the grid
        for table, row in zip(self._quantiles, u, strict=True):
            column = np.interp(row, _NORMAL_VALUES, np.arange(len(_NORMAL_VALUES)))
            places.append(map_coordinates(table, [*places, column], order=1, mode="nearest"))
        return np.array([axis[0] + (axis[1] - axis[0]) * place for axis, place in zip(self._axes, places, strict=True)])

    @cached_property
    def _quantiles(self) -> list[Array]:
        """Returns each axis's place at the _NORMAL_VALUES, for every node of the axes before it."""
        count = len(self._axes)
        marginals = (logsumexp(self._log_density, axis=tuple(range(axis + 1, count))) for axis in range(count - 1))
        return [np.apply_along_axis(_places, -1, _normal_values(each)) for each in (*marginals, self._log_density)]


def _on_grid(log_density: LogDensity, axes: Sequence[Array]) -> Array:
    """Returns ln of the density on the grid, with its largest value at 0."""
    with np.errstate(all="ignore"):
        values = log_density(np.meshgrid(*axes, indexing="ij", sparse=True))
        return np.fmax(values - np.nanmax(values), _FLOOR)


def _framed(log_density: LogDensity, box: Array, limits: Array) -> Array:
    """Returns the box, widened at the sides at which the density still matters and drawn in at the others."""
    for _ in range(MOST_STEPS):
        axes = [np.linspace(low, high, _FRAMING_POINTS) for low, high in box]
        matters = np.nonzero(_on_grid(log_density, axes) > -_NEGLIGIBLE)
        if not matters[0].size:
            break
        held = np.array([(axis[places.min()], axis[places.max()]) for axis, places in zip(axes, matters, strict=True)])
        width, cut_off = np.diff(box), (held == box) & (box != limits)
        room = np.where(cut_off, width / 2, width / (_FRAMING_POINTS - 1))
        box = np.clip(held + room * [-1, 1], limits[:, :1], limits[:, 1:])
        if not cut_off.any() and (np.diff(box) > width / 2).all():
            return box
    raise ParameterError("the values do not fix this family's parameters; choose another, or add tests")


def _normal_values(log_density: Array) -> Array:
    """Returns Φ⁻¹ of the distribution function along the last axis. Between nodes the density is exponential."""
    left, right = log_density[..., :-1], log_density[..., 1:]
    cells = np.maximum(left, right) + np.log(exprel(-np.abs(right - left)))
    cells -= logsumexp(cells, axis=-1, keepdims=True)
    beyond = np.full((*cells.shape[:-1], 1), _FLOOR)
    below = np.logaddexp.accumulate(np.concatenate([beyond, cells], axis=-1), axis=-1)
    above = np.logaddexp.accumulate(np.concatenate([beyond, cells[..., ::-1]], axis=-1), axis=-1)[..., ::-1]
    return np.where(below < above, 1, -1) * ndtri_exp(np.minimum(below, above))


def _places(normal_values: Array) -> Array:
    return np.interp(_NORMAL_VALUES, normal_values, np.arange(len(normal_values)))
