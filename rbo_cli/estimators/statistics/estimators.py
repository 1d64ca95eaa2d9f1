"""The statistics of one design, each with an interval that more calls can narrow."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from math import ceil
from typing import Protocol

import numpy as np
from scipy.special import ndtri, stdtrit

from rbo_cli.estimators.conditional import implausible
from rbo_cli.estimators.estimate import Estimate
from rbo_cli.estimators.sampling.chains import DISAGREEMENT
from rbo_cli.estimators.sampling.points import Sobol
from rbo_cli.estimators.sampling.quantiles import lower_tail
from rbo_cli.estimators.sampling.regions import NEGLIGIBLE
from rbo_cli.estimators.sequential import MOST_GROWTH
from rbo_cli.estimators.simulation.tally import COPIES, FIRST_LOOK, HEAVIEST
from rbo_cli.estimators.statistics.estimate import StatisticEstimate
from rbo_cli.estimators.statistics.proposal import NEGLIGIBLE_NAN, Contribution, proposal_for
from rbo_cli.estimators.statistics.weighted_sample import (
    WeightedSample,
    centre_of,
    influence,
    mean,
    value_of,
    where_given,
)
from rbo_cli.estimators.task import Estimator, Task
from rbo_cli.evaluation.evaluator import BudgetSpent
from rbo_cli.problem.arrays import TINY, Array, joined
from rbo_cli.problem.expressions.system_function import combine
from rbo_cli.problem.statistics import Statistic

LARGEST_SAMPLE = 1 << 19  # points for the means, standard deviations and quantiles
MOST_STORED = 1 << 24  # of their values
MOST_FOR_PF = 2_000_000  # calls for one estimate
COARSEST = 0.1  # the precision that a second look at a probability asks for, at the least


class StatisticEstimator(Protocol):
    """A source of some of the statistics, which can narrow their intervals on demand."""

    @property
    def keys(self) -> Sequence[str]: ...

    def figures(self, risk: float) -> dict[str, StatisticEstimate]: ...

    def precision(self, key: str, risk: float) -> float:
        """Returns the half-width so far, as a share of a probability or of a quantity's own scatter."""

    def narrow(self, factors: Mapping[str, float], finest: float, risk: float) -> bool:
        """Tries to make these intervals so many times narrower, and returns False if nothing more can be done.

        A probability is measured to no finer a precision than `finest`.
        """


def components_at_means(task: Task) -> Array:
    """Returns the components with every random variable at its mean."""
    return task.evaluator(task.x, task.joint.means()[:, None])


def nominal(task: Task, keys: Sequence[str], components: Array) -> dict[str, StatisticEstimate]:
    """Returns the `nominal` statistics, which are exact, from the components at the means."""
    values = {key: float(combine(task.problem.system_functions[key], components)[0]) for key in keys}
    lost = StatisticEstimate(np.nan, trusted=False, note="it is not a number with the random variables at their means")
    return {key: StatisticEstimate(value) if np.isfinite(value) else lost for key, value in values.items()}


class Probabilities:
    """The source of each `pf` and `beta`. Its limit state's estimate serves until a finer one is wanted."""

    def __init__(self, task: Task, keys: Sequence[str], estimator: Estimator, known: Mapping[str, Estimate]) -> None:
        self.task, self.keys, self.estimator = task, keys, estimator
        self._names = {key: str(task.problem.statistics[key].of) for key in keys}
        self.estimates = {name: known.get(name) or task.unknown(name) for name in self._names.values()}
        self._asked = dict.fromkeys(self.estimates, np.inf)  # the finest precision so far
        self._tries = 0

    def figures(self, risk: float) -> dict[str, StatisticEstimate]:
        return {key: self._figure(key, self.estimates[name]) for key, name in self._names.items()}

    def precision(self, key: str, risk: float) -> float:
        return _precision(*self._probability(key, self.estimates[self._names[key]]))

    def narrow(self, factors: Mapping[str, float], finest: float, risk: float) -> bool:
        wanted: dict[str, float] = {}
        for key, factor in factors.items():
            name, reached = self._names[key], self.precision(key, risk)
            precision = float(np.clip(reached / factor, finest, max(self.task.precision, COARSEST)))
            approximate = self.estimates[name].interval is None  # FORM and SORM have no precision to ask for
            if not approximate and precision < min(reached, self._asked[name]):
                wanted[name] = min(precision, wanted.get(name, precision))
        if not wanted:
            return False
        precision, self._tries = min(wanted.values()), self._tries + 1
        self._asked |= dict.fromkeys(wanted, precision)
        task = self.task.branch(self._tries).within(min(self.task.evaluator.left / 2, MOST_FOR_PF * len(wanted)))
        task = replace(task, precision=precision, finest=min(precision, finest), verdicts_only=False, risk=risk)
        found = task.estimates(self.estimator, list(wanted))
        self.estimates |= {name: new for name, new in found.items() if _replaces(new, self.estimates[name])}
        return any(new.trusted for new in found.values())

    def _figure(self, key: str, found: Estimate) -> StatisticEstimate:
        value, interval = self._probability(key, found)
        if self.task.problem.statistics[key].kind == "beta":
            value = -float(ndtri(value))
            interval = interval and (-float(ndtri(interval[1])), -float(ndtri(interval[0])))
        return StatisticEstimate(value, interval, found.trusted, found.note, found.basis)

    def _probability(self, key: str, found: Estimate) -> tuple[float, tuple[float, float] | None]:
        """Returns the probability behind a statistic, with its interval. Over time it is a point of the curve."""
        problem = self.task.problem
        if problem.life and found.over_time and (step := problem.statistics[key].step) is not None:
            step += problem.life.survived
            return found.over_time.cumulative[step], found.over_time.cumulative_interval[step]
        return np.nan if found.pf is None else found.pf, found.interval


