"""Regressors for many inputs: a function with few parameters, and a normal posterior of those."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import log
from typing import ClassVar, Generic, Self

import numpy as np

from rbo_cli.problem.arrays import Array
from rbo_cli.surrogates.models.many_inputs.laplace import Form, Laplace
from rbo_cli.surrogates.models.many_inputs.ridge_function import Scales
from rbo_cli.surrogates.models.smooth import Fitted
from rbo_cli.surrogates.models.transforms import KNEE, OutputWarp

REVIEW = 1.7  # each time that the calls have grown by this, a fresh start is tried
# Noise, as a share of the values' scatter: that moves no probability, and for which another regressor is tried.
GOOD_ENOUGH, POOR = 3e-3, 0.01
ONE_SIGN = 0.95  # of the values, from which their logarithm is tried: a few probes may lie beyond 0
COLD_STEPS, WARM_STEPS = 25, 8  # at the most, from a new start and from a fit that is nearly right; most end sooner
BETTER = 0.85  # of the error, that a richer form must bring it under: a smaller gain may be chance
CLIPPED = 3.0  # median residuals: larger ones count as so large in the search for a direction
BENDING = 0.25  # the prior variance of an input's λ, which mostly lies between 0 and 1


@dataclass(frozen=True, eq=False)
class Parametric(Fitted, Generic[Form]):
    """A regressor in which y = (output(g) − offset) / unit is a function with a posterior of its parameters."""

    calls: Array
    scales: Scales
    output: OutputWarp
    offset: float
    unit: float
    posterior: Laplace[Form]

    most_calls: ClassVar[int] = 3000  # a fit costs in step with them

    @classmethod
    def predict(cls, fits: Sequence[Self], inputs: Array) -> Array:
        features = {scales: scales(inputs) for scales in {fit.scales for fit in fits}}
        return np.array([fit._g(fit.posterior.function(features[fit.scales])) for fit in fits])

    def __call__(self, inputs: Array) -> Array:
        return self.predict([self], inputs)[0]

    def y(self, g: Array | float) -> Array:
        return (self.output(g) - self.offset) / self.unit

    def derivative(self, g: Array | float) -> Array:
        return self.output.derivative(g) / self.unit

    def covariance(self, inputs: Array) -> Array:
        whitened = self.posterior.whitened(self.scales(inputs))
        return whitened.T @ whitened

    @property
    def noise(self) -> float:
        return self.posterior.noise**2

    @property
    def least_variance(self) -> float:
        return self.noise  # it is the function's own misfit, which more calls do not average out

    @property
    def good_enough(self) -> bool:
        return self.posterior.noise < GOOD_ENOUGH

    @property
    def poor(self) -> bool:
        return self.posterior.noise > POOR

    def leave_one_out(self) -> tuple[Array, Array]:
        errors, deviations = self.posterior.leave_one_out()
        return self._g(self.posterior.y - errors), deviations

    def without_index(self, index: int, inputs: Array) -> Array:
        return self._g(self.posterior.without(index, self.scales(inputs)))

    def _g(self, y: Array) -> Array:
        return self.output.inverse(self.unit * y + self.offset)


def output_warps(g: Array) -> list[OutputWarp]:
    """Returns the warps that are tried: none, and the logarithm if nearly all the values have one sign."""
    knee = KNEE * float(np.quantile(np.abs(g), 1 - ONE_SIGN))
    one_sign = max(np.mean(g > 0), np.mean(g < 0)) >= ONE_SIGN
    return [OutputWarp(), OutputWarp(0.0, knee)] if one_sign and knee else [OutputWarp()]


def grown(earlier: Fitted, calls: int, factor: float = REVIEW) -> bool:
    """Returns whether the number of calls has passed a power of `factor` since the earlier fit."""
    return int(log(calls, factor)) > int(log(len(earlier.calls), factor))
