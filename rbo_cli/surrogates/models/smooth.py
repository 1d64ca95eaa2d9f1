"""Regressors that know their own error, and which of their held-out errors no smooth model would leave."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Self

import numpy as np

from rbo_cli.estimators.sampling.standardization import OUTSIDE
from rbo_cli.problem.arrays import TINY, Array
from rbo_cli.surrogates.models.regressor import ComponentCalls, Discrepancies
from rbo_cli.surrogates.thresholds import ENDLESS, MOST_EXAMINED, QUARTILE, RESOLUTION

# An error is measured in units of the component's scatter plus the call's distance from failure.
SLIGHT = 0.02  # an error under this is no sign of anything, and no regressor is taken to be surer of its sign
OUTLIER = 6.0  # standard deviations of the regressor, beyond which an error is no chance
COARSE, COARSE_SHARE = (
    0.1,
    0.05,
)  # a smooth model may be mispredicted by this much, at this share of the calls near a design
# In many inputs no few hundred calls resolve each mild kink, and the fresh calls measure what they do. One call in a
# hundred that is off by the first adds about a tenth to a probability. The second takes the place of COARSE.
LONE_AMONG_MANY, COARSE_AMONG_MANY = 0.75, 0.25
BORDERLINE = 2.0  # times what is allowed at a far design, under which the calls there may only be too few


class Smooth(ABC):
    """A regressor in which y, a transform of g, is normal given the calls."""

    @classmethod
    @abstractmethod
    def predict(cls, fits: Sequence[Self], inputs: Array) -> Array:
        """Returns the predicted g of several fits, (fits, points)."""

    @abstractmethod
    def __call__(self, inputs: Array) -> Array:
        """Returns the predicted g."""

    @abstractmethod
    def y(self, g: Array | float) -> Array:
        """Returns the transform of g."""

    @abstractmethod
    def derivative(self, g: Array | float) -> Array:
        """Returns dy/dg."""

    @abstractmethod
    def covariance(self, inputs: Array) -> Array:
        """Returns the posterior covariance of y between these points."""

    @property
    @abstractmethod
    def noise(self) -> float:
        """The noise is the variance of one observation of y."""

    @property
    @abstractmethod
    def least_variance(self) -> float:
        """This is the variance of y under which more calls do not help."""

    @property
    def missing_mass(self) -> float:
        """This is the share of the failure modes that the fit has yet to meet, where the calls can tell."""
        return 0.0

    @abstractmethod
    def held_out(self, inputs: Array) -> Array:
        """Returns g at every call of the training set, each predicted by a fit that has not seen it."""

    @abstractmethod
    def held_out_deviations(self, calls: Array, inputs: Array) -> Array:
        """Returns the standard deviation that the fit expects of its held-out error in y at each of these calls."""

    @abstractmethod
    def without(self, call: int, inputs: Array) -> Array:
        """Returns g at any points, predicted by a fit that has not seen one call."""

    def distances(self, inputs: Array, spread: float) -> Array:
        error = np.hypot(np.sqrt(self.noise) / self.derivative(0.0), SLIGHT * spread)
        return np.clip(np.fmax(self(inputs) / error, -np.inf), -OUTSIDE, OUTSIDE)[None]

    def held_out_errors(self, call: int, inputs: Array, g: Array) -> Array:
        with np.errstate(invalid="ignore"):
            errors = np.fmax(self.y(g), -np.inf) - self.y(self.without(call, inputs))
        return np.clip(np.nan_to_num(errors), -ENDLESS, ENDLESS)

    def discrepancies(self, calls: ComponentCalls) -> Discrepancies:
        """Returns each call's held-out error over what a smooth model would leave."""
        if calls.classes:  # a fit may pass through every call, but its gradient means nothing
            sizes = np.where(calls.g < 0, np.inf, 0)
            return Discrepancies(sizes, sizes, np.zeros(len(sizes), dtype=bool))
        y, limit = self.y(calls.g), float(self.y(0.0))
        predicted = self.y(self.held_out(calls.inputs))
        known, near = np.isfinite(y) & np.isfinite(predicted), calls.near
        # The second term is the unit of a component that nothing random moves.
        spread = _scatter(self.y(calls.typical)) + RESOLUTION * _scatter(y) + TINY
        with np.errstate(invalid="ignore"):
            errors = np.where(known, np.abs(y - predicted), 0)
        units = spread + np.where(known, np.fmin(np.abs(predicted - limit), np.abs(y - limit)), 0)
        worst, deviations = np.argsort(-errors / units)[:MOST_EXAMINED], np.full(len(y), np.inf)
        deviations[worst] = self.held_out_deviations(worst, calls.inputs[:, worst])
        # A regressor that was tuned here is a poor witness elsewhere: its errors grow with the square of the distance.
        lone, common = (LONE_AMONG_MANY, COARSE_AMONG_MANY) if calls.wide else (SLIGHT, COARSE)
        allowed = np.where(near, lone, np.maximum(max(lone, COARSE), calls.remoteness))
        if (remote := calls.remote).any():
            deviations[remote] = np.maximum(deviations[remote], np.quantile(errors[remote], 1 - QUARTILE))
        sizes = errors / np.fmax(allowed * units, OUTLIER * deviations)
        # No verdict rests on the size of a remote value, but a failure that nothing foretold is evidence anywhere.
        unforetold = (y < limit) & (predicted > limit + spread)
        sizes = np.where(remote, sizes / BORDERLINE * unforetold, sizes)
        sizes = np.where(calls.one_sided & (y > predicted), 0, sizes)
        coarse = near * errors / (common * units)
        leads = coarse * remote * (y < predicted)
        coarse, near = coarse * ~remote, near & ~remote
        if (coarse > 1).sum() > COARSE_SHARE * near.sum():
            sizes = np.maximum(sizes, coarse)
        slight = known & np.where(near & (not calls.wide), errors < COARSE * units, remote | (sizes < BORDERLINE))
        # A call with no finite value says only which side it is on, and no number counts as failure.
        sizes = np.where(~known & ((y > limit) != (predicted > limit)), np.inf, sizes)
        return Discrepancies(sizes, sizes, slight, leads)


