"""What the samples so far say about one failure probability."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from scipy.special import stdtrit

from rbo_cli.estimators.estimate import clopper_pearson
from rbo_cli.problem.arrays import Array

COPIES = 16  # independent copies of a sampler, whose scatter gives the error bar
FIRST_LOOK = 4096  # points before the first look: 256 for each copy
HOPELESS_DRAWS = 1 << 18  # draws after which lopsided weights will not even out
KEPT_POINTS = 4096  # failing points, for the importance factors
FEW_HITS = 200  # under this many failing (or safe) points the copies' scatter says too little
HEAVIEST = 0.03  # of an estimate; where one point carries more, heavier ones are probably still to come
SURE, WITH_NANS = 0, 1  # the two readings of a sample: NaN as safe, and NaN as failing


@dataclass(frozen=True, eq=False)
class Hits:
    """The points of a batch that failed or gave no number."""

    draws: int  # the batch's size
    copy: Array
    weights: Array
    g: Array
    u: Array

    @classmethod
    def among(cls, u: Array, g: Array, weights: Array | None = None) -> Self:
        """Returns the hits among points that lie one copy after the other. Without weights, they are points of φ."""
        where = np.flatnonzero(~(g >= 0))
        weights = np.ones(len(where)) if weights is None else weights[where]
        return cls(len(g), where * COPIES // len(g), weights, g[where], u.take(where, axis=1))

    def thinned(self, most: int) -> Self:
        """Returns at most so many of the hits, evenly spaced."""
        if len(self.g) <= most:
            return self
        at = np.arange(most) * len(self.g) // most
        return replace(self, copy=self.copy[at], weights=self.weights[at], g=self.g[at], u=self.u.take(at, axis=1))


@dataclass
class Tally:
    """The running sums of a sample for one failure probability."""

    estimator: str
    weighted: bool = False  # otherwise the count of failures is binomial, or steadier than that
    room: int = KEPT_POINTS  # for further failing points in `kept`
    open: bool = True  # it still wants samples
    draws: int = 0
    counts: Array = field(default_factory=lambda: np.zeros(2))  # of failing points, by reading
    sums: Array = field(default_factory=lambda: np.zeros((2, COPIES)))  # of their weights, by reading and copy
    heaviest: float = 0.0
    kept: list[Hits] = field(default_factory=list)
    nan: Array | None = None  # one point that gave no number

    def wants_points(self, g: Array) -> bool:
        """Returns whether `add` would look at the points of a batch with these values, or only count them."""
        return self.room > 0 or (self.nan is None and bool(np.isnan(g.min())))

    def add(self, hits: Hits) -> None:
        lost = np.isnan(hits.g)
        self.draws += hits.draws
        self.counts += len(lost) - np.count_nonzero(lost), len(lost)
        self.sums += [np.bincount(hits.copy, weights, COPIES) for weights in (hits.weights * ~lost, hits.weights)]
        self.heaviest = max(self.heaviest, hits.weights.max(initial=0))
        if len(lost) and self.room > 0:
            self.kept.append(hits.thinned(self.room))
            self.room -= len(lost)
        if self.nan is None and lost.any():
            self.nan = hits.u[:, lost.argmax()].copy()

    def count(self, failures: int, draws: int) -> None:
        """Adds independent points of φ by their number alone. None of them may be NaN."""
        self.draws += draws
        self.counts += failures
        self.sums[:, 0] += failures

    @property
    def pf(self) -> float:
        return min(float(self.sums[WITH_NANS].sum()) / max(self.draws, 1), 1.0)

    @property
    def nans(self) -> int:
        return int(self.counts[WITH_NANS] - self.counts[SURE])

    @property
    def lopsided(self) -> bool:
        """Whether so few points carry the estimate that its error bar cannot be believed."""
        few = self.counts[WITH_NANS] < FEW_HITS
        return self.weighted and bool(few or self.heaviest > HEAVIEST * self.sums[WITH_NANS].sum())

    def interval(self, risk: float, nans_fail: bool = False) -> tuple[float, float]:
        """Returns an interval that covers both readings of the NaNs, unless they are taken to fail."""
        low, high = self._bounds(WITH_NANS, risk)
        if self.nans and not nans_fail:
            low = self._bounds(SURE, risk)[0]
        return low, high

    def _bounds(self, reading: int, risk: float) -> tuple[float, float]:
        """Returns the copies' mean ± t s / √COPIES (randomized quasi-Monte Carlo), or the binomial interval."""
        count, draws = self.counts[reading], self.draws
        if not self.weighted and (self.estimator == "mc" or min(count, draws - count) < FEW_HITS):
            return clopper_pearson(count, draws, risk)
        means = self.sums[reading] * COPIES / draws
        mean = float(means.mean())
        half_a_point = mean * COPIES / max(count, 1) / 2  # stratified copies can agree exactly, and all be off by it
        error = np.hypot(means.std(ddof=1), half_a_point) / np.sqrt(COPIES)
        half = float(stdtrit(COPIES - 1, 1 - risk / 2) * error)
        return min(max(mean - half, 0.0), 1.0), min(mean + half, 1.0)
