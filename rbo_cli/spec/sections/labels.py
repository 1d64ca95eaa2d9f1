"""The `labels` section: words for the elements of a vector, which results show beside their numbers."""

from collections.abc import Mapping, Sequence

from rbo_cli.spec.faults import quote, suggest
from rbo_cli.spec.reader import Reader
from rbo_cli.spec.tables.table import TableError, table_at
from rbo_cli.spec.yaml.document import Node


def read_labels(reader: Reader, section: Node | None, vectors: Mapping[str, Sequence[str]]) -> dict[str, str]:
    """By element."""
    labels: dict[str, str] = {}
    for name, node in reader.mapping(section).items():
        texts = _column(reader, node) if isinstance(node.value, dict) else [*map(reader.text, reader.items(node))]
        if name not in vectors:
            cause = f"{quote(name)} is no vector of variables or limit states"
            reader.fault(node, f"{cause}; {suggest(name, vectors)}", sure=False)
        elif texts is not None and len(texts) != len(vectors[name]):
            reader.fault(node, f"there are {len(texts)} labels for {len(vectors[name])} elements; give one for each")
        elif texts is not None:
            labels |= {element: text for element, text in zip(vectors[name], texts, strict=True) if text}
    return labels


def _column(reader: Reader, node: Node) -> Sequence[str | None] | None:
    fields = reader.fields(node, ("data", "column"), ("checked", "sheet"))
    if (column := reader.text(fields["column"])) is None or (table := table_at(reader, fields, "data", column)) is None:
        return None
    try:
        return table.texts(column)
    except TableError as error:
        reader.fault(node, str(error))
        return None
