"""The surrogate's failure probability, corrected by its error on fresh true points.

If the truth is g = a + b ĝ + e near the limit state, a point fails where ĝ < −(a + e) / b. So the probability is the
mean, over the fresh points' e, of the surrogate's distribution function at that threshold.
"""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import stdtrit

from rbo_cli.problem.arrays import TINY, Array
from rbo_cli.surrogates.distribution import PredictedDistribution, window
from rbo_cli.surrogates.thresholds import FEWEST_POINTS, LARGEST_EXPONENT, MINOR, SAFETY_FACTOR

Result = tuple[float, float, float]  # the probability, and its interval's two ends


SECOND_ORDER = 0.25  # ln of the interval's widening, for each unit of the mean square change of ln P


@dataclass(frozen=True, eq=False)
class Correction:
    """The true and the predicted g of one limit state, at points about the quantile of ĝ that has `probability`."""

    distribution: PredictedDistribution
    probability: float
    far: bool  # that quantile is above 0, so only a bound is sought
    true: Array = field(default_factory=lambda: np.empty(0))
    guessed: Array = field(default_factory=lambda: np.empty(0))

    def within(self, guessed: Array) -> Array:
        """Returns a mask of the points whose predicted components put them in the window about the quantile."""
        low, high = self.distribution.ranked.at(window(self.probability))
        level = self.distribution.level(guessed)
        return (low <= level) & (level <= high)

    def with_points(self, true: Array, guessed: Array) -> "Correction":
        """Returns the correction with further calls, given their true and predicted components."""
        true, guessed = self.distribution.level(true), self.distribution.level(guessed)
        return replace(self, true=np.append(self.true, true), guessed=np.append(self.guessed, guessed))

    def result(self, risk: float) -> Result:
        """Returns the corrected probability and its interval, which misses it with this risk."""
        known = np.isfinite(self.true)  # any other call must agree in its sign, or it is a contradiction
        if known.sum() < FEWEST_POINTS:
            return self.distribution.pf, 0.0, 1.0
        t = float(stdtrit(known.sum() - 2, 1 - risk / 2))
        estimate = self._bound if self.far else self._regression
        pf, low, high = estimate(self.guessed[known], self.true[known], t)
        return pf, max(low, 0.0), min(high, 1.0)

    def _bound(self, guessed: Array, true: Array, t: float) -> Result:
        """Returns a result far from failure: its upper end is the predicted probability beyond its worst shortfall."""
        shortfall = guessed - true
        worst = max(shortfall.max(), shortfall.mean() + t * shortfall.std(ddof=1))
        high = SAFETY_FACTOR * max(self.probability, float(self.distribution.ranked.below(SAFETY_FACTOR * worst)))
        return float(self.distribution.ranked.below(shortfall).mean()), 0.0, high

    def _regression(self, guessed: Array, true: Array, t: float) -> Result:
        """Returns the mean over the points of P(ĝ < −(a + e) / b), where the truth is fitted as a + b ĝ + e.

        Its interval adds Student's error of that mean, the surrogate's sampling error, and the effect of b's error.
        """
        distribution, centred = self.distribution, guessed - guessed.mean()
        squares = max(centred @ centred, TINY)
        b = centred @ true / squares
        e = true - true.mean() - b * centred
        b_error = np.sqrt(e @ e / (len(e) - 2) / squares)
        if not b > (1 + t) * b_error:  # the surrogate does not even order these points rightly
            return float(distribution.ranked.below(guessed - true).mean()), 0.0, 1.0
        slopes = b, b - t * b_error, b + t * b_error
        each, gentle, steep = (
            distribution.ranked.below(guessed.mean() - (true.mean() + e) / slope) for slope in slopes
        )
        pf = float(each.mean())
        sampling_error = distribution.error(float(distribution.ranked.at(pf)))
        error = np.hypot(each.std(ddof=2) / np.sqrt(len(e)), sampling_error)
        half = np.hypot(t * error, (gentle.mean() - steep.mean()) / 2)
        # The correction is exact only to first order, so a large one widens the interval.
        change = np.log(np.maximum(each / self.probability, MINOR))
        widening = np.exp(min(SECOND_ORDER * np.mean(change**2), LARGEST_EXPONENT))
        return pf, float((pf - half) / widening), float((pf + half) * widening)
