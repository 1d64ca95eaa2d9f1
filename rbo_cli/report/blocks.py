"""What a report is made of. The terminal and the page draw the same blocks, so they cannot disagree."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

Tone = Literal["plain", "strong", "faint", "good", "doubt", "bad"]

# Control codes, the marks that reverse the direction of text, and what no encoding can hold.
_HARMFUL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class Text:
    """A text is a paragraph, or a cell of a table."""

    text: str
    tone: Tone = "plain"


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[str | Text]]
    left: tuple[int, ...] = (0,)  # the columns of words; the others hold numbers
    keys: int = 1  # how many leading columns name a row
    spare: tuple[int, ...] = ()  # columns that go, in this order, when room is short
    groups: Sequence[str] = ()  # a word above each column's title

    @property
    def heads(self) -> list[Sequence[str]]:
        return [self.groups, self.header] if self.groups else [self.header]


@dataclass(frozen=True)
class Facts:
    """Facts are sentences, each with a label."""

    items: Mapping[str, str]
    title: str = ""


@dataclass(frozen=True)
class Command:
    """A command is a line to copy, which is never broken, with the sentence that leads to it."""

    lead: str
    line: str


@dataclass(frozen=True)
class More:
    """This holds what would crowd a terminal, which shows only the sentence. The page lets it be opened."""

    sentence: str
    blocks: Sequence["Block"]
    appendix: str = ""  # if it is long, the title under which a page has it further down


Block = Text | Table | Facts | Command | More


def as_text(cell: str | Text) -> Text:
    return Text(cell) if isinstance(cell, str) else cell


def visible(text: str) -> str:
    """Return the text as typed, with an escape such as \\x1b for each character that would act rather than show."""
    return _HARMFUL.sub(lambda found: ascii(found[0])[1:-1], text)
