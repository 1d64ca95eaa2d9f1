"""What a reading's `pattern` passes over or cuts off, so that it would give another figure than the file holds."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache
from typing import NamedTuple

from rbo_cli.running.files.fields import NOT_COMPUTED, SPLIT_NUMBER, Missing, number, with_point

# An escape, a set of characters, the start of a group that does or does not capture, or any other character.
_TOKEN = re.compile(r"\\.|\[\^?\]?(?:\\.|[^\]\\])*\]|\(\?P<\w+>|\(\?[a-zA-Z]*|.", re.DOTALL)
# All of a number. A hyphen within a name, and a leader of dots or dashes, are no part of it.
_WHOLE = re.compile(
    r"(?:(?<![\w.-])[-+−])?(?:\d+(?:['’]\d{3})*\.\d*(?:[+-]\d+(?![\d.]))?|\d+(?:['’]\d{3})*|(?<![\w.])\.\d+)"
    r"(?:[eEdD][+-]?\d+)?"
)
_NO_VALUE = rf"(?<![A-Za-z*])(?i:{NOT_COMPUTED.pattern})(?![A-Za-z*])"


class Parts(NamedTuple):
    """A pattern's text before and after its group."""

    lead: str
    tail: str

    @property
    def is_named(self) -> bool:
        """Whether the lead spells out a letter, and so tells the value's lines from all others."""
        return any(token.isalpha() for token in _TOKEN.findall(self.lead))


class Passed(NamedTuple):
    """A place where the value should stand, and that the pattern does not match."""

    position: int
    overflow: str = ""  # what the solver surely wrote in place of a number


@cache
def parts_of(pattern: str) -> Parts:
    tokens = _TOKEN.findall(pattern)
    start = next(place for place, token in enumerate(tokens) if token == "(" or token.startswith("(?P<"))
    end, depth = start + 1, 1
    while depth and end < len(tokens):
        depth += tokens[end].startswith("(") - (tokens[end] == ")")
        end += 1
    return Parts("".join(tokens[:start]), "".join(tokens[end:]))


def cut_number(match: re.Match[str]) -> str:
    """Returns the number of which the group has caught only a part, or else nothing."""
    text, (start, end), parts = match.string, match.span(1), parts_of(match.re.pattern)
    first, last = text.rfind("\n", 0, start) + 1, (text.find("\n", end) + 1 or len(text) + 1) - 1
    commas_part_cells = parts.tail.startswith(",") or parts.lead.endswith(",")
    for kind in (_WHOLE,) if commas_part_cells else (SPLIT_NUMBER, _WHOLE):
        for whole in kind.finditer(text, first, last):
            own = whole[0].removeprefix("-") if parts.lead.endswith("-") else whole[0]
            overlaps = whole.start() < end and start < whole.end()
            if overlaps and (whole.start() < start or end < whole.end()) and not _are_equal(own, match[1]):
                return whole[0]
    return ""


def passed_over(matches: Sequence[re.Match[str]]) -> Iterator[Passed]:
    """Yields the places that have the pattern's own words, but nothing that its group takes."""
    text, parts = matches[0].string, parts_of(matches[0].re.pattern)
    starts = {match.start() for match in matches}
    taken = {text.rfind("\n", 0, match.start(1)) for match in matches}
    for found in _all(rf"{parts.lead}(?P<value>{_NO_VALUE}|{_WHOLE.pattern}){parts.tail}", text):
        place, word = found.start("value"), found["value"] or ""
        if not word or text.rfind("\n", 0, place) in taken:
            continue
        if NOT_COMPUTED.fullmatch(word) and not _is_decoration(found):
            yield Passed(place, word if parts.is_named else "")
        elif parts.is_named and not NOT_COMPUTED.fullmatch(word):
            yield Passed(place)
    for found in _all(rf"{parts.lead}[^\S\n]*(?P<value>\S*)", text) if parts.is_named else ():
        place, word = found.start("value"), found["value"]
        if word is None or found.start() in starts or text.rfind("\n", 0, place) in taken:
            continue
        is_title = place < matches[0].start() and not text[found.start() : place].rstrip().endswith(("=", ":"))
        if not is_title and not (parts.tail and _WHOLE.match(word)):  # else the tail may mean to choose among lines
            yield Passed(place, word if NOT_COMPUTED.fullmatch(word) else "")


def _all(pattern: str, text: str) -> list[re.Match[str]]:
    """Returns the matches. A lead that ends within brackets is no pattern by itself, and has none."""
    with suppress(re.error):
        return list(re.finditer(pattern, text, re.MULTILINE))
    return []


def _is_decoration(found: re.Match[str]) -> bool:
    """Returns whether these are the stars of a rule or of a title, which stand first on their line."""
    text, place = found.string, found.start("value")
    leads = not text[text.rfind("\n", 0, place) + 1 : place].strip()
    return leads and "*" in found["value"] and not text[found.end("value") : found.end()].strip()


def _are_equal(one: str, other: str) -> bool:
    with suppress(Missing):
        return number(with_point(one)) == number(with_point(other.strip()))
    return False
