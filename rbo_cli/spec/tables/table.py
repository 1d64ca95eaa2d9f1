"""A CSV file or a workbook's sheet as a table of named columns. What has two readings is refused with its row."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, repeat
from pathlib import Path

from rbo_cli.spec.faults import listing, quote
from rbo_cli.spec.numbers import DECIMAL_MARKS, readings
from rbo_cli.spec.reader import Reader
from rbo_cli.spec.tables.cells import TOP_ROWS, Sheet, TableError, TextRow, is_unit, rows_named
from rbo_cli.spec.tables.layout import aligned, describes_columns, is_bracketed_units
from rbo_cli.spec.tables.sheets import read_rows
from rbo_cli.spec.workbooks.book import RECALCULATE, UNSAVED
from rbo_cli.spec.yaml.document import Node

__all__ = [
    "DataTable",
    "TableError",
    "is_checked",
    "path_at",
    "read_table",
    "refuse_doubts",
    "sheet_at",
    "table_at",
    "table_of",
]

_PREAMBLE = 30  # rows of titles and notes that may stand above a header
_FAR_LARGER = 10  # times every decimal: a whole number that is more likely of their size with thousands
_INCHES = re.compile(r'(?:(\d{1,6})[ -])?(\d{1,2})[/⁄](2|4|8|16|32|64) ?(?:"|in\.?)?')
# A number with a unit or a bound's sign, or a mark for a missing one.
_NEAR_NUMBER = re.compile(r"[<>≤≥~]?\s*[-+−–]?[.,]?\d[\d.,'’\s]*(\s\S{1,5})?|n/?a|nan|[-+]?inf|#\w+[/!?].*", re.I)
_UNIT_BEHIND = re.compile(r"(?<=\S)\s*(\[[^][]*\]|\([^()]*\))$")
_VERDICT = re.compile("broken?|fail(ed|ure)?|missing|invalid|lost|none|no data|not .*|run-?out", re.I)


@dataclass(frozen=True)
class DataTable:
    file: str
    names: tuple[str, ...]  # "1", "2", ... where the file has no header
    body: Sequence[TextRow]
    separator: str | None
    doubts: tuple[str, ...] = ()  # about rows that were skipped or may be misread, whatever the column

    @property
    def rows(self) -> tuple[int, ...]:
        """Each row's line in the file."""
        return tuple(row.line for row in self.body)

    def find(self, name: str) -> str:
        """Returns the column's name as the file has it.

        Letter case, spaces and a unit in brackets count only where they tell columns apart.
        """
        found = (
            [own for own in self.names if own == name]
            or [own for own in self.names if _key(own) == _key(name)]
            or [own for own in self.names if self.matches(own, name)]
        )
        if len(found) > 1:
            fix = f"choose from {listing(map(quote, found), 'or')}" if len(set(found)) > 1 else "rename all but one"
            raise TableError(f"{self.file} has {len(found)} columns named {quote(name)}; {fix}")
        if not found:
            raise TableError(f"{self.file} has no column {quote(name)}; choose from {listing(self.names, 'or')}")
        return found[0]

    def matches(self, own: str, name: str) -> bool:
        return _key(name) in (_key(own), _key(_UNIT_BEHIND.sub("", own)))

    def texts(self, name: str) -> tuple[str, ...]:
        column = self.names.index(self.find(name))
        return tuple(row.cells[column] if column < len(row.cells) else "" for row in self.body)

    def is_numeric(self, name: str) -> bool:
        """Whether most cells that are filled hold numbers, so that any other is a typo."""
        filled = [cell for cell in self.texts(name) if cell]
        return 2 * sum(bool(readings(cell)) for cell in filled) > len(filled)

    def numbers(self, name: str) -> tuple[float, ...]:
        cells = list(zip(self.body, self.texts(name), strict=True))
        found = [readings(cell) or _inches(cell) for _, cell in cells]
        marks = set(DECIMAL_MARKS)  # the decimal marks that every cell so far allows
        for (row, cell), reading in zip(cells, found, strict=True):
            if cell == UNSAVED:
                raise self.fault(row, name, f"its formula has no saved value; {RECALCULATE}")
            if not reading:
                raise self._no_number(row, name, cell)
            if not (marks := marks & reading.keys()):
                raise self.fault(row, name, f"{quote(cell)} has another decimal mark than the rows above; use one")
        for (row, cell), reading in zip(cells, found, strict=True):
            if len({reading[mark] for mark in marks}) > 1:
                marks = {self._decimal_mark(row, name, cell)}
        mark = marks.pop()
        return tuple(reading[mark] for reading in found)

    def gaps(self, name: str) -> Iterator[tuple[int, str]]:
        """Yields the place of each row that has no number in this column, with the fault."""
        for place, (row, cell) in enumerate(zip(self.body, self.texts(name), strict=True)):
            if not (readings(cell) or _inches(cell)):
                yield place, str(self._no_number(row, name, cell))

    def _no_number(self, row: TextRow, name: str, cell: str) -> TableError:
        cause = f"{quote(cell)} is not a number" if cell else "the cell is empty"
        return self.fault(row, name, f"{cause}; write the number alone, with no unit, or remove the row")

    def filled(self, name: str) -> "DataTable":
        """The rows that have something in this column."""
        return replace(self, body=[row for row, cell in zip(self.body, self.texts(name), strict=True) if cell])

    def without(self, rows: Collection[TextRow]) -> "DataTable":
        return replace(self, body=[row for row in self.body if row not in rows])

    def place(self, rows: Iterable[TextRow]) -> str:
        """Returns the file and these rows, as a message begins."""
        return f"{self.file}, {rows_named([row.line for row in rows])}"

    def thousands(self, name: str) -> Iterator[str]:
        """Yields a doubt where 1.234 is taken for a decimal, though it stands among whole numbers such as 987."""
        cells, values = self.texts(name), self.numbers(name)
        marked = [place for place, cell in enumerate(cells) if re.search("[.,]", cell)]
        large = [readings(cells[place]) for place in marked]
        if marked and all(len({*each.values()}) > 1 for each in large):
            whole = [abs(value) for value, cell in zip(values, cells, strict=True) if not re.search("[.,]", cell)]
            if max(whole, default=0) > _FAR_LARGER * max(abs(values[place]) for place in marked):
                row, cell, other = self.body[marked[0]], cells[marked[0]], max(large[0].values(), key=abs)
                cause = f"{quote(cell)} is read as {values[marked[0]]:g}"
                yield str(self.fault(row, name, f"{cause}; if {other:.0f} is meant, write thousands with no mark"))

    def only_column(self, option: str, besides: Collection[str] = ()) -> str:
        """The one column of numbers, apart from one that counts the rows. `option` is how the user names a column."""
        numeric = (
            [name for name in self.names if name not in besides and self.is_numeric(name)]
            if self.names[1:]
            else self.names
        )
        counting = tuple(str(count + 1) for count in range(len(self.body)))
        if numeric[1:] and self.texts(numeric[0]) == counting:
            numeric = numeric[1:]
        if not numeric:
            raise TableError(f"{self.file} has no column of numbers; write numbers alone, with no units")
        if numeric[1:]:
            raise TableError(f"{self.file} has several columns; choose {listing(numeric, 'or')} with {option}")
        return numeric[0]

    def _decimal_mark(self, row: TextRow, name: str, cell: str) -> str:
        """For a column of cells such as 1,234: the mark of the other columns, or the one usual with the separator."""
        if len(self._marks_shown) == 1:
            return next(iter(self._marks_shown))
        if (usual := "," if self.separator == ";" else ".") in cell:
            return usual
        fix = "write thousands with no mark, or add a 0 to one value's decimals"
        raise self.fault(row, name, f"the mark in {quote(cell)} may be for decimals or for thousands; {fix}")

    @cached_property
    def _marks_shown(self) -> set[str]:
        found = (readings(cell) for row in self.body for cell in row.cells)
        return {mark for reading in found if len(reading) == 1 for mark in reading}

    def fault(self, row: TextRow, name: str, message: str) -> TableError:
        if row is self.body[0] and not any(map(readings, row.cells)):
            message += " (if it is the header, leave an empty row above it)"
        return TableError(f"{self.file}, row {row.line}, column {quote(name)}: {message}")


