"""Puts the numbers of a point back into the vectors and table rows that their names come from."""

import re
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

# Where the values of one argument stand among a model's inputs: a number's place, a vector's places, or a row's.
Layout = int | list["Layout"] | dict[str, "Layout"]


def nest(
    names: tuple[str, ...],
    values: Sequence[Any],
    vector: Callable[[list[Any]], Any] = list,
    row: Callable[[dict[str, Any]], Any] = dict,
) -> dict[str, Any]:
    """Returns the arguments: `A[1]` and `A[2]` become the vector `A`, and `beam.I` a column of the row `beam`."""

    def fill(layout: Layout) -> Any:
        if isinstance(layout, int):
            return values[layout]
        if isinstance(layout, list):
            return vector([fill(part) for part in layout])
        return row({column: fill(part) for column, part in layout.items()})

    return {name: fill(layout) for name, layout in _layouts(names).items()}


@cache
def _layouts(names: tuple[str, ...]) -> dict[str, Layout]:
    """Returns each argument's layout. In `beam.I[2]`, the column of a row is itself a vector."""
    layouts: dict[str, Any] = {}
    for place, name in enumerate(names):
        whole, is_element = re.subn(r"\[\d+\]", "", name)
        argument, _, column = whole.partition(".")
        holder = layouts.setdefault(argument, {}) if column else layouts
        if is_element:
            holder.setdefault(column or argument, []).append(place)
        else:
            holder[column or argument] = place
    return layouts
