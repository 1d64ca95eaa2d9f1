"""A plain sample, which assumes nothing, and which every figure that rests on a search for regions must survive.

It is drawn before the estimates. Its failing points and its extreme values lead their searches to regions that nothing
else points to. Afterwards its counts are held against their intervals.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import ceil, inf, log
from time import perf_counter
from typing import Self

import numpy as np
from scipy.special import ndtri

from rbo_cli.estimators.estimate import clopper_pearson
from rbo_cli.estimators.sampling.chains import Function
from rbo_cli.estimators.sampling.mixtures import EDGE, Sampler
from rbo_cli.estimators.sampling.points import block_size, normal
from rbo_cli.estimators.sampling.quantiles import lower_tail
from rbo_cli.estimators.sampling.regions import COMMON, NEGLIGIBLE
from rbo_cli.estimators.statistics.estimate import StatisticEstimate
from rbo_cli.evaluation.evaluator import Evaluator
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.expressions.system_function import combine
from rbo_cli.problem.problem import GIVEN, Problem

# The failures that the sample expects at a target. A region with a fifth of the target then shows 98 times in 100.
FAILURES = 20
# The sample may take about half as long as starting the program does, so that no run becomes twice as long. Expressions
# are not timed but counted, so that a seed repeats: numpy takes about this long for one operation on one point.
SECONDS, SECONDS_AN_OPERATION = 0.25, 1e-9
OPERATIONS_A_VARIABLE = 15  # that drawing and transforming one random value is worth
ALWAYS_AFFORDABLE = 8192  # calls: any check that searches for regions takes about as many itself
BUDGET_SHARE = 0.1  # of a check's calls, so that a small budget still goes to the estimates
FALSE_ALARM = 1e-3  # the risk that a sample contradicts some right figure by chance


@dataclass(frozen=True)
class RuledOut:
    """What a plain sample says of failure regions that no search has found."""

    calls: int
    probability: float  # a region that holds more would have shown in it 19 times in 20


def ruled_out_by(drawn: int, held: int) -> RuledOut:
    """Returns what a sample rules out, in which what is given `held` at so many points."""
    return RuledOut(drawn, min(-log(0.05) / held, 1.0))


@dataclass(eq=False)
class PlainSample:
    """Counts, and a few telling points, from independent points of φ. Only those where what is given held count."""

    problem: Problem
    calls: int = 0
    drawn: float = 0  # points of φ, with those that were left out because what is given could not hold there
    held: int = 0
    failures: dict[str, int] = field(default_factory=dict)  # points with no number are among them
    failing: dict[str, Array] = field(default_factory=dict)  # the first FAILURES of those points, and of GIVEN's
    # For each statistic: the quantity's lowest and highest values, in rising order, and their points.
    extremes: dict[str, tuple[Array, Array]] = field(default_factory=dict)
    moments: dict[str, Array] = field(default_factory=dict)  # its first value, and the count and power sums about that

    @property
    def ruled_out(self) -> RuledOut | None:
        return ruled_out_by(self.calls, self.held) if self.held else None

    def add(self, u: Array, components: Array, drawn: float) -> None:
        """Adds points that stand for so many points of φ."""
        problem = self.problem
        self.calls, self.drawn = self.calls + u.shape[1], self.drawn + drawn
        if problem.given is not None:
            held = combine(problem.given, components) < 0
            u, components = u[:, held], components[:, held]
            self._keep(GIVEN, u)
        self.held += u.shape[1]
        for name in self.failures:
            if len(failing := np.flatnonzero(~(combine(problem.system_functions[name], components) >= 0))):
                self.failures[name] += len(failing)
                self._keep(name, u[:, failing[:FAILURES]])
        for key in self.extremes:
            self._add_values(key, u, combine(problem.system_functions[key], components))

    def contradicts(self, name: str, interval: tuple[float, float]) -> bool:
        """Returns whether the count of a limit state's failures is too high or too low for this interval."""
        if name not in self.failures or not self.held:
            return False
        low, high = clopper_pearson(self.failures[name], self.held, FALSE_ALARM / len(self.failures))
        return low > interval[1] or high < interval[0]

    def held_against(self, key: str, figure: StatisticEstimate) -> StatisticEstimate:
        """Returns a statistic's figure, which is no longer trusted if the sample contradicts it."""
        if not (figure.trusted and figure.interval and key in self.moments):
            return figure
        low, high = self._interval(key)
        if low > figure.interval[1] or high < figure.interval[0]:
            return replace(figure, trusted=False, note=f"a plain sample of {self.calls:,} points contradicts it")
        return figure

    def _interval(self, key: str) -> tuple[float, float]:
        """Returns bounds on a statistic that the sample alone makes all but certain."""
        statistic, risk = self.problem.statistics[key], FALSE_ALARM / len(self.extremes)
        origin, count, *sums = self.moments[key]
        if statistic.level is not None:
            return self._beyond_quantile(self.extremes[key][0], int(count), statistic.level, risk)
        first, second, _, fourth = np.array(sums) / count
        error = -ndtri(risk / 2) / np.sqrt(count)
        if statistic.kind == "mean":
            # A scatter that rests on a few rare values, or on none, may be far too small, and then bounds nothing.
            half = error * np.sqrt(max(second - first**2, 0)) if second > error * np.sqrt(fourth) else inf
            return origin + first - half, origin + first + half
        # A rare value that this sample lacks can raise a standard deviation without limit, so it has only a floor.
        return float(np.sqrt(max(second - first**2 - error * np.sqrt(fourth), 0))), inf

    def _beyond_quantile(self, extremes: Array, count: int, level: float, risk: float) -> tuple[float, float]:
        """Returns the values past which the quantile must lie, if more points are that far out than its tail holds."""
        sign, share = lower_tail(level)
        rank = len(extremes) // 2
        if not rank or clopper_pearson(rank, count, risk)[0] <= share:
            return -inf, inf
        return (-inf, extremes[rank - 1]) if sign > 0 else (extremes[-rank], inf)

    def _keep(self, name: str, u: Array) -> None:
        self.failing[name] = np.hstack([self.failing.get(name, u[:, :0]), u[:, :FAILURES]])[:, :FAILURES]

    def _add_values(self, key: str, u: Array, values: Array) -> None:
        if not len(known := np.flatnonzero(np.isfinite(values))):
            return
        values = values[known]
        moments = self.moments.setdefault(key, np.array([np.median(values), 0, 0, 0, 0, 0]))
        with np.errstate(over="ignore", invalid="ignore"):
            offsets = values - moments[0]
            squares = offsets * offsets
            moments[1:] += len(values), offsets.sum(), squares.sum(), squares @ offsets, squares @ squares
        old, points = self.extremes[key]
        kept = 2 * FAILURES  # at each end: twice what a quantile's tail should hold, if the sample is sized for it
        new = (values < old[kept - 1]) | (values > old[-kept]) if len(old) == 2 * kept else np.full(len(values), True)
        values, points = np.append(old, values[new]), np.hstack([points, u[:, known[new]]])
        order = np.argsort(values)
        order = np.append(order[:kept], order[-kept:]) if len(order) > 2 * kept else order
        self.extremes[key] = values[order], points[:, order]


