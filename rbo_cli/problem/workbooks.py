"""The part of a workbook that a model needs, as `spec` hands it to `running`."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from string import ascii_uppercase
from typing import NamedTuple


class ErrorValue(str):
    """An error such as #DIV/0!, as opposed to a text that reads so."""


Value = float | bool | str | None
Address = tuple[str, int, int]  # the sheet's name, and the row and column from 1


class Area(NamedTuple):
    """A rectangle of cells, which prints as it is written in a formula."""

    sheet: str
    top: int
    left: int
    bottom: int
    right: int

    @classmethod
    def of(cls, address: Address) -> "Area":
        return cls(*address, *address[1:])

    @property
    def corner(self) -> Address:
        return self.sheet, self.top, self.left

    @property
    def height(self) -> int:
        return self.bottom - self.top + 1

    @property
    def width(self) -> int:
        return self.right - self.left + 1

    @property
    def size(self) -> int:
        return self.height * self.width

    def addresses(self) -> Iterator[Address]:
        """Yields the cells row by row."""
        return product([self.sheet], range(self.top, self.bottom + 1), range(self.left, self.right + 1))

    @property
    def quoted(self) -> str:
        """Returns the reference with its sheet in quotes, which is right for any name."""
        first, last = f"{_letters(self.left)}{self.top}", f"{_letters(self.right)}{self.bottom}"
        return "'{}'!{}".format(self.sheet.replace("'", "''"), first if first == last else f"{first}:{last}")

    def __str__(self) -> str:
        return self.quoted.replace("'", "") if re.fullmatch(r"[^\W\d]\w*", self.sheet) else self.quoted


@dataclass(frozen=True)
class LabelledCell:
    """The cell of an input or output, as the user sees it in the workbook."""

    cell: str
    label: str
    saved: float


class Formula(NamedTuple):
    area: Area  # several cells only for an array formula
    text: str  # with its defined names and its references to tables written out
    is_array: bool
    saved: tuple[Value, ...]  # of each cell in the area
    calls: tuple[str, ...]  # the text of each call of a function in it
    varies: bool  # false if its value may stand in for it, since no input can change it
    essential: bool  # false if only OFFSET or INDIRECT might lead an output to it


class Extract(NamedTuple):
    """The cells that the outputs depend on. Nothing else in the workbook is calculated."""

    sheets: tuple[str, ...]
    constants: Mapping[Address, Value]
    formulas: tuple[Formula, ...]  # each after those that it reads
    inputs: tuple[Address, ...]
    outputs: tuple[Address, ...]
    hidden_rows: tuple[tuple[str, int], ...]  # which SUBTOTAL leaves out
    hides_errors: bool  # whether some formula turns an error into a value
    unused: tuple[str, ...]  # the inputs that no output depends on


NOT_CALCULATED = ErrorValue("#N/IMPL!")  # the library's own error for what it cannot do


def _letters(column: int) -> str:
    before, last = divmod(column - 1, len(ascii_uppercase))
    return (_letters(before) if before else "") + ascii_uppercase[last]
