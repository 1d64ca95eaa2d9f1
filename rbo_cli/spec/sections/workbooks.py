"""The keys of a `workbook` model: the file, and the cell of each input and output."""

import pickle
import re
import unicodedata
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import cast

from rbo_cli.problem.models import Model, WorkbookModel
from rbo_cli.problem.workbooks import Address, Area, LabelledCell, Value
from rbo_cli.spec import limits
from rbo_cli.spec.faults import quote
from rbo_cli.spec.reader import Reader
from rbo_cli.spec.sections.solver_files import existing
from rbo_cli.spec.workbooks.book import RECALCULATE, UNSAVED, Book, WorkbookError, open_book, require
from rbo_cli.spec.workbooks.extract import extract
from rbo_cli.spec.workbooks.references import named_by_user
from rbo_cli.spec.yaml.document import Node


def references(reader: Reader, node: Node | None) -> dict[str, Node]:
    """Returns each of our names with the node that gives its cells. In a list, the workbook has the same names."""
    if node and isinstance(node.value, dict):
        return {unicodedata.normalize("NFC", name): entry for name, entry in reader.mapping(node).items()}
    return {name: item for item in reader.items(node) if (name := reader.name(item)) is not None}


def output_sizes(reader: Reader, fields: Mapping[str, Node]) -> dict[str, int | None]:
    """Returns the number of cells of each output, or None where a fault hides it."""
    book, outputs = _book(reader, fields["workbook"]), references(reader, fields["outputs"])
    return {name: len(_addresses(reader, book, node)) or None if book else None for name, node in outputs.items()}


def read_workbook(reader: Reader, fields: Mapping[str, Node], model: Model) -> Model:
    node = fields["workbook"]
    for key in fields.keys() & {"files", "env", "threads", "seed"}:
        reader.fault(fields[key], "a `workbook` model has no use for this; remove it")
    if not (book := _book(reader, node)):
        return model
    inputs, outputs = _inputs(reader, book, fields["inputs"]), _outputs(reader, book, fields["outputs"])
    if (tuple(inputs), tuple(outputs)) != (model.inputs, model.outputs) or not outputs:
        reader.fault(node, "not every input and output has a cell of its own; name each once", sure=False)
        return model
    with _faults_at(reader, node, book):
        found = extract(book, inputs, list(outputs.values()))
        if found.unused == model.inputs:
            raise WorkbookError("no formula leads from an input to an output; check the cells")
        for name in found.unused:  # a load that reaches nothing would make the result too safe
            cause = f"no output depends on {name}, in {Area.of(inputs[name])}"
            raise WorkbookError(f"{cause}; correct its cell, or remove the input")
        cells = tuple(_labelled(book, address) for address in (*inputs.values(), *outputs.values()))
        file = reader.folder / str(node.value).strip().replace("\\", "/")
        return WorkbookModel(**vars(model), file=file, labelled=pickle.dumps(cells), extract=pickle.dumps(found))
    return model


@contextmanager
def _faults_at(reader: Reader, node: Node, book: Book | None = None) -> Iterator[None]:
    try:
        yield
    except WorkbookError as error:
        reader.fault(node, f"{book.file}: {error}" if book and book.file not in str(error) else str(error))


def _book(reader: Reader, node: Node) -> Book | None:
    if (name := reader.text(node)) is not None and (file := existing(reader, node, name.strip().replace("\\", "/"))):
        with _faults_at(reader, node):
            require("ironcalc", file.name)
            return open_book(file)
    return None


def _addresses(reader: Reader, book: Book, node: Node) -> list[Address]:
    """Returns the cells of a reference or a list of them, or none after a fault."""
    with _faults_at(reader, node, book):
        texts = [reader.text(item) for item in reader.items(node)]
        areas = [named_by_user(book, text) for text in texts if text is not None]
        if not 0 < (size := sum(area.size for area in areas)) <= limits.ELEMENTS:
            raise WorkbookError(f"these are {size:,} cells; give from 1 to {limits.ELEMENTS:,}")
        for area in areas:
            book.grid(area.sheet)  # so that a damaged sheet is told here
        return [address for area in areas for address in area.addresses()]
    return []


def _inputs(reader: Reader, book: Book, node: Node) -> dict[str, Address]:
    found: dict[str, Address] = {}
    for name, entry in references(reader, node).items():
        scalars, addresses = reader.scalars(name), _addresses(reader, book, entry)
        with _faults_at(reader, entry, book):
            if name in reader.columns:
                raise WorkbookError(f"{name} is a table's row; give a cell for each column, as for {scalars[0]}")
            if addresses and len(addresses) != len(scalars):
                cause = f"{name} has the size {len(scalars)}, and this has {len(addresses)}"
                raise WorkbookError(
                    f"{cause}; give a cell for each element",
                )
            for scalar, address in zip(scalars, addresses, strict=False):
                _check_input(book, address, found)
                found[scalar] = address
    return found


def _check_input(book: Book, address: Address, others: Mapping[str, Address]) -> None:
    cell, place = book.cell(address), Area.of(address)
    if cell.formula is not None:
        raise WorkbookError(f"{place} holds the formula {quote('=' + cell.formula)}; give a cell that is typed in")
    if not isinstance(cell.value, float):
        raise WorkbookError(f"{_holding(place, cell.value)}; give a cell in which a number is typed")
    for name in (name for name, other in others.items() if other == address):
        raise WorkbookError(f"{place} is also the cell of {name}; give each input its own")


def _outputs(reader: Reader, book: Book, node: Node) -> dict[str, Address]:
    found: dict[str, Address] = {}
    for name, entry in references(reader, node).items():
        addresses = _addresses(reader, book, entry)
        with _faults_at(reader, entry, book):
            for address in addresses:
                _check_output(book, address)
            if addresses and all(book.cell(address).formula is None for address in addresses):
                cause = f"{Area.of(addresses[0])} holds no formula, so no input can change it"
                raise WorkbookError(
                    f"{cause}; rbo runs neither macros nor Goal Seek, so give a cell that is calculated"
                )
            found |= zip(reader.scalars(name), addresses, strict=False)
    return found


def _check_output(book: Book, address: Address) -> None:
    value, place = book.cell(address).value, Area.of(address)
    if value is UNSAVED:
        raise WorkbookError(f"{place} has no saved value to hold the calculation against; {RECALCULATE}")
    if not isinstance(value, float):
        fix = "give a cell with a number, or save the workbook with inputs that give one"
        raise WorkbookError(f"{_holding(place, value)}; {fix}")


def _holding(place: Area, value: Value) -> str:
    return f"{place} is empty" if value in (None, "") else f"{place} holds {quote(str(value))}"


def _labelled(book: Book, address: Address) -> LabelledCell:
    sheet, row, column = address
    beside = _words(book, ((sheet, row, other) for other in range(column - 1, 0, -1)))
    above = _words(book, ((sheet, other, column) for other in range(row - 1, 0, -1)))
    label = " ".join(reversed(list(beside))) or next(above, "")
    return LabelledCell(str(Area.of(address)), label, cast(float, book.cell(address).value))


def _words(book: Book, addresses: Iterator[Address]) -> Iterator[str]:
    """Yields the first run of texts among these cells, such as a symbol and the description before it."""
    begun = False
    for value in (book.cell(address).value for address in addresses):
        if isinstance(value, str) and re.search(r"\w", value):
            begun = True
            yield " ".join("".join(c if c.isprintable() else " " for c in value).split()).rstrip(" =:")
        elif begun and isinstance(value, float):
            return
