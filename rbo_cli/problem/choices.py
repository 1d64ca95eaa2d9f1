"""Design variables that can take only some values: sizes from stock, or the rows of a table."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from difflib import get_close_matches

import numpy as np

from rbo_cli.problem.arrays import TYPED, Array


@dataclass(frozen=True, eq=False)
class Choice:
    """A size has one coordinate in the design. A row has its number, from 0, and then the columns that are read."""

    variables: tuple[str, ...]
    options: Array  # (variables, options), rising in the first coordinate
    names: tuple[str, ...] = ()  # of a table's rows

    def nearest(self, first: Array | float) -> Array:
        """Returns the places of the options that are nearest to these values of the first coordinate."""
        sizes = self.options[0]
        return np.asarray(np.searchsorted((sizes[1:] + sizes[:-1]) / 2, first))

    def stated(self, first: float) -> float | str:
        return self.names[int(self.nearest(first))] if self.names else first

    def place(self, stated: float | str) -> int:
        """Returns the place of a size, or of a row's name. Raises a ValueError for one that does not exist."""
        return self._row(stated if isinstance(stated, str) else f"{stated:g}") if self.names else self._size(stated)

    def _row(self, name: str) -> int:
        alike = [own for own in self.names if _letters(own) == _letters(name)]
        if name in self.names or len(alike) == 1:
            return self.names.index(name if name in self.names else alike[0])
        others = ", ".join(map(repr, get_close_matches(name, self.names, n=4, cutoff=0)))
        raise ValueError(f"the table has no row {name!r}; among its other rows are {others}")

    def _size(self, size: float | str) -> int:
        if isinstance(size, str):
            raise ValueError(f"{size!r} is not a number; give a size")
        sizes, place = self.options[0], int(self.nearest(size))
        if abs(sizes[place] - size) <= TYPED * abs(sizes[place]):
            return place
        above = int(np.searchsorted(sizes, size))
        neighbours = " or ".join(f"{other:.12g}" for other in sizes[max(above - 1, 0) : above + 1])
        raise ValueError(f"{size:.12g} is not among the sizes; the nearest is {neighbours}")


def _letters(name: str) -> str:
    """Returns what is left of a name whatever its letter case, its spaces and the way its accents are stored."""
    return "".join(unicodedata.normalize("NFKC", name).casefold().split())


def columns_read(choices: Mapping[str, Choice], values: Mapping[str, float]) -> dict[str, dict[str, float]]:
    """Returns each chosen row's columns among the constants and coordinates: `beam.mass[2]` belongs to `beam[2]`."""
    rows: dict[str, dict[str, float]] = {name: {} for name, choice in choices.items() if choice.names}
    for name, value in values.items():
        if (parts := re.fullmatch(r"([^.]+)\.([^[]+)(.*)", name)) and parts[1] + parts[3] in rows:
            rows[parts[1] + parts[3]][parts[2]] = value
    return rows
