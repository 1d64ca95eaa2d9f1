"""Ranks the families that `data` takes for a column of observations."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from math import exp, log
from pathlib import Path

import numpy as np
from scipy.special import chdtri, log_ndtr

from rbo_cli.errors import InputError
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.distributions.families import WITH_DATA, inference
from rbo_cli.problem.distributions.inference import CensoredData, Inference
from rbo_cli.problem.distributions.marginal import Marginal, ParameterError
from rbo_cli.problem.distributions.predictive import FITTED
from rbo_cli.spec.expressions.parser import BUILT_IN
from rbo_cli.spec.expressions.tokens import is_name
from rbo_cli.spec.faults import listing
from rbo_cli.spec.tables.observations import DataColumns, Observations, observations
from rbo_cli.spec.tables.table import TableError, read_table
from rbo_cli.spec.variables.families import family_named

SIGNIFICANCE = 0.05  # a smaller p-value rejects a family
RIVAL = log(20)  # a family whose log-likelihood is this near the best one's is not ruled out by the data
# What the GEV must gain in log-likelihood to rank first: the likelihood-ratio test for one more parameter.
THIRD_PARAMETER = float(chdtri(1, SIGNIFICANCE)) / 2
FAR_TAIL = 1e-3
LONGEST_PERIOD = 1e9  # within which the predictive tails are computed
_GROSS_MISFIT = 0.76  # the Gumbel's 5% value of A², which a GEV's, with one more parameter, exceeds less often
_REPLICATES = 1999  # simulated samples behind a p-value
_SETTLED = 200  # sample size from which the statistic's distribution no longer changes


@dataclass(frozen=True)
class Fractiles:
    fractile_5: float
    fractile_95: float


@dataclass(frozen=True)
class ReturnLevel:
    """The value that is exceeded once in `period` of the data's own periods, on average."""

    period: float
    fitted: float
    interval: tuple[float, float]  # 95%, from the posterior of the parameters
    predictive: float


@dataclass(frozen=True)
class FittedFamily:
    dist: str
    log_likelihood: float
    anderson_darling: float | None  # A², which weighs the tails most; None where tests are censored
    p_value: float | None  # the chance of so large an A² if the family is right; None also for the GEV
    fitted: Fractiles  # with the estimated parameters taken as exact
    predictive: Fractiles  # with the sample's uncertainty, as `data` gives them
    line: str  # for the problem file
    parameters: Mapping[str, float]  # the fitted ones, by the problem file's keys
    return_levels: tuple[ReturnLevel, ...]

    @property
    def merit(self) -> float:
        return self.log_likelihood - THIRD_PARAMETER * WITH_DATA[self.dist].shaped

    @property
    def rejected(self) -> bool:
        return self.p_value is not None and self.p_value < SIGNIFICANCE


@dataclass(frozen=True)
class Threshold:
    """Only the values that reach `value` are peaks, and are fitted."""

    value: float
    under: int  # the values that were left out
    rate: float | None  # peaks in a period
    lines: tuple[str, ...]  # for the problem file: the count of a period's peaks, and the largest of them


@dataclass(frozen=True)
class Fit:
    file: str
    column: str
    count: int
    mean: float  # of the values as they stand, the censored ones too
    std: float
    families: Sequence[FittedFamily]  # the likeliest first
    left_out: Mapping[str, str]  # the families that cannot hold these values, and why
    dist: str  # the family asked for, or else the likeliest
    line: str
    warnings: tuple[str, ...]
    censored: int = 0  # of `count`
    threshold: Threshold | None = None


def read_sample(path: Path, selection: DataColumns) -> Observations:
    """Returns the observations in a file's selected column."""
    try:
        return observations(read_table(path, selection.column, selection.sheet, selection.option("sheet")), selection)
    except TableError as error:
        raise InputError(str(error)) from None


