"""The `design` section: ranges, sizes from stock, and rows of tables."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import lru_cache
from math import floor, isfinite

import numpy as np

from rbo_cli.problem.arrays import TYPED
from rbo_cli.problem.choices import Choice
from rbo_cli.problem.designs import DesignVariable
from rbo_cli.spec import limits
from rbo_cli.spec.expressions.names import Kind, Reach
from rbo_cli.spec.expressions.tokens import is_name
from rbo_cli.spec.faults import listing, quote
from rbo_cli.spec.reader import Reader
from rbo_cli.spec.tables import summaries
from rbo_cli.spec.tables.table import DataTable, TableError, is_checked, refuse_doubts, table_at
from rbo_cli.spec.yaml.document import Node

KEYS = ("bounds", "start", "step", "values", "table", "name", "size", "checked", "sheet")
_FOOTNOTE_MARKS = "♦◆•†‡ "


@dataclass
class Design:
    variables: dict[str, DesignVariable] = field(default_factory=dict)
    choices: dict[str, Choice] = field(default_factory=dict)

    def choose(self, reader: Reader, choice: Choice, start: Node | None) -> None:
        """Add a choice's coordinates. It starts at the middle option unless told."""
        place = (choice.options.shape[1] - 1) // 2
        if start and (stated := _row_name(reader, start) if choice.names else reader.number(start)) is not None:
            try:
                place = choice.place(stated)
            except ValueError as error:
                reader.fault(start, str(error))
        self.choices[choice.variables[0]] = choice
        for name, values in zip(choice.variables, choice.options, strict=True):
            self.variables[name] = DesignVariable(float(values[place]), float(values.min()), float(values.max()))


@dataclass(frozen=True)
class Catalogue:
    table: DataTable
    headers: Mapping[str, str]  # of its columns, by their names in expressions
    node: Node
    naming: str  # the header of the column that names the rows
    checked: bool


def kind_of(node: Node) -> Kind:
    return Kind.ROW if isinstance(node.value, dict) and "table" in node.value else Kind.DESIGN


def declare_design(reader: Reader, nodes: Mapping[str, Node]) -> dict[str, Catalogue]:
    """Tell the reader each variable's size and each table's columns, which expressions need first."""
    catalogues = {}
    for name, node in nodes.items():
        fields = reader.fields(node, optional=KEYS)
        if "size" not in fields:
            ends = reader.row(fields["bounds"], "lower", "upper") if "bounds" in fields else []
            reader.infer_size(name, [*ends, *(fields[key] for key in ("start", "step") if key in fields)], node)
        elif size := reader.size(fields["size"]):
            reader.set_size(name, size, node)
        if "name" in fields and "table" not in fields:
            reader.fault(fields["name"], "`name` is the column that names the rows of a `table`; add one, or remove it")
        for key in (key for key in ("checked", "sheet") if key in fields and "table" not in fields):
            reader.fault(fields[key], f"`{key}` is for the file of a `table`; remove it")
        if "table" in fields and (catalogue := read_catalogue(reader, name, fields)):
            catalogues[name] = catalogue
            for column in catalogue.headers:
                reader.scope.declare(column, Kind.DESIGN, node)
                reader.share_size(column, name, node)
    return catalogues


def read_design(reader: Reader, nodes: Mapping[str, Node], catalogues: Mapping[str, Catalogue]) -> Design:
    """Comes after every expression, since only the columns that one reads are part of the design."""
    design, options = Design(), 0
    for name, entry in nodes.items():
        catalogue = catalogues.get(name)
        rows = _rows(reader, name, catalogue) if catalogue else None
        for element, node in reader.elements(name, entry).items():
            fields = reader.fields(node, optional=KEYS)
            form = reader.one_of(node, fields, ("step", "values", "table"), required=False)
            choice = None
            if form == "table" and "bounds" in fields:
                reader.fault(fields["bounds"], "a table takes no bounds; limit its columns under `constraints`")
            elif form == "table" and rows:
                index = element.removeprefix(name)
                choice = replace(rows, variables=tuple(variable + index for variable in rows.variables))
            elif form in (None, "step") and "bounds" not in fields:
                reader.fields(node, ("bounds",), KEYS[1:])
            elif form in ("step", "values") and (sizes := _sizes(reader, fields, form)):
                choice = Choice((element,), np.array([sizes]))
            elif form is None and (variable := _continuous(reader, fields)):
                design.variables[element] = variable
            if choice:
                design.choose(reader, choice, fields.get("start"))
                if (options := options + choice.options.shape[1]) > limits.TERMS:
                    reader.faults.stop(node.line, _TOO_MANY)
    return design


