"""The sizes and rows that one search may choose from."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import prod

import numpy as np

from rbo_cli.problem.arrays import Array
from rbo_cli.solvers.design_space import Space
from rbo_cli.solvers.fixed_sample.reduced_sample import Candidate
from rbo_cli.solvers.global_search.screening import SAME_DESIGN, by_ratios

Combination = tuple[int, ...]  # the place of each choice's option
Tried = dict[Combination, Candidate]

OFFSETS = np.unique(np.round(1.4 ** np.arange(42)).astype(int))  # 1, 2, 3, 4, 5, 8, 11, ...: places that are offered
NEXT_OPTIONS = 4  # of each choice, that count as neighbours where no order says which: rows of a table, or joint moves
GRID = 4096  # values of a continuous variable
MOST_OFFERED = 400  # that are offered at a time


@dataclass(frozen=True, eq=False)
class OptionSet:
    """The options of one choice: a variable's stock sizes, or the rows of a table."""

    coordinates: list[int]  # its places in a design
    options: Array  # (coordinates, options)
    table: bool

    @property
    def count(self) -> int:
        return self.options.shape[1]

    def place(self, x: Array) -> int:
        """Returns the index of the option that is nearest to the design's."""
        return int(np.abs(self.options[0] - x[self.coordinates[0]]).argmin())

    @cached_property
    def ranks(self) -> Array:
        """Each option's rank, from 0 to 1: among the sizes, or in each of a table's columns."""
        columns = self.options[1:] if self.table and len(self.options) > 1 else self.options[:1]
        return np.array([np.searchsorted(np.sort(column), column) for column in columns]) / self.options.shape[1]

    def nearest(self, ranks: Array) -> Array:
        """Returns the places of the options that are nearest to each column of ranks."""
        count = self.options.shape[1]
        if not self.table:
            return np.clip(np.round(ranks[0] * count), 0, count - 1).astype(int)
        return np.asarray(((self.ranks**2).sum(axis=0) - 2 * ranks.T @ self.ranks).argmin(axis=1))

    def others(self, x: Array, scale: Array) -> tuple[Array, Array]:
        """Returns the places of options to move to, and their distances as shares of the scale: 0 for the next ones."""
        here, count = self.place(x), self.options.shape[1]
        if not self.table:
            places = here + np.concatenate([-OFFSETS, OFFSETS])
            places = np.setdiff1d(np.clip(places, 0, count - 1), here)
            distances = np.abs(self.options[0, places] - self.options[0, here]) / scale[self.coordinates[0]]
            return places, distances * (np.abs(places - here) > 1)
        # Rows are in no order, so only their columns say which are alike.
        columns = (self.options[1:] - self.options[1:, [here]]) / scale[self.coordinates[1:], None]
        distances = np.abs(columns).max(axis=0, initial=0)
        places = np.argsort(distances, kind="stable")
        places = places[places != here][:MOST_OFFERED]
        return places, distances[places] * (np.arange(len(places)) >= NEXT_OPTIONS)


class Stock:
    """The option sets of all the choices in a space.

    Move limits narrow the sizes, but never to less than the next ones. They leave a table whole.
    """

    def __init__(self, space: Space, x: Array) -> None:
        problem, self.option_sets = space.problem, []
        index = {name: place for place, name in enumerate(problem.design)}
        for name, choice in problem.choices.items():
            sizes, at = choice.options[0], index[name]
            allowed = (sizes >= space.lower[at]) & (sizes <= space.upper[at]) | bool(choice.names)
            allowed |= np.abs(np.arange(len(sizes)) - choice.nearest(x[at])) <= 1
            self.option_sets.append(
                OptionSet([index[one] for one in choice.variables], choice.options[:, allowed], bool(choice.names))
            )
        self.held = np.isin(np.arange(len(x)), [at for option_set in self.option_sets for at in option_set.coordinates])
        self.count = prod(option_set.count for option_set in self.option_sets)
        self.whole = self.count == prod(choice.options.shape[1] for choice in problem.choices.values())

    def combination(self, x: Array) -> Combination:
        """Returns the place of the design's option in each choice."""
        return tuple(option_set.place(x) for option_set in self.option_sets)

    def adjacent(self, x: Array, other: Array) -> bool:
        """Returns whether two designs have the same rows, and sizes that are next to each other or all but equal."""
        return all(
            abs(option_set.place(x) - option_set.place(other)) <= (0 if option_set.table else 1)
            or (
                not option_set.table
                and np.isclose(x[option_set.coordinates[0]], other[option_set.coordinates[0]], rtol=SAME_DESIGN, atol=0)
            )
            for option_set in self.option_sets
        )

    def designs(self, x: Array, places: Array) -> Array:
        """Returns a copy of x for each column of `places`, (choices, designs), with that column's options."""
        designs = np.repeat(x[:, None], places.shape[1], axis=1)
        for option_set, row in zip(self.option_sets, places, strict=True):
            designs[option_set.coordinates] = option_set.options[:, row]
        return designs

    def every(self) -> Array:
        """Returns the places of all combinations, (choices, count)."""
        return np.indices([option_set.count for option_set in self.option_sets]).reshape(len(self.option_sets), -1)


def option_sets_of(stock: Stock, space: Space, x: Array) -> list[OptionSet]:
    """Returns an option set for every variable. That of a continuous variable is a fine grid."""
    grids = by_ratios(space, x, np.linspace(0, 1, GRID), ~stock.held)
    places = np.flatnonzero(~stock.held).tolist()
    return [
        *stock.option_sets,
        *(OptionSet([at], grid[None], table=False) for at, grid in zip(places, grids, strict=True)),
    ]


def assembled(option_sets: Sequence[OptionSet], places: Array) -> Array:
    """Returns the designs that have these places, (variables, designs), given an option set for every variable."""
    designs = np.empty((sum(len(option_set.coordinates) for option_set in option_sets), places.shape[1]))
    for option_set, row in zip(option_sets, places, strict=True):
        designs[option_set.coordinates] = option_set.options[:, row]
    return designs


def spread(option_sets: Sequence[OptionSet], cube: Array) -> Array:
    """Returns the designs that points of the unit cube stand for, given an option set for every variable."""
    counts = np.array([option_set.count for option_set in option_sets])
    places = cube[: len(option_sets)] * counts[:, None]
    return assembled(option_sets, places.astype(int))
