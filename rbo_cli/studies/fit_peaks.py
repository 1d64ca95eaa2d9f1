"""Fits the generalized Pareto distribution to the peaks over a threshold."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf, isfinite
from pathlib import Path

import numpy as np
from scipy.special import ndtr

from rbo_cli.errors import InputError
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.distributions.families import inference
from rbo_cli.problem.distributions.inference import SHAPES, CensoredData, Inference
from rbo_cli.problem.distributions.marginal import ParameterError
from rbo_cli.problem.distributions.peaks import PARETO
from rbo_cli.spec.tables.observations import DataColumns, Observations
from rbo_cli.studies.fit import LONGEST_PERIOD, Fit, FittedFamily, Threshold, candidate, line_for, name_for
from rbo_cli.studies.inspection.probability_paper import paper

_MISFIT = 1.32  # the 5% value of A² at a shape of −0.5, which is smaller at any above (Choulakian and Stephens, 2001)


def inferred_peaks(tests: Observations, threshold: float) -> Inference:
    return inference(PARETO, {"data": CensoredData(tests.values, tests.bounds), "lower": threshold})


def fit_peaks(
    path: Path,
    tests: Observations,
    threshold: float,
    rate: float | None = None,
    periods: Sequence[float] = (),
    selection: DataColumns | None = None,
) -> Fit:
    """Returns the fit to the values that reach the threshold, of which `rate` come in a period on average."""
    _require_usable(threshold, rate, periods)
    selection, lower = replace(selection or DataColumns(), column=tests.column), _exactly(threshold)
    line = line_for(path, selection, PARETO, lower=lower)
    try:
        found = inferred_peaks(tests, threshold)
        family = candidate(PARETO, found, line, periods, rate or 1)
    except ParameterError as error:
        raise InputError(f"{path.name}, column {tests.column}: {error}") from None
    lines: tuple[str, ...] = ()
    if rate:
        count = f"{name_for(tests.column)}_count"
        largest = line_for(path, selection, PARETO, lower=lower, max_of=count)
        lines = f"{count}: {{dist: poisson, mean: {_exactly(rate)}}}", largest
    peaks = np.append(found.values, found.bounds)
    return Fit(
        *(str(path), tests.column, len(peaks), peaks.mean(), peaks.std(ddof=1), [family], {}),
        dist=PARETO,
        line=line,
        warnings=_warnings(family),
        censored=len(found.bounds),
        threshold=Threshold(threshold, len(tests.values) + len(tests.bounds) - len(peaks), rate, lines),
    )


def _require_usable(threshold: float, rate: float | None, periods: Sequence[float]) -> None:
    if not isfinite(threshold):
        raise InputError(f"--threshold is {threshold:g}; give a finite number")
    if rate is None:
        if periods:
            raise InputError(
                "a return period needs the number of peaks that come in a period, such as a year; add --rate"
            )
        return
    if not 0 < rate < inf:
        raise InputError(f"--rate is {rate:g}; give the mean number of peaks in a period, which is over 0")
    for period in periods:
        if not 1 < rate * period <= LONGEST_PERIOD:
            fix = f"with --rate {rate:g}, give one over {1 / rate:g} and up to {LONGEST_PERIOD / rate:g}"
            raise InputError(f"--return-period is {period:g}; {fix}")


def _exactly(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


def _warnings(family: FittedFamily) -> tuple[str, ...]:
    found = []
    if (family.anderson_darling or 0) > _MISFIT:
        found.append(f"the peaks contradict the {PARETO}; try a higher --threshold, and look for a mistyped value")
    if np.isclose(family.parameters["shape"], SHAPES[1], rtol=1 - SHAPES[1]):
        found.append("the tail is heavier than a shape under 1 can follow, so the far values are too low")
    return tuple(found)


@dataclass(frozen=True)
class LevelCurves:
    """These are the return levels against their periods, and the peaks at the periods that their ranks suggest."""

    periods: Array
    fitted: Array
    predictive: Array
    band: Array  # the low ends of the 95% intervals, then the high ones
    peaks: Array
    peak_periods: Array


def level_curves(found: Inference, rate: float, periods: Sequence[float]) -> LevelCurves:
    """Returns the curves up to ten times the length of the record, or to the longest of the periods."""
    plotted = paper(found, Observations(tuple(found.values), tuple(found.bounds)))
    beyond = ndtr(-plotted.positions)
    counts = np.geomspace(1 / beyond.max(), max([10 / beyond.min(), *(rate * period for period in periods)]), 40)
    shares = 1 - 1 / counts
    fitted, predictive = (np.array([*map(each.fractile, shares)]) for each in (found.fitted, found.predictive))
    band = np.array([*map(found.fractile_interval, shares)]).T
    return LevelCurves(counts / rate, fitted, predictive, band, plotted.sample, 1 / (rate * beyond))
