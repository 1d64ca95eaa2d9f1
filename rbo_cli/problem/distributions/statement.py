"""From a variable as engineers state it (a fractile, a bias, a reference period) to its distribution."""

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import lru_cache
from itertools import combinations
from math import isfinite

import numpy as np
from scipy.special import ndtri

from rbo_cli.problem.arrays import MOST_STEPS
from rbo_cli.problem.distributions.derived import Extreme, Truncated
from rbo_cli.problem.distributions.families import CONTINUOUS, POSITIVE, build, fits, unbounded
from rbo_cli.problem.distributions.marginal import (
    Constant,
    Marginal,
    Parameter,
    ParameterError,
    require,
    require_positive,
)

PERIODS = {"max_of": 1, "min_of": -1}
CHARACTERISTIC = ("characteristic", "fractile", "return_period", "bias")  # each gives a variable such a value
GENERAL = ("median", *CHARACTERISTIC, *PERIODS, "truncate")  # for any family
LISTS = ("data", "values", "probabilities", "truncate")  # parameters that are tuples

Given = Mapping[str, Parameter]

_SOLVED = ("mean", "log_mean", "location", "scale", "std", "log_std")  # what a fractile may stand in for, best first
_TOLERANCE = 1e-11  # of a fractile, as a share of its size and the scatter


@lru_cache(maxsize=256)
def unknowns(family: str, names: frozenset[str]) -> tuple[str, ...] | None:
    """Returns the parameters that the fractiles among `names` stand in for, or None if they fix no distribution."""
    own = names.difference(GENERAL)
    if {"characteristic", "bias"} <= names:
        if "mean" in own:
            return None
        own |= {"mean"}
    candidates = [name for name in _SOLVED if name not in own and family in CONTINUOUS and "data" not in own]
    return next(
        (chosen for chosen in combinations(candidates, len(_anchors(names))) if fits(family, own | {*chosen})), None
    )


def make(family: str, given: Given) -> Marginal:
    """Returns the distribution. `truncate` cuts what the parameters describe, and `max_of` or `min_of` comes last."""
    marginal = one_period(family, given)
    for key in PERIODS.keys() & given.keys():
        extreme = Extreme(marginal, given[key], PERIODS[key])
        marginal = marginal if isinstance(marginal, Constant) else extreme
    return marginal


def one_period(family: str, given: Given) -> Marginal:
    shape = _shape(given, unbounded(family))
    try:
        with np.errstate(all="ignore"):
            marginal = _uncut(family, given, shape)
            computable = bool(shape) or all(map(isfinite, marginal.from_normal(np.array([-5.0, 5.0])).tolist()))
    except ArithmeticError:
        computable = False
    require(computable, "the parameters give values too large or too small to compute with")
    if "truncate" not in given:
        return marginal
    low, high = given["truncate"]
    if isinstance(marginal, Constant):
        require((low <= marginal.value) & (marginal.value <= high), "truncate leaves none of the distribution")
        return marginal
    return Truncated(marginal, low, high)


def characteristic(family: str, given: Given) -> float:
    """Returns the characteristic value, for one period, of a variable with one of the CHARACTERISTIC keys."""
    if "characteristic" in given:
        return given["characteristic"]
    if (probability := _fractile(given)) is not None:
        return one_period(family, given).fractile(probability)
    mean = given["mean"] if "mean" in given else one_period(family, given).moments()[0]
    require(isfinite(mean), "bias is the mean over the characteristic value, and this variable has no mean")
    return mean / given["bias"]


def _shape(given: Given, infinite: Collection[str]) -> tuple[int, ...]:
    """Returns the shape of the parameters which are arrays. Refuses a value that is no finite number."""
    shapes = []
    for name, entry in given.items():
        for value in () if name == "data" else entry if name in LISTS else (entry,):
            if is_array := isinstance(value, np.ndarray):
                shapes.append(value.shape)
            if name != "truncate" and name not in infinite:
                finite = np.isfinite(value) if is_array else isfinite(value)
                require(finite, name + " is {}, not a finite number", value)
    return np.broadcast_shapes(*shapes) if shapes else ()