def inferred(family: str, tests: Observations) -> Inference:
    """Returns what these tests say of a family's parameters."""
    return inference(family, {"data": CensoredData(tests.values, tests.bounds)})


def fit(
    path: Path,
    tests: Observations,
    dist: str | None = None,
    periods: Sequence[float] = (),
    selection: DataColumns | None = None,
) -> Fit:
    """Returns the families ranked by their likelihood, and the problem file's line for `dist` or else the best.

    `selection` is how the tests were read, which that line repeats.
    """
    for period in periods:
        if not 1 < period <= LONGEST_PERIOD:
            raise InputError(f"--return-period is {period:g}; give one over 1 and up to {LONGEST_PERIOD:g}")
    families, left_out = [], {}
    for family in FITTED:
        line = line_for(path, replace(selection or DataColumns(), column=tests.column), family)
        try:
            families.append(candidate(family, inferred(family, tests), line, periods))
        except ParameterError as error:
            left_out[family] = str(error)
    families.sort(key=lambda each: -each.merit)
    wanted = family_with_data(dist) if dist else families[0].dist if families else "normal"
    if wanted in left_out:
        raise InputError(f"{path.name}, column {tests.column}: {left_out[wanted]}")
    chosen, sample = next(each for each in families if each.dist == wanted), np.array(tests.values + tests.bounds)
    return Fit(
        *(str(path), tests.column, len(sample), sample.mean(), sample.std(ddof=1), families, left_out),
        dist=wanted,
        line=chosen.line,
        warnings=_warnings(families, chosen, tests),
        censored=len(tests.bounds),
    )


def family_with_data(name: str, threshold: bool = False) -> str:
    """Returns the family that `--dist` names. The generalized Pareto, and no other, goes with a threshold."""
    try:
        family = family_named(name, ["data", *["lower"] * threshold])
    except ValueError:
        family = None
    if family not in WITH_DATA:
        raise InputError(f"--dist {name} is not a family that takes data; choose from {listing(WITH_DATA, 'or')}")
    if threshold and family in FITTED:
        raise InputError(f"--threshold fits the generalized_pareto, and --dist is {name}; remove one of them")
    if not threshold and family not in FITTED:
        raise InputError(f"--dist {name} is for the peaks over a threshold; add --threshold")
    return family


def candidate(family: str, found: Inference, line: str, periods: Sequence[float], rate: float = 1) -> FittedFamily:
    """Returns a family's figures. A period holds `rate` values on average."""
    kind, y = found.kind, found.values
    log_likelihood = found.log_likelihood(found.likeliest) - (y.sum() if kind.logarithmic else 0)  # of z, not of ln z
    likeliest = kind.standard(*found.likeliest)
    inside = y[None, y > likeliest.support()[0]]  # a peak that was rounded to the threshold would make A² infinite
    statistic = None if len(found.bounds) else _anderson_darling(likeliest, inside).item()
    p_value = None
    if found.complete:
        exceeded = (_null_statistics(abs(kind.skew), min(len(y), _SETTLED)) >= statistic).sum()
        p_value = (exceeded + 1) / (_REPLICATES + 1)
    fitted, predictive = kind.restore(found.fitted), kind.restore(found.predictive)
    as_fitted, as_predicted = (Fractiles(each.fractile(0.05), each.fractile(0.95)) for each in (fitted, predictive))
    levels = tuple(
        ReturnLevel(period, fitted.fractile(share), found.fractile_interval(share), predictive.fractile(share))
        for period, share in ((period, 1 - 1 / (rate * period)) for period in periods)
    )
    return FittedFamily(
        family, log_likelihood, statistic, p_value, as_fitted, as_predicted, line, _parameters(found), levels
    )


def _parameters(found: Inference) -> dict[str, float]:
    kind, native = found.kind, found.fitted.native()
    if kind.logarithmic and kind.skew:
        return {"shape": 1 / native["scale"], "scale": exp(native["location"])}
    return kind.restore(found.fitted).native()


