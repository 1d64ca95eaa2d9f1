"""Constants that are known only to lie `between` two values."""

from collections.abc import Collection

from rbo_cli.problem.expressions.expression import Expression
from rbo_cli.spec.expressions.names import Reach
from rbo_cli.spec.expressions.vectors import Expanded, each
from rbo_cli.spec.faults import quote
from rbo_cli.spec.reader import UNREADABLE, Reader
from rbo_cli.spec.yaml.document import Node

Ends = tuple[float, float]


def ends_node(node: Node) -> Node | None:
    """Returns the list of a constant's two ends, if it has them."""
    return node.value.get("between") if isinstance(node.value, dict) else None


def read_range(reader: Reader, node: Node, uncertain: Collection[str]) -> tuple[Expanded, list[Ends]]:
    """Returns the middle of the range, at which the file is read, and the ends for each element.

    `uncertain` names the constants so far that have a range, or are made of one that has.
    """
    between = reader.fields(node, ("between",))["between"]
    if moving := reader.needs(between).intersection(uncertain):
        fix = "give a share a range of its own, and make this constant of the two"
        reader.fault(between, f"an end depends on {quote(min(moving))}, which is itself uncertain; {fix}")
        return UNREADABLE, []
    sides = [reader.vector(side, Reach.CONSTANTS) for side in reader.row(between, "lowest", "highest")]
    lows, highs = ([reader.evaluate(element, between) for element in each(side)] for side in sides)
    size = max(len(lows), len(highs))
    lows, highs = (values * size if len(values) == 1 else values for values in (lows, highs))
    ends = [(low, high) for low, high in zip(lows, highs, strict=False) if low is not None and high is not None]
    if len(lows) != len(highs):
        reader.fault(between, f"the ends have {len(lows)} and {len(highs)} elements; make them equal")
    elif wrong := next(((low, high) for low, high in ends if low > high), None):
        reader.fault(between, f"{wrong[0]:g} is above {wrong[1]:g}; put the lowest value first")
    elif len(ends) == size:
        middles = tuple(Expression(f"{(low + high) / 2:g}", ((low + high) / 2,)) for low, high in ends)
        return middles if any(isinstance(side, tuple) for side in sides) else middles[0], ends
    return UNREADABLE, []
