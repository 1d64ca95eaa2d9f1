"""How likely ordinary tests are to show a pattern by chance. Only a pattern that chance cannot explain is doubted."""

from collections import Counter
from collections.abc import Iterable, Sequence
from fractions import Fraction
from math import gcd, isqrt, lcm, pi

import numpy as np
from scipy.special import bdtrc

from rbo_cli.problem.arrays import Array

RISK = 2e-4  # that one rule stops ordinary tests, so that all of them together stop under 1 file in 1,000
RISK_WITH_SIGN = RISK**0.5  # for a pattern that counts only beside a second sign, which is about as rare


def of_hit(value: float, step: float, others: Array) -> float:
    """Returns the chance that a further test, rounded to `step` or as the others are, has this very value.

    The density is Cauchy's, whose tails are heavier than those of any family that is fitted.
    """
    nearest = _nearest(value, others.tolist(), isqrt(len(others)) + 2)
    step = max(step, _step([value, *nearest]))  # as 2.50 among 1.00 and 3.50 is rounded to a half
    scale = max(others.std(ddof=1), step)
    return float(step / (pi * scale * (1 + ((value - others.mean()) / scale) ** 2)))


def of_gap(ratio: float, count: int) -> float:
    """Returns the chance that `count` values have an outer gap of `ratio` times the range of the rest.

    This is Dixon's test for an exponential tail, which is the heaviest that the logarithm of any family has.
    """
    ranks = np.arange(2, count)
    return float(np.prod(ranks / (ranks + ratio)))


def of_pile(value: float, tally: Counter[float]) -> float:
    """Returns the chance that a value is repeated so often, if tests fall evenly on it and on its neighbours."""
    near = _nearest(value, tally, 2 * tally[value] + 1)
    if len(near) <= 2:  # one neighbour shows nothing of how finely the values are rounded
        return 1.0
    places = 1 + (max(near) - min(near)) / _step(near)
    return float(bdtrc(tally[value] - 2, sum(tally[each] for each in near) - 1, 1 / places))


def _nearest(value: float, among: Iterable[float], count: int) -> list[float]:
    """Returns the nearest distinct values. Those far off may be rounded otherwise, if their digits were counted."""
    return sorted(set(among), key=lambda other: abs(other - value))[:count]


def _step(values: Sequence[float]) -> float:
    """Returns the coarsest step to which these values may have been rounded."""
    exact = [Fraction(str(value)) for value in values]
    denominator = lcm(*(each.denominator for each in exact))
    return gcd(*(int((each - exact[0]) * denominator) for each in exact)) / denominator