def plain_sample(
    evaluator: Evaluator,
    x: Array,
    limits: Mapping[str, float | None],
    keys: Sequence[str],
    rng: np.random.Generator,
    remember: Callable[[Callable[[], int]], int],
    where_given: Callable[[PlainSample], Sampler | None] = lambda _: None,
) -> PlainSample:
    """Returns a sample for these limit states, and for these means, standard deviations and quantiles.

    Each limit state is followed to FAILURES failures, or to as many points as would show so many at its limit. With
    None for a limit it is only counted, and with 0 it is followed as far as is affordable.

    Models are timed, so a resumed run must `remember` how many points there were. If what is given is rare,
    `where_given` returns a proposal that covers it, from which the points are then drawn by rejection.
    """
    problem, components = evaluator.problem, evaluator.at(x)
    nothing = np.empty(0), np.empty((len(problem.random), 0))
    sample = PlainSample(problem, failures=dict.fromkeys(limits, 0), extremes=dict.fromkeys(keys, nothing))
    statistics = [problem.statistics[key] for key in keys]
    tails = [0.0 if each.is_average else lower_tail(each.level or 0)[1] for each in statistics]

    points, tried = _Rejection(len(problem.random)), 0

    def still_wanted() -> float:
        """Returns how many more points would show the rarest thing that is looked for."""
        open_ = [limit for name, limit in limits.items() if limit is not None and sample.failures[name] < FAILURES]
        rarest = min([*open_, *tails], default=inf)
        return (FAILURES / rarest - sample.held) / points.share_held(sample) if rarest else inf

    def draw(most: float, seconds: float = inf) -> int:
        """Draws points up to a total of `most`, and returns the total."""
        nonlocal tried
        deadline = inf
        while (wanted := min(still_wanted(), most - tried)) >= 1:
            if tried >= ALWAYS_AFFORDABLE and perf_counter() > deadline:
                break
            size = ceil(min(wanted, max(tried, FAILURES**2), _block(problem)))
            u, tried = points.draw(size, rng), tried + size
            sample.add(u, components(u), size / points.bound)
            deadline = min(deadline, perf_counter() + seconds)  # the first block has paid for the models' imports
        return tried

    most = min(max(affordable(problem), ALWAYS_AFFORDABLE), BUDGET_SHARE * evaluator.left)
    if problem.given is not None:
        draw(min(most, ALWAYS_AFFORDABLE) / 2)
        if sample.held < COMMON * tried and still_wanted() > most and (proposal := where_given(sample)):
            points = _Rejection.towards(proposal, problem, components, rng)
            most = min(most, max(affordable(problem) / 2, ALWAYS_AFFORDABLE))  # a mixture is slower to draw
    draw(remember(lambda: draw(most, 2 * SECONDS)) if problem.models else most)
    return sample


