"""The problem as a frozen value: what the file said, checked, and compiled on first use."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from rbo_cli.problem.arrays import Array
from rbo_cli.problem.expression import Expression
from rbo_cli.problem.joint import Joint
from rbo_cli.problem.margins import Gate, Margin, rows, split
from rbo_cli.problem.models import Model
from rbo_cli.problem.program import Graph, Program
from rbo_cli.problem.random import Correlation, Joints, RandomVariable


@dataclass(frozen=True)
class DesignVariable:
    start: float
    lower: float
    upper: float


@dataclass(frozen=True)
class Constraint:
    """Holds when small <= large, or when they are equal."""

    text: str
    small: Expression
    large: Expression
    equality: bool = False


@dataclass(frozen=True)
class LimitState:
    g: Expression  # failure is g < 0
    max_pf: float | None = None


@dataclass(frozen=True)
class System:
    series: bool  # otherwise parallel
    members: tuple[str, ...]
    max_pf: float | None = None


@dataclass(frozen=True)
class Settings:
    """The file's `solver` section. The trust-region defaults are Table 1 of Gao and Li."""

    method: str | None = None
    sampler: str | None = None
    samples: int | None = None
    estimator: str | None = None
    seed: int | None = None
    tolerance: float | None = None
    max_calls: int | None = None
    check_calls: int | None = None
    radius: float = 0.1 / 3  # ρ0, as a share of the bounds: the paper's 0.1 on a range of 3
    min_radius: float = 1e-6 / 3  # ρ_min
    model_error: float = 0.1  # ε*, a bound on the error of ln P, so 10% of P
    shrink: float = 0.9  # ω−
    grow: float = 1.1  # ω+
    points: int = 20  # M; raised when a quadratic needs more
    min_gain: float = 1e-4  # δ, as a share of what a factor e in the targets costs


@dataclass(frozen=True, eq=False)
class Problem:
    """A design is an array x in the order of `design`, and random values are rows in the order of `random`."""

    name: str
    random: Mapping[str, RandomVariable]
    limit_states: Mapping[str, LimitState]
    description: str = ""
    constants: Mapping[str, float] = field(default_factory=dict)
    design: Mapping[str, DesignVariable] = field(default_factory=dict)
    correlation: tuple[Correlation, ...] = ()
    define: Mapping[str, Expression] = field(default_factory=dict)  # each after the steps it uses
    models: Mapping[str, Model] = field(default_factory=dict)  # each after the models it uses
    cost: Expression | None = None
    constraints: tuple[Constraint, ...] = ()
    systems: Mapping[str, System] = field(default_factory=dict)  # each after the systems it holds
    settings: Settings = Settings()
    path: Path | None = None
    source: str = ""  # the file's text and the constants set over it, from which `spec.restate` makes variants
    overrides: Mapping[str, float] = field(default_factory=dict)

    def __getstate__(self) -> dict[str, Any]:
        """Workers get the fields, and compile for themselves."""
        return {item.name: getattr(self, item.name) for item in fields(self)}

    @property
    def start(self) -> Array:
        return np.array([variable.start for variable in self.design.values()], dtype=float)

    @property
    def bounds(self) -> Array:
        """The lower ones, then the upper ones."""
        return np.array([(v.lower, v.upper) for v in self.design.values()], dtype=float).reshape(-1, 2).T

    @cached_property
    def targets(self) -> dict[str, float | None]:
        """`max_pf` of every limit state and system."""
        return {name: state.max_pf for group in (self.limit_states, self.systems) for name, state in group.items()}

    def named(self, x: Array) -> dict[str, float]:
        return dict(zip(self.design, x.tolist(), strict=True))

    @cached_property
    def graph(self) -> Graph:
        return Graph(self.constants, self.define)

    def compile(self, expressions: Sequence[Expression]) -> Program:
        return Program(self.graph, [self.graph.add(expression) for expression in expressions])

    @property
    def margins(self) -> dict[str, Margin]:
        """How every limit state and system is made of `members`."""
        return self._structure[0]

    @property
    def members(self) -> list[int]:
        """The graph's nodes that one call evaluates."""
        return self._structure[1]

    def inputs(self, *names: str) -> set[str]:
        """The design and random variables that these limit states or systems read, directly or through models."""
        found = self.graph.inputs([self.members[row] for name in names for row in rows(self.margins[name])])
        for model in reversed(list(self.models.values())):
            if found & set(model.outputs):
                found |= self.graph.inputs([self.graph.name(name) for name in model.inputs])
        return found & {*self.design, *self.random}

    def moved_by(self, *expressions: Expression) -> set[str]:
        """The design variables that these expressions depend on."""
        return self.graph.inputs([self.graph.add(expression) for expression in expressions])

    def cost_at(self, x: Array) -> float:
        return float(self._cost(self.named(x))[0])

    def joint(self, x: Array) -> Joint:
        """The random variables' distribution at a design."""
        return self._joints.at(self.named(x))

    @cached_property
    def _joints(self) -> Joints:
        return Joints(self.random, self.correlation, self.graph)

    @cached_property
    def _cost(self) -> Program:
        return self.compile([self.cost] if self.cost else [])

    @cached_property
    def _structure(self) -> tuple[dict[str, Margin], list[int]]:
        members: dict[int, int] = {}
        margins = {name: split(self.graph, self.graph.add(s.g), members) for name, s in self.limit_states.items()}
        for name, system in self.systems.items():
            margins[name] = Gate(system.series, tuple(margins[member] for member in system.members))
        return margins, list(members)
