"""What a result file shows beside its numbers: doubts about their reading, and what to compare with other runs."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from math import isclose
from typing import NamedTuple

from rbo_cli.running.files.fields import Line, fields, number
from rbo_cli.running.files.tables import SAME_LABEL
from rbo_cli.spec.numbers import PRINTED

_NUMBERS_OUT = str.maketrans("", "", "0123456789+-.eEdD \t")


class Ending(NamedTuple):
    """Where a history ends. A solver with adaptive steps takes more or fewer of them, and ends at the same time."""

    steps: int
    clocks: dict[str, float]  # by its place in the line, the last value of each column that rises and counts no steps
    decides: bool  # the value that was read is that of the last step
    line: int
    text: str

    def lead_over(self, other: "Ending") -> float:
        """Returns a positive number if this one goes further, a negative one if it stops sooner, and else 0."""
        pairs = [(time, other.clocks[place]) for place, time in self.clocks.items() if place in other.clocks]
        if self.steps == other.steps or any(isclose(*pair, rel_tol=SAME_LABEL) for pair in pairs):
            return 0
        return pairs[0][0] - pairs[0][1] if pairs else self.steps - other.steps


@dataclass
class Signs:
    """Those of one run, by the name of the output."""

    doubts: dict[str, str] = field(default_factory=dict)  # each names a line, and the key that settles it
    endings: dict[tuple[str, str], Ending] = field(default_factory=dict)  # of its "rows", and of its "headings"
    labels: dict[str, tuple[float, Line]] = field(default_factory=dict)  # a value that may be its line's label


def ending(steps: Sequence[Line], value: float, decides: bool, numbered: bool = False) -> Ending | None:
    """Returns the end of these steps; with `numbered`, None unless a number beside the value rises through them."""
    sample = [fields(line.text) for line in sorted({*steps[:2], *steps[-2:]})]
    columns = {
        str(place): [number(word) for word in words]
        for place, words in enumerate(zip(*sample, strict=False))
        if all(PRINTED.fullmatch(word) for word in words)
    }
    rising = {
        place: column
        for place, column in columns.items()
        if all(a < b for a, b in pairwise(column)) and abs(column[-1]) != abs(value)
    }
    if numbered and not rising:
        return None
    clocks = {place: one[-1] for place, one in rising.items() if not steps[1:] or one[-1] - one[0] != len(steps) - 1}
    return Ending(len(steps), clocks, decides, steps[-1].number, steps[-1].text.strip())


def steps_up_to(lines: Sequence[Line]) -> list[Line]:
    """Returns the last of these lines, with those that differ from it only in their numbers."""

    def outline(line: Line) -> tuple[str, int, bool]:
        return line.text.translate(_NUMBERS_OUT), len(line.text.split()), any(map(str.isdigit, line.text))

    last = outline(lines[-1])
    start = next((place for place in range(len(lines), 0, -1) if outline(lines[place - 1]) != last), 0)
    return list(lines[start:])
