"""The `constants` section, and the values that a caller sets over it."""

import unicodedata
from collections.abc import Iterable, Mapping
from typing import Any

from rbo_cli.problem.elements import vector_of
from rbo_cli.problem.expressions.expression import Expression
from rbo_cli.spec import limits
from rbo_cli.spec.expressions.names import Kind, Reach, in_order
from rbo_cli.spec.expressions.vectors import Expanded, each
from rbo_cli.spec.faults import quote, suggest
from rbo_cli.spec.numbers import parse_number
from rbo_cli.spec.reader import UNREADABLE, Reader
from rbo_cli.spec.sections.ranges import ends_node, read_range
from rbo_cli.spec.sections.time import T, read_time
from rbo_cli.spec.tables import summaries
from rbo_cli.spec.tables.table import TableError, is_checked, refuse_doubts, table_at
from rbo_cli.spec.yaml.document import Node


def read_constants(
    reader: Reader, nodes: Mapping[str, Node], time: Node | None, given: Mapping[str, Any], line: int
) -> dict[str, float]:
    """Gives the reader its constants, with those that are `given` in place of the file's, and returns the latter.

    A constant may be made of others, and then follows them. So does `t`, from the section `time`. Faults in what is
    given are noted at `line`.
    """
    settings: dict[str, dict[str, Any]] = {}
    for key, value in given.items():
        key = unicodedata.normalize("NFC", key)
        settings.setdefault(vector_of(key), {})[key] = value
    overrides: dict[str, float] = {}
    needs, places = {name: reader.needs(ends_node(node) or node) for name, node in nodes.items()}, dict(nodes)
    uncertain: set[str] = set()
    if time:
        needs[T], places[T] = {name for node in reader.mapping(time).values() for name in reader.needs(node)}, time
    for name in in_order(needs, places, reader.fault):
        if (node := places[name]) is time:
            read_time(reader, node)
            continue
        ends: list[tuple[float, float]] = []
        if ends_node(node):
            found, ends = read_range(reader, node, uncertain)
        elif isinstance(node.value, dict):
            found = _column(reader, name, node)
        else:
            found = reader.vector(node, Reach.CONSTANTS)
        if found is UNREADABLE:
            continue
        reader.set_size(name, None if isinstance(found, Expression) else len(found), node)
        for key, value in settings.get(name, {}).items():
            try:
                overrides |= _override(reader, key, value)
            except ValueError as error:
                reader.faults.add(line, f"cannot set {quote(key)}: {error}")
        ranges = zip(reader.scalars(name), ends, strict=False)
        reader.ranges |= {
            element: (low, high) for element, (low, high) in ranges if low < high and element not in overrides
        }
        if needs[name] & uncertain or not reader.ranges.keys().isdisjoint(reader.scalars(name)):
            uncertain.add(name)
        for element, expression in zip(reader.scalars(name), each(found), strict=True):
            if (
                number := overrides[element] if element in overrides else reader.evaluate(expression, node)
            ) is not None:
                reader.set_constant(element, number)
    for name in (name for name in settings if name not in nodes):
        moves = reader.scope.kinds.get(name) in (Kind.DESIGN, Kind.ROW)
        fix = "move a design variable with --start or --at" if moves else suggest(name, nodes)
        reader.faults.add(line, f"cannot set {quote(name)}: it is not a constant; {fix}")
    return overrides


def _override(reader: Reader, key: str, value: Any) -> dict[str, float]:
    """One number stands for every element of a vector."""
    if key not in reader.scope.kinds and reader.whole(key) == key:
        raise ValueError(f"there is no such element; the last is {quote(reader.scalars(key.partition('[')[0])[-1])}")
    names = reader.scalars(key)
    values = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value] * len(names)
    if len(values) != len(names):
        raise ValueError(f"its size is {len(names)}, and {len(values)} values are given; make them equal")
    return {name: parse_number(str(number)) for name, number in zip(names, values, strict=True)}


def _column(reader: Reader, name: str, node: Node) -> Expanded:
    """Returns a file's column. Constants may have any pattern, so they are not held to the rules for tests."""
    fields = reader.fields(node, ("data",), ("column", "checked", "between", "sheet"))
    column = reader.text(fields["column"]) if "column" in fields else None
    if (table := table_at(reader, fields, "data", column)) is None:
        return UNREADABLE
    try:
        column = column or table.only_column("`column`")
        numbers = table.numbers(column)  # refuses a gap, which would shift the elements after it
        if not is_checked(reader, fields):
            totals = summaries.among_entries(table, [row.cells[0] for row in table.body], [column])
            refuse_doubts([*table.doubts, *table.thousands(column), *totals])
    except TableError as error:
        reader.fault(node, str(error))
        return UNREADABLE
    if len(numbers) > limits.ELEMENTS:
        reader.fault(node, f"the column's {len(numbers):,} rows are over the limit of {limits.ELEMENTS:,}; use a model")
        return UNREADABLE
    reader.from_files[name] = fields
    return tuple(Expression(f"{number:g}", (number,)) for number in numbers)
