"""The random variables' joint distribution at any design."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from graphlib import TopologicalSorter
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rbo_cli.errors import InputError
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.dependence.blocks import Block, blocks, updated
from rbo_cli.problem.dependence.conditional import LikeVariables
from rbo_cli.problem.dependence.correlation import Correlation, Link, connected, link
from rbo_cli.problem.dependence.joint import Joint
from rbo_cli.problem.dependence.nataf import conversion_key
from rbo_cli.problem.dependence.sharing import SharedParameters, chained
from rbo_cli.problem.distributions import statement
from rbo_cli.problem.distributions.inference import Inference
from rbo_cli.problem.distributions.marginal import Marginal, ParameterError
from rbo_cli.problem.expressions.expression import Expression
from rbo_cli.problem.expressions.program import Graph, Program
from rbo_cli.problem.variable import MODE, OF_MEASUREMENTS, RandomVariable

if TYPE_CHECKING:
    from rbo_cli.problem.dependence.updating import Update

Design = Mapping[str, float]


class Joints:
    """This builds the joint distribution for each design, and of it only what the design has changed."""

    def __init__(
        self,
        random: Mapping[str, RandomVariable],
        correlation: Sequence[Correlation],
        graph: Graph,
        misses: Sequence[Expression] = (),
    ) -> None:
        self._random, self._graph, self._misses = random, graph, [*map(graph.add, misses)]
        self.names = tuple(random)
        self.rows = {name: row for row, name in enumerate(random)}
        self._nodes = {name: [graph.add(e) for e in variable.expressions] for name, variable in random.items()}
        reads = {name: graph.inputs(nodes) for name, nodes in self._nodes.items()}
        self._movers = {name: {each for each in read if each not in random} for name, read in reads.items()}
        parents = {name: frozenset(read - self._movers[name]) for name, read in reads.items()}
        order = TopologicalSorter({name: found for name, found in parents.items() if found}).static_order()
        self.parents = {name: parents[name] for name in order if parents[name]}  # each after its own
        self.discrete = frozenset(name for name, variable in random.items() if variable.discrete)
        # A variable that stays at its end while there is no event has no gradient there, as a discrete one has none.
        self.flat = self.discrete | {name for name, variable in random.items() if variable.count}
        shared = frozenset(name for variable in random.values() for name in variable.shares)
        self.unknowns = shared | random.keys() & OF_MEASUREMENTS  # not the user's
        self._update: Update | None = None
        self._moves: dict[str, list[str]] = {}  # for each design variable, those it moves that have no parents
        for name in random:
            for mover in () if parents[name] else self._movers[name]:
                self._moves.setdefault(mover, []).append(name)
        self._groups = connected(correlation)
        self._programs: dict[str, Program] = {}
        self._latest = _Built({}, {}, [], [None] * len(self._groups), None)

    def at(self, design: Design) -> Joint:
        latest = self._latest  # read once, as another thread may be at another design
        if latest.joint and latest.design == design:
            return latest.joint
        stale = {name for key, _ in design.items() - latest.design.items() for name in self._moves.get(key, ())}
        changed = {name: self._marginal(name, design) for name in sorted(stale, key=self.rows.__getitem__)}
        moved = latest.marginals | changed
        moved_blocks = updated(latest.blocks, {self.rows[name]: marginal for name, marginal in changed.items()})
        links = [
            old if old and not self._converts_anew(group, latest.marginals, changed) else self._link(group, moved)
            for group, old in zip(self._groups, latest.links, strict=True)
        ]
        conditionals = [like.conditional(design) for like in self._like_conditionals]
        same = latest.joint and links == latest.links
        joined = latest.joint.links if latest.joint and same else chained([*links, *self._populations])
        joint = Joint(self._fixed_blocks + moved_blocks, joined, conditionals)
        if self._misses:
            self._update = update = self._update or self._updated(joint)
            joined = joined if same else chained([update, *joined])
            joint = replace(joint, links=joined, mode_row=self.rows[MODE], mode_edges=update.edges.tolist())
        self._latest = _Built(dict(design), moved, moved_blocks, links, joint)
        return joint

    @property
    def lacks_modes(self) -> bool:
        """Returns whether the posterior under measurements has more modes than a search could find."""
        return self._update is not None and not self._update.complete

    def _updated(self, prior: Joint) -> "Update":
        """Returns the update by measurements.

        It moves points only where that costs no call and holds for every design.
        """
        from rbo_cli.problem.dependence.updating import Update, update  # slow to import

        read, names = self._graph.inputs(self._misses), self.names
        own = [self.rows[name] for name in OF_MEASUREMENTS]
        rows = prior.sources(self.rows[name] for name in read & self._random.keys())
        if not read <= self._random.keys() or any(
            self._movers[names[row]] or names[row] in self.discrete for row in rows
        ):
            return Update.still(own)
        program = Program(self._graph, self._misses)

        def residuals(part: Array) -> Array:
            u = np.zeros((len(names), part.shape[1]))
            u[rows] = part
            return program.table(dict(zip(names, prior.from_normal(u), strict=True)), part.shape[1])

        return update(residuals, rows + own)

    def with_parents(self, names: Iterable[str]) -> set[str]:
        """Returns the names, and all the random variables that their distributions depend on."""
        found = set(names)
        waiting = [name for name in found if name in self.parents]
        while waiting:
            new = self.parents[waiting.pop()] - found
            found |= new
            waiting += [name for name in new if name in self.parents]
        return found

    def characteristic(self, design: Design) -> dict[str, float]:
        """Returns the characteristic values. A conditional variable's is taken with its parents at their medians."""
        medians = self.at(design).from_normal(np.zeros((len(self._random), 1)))[:, 0]
        point, found = {**design, **dict(zip(self._random, medians, strict=True))}, {}
        for name, variable in self._random.items():
            if variable.entries(*statement.CHARACTERISTIC):
                given = variable.given(self._values(name, point))
                with self._blame(name, design):
                    found[name] = float(statement.characteristic(variable.family, given))
        return found

    def barriers(self, design: Design) -> dict[str, str]:
        """Returns the design variables along which reweighting and the score function are invalid, with the reasons."""
        joint = self.at(design)
        reasons: dict[str, str] = {}
        bound = {row for each in joint.links if not each.has_density for row in each.rows}
        for (name, variable), marginal in zip(self._random.items(), joint.marginals, strict=True):
            movers = self._movers[name]
            if name in self.parents:
                reason = "moves a variable that depends on others"
            elif variable.discrete:
                reason = "moves a discrete variable"
            elif self.rows[name] in bound:
                reason = "moves a variable in a copula, or one that others all but fix"
            else:
                reason = "moves a distribution's support"
                if movers and marginal.fixed_support:
                    movers = self._graph.inputs([self._graph.add(e) for e in variable.entries("truncate", "lower")])
            reasons |= dict.fromkeys(movers, reason)
        return {name: reasons[name] for name in design if name in reasons}

    @cached_property
    def _fixed(self) -> dict[str, Marginal]:
        """Returns the variables that nothing moves. Equal ones share a marginal."""
        found: dict[str, Marginal] = {}
        built: dict[tuple[object, ...], Marginal] = {}
        for name, variable in self._random.items():
            if not self._movers[name] and name not in self.parents:
                if (key := (variable.kind, *self._nodes[name])) not in built:
                    built[key] = self._marginal(name, {})
                found[name] = built[key]
        return found

    @cached_property
    def _fixed_blocks(self) -> list[Block]:
        return blocks({self.rows[name]: marginal for name, marginal in self._fixed.items()})

    @cached_property
    def _populations(self) -> list[SharedParameters]:
        """Returns the links of shared parameters.

        Elements that differ in what is known, such as a std, still share the rows of what is not.
        """
        elements: dict[tuple[tuple[str, ...], Inference], list[str]] = {}
        for name, variable in self._random.items():
            if variable.shares:
                elements.setdefault((variable.shares, variable.inference(self._graph.value)), []).append(name)
        return [
            SharedParameters([self.rows[name] for name in (*unknowns, *names)], inference)
            for (unknowns, inference), names in elements.items()
        ]

    @cached_property
    def _like_conditionals(self) -> list[LikeVariables]:
        """Returns the conditional variables in runs of one kind, none of which reads another of its run."""
        runs: list[tuple[RandomVariable, dict[str, list[int]]]] = []
        for name, parents in self.parents.items():
            variable = self._random[name]
            if not runs or runs[-1][0].kind != variable.kind or not runs[-1][1].keys().isdisjoint(parents):
                runs.append((variable, {}))
            runs[-1][1][name] = self._nodes[name]
        return [LikeVariables(first, nodes, self.parents, self.rows, self._graph) for first, nodes in runs]

    def _values(self, name: str, point: Mapping[str, float]) -> list[float]:
        """Returns the values of a variable's expressions."""
        if name not in self._programs:
            self._programs[name] = Program(self._graph, self._nodes[name])
        return [*map(float, self._programs[name](point))]

    def _marginal(self, name: str, design: Design) -> Marginal:
        with self._blame(name, design):
            return self._random[name].marginal(self._values(name, design))

    def _link(self, group: Sequence[Correlation], moved: dict[str, Marginal]) -> Link:
        try:
            return link(group, self.rows, self._fixed | moved | populations(group, self._random, self._graph))
        except ParameterError as error:
            raise InputError(f"{group[0].place}: {error}") from None

    @staticmethod
    def _converts_anew(group: Sequence[Correlation], old: Mapping[str, Marginal], new: Mapping[str, Marginal]) -> bool:
        """Returns whether a variable with a Pearson coefficient has changed its shape."""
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


def populations(
    group: Iterable[Correlation], random: Mapping[str, RandomVariable], graph: Graph
) -> dict[str, Marginal]:
    """Returns what stands in for the predictive distributions of a group's variables that share their parameters."""
    names = (name for entry in group if entry.measure == "pearson" for name in entry.names)
    return {name: random[name].population(graph.value) for name in names if random[name].shares}


class _Built(NamedTuple):
    """This is the last joint distribution, with the parts that the next may reuse."""

    design: Design
    marginals: dict[str, Marginal]  # of the variables that the design moves
    blocks: list[Block]  # of the same
    links: Sequence[Link | None]
    joint: Joint | None
