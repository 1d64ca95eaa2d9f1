"""Expressions as data, and the whitelist of operations that they may hold."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri


def _comparison(test: np.ufunc) -> Callable[..., Any]:
    """Returns a function that gives 1 or 0, and NaN where a side is NaN, so that no branch is quietly picked."""
    return lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, test(a, b))


def _where(condition: Any, a: Any, b: Any) -> Any:
    return np.where(np.isnan(condition), np.nan, np.where(condition, a, b))


def _round(value: Any) -> Any:
    """Returns the nearest whole number. Halves go away from zero, as in a spreadsheet and unlike in numpy."""
    whole = np.trunc(value)
    return whole + np.where(np.abs(value - whole) >= 0.5, np.sign(value), 0)


# Callable by name, with their number of arguments. The parser folds longer `min` and `max` into pairs.
FUNCTIONS: dict[str, tuple[Callable[..., Any], int]] = {
    **{name: (getattr(np, name), 1) for name in ("sqrt", "exp", "log", "log10", "abs", "floor", "ceil")},
    **{name: (getattr(np, name), 1) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{
        prefix + name: (getattr(np, "arc" + name), 1)
        for prefix in ("a", "arc")
        for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")
    },
    "round": (_round, 1),
    "normcdf": (ndtr, 1),
    "norminv": (ndtri, 1),
    "atan2": (np.arctan2, 2),
    "min": (np.minimum, 2),
    "max": (np.maximum, 2),
    "where": (_where, 3),
}
OPERATIONS: dict[str, tuple[Callable[..., Any], int]] = {
    **FUNCTIONS,
    "neg": (np.negative, 1),
    "+": (np.add, 2),
    "-": (np.subtract, 2),
    "*": (np.multiply, 2),
    "/": (np.divide, 2),
    "**": (np.power, 2),
    "<": (_comparison(np.less), 2),
    "<=": (_comparison(np.less_equal), 2),
    ">": (_comparison(np.greater), 2),
    ">=": (_comparison(np.greater_equal), 2),
    "==": (_comparison(np.equal), 2),
    "!=": (_comparison(np.not_equal), 2),
    "and": (np.minimum, 2),  # of conditions, which are 1, 0 or NaN
    "or": (np.maximum, 2),
    "not": (lambda condition: 1 - condition, 1),
}


@dataclass(frozen=True)
class Apply:
    """This replaces the values on top of the stack by the result of one of the OPERATIONS."""

    operation: str


@dataclass(frozen=True)
class Expression:
    """This is arithmetic in postfix order: a float is a number and a str is a name.

    It is flat, so no length meets a stack limit.

    The exception is a part that the elements of a vector share, such as a sum: it is one item, and is compiled once.
    """

    text: str
    code: tuple["float | str | Apply | Expression", ...]

    @cached_property
    def names(self) -> frozenset[str]:
        shared = (item.names for item in self.code if isinstance(item, Expression))
        return frozenset(item for item in self.code if isinstance(item, str)).union(*shared)


Item = float | str | Apply | Expression
