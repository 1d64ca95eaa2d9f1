"""Changes of scale that make a model easier to learn. Each is an asinh: a logarithm that survives crossing 0."""

from dataclasses import dataclass
from math import inf

import numpy as np

from rbo_cli.estimators.sampling.standardization import OUTSIDE
from rbo_cli.problem.arrays import TINY, Array
from rbo_cli.surrogates.thresholds import LARGEST_EXPONENT, QUARTILE

KNEE = 0.05  # of the smallest value, where a logarithm turns straight
FAILED = -1.0  # a warped output just beyond the knee, where a call that gave no number is put so that it fails clearly
MANY_INPUTS = 20  # from which calls are too few to fill the space, and all that a fit knows far out is a guess
FASTEST_GROWTH = 2.0  # of a fit's error with the squared distance, as a power


def remoteness(squares: Array) -> Array:
    """Returns ln of each call's squared distance from the centre over an inner call's, or 0 for an inner call.

    `squares` are those of the standardized inputs, (inputs, calls).
    """
    distances = squares.sum(axis=0) + TINY
    return np.log(distances / np.quantile(distances, QUARTILE)).clip(0)


@dataclass(frozen=True, eq=False)
class InputWarp:
    """This warp takes inputs, (inputs, points), to standard units."""

    knee: Array  # 0 leaves an input straight
    centre: Array
    width: Array

    @classmethod
    def of(cls, inputs: Array, logarithmic: Array | bool) -> "InputWarp":
        """Returns the warp that standardizes these inputs. Only those that are always positive can be `logarithmic`."""
        knee = (KNEE * inputs.min(axis=1).clip(0) * logarithmic)[:, None]
        bent = cls(knee, np.zeros(1), np.ones(1))(inputs)
        width = np.where(np.ptp(bent, axis=1) > 0, bent.std(axis=1), np.inf)
        return cls(knee, bent.mean(axis=1, keepdims=True), width[:, None])

    @classmethod
    def symmetric(cls, inputs: Array) -> "InputWarp":
        """Returns the warp that takes each input as it is or by its logarithm, whichever is less skewed."""
        straight, bent = (np.abs(np.mean(cls.of(inputs, kind)(inputs) ** 3, axis=1)) for kind in (False, True))
        return cls.of(inputs, bent < straight / 2)

    def __call__(self, inputs: Array) -> Array:
        bent = np.flatnonzero(self.knee)
        scaled = inputs.astype(float)
        scaled[bent] = np.arcsinh(scaled[bent] / self.knee[bent])
        scaled -= self.centre
        scaled /= self.width
        # A tail with no mean reaches further than single precision.
        return scaled.clip(-OUTSIDE, OUTSIDE, out=scaled)


@dataclass(frozen=True)
class OutputWarp:
    """This warp is y = asinh((g − origin) / knee), or g − origin with no knee.

    An origin just under every value gives the logarithm of a life or a capacity, and one just over them that of a load.
    An origin of 0 suits a difference of two things that both span decades.
    """

    origin: float = 0.0
    knee: float = inf

    def __call__(self, g: Array | float) -> Array:
        return np.asarray(g - self.origin if self.knee == inf else np.arcsinh((g - self.origin) / self.knee))

    def inverse(self, y: Array) -> Array:
        """Returns the g that has this y."""
        if self.knee == inf:
            return y + self.origin
        return self.origin + self.knee * np.sinh(np.clip(y, -LARGEST_EXPONENT, LARGEST_EXPONENT))

    def derivative(self, g: Array | float) -> Array:
        """Returns dy/dg."""
        return np.ones(np.shape(g)) if self.knee == inf else 1 / np.hypot(self.knee, g - self.origin)