def read_table(path: Path, column: str | None = None, sheet: str | None = None, option: str = "`sheet`") -> DataTable:
    rows = read_rows(path, sheet, option)
    return table_of(rows.title or path.name, rows, column)


def table_of(file: str, sheet: Sheet, column: str | None = None) -> DataTable:
    """Returns the table in these rows. A `column` that is wanted helps to tell the header from the rows around it."""
    if not sheet.rows:
        raise TableError(f"{file} is empty; give it a header and rows of numbers")
    tables: Iterator[DataTable] = (_table(file, sheet, header) for header in _headers(sheet.rows, column is not None))
    table = next(tables)
    tables = chain(tables, _under_marked_header(file, sheet))
    if column is not None and not any(table.matches(name, column) for name in table.names):
        table = next((other for other in tables if any(other.matches(name, column) for name in other.names)), table)
    if not table.body:
        raise TableError(next(iter(table.doubts), f"{file} has no rows of numbers under its header; add them"))
    for row in table.body:
        if len(row.cells) > len(table.names):
            cause = f"it has {len(row.cells)} cells, and the header has {len(table.names)}"
            fix = "name every column, and use semicolons between cells that hold commas"
            raise TableError(f"{file}, row {row.line}: {cause}; {fix}")
    return table


def refuse_doubts(doubts: Iterable[str], key: str = "`checked: true`") -> None:
    """Raises all the doubts as one error, since the one `key` that says that the user has looked passes them all."""
    if found := list(dict.fromkeys(doubts)):
        raise TableError("\n  ".join(found) + f". If the file is right as it stands, give {key}")


