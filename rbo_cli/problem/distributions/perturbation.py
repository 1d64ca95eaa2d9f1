"""A distribution with another mean or scatter, and all else as it was."""

from dataclasses import replace

from rbo_cli.problem.distributions.continuous import Frechet, Gamma, Gumbel, Lognormal, Normal, Weibull
from rbo_cli.problem.distributions.derived import Extreme, Shifted, Truncated
from rbo_cli.problem.distributions.marginal import Marginal

_BY_MOMENTS = (Normal, Lognormal, Gumbel, Weibull, Frechet, Gamma)  # two moments fix them, and leave their support


def stated_moments(marginal: Marginal) -> tuple[float, float] | None:
    """The mean and std as a file states them: before `truncate`, and of one period.

    None if `perturbed` cannot serve.
    """
    if isinstance(marginal, Truncated | Extreme):
        return stated_moments(marginal.parent)
    family = marginal.parent if isinstance(marginal, Shifted) else marginal
    if not isinstance(family, _BY_MOMENTS):
        return None
    mean, std = marginal.moments()
    return (float(mean), float(std)) if 0 < std < float("inf") else None


def perturbed(marginal: Marginal, by_mean: float, by_std: float) -> Marginal:
    """With these amounts added to its `stated_moments`."""
    if isinstance(marginal, Truncated | Extreme | Shifted):
        return replace(marginal, parent=perturbed(marginal.parent, by_mean, by_std))
    assert isinstance(marginal, _BY_MOMENTS)
    mean, std = marginal.moments()
    return marginal.from_moments(mean + by_mean, std + by_std)
