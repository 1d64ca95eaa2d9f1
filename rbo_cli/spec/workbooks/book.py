"""An .xlsx file's cells, each with its formula and its saved value. Pictures, charts and macros are never opened."""

import re
import warnings
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache, cached_property, lru_cache
from importlib.util import find_spec
from io import BytesIO
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, fromstring, iterparse

from rbo_cli.problem.workbooks import Address, Area, ErrorValue, Value
from rbo_cli.spec.faults import listing, quote

WORKBOOK_SIZE = 50_000_000  # bytes of the file, and of its sheets when unpacked, which take about ten seconds to read
ZIPPED, COMPOUND = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"  # how .xlsx and .ods files begin; and .xls and encrypted ones
UNSAVED = ErrorValue("#UNSAVED!")  # stands for the value of a formula that was never calculated
UNREADABLE = "#UNREADABLE!"
RECALCULATE = "open the workbook in Excel or LibreOffice, recalculate it, and save it"


class WorkbookError(ValueError):
    """The message holds the place, the cause and the likely fix."""


class Cell(NamedTuple):
    value: Value
    formula: str | None = None  # without its equals sign; "" for a what-if data table
    array: Area | None = None  # all the cells that an array formula fills
    style: int = 0


class Table(NamedTuple):
    """What Excel calls a table, whose columns formulas can refer to by name."""

    area: Area
    columns: tuple[str, ...]  # in lower case
    headers: int  # rows
    totals: int


@dataclass
class Grid:
    cells: dict[Address, Cell] = field(default_factory=dict)  # without the empty ones
    hidden_rows: set[int] = field(default_factory=set)

    @cached_property
    def columns(self) -> Mapping[int, list[int]]:
        """Returns the rows that are filled in each column."""
        columns = defaultdict(list)
        for _, row, column in sorted(self.cells):
            columns[column].append(row)
        return columns


def open_book(path: Path) -> "Book":
    try:
        with path.open("rb") as file:
            return _book(path.name, file.read(WORKBOOK_SIZE + 1))
    except OSError as error:
        raise WorkbookError(f"{path}: {error.strerror}; check the path") from None


def require(package: str, file: str) -> None:
    if not find_spec(package):
        raise WorkbookError(f"{file} is a workbook: install the extra [excel], or run `pip install {package}`")


