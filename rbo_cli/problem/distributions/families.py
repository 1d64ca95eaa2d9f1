"""The families of distributions, and the sets of parameters that each takes."""

import inspect
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import ndtri

from rbo_cli.problem.distributions import continuous, discrete
from rbo_cli.problem.distributions.derived import Shifted
from rbo_cli.problem.distributions.inference import CensoredData, Inference
from rbo_cli.problem.distributions.marginal import Constant, Marginal, Parameter, require, require_positive
from rbo_cli.problem.distributions.peaks import OVER_THRESHOLD, PARETO, Peaks
from rbo_cli.problem.distributions.predictive import FITTED
from rbo_cli.problem.distributions.scipy_family import ObjectFamily, ScipyMarginal, scipy_families

CONTINUOUS: dict[str, Any] = {
    "normal": continuous.Normal,
    "lognormal": continuous.Lognormal,
    "uniform": continuous.Uniform,
    "gumbel": continuous.Gumbel,
    "gumbel_min": continuous.GumbelMin,
    "weibull": continuous.Weibull,
    "gamma": continuous.Gamma,
    "exponential": continuous.Exponential,
    "beta": continuous.Beta,
    "triangular": continuous.Triangular,
    "frechet": continuous.Frechet,
    "gev": continuous.GeneralizedExtreme,
    "generalized_pareto": continuous.GeneralizedPareto,
}
DISCRETE: dict[str, Any] = {
    "poisson": discrete.Poisson,
    "bernoulli": discrete.Bernoulli,
    "binomial": discrete.Binomial,
    "discrete": discrete.Discrete,
}
FAMILIES = CONTINUOUS | DISCRETE
WITH_DATA = FITTED | {PARETO: OVER_THRESHOLD}
POSITIVE = ("lognormal", "weibull", "gamma", "frechet")  # they start at 0, or at `lower`
_MEAN_STEPS = 8  # from a censored sample's mean, which is too low, to that of the fitted distribution
CAPABLE = 3  # standard deviations from the mean to a limit at a Cpk of 1, by that index's definition
SEED = "(seed)"  # the family of a model's seed, which no file can name
SCIPY = "scipy."  # the prefix of any continuous distribution of scipy.stats


@dataclass(frozen=True)
class Form:
    """A form is one way to give a family's parameters."""

    required: tuple[str, ...]
    optional: tuple[str, ...] = ()

    def fits(self, names: Collection[str]) -> bool:
        return set(self.required) <= set(names) <= {*self.required, *self.optional}


@lru_cache
def forms(family: str) -> tuple[Form, ...]:
    """Returns every set of its own parameters that the family takes."""
    if family == SEED or isinstance(family, ObjectFamily):
        return (Form(()),)
    if family.startswith(SCIPY):
        shapes = scipy_families()[family.removeprefix(SCIPY)].shapes or ""
        return (Form(tuple(shapes.replace(",", " ").split()), ("loc", "scale")),)
    if family in DISCRETE:
        return (Form(("values",), ("probabilities",)) if family == "discrete" else _form_of(DISCRETE[family]),)
    moments = _form_of(CONTINUOUS[family].from_moments)
    found = [moments, replace(moments, required=("mean", "cov", *moments.required[2:])), _form_of(CONTINUOUS[family])]
    if family in ("normal", "lognormal"):  # a process capability says nothing of other shapes
        found += [Form(("mean", "tolerance"), ("cpk",))]
    if family == "exponential":
        found += [Form(("mean",)), Form(("rate",), ("location",))]
    if family == "lognormal":
        found += [Form((centre, "error_factor")) for centre in ("mean", "log_mean")]
    if family == PARETO:
        found += [Form(("data", "lower"))]
    if family in FITTED:
        scatters = () if FITTED[family].shaped else ("std", "cov", FITTED[family].scatter)
        found += [Form(("data",)), *(Form(("data", known)) for known in scatters)]
    if family in POSITIVE:
        found = [replace(form, optional=(*form.optional, "lower")) for form in found]
    return tuple(dict.fromkeys(found))


def unbounded(family: str) -> tuple[str, ...]:
    """Returns the parameters that may be infinite: scipy's shapes, such as the ends of `truncnorm`."""
    return forms(family)[0].required if family.startswith(SCIPY) else ()


def fits(family: str, names: Collection[str]) -> bool:
    return any(form.fits(names) for form in forms(family))


def _form_of(function: Any) -> Form:
    parameters = inspect.signature(function).parameters.values()
    return Form(
        tuple(p.name for p in parameters if p.default is p.empty),
        tuple(p.name for p in parameters if p.default is not p.empty),
    )


