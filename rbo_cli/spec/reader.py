"""Reads the nodes that hold arithmetic. It knows the file's names, their sizes and the constants' values.

As in `nodes.py`, no method raises for a bad value.
"""

import re
import unicodedata
from collections import ChainMap
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cache
from itertools import pairwise
from math import isfinite
from pathlib import Path

from rbo_cli.problem.cases import Case, Cases
from rbo_cli.problem.expressions.expression import Expression
from rbo_cli.problem.expressions.program import Graph
from rbo_cli.spec import limits
from rbo_cli.spec.expressions.conditions import Condition, parse_condition
from rbo_cli.spec.expressions.names import Kind, Names, Reach
from rbo_cli.spec.expressions.parser import BUILT_IN, Summary, parse
from rbo_cli.spec.expressions.tokens import is_name
from rbo_cli.spec.expressions.vectors import Expanded, Expander, each, element_names, whole_number
from rbo_cli.spec.faults import Faults, quote
from rbo_cli.spec.yaml.document import Node
from rbo_cli.spec.yaml.nodes import NOTHING, NodeReader

__all__ = ["NOTHING", "UNREADABLE", "Reader", "of_unknown_size"]

UNREADABLE = Expression("?", ("?",))  # stands in for a faulty expression, and never has a value


def of_unknown_size(node: Node) -> Node:
    """Where a fault has hidden an entry's size, its first element is still read, for the faults in it."""
    return replace(node, element=(0, 0))


def _no_statistic(call: Summary) -> Expanded:
    average = "; the average of a vector's n elements is sum(...) / n" * (call.operation == "mean")
    raise ValueError(
        f"{call.operation} is a statistic, and stands only in `cost` and `constraints` themselves{average}"
    )


def _decimal_comma(items: Sequence[Node]) -> str | None:
    """Digits that a comma joins tightly, in a list whose other commas have a space: [41,2, 36,8]."""
    tight = (f"{before.value},{item.value}" for before, item in pairwise(items) if item.gap == 0)
    found = next(filter(re.compile(r"[-+−]?[0-9]+,[0-9][^.]*").fullmatch, tight), None)
    return found if any(item.gap for item in items) else None


