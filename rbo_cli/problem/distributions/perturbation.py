"""A distribution with another mean or scatter, and all else as it was."""

from dataclasses import dataclass, replace
from math import inf, sqrt

import numpy as np
from scipy.optimize import root

from rbo_cli.problem.arrays import Array
from rbo_cli.problem.distributions import continuous
from rbo_cli.problem.distributions.derived import Exponentiated, Extreme, Shifted, Truncated
from rbo_cli.problem.distributions.inference import PosteriorMixture
from rbo_cli.problem.distributions.marginal import Marginal, Parameter, ParameterError
from rbo_cli.problem.distributions.predictive import PredictiveGumbel, Student
from rbo_cli.problem.distributions.scipy_family import ScipyMarginal

# Two moments fix these, and leave their support as it is.
_BY_MOMENTS = (
    continuous.Normal,
    continuous.Lognormal,
    continuous.Gumbel,
    continuous.Weibull,
    continuous.Frechet,
    continuous.Gamma,
)
# These keep their shape, and are moved and stretched.
_BY_LOCATION_AND_SCALE = (
    continuous.Uniform,
    continuous.Triangular,
    continuous.Exponential,
    continuous.GeneralizedExtreme,
    continuous.GeneralizedPareto,
    ScipyMarginal,
)


@dataclass(frozen=True)
class _Affine(Marginal):
    """This is the variable `shift` + `factor` × `parent`."""

    parent: Marginal
    shift: float
    factor: float

    @classmethod
    def about(cls, centre: float, parent: Marginal, by_centre: float, by_share: float) -> "_Affine":
        """Returns the parent with its centre moved by so much, and the distances from it grown by this share."""
        return cls(parent, by_centre - by_share * centre, 1 + by_share)

    def from_normal(self, u: Array) -> Array:
        return self.shift + self.factor * self.parent.from_normal(u)

    def to_normal(self, z: Array) -> Array:
        return self.parent.to_normal((z - self.shift) / self.factor)

    def support(self) -> tuple[Parameter, Parameter]:
        low, high = self.parent.support()
        return self.shift + self.factor * low, self.shift + self.factor * high


def stated_moments(marginal: Marginal) -> tuple[float, float] | None:
    """Returns the mean and std as a file states them: before `truncate`, of one period, and with `data` of the fit.

    They are None if `perturbed` cannot serve.
    """
    if isinstance(marginal, Truncated | Extreme):
        return stated_moments(marginal.parent)
    if isinstance(marginal, Shifted):
        found = stated_moments(marginal.parent)
        return found and (float(marginal.lower + found[0]), found[1])
    fitted = _fitted(marginal)
    if not isinstance(fitted, (*_BY_MOMENTS, *_BY_LOCATION_AND_SCALE, continuous.Beta, Exponentiated)):
        return None
    mean, std = fitted.moments()
    return (float(mean), float(std)) if 0 < std < inf else None


def perturbed(marginal: Marginal, by_mean: float, by_std: float) -> Marginal:
    """Returns the distribution with these amounts added to its `stated_moments`."""
    if isinstance(marginal, Truncated | Extreme | Shifted):
        return replace(marginal, parent=perturbed(marginal.parent, by_mean, by_std))
    if isinstance(marginal, Exponentiated):
        return _through_logarithm(marginal.parent, np.array([by_mean, by_std]))
    mean, std = _fitted(marginal).moments()
    if isinstance(marginal, _BY_MOMENTS):
        return marginal.from_moments(mean + by_mean, std + by_std)
    if isinstance(marginal, continuous.Beta):
        return marginal.from_moments(mean + by_mean, std + by_std, marginal.lower, marginal.upper)
    return _Affine.about(mean, marginal, by_mean, by_std / std)


def _fitted(marginal: Marginal) -> Marginal:
    """Returns the fit to the tests for a predictive distribution, and any other as it is.

    Moving or stretching the tests does the same to both.
    """
    match marginal:
        case Exponentiated(parent):
            return Exponentiated(_fitted(parent))
        case Student(location, scale, df):
            return continuous.Normal(location, scale / sqrt(1 + 1 / (df + 1)))
        case PredictiveGumbel(location, scale, skew):
            return (continuous.Gumbel if skew > 0 else continuous.GumbelMin)(location, scale)
        case PosteriorMixture(inference):
            return inference.fitted
    return marginal


def _through_logarithm(logarithm: Marginal, change: Array) -> Marginal:
    """Returns the variable whose logarithm is moved and stretched so that the fit's mean and std make this change."""
    fitted = _fitted(logarithm)
    centre, scatter = fitted.moments()

    def moved(parent: Marginal, by_centre: float, by_share: float) -> Marginal:
        return Exponentiated(_Affine.about(centre, parent, scatter * by_centre, by_share))

    def miss(step: Array) -> Array:
        return (np.array(moved(fitted, *step).moments()) - wanted) / wanted[1]

    wanted = np.array(moved(fitted, 0, 0).moments()) + change
    found = root(miss, np.zeros(2), method="lm", options={"eps": np.finfo(float).eps ** (2 / 3)})
    if not np.allclose(found.fun, 0):
        raise ParameterError("no such distribution has this mean and std")
    return moved(logarithm, *found.x)
