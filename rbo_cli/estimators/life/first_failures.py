"""What a weighted sample of histories says of the step in which the first failure falls."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from rbo_cli.estimators.estimate import clopper_pearson
from rbo_cli.estimators.simulation.tally import COPIES, FEW_HITS, SURE, WITH_NANS
from rbo_cli.problem.arrays import TINY, Array


class Curve(NamedTuple):
    """Probabilities for a run of steps or periods, with their intervals."""

    value: Array
    low: Array
    high: Array
    heaviest: Array  # the most that one point carries of each

    def times(self, value: Array | float, low: Array | float, high: Array | float) -> "Curve":
        """Returns the curve with its values and the two ends of its intervals multiplied by these factors."""
        middle, lower, upper = np.minimum([self.value * value, self.low * low, self.high * high], 1)
        return Curve(middle, lower, upper, self.heaviest * value)


class FirstFailures:
    """Sums of the points' weights by the step of their first failure. One more place holds those that never fail."""

    def __init__(self, steps: int, weighted: bool) -> None:
        self.draws, self._weighted = 0, weighted
        self._sums = np.zeros((2, COPIES, steps + 1))  # by the reading of NaN, and by copy
        self._heaviest = np.zeros(steps + 1)

    def add(self, g: Array, weights: Array) -> None:
        """Adds points that lie one copy after the other, from g at each step, (steps, points)."""
        copies = np.arange(len(weights)) * COPIES // len(weights)
        self.draws += len(weights)
        first = _first(~(g >= 0))
        np.maximum.at(self._heaviest, first, weights)
        for reading, own in (WITH_NANS, first), (SURE, _first(g < 0) if np.isnan(g.min()) else first):
            sums = self._sums[reading]
            sums += np.bincount(copies * sums.shape[1] + own, weights, sums.size).reshape(sums.shape)

    def cumulative(self, risk: float) -> Curve:
        """Returns the probability of a failure up to each step."""
        return self._curve(np.cumsum(self._sums[..., :-1], axis=-1), np.maximum.accumulate(self._heaviest[:-1]), risk)

    def rates(self, per: int, chance: float, risk: float, lower_risk: float | None = None) -> Curve:
        """Returns the probability of a first failure in each period of so many steps, given none before it.

        The points are those at which what is given holds, which has this chance; the rates are not divided by it.
        """
        firsts = np.arange(0, len(self._heaviest) - 1, per)
        sums = np.add.reduceat(self._sums[..., :-1], firsts, axis=-1)
        joint = self._curve(sums, np.maximum.reduceat(self._heaviest[:-1], firsts), risk, lower_risk)
        # Whichever is the smaller is known better: the probability of the failures so far, or that of the survivors.
        left = np.cumsum(self._sums[WITH_NANS, :, ::-1], axis=-1)[:, ::-1][:, firsts]
        failed = self._sums[WITH_NANS].sum(axis=-1, keepdims=True) - left
        before, after = (self._curve(np.array([own, own]), 0 * joint.value, risk) for own in (failed, left))
        mostly = before.value < chance / 2
        ends = zip((before.value, before.low, before.high), (after.value, after.high, after.low), strict=True)
        return joint.times(*(chance / np.maximum(np.where(mostly, chance - gone, kept), TINY) for gone, kept in ends))

    def _curve(self, sums: Array, heaviest: Array, risk: float, lower_risk: float | None = None) -> Curve:
        """Returns the copies' mean ± t s / √COPIES, widened by one more point like the heaviest (Fay and Feuer).

        A small count of plain points gets the binomial interval. A NaN fails, except for the lower end.
        """
        means, one = sums * COPIES / self.draws, heaviest / self.draws
        centres, errors = means.mean(axis=1), np.hypot(means.std(axis=1, ddof=1) / np.sqrt(COPIES), one)
        low = centres[SURE] - stdtrit(COPIES - 1, 1 - (lower_risk or risk) / 2) * errors[SURE]
        high = centres[WITH_NANS] + stdtrit(COPIES - 1, 1 - risk / 2) * errors[WITH_NANS] + one
        counts = sums.sum(axis=1)
        for place in () if self._weighted else np.flatnonzero(counts[WITH_NANS] < FEW_HITS):
            low[place] = clopper_pearson(counts[SURE, place], self.draws, lower_risk or risk)[0]
            high[place] = clopper_pearson(counts[WITH_NANS, place], self.draws, risk)[1]
        return Curve(np.minimum(centres[WITH_NANS], 1), np.clip(low, 0, 1), np.minimum(high, 1), one * self._weighted)


def _first(failing: Array) -> Array:
    """Returns each point's first failing step, or the number of steps if it has none."""
    return np.where(failing.any(axis=0), failing.argmax(axis=0), len(failing))
