"""The `constants` section."""

from collections.abc import Mapping

from rbo_cli.spec.document import Node
from rbo_cli.spec.names import Reach, in_order
from rbo_cli.spec.reader import Reader


def read_constants(reader: Reader, nodes: Mapping[str, Node], overrides: Mapping[str, float]) -> dict[str, float]:
    """A constant may be made of others, and then follows their overrides."""
    expressions = {name: reader.expression(node, Reach.CONSTANTS) for name, node in nodes.items()}
    for name in in_order({name: expression.names for name, expression in expressions.items()}, nodes, reader.fault):
        value = overrides[name] if name in overrides else reader.evaluate(expressions[name], nodes[name])
        if value is not None:
            reader.constants[name] = value
    return {name: reader.constants[name] for name in nodes if name in reader.constants}
