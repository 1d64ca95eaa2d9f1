"""Collects what is wrong with a file, so that one run reports all of it."""

import re
from collections.abc import Collection, Iterable
from itertools import islice
from typing import NoReturn

from rbo_cli.errors import InputError
from rbo_cli.spec import limits


class Faults:
    def __init__(self, file: str) -> None:
        self.file = file
        self._found: dict[tuple[int, str], None] = {}  # a fault that every element of a vector has counts once
        self._presumed: list[tuple[int, str]] = []

    def place(self, line: int) -> str:
        return f"{self.file}:{line}"

    def add(self, line: int, message: str) -> None:
        """Note `cause; likely fix`, and read on."""
        self._found[line, message] = None
        if len(self._found) >= limits.FAULTS:
            raise InputError(f"{self._report()}\n{self.file}: stopped after {limits.FAULTS} errors; fix these first")

    def presume(self, line: int, message: str) -> None:
        """Note a fault that is only sure if all else was read, and so is reported only when there is no other."""
        self._presumed.append((line, message))

    def stop(self, line: int, message: str) -> NoReturn:
        """Raise the faults so far, with this one, past which nothing can be read."""
        self._found[line, message] = None
        raise InputError(self._report()) from None

    def raise_any(self) -> None:
        for fault in () if self._found else self._presumed:
            self.add(*fault)
        if self._found:
            raise InputError(self._report())

    def _report(self) -> str:
        in_order = sorted(self._found, key=lambda fault: fault[0])
        return "\n".join(f"{self.place(line)}: {message}" for line, message in in_order)


def brief(text: str) -> str:
    """Return the user's text, fit for one line of a message."""
    short = text if len(text) <= 60 else f"{text[:57]}..."
    if short.isprintable():
        return short
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in short)


def quote(text: str) -> str:
    return f"`{brief(text)}`"


def listing(words: Iterable[str], last: str = "and", most: int = 20) -> str:
    """Return `a, b and c`, cut short when there are many."""
    shown = [brief(word) for word in islice(words, most + 1)]
    if len(shown) > most:
        shown[-1] = "more"
    return f" {last} ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def closest(word: str, choices: Iterable[str]) -> str | None:
    """Return the choice that `word` is a typo for. One that is only alike may mean something else.

    So `median` does not lead to `mean`, `min_pf` to `max_pf`, nor `x2` to `x1`.
    """
    typed = _parts(word)
    alike = {choice: _parts(choice) for choice in choices if abs(len(choice) - len(word)) <= len(typed) + 2}
    same = [choice for choice, parts in alike.items() if "".join(parts) == "".join(typed)]
    near = (choice for choice, parts in alike.items() if len(parts) == len(typed) and all(map(_is_typo, typed, parts)))
    return same[0] if same else next(near, None)


def _parts(name: str) -> list[str]:
    """Return the name's words and numbers, whatever the letter case and the signs between them."""
    return re.findall(r"\d+|[^\d\s_.-]+", name.casefold())


def _is_typo(typed: str, meant: str) -> bool:
    """Return whether they differ by one stroke at most. A short word has fewer typos that are not other words."""
    if typed == meant or typed.isdigit():
        return typed == meant
    length = max(len(typed), len(meant))
    start = next(place for place in range(length) if typed[place : place + 1] != meant[place : place + 1])
    typed, meant = typed[start:], meant[start:]
    swapped = typed == meant[1::-1] + meant[2:]
    one_more_or_less = typed[1:] == meant or typed == meant[1:]
    return (swapped and length >= 3) or (one_more_or_less and length >= 4) or (typed[1:] == meant[1:] and length >= 5)


def suggest(word: str, choices: Collection[str]) -> str:
    """Return the likely fix for a word that is not one of the choices."""
    if guess := closest(word, choices):
        return f"did you mean {quote(guess)}?"
    return f"choose from {listing(choices, 'or')}" if choices else "the file defines none"
