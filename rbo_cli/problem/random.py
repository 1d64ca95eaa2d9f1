"""The random variables' joint distribution at any design."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property, partial
from graphlib import TopologicalSorter
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from rbo_cli.errors import InputError
from rbo_cli.problem import statement
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.blocks import Block, blocks
from rbo_cli.problem.conditional import Conditional
from rbo_cli.problem.correlation import Correlation, Link, connected, link
from rbo_cli.problem.joint import Joint
from rbo_cli.problem.marginal import Marginal, Parameter, ParameterError
from rbo_cli.problem.nataf import conversion_key
from rbo_cli.problem.program import Graph, Program
from rbo_cli.problem.variable import RandomVariable

Design = Mapping[str, float]


class Joints:
    """Builds the joint distribution for each design, and of it only what the design has changed."""

    def __init__(self, random: Mapping[str, RandomVariable], correlation: Sequence[Correlation], graph: Graph) -> None:
        self._random, self._graph = random, graph
        self._row = {name: row for row, name in enumerate(random)}
        self._nodes = {name: [graph.add(e) for e in variable.expressions] for name, variable in random.items()}
        reads = {name: graph.inputs(nodes) for name, nodes in self._nodes.items()}
        self._movers = {name: {each for each in read if each not in random} for name, read in reads.items()}
        parents = {name: frozenset(read - self._movers[name]) for name, read in reads.items()}
        order = TopologicalSorter({name: found for name, found in parents.items() if found}).static_order()
        self.parents = {name: parents[name] for name in order if parents[name]}  # each after its own
        self.discrete = frozenset(name for name, variable in random.items() if variable.discrete)
        self._moved = [name for name in random if self._movers[name] and not parents[name]]
        self._groups = connected(correlation)
        self._latest = _Built({}, np.nan, {}, [None] * len(self._groups), None)

    def at(self, design: Design) -> Joint:
        latest = self._latest  # read once, as another thread may be at another design
        if latest.joint and latest.design == design:
            return latest.joint
        program, owners, slots = self._moved_parameters
        values = program.table(design, 1)[:, 0]
        changed = {
            name: self._marginal(name, values[slots[name]].tolist(), design)
            for name in dict.fromkeys(owners[values != latest.values].tolist())
        }
        moved = latest.marginals | changed
        links = [
            old if old and not self._converts_anew(group, latest.marginals, changed) else self._link(group, moved)
            for group, old in zip(self._groups, latest.links, strict=True)
        ]
        conditionals = [like.conditional(design) for like in self._like_conditionals]
        joint = Joint(self._fixed_blocks + self._blocks(moved), links, conditionals)
        self._latest = _Built(dict(design), values, moved, links, joint)
        return joint

    def with_parents(self, names: Iterable[str]) -> set[str]:
        """The names, and all the random variables that their distributions depend on."""
        found = set(names)
        waiting = [name for name in found if name in self.parents]
        while waiting:
            new = self.parents[waiting.pop()] - found
            found |= new
            waiting += [name for name in new if name in self.parents]
        return found

    def characteristic(self, design: Design) -> dict[str, float]:
        """Of each variable that has one. A conditional variable's is taken with its parents at their medians."""
        medians = self.at(design).from_normal(np.zeros((len(self._random), 1)))[:, 0]
        point, found = {**design, **dict(zip(self._random, medians, strict=True))}, {}
        for name, variable in self._random.items():
            if variable.entries(*statement.CHARACTERISTIC):
                given = variable.given([*map(float, Program(self._graph, self._nodes[name])(point))])
                with self._blame(name, design):
                    found[name] = float(statement.characteristic(variable.family, given))
        return found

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
        """The variables that nothing moves. Equal ones share a marginal."""
        found: dict[str, Marginal] = {}
        built: dict[tuple[object, ...], Marginal] = {}
        for name, variable in self._random.items():
            if not self._movers[name] and name not in self.parents:
                if (key := (variable.kind, *self._nodes[name])) not in built:
                    built[key] = self._marginal(name, [self._graph.nodes[node] for node in self._nodes[name]], {})
                found[name] = built[key]
        return found

    @cached_property
    def _fixed_blocks(self) -> list[Block]:
        return self._blocks(self._fixed)

    @cached_property
    def _moved_parameters(self) -> tuple[Program, Array, dict[str, slice]]:
        """What computes them all, the variable that each belongs to, and each variable's part of them."""
        owners: list[str] = []
        slots = {}
        for name in self._moved:
            slots[name] = slice(len(owners), len(owners) + len(self._nodes[name]))
            owners += [name] * len(self._nodes[name])
        program = Program(self._graph, [node for name in self._moved for node in self._nodes[name]])
        return program, np.array(owners, dtype=object), slots

    @cached_property
    def _like_conditionals(self) -> list["_LikeVariables"]:
        """In runs of one kind, none of which reads another of its run."""
        runs: list[dict[str, list[int]]] = []
        for name, parents in self.parents.items():
            first = next(iter(runs[-1])) if runs else None
            if not (
                first and self._random[first].kind == self._random[name].kind and runs[-1].keys().isdisjoint(parents)
            ):
                runs.append({})
            runs[-1][name] = self._nodes[name]
        return [
            _LikeVariables(self._random[next(iter(run))], run, self.parents, self._row, self._graph) for run in runs
        ]

    def _blocks(self, marginals: Mapping[str, Marginal]) -> list[Block]:
        return blocks({self._row[name]: marginal for name, marginal in marginals.items()})

    def _marginal(self, name: str, values: list[Any], design: Design) -> Marginal:
        with self._blame(name, design):
            return self._random[name].marginal(values)

    def _link(self, group: Sequence[Correlation], moved: dict[str, Marginal]) -> Link:
        try:
            return link(group, self._row, self._fixed | moved)
        except ParameterError as error:
            raise InputError(f"{group[0].place}: {error}") from None

    @staticmethod
    def _converts_anew(group: Sequence[Correlation], old: Mapping[str, Marginal], new: Mapping[str, Marginal]) -> bool:
        """Whether a variable with a Pearson coefficient has changed its shape."""
        named = (name for entry in group if entry.measure == "pearson" for name in entry.names if name in new)
        return any(conversion_key(new[name]) != conversion_key(old[name]) for name in named)

    @contextmanager
    def _blame(self, name: str, design: Design) -> Iterator[None]:
        try:
            yield
        except ParameterError as error:
            at = ", ".join(f"{key} = {value:g}" for key, value in design.items() if key in self._movers[name])
            advice = f" (at {at}; keep the start and the bounds where the parameters make sense)" if at else ""
            raise InputError(f"{self._random[name].place}: random variable {name}: {error}{advice}") from None


