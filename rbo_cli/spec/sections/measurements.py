"""The entries of `given` that are measurements, each with a normal error."""

from collections.abc import Sequence

from rbo_cli.problem.expressions.expression import Apply, Expression
from rbo_cli.problem.problem import Given
from rbo_cli.problem.variable import ACCEPTANCE
from rbo_cli.spec.expressions.names import Kind
from rbo_cli.spec.expressions.vectors import each
from rbo_cli.spec.reader import UNREADABLE, Reader
from rbo_cli.spec.yaml.document import Node


def read_measurements(reader: Reader, nodes: Sequence[Node]) -> list[Given]:
    """One condition for them all: ACCEPTANCE lies under the logarithm of their likelihood."""
    misses = [miss for node in nodes for miss in _misses(reader, node)]
    squares = [item for miss in misses for item in (miss, 2.0, Apply("**"), 0.5, Apply("*"), Apply("+"))]
    text = f"{len(misses)} measurements" if misses[1:] else "".join(miss.text for miss in misses)
    return [Given(text, Expression(text, (ACCEPTANCE, *squares)), tuple(misses))] if misses else []


def _misses(reader: Reader, node: Node) -> list[Expression]:
    fields = reader.fields(node, ("measured", "value", "error"))
    quantities = each(reader.vector(fields["measured"]))
    values, errors = reader.numbers(fields["value"]), reader.numbers(fields["error"])
    if not (values and errors) or any(quantity is UNREADABLE for quantity in quantities):
        return []
    sizes = {"measured": len(quantities), "value": len(values), "error": len(errors)}
    size = max(sizes.values())
    if not reader.scope.behind({reader.whole(name) for one in quantities for name in one.names}, Kind.RANDOM):
        reader.fault(fields["measured"], "nothing in it is random, so measuring it says nothing; remove this entry")
    elif min(errors) <= 0:
        reader.fault(fields["error"], f"it is {min(errors):g}; give the standard deviation of the error, over 0")
    elif len({*sizes.values(), 1}) > 2:
        told = ", ".join(f"{key} has {count}" for key, count in sizes.items())
        reader.fault(node, f"the sizes differ ({told}); give each one value, or as many as the others")
    else:
        rows = zip(*(list(own) * (size // len(own)) for own in (quantities, values, errors)), strict=True)
        return [_miss(*row) for row in rows]
    return []


def _miss(quantity: Expression, value: float, error: float) -> Expression:
    text = f"{quantity.text} measured as {value:g} ± {error:g}"
    return Expression(text, (quantity, float(value), Apply("-"), float(error), Apply("/")))
