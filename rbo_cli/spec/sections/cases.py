"""The `cases` section: a table whose columns stand wherever a constant may."""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from rbo_cli.problem.cases import Case, Cases
from rbo_cli.spec.expressions.names import Kind
from rbo_cli.spec.faults import listing, quote, suggest
from rbo_cli.spec.numbers import plain
from rbo_cli.spec.reader import Reader
from rbo_cli.spec.sections.design import Catalogue, doubts_about, read_catalogue, row_names
from rbo_cli.spec.tables import cells
from rbo_cli.spec.tables.table import TableError, refuse_doubts
from rbo_cli.spec.yaml.document import Node

KEYS = ("table", "name", "checked", "sheet")
_PROSE = ("name", "description", "labels", "cases")  # the sections that hold no expression
_MAY_NAME_A_FILE = re.compile(r"^models\.|\.(data|table)$")
_COLUMN = re.compile(r"(?<![\w.])case\.(?:\w|[^\x00-\x7f\s])+")


def declare_case(reader: Reader, sections: dict[str, Node]) -> dict[str, Node]:
    """Declares the columns of the reader's case, or else of the first row, and returns the sections to read."""
    if (node := sections.get("cases")) is None:
        return sections
    if reader.case is None:
        reader.cases = cases = _read_table(reader, node, sections)
        reader.case = cases.case(next(row for row in range(len(cases)) if row not in cases.faults))
    for name, value in reader.case.values.items():
        reader.scope.declare(name, Kind.DESIGN if reader.case.free else Kind.CONSTANT, node)
        reader.set_size(name, None, node)
        if not reader.case.free:
            reader.set_constant(name, value)
    return _with_steps_for_constants(reader, sections, reader.case) if reader.case.free else sections


def _read_table(reader: Reader, node: Node, sections: Mapping[str, Node]) -> Cases:
    """Returns the table. Nothing else can be read without it, so any fault in it is raised at once."""
    fields = reader.fields(node, KEYS[:1], KEYS[1:])
    if (catalogue := read_catalogue(reader, "case", fields)) is None:
        reader.faults.raise_any()
        reader.faults.stop(node.line, "cases: there is no table; write it like {table: members.csv}")
    used: dict[str, str] = {}
    for name, place in (use for key, each in sections.items() if key not in _PROSE for use in _columns_in(each)):
        if name in catalogue.headers:
            used[name] = catalogue.headers[name]
        elif not _MAY_NAME_A_FILE.search(place.path):  # such as case.inp
            cause = f"{catalogue.table.file} has no column for {quote(name)}"
            reader.fault(place, f"{cause}; {suggest(name, catalogue.headers)}")
    reader.faults.raise_any()
    if not used:
        fix = f"use {listing(reader.columns['case'] or catalogue.headers, 'or')} where a number differs between them"
        reader.faults.stop(node.line, f"cases: no column is used, so all the rows would be the same; {fix}")
    try:
        return _cases(catalogue, used)
    except TableError as error:
        reader.faults.stop(catalogue.node.line, f"{catalogue.node.path}: {error}")


def _columns_in(node: Node) -> Iterator[tuple[str, Node]]:
    """Yields each `case.COLUMN` under a node, with the value that holds it."""
    if isinstance(node.value, dict):  # a workbook's inputs are keys
        yield from ((key, child) for key, child in node.value.items() if _COLUMN.fullmatch(key))
    if isinstance(node.value, dict | list):
        for child in node.value.values() if isinstance(node.value, dict) else node.value:
            yield from _columns_in(child)
    elif isinstance(node.value, str):
        yield from ((name, node) for name in _COLUMN.findall(plain(unicodedata.normalize("NFC", node.value))))


def _cases(catalogue: Catalogue, used: Mapping[str, str]) -> Cases:
    """Returns the rows. A cell with no number spoils its own row, and what casts doubt on a column spoils them all."""
    table = catalogue.table
    if len(table.body) > cells.DATA_ROWS:
        raise TableError(f"{table.file} is over the limit of {cells.DATA_ROWS:,} rows; split it")
    names = row_names(catalogue)
    faults = {row: fault for header in used.values() for row, fault in table.gaps(header)}
    if len(faults) == len(names):
        raise TableError(faults[0])
    sound = [row for row in range(len(names)) if row not in faults]
    readable = replace(table, body=[table.body[row] for row in sound])
    if not catalogue.checked:
        refuse_doubts(doubts_about(replace(catalogue, table=readable), list(used.values())))
    columns = {name: np.full(len(names), np.nan) for name in used}
    for name, header in used.items():
        columns[name][sound] = readable.numbers(header)
    return Cases(table.file, table.names, [row.cells for row in table.body], table.rows, names, columns, faults)


def _with_steps_for_constants(reader: Reader, sections: dict[str, Node], case: Case) -> dict[str, Node]:
    """Returns the sections with the constants that are made of columns under `define`, since those are now inputs."""
    constants, steps, moving = reader.mapping(sections.get("constants")), dict[str, Node](), set(case.values)
    while found := [name for name, node in constants.items() if reader.needs(node) & moving]:
        steps |= {name: constants.pop(name) for name in found}
        moving.update(found)
    if not steps:
        return sections
    steps |= reader.mapping(sections.get("define"))
    node = sections["constants"]
    return sections | {"constants": replace(node, value=constants), "define": replace(node, value=steps)}
