"""The random variables as the file gives them, and their joint distribution at any design."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from graphlib import TopologicalSorter
from itertools import islice
from typing import Any

import numpy as np

from rbo_cli.errors import InputError
from rbo_cli.problem import statement
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.blocks import Block, blocks
from rbo_cli.problem.conditional import Conditional
from rbo_cli.problem.correlation import Correlation, Link, connected, link
from rbo_cli.problem.expression import Expression
from rbo_cli.problem.families import DISCRETE
from rbo_cli.problem.joint import Joint
from rbo_cli.problem.marginal import Marginal, Parameter, ParameterError
from rbo_cli.problem.nataf import conversion_key
from rbo_cli.problem.program import Graph, Program

Design = Mapping[str, float]


@dataclass(frozen=True)
class RandomVariable:
    family: str  # a key of families.FAMILIES, or "scipy.NAME"
    parameters: Mapping[str, Expression | tuple[Expression, ...]]  # a tuple for `truncate` and the other lists
    data: tuple[float, ...] | None = None  # the sample that it is predicted from
    place: str = ""  # "file:line", for parameters that turn out impossible at some design

    @property
    def discrete(self) -> bool:
        return self.family in DISCRETE

    @property
    def truncate(self) -> tuple[Expression, ...]:
        return self.entries("truncate")

    @property
    def expressions(self) -> tuple[Expression, ...]:
        return self.entries(*self.parameters)

    def entries(self, *keys: str) -> tuple[Expression, ...]:
        found = (self.parameters.get(key, ()) for key in keys)
        return tuple(each for entry in found for each in (entry if isinstance(entry, tuple) else (entry,)))

    def given(self, values: Sequence[Parameter]) -> dict[str, Parameter]:
        """The parameters, from the values of `expressions`."""
        rest = iter(values)
        found = {
            key: tuple(islice(rest, len(entry))) if isinstance(entry, tuple) else next(rest)
            for key, entry in self.parameters.items()
        }
        return found if self.data is None else found | {"data": self.data}

    def marginal(self, values: Sequence[Parameter]) -> Marginal:
        return statement.make(self.family, self.given(values))


class Joints:
    """Builds the joint distribution for each design, and of it only what the design has changed."""

    def __init__(self, random: Mapping[str, RandomVariable], correlation: Sequence[Correlation], graph: Graph) -> None:
        self._random, self._graph = random, graph
        self._row = {name: row for row, name in enumerate(random)}
        self._nodes = {name: [graph.add(e) for e in variable.expressions] for name, variable in random.items()}
        reads = {name: graph.inputs(nodes) for name, nodes in self._nodes.items()}
        self._movers = {name: read.difference(random) for name, read in reads.items()}
        parents = {name: frozenset(read - self._movers[name]) for name, read in reads.items()}
        order = TopologicalSorter({name: found for name, found in parents.items() if found}).static_order()
        self.parents = {name: parents[name] for name in order if parents[name]}  # each after its own
        self.discrete = frozenset(name for name, variable in random.items() if variable.discrete)
        self._moved = [name for name in random if self._movers[name] and not parents[name]]
        self._moved_parameters = Program(graph, [node for name in self._moved for node in self._nodes[name]])
        self._groups = connected(correlation)
        # What was last built for each variable and each group, and from what.
        self._latest: dict[str | int, tuple[Any, Any]] = {}

    def at(self, design: Design) -> Joint:
        values = map(float, self._moved_parameters(design))
        moved = {
            name: self._marginal(name, list(islice(values, len(self._nodes[name]))), design) for name in self._moved
        }
        return Joint(
            self._fixed_blocks + blocks({self._row[name]: marginal for name, marginal in moved.items()}),
            [self._link(index, moved) for index in range(len(self._groups))],
            {self._row[name]: self._conditional(name, design) for name in self.parents},
        )

    def with_parents(self, names: Iterable[str]) -> set[str]:
        """The names, and all the random variables that their distributions depend on."""
        found = set(names)
        for name in reversed(self.parents):
            if name in found:
                found |= self.parents[name]
        return found

    def characteristic(self, design: Design) -> dict[str, float]:
        """Of each variable that has one. A conditional variable's is taken with its parents at their medians."""
        found = {}
        for name, given in self._at_medians(design).items():
            with self._blame(name, design):
                found[name] = statement.characteristic(self._random[name].family, given)
        return {name: float(value) for name, value in found.items() if value is not None}

    def barriers(self, design: Design) -> dict[str, str]:
        """The design variables along which reweighting and the score function are invalid, each with the reason."""
        joint = self.at(design)
        reasons: dict[str, str] = {}
        bound = {row for each in joint.links if not each.has_density for row in each.rows}
        for (name, variable), marginal in zip(self._random.items(), joint.marginals, strict=True):
            movers = self._movers[name]
            if name in self.parents:
                reason = "moves a variable that depends on others"
            elif variable.discrete:
                reason = "moves a discrete variable"
            elif self._row[name] in bound:
                reason = "moves a variable in a copula, or one that others all but fix"
            else:
                reason = "moves a distribution's support"
                if movers and marginal.fixed_support:
                    movers = self._graph.inputs([self._graph.add(e) for e in variable.entries("truncate", "lower")])
            reasons |= dict.fromkeys(movers, reason)
        return {name: reasons[name] for name in design if name in reasons}

    @cached_property
    def _fixed(self) -> dict[str, Marginal]:
        names = [name for name in self._random if not self._movers[name] and name not in self.parents]
        return {
            name: self._marginal(name, [self._graph.nodes[node] for node in self._nodes[name]], {}) for name in names
        }

    @cached_property
    def _fixed_blocks(self) -> list[Block]:
        return blocks({self._row[name]: marginal for name, marginal in self._fixed.items()})

    def _marginal(self, name: str, values: list[Any], design: Design) -> Marginal:
        def build() -> Marginal:
            with self._blame(name, design):
                return self._random[name].marginal(values)

        return self._remembered(name, values, build)

    def _link(self, index: int, moved: Mapping[str, Marginal]) -> Link:
        group = self._groups[index]

        def build() -> Link:
            try:
                return link(group, self._row, self._fixed | dict(moved))
            except ParameterError as error:
                raise InputError(f"{group[0].place}: {error}") from None

        return self._remembered(index, [conversion_key(moved[name]) for name in self._converted[index]], build)

    @cached_property
    def _converted(self) -> list[list[str]]:
        """In each group, the variables that the design moves and whose distributions Nataf's conversion reads."""
        named = ({name for each in group if each.measure == "pearson" for name in each.names} for group in self._groups)
        return [[name for name in names if self._movers[name]] for names in named]

    def _remembered(self, key: str | int, inputs: Any, build: Callable[[], Any]) -> Any:
        latest = self._latest.get(key)  # read once, as another thread may be at another design
        if latest is None or latest[0] != inputs:
            latest = self._latest[key] = inputs, build()
        return latest[1]

    def _conditional(self, name: str, design: Design) -> Conditional:
        variable, parents = self._random[name], [self._row[parent] for parent in self.parents[name]]
        return Conditional(parents, partial(self._parameters, name, design), variable.marginal, variable.discrete)

    def _parameters(self, name: str, design: Design, z: Array) -> list[Parameter]:
        inputs = {mover: design[mover] for mover in self._movers[name]}
        inputs |= {parent: z[self._row[parent]] for parent in self.parents.get(name, ())}
        return [value if np.ndim(value) else float(value) for value in self._programs[name](inputs)]

    @cached_property
    def _programs(self) -> dict[str, Program]:
        return {name: Program(self._graph, nodes) for name, nodes in self._nodes.items()}

    def _at_medians(self, design: Design) -> dict[str, dict[str, Parameter]]:
        z = self.at(design).from_normal(np.zeros((len(self._random), 1)))[:, 0]
        return {name: variable.given(self._parameters(name, design, z)) for name, variable in self._random.items()}

    @contextmanager
    def _blame(self, name: str, design: Design) -> Iterator[None]:
        try:
            yield
        except ParameterError as error:
            at = ", ".join(f"{key} = {value:g}" for key, value in design.items() if key in self._movers[name])
            advice = f" (at {at}; keep the start and the bounds where the parameters make sense)" if at else ""
            raise InputError(f"{self._random[name].place}: random variable {name}: {error}{advice}") from None
