"""The keys of a model that name its files: the templates that are filled in, and where results are read."""

import os
import re
import unicodedata
from collections.abc import Collection
from pathlib import Path, PurePath
from typing import Literal

from rbo_cli.problem.elements import vector_of
from rbo_cli.problem.models import REDUCTIONS, Field, OutputPlace, Template
from rbo_cli.spec.faults import quote, suggest
from rbo_cli.spec.reader import Reader
from rbo_cli.spec.yaml.document import Node

PLACEHOLDER = re.compile(r"\{\{([^{}\n]*)\}\}")
FORMAT = re.compile(r"([1-9][0-9]{0,2})?(\.[0-9]{1,2}[eEfgG]|d)?")
ROW_FIRST = re.compile(r"(\[\d+\])(\.\w+)")  # beam[2].I, which is known as beam.I[2]
LARGEST_WHOLE = 10**9
# Each key of a reading, with those that cannot stand beside it.
RIVALS = {
    "pattern": ("after", "down", "field", "line", "every", "across", "row", "column", "occurrence"),
    "line": ("after", "down", "row", "occurrence"),
    "column": ("field", "across"),
    "reduce": ("across",),
}
TEXTS = ("file", "pattern", "after", "row", "column")


def read_templates(reader: Reader, node: Node | None, inputs: Collection[str]) -> dict[str, Template]:
    """`{name in the work folder: template}`, or a list of templates that keep their names."""
    if node and isinstance(node.value, dict):
        entries = list(reader.mapping(node).items())
    else:
        entries = [(PurePath(str(item.value)).name, item) for item in reader.items(node)]
    templates: dict[str, Template] = {}
    for name, entry in entries:
        if name in templates:
            reader.fault(entry, f"two templates would be written to {quote(name)}; rename one")
        if (source := reader.text(entry)) is not None and (file := existing(reader, entry, source)):
            text = file.read_bytes().decode(errors="surrogateescape")  # any encoding and line ends pass unchanged
            templates[inside(reader, entry, name)] = _parse(reader, entry, source, text, inputs)
    return templates


def _parse(reader: Reader, node: Node, source: str, text: str, inputs: Collection[str]) -> Template:
    parts: list[str | Field] = []
    line = 1
    for index, piece in enumerate(PLACEHOLDER.split(text)):
        if index % 2 == 0:
            parts.append(piece)
            line += piece.count("\n")
            continue
        name, _, form = (unicodedata.normalize("NFC", word.strip()) for word in piece.partition(":"))
        name = ROW_FIRST.sub(r"\2\1", name.replace(" ", ""))
        if name not in inputs:
            reader.fault(node, f"{source}:{line}: {_no_input(reader, name, inputs)}", sure=False)
        elif match := FORMAT.fullmatch(form):
            parts.append(Field(name, int(match[1] or 0), match[2] or "", f"{source}:{line}"))
        else:
            reader.fault(node, f"{source}:{line}: {quote(form)} is not a format; write it like 10, 10.3e, .6f or 5d")
    if len(parts) == 1 and "{{" not in text:
        reader.fault(node, f"{quote(source)} has no field; write {{{{NAME}}}} for an input, or list it under `files`")
    return tuple(parts)


def _no_input(reader: Reader, name: str, inputs: Collection[str]) -> str:
    whole_name = vector_of(name)
    parts = reader.scalars(whole_name)
    if parts == (whole_name,) or set(parts).isdisjoint(inputs):
        wholes = dict.fromkeys(map(reader.whole, inputs))
        return f"{quote(name)} is not among the model's inputs; add it to `inputs`, or {suggest(whole_name, wholes)}"
    if name == whole_name:
        return f"{quote(name)} holds {len(parts)} numbers, and a field takes one; write it like {{{{{parts[0]}}}}}"
    return f"there is no {quote(name)}: {quote(whole_name)} has {len(parts)} elements; count them from 1"


