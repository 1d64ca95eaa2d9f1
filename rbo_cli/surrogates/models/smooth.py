"""Regressors that know their own error, and which of their held-out errors no smooth model would leave."""

from abc import ABC, abstractmethod

import numpy as np

from rbo_cli.problem.arrays import TINY, Array
from rbo_cli.surrogates.models.regressor import Discrepancies, Observations
from rbo_cli.surrogates.models.transforms import LARGEST_STANDARD

# An error is measured in units of the component's scatter plus the call's distance from failure.
SLIGHT = 0.02  # an error under this is no sign of anything
OUTLIER = 6.0  # standard deviations of the regressor, beyond which an error is no chance
COARSE, COARSE_SHARE = 0.1, 0.05  # a smooth model may be missed by this much, at this share of the calls near a design
BORDERLINE = 2.0  # times what is allowed at a far design, under which the calls there may only be too few
RESOLUTION = 1e-3  # of the scatter of all the values: the least unit, for a component that nothing random moves
MOST_WEIGHED = 500  # calls, the worst predicted: only they are worth a variance
LEAST_BLUR = 0.02  # of a component's scatter: no regressor is taken to be surer of its sign than this
ENDLESS = 1e100  # stands for an infinite error, whose square a float must hold


class Smooth(ABC):
    """y, a transform of g, is normal given the calls."""

    @abstractmethod
    def __call__(self, inputs: Array) -> Array:
        """g."""

    @abstractmethod
    def y(self, g: Array | float) -> Array: ...

    @abstractmethod
    def slope(self, g: Array | float) -> Array:
        """dy/dg."""

    @abstractmethod
    def covariance(self, inputs: Array) -> Array:
        """Of y between these points."""

    @property
    @abstractmethod
    def noise(self) -> float:
        """The variance of one observation of y."""

    @property
    @abstractmethod
    def least_variance(self) -> float:
        """Of y, under which rounding takes over."""

    @abstractmethod
    def held_out(self, inputs: Array) -> Array:
        """g at every call of the training set, each by a fit that has not seen it."""

    @abstractmethod
    def held_out_deviations(self, calls: Array, inputs: Array) -> Array:
        """The standard deviation that it expects of that error in y, at these calls, whose inputs these are."""

    @abstractmethod
    def without(self, call: int, inputs: Array) -> Array:
        """g at any points, by a fit that has not seen one call."""

    def distances(self, inputs: Array, spread: float) -> Array:
        error = np.hypot(np.sqrt(self.noise) / self.slope(0.0), LEAST_BLUR * spread)
        return np.clip(np.fmax(self(inputs) / error, -np.inf), -LARGEST_STANDARD, LARGEST_STANDARD)[None]

    def held_out_errors(self, call: int, inputs: Array, g: Array) -> Array:
        with np.errstate(invalid="ignore"):
            errors = np.fmax(self.y(g), -np.inf) - self.y(self.without(call, inputs))
        return np.clip(np.nan_to_num(errors), -ENDLESS, ENDLESS)

    def discrepancies(self, calls: Observations) -> Discrepancies:
        if calls.classes:  # a fit may pass through every call, but its slopes mean nothing
            sizes = np.where(calls.g < 0, np.inf, 0)
            return Discrepancies(sizes, sizes, np.zeros(len(sizes), dtype=bool))
        y, predicted, limit = self.y(calls.g), self.y(self.held_out(calls.inputs)), float(self.y(0.0))
        known, near = np.isfinite(y) & np.isfinite(predicted), calls.near
        spread = _scatter(self.y(calls.typical)) + RESOLUTION * _scatter(y) + TINY
        with np.errstate(invalid="ignore"):
            errors = np.where(known, np.abs(y - predicted), 0)
        units = spread + np.where(known, np.fmin(np.abs(predicted - limit), np.abs(y - limit)), 0)
        worst, deviations = np.argsort(-errors / units)[:MOST_WEIGHED], np.full(len(y), np.inf)
        deviations[worst] = self.held_out_deviations(worst, calls.inputs[:, worst])
        # A regressor that was tuned here is a poor witness elsewhere: its errors grow with the square of the distance.
        allowed = np.where(near, SLIGHT, np.maximum(COARSE, calls.remoteness))
        sizes = errors / np.fmax(allowed * units, OUTLIER * deviations)
        coarse = near * errors / (COARSE * units)
        if (coarse > 1).sum() > COARSE_SHARE * near.sum():
            sizes = np.maximum(sizes, coarse)
        slight = known & np.where(near, errors < COARSE * units, sizes < BORDERLINE)
        # A call with no finite value says only which side it is on, and no number counts as failure.
        sizes = np.where(~known & ((y > limit) != (predicted > limit)), np.inf, sizes)
        return Discrepancies(sizes, sizes, slight)


def _scatter(values: Array) -> float:
    return float(np.std(values[np.isfinite(values)])) if np.isfinite(values).any() else 0.0
