"""Lengths of time as people type them, such as 90s, 20m and 1h30m, and as rbo writes them."""

import re
from math import ceil, inf

SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86_400}
_WRITTEN = {"s": "s", "m": "min", "h": "h", "d": "days"}
_WORDS = {"s": "sec|secs|seconds?", "m": "min|mins|minutes?", "h": "hr|hrs|hours?", "d": "days?"}
_UNIT = "|".join(f"{letter}|{words}" for letter, words in _WORDS.items())
_PART = re.compile(rf"\s*([0-9]+\.?[0-9]*(?:e[+-]?[0-9]+)?|\.[0-9]+)\s*({_UNIT})(?![a-z])\s*")


def parse_duration(text: str) -> float:
    """Seconds. A bare number is refused, since 30 may mean seconds or minutes."""
    typed = text.lower()
    seconds = sum(float(amount) * SECONDS[unit[0]] for amount, unit in _PART.findall(typed))
    if _PART.sub("", typed) or not 0 < seconds < inf:
        raise ValueError(f"{text!r} is not a length of time above 0; write it with a unit, like 90s, 20m, 8h or 2d")
    return seconds


def _largest_unit(seconds: float) -> str:
    """The largest of which there are at least two, so that a whole number of them is a fair figure."""
    return next((unit for unit in "dhm" if seconds >= 2 * SECONDS[unit]), "s")


def in_words(seconds: float) -> str:
    """Two digits at most, such as "40 s", "2.5 min" or "12 days"."""
    unit = _largest_unit(seconds)
    amount = float(f"{seconds / SECONDS[unit]:.2g}")
    return f"{amount:,g} {_WRITTEN[unit]}"


def as_flag(seconds: float) -> str:
    """Rounded up, in a form that `parse_duration` reads."""
    unit = _largest_unit(seconds)
    return f"{max(ceil(seconds / SECONDS[unit]), 1)}{unit}"
