"""Between a design's coordinates and the way users state it: vectors as lists, and a table's row by its name."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import isfinite
from numbers import Real
from typing import Any

import numpy as np

from rbo_cli.errors import InputError
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.choices import Choice
from rbo_cli.problem.elements import vector_of


@dataclass(frozen=True)
class DesignVariable:
    start: float
    lower: float
    upper: float


class Designs:
    def __init__(
        self,
        variables: Mapping[str, DesignVariable],
        choices: Mapping[str, Choice],
        vectors: Mapping[str, Sequence[str]],
    ) -> None:
        self._choices, self._vectors = choices, vectors
        self._row = {name: row for row, name in enumerate(variables)}
        columns = {name for choice in choices.values() for name in choice.variables[1:]}  # they follow from the row
        self._free = {name: variable for name, variable in variables.items() if name not in columns}

    def stated(self, coordinates: Mapping[str, float]) -> dict[str, float | str]:
        """Returns the design as the user states it, by element."""
        rows = {name: choice.stated(coordinates[name]) for name, choice in self._choices.items()}
        return {name: rows.get(name, coordinates[name]) for name in self._free}

    def coordinates(self, stated: Mapping[str, Any], bounded: bool) -> dict[str, float]:
        """Returns the coordinates that some stated values fix."""
        found: dict[str, float] = {}
        for key, given in stated.items():
            names = self._vectors.get(key, (key,))
            if names[0] not in self._free:
                known = ", ".join(dict.fromkeys(vector_of(name) for name in self._free))
                fix = f"choose from {known}" if known else "the problem has none"
                raise InputError(f"{key!r} is not a design variable; {fix}")
            if np.ndim(given) and len(given) != len(names):
                raise InputError(f"{key} has the size {len(names)}, and {len(given)} values are given")
            for name, value in zip(names, given if np.ndim(given) else [given] * len(names), strict=True):
                try:
                    found |= self._of_element(name, value, bounded)
                except ValueError as error:
                    raise InputError(f"{name}: {error}") from None
        return found

    def nearest(self, x: Array) -> Array:
        moved = np.array(x, dtype=float)
        for choice in self._choices.values():
            rows = [self._row[name] for name in choice.variables]
            moved[rows] = choice.options[:, choice.nearest(x[rows[0]])]
        return moved

    def _of_element(self, name: str, value: Any, bounded: bool) -> dict[str, float]:
        if choice := self._choices.get(name):
            return dict(zip(choice.variables, choice.options[:, choice.place(value)].tolist(), strict=True))
        variable = self._free[name]
        if not isinstance(value, Real):
            raise ValueError(f"{value!r} is not a number")
        if not isfinite(value) or (bounded and not variable.lower <= float(value) <= variable.upper):
            raise ValueError(f"{value:g} is outside its bounds [{variable.lower:g}, {variable.upper:g}]")
        return {name: float(value)}