class Book:
    """A sheet is read when it is first asked for."""

    def __init__(self, file: str, data: bytes) -> None:
        from openpyxl.reader.excel import ExcelReader

        self.file = file
        self.grid = cache(self._read_grid)
        with self._reading():
            self._reader = reader = ExcelReader(BytesIO(data), read_only=True, keep_links=False)
            if {"mimetype", "xl/workbook.bin"} & {*reader.valid_files}:
                raise WorkbookError(f"{file} is an .ods or .xlsb file; save it as .xlsx")
            parts = [part for part in reader.archive.infolist() if part.filename.endswith((".xml", ".rels"))]
            _mind_the_size(file, sum(part.file_size for part in parts))
            reader.read_manifest()
            reader.read_strings()
            reader.read_workbook()
            found = list(reader.parser.find_sheets())
            self._parts = {sheet.name: link.target for sheet, link in found if link.Type.endswith("/worksheet")}
            self.sheets: tuple[str, ...] = tuple(self._parts)
            self.hidden_sheets = {sheet.name for sheet, _ in found if sheet.state != "visible"}
            scopes = dict(enumerate(sheet.name for sheet in reader.parser.sheets))
            # By the sheet to which a name is local, or None, and the name in lower case.
            self.names: Mapping[tuple[str | None, str], str] = {
                (scopes.get(name.localSheetId), name.name.lower()): (name.attr_text or "").removeprefix("=")
                for name in reader.parser.defined_names.definedName
            }
            settings = fromstring(reader.archive.read(reader.parser.workbook_part_name)).find("{*}calcPr")
        switches = {} if settings is None else {key: _is_on(value) for key, value in settings.items()}
        self.iterates = switches.get("iterate", False)
        self.rounds_as_displayed = not switches.get("fullPrecision", True)
        self._awaits_calculation = switches.get("fullCalcOnLoad", False)
        if not self.sheets:
            raise WorkbookError(f'{file} has no sheet to read; save it as "Excel Workbook", not as "Strict Open XML"')

    def sheet_named(self, name: str) -> str:
        """Returns the name as the workbook has it. Letter case does not count, nor do spaces at its ends."""
        found = [own for own in self.sheets if own.lower() == name.lower()]
        for own in found or (own for own in self.sheets if own.strip().lower() == name.strip().lower()):
            return own
        raise WorkbookError(f"there is no sheet {quote(name)}; choose from {listing(map(quote, self.sheets), 'or')}")

    def cell(self, address: Address) -> Cell:
        return self.grid(address[0]).cells.get(address) or Cell(None)

    def filled(self, area: Area) -> list[Address]:
        """Returns the cells of an area that are not empty. The area may have a million rows."""
        return [
            (area.sheet, row, column)
            for column, rows in self.grid(area.sheet).columns.items()
            if area.left <= column <= area.right
            for row in rows[bisect_left(rows, area.top) : bisect_right(rows, area.bottom)]
        ]

    @cached_property
    def tables(self) -> Mapping[str, Table]:
        """Returns the tables by their names in lower case."""
        from openpyxl.packaging.relationship import get_dependents, get_rels_path

        archive, found = self._reader.archive, {}
        with self._reading():
            for sheet, part in self._parts.items():
                links = get_dependents(archive, rels) if (rels := get_rels_path(part)) in archive.namelist() else ()
                for table in (fromstring(archive.read(link.target)) for link in links if link.Type.endswith("/table")):
                    columns = tuple(
                        _unescaped(one.attrib["name"]).lower() for one in table.iterfind("*/{*}tableColumn")
                    )
                    rows = int(table.get("headerRowCount", 1)), int(table.get("totalsRowCount", 0))
                    found[table.attrib["displayName"].lower()] = Table(
                        _area(sheet, table.attrib["ref"]), columns, *rows
                    )
        return found

    def as_date(self, cell: Cell) -> str | None:
        """Returns the date or time that a number is shown as, if it is."""
        from openpyxl.utils.datetime import from_excel

        if not isinstance(cell.value, float) or cell.style not in self._date_styles:
            return None
        try:
            return str(from_excel(cell.value, self._reader.wb.epoch)).removesuffix(" 00:00:00")
        except (OverflowError, ValueError):
            return "#DATE!"

    @cached_property
    def _date_styles(self) -> set[int]:
        from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format

        if "xl/styles.xml" not in self._reader.valid_files:
            return set()
        with self._reading():
            styles = fromstring(self._reader.archive.read("xl/styles.xml"))
            own = {int(one.attrib["numFmtId"]): one.get("formatCode") for one in styles.iterfind("*/{*}numFmt")}
            used = [int(one.get("numFmtId", 0)) for one in styles.iterfind("{*}cellXfs/{*}xf")]
        return {style for style, key in enumerate(used) if is_date_format(own.get(key, BUILTIN_FORMATS.get(key)))}

    def _read_grid(self, sheet: str) -> Grid:
        """Returns a sheet's cells. openpyxl's loader gives formulas or values, so its parser is asked for both."""
        from openpyxl.worksheet._reader import ROW_TAG, WorkSheetParser

        grid = Grid()
        with self._reading(), self._reader.archive.open(self._parts[sheet]) as source:
            parser = WorkSheetParser(None, self._reader.shared_strings, data_only=True)
            for row in (element for _, element in iterparse(source) if element.tag == ROW_TAG):
                number, parsed = parser.parse_row(row)
                if _is_on(row.get("hidden")):
                    grid.hidden_rows.add(number)
                for element, entry in zip(row, parsed, strict=True):
                    cell = _cell(sheet, parser, element, entry)
                    if cell.value is not None:
                        grid.cells[sheet, number, entry["column"]] = cell
                row.clear()
        formulas = {address: cell for address, cell in grid.cells.items() if cell.formula is not None}
        # Programs that write workbooks without calculating them save 0 for every formula.
        if self._awaits_calculation and all(cell.value == 0 for cell in formulas.values()):
            grid.cells |= {address: cell._replace(value=UNSAVED) for address, cell in formulas.items()}
        for cell in formulas.values():
            _mind_the_size(self.file, len(grid.cells) + (cell.array.size if cell.array else 0), cells=True)
            for address in cell.array.addresses() if cell.array else ():
                own = grid.cells.get(address, Cell(UNSAVED if cell.value is UNSAVED else ""))
                grid.cells[address] = own._replace(formula=cell.formula, array=cell.array)
        return grid

    @contextmanager
    def _reading(self) -> Iterator[None]:
        """Turns whatever the libraries raise for a damaged file, which is of many kinds, into one error."""
        try:
            with warnings.catch_warnings(action="ignore"):
                yield
        except WorkbookError:
            raise
        except Exception as error:
            cause = f"{self.file} is damaged, or is no .xlsx workbook ({type(error).__name__})"
            raise WorkbookError(f"{cause}; open it in Excel, and save it as .xlsx") from None


