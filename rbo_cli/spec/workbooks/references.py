"""What a reference stands for: cells, a defined name, or a part of a table."""

import re

from rbo_cli.problem.workbooks import Address, Area
from rbo_cli.spec.faults import quote, suggest
from rbo_cli.spec.workbooks.book import Book, Table, WorkbookError

_ON_SHEET = re.compile(r"(?:'(?P<quoted>(?:[^']|'')+)'|(?P<plain>[^'!\[]+))!(?P<rest>.+)", re.DOTALL)
_CELL, _COLUMN, _ROW = r"\$?[A-Z]{1,3}\$?[1-9]\d*", r"\$?[A-Z]{1,3}", r"\$?[1-9]\d*"
_CELLS = re.compile(rf"{_CELL}(:{_CELL})?|{_COLUMN}:{_COLUMN}|{_ROW}:{_ROW}", re.IGNORECASE)
_IN_TABLE = re.compile(r"([^\[]+)(\[.*\])", re.DOTALL)
_BRACKETED = re.compile(r"\[((?:'.|[^][])*)\]", re.DOTALL)  # in which an apostrophe escapes the next character
_ELSEWHERE = re.compile(r"'?\[|'[^']*\[|[^!\[]*\.xl\w+'?!")  # [1]Sheet!A1, 'C:\[book.xlsx]Sheet'!A1, book.xlsx!name
_SHEET_AGAIN = re.compile(r"(.+!)([^!]+):\1([^!]+)")  # Sheet!A1:Sheet!B2


def refuse_other_workbooks(reference: str) -> None:
    if _ELSEWHERE.match(reference):
        raise WorkbookError("it reads another workbook; copy those values into this one")


def split(book: Book, reference: str) -> tuple[tuple[str, ...], str]:
    """Returns the sheets that a reference names, which are several in Jan:Dec!A1, and the rest of it."""
    refuse_other_workbooks(reference)
    if again := _SHEET_AGAIN.fullmatch(reference):
        reference = again.expand(r"\1\2:\3")
    if not (found := _ON_SHEET.fullmatch(reference)):
        return (), reference
    named = found["plain"] or found["quoted"].replace("''", "'")
    ends = [book.sheets.index(book.sheet_named(name)) for name in named.split(":")]
    return book.sheets[min(ends) : max(ends) + 1], found["rest"]


def cells(sheet: str, text: str) -> Area | None:
    """Returns the area that is written as B3, $B$3:C9, B:C or 3:9, or None for any other text."""
    from openpyxl.utils.cell import range_boundaries
    from openpyxl.xml.constants import MAX_COLUMN, MAX_ROW

    if not _CELLS.fullmatch(text):
        return None
    left, top, right, bottom = range_boundaries(text.upper())
    top, bottom = sorted((top or 1, bottom or MAX_ROW))
    left, right = sorted((left or 1, right or MAX_COLUMN))
    return Area(sheet, top, left, bottom, right) if bottom <= MAX_ROW and right <= MAX_COLUMN else None


def definition(book: Book, sheet: str | None, name: str) -> str | None:
    """Returns what a defined name stands for in formulas on this sheet."""
    return book.names.get((sheet, name.lower()), book.names.get((None, name.lower())))


def in_table(book: Book, reference: str, at: Address) -> Area | None:
    """Returns the area of a reference such as Loads[Force] in the cell `at`, or None if it names no table."""
    found = _IN_TABLE.fullmatch(reference)
    if not (table := book.tables.get((found[1] if found else reference).lower())):
        return None
    parts = [part.lower() for part in _BRACKETED.findall(found[2] if found else "") if part]
    names = [re.sub("'(.)", r"\1", part) for part in parts if not part.startswith("#")]
    if not {*names} <= {*table.columns}:
        raise WorkbookError(f"{quote(reference)} names a column that its table lacks; mend the formula")
    columns = [table.area.left + table.columns.index(name) for name in names] or [table.area.left, table.area.right]
    rows = [row for part in [p for p in parts if p.startswith("#")] or ["#data"] for row in _rows(table, part, at[1])]
    return Area(table.area.sheet, min(rows), min(columns), max(rows), max(columns))


def named_by_user(book: Book, reference: str) -> Area:
    """Returns the area of an input or output. Its sheet may be left out where that leaves no choice."""
    sheets, rest = split(book, reference.strip().removeprefix("="))
    scopes = [scope for scope, name in book.names if name == rest.lower()]
    local = sheets or (() if None in scopes else scopes)
    if local[1:]:
        raise WorkbookError(f"{quote(reference)} is on several sheets; name one, as in {local[0]}!{rest}")
    if (meaning := definition(book, next(iter(local), None), rest)) is not None:
        sheets, rest = split(book, meaning)
        if not (len(sheets) == 1 and (area := cells(sheets[0], rest))):
            raise WorkbookError(f"the name {quote(reference)} stands for {quote(meaning)}; give a cell or a range")
        return area
    if not (area := cells((sheets or book.sheets)[0], rest)):
        known = [name for _, name in book.names if not name.startswith("_xl")]
        fix = suggest(rest, known) if known else f'map it to a cell, as in {{B: "{Area(book.sheets[0], 3, 2, 3, 2)}"}}'
        raise WorkbookError(f"{quote(reference)} is neither a cell nor a defined name; {fix}")
    if not sheets and book.sheets[1:]:
        raise WorkbookError(f'the workbook has several sheets; name the one of {rest}, as in "{area}"')
    return area


def _rows(table: Table, part: str, own: int) -> tuple[int, ...]:
    """Returns the first and last row of a part of a table, such as #Totals."""
    top, bottom = table.area.top, table.area.bottom
    first, last = top + table.headers, bottom - table.totals
    parts = {"#all": (top, bottom), "#data": (first, last), "#headers": (top,) * table.headers}
    parts |= {"#totals": (bottom,) * table.totals, "#this row": (own,) * (first <= own <= last)}
    if not parts.get(part):
        raise WorkbookError(f"it reads the part {quote(part)} of a table, which has none; mend the formula")
    return parts[part]
