"""Points that serve many rows. What no column changes is computed once, and each row computes only the rest."""

from collections.abc import Callable, Collection
from copy import copy
from functools import cache
from typing import NamedTuple

from rbo_cli.problem.arrays import Array
from rbo_cli.problem.dependence.joint import Joint
from rbo_cli.problem.distributions.continuous import Gumbel
from rbo_cli.problem.expressions.program import Program
from rbo_cli.problem.problem import Problem


class Row(NamedTuple):
    """A row of a table is a design of a problem in which the columns are design variables."""

    x: Array
    joint: Joint
    seed: int


class SharedPoints:
    """The problem's components, split into the part that these columns move and the part that they do not."""

    def __init__(self, problem: Problem, columns: Collection[str]) -> None:
        self._problem, graph = problem, problem.graph
        direct = {name for name, each in problem.random.items() if problem.moved_by(*each.expressions) & {*columns}}
        pearson = {name for entry in problem.correlation if entry.measure == "pearson" for name in entry.names}
        self._relinked = bool(direct & pearson)  # the correlation of the normal values then differs between rows
        direct |= {name for entry in problem.correlation for name in entry.names if self._relinked}
        moved = {name for name in problem.random if problem.joints.with_parents([name]) & direct}
        self._moved_rows = {problem.joints.rows[name] for name in moved}

        moving, read = set[int](), set(problem.components)
        for index in graph.reach(problem.components):
            node = graph.nodes[index]
            if isinstance(node, tuple) and moving.intersection(node[1]):
                moving.add(index)
                read.update(node[1])
            elif node in moved or node in columns:
                moving.add(index)
        still = sorted(index for index in read - moving if isinstance(graph.nodes[index], tuple))
        self._names = [f"#{index}" for index in still]  # which no name in a file can look like
        cut = copy(graph)
        cut.nodes = list(graph.nodes)
        for index, name in zip(still, self._names, strict=True):
            cut.nodes[index] = name
        self._still, self._moving = Program(graph, still), Program(cut, problem.components)

    def at(self, u: Array, any_row: Row) -> Callable[[Row], Array]:
        """Returns the function that gives a row's components at these points."""
        problem, y, z = self._problem, any_row.joint.correlate(u), any_row.joint.from_normal(u)
        values = dict(zip(problem.random, z, strict=True))
        values |= zip(self._names, self._still(values | problem.named(any_row.x)), strict=True)

        @cache
        def standard_gumbel(index: int) -> Array:
            """Returns what the rows share of the usual load, whose logarithms would take longer than all the rest."""
            return Gumbel(0.0, 1.0).from_normal(y[index])

        def components(row: Row) -> Array:
            own = row.joint.correlate(u) if self._relinked else y
            for index, marginal in (member for block in row.joint.blocks for member in block.members.items()):
                if index not in self._moved_rows:
                    continue
                if type(marginal) is Gumbel and own is y:
                    z[index] = marginal.location + marginal.scale * standard_gumbel(index)
                else:
                    marginal.fill(own[index], z[index])
            for conditional in row.joint.conditionals:
                if not self._moved_rows.isdisjoint(conditional.parents):
                    conditional.fill(own, z)
            return self._moving.table(values | problem.named(row.x), u.shape[1])

        return components
