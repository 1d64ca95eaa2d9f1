"""Blocks as lines of a given width. Lines break between words and tables between columns, so no number is cut."""

import textwrap
import unicodedata
from collections.abc import Iterable, Iterator, Sequence

from rbo_cli.report.blocks import Block, Command, Facts, More, Table, Text, as_text, visible

Line = Sequence[Text]
GAP = 2
LONGEST_LABEL = 24


def lines(blocks: Iterable[Block], width: int) -> Iterator[Line]:
    """Yield the blocks' lines. A blank one parts them, except paragraphs in a row and the mention of more."""
    previous = None
    for block in blocks:
        follows = isinstance(block, More) or (isinstance(previous, Text) and isinstance(block, Text))
        if previous is not None and not follows:
            yield []
        match block:
            case Text(text, tone):
                yield from ([Text(line, tone)] for line in wrap(text, width))
            case Table():
                yield from _table(block, width)
            case Facts():
                yield from _facts(block, width)
            case More(sentence):
                yield from ([Text(line, "faint")] for line in wrap(f"{sentence} --json and --report have all.", width))
            case Command(lead, command):
                yield from ([Text(line)] for line in wrap(lead, width))
                yield [Text(" " * GAP + visible(command), "strong")]
        previous = block


def wrap(text: str, width: int) -> list[str]:
    words = " ".join(visible(line) for line in text.split("\n"))
    return textwrap.wrap(words, width, break_long_words=False, break_on_hyphens=False)


def columns(text: str) -> int:
    """Return how wide the text is on a terminal."""
    return sum(
        0 if unicodedata.combining(letter) else 2 if unicodedata.east_asian_width(letter) in "WF" else 1
        for letter in visible(text)
    )


def row(cells: Iterable[Text], widths: Iterable[int], left: Iterable[bool]) -> Line:
    line = []
    for cell, width, to_left in zip(cells, widths, left, strict=True):
        room = width - columns(cell.text)
        before, after = (0, room) if to_left else (room, 0)
        line.append(Text(" " * before + visible(cell.text) + " " * after + " " * GAP, cell.tone))
    return line


def _table(table: Table, width: int) -> Iterator[Line]:
    """Yield the table's lines. Columns that do not fit go to a further table below, which repeats the leading ones."""
    grid = [[Text(title, "strong") for title in titles] for titles in table.heads]
    grid += [[*map(as_text, cells)] for cells in table.rows]
    widths = [max(columns(cell.text) for cell in column) for column in zip(*grid, strict=True)]
    keys = list(range(table.keys))
    parts = [[*keys]]
    shown = list(range(table.keys, len(widths)))
    for column in table.spare:
        if sum(widths[k] + GAP for k in keys + shown) - GAP > width:
            shown.remove(column)
    for column in shown:
        if parts[-1] != keys and sum(widths[k] + GAP for k in parts[-1]) + widths[column] > width:
            parts.append([*keys])
        parts[-1].append(column)
    for part in parts:
        if part is not parts[0]:
            yield []
        for cells in grid:
            yield row([cells[k] for k in part], [widths[k] for k in part], [k in table.left for k in part])


def _facts(facts: Facts, width: int) -> Iterator[Line]:
    if facts.title:
        yield [Text(visible(facts.title), "strong")]
    indent = min(max(map(columns, facts.items), default=0), LONGEST_LABEL) + GAP
    for label, sentence in facts.items.items():
        wrapped = wrap(sentence, max(width - indent, 20)) or [""]
        if columns(label) > LONGEST_LABEL:
            wrapped.insert(0, "")
        yield [*row([Text(label, "faint")], [indent - GAP], [True]), Text(wrapped[0])]
        yield from ([Text(" " * indent + line)] for line in wrapped[1:])