_TOO_MANY = f"the stock sizes are over the limit of {limits.TERMS:,} in all; leave `step` out where it is so fine"


def _bounds(reader: Reader, node: Node) -> tuple[float, float] | None:
    lower, upper = map(reader.number, reader.row(node, "lower", "upper"))
    if lower is None or upper is None:
        return None
    if lower == upper:
        reader.fault(node, f"both bounds are {lower:g}; widen them, or move the name to `constants`")
    elif lower > upper:
        reader.fault(node, f"the lower bound {lower:g} is above the upper bound {upper:g}; swap them")
    elif not isfinite(upper - lower):
        reader.fault(node, "the bounds are too far apart to compute with; narrow them")
    else:
        return lower, upper
    return None


def _continuous(reader: Reader, fields: Mapping[str, Node]) -> DesignVariable | None:
    bounds = _bounds(reader, fields["bounds"])
    start = reader.number(fields["start"]) if "start" in fields else None
    if bounds is None or (start is None and "start" in fields):
        return None
    lower, upper = bounds
    if start is not None and not lower <= start <= upper:
        reader.fault(fields["start"], f"{start:g} is outside the bounds [{lower:g}, {upper:g}]; move it, or widen them")
        return None
    return DesignVariable(lower / 2 + upper / 2 if start is None else start, lower, upper)


def _sizes(reader: Reader, fields: Mapping[str, Node], form: str) -> Sequence[float] | None:
    """Rising, each once. Bounds beside `values` leave out those that lie outside them."""
    node = fields[form]
    bounds = _bounds(reader, fields["bounds"]) if "bounds" in fields else (-np.inf, np.inf)
    given = reader.numbers(node) if form == "values" else reader.number(node)
    if bounds is None or given is None:
        return None
    sizes: Sequence[float]
    if isinstance(given, list):
        sizes = sorted({size for size in given if bounds[0] <= size <= bounds[1]})
    elif given <= 0:
        reader.fault(node, f"the step is {given:g}; give one above 0")
        return None
    elif (bounds[1] - bounds[0]) / given > limits.TERMS:
        reader.faults.stop(node.line, _TOO_MANY)
    else:
        sizes = _steps(*bounds, given)
    if len(sizes) < 2:
        reader.fault(node, "this leaves fewer than two sizes to choose from; add some, or move the name to `constants`")
        return None
    return sizes


@lru_cache(maxsize=1)  # a vector's elements mostly have the same
def _steps(lower: float, upper: float, step: float) -> tuple[float, ...]:
    """From the lower bound, in decimal arithmetic: the third step of 0.1 is 0.3, and not 0.30000000000000004."""
    first, stride = Decimal(repr(lower)), Decimal(repr(step))
    count = floor((upper - lower) / step * (1 + TYPED))
    return tuple(min(float(first + k * stride), upper) for k in range(count + 1))


def _headers(name: str, table: DataTable, kept: int = 0) -> dict[str, str]:
    """A header such as `W el [mm³]` gives the name `W_el`, with the text of its first `kept` brackets after it.

    Headers that would share a name give none.
    """
    headers = [unicodedata.normalize("NFC", header).rstrip(_FOOTNOTE_MARKS) for header in table.names]
    if kept:
        headers = [
            re.sub(r"[(\[](.*?)[)\]]", r" \1 ", unicodedata.normalize("NFKC", each), count=kept) for each in headers
        ]
    words = [re.sub(r"[\s,./-]+", "_", re.sub(r"\s*[(\[].*", "", header)).strip("_") for header in headers]
    usable = [is_name(word) and words.count(word) == 1 for word in words]
    return {f"{name}.{word}": header for word, header, use in zip(words, table.names, usable, strict=True) if use}


def _in_other_case(name: str, headers: Mapping[str, str]) -> dict[str, str]:
    """Returns further spellings of the columns' names, if a whole word in capitals shows that case means nothing here.

    Elsewhere `t` and `T` are different quantities, and one must not stand in for the other.
    """
    words = {key.removeprefix(f"{name}."): header for key, header in headers.items()}
    uses = Counter(map(str.casefold, words))
    if max(uses.values(), default=0) > 1 or not any(re.search("[A-Z]{4}", word) for word in words):
        return {}
    spellings = ((form, header) for word, header in words.items() for form in (word.lower(), word.capitalize()))
    return {f"{name}.{form}": header for form, header in spellings}


