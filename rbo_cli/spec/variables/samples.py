"""A random variable's `data`, with the keys that say how to read them."""

from collections.abc import Mapping

from rbo_cli.spec.reader import Reader
from rbo_cli.spec.tables.observations import DataColumns, Observations, observations
from rbo_cli.spec.tables.table import TableError, table_at
from rbo_cli.spec.yaml.document import Node

KEYS = ("column", "censored", "counts", "missing")


def read_sample(reader: Reader, fields: Mapping[str, Node]) -> Observations | None:
    """From a list, a vector of constants, or a CSV file."""
    node = fields["data"]
    if not isinstance(node.value, str) or node.value in reader.scope.kinds:
        for key in (key for key in KEYS if key in fields):
            fix = "remove it" if key == "column" else "put them in a CSV file"
            reader.fault(fields[key], f"`{key}` is for a file, and the data are a list; {fix}")
        values = reader.numbers(node)
        return None if values is None else Observations(tuple(values))
    column, counts = (reader.text(fields[key]) if key in fields else None for key in ("column", "counts"))
    missing = _texts(reader, fields["missing"]) if "missing" in fields else []
    censored = _censored(reader, fields["censored"]) if "censored" in fields else {}
    if (table := table_at(reader, node, column)) is None:
        return None
    try:
        found = observations(table, DataColumns(column, censored, counts, missing))
    except TableError as error:
        reader.fault(node, str(error))
        return None
    reader.warn(node, found.warnings)
    return found


def _censored(reader: Reader, node: Node) -> dict[str, list[str]]:
    if not (isinstance(node.value, dict) and node.value):
        reader.fault(node, "this takes a column and the mark of a lower bound in it; write it like {result: run-out}")
        return {}
    return {column: _texts(reader, marks) for column, marks in reader.mapping(node).items()}


def _texts(reader: Reader, node: Node) -> list[str]:
    """One, or a list. An empty one stands for an empty cell."""
    items = reader.items(node) if isinstance(node.value, list) else [node]
    return [text for text in map(reader.text, items) if text is not None]
