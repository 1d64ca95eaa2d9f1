"""The statistics of one design, each with an interval that more calls can narrow."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from math import ceil
from typing import Protocol

import numpy as np
from scipy.special import stdtrit

from rbo_cli.estimators.estimate import Estimate
from rbo_cli.estimators.sampling.points import Sobol
from rbo_cli.estimators.sampling.quantiles import Ranked, lower_tail
from rbo_cli.estimators.simulation.tally import COPIES
from rbo_cli.estimators.statistics.estimate import StatisticEstimate
from rbo_cli.estimators.statistics.weighted_sample import WeightedSample, mean, proposal_for, std, where_given
from rbo_cli.estimators.task import Estimator, Task
from rbo_cli.evaluation.evaluator import BudgetSpent, Evaluator
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.expressions.system_function import combine
from rbo_cli.problem.statistics import Statistic

FIRST_POINTS, LARGEST_SAMPLE = 1 << 12, 1 << 19  # points for the means, standard deviations and quantiles
MOST_STORED = 1 << 24  # of their values
LARGEST_GROWTH = 16  # of a sample at one look: Sobol points often do better than the square root promises
MOST_FOR_PF = 2_000_000  # calls for one estimate
HEAVIEST = 0.03  # the share of a moment that one point may carry
COARSEST = 0.1  # the precision that a second look at a probability asks for, at the least


class StatisticEstimator(Protocol):
    """Measures some of the statistics."""

    @property
    def keys(self) -> Sequence[str]: ...

    def figures(self, risk: float) -> dict[str, StatisticEstimate]: ...

    def narrow(self, factor: float, finest: float, risk: float) -> bool:
        """Try to make the intervals `factor` times narrower, a probability's to no less than the share `finest` of it.

        False if nothing more can be done.
        """


def components_at_means(task: Task) -> Array:
    return task.evaluator(task.x, task.joint.means()[:, None])


def nominal(task: Task, keys: Sequence[str], components: Array) -> dict[str, StatisticEstimate]:
    values = {key: float(combine(task.problem.system_functions[key], components)[0]) for key in keys}
    lost = StatisticEstimate(np.nan, trusted=False, note="it is not a number with the random variables at their means")
    return {key: StatisticEstimate(value) if np.isfinite(value) else lost for key, value in values.items()}


class Probability:
    """A `pf`. The estimate that its limit state already has serves until a finer one is wanted."""

    def __init__(self, task: Task, key: str, estimator: Estimator, known: Mapping[str, Estimate]) -> None:
        self.task, self.keys, self.estimator = task, [key], estimator
        self.name = str(task.problem.statistics[key].of)
        self.estimate = known.get(self.name) or task.unknown(self.name)
        self._precision, self._tries = np.inf, 0

    def figures(self, risk: float) -> dict[str, StatisticEstimate]:
        found = self.estimate
        value = np.nan if found.pf is None else found.pf
        return {self.keys[0]: StatisticEstimate(value, found.interval, found.trusted, found.note, found.basis)}

    def narrow(self, factor: float, finest: float, risk: float) -> bool:
        old = self.figures(risk)[self.keys[0]]
        wanted = old.half_width / factor / old.value if old.value > 0 else self.task.precision
        precision = min(max(wanted, finest), max(self.task.precision, COARSEST))
        approximate = self.estimate.interval is None  # FORM and SORM have no precision to ask for
        if approximate or precision >= self._precision or old.half_width <= precision * old.value:
            return False
        self._precision, self._tries = precision, self._tries + 1
        calls = Evaluator(self.task.problem, self.task.evaluator, min(self.task.evaluator.left / 2, MOST_FOR_PF))
        task = replace(self.task.branch(self._tries), evaluator=calls, precision=precision, finest=None, risk=risk)
        found: dict[str, Estimate] = {}
        with suppress(BudgetSpent):
            found.update(self.estimator(task, [self.name]))
        if (new := found.get(self.name)) is None or new.interval is None:
            return False
        narrower = new.interval[1] - new.interval[0] < 2 * old.half_width
        if (new.trusted, narrower) > (old.trusted, False):
            self.estimate = new
        return new.trusted


class SampleStatistics:
    """Means, standard deviations and quantiles, from independently scrambled copies of one Sobol sample."""

    def __init__(self, task: Task, keys: Sequence[str]) -> None:
        self.task, self.keys = task, keys
        self._components = task.evaluator.at(task.x)
        self.proposal = proposal_for(task.problem, keys, self._components, task.rng(0))
        self._sobol = Sobol(task.rng(1), task.dimension, COPIES)
        self._values, self._mass = np.empty((len(keys), COPIES, 0)), np.empty((COPIES, 0))
        if not self._extend(FIRST_POINTS):
            raise BudgetSpent

    def figures(self, risk: float) -> dict[str, StatisticEstimate]:
        problem = self.task.problem
        if not self._mass.any(axis=1).all():
            return dict.fromkeys(
                self.keys, StatisticEstimate(np.nan, trusted=False, note="what is `given` was seldom seen to hold")
            )
        totals = self._mass.shape[1] if problem.given is None else self._mass.sum(axis=1, keepdims=True)
        statistics, mass = problem.statistics, self._mass / totals
        pairs = zip(self.keys, self._values, strict=True)
        return {key: _figure(statistics[key], values, mass, risk) for key, values in pairs}

    def narrow(self, factor: float, finest: float, risk: float) -> bool:
        growth = 2 ** ceil(np.log2(min(factor**2, LARGEST_GROWTH)))  # Sobol points are balanced in powers of 2
        return self._extend(min(growth * self._mass.size, LARGEST_SAMPLE, MOST_STORED // len(self.keys)))

    def _extend(self, total: int) -> bool:
        each = int(min(total - self._mass.size, self.task.evaluator.left)) // COPIES
        for done in range(0, each, FIRST_POINTS // COPIES):
            points = WeightedSample.drawn(self.proposal, self._sobol.uniform(min(each - done, FIRST_POINTS // COPIES)))
            components = self._components(points.u)
            values = np.array([combine(self.task.problem.system_functions[key], components) for key in self.keys])
            self._values = np.concatenate([self._values, values.reshape(len(self.keys), COPIES, -1)], axis=2)
            weights = where_given(self.task.problem, points.mass * len(points.mass), components, 0)
            self._mass = np.hstack([self._mass, weights.reshape(COPIES, -1)])
        return each > 0


def value_of(statistic: Statistic, values: Array, mass: Array) -> float:
    """Of the values that are numbers."""
    if statistic.level is None:
        return float((mean if statistic.kind == "mean" else std)(values, mass))
    sign, share = lower_tail(statistic.level)
    known = np.flatnonzero(np.isfinite(values) & (mass > 0))
    return sign * float(Ranked(sign * values[known], mass[known]).at(share)) if len(known) else np.nan


def _figure(statistic: Statistic, values: Array, mass: Array, risk: float) -> StatisticEstimate:
    """From (copies, points): the value is that of all the points, and the copies' scatter gives its error."""
    value = value_of(statistic, values.ravel(), mass.ravel() / COPIES)
    copies = np.array([value_of(statistic, *copy) for copy in zip(values, mass, strict=True)])
    half = float(stdtrit(COPIES - 1, 1 - risk / 2) * copies.std(ddof=1) / np.sqrt(COPIES))
    doubt = ""
    if lost := int((~np.isfinite(values) & (mass > 0)).sum()):
        doubt = f"it is not a number at {lost:,} of {values.size:,} points; define it there, or truncate the inputs"
    elif statistic.level is None:
        terms = mass[mass > 0] * np.abs(values[mass > 0] - np.median(values[mass > 0])) ** (
            1 if statistic.kind == "mean" else 2
        )
        if terms.max() > HEAVIEST * terms.sum():
            doubt = f"a few samples carry most of it, and the {statistic.kind} may not exist; use a quantile"
    return StatisticEstimate(value, (value - half, value + half), not doubt, doubt)