def read_reading(reader: Reader, node: Node, size: int | None) -> OutputPlace:
    """`size` is that of the output, if there is one of this name."""
    keys = (*TEXTS, "occurrence", "line", "down", "field", "count", "every", "across", "reduce", "checked")
    fields = reader.fields(node, optional=keys)
    file, pattern, after, row, column = (reader.text(fields[key]) if key in fields else None for key in TEXTS)
    for key, rivals in RIVALS.items():
        for rival in rivals:
            reader.one_of(node, fields, (key, rival), required=False)
    try:
        if pattern is not None and re.compile(pattern).groups != 1:
            reader.fault(fields["pattern"], "the pattern needs exactly one group; put (...) around the number alone")
    except (re.error, OverflowError) as error:
        reader.fault(fields["pattern"], f"not a regular expression ({error}); put \\ before a sign meant as text")
    if after == "":
        reader.fault(fields["after"], "it is empty; give the words that come before the number")
    for key, text in (("row", row), ("column", column)):
        if text is not None and not text.strip():
            reader.fault(fields[key], f"it is empty; give the text that the {key} starts with")
    if "occurrence" in fields and not fields.keys() & {"after", "row", "column", "pattern", "line"}:
        reader.fault(fields["occurrence"], "there is nothing to count; add `after`, `row` or `column`")
    if "reduce" in fields and (size or 1) > 1:
        reader.fault(fields["reduce"], f"this gives one number, and the output has the size {size}; remove one")
    count = whole(reader, fields.get("count"), size or 1, least=1)
    if size and count != size:
        fix = "make them equal, with a size as in `outputs: {stress: 10}`"
        reader.fault(fields["count"], f"it is {count}, and the output has the size {size}; {fix}", sure=False)
    return OutputPlace(
        file=None if file is None else inside(reader, fields["file"], file),
        pattern=pattern,
        after=after,
        down=whole(reader, fields.get("down"), 0, least=0),
        field=_place(reader, fields, "field") or 1 + len((row or "").split()),
        line=_place(reader, fields, "line"),
        count=count,
        every=whole(reader, fields.get("every"), 1, least=1),
        across="across" in fields and reader.boolean(fields["across"]),
        row=row and row.strip(),
        column=column and column.strip(),
        reduce=reader.choice(fields["reduce"], REDUCTIONS) if "reduce" in fields else None,
        occurrence=_occurrence(reader, fields),
        checked="checked" in fields and reader.boolean(fields["checked"]),
    )


def _occurrence(reader: Reader, fields: dict[str, Node]) -> int | Literal["all"]:
    if "occurrence" not in fields or str(fields["occurrence"].value).strip().lower() != "all":
        return _place(reader, fields, "occurrence")
    if "reduce" not in fields:
        reader.fault(fields["occurrence"], "`all` gives many numbers; say with `reduce` which of them counts")
    elif "down" in fields and "after" not in fields:
        reader.fault(fields["occurrence"], "`down` picks one table from the top of the file; remove one of the two")
    return "all"


def _place(reader: Reader, fields: dict[str, Node], key: str) -> int:
    """Counted from either end; 0 if it is not given."""
    if key not in fields:
        return 0
    if not (place := whole(reader, fields[key], 1, least=None)):
        reader.fault(fields[key], f"there is no {key} 0; the first is 1 and the last is -1")
    return place


def existing(reader: Reader, node: Node, name: str, folders: bool = False) -> Path | None:
    path = reader.folder / name
    if os.access(path, os.R_OK) and (path.is_file() or (folders and path.is_dir())):
        return path
    reader.fault(node, f"there is no file {quote(name)} to read; paths start at the problem file's folder")
    return None


def inside(reader: Reader, node: Node, name: str) -> str:
    path = PurePath(name)
    if path.is_absolute() or ".." in path.parts or not path.name:
        reader.fault(node, f"{quote(name)} is not a file in the point's own folder; give a name such as beam.dat")
    return str(path)


def whole(reader: Reader, node: Node | None, default: int, least: int | None) -> int:
    if node is None or (value := reader.number(node)) is None:
        return default
    if not value.is_integer() or abs(value) > LARGEST_WHOLE or (least is not None and value < least):
        reader.fault(node, f"it is {value:g}; give a whole number{'' if least is None else f', {least} or more'}")
        return default
    return int(value)
