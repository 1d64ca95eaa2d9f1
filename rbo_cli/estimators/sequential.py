"""The sequential test behind every figure: when to stop sampling, how far to grow a sample, and how to share the risk.

A *look* reads each figure's interval off the sample so far. Sampling goes on until a figure has its precision, and
then until its verdict is clear. Stopping at the first clear verdict would make a false one likelier, so each look that
could have ended the test spends a part of the risk, and all the looks together stay within it.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from math import inf
from typing import Protocol

from rbo_cli.estimators.estimate import risk_at, verdict

# A search's check needs no precision of a probability whose interval lies under this share of its limit, or as far
# over it: the error of no later look could bridge that, and such a figure does not steer the design.
CLEARLY_UNDER = 0.7
# The factor on a foretold sample size. The forecast is itself uncertain, and the next look has less risk to spend.
SPARE = 1.2
MOST_GROWTH = 16  # between two looks, since a small sample foretells its needs badly


@dataclass(frozen=True)
class Reading:
    """One figure at one look, with what is asked of it. Half-widths are in the figure's own units."""

    value: float
    low: float
    high: float
    limit: float | None = None  # the verdict is `met` if the interval lies under it
    precision: float = inf  # the half-width that is wanted whatever the verdict
    finest: float = 0.0  # the half-width at which an open verdict is given up
    for_search: bool = False  # the design can still be moved, which is cheaper than resolving a near miss
    believable: bool = True  # False while a few points carry the figure, so that its interval means nothing

    @property
    def half_width(self) -> float:
        return (self.high - self.low) / 2

    @property
    def imprecise(self) -> bool:
        """Whether the figure lacks a precision that it needs."""
        if not self.believable:
            return True
        if self.for_search and self._clear:
            return False
        return not self.half_width <= self.precision

    @property
    def wanted(self) -> float | None:
        """The half-width that the next look should have, or None if the figure is settled."""
        if not self.believable:
            return self.half_width / 2
        if self.imprecise:
            return max(self.precision, self._clearance) if self.for_search else self.precision
        if self.limit is None or verdict((self.low, self.high), self.limit) != "inconclusive":
            return None
        if self.half_width <= self.finest or (self.for_search and self.limit - self.value < self.finest):
            return None
        return max(min(abs(self.limit - self.value), self.half_width) / SPARE, self.finest)

    @property
    def growth(self) -> float:
        """The factor by which the sample must grow, given that an interval narrows with the root of its size."""
        if (wanted := self.wanted) is None:
            return 1.0
        if not self.believable:
            return 4.0
        return SPARE * (self.half_width / wanted) ** 2 if 0 < wanted < inf else inf

    @property
    def _clear(self) -> bool:
        """Whether the interval lies far to one side of the limit, or there is none."""
        return self.limit is None or self.high < CLEARLY_UNDER * self.limit or CLEARLY_UNDER * self.low > self.limit

    @property
    def _clearance(self) -> float:
        """A half-width with which the interval would be `_clear`; negative if the value itself is too near."""
        assert self.limit is not None
        distance = max(CLEARLY_UNDER * self.limit - self.value, self.value - self.limit / CLEARLY_UNDER)
        return min(distance, self.half_width) / SPARE


class GrowingSample(Protocol):
    """A sample that serves several figures."""

    def read(self, risk: float) -> Mapping[str, Reading]:
        """Returns a reading of each figure that is still open, with an interval that misses with this probability."""

    def grow(self, readings: Mapping[str, Reading], risk: float) -> bool:
        """Draws what these readings need for a look at this risk, and returns False if nothing more can be drawn."""


class SequentialTest:
    """The risk of one check, which its looks and its retries share."""

    def __init__(self, risk: float) -> None:
        self._whole, self._looks = risk, 1

    @property
    def risk(self) -> float:
        """The probability with which the intervals of the next look may miss."""
        return risk_at(self._whole, self._looks)

    def run(self, sample: GrowingSample, each_decides: bool = False) -> None:
        """Looks at the sample and grows it, until every figure is settled or the sample can grow no more.

        A look that comes before the precision cannot end the test, and spends no risk, unless `each_decides`.
        A further run, on a new sample, is a retry, and starts with the risk that this one left.
        """
        while True:
            readings = sample.read(self.risk)
            unsettled = {name: reading for name, reading in readings.items() if reading.wanted is not None}
            if each_decides or not unsettled or not all(reading.imprecise for reading in unsettled.values()):
                self._looks += 1
            if not unsettled or not sample.grow(unsettled, self.risk):
                return


def growth_for(readings: Mapping[str, Reading], most: float = MOST_GROWTH) -> float:
    """Returns the factor by which one sample must grow to serve all these readings, but at most `most`."""
    return min(max(reading.growth for reading in readings.values()), most)