def is_checked(reader: Reader, fields: Mapping[str, Node]) -> bool:
    return "checked" in fields and reader.boolean(fields["checked"])


def path_at(reader: Reader, node: Node) -> Path | None:
    """Of a data file, which is given relative to the problem file."""
    if (text := reader.text(node)) is None:
        return None
    reader.files.append(reader.folder / text.strip().replace("\\", "/"))
    return reader.files[-1]


def sheet_at(reader: Reader, fields: Mapping[str, Node]) -> str | None:
    return reader.text(fields["sheet"]) if "sheet" in fields else None


def table_at(reader: Reader, fields: Mapping[str, Node], key: str, column: str | None = None) -> DataTable | None:
    """Returns the table in the file that `key` names, on the `sheet` that may stand beside it."""
    node = fields[key]
    if (path := path_at(reader, node)) is None:
        return None
    try:
        return read_table(path, column, sheet_at(reader, fields))
    except TableError as error:
        reader.fault(node, str(error))
        return None


def _headers(rows: Sequence[TextRow], guided: bool) -> Iterator[int | None]:
    """The places of the rows that may be the header, the likeliest first. None stands for no header."""
    data = [any(_NEAR_NUMBER.fullmatch(cell) or readings(cell) for cell in row.cells) for row in rows[:TOP_ROWS]]
    widths = Counter(row.filled for row, is_data in zip(rows, data, strict=False) if is_data)
    width = max(widths, key=lambda count: (widths[count], count), default=0)
    first = next((k for k, is_data in enumerate(data) if is_data and _starts_body(rows, data, k, width)), 1)
    above = [k for k in range(first) if not data[k] and not is_bracketed_units(rows[k])]
    header = above[-1] if above else None
    while not guided and header and header - 1 in above and _may_be_observation(rows[header], rows[header - 1]):
        header -= 1
    yield header
    yield from (k for k in range(min(_PREAMBLE, len(rows))) if not data[k])
    # A header may hold numbers, as in `mix,7,28`, but a row under a full header is never one.
    if (
        first < len(rows)
        and not any(rows[k].filled >= width for k in above)
        and not all(map(readings, rows[first].cells))
    ):
        yield first


def _may_be_observation(row: TextRow, above: TextRow) -> bool:
    """Of two rows of text the lower may be an observation that is no number, which must not vanish as the header."""
    if row.filled == above.filled == 1 and _VERDICT.fullmatch(row.cells[-1]):
        return True
    if above.line + 1 < row.line or above.filled < row.filled:
        return False
    if row.filled > 1:
        return True
    # In a single column, a title has more words than a name, and a name has letters and no number of its own.
    name, title = row.cells[-1], above.cells[-1]
    is_name = re.search(r"[^\W\d]", name) and not re.search(r"\b\d", name)
    return not (is_name and len(title.split()) > 1)