def _precision(pf: float, interval: tuple[float, float] | None) -> float:
    """Returns the half-width of an interval, as a share of its probability."""
    return (interval[1] - interval[0]) / 2 / pf if interval and pf > 0 else np.inf


def _replaces(new: Estimate, old: Estimate) -> bool:
    """Returns whether the new estimate is trusted and finer than the old, or has seen what the old one had not."""
    if new.interval is None or old.interval is None:
        return False
    if new.nan_count or new.crashes or new.interval[0] > old.interval[1]:
        return True
    return new.trusted and (not old.trusted or np.ptp(new.interval) < np.ptp(old.interval))


class SampleStatistics:
    """Means, standard deviations and quantiles, from independently scrambled copies of one Sobol sample."""

    def __init__(self, task: Task, keys: Sequence[str]) -> None:
        """Draws the first sample. If its proposal misses the plain sample's extremes, it searches again from those."""
        self.task, self.keys = task, keys
        self._begin(task)
        uncovered = list(self._uncovered())
        if uncovered:
            self._begin(replace(task.branch(2), suspects=joined(task.suspects, *(u for u, _ in uncovered))))
            self._regions += [outlier for _, outliers in uncovered for outlier in outliers]

    def _begin(self, task: Task) -> None:
        self.proposal, regions = proposal_for(task.branch(0), self.keys)
        self._regions, self._sobol = list(regions), Sobol(task.rng(1), task.dimension, COPIES)
        self._values, self._mass = np.empty((len(self.keys), COPIES, 0)), np.empty((COPIES, 0))
        if not self._extend(FIRST_LOOK):
            raise BudgetSpent

    def _uncovered(self) -> Iterator[tuple[Array, list[Contribution]]]:
        """Yields the plain sample's extreme points that would each carry too much of a statistic, if it drew them.

        With them come the values that carry too much even as one of all the plain points. A sample must meet those.
        """
        plain, mass = self.task.plain, self._mass.ravel()
        for key, values in zip(self.keys, self._values, strict=True):
            if plain is None or not plain.held or not mass.any():
                return
            statistic, usual, (extremes, u) = self.task.problem.statistics[key], values.ravel(), plain.extremes[key]
            centre, value = (figure(statistic, usual, mass / mass.sum()) for figure in (centre_of, value_of))
            allowed = HEAVIEST * mean(np.abs(influence(statistic, usual, centre, value)), mass)
            sizes = np.abs(influence(statistic, extremes, centre, value))
            heavy = sizes * np.exp(self.proposal.log_weight(u)) / mass.sum() > allowed
            if heavy.any():
                outliers = extremes[heavy & (sizes / plain.held > allowed) & statistic.is_average]
                yield u[:, heavy], [Contribution(key, float(outlier), 1 / plain.held) for outlier in outliers]

    def figures(self, risk: float) -> dict[str, StatisticEstimate]:
        problem = self.task.problem
        if problem.given is not None:
            held = self._mass.any(axis=1).all()
            doubt = implausible(problem, float(self._mass.mean())) if held else "what is given was seldom seen to hold"
            if doubt:
                return dict.fromkeys(self.keys, StatisticEstimate(np.nan, trusted=False, note=doubt))
        totals = self._mass.shape[1] if problem.given is None else self._mass.sum(axis=1, keepdims=True)
        pairs = zip(self.keys, self._values, strict=True)
        figures = {key: _figure(problem.statistics[key], values, self._mass / totals, risk) for key, values in pairs}
        figures |= {key: replace(figures[key], trusted=False, note=note) for key, note in self._unseen()}
        plain = self.task.plain
        return {key: plain.held_against(key, figure) for key, figure in figures.items()} if plain else figures

    def _unseen(self) -> Iterator[tuple[str, str]]:
        """Yields the statistics whose sample gives far too little weight to a region that is known, with the reason."""
        mass = self._mass.ravel() / self._mass.sum()
        for key, value, probability in self._regions:
            values = self._values[self.keys.index(key)].ravel()
            centre = mean(values, mass)
            halfway = (values - (centre + value) / 2) * (value - centre) >= 0
            expected = probability / 2  # the value is the region's median
            if np.isfinite(centre) and mass[halfway].sum() < expected / DISAGREEMENT:
                yield key, f"it is about {value:.3g} in a rare region that is too thin to be sampled"

    def scatter(self, key: str) -> float:
        """Returns the quantity's mean distance from its mean, which for a loss that is mostly 0 is twice the mean."""
        values, mass = self._values[self.keys.index(key)].ravel(), self._mass.ravel()
        return float(mean(np.abs(values - mean(values, mass)), mass))

    def precision(self, key: str, risk: float) -> float:
        figure = self.figures(risk)[key]
        return figure.half_width / max(self.scatter(key), abs(figure.value), TINY)

    def narrow(self, factors: Mapping[str, float], finest: float, risk: float) -> bool:
        factor = max(factors.values())
        growth = 2 ** ceil(np.log2(min(factor, MOST_GROWTH**0.5) ** 2))  # Sobol points are balanced in powers of 2
        return self._extend(min(growth * self._mass.size, LARGEST_SAMPLE, MOST_STORED // len(self.keys)))

    def _extend(self, total: int) -> bool:
        """Grows the sample to `total` points, and returns whether any could be added."""
        each = int(min(total - self._mass.size, self.task.evaluator.left)) // COPIES
        for done in range(0, each, FIRST_LOOK // COPIES):
            points = WeightedSample.drawn(self.proposal, self._sobol.uniform(min(each - done, FIRST_LOOK // COPIES)))
            components = self.task.components(points.u)
            values = np.array([combine(self.task.problem.system_functions[key], components) for key in self.keys])
            self._values = np.concatenate([self._values, values.reshape(len(self.keys), COPIES, -1)], axis=2)
            weights = where_given(self.task.problem, points.mass * len(points.mass), components, 0)
            self._mass = np.hstack([self._mass, weights.reshape(COPIES, -1)])
        return each > 0


def _figure(statistic: Statistic, values: Array, mass: Array, risk: float) -> StatisticEstimate:
    """Returns a statistic of all the (copies, points), with an interval from the scatter among the copies."""
    value = value_of(statistic, values.ravel(), mass.ravel() / COPIES)
    copies = np.array([value_of(statistic, *copy) for copy in zip(values, mass, strict=True)])
    half = float(stdtrit(COPIES - 1, 1 - risk / 2) * copies.std(ddof=1) / np.sqrt(COPIES))
    interval = value - half, value + half
    known = np.isfinite(values) & (mass > 0)
    lost = ~np.isfinite(values) & (mass > 0)
    tail = 1.0 if statistic.level is None else lower_tail(statistic.level)[1]
    if mass[lost].sum() / COPIES > min(NEGLIGIBLE_NAN, NEGLIGIBLE * tail):
        chance = mass[lost].sum() / mass.sum()
        doubt = f"it is not a number with a probability of {chance:.2g}; define it there, or truncate the inputs"
        return StatisticEstimate(value, interval, False, doubt, nan_count=int(lost.sum()))
    if statistic.is_average:
        distances = values[known] - centre_of(statistic, values.ravel(), mass.ravel() / COPIES)
        if statistic.level is not None:
            distances = np.minimum(lower_tail(statistic.level)[0] * distances, 0)
        terms = mass[known] * np.abs(distances) ** (2 if statistic.kind == "std" else 1)
        if terms.max() > HEAVIEST * terms.sum():
            doubt = f"a few samples carry most of it, and the {statistic.kind} may not exist; use a quantile"
            return StatisticEstimate(value, interval, False, doubt)
    return StatisticEstimate(value, interval)
