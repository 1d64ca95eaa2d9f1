"""The one loop of the search: draw points at a design, descend on them, and draw again where the descent ended."""

from collections.abc import Callable, Generator
from typing import NamedTuple, Protocol, Self, TypeVar

from rbo_cli.problem.arrays import Array
from rbo_cli.solvers.search import Trial

MOST_ROUNDS = 20  # two or three are usual; a condition that the design moves takes one for each factor 2 in its chance


class Reached(NamedTuple):
    """Where a descent on fixed points ended."""

    x: Array
    optimum: bool  # it is the optimum on those points; otherwise the descent needs a sample about x to go on


class Drawn(Protocol):
    """What a descent stands on: a fixed sample, SORA's design points, or the calls that a surrogate is fitted to."""

    def following(self, reached: Reached) -> Self | None:
        """Returns what the next descent stands on, or None if this still serves where the last one ended."""


Sample = TypeVar("Sample", bound=Drawn)
Round = Generator[Trial, None, Reached | None]  # a descent, which returns None if no other sample could improve on it


def in_rounds(
    sample: Sample, descend: Callable[[Sample], Round], most: int = MOST_ROUNDS
) -> Generator[Trial, None, Sample]:
    """Yields the descents' trials, and returns the sample of the last. `descend` keeps its own result."""
    for rounds_left in reversed(range(most)):
        reached = yield from descend(sample)
        following = sample.following(reached) if reached and rounds_left else None
        if following is None:
            break
        sample = following
    return sample
