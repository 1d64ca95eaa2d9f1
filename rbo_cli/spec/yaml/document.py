"""From YAML text to a tree of nodes whose scalars stay text.

YAML's own typing reads 010 as 8, 1e-3 as a word and `no` as false, so here a value is typed by its place instead.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import yaml

from rbo_cli.spec import limits
from rbo_cli.spec.faults import Faults, quote

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_PLAIN_TAGS = {None, *(f"tag:yaml.org,2002:{kind}" for kind in ("str", "int", "float", "bool", "null", "seq", "map"))}
# YAML takes the brackets of {g: A[3]} for a list. It is given two of Unicode's noncharacters in their place.
_INDEX = re.compile(r"(?<=[\w)])\[([^][,\n\"'#]+)\]")
_MASKED, _UNMASK = "\ufdd0\\1\ufdd1", str.maketrans("\ufdd0\ufdd1", "[]")
_TOO_DEEP = f"nesting is over the limit of {limits.NESTING} levels; check the brackets"


@dataclass(frozen=True)
class Node:
    """A value of None stands for one whose fault is already reported, and is passed over in silence."""

    value: "str | list[Node] | dict[str, Node] | None"
    line: int  # of its key, if it has one
    path: str = ""  # the keys that lead to it, as in random.E.std
    size: int = 1  # in characters, with aliases written out
    gap: int | None = None  # in [a, b]: the spaces between this item and the comma before it, if that is on its line
    element: tuple[int, int] | None = None  # in a vector's entry: which element is being read, from 0, and of how many


@dataclass
class _Collection:
    """A list or mapping that is still open. A mapping's items are keys and values in turn."""

    start: Any
    items: list[tuple[Node, Any]] = field(default_factory=list)  # each with the event that began it


def compose(text: str, faults: Faults) -> Node:
    try:
        return _build(text, faults)
    except yaml.MarkedYAMLError as error:
        faults.stop(*_explain(error, text.split("\n")))
    except (yaml.YAMLError, UnicodeError, OverflowError):  # an escape that stands for no character
        faults.stop(1, "the file is not valid YAML; look for a stray \\ or !%")


def _events(text: str, faults: Faults) -> Iterator[Any]:
    """The parser's events, for as long as the file stays within the limits."""
    depth = values = 0
    event: Any
    for event in yaml.parse(_INDEX.sub(_MASKED, text), _LOADER):
        depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
        values += isinstance(event, yaml.NodeEvent)
        if depth > limits.NESTING:
            fault = _TOO_DEEP
        elif values > limits.VALUES:
            fault = f"the file is over the limit of {limits.VALUES:,} keys and values; move bulky data into a model"
        elif len(getattr(event, "value", "")) > limits.EXPRESSION_LENGTH:
            fault = f"this is over the limit of {limits.EXPRESSION_LENGTH:,} characters; split it into `define` steps"
        elif getattr(event, "tag", None) not in _PLAIN_TAGS:
            fault = "a value that starts with ! is a YAML tag; put text in quotes, and negate with `not`"
        else:
            yield event
            continue
        faults.stop(event.start_mark.line + 1, fault)


def _build(text: str, faults: Faults) -> Node:
    anchors: dict[str, Node] = {}
    stack, repeated = [_Collection(None)], 0
    for event in _events(text, faults):
        line = event.start_mark.line + 1
        if isinstance(event, yaml.ScalarEvent):
            event.value = event.value.translate(_UNMASK)
            node = Node(event.value, line, size=len(event.value) + 1)
        elif isinstance(event, yaml.AliasEvent):
            if event.anchor not in anchors:
                faults.stop(line, f"the alias {quote(str(event.anchor))} has no anchor; quote text that starts with *")
            node = anchors[event.anchor]
            if (repeated := repeated + node.size) > limits.REPEATED:
                faults.stop(line, f"aliases repeat more than the limit of {limits.REPEATED:,} characters; use fewer")
        elif isinstance(event, yaml.CollectionStartEvent):
            stack.append(_Collection(event))
            continue
        elif isinstance(event, yaml.CollectionEndEvent):
            closed = stack.pop()
            node, event = _close(closed, faults), closed.start
        else:
            continue
        if event.anchor:
            anchors[event.anchor] = node
        stack[-1].items.append((node, event))
    documents = [node for node, _ in stack[0].items if node.value != ""]
    if not documents:
        faults.stop(1, "the file is empty; `rbo example cantilever` writes one to start from")
    if len(documents) > 1:
        faults.stop(documents[1].line, "a second YAML document starts here; remove the --- above it")
    return documents[0]