def _anderson_darling(likeliest: Marginal, y: Array) -> Array:
    """Returns A² = −n − Σ (2i − 1) (ln F(y_i) + ln(1 − F(y_(n+1−i)))) / n for each row."""
    with np.errstate(all="ignore"):
        u, n = likeliest.to_normal(np.sort(y, axis=1)), y.shape[1]
    return -n - (log_ndtr(u) + log_ndtr(-u[:, ::-1])) @ np.arange(1, 2 * n, 2) / n


@cache
def _null_statistics(skew: int, count: int) -> Array:
    """Returns A² of samples that do come from the family. It depends on neither location, scale nor mirroring."""
    kind = FITTED["gumbel" if skew else "normal"]
    u = np.random.default_rng(0).standard_normal((_REPLICATES, count))
    y = kind.standard().from_normal(u)
    location, scale = kind.estimate(y)
    return _anderson_darling(kind.standard(location[:, None], scale[:, None]), y)


def name_for(column: str) -> str:
    """Returns a name for the variable that a column holds."""
    name = re.sub(r"\W+", "_", re.sub(r"[(\[].*", "", column)).strip("_")
    return name if is_name(name) and name not in BUILT_IN else "X"


def line_for(path: Path, selection: DataColumns, family: str, **more: str) -> str:
    """Returns the entry of `random` that fits this family to the same column, with `more` keys."""
    column = selection.column or ""
    keys = {"dist": family, **more, "data": _quoted(path.as_posix()), "column": _quoted(column)}
    if selection.sheet is not None:
        keys["sheet"] = _quoted(selection.sheet)
    if selection.censored:
        marks = (f"{_quoted(column)}: {_quoted(*marks)}" for column, marks in selection.censored.items())
        keys["censored"] = f"{{{', '.join(marks)}}}"
    if selection.counts:
        keys["counts"] = _quoted(selection.counts)
    if selection.missing:
        keys["missing"] = _quoted(*selection.missing)
    if selection.checked:
        keys["checked"] = "true"
    entry = ", ".join(f"{key}: {value}" for key, value in keys.items())
    return f"{name_for(column)}: {{{entry}}}"


def _quoted(*texts: str) -> str:
    """Returns one text, or a list of several, as YAML reads it."""
    safe = [text if re.fullmatch(r"[\w./-]*\w", text) else json.dumps(text, ensure_ascii=False) for text in texts]
    return f"[{', '.join(safe)}]" if safe[1:] else safe[0]


def _warnings(families: Sequence[FittedFamily], chosen: FittedFamily, tests: Observations) -> tuple[str, ...]:
    found, count = [], len(tests.values) + len(tests.bounds)
    tested = [each for each in families if each.p_value is not None]
    hopeless = tested and all(each.rejected for each in tested)
    if chosen.rejected or (hopeless and (chosen.anderson_darling or 0) > _GROSS_MISFIT):
        cause = "the data contradict every family" if hopeless else f"the data contradict the {chosen.dist}"
        found.append(f"{cause}; look for a mistyped value, a lower bound, or two populations in one column")
    rivals = [each.dist for each in families if families[0].merit - each.merit < RIVAL]
    if chosen.dist != "gev" and "gev" in rivals:  # it holds the extreme-value families, so no sample rules it out
        rivals.remove("gev")
    if len(rivals) > 1:
        marginals = [FITTED[family].restore(inferred(family, tests).predictive) for family in rivals]
        low, high = ([each.fractile(share) for each in marginals] for share in (FAR_TAIL, 1 - FAR_TAIL))
        spans = f"from {min(low):.3g} to {max(low):.3g}, and their 99.9% values from {min(high):.3g} to {max(high):.3g}"
        found.append(
            f"{count} values cannot tell {listing(rivals)} apart, yet their 0.1% values run {spans}; choose with "
            "--dist by what the quantity is: a strength is usually lognormal or weibull, and a yearly peak gumbel"
        )
    return tuple(found)
