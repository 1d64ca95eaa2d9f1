"""What the peaks over a known threshold say of a generalized Pareto's shape ξ and scale σ.

The prior is that of the GEV: 1/σ, and even over the shape.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import inf, log
from typing import Any, Self

import numpy as np

from rbo_cli.problem.arrays import Array
from rbo_cli.problem.distributions.continuous import GeneralizedPareto, without_shape
from rbo_cli.problem.distributions.inference import FEWEST_FOR_SHAPE, SHAPES, Inference, Parameters, PosteriorMixture
from rbo_cli.problem.distributions.marginal import Marginal, Parameter, require
from rbo_cli.problem.distributions.predictive import LocationScale

PARETO = "generalized_pareto"


class _OverThreshold(LocationScale):
    """This is the generalized Pareto as a family to fit. Its location is the threshold, which is known."""

    def unknowns(self, known_scatter: bool) -> tuple[str, ...]:
        return "shape", "scale"

    def standard(self, location: Any = 0.0, scale: Any = 1.0, shape: Any = 0.0) -> Marginal:
        return GeneralizedPareto(location, scale, shape)


OVER_THRESHOLD = _OverThreshold(1, False, "scale", shaped=True)


@dataclass(frozen=True, eq=False)
class Peaks(Inference):
    threshold: float = 0.0

    @classmethod
    def among(cls, values: Array, bounds: Array, threshold: float) -> Self:
        """Returns the inference from the values that reach the threshold. The others are no peaks."""
        return cls(OVER_THRESHOLD, values[values >= threshold], bounds[bounds >= threshold], threshold=threshold)

    def __post_init__(self) -> None:
        count, least = len(self.values), FEWEST_FOR_SHAPE
        cause = f"the shape takes at least {least} peaks, and {count} values reach the threshold of {self.threshold:g}"
        require(count >= least, f"{cause}; lower the threshold, or add data")
        # With half of the values at the threshold, the likelihood grows without limit as the scale shrinks.
        cause = "half of the peaks or more equal the threshold; put it between two of the values"
        require(2 * np.sum(self.values == self.threshold) < count, cause)
        require(np.ptp(self.values) > 0, "the peaks are all equal; lower the threshold, or add data")

    @cached_property
    def predictive(self) -> Marginal:
        return PredictivePareto(self)

    def log_density(self, t: Array, shape: Parameter) -> Array:
        return np.where(shape * t > -1, (1 + shape) * self.log_survival(t, shape), -inf)

    def log_survival(self, t: Array, shape: Parameter) -> Array:
        return -without_shape(t, shape)

    def _log_prior(self, parameters: Parameters) -> Parameter:
        return 0.0

    def _parameters(self, coordinates: Sequence[Parameter]) -> Parameters:
        """Returns the parameters at the coordinates, which are ξ and ln σ."""
        shape, log_scale = coordinates
        scale = self._mean_excess * np.exp(log_scale)
        return self.threshold + 0 * scale, scale, shape

    @property
    def _mode(self) -> Array:
        _, scale, shape = self.likeliest
        return np.array([shape, log(scale / self._mean_excess)])

    @cached_property
    def _mean_excess(self) -> float:
        return float(self.values.mean() - self.threshold)

    @property
    def _limits(self) -> Array:
        return np.array([SHAPES, (-inf, inf)])


class PredictivePareto(PosteriorMixture):
    """This is the mean over the posterior, tabulated in v = ln((y − threshold) / σ̂)."""

    def _value(self, v: Array) -> Array:
        threshold, scale, _ = self.inference.likeliest
        return threshold + scale * np.exp(v)

    def to_normal(self, z: Array) -> Array:
        threshold, scale, _ = self.inference.likeliest
        with np.errstate(all="ignore"):
            return np.where(z > threshold, self._tables[1](np.log((z - threshold) / scale)), -inf)

    def support(self) -> tuple[Parameter, Parameter]:
        return self.inference.likeliest[0], inf

    def native(self) -> dict[str, float]:
        return dict(zip(("lower", "scale", "shape"), self.inference.likeliest, strict=True))
