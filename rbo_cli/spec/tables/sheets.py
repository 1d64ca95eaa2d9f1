"""From a workbook's sheet to rows of cells, as `cells.py` makes them from a text file."""

from collections import defaultdict
from pathlib import Path

from rbo_cli.spec.faults import listing, quote
from rbo_cli.spec.numbers import readings
from rbo_cli.spec.tables.cells import DATA_ROWS, Sheet, TableError, TextRow, read_sheet, rows_named, trim
from rbo_cli.spec.workbooks.book import COMPOUND, ZIPPED, Book, Cell, WorkbookError, open_book


def read_rows(path: Path, sheet: str | None = None, option: str = "`sheet`") -> Sheet:
    """Returns the rows of a workbook's sheet or of a text file. `option` is how the user names a sheet."""
    if not _is_workbook(path):
        rows = read_sheet(path)
        if sheet is not None:
            raise TableError(f"{path.name} is no workbook, and has no sheets; remove {option}")
        return rows
    try:
        book = open_book(path)
        return _rows(book, _only_sheet(book, option) if sheet is None else book.sheet_named(sheet))
    except WorkbookError as error:
        raise TableError(str(error) if path.name in str(error) else f"{path.name}: {error}") from None


def _is_workbook(path: Path) -> bool:
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return file.read(len(ZIPPED)) in (ZIPPED, COMPOUND)
    except OSError:
        return False  # the reader of text says why


def _only_sheet(book: Book, option: str) -> str:
    """Returns the one sheet with numbers, typed or calculated. A hidden one is read only if it is named."""

    def has_numbers(sheet: str) -> bool:
        return any(cell.formula or readings(_text(book, cell)) for cell in book.grid(sheet).cells.values())

    found = [sheet for sheet in book.sheets if has_numbers(sheet)]
    shown = [sheet for sheet in found if sheet not in book.hidden_sheets]
    if len(shown) == 1 or not book.sheets[1:]:
        return (shown or book.sheets)[0]
    cause = "several sheets with numbers" if shown else "no visible sheet with numbers"
    raise TableError(f"{book.file} has {cause}; choose {listing(map(quote, found or book.sheets), 'or')} with {option}")


def _rows(book: Book, sheet: str) -> Sheet:
    grid, texts = book.grid(sheet), defaultdict[int, dict[int, str]](dict)
    for (_, row, column), cell in grid.cells.items():
        if text := _text(book, cell):
            texts[row][column] = text
    title = f"{book.file}, sheet {quote(sheet)}"
    if len(texts) > DATA_ROWS:
        raise TableError(f"{title} is over the limit of {DATA_ROWS:,} rows; give the distribution instead")
    used = sorted({column for cells in texts.values() for column in cells})  # an empty column is only a margin
    rows = [
        TextRow(row, tuple(cells.get(column, "") for column in used[: used.index(max(cells)) + 1]))
        for row, cells in sorted(texts.items())
    ]
    hidden = [row.line for row in rows if row.line in grid.hidden_rows and any(map(readings, row.cells))]
    doubt = f"{title}, {rows_named(hidden)}: hidden or filtered out, but would be read; delete what is not meant"
    return Sheet(rows, "\t", title=title, doubts=(doubt,) if hidden else ())


def _text(book: Book, cell: Cell) -> str:
    """Returns a cell as text. A number has all its digits, and no second reading in which its point marks thousands."""
    if isinstance(cell.value, bool):
        return str(cell.value).upper()
    if not isinstance(cell.value, float):
        return trim(cell.value or "")
    text = book.as_date(cell) or repr(cell.value).removesuffix(".0")
    return text + "0" * (len({*readings(text).values()}) > 1)
