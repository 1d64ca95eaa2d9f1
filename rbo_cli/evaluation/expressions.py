"""The components as the problem's own arithmetic gives them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rbo_cli.problem.arrays import Array
from rbo_cli.problem.expressions.program import Program
from rbo_cli.problem.problem import Problem

Rows = tuple[int, ...] | None  # of the components that are needed; None for all
Values = dict[str, Any]  # by name, a number for all points or an array with one for each


class Expressions:
    """Called, it is the function behind an `Evaluator` for a problem with no models. Safe for threads."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._design_rows = {name: row for row, name in enumerate(problem.design)}
        self._programs: dict[Rows, Program] = {}

    def __call__(self, x: Array, z: Array, rows: Rows = None) -> Array:
        """Returns the components, with 0 for those that are not needed."""
        program, design, random = self._program(rows), self._design_rows, self._problem.joints.rows
        values = {name: z[random[name]] if name in random else x[design[name]] for name in program.names}
        if rows is None:
            return program.table(values, z.shape[1])
        components = np.zeros((len(self._problem.components), z.shape[1]))
        program.fill(values, components, rows)
        return components

    def table(self, values: Values, count: int, rows: Rows = None) -> Array:
        """Returns (rows, points), from the values of the variables and of any models' outputs."""
        return self._program(rows).table(values, count)

    def _program(self, rows: Rows) -> Program:
        if rows not in self._programs:
            nodes = self._problem.components
            self._programs[rows] = Program(self._problem.graph, nodes if rows is None else [nodes[row] for row in rows])
        return self._programs[rows]


def input_program(problem: Problem, names: Sequence[str]) -> Program:
    """Returns a program that makes these inputs from the variables and from other models' outputs."""
    return Program(problem.graph, [problem.graph.name(name) for name in names])


def named_variables(problem: Problem, x: Array, z: Array) -> Values:
    return dict(zip(problem.design, x, strict=True)) | dict(zip(problem.random, z, strict=True))
