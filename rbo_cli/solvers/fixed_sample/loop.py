"""The one loop of the search: draw points at a design, descend on them, and draw again where the descent ended."""

from collections.abc import Callable, Generator
from typing import NamedTuple

from rbo_cli.problem.arrays import Array
from rbo_cli.solvers.fixed_sample.sample import FixedSample
from rbo_cli.solvers.search import Trial

MOST_ROUNDS = 20  # two or three are usual; a condition that the design moves takes one for each factor 2 in its chance


class Reached(NamedTuple):
    """Where a descent on fixed points ended."""

    x: Array
    optimum: bool  # it is the optimum on those points; otherwise the descent needs a sample about x to go on


# A descent keeps its own result. It returns None if no other sample could improve on that.
Descent = Callable[[FixedSample], Generator[Trial, None, Reached | None]]


def in_rounds(sample: FixedSample, descend: Descent, most: int = MOST_ROUNDS) -> Generator[Trial, None, FixedSample]:
    """Yields the descents' trials, and returns the sample of the last descent."""
    for rounds_left in reversed(range(most)):
        reached = yield from descend(sample)
        if reached is None or not rounds_left:
            break
        following = sample.at(reached.x) if reached.optimum else sample.redrawn(reached.x)
        if reached.optimum and not following.renewed:
            break
        sample = following
    return sample