def _anchors(names: Collection[str]) -> list[str]:
    """Returns the keys that are fractiles of the distribution."""
    fractile = "characteristic" in names and ("fractile" in names or "return_period" in names)
    return ["median"] * ("median" in names) + ["characteristic"] * fractile


def _fractile(given: Given) -> Parameter:
    """Returns the probability under the characteristic value, or None if none is given."""
    if (period := given.get("return_period")) is not None:
        require(period > 1, "return_period must be over 1, not {:g}", period)
        return 1 - 1 / period
    if (share := given.get("fractile")) is not None:
        require((share > 0) & (share < 1), "fractile must lie between 0 and 1, as 5% does, and is {:g}", share)
    return share


def _uncut(family: str, given: Given, shape: tuple[int, ...]) -> Marginal:
    own = {name: value for name, value in given.items() if name not in GENERAL}
    probability = _fractile(given)
    if "bias" in given:
        require_positive(bias=given["bias"])
        if "characteristic" in given:
            own["mean"] = given["bias"] * given["characteristic"]
    conditions = []
    for key, unknown in zip(_anchors(given), unknowns(family, frozenset(given)) or (), strict=True):
        if family in POSITIVE:
            lower = given.get("lower", 0)
            require(given[key] > lower, key + " must be above {:g}, and is {:g}", lower, given[key])
        u = ndtri(0.5 if key == "median" else probability)
        conditions.append((unknown, np.full(shape or 1, u), given[key]))
    return _matching(family, own, conditions, scalar=not shape)


def _matching(
    family: str, own: Given, conditions: Sequence[tuple[str, Parameter, Parameter]], scalar: bool
) -> Marginal:
    """Returns the distribution in which each condition's unknown parameter gives the variable its value at its u."""
    if not conditions:
        return build(family, own)
    *inner, (unknown, u, value) = conditions

    def trial(parameter: Parameter) -> Marginal:
        return _matching(family, {**own, unknown: parameter.item() if scalar else parameter}, inner, scalar)

    centre = inner[0][2] if inner else own.get("mean", own.get("location", own.get("lower", 0)))
    if unknown in ("std", "log_std"):
        tells = u != 0 if unknown == "log_std" else value != centre
        require(tells, "a fractile at the middle of the distribution does not fix its scatter")
    start = {
        "mean": value + np.maximum(-u, 0) * own.get("std", 0),
        "log_mean": np.log(value - own.get("lower", 0)) - u * own.get("log_std", 0),
        "location": value,
        "scale": np.abs(value - centre),
        # From below: where two scatters give the same fractile, the smaller is meant.
        "std": 0.1 * np.abs(value - centre) / np.maximum(np.abs(u), 1),
        "log_std": 0.01,
    }[unknown]
    return _secant(trial, np.full(u.shape, start), u, value, f"no {family} distribution with these parameters")


def _secant(
    trial: Callable[[Parameter], Marginal], x: Parameter, u: Parameter, value: Parameter, none: str
) -> Marginal:
    """Returns the distribution that the secant method finds.

    One step is exact where the unknown only shifts or stretches it.
    """
    marginal = trial(x)
    miss = marginal.from_normal(u) - value
    tolerance = _TOLERANCE * (np.abs(value) + marginal.from_normal(u + 1) - marginal.from_normal(u))
    step = 1e-3 * np.where(x == 0, 1, x)
    for _ in range(MOST_STEPS):
        if (found := np.abs(miss) <= tolerance).all():
            break
        step, marginal = _valid_step(trial, x, np.where(found | ~np.isfinite(step), 0, step))
        x, before, miss = x + step, miss, marginal.from_normal(u) - value
        step = step * miss / (before - miss)
    require(np.abs(miss) <= tolerance, none + " has {:g} as that fractile", value)
    return marginal


def _valid_step(trial: Callable[[Parameter], Marginal], x: Parameter, step: Parameter) -> tuple[Parameter, Marginal]:
    """Returns the step, halved for as long as it leads to no distribution."""
    for _ in range(MOST_STEPS):
        try:
            return step, trial(x + step)
        except ParameterError as error:
            step = np.where(error.where, step / 2, step)
    return 0 * step, trial(x)