class Fitted(Smooth):
    """A smooth regressor that is fitted directly to the values of some calls."""

    calls: Array

    @abstractmethod
    def leave_one_out(self) -> tuple[Array, Array]:
        """Returns g at each of those calls as the others predict it, and the standard deviation of its error in y."""

    @abstractmethod
    def without_index(self, index: int, inputs: Array) -> Array:
        """Returns g at any points, predicted by all of those calls but the one at this index."""

    def usual_error(self, g: Array) -> float:
        """Returns the geometric mean of the leave-one-out errors in g, which compares fits with different warps."""
        return float(np.exp(np.log(np.abs(g - self.leave_one_out()[0]) + TINY).mean()))

    def held_out(self, inputs: Array) -> Array:
        g = self(inputs)
        g[self.calls] = self.leave_one_out()[0]
        return g

    def held_out_deviations(self, calls: Array, inputs: Array) -> Array:
        seen, deviations = np.isin(calls, self.calls), np.empty(len(calls))
        deviations[seen] = self.leave_one_out()[1][np.searchsorted(self.calls, calls[seen])]
        deviations[~seen] = np.sqrt(np.diag(self.covariance(inputs[:, ~seen])).clip(0) + self.noise)
        return deviations

    def without(self, call: int, inputs: Array) -> Array:
        seen = np.flatnonzero(self.calls == call)
        return self.without_index(seen[0], inputs) if len(seen) else self(inputs)


def _scatter(values: Array) -> float:
    """Returns the standard deviation of the finite values, or 0 if there is none."""
    return float(np.std(values[np.isfinite(values)])) if np.isfinite(values).any() else 0.0
