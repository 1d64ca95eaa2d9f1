"""The `outputs` section: the quantities whose whole spread is reported."""

from collections.abc import Mapping
from dataclasses import replace

from rbo_cli.problem.expressions.expression import Expression
from rbo_cli.problem.statistics import Quantity
from rbo_cli.spec.expressions.vectors import element_names
from rbo_cli.spec.reader import NOTHING, UNREADABLE, Reader, of_unknown_size
from rbo_cli.spec.yaml.document import Node


def read_outputs(reader: Reader, nodes: Mapping[str, Node]) -> dict[str, Quantity]:
    """Returns the quantities, a vector's one by one. An entry that is only an expression has no limits."""
    quantities = {}
    if nodes and reader.ranges:
        cause = f"an output has another spread for each value of {min(reader.ranges)}"
        reader.fault(next(iter(nodes.values())), f"{cause}; give that one value with --set, or remove `outputs`")
    for name, node in nodes.items():
        is_bare = not isinstance(node.value, dict)
        fields = {"value": node} if is_bare else reader.fields(node, ("value",), ("limits", "unit"))
        value = reader.vector(fields["value"]) if "value" in fields else UNREADABLE
        unit = (reader.text(fields["unit"]) or "").strip() if "unit" in fields else ""
        ends = reader.row(fields["limits"], "lower", "upper") if "limits" in fields else []
        if isinstance(value, Expression):
            ends = [*map(of_unknown_size, ends)] if value is UNREADABLE else ends
            quantities[name] = Quantity(value, *_limits(reader, ends), unit)
            continue
        for index, element in enumerate(element_names(name, len(value))):
            if element in nodes:
                reader.fault(nodes[element], f"this is also an element of the vector on line {node.line}; rename one")
            own = [replace(end, element=(index, len(value))) for end in ends]
            quantities[element] = Quantity(value[index], *_limits(reader, own), unit)
    return quantities


def _limits(reader: Reader, ends: list[Node]) -> tuple[float | None, float | None]:
    """Returns the lower and the upper limit, with None for one that is left open."""
    if not ends:
        return None, None
    lower, upper = (None if _is_open(reader, end) else reader.number(end) for end in ends)
    if lower is not None and upper is not None and lower >= upper:
        reader.fault(
            ends[0], f"the lower limit, {lower:g}, is not under the upper one, {upper:g}; write [lower, upper]"
        )
    return lower, upper


def _is_open(reader: Reader, end: Node) -> bool:
    is_word = isinstance(end.value, str) and end.value not in reader.scope.kinds
    return is_word and str(end.value).casefold() in (*NOTHING, "none")