class _Built(NamedTuple):
    """The last joint distribution, with the parts that the next may reuse."""

    design: Design
    values: Parameter  # the parameters of the variables that the design moves
    marginals: dict[str, Marginal]  # of those variables
    links: Sequence[Link | None]
    joint: Joint | None


class _LikeVariables:
    """Conditional variables of one kind, whose parameters are computed together."""

    def __init__(
        self,
        first: RandomVariable,
        nodes: Mapping[str, Sequence[int]],
        parents: Mapping[str, frozenset[str]],
        row: Mapping[str, int],
        graph: Graph,
    ) -> None:
        self._first = first
        self._parents = {row[name]: [row[parent] for parent in parents[name]] for name in nodes}
        self._read = {parent: row[parent] for name in nodes for parent in parents[name]}
        # For each parameter, the one node that all the variables share, or else the node of each.
        slots = [own[:1] if len(set(own)) == 1 else own for own in zip(*nodes.values(), strict=True)]
        self._counts = [len(slot) for slot in slots]
        self._program = Program(graph, [node for slot in slots for node in slot])

    def conditional(self, design: Design) -> Conditional:
        return Conditional(self._parents, partial(self._parameters, design), self._first.marginal, self._first.discrete)

    def _parameters(self, design: Design, z: Array) -> list[Parameter]:
        """Each is a number, or an array that broadcasts to (variables, points)."""
        values = iter(self._program({**design, **{name: z[row] for name, row in self._read.items()}}))
        slots = (list(islice(values, count)) for count in self._counts)
        return [
            np.vstack(np.broadcast_arrays(*slot)) if slot[1:] or np.ndim(slot[0]) else float(slot[0]) for slot in slots
        ]