@lru_cache(maxsize=2)  # a problem names its workbook several times, and a sweep loads the problem many times
def _book(file: str, data: bytes) -> Book:
    if data.startswith(COMPOUND):
        if "EncryptedPackage".encode("utf-16-le") in data:
            raise WorkbookError(f"{file} is encrypted; save a copy without the password")
        raise WorkbookError(f"{file} is in the old .xls format, or is encrypted; save it as .xlsx, with no password")
    _mind_the_size(file, len(data))
    require("openpyxl", file)
    return Book(file, data)


def _mind_the_size(file: str, size: int, cells: bool = False) -> None:
    if size * (len('<c r="A1"><v>0</v></c>') if cells else 1) > WORKBOOK_SIZE:
        cause = f"{file} is over the limit of {WORKBOOK_SIZE:,} bytes, as it is or unpacked"
        raise WorkbookError(f"{cause}; save a copy with only the sheets that you use")


def _cell(sheet: str, parser: Any, element: Element, entry: Mapping[str, Any]) -> Cell:
    value, kind = entry["value"], entry["data_type"]
    if value is not None and kind != "b":
        value = float(value) if kind == "n" else ErrorValue(value) if kind == "e" else _unescaped(str(value))
    if element.find("{*}f") is None:
        return Cell(value, style=entry["style_id"] or 0)
    if value is None:
        value = "" if kind == "str" and element.find("{*}v") is not None else UNSAVED
    try:
        formula = parser.parse_formula(element)
    except Exception:  # a copy of a formula that openpyxl cannot move, which matters only if an output depends on it
        formula = UNREADABLE
    text = formula if isinstance(formula, str) else getattr(formula, "text", "")
    array = None if isinstance(formula, str) else _area(sheet, formula.ref)
    return Cell(value, text.removeprefix("=").replace("_x000D_", ""), array, entry["style_id"] or 0)


def _area(sheet: str, reference: str) -> Area:
    from openpyxl.utils.cell import range_boundaries

    left, top, right, bottom = range_boundaries(reference)
    return Area(sheet, top, left, bottom, right)


def _is_on(switch: str | None) -> bool:
    return switch in ("1", "true")


def _unescaped(text: str) -> str:
    """Returns the text with its control characters, which a workbook holds as _x000D_."""
    return re.sub("_x(00[01][0-9a-fA-F])_", lambda code: chr(int(code[1], 16)), text)
