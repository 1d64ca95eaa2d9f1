"""The events whose probabilities a search needs, and which variables reach each of them."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from rbo_cli.estimators.sampling.subspace import Subspace, subspaces
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.expressions.system_function import SystemFunction, branches, conditioned
from rbo_cli.problem.problem import GIVEN, Problem

FEW_DIMENSIONS = 12  # dimensions, in which one sample serves all events nearly as well as a sample for each

Row = tuple[str, SystemFunction]  # an event's name, and its system function or one branch of that


@dataclass(frozen=True, eq=False)
class Events:
    """Each target's failure. With `given` it is failure with the condition, and the condition itself comes last.

    A target for each period bounds the first failure in every one of them. They are its branches, and the last one
    stands for it where one event must.
    """

    system_functions: Mapping[str, SystemFunction]
    branches: Mapping[str, Sequence[SystemFunction]]  # the parts of which any one brings the event about
    random: Array  # (events, random variables): the coordinates of u that each reads
    design: Array  # (events, design variables): those that reach it, directly or through a distribution
    subspaces: Sequence[tuple[Subspace, Sequence[str]]]  # the events that share a sample, and its coordinates

    @classmethod
    @lru_cache(maxsize=4)  # every branch of a search, and every later search, asks again
    def of(cls, problem: Problem, targets: tuple[str, ...], jointly: bool = True) -> "Events":
        """Returns the targets' events. Unless `jointly`, they are the failures alone, whatever is given."""
        joint = {name: problem.event(name) for name in targets}
        if problem.given is not None and jointly:
            joint[GIVEN] = problem.event(GIVEN)
        systems = joint if jointly else {name: problem.system_functions[name] for name in targets}
        parts = {name: [system] if name == GIVEN else branches(system) for name, system in systems.items()}
        for name in targets:
            if periods := periods_of(problem, name):
                parts[name] = [conditioned(period, problem.given) if jointly else period for period in periods]
                systems = systems | {name: parts[name][-1]}
        random, design = reached(problem, tuple(joint.values()))
        one = Subspace.of(random)
        shared = (
            [(one, list(systems))]
            if one.dimension <= FEW_DIMENSIONS
            else subspaces(dict(zip(systems, random, strict=True)))
        )
        return cls(systems, parts, random, design, list(shared))

    @property
    def conditional(self) -> bool:
        return GIVEN in self.system_functions

    def rows_of(self, names: Sequence[str]) -> Array:
        places = {name: place for place, name in enumerate(self.system_functions)}
        return np.array([places[name] for name in names], dtype=int)


def periods_of(problem: Problem, name: str) -> Sequence[SystemFunction]:
    """Returns the first failure in each period, if a target is for those, and otherwise nothing."""
    return problem.histories[name].periods if name in problem.histories else ()


@lru_cache(maxsize=4)
def reached(problem: Problem, systems: tuple[SystemFunction, ...]) -> tuple[Array, Array]:
    """Returns masks of the coordinates of u that each system function reads, and of the design variables behind it."""
    reads = [problem.reads(system) for system in systems]
    random, direct = _coordinates(problem, _among(problem.random, reads)), _among(problem.design, reads)
    return random, direct | product(random, movers(problem))


@lru_cache(maxsize=4)
def movers(problem: Problem) -> Array:
    """Returns which design variables set each random variable's parameters, as (random, design)."""
    return _among(problem.design, [problem.moved_by(*variable.expressions) for variable in problem.random.values()])


@lru_cache(maxsize=4)
def moved_variables(problem: Problem) -> tuple[Array, Array]:
    """Returns which design variables change each random variable's values, and their `colours` by that."""
    sources = _coordinates(problem, np.eye(len(problem.random), dtype=bool))
    moves = product(sources, movers(problem))
    return moves, colours(moves)


def product(left: Array, right: Array) -> Array:
    """Returns the product of two Boolean matrices, by way of floats, which numpy multiplies far faster."""
    return left.astype(np.float32) @ right.astype(np.float32) > 0


def colours(reaches: Array) -> Array:
    """Returns a `Stencil`'s colours: variables that reach no row together get one, and those that reach none stay."""
    return Subspace.of(reaches).axes


def _among(names: Collection[str], reads: Sequence[set[str]]) -> Array:
    """Returns which of the names each set holds, as (reads, names)."""
    places, table = {name: place for place, name in enumerate(names)}, np.zeros((len(reads), len(names)), dtype=bool)
    for row, read in zip(table, reads, strict=True):
        row[[places[name] for name in read if name in places]] = True
    return table


def _coordinates(problem: Problem, variables: Array) -> Array:
    """Returns the coordinates of u that each row's variables depend on, and those that their own variables do."""
    joint, coordinates = problem.joint(problem.start), np.zeros_like(variables)
    for place, mask in enumerate(variables):
        rows = np.flatnonzero(mask).tolist()
        while (wider := joint.sources(rows)) != rows:
            rows = wider
        coordinates[place, rows] = True
    return coordinates
