"""The problem as a frozen value: what the file said, checked, and compiled on first use."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from itertools import islice
from math import comb
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rbo_cli.problem.arrays import TINY, Array
from rbo_cli.problem.cases import Case, Cases
from rbo_cli.problem.choices import Choice
from rbo_cli.problem.dependence.correlation import Correlation
from rbo_cli.problem.dependence.joint import Joint
from rbo_cli.problem.dependence.joints import Joints
from rbo_cli.problem.designs import Designs, DesignVariable
from rbo_cli.problem.distributions.scipy_family import ObjectFamily
from rbo_cli.problem.elements import vector_of
from rbo_cli.problem.expressions.expression import Expression
from rbo_cli.problem.expressions.program import Graph, Program
from rbo_cli.problem.expressions.switches import switches
from rbo_cli.problem.expressions.system_function import (
    FEW_BRANCHES,
    Gate,
    SystemFunction,
    conditioned,
    rows,
    split,
    terms,
)
from rbo_cli.problem.expressions.voting import cut_sets, kth_lowest
from rbo_cli.problem.life import Histories, History, Life, extreme
from rbo_cli.problem.models import Model
from rbo_cli.problem.statistics import OF_QUANTITIES, Quantity, Statistic
from rbo_cli.problem.variable import RandomVariable

__all__ = ["GIVEN", "Constraint", "DesignVariable", "Given", "LimitState", "Problem", "Settings", "System"]

GIVEN = "(given)"  # stands for the file's `given` among the names of limit states, none of which can look like it
MOST_SWITCHES = 256  # that become components, which every call then evaluates
MOST_REPORTED = 100_000  # pairs of a limit state and a random variable; so many take some 15 MB of JSON


@dataclass(frozen=True)
class Constraint:
    """A constraint holds when small <= large, or when they are equal."""

    text: str
    small: Expression
    large: Expression
    equality: bool = False


@dataclass(frozen=True)
class LimitState:
    g: Expression  # failure is g < 0
    max_pf: float | None = None
    as_condition: bool = False  # it was stated by `fails_when`, which says on which side g = 0 lies
    steps: tuple[Expression, ...] = ()  # over time: its value in each step, of which g is the lowest
    per: int | None = None  # the steps of each period that the target is for; None if that is for the whole life


@dataclass(frozen=True)
class Given:
    """This is what is known to have held. Every probability is conditional on it."""

    text: str
    g: Expression  # negative where it holds
    misses: tuple[Expression, ...] = ()  # of measurements: each quantity less its value, over its error
    whole: bool = False  # it stays one component: the many steps that were survived need no search of their own


@dataclass(frozen=True)
class System:
    series: bool  # otherwise parallel
    members: tuple[str, ...]
    max_pf: float | None = None
    per: int | None = None  # as in a limit state
    at_least: int | None = None  # of the members must fail, if that is more than one and fewer than all


@dataclass(frozen=True)
class Settings:
    """These are the file's `solver` section. The trust-region defaults are Table 1 of Gao and Li."""

    method: str | None = None
    sampler: str | None = None
    samples: int | None = None
    estimator: str | None = None
    seed: int | None = None
    tolerance: float | None = None
    max_calls: int | None = None
    check_calls: int | None = None
    max_time: float | None = None  # seconds
    pilot: bool | None = None
    check: str | None = None  # the estimator of a search's check
    margin: float | None = None
    radius: float = 0.1 / 3  # ρ0, as a share of the bounds: the paper's 0.1 on a range of 3
    min_radius: float = 1e-6 / 3  # ρ_min
    model_error: float = 0.1  # ε*, a bound on the error of ln P, so 10% of P
    shrink: float = 0.9  # ω−
    grow: float = 1.1  # ω+
    points: int = 20  # M; raised when a quadratic needs more
    min_gain: float = 1e-4  # δ, as a share of what a factor e in the targets costs


class _Structure(NamedTuple):
    systems: dict[str, SystemFunction]
    components: list[int]
    given: SystemFunction | None
    switches: dict[str, list[int]]
    outputs: dict[str, int]
    judged: int
    histories: dict[str, History]