def build(family: str, parameters: Mapping[str, Parameter]) -> Marginal:
    """Returns the distribution for parameters in one of the family's `forms`."""
    given = dict(parameters)
    if family == SEED:
        return discrete.Seed()
    if isinstance(family, ObjectFamily):
        return family.marginal
    if family.startswith(SCIPY):
        return ScipyMarginal(family.removeprefix(SCIPY), tuple(given.items()))
    if family == "discrete":
        count = len(given["values"])
        return discrete.Discrete(given["values"], given.get("probabilities", (1 / count,) * count))
    if family in DISCRETE:
        return DISCRETE[family](**given)
    if "data" in given:
        found = inference(family, given)
        marginal = found.kind.restore(found.predictive)
        return Shifted(marginal, given["lower"]) if family in POSITIVE and "lower" in given else marginal
    if "error_factor" in given:
        given = _by_error_factor(given)
    if "tolerance" in given:
        tolerance, cpk = given.pop("tolerance"), given.pop("cpk", 1.0)
        require(tolerance >= 0, "tolerance must not be negative, and is {:g}", tolerance)
        require_positive(cpk=cpk)
        given["std"] = tolerance / (CAPABLE * cpk)
    if "rate" in given:
        require_positive(rate=given["rate"])
        given["scale"] = 1 / given.pop("rate")
    if "mean" in given:
        given["std"] = _std(given)
        given.pop("cov", None)
        if not np.count_nonzero(given["std"]):
            return Constant(given["mean"])
        require(given["std"] > 0, "std is 0")  # at some points only, which are then taken apart
    if family in POSITIVE and "lower" in given:
        lower = given.pop("lower")
        if "mean" in given:
            require(given["mean"] > lower, "mean must be above lower ({:g}), and is {:g}", lower, given["mean"])
            given["mean"] = given["mean"] - lower
        return Shifted(build(family, given), lower)
    return CONTINUOUS[family].from_moments(**given) if "mean" in given else CONTINUOUS[family](**given)


def _by_error_factor(given: Mapping[str, Parameter]) -> dict[str, Parameter]:
    """Returns the parameters of a lognormal whose 95% value over its median, exp(1.645 log_std), is given."""
    factor, lower = given["error_factor"], given.get("lower", 0)
    require(factor > 1, "error_factor is the 95% value over the median, so it must be over 1, and is {:g}", factor)
    native = {key: given[key] for key in ("log_mean", "lower") if key in given}
    native["log_std"] = np.log(factor) / ndtri(0.95)
    if "mean" in given:
        require(given["mean"] > lower, "mean must be above {:g}, and is {:g}", lower, given["mean"])
        native["log_mean"] = np.log(given["mean"] - lower) - native["log_std"] ** 2 / 2
    return native


def _std(given: Mapping[str, Parameter]) -> Parameter:
    if "cov" in given:
        require(given["cov"] >= 0, "cov must not be negative, and is {:g}", given["cov"])
        return given["cov"] * abs(given["mean"])
    if "std" in given:
        require(given["std"] >= 0, "std must not be negative, and is {:g}", given["std"])
        return given["std"]
    require_positive(mean=given["mean"])  # an exponential's
    return given["mean"]


def inference(family: str, parameters: Mapping[str, Parameter]) -> Inference:
    """Returns what `data`, a `CensoredData` or only its values, say. Equal parameters give the same object."""
    return _inference(family, tuple(sorted(parameters.items())))


@lru_cache(maxsize=64)
def _inference(family: str, parameters: tuple[tuple[str, Parameter], ...]) -> Inference:
    """Returns the inference, in which a known `std` or `cov` is the native parameter at the sample's mean."""
    given, kind = dict(parameters), WITH_DATA[family]
    data, lower = given.pop("data"), given.get("lower", 0.0)
    sample, bounds = map(np.array, data if isinstance(data, CensoredData) else CensoredData(data))
    if family == PARETO:
        return Peaks.among(sample, bounds, lower)
    require(len(sample) > 0, "the data hold no value" + " that is not censored" * bool(len(bounds)))
    if kind.logarithmic:
        require(sample > lower, f"the data hold {{:g}}, and a {family} takes only values above {{:g}}", sample, lower)
        bounds = bounds[bounds > lower]  # every value exceeds the others
    known = {key: value for key, value in given.items() if key != "lower"}
    require_positive(**known)

    def with_scatter(scatter: float | None) -> Inference:
        sigma = scatter and kind.sigma(scatter)
        return Inference(kind, kind.transform(sample - lower), kind.transform(bounds - lower), sigma)

    def at(mean: float) -> Inference:
        native = build(family, given | {"mean": mean}).native()
        require(kind.scatter in native, "cov is a share of the data's mean, which is 0")
        return with_scatter(native[kind.scatter])

    if not known or kind.scatter in known:
        return with_scatter(known.get(kind.scatter))
    found = at(np.append(sample, bounds).mean())
    for _ in range(_MEAN_STEPS if len(bounds) else 0):
        found = at(lower + kind.restore(found.fitted).moments()[0])
    return found
