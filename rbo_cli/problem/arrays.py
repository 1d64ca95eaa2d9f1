"""The array type. A set of points is always (variables, points), so each variable is contiguous in memory."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
TINY = 1e-300  # keeps a divisor or a logarithm's argument above 0, in any units
LARGEST_NORMAL = 38  # standard normal value whose tail probability a double still holds
MOST_STEPS = 60  # of a search for a root or a bracket: even halving has then used up the 53 bits of a double
BLOCK_NUMBERS = 1 << 22  # that one block of work may hold: 32 MB
ROUND_OFF = 1e-12  # of a value's size: the difference that some thousands of operations on doubles can add up to
TYPED = 1e-9  # of a value's size: what writing it to ten digits may change in it
DIFFERENCE_STEP = 1e-5  # of a variable's scale, for an exact function: about the cube root of a double's precision
FARTHEST = 1e6  # in units of its own scatter: a value that is as good as infinite, and stands for one that is no number

# glibc hands freed memory back to the system until it has once freed a block this large. Sampling would then spend
# more time faulting the same pages in again than computing. The block is never touched, so it costs nothing.
np.empty(30 << 20, dtype=np.uint8)


def joined(*points: Array | None) -> Array | None:
    """Returns these sets of points side by side, or None if they hold no point."""
    some = [each for each in points if each is not None and each.size]
    return np.hstack(some) if some else None
