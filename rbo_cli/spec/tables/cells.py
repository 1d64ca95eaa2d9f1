"""From a text file to rows of cells. `table.py` makes a table of them, wherever they came from."""

import csv
import io
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from rbo_cli.spec.decoding import decode
from rbo_cli.spec.faults import listing, quote
from rbo_cli.spec.numbers import readings

DATA_SIZE = 20_000_000  # bytes: 200 for each of the most rows
DATA_ROWS = 100_000
TOP_ROWS = 300  # that show the separator and the width of a table: far more than any titles and notes above it

_SEPARATORS = "\t;|, "  # a comma or a space may also stand inside a number, so they come last
_DECLARED = re.compile(r'\A"?sep=(.)"?[ \t;,]*$', re.IGNORECASE | re.MULTILINE)  # Excel's first line
_ONE_NUMBER = re.compile(r"[+-]?(\d+|\d{1,3}([ .,]\d{3})+)([.,]\d+)?([eE][+-]?\d+)?%?")
_COMMENT = re.compile(r"^#(?![A-Z]+[/!?]).*", re.MULTILINE)  # not a spreadsheet's #N/A or #DIV/0!
_FENCE = re.compile(r"^(?:```|~~~)\w*$", re.MULTILINE)  # of Markdown, around a pasted table
_INVISIBLE = re.compile("[\xad\u200b\u200e\u200f\u202a-\u202e\u2060-\u2069]")
_WORD = re.compile(r'"[^"]*"|\S+')
# A width and a type, as in the files of the US Geological Survey; a section's axis; or a power of ten.
_FORMAT = re.compile(r"\d{1,2}[sdn]|([uvxyz])-\1|[x×] ?10\^?[-⁻]?[\d⁰¹²³⁴-⁹]{1,2}")
_UNIT = re.compile(
    r"[kMGmcdhµμu]?(m|g|N|Pa|pa|PA|s|Hz|J|W|V|l|L|Nm|Nmm|bar|rad|Wh)|daN|[%°]|[thKCF]|"
    r"(?i:in|inch(es)?|ft|feet|lbs?|lbf|kips?|[kp]si|p[slc]f|k[sl]f|tons?|tonnes?|mph|kt|kts|kn|knots|n?mi|cfs|ppm"
    r"|yrs?|years?|mo|dy|days?|hrs?|hours?|mn|min|sec|deg[tcf]?|cycles|rpm|kg|mm|cm|mpa|eur|usd|gbp|chf)"
)


class TableError(ValueError):
    """The message holds the place, the cause and the likely fix."""


@dataclass(frozen=True)
class TextRow:
    line: int
    cells: tuple[str, ...]  # trimmed, and without the empty ones at the end
    spans: tuple[tuple[int, int], ...] = ()  # where spaces part the cells: each one's start and end in the line

    @property
    def filled(self) -> int:
        return sum(map(bool, self.cells))


@dataclass(frozen=True)
class Sheet:
    rows: Sequence[TextRow]  # without the empty ones
    separator: str | None  # None for a single column
    comments: Sequence[TextRow] = ()  # the lines that start with #
    title: str = ""  # of a workbook's sheet, with its file; "" for a text file
    doubts: tuple[str, ...] = ()


def read_sheet(path: Path) -> Sheet:
    text = _FENCE.sub("", decode(_read(path)))
    if "\x00" in text:
        raise TableError(f"{path.name} is not text; save it as CSV")
    if declared := _DECLARED.match(text):
        separator, text = declared[1], text[declared.end() :]
        return Sheet(_rows(path, text, separator), separator)
    text = _with_header_unmarked(text)
    bare = _COMMENT.sub("", text)
    found = _separator(path, bare)
    rows, lines = _rows(path, bare, found), text.split("\n")
    if found == " ":
        rows = [replace(row, spans=tuple(word.span() for word in _WORD.finditer(lines[row.line - 1]))) for row in rows]
    comments = [
        TextRow(number, tuple(filter(None, map(trim, line.split(found or "\n")))))
        for number, line in enumerate(lines, 1)
        if _COMMENT.match(line)
    ]
    return Sheet(rows, found, comments)


def cells_of(line: str, separator: str) -> list[str]:
    """Returns one line's cells, unquoted and trimmed. Raises `csv.Error` where the line cannot be split."""
    return [trim(cell) for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])]


def rows_named(lines: Sequence[int]) -> str:
    return f"row{'s' * (len(lines) > 1)} {listing(map(str, lines))}"