def _close(collection: _Collection, faults: Faults) -> Node:
    is_mapping = isinstance(collection.start, yaml.MappingStartEvent)
    items = _rejoin(collection.items, is_mapping) if collection.start.flow_style else [n for n, _ in collection.items]
    if collection.start.flow_style and not is_mapping and len(items) == len(collection.items):
        gaps = [_gap(before, after) for (_, before), (_, after) in pairwise(collection.items)]
        items[1:] = [replace(item, gap=gap) for item, gap in zip(items[1:], gaps, strict=True)]
    value = _entries(items, faults) if is_mapping else items
    return Node(value, collection.start.start_mark.line + 1, size=1 + sum(item.size for item in items))


def _gap(before: Any, after: Any) -> int | None:
    end, start = before.end_mark, after.start_mark
    return start.column - end.column - 1 if start.line == end.line else None


def _entries(items: list[Node], faults: Faults) -> dict[str, Node]:
    merged: dict[str, Node] = {}
    entries: dict[str, Node] = {}
    for key, node in zip(items[::2], items[1::2], strict=True):
        if not isinstance(key.value, str):
            faults.add(key.line, "a list or mapping stands where a key should; check the brackets and colons")
        elif key.value == "<<":
            for source in node.value if isinstance(node.value, list) else [node]:
                if not isinstance(source.value, dict):
                    faults.stop(key.line, "<< merges mappings; give it an alias of one, such as *base")
                merged.update({name: value for name, value in source.value.items() if name not in merged})
        elif key.value in entries:
            first = entries[key.value].line
            faults.add(key.line, f"{quote(key.value)} is given twice, first on line {first}; remove or rename one")
        else:
            entries[key.value] = Node(node.value, key.line, size=node.size)
    return merged | entries


def _rejoin(items: list[tuple[Node, Any]], is_mapping: bool) -> list[Node]:
    """Undo YAML's cuts at the commas of `{g: max(a, b)}`, and of `{std: 1,5}`, so that each is judged as typed."""
    opened = [event.value.count("(") - event.value.count(")") if _is_bare(event) else 0 for _, event in items]
    if not is_mapping and sum(opened) != 0:  # a lone parenthesis, as in a command's argument, was not cut from anything
        return [node for node, _ in items]
    groups: list[list[tuple[Node, Any]]] = []
    unclosed, index = 0, 0
    while index < len(items):
        event = items[index][1]
        is_piece = groups and _is_bare(event) and _is_bare(groups[-1][-1][1])
        if is_mapping:  # a piece that was cut off looks like a key with no value
            is_piece = is_piece and index % 2 == 0 and items[index + 1][0].value == ""
        if is_piece and (unclosed > 0 or (is_mapping and event.value[:1].isdigit())):
            groups[-1].append(items[index])
            unclosed, index = unclosed + opened[index], index + (2 if is_mapping else 1)
        else:
            groups.append([items[index]])
            unclosed, index = opened[index], index + 1
    return [group[0][0] if len(group) == 1 else _joined(group) for group in groups]


def _is_bare(event: Any) -> bool:
    return isinstance(event, yaml.ScalarEvent) and not event.style


def _joined(group: list[tuple[Node, Any]]) -> Node:
    pieces, before = [], None
    for _, event in group:
        pieces.append(event.value if before is None or _gap(before, event) == 0 else f" {event.value}")
        before = event
    text = ",".join(pieces)
    return Node(text, group[0][0].line, size=len(text) + 1)


def _explain(error: yaml.MarkedYAMLError, lines: list[str]) -> tuple[int, str]:
    """The line to look at, and the cause and likely fix of a syntax error."""
    context, problem = error.context or "", error.problem or ""
    began_earlier = any(word in context for word in ("flow mapping", "flow sequence", "quoted", "simple key"))
    mark = error.context_mark if began_earlier else error.problem_mark
    row = min(mark.line if mark else 0, len(lines) - 1)
    if "nesting depth" in problem:  # libyaml's own limit, met while it looks ahead
        return row + 1, _TOO_DEEP
    if re.match(" *\t", lines[row]):
        return row + 1, "this line is indented with a tab, and others with spaces; use spaces throughout"
    if "quoted" in context:
        fix = "close the quotes, and use single ones around a backslash"
    elif "flow" in context:
        fix = "close each { and [, put commas between entries, and quote text that holds brackets or colons"
    else:
        fix = "check the indentation, put a space after each key's colon, and quote text with `: ` or a leading sign"
    return row + 1, f"not valid YAML at {quote(lines[row].strip())} ({problem}); {fix}"
