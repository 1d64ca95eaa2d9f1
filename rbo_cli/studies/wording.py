"""Many names in few words."""

import re
from collections.abc import Iterable
from itertools import groupby

_ELEMENT = re.compile(r"(\w+)\[(\d+)\]([^\[]*)")  # such as "A[3]", or "A[3] at its lower bound"


def listed(names: Iterable[str], most: int = 5) -> str:
    """Returns the first few names in words, with a vector's elements gathered as in component[1-4,9]."""
    places: dict[tuple[str, str], list[int]] = {}
    for name in names:
        if found := _ELEMENT.fullmatch(name):
            places.setdefault((found[1], found[3]), []).append(int(found[2]))
        else:
            places[name, ""] = []
    words = [f"{head}[{_runs(numbers, most)}]{tail}" if numbers else head for (head, tail), numbers in places.items()]
    return ", ".join(words) if len(words) <= most + 1 else f"{', '.join(words[:most])} and {len(words) - most} others"


def _runs(numbers: list[int], most: int) -> str:
    """Returns numbers as ranges, such as 1-4,9."""
    runs = []
    for _, pairs in groupby(enumerate(sorted(numbers)), key=lambda pair: pair[1] - pair[0]):
        first, *later = (number for _, number in pairs)
        runs.append(f"{first}-{later[-1]}" if later else str(first))
    return ",".join(runs) if len(runs) <= most else f"{','.join(runs[:most])},... ({len(numbers)} in all)"