def is_unit(cell: str) -> bool:
    """Such as kg/m, 10^6 mm4 or %; or what else describes a column, such as 10d, y-y or ×10³."""
    words = re.findall(r"[^\W\d_]+|[%°]", re.sub(r"^[x×]\s*10", "", cell))
    is_quantity = re.match(r"[-+<>]?\s*[.,]?\d", cell) and not re.match(r"1/|10\S* ", cell)
    return bool(_FORMAT.fullmatch(cell) or (words and all(map(_UNIT.fullmatch, words)) and not is_quantity))


def _read(path: Path) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise TableError(f"{path} is not a file; give a CSV file's path")
        with path.open("rb") as file:
            data = file.read(DATA_SIZE + 1)
    except OSError as error:
        raise TableError(f"{path}: {error.strerror}; check the path") from None
    if len(data) > DATA_SIZE:
        raise TableError(f"{path.name} is over the limit of {DATA_SIZE:,} bytes; keep only the columns that you use")
    return data


def _with_header_unmarked(text: str) -> str:
    """The last comment above the numbers is often the header; or it holds units, and the header is the one before."""
    first = re.search(r"^[^#\n]*\w", text, re.MULTILINE)
    top, rest = (text[: first.start()], text[first.start() :]) if first else (text, "")
    comments = list(_COMMENT.finditer(top)) if re.match(r"\s*[+-]?\.?\d", rest) else []
    words = [[word for word in re.split(r"[\s,;|]+", comment[0][1:]) if word] for comment in comments[-2:]]
    units = words[1:] and len(words[0]) == len(words[1]) < 2 * sum(is_unit(word.strip("[]()")) for word in words[1])
    if words and all(map(readings, words[-1])):  # that is a row, or a remark such as a year
        return text
    for comment in comments[-2 if units else -1 :]:
        top = f"{top[: comment.start()]} {top[comment.start() + 1 :]}"
    return top + rest


def _separator(path: Path, text: str) -> str | None:
    """The first separator that splits most lines of numbers."""
    lines = [line for line in map(str.strip, text.split("\n", TOP_ROWS)[:TOP_ROWS]) if re.search(r"\w", line)]
    numbered = [re.sub(r'"[^"]*"', "0", line) for line in lines if re.search(r"\d", line)]
    for separator in _SEPARATORS:
        split = [line for line in numbered if separator in line]
        if separator in ", " and any(separator in line for line in lines if _ONE_NUMBER.fullmatch(line)):
            if (columns := _splits_numbers(lines, separator)) is None:
                line = next(line for line in lines if separator in line and _ONE_NUMBER.fullmatch(line))
                fix = "put a header of one word above a single column, or separate the columns with semicolons"
                raise TableError(f"{path.name}: {quote(line)} may be one number or two; {fix}")
            if not columns:
                return None
        if 2 * len(split) > len(numbered) or (separator in "\t;" and any(separator in line for line in lines[-1:])):
            return separator
    return None


def _splits_numbers(lines: Sequence[str], separator: str) -> bool | None:
    """Whether lines such as 41,2 hold two columns, or None if nothing tells."""
    first = next(index for index, line in enumerate(lines) if _ONE_NUMBER.fullmatch(line))
    header, body = lines[first - 1] if first else None, lines[first:]
    starts = [line.split(separator)[0] for line in body]
    if len(body) > 2 and starts == [str(count + 1) for count in range(len(body))]:
        return True
    if header is not None and separator not in re.sub(r'"[^"]*"', "", header):
        return False
    if any(separator in line and not _ONE_NUMBER.fullmatch(line) for line in body):
        return True
    # In a header, `strength, MPa` may be one name, and `year,peak` is two.
    two_names = header is not None and separator == "," and ", " not in header
    return True if two_names and all(separator in line for line in body) else None


def _rows(path: Path, text: str, separator: str | None) -> list[TextRow]:
    reader = csv.reader(io.StringIO(text), delimiter=separator or "\x1f", skipinitialspace=True)
    rows, line = [], 1
    try:
        for record in reader:
            cells = [trim(cell) for cell in record]
            if any(cell.count("\n") > 2 for cell in record):  # a header may wrap; this has swallowed rows
                raise csv.Error("a quote is not closed")
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                rows.append(TextRow(line, tuple(cells)))
            if len(rows) > DATA_ROWS + TOP_ROWS:  # the header and the notes above it do not count
                fix = "split a table of cases, and for tests give the distribution instead"
                raise TableError(f"{path.name} is over the limit of {DATA_ROWS:,} rows; {fix}")
            line = reader.line_num + 1
    except csv.Error as error:
        raise TableError(f"{path.name}, row {line}: {error}; check the quotes") from None
    return rows


def trim(cell: str) -> str:
    """Returns the cell with single plain spaces and composed accents, and without invisible marks."""
    return " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", cell)).split())
