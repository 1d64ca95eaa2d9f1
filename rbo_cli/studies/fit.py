"""Ranks the families that `data` takes for a column of observations."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from math import log, pi
from pathlib import Path

import numpy as np
from scipy.special import log_ndtr

from rbo_cli.errors import InputError
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.distributions.families import inference
from rbo_cli.problem.distributions.marginal import ParameterError
from rbo_cli.problem.distributions.predictive import FITTED, LocationScale
from rbo_cli.problem.distributions.statement import make
from rbo_cli.spec.expressions.parser import BUILT_IN
from rbo_cli.spec.expressions.tokens import is_name
from rbo_cli.spec.faults import listing
from rbo_cli.spec.sections.families import family_named
from rbo_cli.spec.tables.table import TableError, read_table

SIGNIFICANCE = 0.05  # a smaller p-value rejects a family
RIVAL = log(20)  # a family whose log-likelihood is this near the best one's is not ruled out by the data
FAR_TAIL = 1e-3
_REPLICATES = 1999  # simulated samples behind a p-value
_SETTLED = 200  # sample size from which the statistic's distribution no longer changes


@dataclass(frozen=True)
class Fractiles:
    fractile_5: float
    fractile_95: float


@dataclass(frozen=True)
class FittedFamily:
    dist: str
    log_likelihood: float
    anderson_darling: float  # A², which weighs the tails most
    p_value: float  # the chance of so large an A² if the family is right
    fitted: Fractiles  # with the estimated parameters taken as exact
    predictive: Fractiles  # with the sample's uncertainty, as `data` gives them
    line: str  # for the problem file


@dataclass(frozen=True)
class Fit:
    file: str
    column: str
    count: int
    mean: float
    std: float
    families: Sequence[FittedFamily]  # the likeliest first
    left_out: Mapping[str, str]  # the families that cannot hold these values, and why
    dist: str  # the family asked for, or else the likeliest
    line: str
    warnings: tuple[str, ...]


def read_sample(path: Path, column: str | None) -> tuple[str, Array]:
    """The column's name as the file has it, and its values."""
    try:
        table = read_table(path, column)
        name = column or table.only_column("--column")
        return name if column and not table.unicode else table.find(name), np.array(table.sample(name))
    except TableError as error:
        raise InputError(str(error)) from None


def fit(path: Path, column: str, sample: Array, dist: str | None = None) -> Fit:
    """Every family has two parameters, so the likelihood ranks them."""
    families, left_out = [], {}
    for family in FITTED:
        try:
            families.append(_candidate(family, sample, _line(family, path, column)))
        except ParameterError as error:
            left_out[family] = str(error)
    families.sort(key=lambda each: -each.log_likelihood)
    wanted = _family(dist) if dist else families[0].dist if families else "normal"
    if wanted in left_out:
        raise InputError(f"{path.name}, column {column}: {left_out[wanted]}")
    chosen = next(each for each in families if each.dist == wanted)
    return Fit(
        *(str(path), column, len(sample), sample.mean(), sample.std(ddof=1), families, left_out),
        dist=wanted,
        line=chosen.line,
        warnings=_warnings(families, chosen, sample),
    )


def _family(name: str) -> str:
    try:
        family = family_named(name, ["data"])
    except ValueError:
        family = None
    if family not in FITTED:
        raise InputError(f"--dist {name} is not a family that takes data; choose from {listing(FITTED, 'or')}")
    return family


def _candidate(family: str, sample: Array, line: str) -> FittedFamily:
    predictive, kind = make(family, {"data": tuple(sample)}), FITTED[family]
    y = kind.transform(sample)
    location, scale = kind.estimate(y[None])
    t = (y - location) / scale
    log_density = -kind.skew * t - np.exp(-kind.skew * t) if kind.skew else -t * t / 2 - log(2 * pi) / 2
    jacobian = len(y) * np.log(scale).item() + (y.sum() if kind.logarithmic else 0)
    statistic = _anderson_darling(kind, y[None]).item()
    exceeded = (_null_statistics(abs(kind.skew), min(len(y), _SETTLED)) >= statistic).sum()
    fitted, predicted = (
        Fractiles(each.fractile(0.05), each.fractile(0.95))
        for each in (kind.restore(inference(family, {"data": tuple(sample)}).fitted), predictive)
    )
    p_value = (exceeded + 1) / (_REPLICATES + 1)
    return FittedFamily(family, log_density.sum() - jacobian, statistic, p_value, fitted, predicted, line)


def _anderson_darling(kind: LocationScale, y: Array) -> Array:
    """A² = −n − Σ (2i − 1) (ln F(y_i) + ln(1 − F(y_(n+1−i)))) / n for each row, with its own estimates."""
    location, scale = kind.estimate(y)
    with np.errstate(all="ignore"):
        u, n = kind.standard(location[:, None], scale[:, None]).to_normal(np.sort(y, axis=1)), y.shape[1]
    return -n - (log_ndtr(u) + log_ndtr(-u[:, ::-1])) @ np.arange(1, 2 * n, 2) / n


@cache
def _null_statistics(skew: int, count: int) -> Array:
    """A² of samples that do come from the family. It depends neither on location and scale, nor on a mirror."""
    kind = FITTED["gumbel" if skew else "normal"]
    u = np.random.default_rng(0).standard_normal((_REPLICATES, count))
    return _anderson_darling(kind, kind.standard().from_normal(u))


def _line(family: str, path: Path, column: str) -> str:
    name = re.sub(r"\W+", "_", re.sub(r"[(\[].*", "", column)).strip("_")
    file, title = (
        text if re.fullmatch(r"[\w./-]+", text) else json.dumps(text, ensure_ascii=False)
        for text in (path.as_posix(), column)
    )
    return (
        f"{name if is_name(name) and name not in BUILT_IN else 'X'}: {{dist: {family}, data: {file}, column: {title}}}"
    )


def _warnings(families: Sequence[FittedFamily], chosen: FittedFamily, sample: Array) -> tuple[str, ...]:
    found = []
    if chosen.p_value < SIGNIFICANCE:
        others = any(each.p_value >= SIGNIFICANCE for each in families)
        cause = f"the data contradict the {chosen.dist}" if others else "the data contradict every family"
        found.append(f"{cause}; look for a mistyped value, a lower bound, or two populations in one column")
    rivals = [each.dist for each in families if families[0].log_likelihood - each.log_likelihood < RIVAL]
    if len(rivals) > 1:
        marginals = [make(family, {"data": tuple(sample)}) for family in rivals]
        low, high = ([each.fractile(share) for each in marginals] for share in (FAR_TAIL, 1 - FAR_TAIL))
        spans = f"from {min(low):.3g} to {max(low):.3g}, and their 99.9% values from {min(high):.3g} to {max(high):.3g}"
        found.append(
            f"{len(sample)} values cannot tell {listing(rivals)} apart, yet their 0.1% values run {spans}; choose with "
            "--dist by what the quantity is: a strength is usually lognormal or weibull, and a yearly peak gumbel"
        )
    return tuple(found)
