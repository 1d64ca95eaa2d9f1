"""Expressions compiled once for arrays: constants folded, subexpressions shared, buffers reused."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from rbo_cli.problem.arrays import BLOCK_NUMBERS, Array
from rbo_cli.problem.expressions.expression import OPERATIONS, Apply, Expression

Operation = tuple[str, tuple[int, ...]]  # on earlier nodes
Node = float | str | Operation  # a str is an input's name

# A table is filled some points at a time.
LONGEST_SLICE = 1 << 14  # so that a few arrays fit in a core's cache
SHORTEST_SLICE = 1 << 9  # with fewer, calling numpy takes longer than its arithmetic


class Graph:
    """A graph merges expressions into one list of nodes, in which equal subexpressions are the same node."""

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
        """Returns the expression's value, if the constants fix it."""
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
        """Returns the nodes that the outputs are made of, each after its arguments."""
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


class _Step(NamedTuple):
    """A step is one operation, on the places of a list of values."""

    function: Callable[..., Any]
    arguments: tuple[int, ...]
    result: int
    in_place: bool  # whether the result's place holds an argument that is no longer needed, and may be written over


class Program:
    """A program evaluates some nodes of a graph.

    Inputs are numbers or arrays of one length; invalid arithmetic gives NaN.

    It finishes one output before it begins the next, and one term of a sum before the next, so that few arrays are
    alive at once. Safe for threads.
    """

    def __init__(self, graph: Graph, outputs: Sequence[int]) -> None:
        nodes, order = graph.nodes, _depth_first(graph, outputs)
        leaves = [index for index in graph.reach(outputs) if not isinstance(nodes[index], tuple)]
        place = {index: position for position, index in enumerate(leaves)}
        self._inputs = [(place[index], name) for index in leaves if isinstance(name := nodes[index], str)]
        # numpy is quicker with an array of no dimensions than with a float.
        self._start: list[Any] = [None if isinstance(nodes[i], str) else np.array(nodes[i]) for i in leaves]
        self._plan: list[tuple[list[_Step], int]] = []  # for each output, the steps up to it and its place
        uses = Counter(argument for operations in order for _, (_, arguments) in operations for argument in arguments)
        uses.update(outputs)
        kept, free = set(outputs), list[int]()

        def release(index: int) -> None:
            uses[index] -= 1
            if not uses[index] and place[index] >= len(leaves):
                free.append(place[index])

        for output, operations in zip(outputs, order, strict=True):
            steps = []
            for index, (operation, arguments) in operations:
                for argument in arguments:
                    release(argument)
                if not free:
                    free.append(len(self._start))
                    self._start.append(None)
                function, result = OPERATIONS[operation][0], free.pop()
                spent = any(place[argument] == result and argument not in kept for argument in arguments)
                places = tuple(place[argument] for argument in arguments)
                steps.append(_Step(function, places, result, spent and isinstance(function, np.ufunc)))
                place[index] = result
            self._plan.append((steps, place[output]))
            release(output)
        self._points = max(SHORTEST_SLICE, min(LONGEST_SLICE, BLOCK_NUMBERS // (len(self._start) - len(leaves) + 1)))

    @property
    def names(self) -> list[str]:
        """Returns the names of the inputs that it reads."""
        return [name for _, name in self._inputs]

    def __call__(self, inputs: Mapping[str, Any]) -> list[Any]:
        """Returns the outputs. One that no array reaches is a number."""
        with np.errstate(all="ignore"):
            values = self._run([inputs[name] for _, name in self._inputs])
            return [value if np.ndim(value) else np.float64(value) for value in values]

    def table(self, inputs: Mapping[str, Any], count: int) -> Array:
        """Returns an array (outputs, count) for inputs of `count` points. It needs little other memory."""
        table = np.empty((len(self._plan), count))
        self.fill(inputs, table, range(len(table)))
        return table

    def fill(self, inputs: Mapping[str, Any], table: Array, rows: Sequence[int]) -> None:
        """Writes the outputs into these rows of a table that has a column for each point."""
        count, given = table.shape[1], [inputs[name] for _, name in self._inputs]
        with np.errstate(all="ignore"):
            for first in range(0, count, self._points):
                points = slice(first, first + self._points)
                part = given if count <= self._points else [each[points] if np.ndim(each) else each for each in given]
                for row, value in zip(rows, self._run(part), strict=True):
                    table[row, points] = value

    def _run(self, inputs: Sequence[Any]) -> Iterator[Any]:
        values = self._start.copy()
        for (position, _), value in zip(self._inputs, inputs, strict=True):
            values[position] = value
        for steps, output in self._plan:
            for function, arguments, result, in_place in steps:
                if len(arguments) == 2:  # the usual case, spared the cost of a comprehension
                    first, second = arguments
                    operands: Sequence[Any] = values[first], values[second]
                else:
                    operands = [values[argument] for argument in arguments]
                if in_place and values[result].size > 1:
                    function(*operands, out=values[result])
                else:
                    values[result] = function(*operands)
            yield values[output]


def _depth_first(graph: Graph, outputs: Sequence[int]) -> list[list[tuple[int, Operation]]]:
    """Returns for each output the operations that no earlier output needed, each just after its arguments."""
    done: set[int] = set()
    order = []
    for output in outputs:
        operations, waiting = [], [output]
        while waiting:
            if (index := waiting[-1]) in done or not isinstance(node := graph.nodes[index], tuple):
                done.add(waiting.pop())
            elif missing := [argument for argument in reversed(node[1]) if argument not in done]:
                waiting += missing
            else:
                done.add(index)
                operations.append((index, node))
        order.append(operations)
    return order
