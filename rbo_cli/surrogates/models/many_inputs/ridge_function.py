"""A function of many inputs with few parameters: a polynomial along a few directions, and a parabola in each input.

    f(z) = p(P x) + a·x + b·s²,  with x = s + λ (l − s)

s is z in standard units, and l its logarithm in standard units. So λ says how far each input acts by its logarithm.
The first term is Hokanson and Constantine's polynomial ridge approximation.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from itertools import product
from typing import NamedTuple, Self

import numpy as np

from rbo_cli.problem.arrays import Array
from rbo_cli.surrogates.models.transforms import InputWarp

DEGREE = 4  # of the polynomial: the lowest that can bend differently on the two sides and in the middle


class Features(NamedTuple):
    """These are s, l − s and s², each (inputs, points). All the outputs of a model share them."""

    straight: Array
    bend: Array  # l − s
    squares: Array


@dataclass(frozen=True, eq=False)
class Scales:
    """These two warps turn inputs into features."""

    straight: InputWarp
    logarithmic: InputWarp

    @classmethod
    def of(cls, inputs: Array) -> Self:
        return cls(InputWarp.of(inputs, False), InputWarp.of(inputs, True))

    def __call__(self, inputs: Array) -> Features:
        straight = self.straight(inputs)
        return Features(straight, self.logarithmic(inputs) - straight, straight**2)


@cache
def exponents(rank: int) -> Array:
    """Returns the polynomial's exponents, (terms, directions), with the lowest degree first."""
    terms = [powers for powers in product(range(DEGREE + 1), repeat=rank) if sum(powers) <= DEGREE]
    return np.array(sorted(terms, key=sum))


@dataclass(frozen=True, eq=False)
class RidgeFunction:
    """The function f of this module, with its parameters. It is `Differentiable`."""

    table: Array  # a column for each input; the rows are a, b, λ and then the directions P
    coefficients: Array  # of the polynomial

    @property
    def directions(self) -> Array:
        return self.table[3:]

    @cached_property
    def parameters(self) -> Array:
        return np.append(self.table, self.coefficients)

    @cached_property
    def kinds(self) -> Array:
        """A parameter's kind is its row of the table, or its term's degree."""
        rows, inputs = self.table.shape
        return np.append(np.repeat(np.arange(rows), inputs), rows + self._exponents.sum(axis=1))

    def at(self, parameters: Array) -> "RidgeFunction":
        return RidgeFunction(parameters[: self.table.size].reshape(self.table.shape), parameters[self.table.size :])

    def x(self, features: Features) -> Array:
        return features.straight + self.table[2][:, None] * features.bend

    def __call__(self, features: Features) -> Array:
        linear = np.vstack([self.table[0], self.directions])
        along = linear @ features.straight + (linear * self.table[2]) @ features.bend
        return self.coefficients @ _terms(along[1:], self._exponents) + along[0] + self.table[1] @ features.squares

    def jacobian(self, features: Features) -> Array:
        x, powers = self.x(features), self._exponents
        along = self.directions @ x
        derivatives = np.array(
            [
                (self.coefficients * powers[:, k]) @ _terms(along, (powers - step).clip(0))
                for k, step in enumerate(np.eye(len(along), dtype=int))
            ]
        )
        by_x = self.table[0][:, None] + self.directions.T @ derivatives
        by_directions = (derivative * x for derivative in derivatives)
        return np.vstack([x, features.squares, by_x * features.bend, *by_directions, _terms(along, powers)])

    @property
    def _exponents(self) -> Array:
        return exponents(len(self.directions))


def _terms(along: Array, powers: Array) -> Array:
    """Returns the monomials with these powers of the coordinates along the directions, (terms, points)."""
    each = np.ones((DEGREE + 1, *along.shape))
    for power in range(DEGREE):
        np.multiply(each[power], along, out=each[power + 1])
    terms = each[powers[:, 0], 0]
    for direction in range(1, len(along)):
        terms *= each[powers[:, direction], direction]
    return terms
