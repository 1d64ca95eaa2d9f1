"""Expressions compiled once for arrays: constants folded, subexpressions shared, buffers reused."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from rbo_cli.problem.expression import OPERATIONS, Apply, Expression

Node = float | str | tuple[str, tuple[int, ...]]  # a number, an input's name, or an operation on earlier nodes


class Graph:
    """Expressions merged into one list of nodes, in which equal subexpressions are the same node."""

    def __init__(self, constants: Mapping[str, float], steps: Mapping[str, Expression]) -> None:
        self.nodes: list[Node] = []
        self._index: dict[Node, int] = {}
        self._named = {name: self._intern(float(value)) for name, value in constants.items()}
        self._shared: dict[int, tuple[Expression, int]] = {}  # by identity; holding the part keeps its id in use
        for name, step in steps.items():
            self.define(name, step)

    def define(self, name: str, expression: Expression) -> None:
        self._named[name] = self.add(expression)

    def add(self, expression: Expression) -> int:
        stack: list[int] = []
        for item in expression.code:
            if isinstance(item, Apply):
                count = OPERATIONS[item.operation][1]
                stack[-count:] = [self.apply(item.operation, *stack[-count:])]
            elif isinstance(item, Expression):
                if id(item) not in self._shared:
                    self._shared[id(item)] = item, self.add(item)
                stack.append(self._shared[id(item)][1])
            else:
                stack.append(self.name(item) if isinstance(item, str) else self._intern(float(item)))
        return stack[0]

    def value(self, expression: Expression) -> float | None:
        """The expression's value, if the constants fix it."""
        node = self.nodes[self.add(expression)]
        return node if isinstance(node, float) else None

    def name(self, name: str) -> int:
        return self._named[name] if name in self._named else self._intern(name)

    def apply(self, operation: str, *arguments: int) -> int:
        values = [self.nodes[argument] for argument in arguments]
        if all(isinstance(value, float) for value in values):
            with np.errstate(all="ignore"):
                return self._intern(float(OPERATIONS[operation][0](*values)))
        if operation == "**" and values[1] in (2.0, 3.0, 4.0):  # products are many times faster than pow
            square = self.apply("*", arguments[0], arguments[0])
            return square if values[1] == 2 else self.apply("*", square, arguments[0] if values[1] == 3 else square)
        return self._intern((operation, arguments))

    def reach(self, outputs: Sequence[int]) -> list[int]:
        """The nodes that the outputs are made of, each after its arguments."""
        seen, waiting = set(outputs), list(outputs)
        while waiting:
            if isinstance(node := self.nodes[waiting.pop()], tuple):
                waiting += set(node[1]) - seen
                seen.update(node[1])
        return sorted(seen)

    def inputs(self, outputs: Sequence[int]) -> set[str]:
        return {node for index in self.reach(outputs) if isinstance(node := self.nodes[index], str)}

    def _intern(self, node: Node) -> int:
        if node not in self._index:
            self._index[node] = len(self.nodes)
            self.nodes.append(node)
        return self._index[node]


class Program:
    """Evaluates some nodes of a graph. Inputs are numbers or arrays of one length; invalid arithmetic gives NaN."""

    def __init__(self, graph: Graph, outputs: Sequence[int]) -> None:
        nodes = {index: graph.nodes[index] for index in graph.reach(outputs)}
        operations = {index: node for index, node in nodes.items() if isinstance(node, tuple)}
        last_use = {argument: index for index, (_, arguments) in operations.items() for argument in arguments}
        temporary = operations.keys() - set(outputs)
        self._outputs = list(outputs)
        self._numbers = {index: node for index, node in nodes.items() if isinstance(node, float)}
        self._inputs = {index: node for index, node in nodes.items() if isinstance(node, str)}
        self._steps = [
            (index, operation, arguments, [a for a in set(arguments) if a in temporary and last_use[a] == index])
            for index, (operation, arguments) in operations.items()
        ]

    def __call__(self, inputs: Mapping[str, Any]) -> list[Any]:
        values: dict[int, Any] = self._numbers | {index: inputs[name] for index, name in self._inputs.items()}
        with np.errstate(all="ignore"):
            for index, operation, arguments, finished in self._steps:
                function: Callable[..., Any] = OPERATIONS[operation][0]
                operands = [values[argument] for argument in arguments]
                spare = [array for array in map(values.pop, finished) if array.ndim]
                if spare and isinstance(function, np.ufunc):
                    values[index] = function(*operands, out=spare[0])
                else:
                    values[index] = function(*operands)
        return [values[index] for index in self._outputs]
