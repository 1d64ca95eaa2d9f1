"""Random and Sobol points. Made here because scipy.stats takes longer to import than most problems take to solve."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from rbo_cli.problem.arrays import Array

BITS = 52  # with points at the centres of their cells, none is 0 or 1, and normal tails reach 8.2
FAR_TAIL = 2.0**-16  # nearer in, a radius has 15 bits that its angle does not share
PART = 12  # bits of a point's index that one table serves

# The sizes of samples that only steer the work, and give no figure.
FEW_POINTS = 128  # they place a mean within a tenth of the scatter
TRIAL_POINTS = 1024  # they show about ten points of an event that has the probability 1%

# Joe and Kuo's primitive polynomials and first direction numbers, from the second dimension on.
_JOE_KUO = """
3:1 7:1,3 11:1,3,1 13:1,1,1 19:1,1,3,3 25:1,3,5,13 37:1,1,5,5,17 41:1,1,5,5,5 47:1,1,7,11,19 55:1,1,5,1,1
59:1,1,1,3,11 61:1,3,5,5,31 67:1,3,3,9,7,49 91:1,1,1,15,21,21 97:1,3,1,13,27,49 103:1,1,1,15,7,5 109:1,3,1,15,13,25
115:1,1,5,5,19,61 131:1,3,7,11,23,15,103 137:1,3,7,13,13,15,69 143:1,1,3,13,7,35,63 145:1,3,5,9,1,25,53
157:1,3,1,13,9,35,107 167:1,3,1,5,27,61,31 171:1,1,5,11,19,41,61 185:1,3,5,3,3,13,69 191:1,1,7,13,1,19,1
193:1,3,7,5,13,19,59 203:1,1,3,9,25,29,41 211:1,3,5,13,23,1,55 213:1,3,7,3,13,59,17 229:1,3,1,3,5,53,69
239:1,1,5,5,23,33,13 241:1,1,7,7,1,61,123 247:1,1,7,9,13,61,49 253:1,3,3,5,3,55,33
""".split()  # noqa: SIM905
DIMENSIONS = len(_JOE_KUO) + 1  # further ones get random numbers, which do as well out there


def generator(seed: int, *path: int) -> np.random.Generator:
    """Returns an independent stream for each path, so that no result depends on the order of the work."""
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=path)))


def normal(rng: np.random.Generator, dimension: int, count: int) -> Array:
    """Returns standard normal points by Box and Muller, three times as fast as numpy's ziggurat.

    One random word makes a pair: its high bits the radius, and its low bits the angle. Single precision is enough,
    since it keeps its seven digits however small the tail probability. Far out a word has no high bits left, and its
    angle would decide its radius, so that radius is drawn afresh. It reaches 9.8, where the tail holds 1e-22.
    """
    words = rng.bit_generator.random_raw((dimension * count + 1) // 2).view(np.int64)
    angle = words.astype(np.int32).astype(np.float32)
    angle *= np.float32(np.pi / 2**31)
    radius = words.astype(np.float32)
    np.abs(radius, out=radius)
    radius *= np.float32(2.0**-63)  # so far, the probability of a larger one
    if radius.min(initial=1) < FAR_TAIL:
        far = radius < FAR_TAIL
        radius[far] = FAR_TAIL * (1 - rng.random(np.count_nonzero(far)))
    np.sqrt(np.multiply(np.log(radius, out=radius), np.float32(-2), out=radius), out=radius)
    u = np.empty((2, len(words)), dtype=np.float32)
    np.cos(angle, out=u[0])
    np.sin(angle, out=u[1])
    u *= radius
    return u.reshape(-1)[: dimension * count].reshape(dimension, count).astype(float)


def block_size(dimension: int) -> int:
    """Returns how many points stay in the processor's cache, yet are enough to hide Python's overhead."""
    return 1 << (15 if dimension <= 6 else 14 if dimension <= 12 else 13 if dimension <= 200 else 11)


class Sobol:
    """Independent copies of the Sobol sequence, each scrambled by its own random digital shift."""

    def __init__(self, rng: np.random.Generator, dimension: int, copies: int = 1) -> None:
        self._rng = rng
        self._dimension = dimension
        self._shift = rng.integers(0, 1 << BITS, (min(dimension, DIMENSIONS), copies, 1))
        self._drawn = 0

    def uniform(self, count: int) -> Array:
        """Returns the next `count` points of every copy, (dimension, copies * count), one copy after the other."""
        index = np.arange(self._drawn, self._drawn + count)
        self._drawn += count
        points = np.empty((self._dimension, self._shift.shape[1] * count))
        cells = (unscrambled(len(self._shift), index)[:, None] ^ self._shift).reshape(-1, points.shape[1])
        points[: len(cells)] = cells
        points[len(cells) :] = self._rng.integers(0, 1 << BITS, points[len(cells) :].shape)
        points += 0.5
        points *= 2.0**-BITS
        return points


def unscrambled(dimension: int, index: NDArray[np.int64]) -> NDArray[np.int64]:
    """Returns sobol points as integers of BITS bits: the XOR of the direction numbers that an index's bits pick."""
    cells = _table(dimension, 0).take(index % (1 << PART), axis=1)
    for first in range(PART, int(index.max(initial=0)).bit_length(), PART):
        cells ^= _table(dimension, first).take((index >> first) % (1 << PART), axis=1)
    return cells


@lru_cache(maxsize=16)
def _table(dimension: int, first: int) -> NDArray[np.int64]:
    """Returns the XOR of every subset of PART direction numbers, from the `first` on."""
    table = np.zeros((dimension, 1), dtype=np.int64)
    for directions in np.array([_directions(axis, first + PART)[first:] for axis in range(dimension)]).T:
        table = np.hstack([table, table ^ directions[:, None]])
    return table


def _directions(axis: int, count: int) -> list[int]:
    """Returns the first `count` direction numbers of one coordinate."""
    m = [1] * count
    if axis:
        polynomial, *m = map(int, _JOE_KUO[axis - 1].replace(":", ",").split(","))
        degree = len(m)
        while len(m) < count:
            new = m[-degree]
            for back in range(1, degree + 1):
                new ^= (polynomial >> (degree - back) & 1) * (m[-back] << back)
            m.append(new)
    return [value << (BITS - 1 - place) for place, value in enumerate(m[:count])]