@dataclass(frozen=True)
class _Rejection:
    """Draws points of φ, or of φ where what is given holds, by von Neumann's rejection from a proposal.

    A point stays with the probability φ / (q · bound), before any call. That assumes nothing about the failures.
    """

    dimension: int
    proposal: Sampler | None = None
    bound: float = 1.0  # on φ / q where what is given holds
    chance: float | None = None  # of that

    @classmethod
    def towards(cls, proposal: Sampler, problem: Problem, components: Function, rng: np.random.Generator) -> Self:
        """Returns a sampler whose bound covers nearly all of a trial, or a plain one if that is as good."""
        assert problem.given is not None
        u = proposal.draw(rng.uniform(EDGE, 1, (len(problem.random), ALWAYS_AFFORDABLE // 2)))
        weights = np.sort(np.exp(proposal.log_weight(u))[combine(problem.given, components(u)) < 0])
        if not weights.any():
            return cls(len(u))
        bound = float(weights[np.searchsorted(np.cumsum(weights), (1 - NEGLIGIBLE) * weights.sum())])
        return cls(len(u), proposal, bound, weights.sum() / u.shape[1]) if bound < 1 else cls(len(u))

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Returns those of so many points that stay."""
        if self.proposal is None:
            return normal(rng, self.dimension, count)
        u = self.proposal.draw(rng.uniform(EDGE, 1, (self.dimension, count)))
        return u[:, rng.random(count) * self.bound < np.exp(self.proposal.log_weight(u))]

    def share_held(self, sample: PlainSample) -> float:
        """Returns the share of the points that are tried at which what is given holds."""
        return self.chance / self.bound if self.chance else (sample.held + 1) / (sample.drawn + 1)


def affordable(problem: Problem) -> int:
    """Returns the points that the problem's own expressions and distributions allow in SECONDS."""
    operations = len(problem.graph.reach(problem.components)) + OPERATIONS_A_VARIABLE * len(problem.random)
    return int(SECONDS / SECONDS_AN_OPERATION / operations)


def _block(problem: Problem) -> int:
    return block_size(max(len(problem.random), len(problem.components)))
