"""A variable whose parameters depend on other random variables."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import islice

import numpy as np
from scipy.special import ndtr, ndtri

from rbo_cli.problem.arrays import Array
from rbo_cli.problem.distributions.marginal import Marginal, Parameter, ParameterError, select, weighted_moments
from rbo_cli.problem.expressions.program import Graph, Program
from rbo_cli.problem.variable import RandomVariable

_ONE_POINT = 0.1  # a moment to which one point of a large sample adds this share does not exist


@dataclass(frozen=True, eq=False)
class Conditional:
    """These are like variables with a distribution for each point. Where the parameters describe none, they are NaN."""

    parents: Mapping[int, Sequence[int]]  # each variable's row, and the rows that its parameters read
    parameters: Callable[[Array], Sequence[Parameter]]  # from the values of all the variables
    marginal: Callable[[Sequence[Parameter]], Marginal]
    discrete: bool

    def fill(self, y: Array, z: Array) -> None:
        rows = list(self.parents)
        z[rows] = self._map(lambda marginal, points: marginal.from_normal(points), y[rows], self.parameters(z))

    def locate(self, z: Array, y: Array) -> None:
        rows = list(self.parents)
        y[rows] = self._map(Marginal.locate, z[rows], self.parameters(z))

    def _map(self, apply: Callable[[Marginal, Array], Array], points: Array, parameters: Sequence[Parameter]) -> Array:
        """Returns the mapped points.

        Those whose parameters are refused are tried apart, and are NaN if refused again.
        """
        try:
            return apply(self.marginal(parameters), points)
        except ParameterError as error:
            refused = np.broadcast_to(error.where, points.shape)
        found = np.full(points.shape, np.nan)
        if not refused.all():
            for part in (refused, ~refused):
                found[part] = self._map(apply, points[part], [select(value, part) for value in parameters])
        return found


class LikeVariables:
    """These are conditional variables of one kind, whose parameters are computed together."""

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

    def conditional(self, design: Mapping[str, float]) -> Conditional:
        return Conditional(self._parents, partial(self._parameters, design), self._first.marginal, self._first.discrete)

    def _parameters(self, design: Mapping[str, float], z: Array) -> list[Parameter]:
        """Returns the parameters. Each is a number, or an array that broadcasts to (variables, points)."""
        values = iter(self._program({**design, **{name: z[row] for name, row in self._read.items()}}))
        slots = (list(islice(values, count)) for count in self._counts)
        return [np.vstack(np.broadcast_arrays(*own)) if own[1:] or np.ndim(own[0]) else float(own[0]) for own in slots]


@dataclass(frozen=True, eq=False)
class SampledMarginal(Marginal):
    """This is a conditional variable taken alone, as a sample shows it. It is described so, and never drawn."""

    draw: Callable[[], Array]
    is_discrete: bool
    fixed_support = False

    @property
    def discrete(self) -> bool:
        return self.is_discrete

    @cached_property
    def _sorted(self) -> Array:
        z = self.draw()
        return z[:1] if np.isnan(z).all() else np.sort(z[~np.isnan(z)])

    @property
    def undefined(self) -> float:
        """Returns the probability of parameters that describe no distribution."""
        return float(np.isnan(self.draw()).mean())

    def from_normal(self, u: Array) -> Array:
        return self._sorted.take((ndtr(u) * len(self._sorted)).astype(int), mode="clip")

    def to_normal(self, z: Array) -> Array:
        return ndtri(np.searchsorted(self._sorted, z, side="right") / len(self._sorted))

    def moments(self) -> tuple[float, float]:
        with np.errstate(all="ignore"):
            mean, std = weighted_moments(self._sorted)
            distance = np.abs(self._sorted - self.fractile(0.5))
            no_mean, no_std = (not part.max() <= _ONE_POINT * part.sum() for part in (distance, distance**2))
        if self.discrete:
            return mean, std
        return np.nan if no_mean else mean, np.inf if no_std else std

    def native(self) -> dict[str, float]:
        return {}