def _naming(table: DataTable) -> str:
    """Returns the first column, unless it holds decimals and another holds a distinct text for each row."""
    is_measure = any(re.fullmatch(r"\d+[.,]\d+", row.cells[0]) for row in table.body)
    return next(iter(_able_to_name(table) if is_measure else ()), table.names[0])


def _able_to_name(table: DataTable) -> list[str]:
    texts = {name: table.texts(name) for name in table.names if table.names.count(name) == 1}
    return [name for name, cells in texts.items() if len({*cells} - {""}) == len(cells) and not table.is_numeric(name)]


def read_catalogue(reader: Reader, name: str, fields: Mapping[str, Node]) -> Catalogue | None:
    naming = reader.text(fields["name"]) if "name" in fields else None
    if (table := table_at(reader, fields, "table", naming)) is None:
        return None
    headers = _headers(name, table)
    reader.columns[name] = [column for column, header in headers.items() if table.is_numeric(header)]
    brackets = max(len(re.findall(r"[(\[]", header)) for header in table.names)
    for kept in range(1, brackets + 1):  # for those that differ only there, as `W (el)` and `W (pl)` do
        longer = _headers(name, table, kept).items()
        headers |= {key: header for key, header in longer if key not in headers and header not in headers.values()}
    headers = headers | _in_other_case(name, headers)
    if not headers:
        reader.fault(fields["table"], f"{table.file} names no columns; give it a header, such as name,I,mass")
    return Catalogue(table, headers, fields["table"], naming or _naming(table), is_checked(reader, fields))


def row_names(catalogue: Catalogue) -> tuple[str, ...]:
    table = catalogue.table
    names = table.texts(catalogue.naming)
    lines: dict[str, int] = {}
    for row, line in zip(names, table.rows, strict=True):
        if not row or lines.setdefault(row, line) != line:
            cause = f"{quote(row)} also names row {lines[row]}" if row else f"{quote(catalogue.naming)} is empty"
            apt = _able_to_name(table)
            other = f", or say with `name` that {listing(map(quote, apt), 'or', most=3)} names the rows" if apt else ""
            raise TableError(f"{table.file}, row {line}: {cause}; give each row a name of its own there{other}")
    return names


def doubts_about(catalogue: Catalogue, headers: Sequence[str]) -> Iterator[str]:
    """Yields each sign that a product would be lost or misread, or that a row is no product."""
    table = catalogue.table
    yield from table.doubts
    yield from summaries.among_entries(table, table.texts(catalogue.naming), headers)
    for header in headers:
        yield from table.thousands(header)


def _rows(reader: Reader, name: str, catalogue: Catalogue) -> Choice | None:
    """A column that is the same in every row becomes a constant."""
    table, used = catalogue.table, reader.scope.used(*Reach)
    try:
        headers = {column: header for column, header in catalogue.headers.items() if column in used}
        if not catalogue.checked:
            refuse_doubts(doubts_about(catalogue, list(headers.values())))
        names = row_names(catalogue)
        read = {column: table.numbers(header) for column, header in headers.items()}
    except TableError as error:
        reader.fault(catalogue.node, str(error))
        return None
    if len(names) < 2:
        reader.fault(catalogue.node, f"{table.file} has one row, so nothing to choose; add rows, or use `constants`")
        return None
    varying = {column: values for column, values in read.items() if min(values) < max(values)}
    for column in (column for column in read if column not in varying):
        for element in reader.scalars(column):
            reader.set_constant(element, read[column][0])
    for column in catalogue.headers.keys() - read.keys():
        reader.vectors.pop(column, None)
    return Choice((name, *varying), np.array([range(len(names)), *varying.values()], dtype=float), names)


def _row_name(reader: Reader, node: Node) -> str | None:
    """One name stands for every element."""
    if not (isinstance(node.value, list) and node.element):
        return reader.name(node)
    if node.value and node.element[1] in (len(node.value), 0):
        return reader.name(reader.items(node)[node.element[0]])
    reader.fault(node, f"this has {len(node.value)} elements, and its entry has {node.element[1]}; make them equal")
    return None
