"""What each random variable became at one design: its figures, and the curve that shows it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from rbo_cli.problem.arrays import Array
from rbo_cli.problem.distributions.marginal import Marginal
from rbo_cli.problem.distributions.peaks import PARETO
from rbo_cli.problem.distributions.statement import PERIODS
from rbo_cli.problem.problem import Problem
from rbo_cli.problem.variable import RandomVariable

FRACTILES = (0.001, 0.05, 0.5, 0.95, 0.999)
_WIDEST = 5  # times the span from 5% to 95% that a curve covers at most; a heavy tail would leave only a spike
_VISIBLE = 1e-4  # probability of a state that is drawn


@dataclass(frozen=True)
class Scatter:
    """Its figures are those after `truncate`, `max_of` and `min_of`. A moment that does not exist is not finite."""

    dist: str
    mean: float
    std: float
    native: Mapping[str, Any]
    low: float  # the 0.1% point
    fractile_5: float
    median: float
    fractile_95: float
    high: float  # the 99.9% point
    characteristic: float | None
    follows: tuple[str, ...]  # the design variables that move it
    depends_on: tuple[str, ...]  # the random variables that do; its figures are then sampled
    truncate: tuple[str, ...] | None
    periods: Mapping[str, str]  # `max_of` or `min_of`
    observations: int | None  # how many values it is predicted from
    censored: int = 0  # how many of those are lower bounds


@dataclass(frozen=True)
class Curve:
    """A curve is a density, or the probabilities of a discrete variable's values."""

    z: Array
    height: Array
    discrete: bool


def scatters(problem: Problem, x: Array) -> dict[str, Scatter]:
    characteristic = problem.joints.characteristic(problem.named(x))
    place = {name: index for index, name in enumerate([*problem.design, *problem.random])}
    figures: dict[Marginal, list[float]] = {}  # a vector's elements are often alike
    found = {}
    for (name, variable), marginal in zip(problem.random.items(), problem.joint(x).marginals, strict=True):
        if name in problem.joints.unknowns:
            continue
        if marginal not in figures:
            with np.errstate(all="ignore"):
                figures[marginal] = [*marginal.moments(), *marginal.from_normal(ndtri(np.array(FRACTILES))).tolist()]
        mean, std, low, fractile_5, median, fractile_95, high = figures[marginal]
        least = (
            problem.graph.value(variable.entries("lower")[0])
            if variable.family == PARETO and variable.data
            else -np.inf
        )
        values, bounds = (int(np.sum(np.array(tests or ()) >= least)) for tests in (variable.data, variable.censored))
        found[name] = Scatter(
            *(variable.family, mean, std, marginal.native(), low, fractile_5, median, fractile_95, high),
            characteristic=characteristic.get(name),
            follows=tuple(sorted(problem.moved_by(*variable.expressions), key=place.__getitem__)),
            depends_on=tuple(sorted(problem.joints.parents.get(name, ()), key=place.__getitem__)),
            truncate=tuple(end.text for end in variable.truncate) or None,
            periods=_periods(variable),
            observations=values + bounds if variable.data else None,
            censored=bounds,
        )
    return found


def _periods(variable: RandomVariable) -> dict[str, str]:
    if variable.count:
        return {variable.count.key: variable.count.name}
    return {key: count.text for key in PERIODS for count in variable.entries(key)}


def curve(marginal: Marginal, sampled: bool) -> Curve:
    """Return the density, as probabilities over the widths that hold them. A `sampled` variable needs wider steps."""
    u = np.linspace(-3.3, 3.3, 45 if sampled else 331)
    low, high = marginal.fractile(0.05), marginal.fractile(0.95)
    with np.errstate(all="ignore"):
        if marginal.discrete or not low < high:
            z = np.unique(marginal.from_normal(np.linspace(-5, 5, 20_001)))
            shares = np.diff(ndtr(marginal.to_normal(z)), prepend=0) if len(z) > 1 else np.ones(1)
            return Curve(z[shares > _VISIBLE], shares[shares > _VISIBLE], discrete=True)
        edges = marginal.from_normal(u)
        z, density = (edges[1:] + edges[:-1]) / 2, np.diff(ndtr(u)) / np.diff(edges)
    shown = np.isfinite(density) & (np.abs(z - (low + high) / 2) < _WIDEST * (high - low) / 2)
    return Curve(z[shown], density[shown], discrete=False)
