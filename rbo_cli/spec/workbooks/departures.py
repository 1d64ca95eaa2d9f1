"""Calls that the library answers differently from Excel for some values, rewritten with calls that it answers alike.

The saved values cannot be relied on to show these, since they may agree at the inputs that were saved.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

from rbo_cli.problem.workbooks import Area
from rbo_cli.spec.workbooks.book import Book, WorkbookError

# Given an array, the library would apply these to one of its elements only.
_ONE_AT_A_TIME = re.compile("IS(NUMBER|TEXT|NONTEXT|BLANK|ERR|ERROR|NA|EVEN|ODD)|NOT|MOD|ROUND(UP|DOWN)?|NORM.*")
_EXACT, _RISING = ("", "0", "FALSE", "FALSE()"), ("1", "TRUE", "TRUE()")


class Argument(NamedTuple):
    text: str
    area: Area | None  # if it is nothing but a reference
    may_be_array: bool = False  # whether it holds a range, and stands where Excel calculates with whole arrays


def as_in_excel(book: Book, function: str, arguments: Sequence[Argument]) -> tuple[str, list[Area]] | None:
    """Returns the call's new text and the further cells that it reads, or None if the call is right as it stands."""
    match function, arguments:
        case _, [Argument(first, _, True), *others] if _ONE_AT_A_TIME.fullmatch(function):
            call = ",".join(["_xlpm.each_", *(other.text for other in others)])
            text: str | None = f"MAP({first},LAMBDA(_xlpm.each_,{function}({call})))"
        case "SUMIF" | "AVERAGEIF", [Argument(_, Area() as tested), criterion, Argument(_, Area() as added)]:
            shaped = added._replace(bottom=added.top + tested.height - 1, right=added.left + tested.width - 1)
            return f"{function}({tested.quoted},{criterion.text},{shaped.quoted})", [shaped]
        case "MATCH", [value, keys, *mode]:
            text = _match(book, value.text, keys, mode[0].text if mode else "1")
        case "VLOOKUP" | "HLOOKUP", [value, table, index, *mode]:
            text = _in_table(book, function, value.text, table, index.text, mode[0].text if mode else "1")
        case "LOOKUP", [value, keys, results]:
            place = _match(book, value.text, keys, "1")
            text = place and f"INDEX({results.text},{place})"
        case "LOOKUP", [value, Argument(_, Area() as area) as table]:
            across = area.width > area.height
            text = _in_table(
                book, "HLOOKUP" if across else "VLOOKUP", value.text, table, str(min(area.width, area.height)), "1"
            )
        case ("XMATCH", [_, keys, mode, *_]) | ("XLOOKUP", [_, keys, _, _, mode, *_]):
            if mode.text in ("1", "-1") and keys.area and len(book.filled(keys.area)) < keys.area.size:
                raise WorkbookError(f"its {function} would take the empty cells of {keys.area} for 0; leave them out")
            text = None
        case _:
            text = None
    return (text, []) if text else None


def _in_table(book: Book, function: str, value: str, table: Argument, index: str, mode: str) -> str | None:
    down = function == "VLOOKUP"
    if mode in _EXACT or table.text.startswith("{"):
        return None
    area = table.area and (
        table.area._replace(right=table.area.left) if down else table.area._replace(bottom=table.area.top)
    )
    keys = Argument(f"INDEX({table.text},{'0,1' if down else '1,0'})", area)
    if not (place := _match(book, value, keys, "1")):
        return None
    found = f"INDEX({table.text},{place},{index})" if down else f"INDEX({table.text},{index},{place})"
    return found if mode in _RISING else f"IF({mode},{found},{function}({value},{table.text},{index},0))"


def _match(book: Book, value: str, keys: Argument, mode: str) -> str | None:
    """Returns the formula for the place of the last key that is not past the value, unless the library finds it.

    Excel passes over empty cells, errors and keys of another type. The library's bisection does not.
    """
    if mode in _EXACT or keys.text.startswith("{"):
        return None
    text = f"({keys.text})"
    if area := keys.area:
        filled = book.filled(area)
        values = [book.cell(address).value for address in filled]
        if len({*values}) == area.size and len({*map(type, values)}) == 1:
            return None
        _, rows, columns = zip(area.corner, *filled, strict=True)
        text = area._replace(bottom=max(rows), right=max(columns)).quoted

    def last(comparison: str) -> str:
        is_alike = f'(({text}<"")=ISNUMBER({value}))*({text}<>"")'  # only numbers are less than an empty text
        is_before = f"{is_alike}*({text}{comparison}({value}))"
        return f"XMATCH(1,IFERROR({is_before},0),0,-1)"

    if mode in (*_RISING, "-1"):
        return last(">=" if mode == "-1" else "<=")
    return f"IF({mode},IF(({mode})>0,{last('<=')},{last('>=')}),MATCH({value},{text},0))"
