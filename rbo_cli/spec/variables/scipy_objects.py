"""The distribution objects of scipy.stats, in a problem file's keys."""

import hashlib
from typing import Any

import numpy as np

from rbo_cli.problem.distributions.families import SCIPY
from rbo_cli.problem.distributions.scipy_family import ObjectFamily, ObjectMarginal, scipy_families

MOST_VALUES = 1000  # of a discrete distribution


def is_distribution(value: Any) -> bool:
    """Returns whether it is one distribution, in scipy's older interface or in that of `stats.Normal`."""
    if isinstance(value, type) or not (hasattr(value, "ppf") or hasattr(value, "icdf")):
        return False
    if not any(kind.__module__.startswith("scipy.stats") for kind in type(value).__mro__):
        return False
    if not hasattr(value, "freeze"):
        return True
    from scipy import stats

    return not value.numargs and value is not vars(stats).get(value.name)  # a histogram is whole unfrozen


def as_keys(distribution: Any) -> dict[str, Any]:
    """Returns the entry that stands for it under `random`. Raises a ValueError if there is none."""
    from scipy import stats

    if hasattr(distribution, "icdf"):
        return _of_new_kind(distribution)
    frozen = distribution.freeze() if hasattr(distribution, "freeze") else distribution
    family: Any = frozen.dist
    given = dict(zip([*(family.shapes or "").replace(",", " ").split(), "loc", "scale"], frozen.args, strict=False))
    given |= frozen.kwds
    if hasattr(family, "xk") and not np.ndim(shift := given.get("loc", 0)):
        return {"dist": "discrete", "values": family.xk + shift, "probabilities": family.pk}
    if type(family) is type(stats.poisson) and given.keys() == {"mu"}:
        return {"dist": "poisson", "mean": given["mu"]}
    if type(family) is type(stats.binom) and given.keys() == {"n", "p"}:
        return {"dist": "binomial"} | given
    if isinstance(family, stats.rv_discrete):
        return _on_whole_steps(frozen.ppf, frozen.pmf)
    if type(family) is type(scipy_families().get(name := family.name)):
        return {"dist": SCIPY + name} | given
    return _as_object(type(family).__name__, frozen.ppf, frozen.isf, frozen.cdf, frozen.sf, frozen.mean(), frozen.std())


def _of_new_kind(one: Any) -> dict[str, Any]:
    from scipy import stats

    if isinstance(one, stats.Normal):
        return {"dist": "normal", "mean": one.mean(), "std": one.standard_deviation()}
    if isinstance(one, stats.Uniform):
        return {"dist": "uniform", "lower": one.support()[0], "upper": one.support()[1]}
    if any(kind.__name__ == "DiscreteDistribution" for kind in type(one).__mro__):  # which scipy does not export
        return _on_whole_steps(one.icdf, one.pmf)
    return _as_object(type(one).__name__, one.icdf, one.iccdf, one.cdf, one.ccdf, one.mean(), one.standard_deviation())


def _on_whole_steps(ppf: Any, pmf: Any) -> dict[str, Any]:
    """Returns a discrete distribution as its values, without the tails that doubles cannot tell from nothing."""
    negligible = np.finfo(float).resolution
    first, last = ppf(negligible), ppf(1 - negligible)
    if np.ndim(first) or not last - first < MOST_VALUES:
        raise ValueError(f"a discrete distribution needs single, valid parameters and under {MOST_VALUES:,} values")
    values = first + np.arange(round(last - first) + 1)
    return {"dist": "discrete", "values": values, "probabilities": pmf(values)}


def _as_object(kind: str, ppf: Any, isf: Any, cdf: Any, sf: Any, mean: Any, std: Any) -> dict[str, Any]:
    if np.ndim(mean) or np.isnan(ppf(0.5)):
        raise ValueError("this distribution needs single, valid parameters; for a vector, give `size` beside it")
    marginal = ObjectMarginal(ppf, isf, cdf, sf, float(mean), float(std))
    quantiles = np.append(marginal.from_normal(np.linspace(-5, 5, 21)), marginal.moments())
    family = ObjectFamily(f"{SCIPY}{kind}-{hashlib.sha256(quantiles.tobytes()).hexdigest()[:12]}")
    family.marginal = marginal
    return {"dist": family}
