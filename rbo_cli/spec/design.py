"""The `design` section."""

from math import isfinite

from rbo_cli.problem.problem import DesignVariable
from rbo_cli.spec.document import Node
from rbo_cli.spec.reader import Reader


def read_design_variable(reader: Reader, node: Node) -> DesignVariable | None:
    fields = reader.fields(node, ("bounds",), ("start",))
    lower, upper = map(reader.number, reader.row(fields["bounds"], "lower", "upper"))
    start = reader.number(fields["start"]) if "start" in fields else None
    if lower is None or upper is None:
        return None
    if lower == upper:
        reader.fault(fields["bounds"], f"both bounds are {lower:g}; widen them, or move the name to `constants`")
    elif lower > upper:
        reader.fault(fields["bounds"], f"the lower bound {lower:g} is above the upper bound {upper:g}; swap them")
    elif not isfinite(upper - lower):
        reader.fault(fields["bounds"], "the bounds are too far apart to compute with; narrow them")
    elif start is not None and not lower <= start <= upper:
        reader.fault(fields["start"], f"{start:g} is outside the bounds [{lower:g}, {upper:g}]; move it, or widen them")
    elif start is not None or "start" not in fields:
        return DesignVariable(lower / 2 + upper / 2 if start is None else start, lower, upper)
    return None