@dataclass(frozen=True, eq=False)
class Problem:
    """A design is an array x in the order of `design`, and random values are rows in the order of `random`.

    Everything is a number: a vector is there as its elements, `A[1]`, `A[2]`, ..., which `vectors` lists.
    """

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
    source: str | Mapping[str, Any] = ""  # the text or mapping, and the constants set over it, for `spec.restate`
    overrides: Mapping[str, float] = field(default_factory=dict)
    vectors: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    choices: Mapping[str, Choice] = field(default_factory=dict)  # by their first coordinate
    conditions: tuple[Given, ...] = ()
    statistics: Mapping[str, Statistic] = field(default_factory=dict)  # by the names that cost and constraints read
    cost_parts: tuple[Expression, ...] = ()  # the terms that the cost adds up, where there are statistics
    files: tuple[Path, ...] = ()  # the data files that it was read from, beside `path`
    sha256: Mapping[str, str] = field(default_factory=dict)  # of `path` and `files`, as they were read
    labels: Mapping[str, str] = field(default_factory=dict)  # of vectors' elements
    cases: Cases | None = None  # with a table, the other fields are those of one row that stands for them all
    case: Case | None = None  # the row whose values it holds
    life: Life | None = None
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # `constants` holds their middles
    costs: Mapping[str, Expression] = field(default_factory=dict)  # two, by name, in place of `cost`
    edits: tuple[Callable[["Problem"], "Problem"], ...] = ()  # made since it was read; `spec.restate` repeats them
    quantities: Mapping[str, Quantity] = field(default_factory=dict)  # the file's `outputs`

    def __getstate__(self) -> dict[str, Any]:
        """Returns only the fields, since workers compile for themselves."""
        return {item.name: getattr(self, item.name) for item in fields(self)}

    @property
    def start(self) -> Array:
        return np.array([variable.start for variable in self.design.values()], dtype=float)

    @property
    def bounds(self) -> Array:
        """Returns the lower bounds, then the upper ones."""
        return np.array([(v.lower, v.upper) for v in self.design.values()], dtype=float).reshape(-1, 2).T

    @cached_property
    def targets(self) -> dict[str, float | None]:
        """Returns `max_pf` of every limit state and system."""
        return {name: state.max_pf for group in (self.limit_states, self.systems) for name, state in group.items()}

    def edited(self, edit: Callable[["Problem"], "Problem"]) -> "Problem":
        """Returns the problem with a change that lasts when it is read again with other constants."""
        return replace(edit(self), edits=(*self.edits, edit))

    def named(self, x: Array) -> dict[str, float]:
        return dict(zip(self.design, x.tolist(), strict=True))

    def grouped(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """Returns the same values, with those of each whole vector as one list under its name."""
        touched = {name: self.vectors[name] for name in {*map(vector_of, values)} if name in self.vectors}
        whole = {name: names for name, names in touched.items() if all(each in values for each in names)}
        owner = {element: name for name, names in whole.items() for element in names}
        keys = dict.fromkeys(owner.get(name, name) for name in values if name not in self.joints.unknowns)
        return {key: values[key] if key in values else [values[name] for name in whole[key]] for key in keys}

    def stated(self, x: Array) -> dict[str, Any]:
        """Returns the design as the user states it: numbers, lists for vectors, and the names of tables' rows."""
        return self.grouped(self._designs.stated(self.named(x)))

    def design_from(self, stated: Mapping[str, Any], bounded: bool = True) -> Array:
        """Returns the start, with values as `stated` gives them in place. One value stands for all of a vector."""
        values = self.named(self.start) | self._designs.coordinates(stated, bounded)
        return np.array(list(values.values()), dtype=float)

    def nearest(self, x: Array) -> Array:
        """Returns a design, or a column for each of several, with every choice at its nearest option."""
        return self._designs.nearest(x)

    @cached_property
    def graph(self) -> Graph:
        return Graph(self.constants, self.define)

    def compile(self, expressions: Sequence[Expression]) -> Program:
        return Program(self.graph, [self.graph.add(expression) for expression in expressions])

    @property
    def system_functions(self) -> dict[str, SystemFunction]:
        """Returns how every limit state and system, and what each statistic is taken of, is made of `components`."""
        return self._structure.systems

    @property
    def histories(self) -> dict[str, History]:
        """Returns the limit states and systems over time. Their `system_functions` are those of the whole life."""
        return self._structure.histories

    @property
    def components(self) -> list[int]:
        """Returns the graph's nodes that one call evaluates."""
        return self._structure.components

    @property
    def given(self) -> SystemFunction | None:
        """Returns the event that all `conditions` hold.

        Like a failure, it is where this system function is negative.
        """
        return self._structure.given

    def event(self, name: str) -> SystemFunction:
        """Returns the event to count: that a limit state fails and that what is given held.

        For GIVEN, only the second.
        """
        if name == GIVEN and self.given is not None:
            return Gate(False, terms(self.given), terms(self.given)) if isinstance(self.given, Gate) else self.given
        return conditioned(self.system_functions[name], self.given)

    @property
    def switches(self) -> dict[str, list[int]]:
        """Returns for each mean, standard deviation and quantile the components whose signs choose its regime."""
        return self._structure.switches

    @property
    def outputs(self) -> dict[str, int]:
        """Returns the models' outputs that the components read.

        Each is a component too, so that a surrogate can learn it.
        """
        return self._structure.outputs

    @property
    def judged(self) -> range:
        """Returns the components that figures rest on: all but those outputs, which come last."""
        return range(self._structure.judged)

    @property
    def lives_in_caller(self) -> bool:
        """Returns whether it holds a callable or a distribution that is an object of the caller's process."""
        distributions = any(isinstance(variable.family, ObjectFamily) for variable in self.random.values())
        return distributions or any(model.lives_in_caller for model in self.models.values())

    @property
    def seeds(self) -> frozenset[str]:
        """Returns the random variables that stand for the models' own random numbers."""
        return frozenset(model.stream for model in self.models.values() if model.stream)

    @cached_property
    def given_moves(self) -> bool:
        """Returns whether the design changes where, or how often, what is given holds."""
        read = set() if self.given is None else self.reads(self.given)
        parameters = [part for name in read & self.random.keys() for part in self.random[name].expressions]
        return bool(read - self.random.keys() or self.moved_by(*parameters))

    @cached_property
    def component_inputs(self) -> tuple[frozenset[str], ...]:
        """Returns what each component `reads`."""
        return tuple(frozenset(self.reads(row)) for row in range(len(self.components)))

    def reads(self, *systems: SystemFunction) -> set[str]:
        """Returns the variables behind these system functions: directly, through models, or as parents."""
        components = frozenset(row for system in systems for row in rows(system))
        if components not in self._reads:
            found = self.graph.inputs([self.components[row] for row in components])
            for outputs, inputs in self._through_models:
                if not found.isdisjoint(outputs):
                    found = (found - outputs) | inputs
            self._reads[components] = self.joints.with_parents(found)
        return self._reads[components].copy()

    def rows_read(self, system: SystemFunction) -> list[int]:
        """Returns the rows of the random variables that a system function `reads`, in rising order."""
        return sorted(self.joints.rows[name] for name in self.reads(system) if name in self.random)

    def reported(self, name: str) -> Sequence[str]:
        """Returns the random variables that a limit state's figures name: all, or in a large problem those it reads."""
        if len(self.targets) * len(self.random) <= MOST_REPORTED:
            return self.joints.names
        return [self.joints.names[row] for row in self.rows_read(self.event(name))]

    def inputs(self, *names: str) -> set[str]:
        """Returns what these keys of `system_functions` read."""
        return self.reads(*(self.system_functions[name] for name in names))

    def moved_by(self, *expressions: Expression) -> set[str]:
        """Returns the design variables that these expressions depend on, other than through statistics."""
        return self.graph.inputs([self.graph.add(expression) for expression in expressions]) & self.design.keys()

    def cost_at(self, x: Array, statistics: Mapping[str, float] | None = None) -> float:
        """Returns the cost, or NaN if it reads a statistic that is not given."""
        known = dict.fromkeys(self.statistics, np.nan) | dict(statistics or {})
        return float(self._cost(known | self.named(x))[0])

    def joint(self, x: Array) -> Joint:
        """Returns the random variables' distribution at a design."""
        return self.joints.at(self.named(x))

    @cached_property
    def joints(self) -> Joints:
        return Joints(
            self.random, self.correlation, self.graph, [miss for one in self.conditions for miss in one.misses]
        )

    @cached_property
    def _cost(self) -> Program:
        return self.compile([self.cost] if self.cost else [])

    @cached_property
    def _reads(self) -> dict[frozenset[int], set[str]]:
        return {}

    @cached_property
    def _through_models(self) -> list[tuple[set[str], set[str]]]:
        """Returns each model's outputs and what it reads, before the models that it uses."""
        models = reversed(list(self.models.values()))
        return [({*model.outputs}, self.graph.inputs([*map(self.graph.name, model.inputs)])) for model in models]

    @cached_property
    def _designs(self) -> Designs:
        return Designs(self.design, self.choices, self.vectors)

    @cached_property
    def _structure(self) -> _Structure:
        components: dict[int, int] = {}
        histories = Histories(self.graph, components)
        systems = self._failures(components, histories)
        held = tuple(
            components.setdefault(node, len(components)) if one.whole else split(self.graph, node, components)
            for one, node in ((one, self.graph.add(one.g)) for one in self.conditions)
        )
        for node in histories.from_the_start if self.life and self.life.survived else ():
            stood = self.graph.apply("-", self.graph.apply("neg", node), self.graph.add(Expression("", (TINY,))))
            held += (components.setdefault(stood, len(components)),)
        for name, statistic in self.statistics.items():
            if statistic.step is not None:
                systems[name] = histories.up_to(str(statistic.of), statistic.step)
            elif isinstance(statistic.of, str):
                systems[name] = systems[statistic.of]
            else:
                systems[name] = components.setdefault(self.graph.add(statistic.of), len(components))
        found: dict[str, list[int]] = {name: [] for name, each in self.statistics.items() if each.kind in OF_QUANTITIES}
        nodes = (
            (name, node) for name in found for node in switches(self.graph, list(components)[rows(systems[name])[0]])
        )
        for name, node in list(islice(nodes, MOST_SWITCHES)):
            found[name].append(components.setdefault(node, len(components)))
        judged, read = len(components), self.graph.inputs(list(components))
        named = (name for model in self.models.values() for name in model.outputs if name in read)
        outputs = {name: components.setdefault(self.graph.name(name), len(components)) for name in named}
        given = Gate(False, held) if held[1:] else next(iter(held), None)
        return _Structure(systems, list(components), given, found, outputs, judged, histories.found)

    def _failures(self, components: dict[int, int], histories: Histories) -> dict[str, SystemFunction]:
        """Returns the system function of each limit state and system. Those over time are added to `histories`."""
        graph, survived = self.graph, self.life.survived if self.life else 0
        systems: dict[str, SystemFunction] = {}
        nodes = {name: graph.add(state.g) for name, state in self.limit_states.items()}
        for name, state in self.limit_states.items():
            if state.steps:
                histories.add_limit_state(name, [*map(graph.add, state.steps[survived:])], state.per)
            systems[name] = histories.found[name].whole if state.steps else split(graph, nodes[name], components)
        as_nodes = self.life or any(system.at_least for system in self.systems.values())
        for name, system in self.systems.items():
            members, k = {member: nodes[member] for member in system.members} if as_nodes else {}, system.at_least
            if as_nodes:
                own = list(members.values())
                nodes[name] = kth_lowest(graph, own, k) if k else extreme(graph, system.series, own)
                histories.add_system(name, system.series, members, system.per, k)
            parts = tuple(systems[member] for member in system.members)
            if name in histories.found:
                systems[name] = histories.found[name].whole
            elif k and comb(len(parts), k) > FEW_BRANCHES:
                systems[name] = components.setdefault(nodes[name], len(components))
            else:
                systems[name] = cut_sets(parts, k) if k else Gate(system.series, parts)
        return systems