class Reader(NodeReader):
    def __init__(self, faults: Faults, folder: Path, case: Case | None = None) -> None:
        super().__init__(faults)
        self.case = case  # the row of `cases` that is being read
        self.cases: Cases | None = None  # the whole table, if no row was given
        self.folder = folder  # absolute; paths in the file are relative to it
        self.files: list[Path] = []  # the data files that were read
        self.from_files: dict[str, dict[str, Node]] = {}  # the keys of each constant that is a file's column
        self.scope = Names(self.fault, self.unknown)
        self.constants: dict[str, float] = {}  # a vector's by element
        self.ranges: dict[str, tuple[float, float]] = {}  # of the constants with `between` that are not set
        self.vectors: dict[str, tuple[str, ...]] = {}
        self.columns: dict[str, list[str]] = {}  # those of each table that hold numbers
        self.times: tuple[float, ...] | None = None  # None without the section `time`, and empty if that is at fault
        self.renewed: dict[str, int] = {}  # the steps for which each such variable keeps a value
        self._at_each_step: dict[str, tuple[str, ...]] = {}  # its elements as expressions read them
        self._sized: set[str] = set()  # names that are known to be a number, or a vector of some size
        self._wholes: dict[str, str] = {}
        self._variables = 0
        self._graph = Graph({}, {})
        as_read = ChainMap(self._at_each_step, self.vectors)
        self._expander = Expander(as_read, self._graph.value)
        self._parse = cache(lambda text: parse(text, self.scope.kinds))
        self._read: dict[tuple[object, ...], Expanded] = {}  # what each element of an entry would read again

    def declare(self, key: str, kind: Kind, node: Node) -> str:
        """Give expressions a new name to use. Returns it in the form that they give it."""
        name = unicodedata.normalize("NFC", key)
        if name in BUILT_IN:
            self.fault(node, f"{name} is built in as 3.14159; remove this if it means that, or else rename it")
        elif not is_name(name):
            self.fault(node, f"{quote(name)} cannot be a name; use letters, digits and _, and start with a letter")
        self.scope.declare(name, kind, node)
        return name

    def set_size(self, name: str, size: int | None, node: Node) -> None:
        """None for a number. Until this is said, expressions that use the name have no value."""
        self._sized.add(name)
        if size is not None:
            with self._within_limit(node):
                self._expander.spend(size)
            self.vectors[name] = element_names(name, size)
            self._wholes |= dict.fromkeys(self.vectors[name], name)
        if self.scope.kinds[name] in (Kind.DESIGN, Kind.ROW, Kind.RANDOM) and "." not in name:
            self._variables += size or 1
            if self._variables > limits.VARIABLES:
                cause = f"the variables are over the limit of {limits.VARIABLES:,}"
                self.faults.stop(node.line, f"{cause}; take a coarser grid or group them, which changes the problem")

    def hold(self, name: str, steps: int) -> None:
        """Lets expressions read each element of a vector for so many steps of the life."""
        self.renewed[name] = steps
        self._at_each_step[name] = tuple(self.vectors[name][step // steps] for step in range(len(self.times or ())))

    def set_constant(self, name: str, value: float) -> None:
        self.constants[name] = value
        self._graph.define(name, Expression(name, (value,)))

    def scalars(self, name: str) -> tuple[str, ...]:
        """A vector's elements, a table's columns, or else the name itself."""
        return tuple(each for whole in self.columns.get(name, [name]) for each in self.vectors.get(whole, (whole,)))

    def share_size(self, name: str, other: str, node: Node) -> None:
        if other in self._sized:
            self.set_size(name, len(self.vectors[other]) if other in self.vectors else None, node)

    def whole(self, name: str) -> str:
        """The vector that this is an element of, or else the name itself."""
        return self._wholes.get(name, name)

    def elements(self, name: str, node: Node) -> dict[str, Node]:
        """A name's entry once for each element. Under these nodes, `expression` and `number` give that element."""
        if name not in self.vectors:
            return {name: node if name in self._sized else of_unknown_size(node)}
        names, steps = self.vectors[name], self.renewed.get(name, 1)
        size = len(self._at_each_step.get(name, names))
        return {element: replace(node, element=(index * steps, size)) for index, element in enumerate(names)}

    def size(self, node: Node) -> int | None:
        """The value of a `size` key."""
        if (value := self.number(node)) is not None:
            try:
                return whole_number(value, "the size")
            except ValueError as error:
                self.fault(node, str(error))
        return None

    def infer_size(self, name: str, nodes: Collection[Node], entry: Node) -> None:
        """That of the first of these that is a vector. Their faults are left for when they are read."""
        size = next(filter(None, map(self._size_of, nodes)), None)
        if size or all(used in self._sized for node in nodes for used in self.needs(node) & self.scope.kinds.keys()):
            self.set_size(name, size, entry)

    def _size_of(self, node: Node) -> int | None:
        if isinstance(node.value, list):
            return len(node.value)
        if isinstance(node.value, str):
            with suppress(ValueError):
                if isinstance(found := self._expander.expand(self._parse(node.value), _no_statistic), tuple):
                    return len(found)
        return None

    def needs(self, node: Node) -> set[str]:
        """The names in an expression or a list of them. Faults are left for when it is read."""
        if isinstance(node.value, list):
            return {name for child in node.value for name in self.needs(child)}
        with suppress(ValueError):
            return set(self._parse(node.value).names if isinstance(node.value, str) else ())
        return set()

    def written(self, node: Node) -> Expression:
        """An expression with its vectors whole."""
        try:
            return UNREADABLE if (text := self.text(node)) is None else self._parse(text)
        except ValueError as error:
            self.fault(node, str(error))
            return UNREADABLE

    def condition(self, node: Node) -> Condition | None:
        try:
            return None if (text := self.text(node)) is None else parse_condition(text, self.scope.kinds)
        except ValueError as error:
            self.fault(node, str(error))
            return None

    def expand(
        self, written: Expression, node: Node, reach: Reach, statistic: Callable[[Summary], Expanded] = _no_statistic
    ) -> Expanded:
        """Its names are checked against `reach` once the whole file is read."""
        if written is UNREADABLE:
            return UNREADABLE
        self.scope.use(written.names, reach, node)
        try:
            return self._expander.expand(written, statistic) if written.names <= self._sized else UNREADABLE
        except ValueError as error:
            cause, _, fix = str(error).partition("; ")
            if fix == "make them equal" and self.times and f" has {len(self.times)} " in f"{cause} ":
                fix = "what changes with time has a value for each step, so take one member at a time, as in R[1]"
            self.fault(node, f"{cause}; {fix}" if fix else cause)
            return UNREADABLE

    def texts(self, text: str, size: int, node: Node) -> list[str]:
        """How each element of a vector of conditions reads."""
        with self._within_limit(node):
            return self._expander.texts(text, size)

    @contextmanager
    def _within_limit(self, node: Node) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            self.faults.stop(node.line, f"{node.path}: {error}")

    def vector(self, node: Node, reach: Reach = Reach.ANYTHING) -> Expanded:
        """An expression that may be a vector, or a list of expressions."""
        key = node.line, node.path, reach, node.value if isinstance(node.value, str) else id(node.value)
        if key not in self._read:
            is_list = isinstance(node.value, list)
            self._read[key] = self._listed(node, reach) if is_list else self.expand(self.written(node), node, reach)
        return self._read[key]

    def _listed(self, node: Node, reach: Reach) -> Expanded:
        items = self.items(replace(node, element=None))
        if not 0 < len(items) <= limits.ELEMENTS:
            self.fault(node, f"the list has {len(items):,} items; give from 1 to {limits.ELEMENTS:,}")
        elif pair := _decimal_comma(items):
            fix = "write decimals with a point, or put a space after every comma"
            self.fault(node, f"{quote(pair)} may be one number or two; {fix}")
        else:
            elements = tuple(self.expression(item, reach) for item in items)
            if all(isinstance(item.value, str) for item in items):  # nested lists leave the size in doubt
                return elements
        return UNREADABLE

    def expression(self, node: Node, reach: Reach = Reach.ANYTHING) -> Expression:
        """One number's worth: in a vector's entry, the element that the node stands for."""
        if node.element is None and self.text(node) is None:
            return UNREADABLE
        return self.single(self.vector(node, reach), node)

    def single(self, found: Expanded, node: Node) -> Expression:
        if isinstance(found, Expression):
            return found
        if node.element is None:
            fix = "pick an element, as in A[1], or reduce it with sum, prod, min or max"
            self.fault(node, f"this is a vector of {len(found)}, where one number is needed; {fix}")
        elif node.element[1] not in (len(found), 0):
            self.fault(node, f"this has {len(found)} elements, and its entry has {node.element[1]}; make them equal")
        else:
            return found[node.element[0]]
        return UNREADABLE

    def number(self, node: Node) -> float | None:
        """A finite number, or an expression of the constants."""
        return self.evaluate(self.expression(node, Reach.CONSTANTS), node)

    def numbers(self, node: Node) -> list[float] | None:
        """A whole vector of them, also in a vector's entry."""
        values = [self.evaluate(element, node) for element in each(self.vector(node, Reach.CONSTANTS))]
        return None if None in values else [value for value in values if value is not None]

    def evaluate(self, expression: Expression, node: Node) -> float | None:
        value = self._graph.value(expression)
        if value is not None and not isfinite(value):
            self.fault(node, f"{quote(expression.text)} comes to {value}; make it a finite number")
            return None
        return value
