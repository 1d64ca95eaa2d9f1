"""A table of cases, each row of which makes a problem of its own."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from rbo_cli.problem.arrays import Array


@dataclass(frozen=True)
class Case:
    """One row, as a problem reads it."""

    name: str
    values: Mapping[str, float]  # by the names that expressions use, such as `case.depth`
    free: bool = False  # the values are inputs, like a design's, so that one problem serves every row


@dataclass(frozen=True, eq=False)
class Cases:
    """The whole table."""

    file: str
    header: Sequence[str]
    cells: Sequence[Sequence[str]]  # the user's own text, without the empty cells at a row's end
    lines: Sequence[int]  # of the rows, in the file
    names: Sequence[str]
    columns: Mapping[str, Array]  # those that the problem reads, with NaN where a cell holds no number
    faults: Mapping[int, str]  # of the rows with such a cell

    def __len__(self) -> int:
        return len(self.names)

    def case(self, row: int) -> Case:
        return Case(self.names[row], {name: float(column[row]) for name, column in self.columns.items()})

    def place(self, row: int) -> str:
        """Returns the file and the row, as a message begins."""
        return f"{self.file}, row {self.lines[row]}"