def _starts_body(rows: Sequence[TextRow], data: Sequence[bool], place: int, width: int) -> bool:
    """A narrow row with a number, such as `Samples: ; 8`, is a note if a full header follows it soon."""
    later = range(place + 1, min(place + 10, len(data)))
    return rows[place].filled >= width or not any(not data[k] and rows[k].filled >= width for k in later)


def _table(file: str, sheet: Sheet, header: int | None) -> DataTable:
    rows = sheet.rows
    if header is None:
        names, body = tuple(str(place + 1) for place in range(len(rows[0].cells))), rows
    else:
        names = tuple(cell or str(place + 1) for place, cell in enumerate(rows[header].cells))
        body = rows[header + 1 :]
    numeric = [
        any(readings(cell) for row in body[:_PREAMBLE] for cell in row.cells[k : k + 1]) for k in range(len(names))
    ]
    while body and (is_bracketed_units(body[0]) or (header is not None and _describes(body[0], numeric))):
        names, body = _told_apart(names, body[0]), body[1:]
    if sheet.title:  # a workbook's cells cannot slip into another column, so a remark beside the table does no harm
        names += tuple(str(place + 1) for place in range(len(names), max(len(row.cells) for row in rows)))
    doubts = list(sheet.doubts)
    if sheet.separator == " ":
        body, unsure = aligned(body, len(names))
        if unsure:
            cause = "there are fewer cells than columns, and the last ones would be taken as empty"
            doubts.append(f"{file}, {rows_named(unsure)}: {cause}; part the cells with commas or semicolons")
    below = [row for row in sheet.comments if header is None or row.line > rows[header].line]
    if skipped := [row for row in below if _may_be_data(row, len(names))]:
        cause = f"{quote(skipped[0].cells[0])} starts with #, and its row would be skipped as a comment"
        fix = "if that is a name, put it in quotes, and if it is an error, mend the cell"
        doubts.append(f"{file}, {rows_named([row.line for row in skipped])}: {cause}; {fix}")
    return DataTable(file, names, body, sheet.separator, tuple(doubts))


def _told_apart(names: tuple[str, ...], under: TextRow) -> tuple[str, ...]:
    """Columns of one name take what differs in the row under it, such as the axis or the unit, in brackets."""
    pairs = list(zip(names, chain(under.cells, repeat("")), strict=False))
    differ = {name for name, _ in pairs if len({cell for other, cell in pairs if other == name}) > 1}
    return tuple(f"{name} ({cell.strip('[]()')})" if name in differ and cell else name for name, cell in pairs)


def _under_marked_header(file: str, sheet: Sheet) -> Iterator[DataTable]:
    """With the last comment above the rows as the header."""
    for last in [row for row in sheet.comments if row.line < sheet.rows[0].line][-1:]:
        cells = tuple(filter(None, (last.cells[0].lstrip("# "), *last.cells[1:])))
        yield _table(file, replace(sheet, rows=[TextRow(last.line, cells), *sheet.rows]), 0)


def _describes(row: TextRow, numeric: Sequence[bool]) -> bool:
    return not any(map(readings, row.cells)) and describes_columns(row, numeric)


def _may_be_data(comment: TextRow, width: int) -> bool:
    """Returns whether a comment is a spreadsheet's error such as #NV, or holds a number and fits into the columns."""
    first, *others = comment.cells
    if re.fullmatch(r"#{6,}|#[^\W\da-z][A-Z/0.]+[!?]?", first) and width > len(others):
        return not any(map(is_unit, others))
    cells = [cell for cell in (first.lstrip("# "), *others) if cell]
    return len(cells) <= width and any(map(readings, cells))


def _key(name: str) -> str:
    return "".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())


def _inches(cell: str) -> dict[str, float]:
    """Such as 5 7/8 or 5⅞. Only halvings in their lowest terms count, as other fractions are more likely dates."""
    found = _INCHES.fullmatch(
        unicodedata.normalize("NFKC", re.sub(r"(?<=\d)(?=[¼-¾⅛-⅞])", " ", cell.replace("″", '"')))
    )
    if not found or int(found[2]) % 2 == 0 or int(found[2]) > int(found[3]):
        return {}
    return dict.fromkeys(DECIMAL_MARKS, int(found[1] or 0) + int(found[2]) / int(found[3]))
