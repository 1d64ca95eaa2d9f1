"""All the random variables at one design: the map u → y → z, from independent normals to user units.

Links correlate u into y, each variable's own normal value. A variable's distribution then turns its y into z, after
those of the variables that its parameters depend on (Rosenblatt's order).
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy.special import ndtri

from rbo_cli.problem.arrays import BLOCK_NUMBERS, LARGEST_NORMAL, Array
from rbo_cli.problem.dependence.blocks import Block
from rbo_cli.problem.dependence.conditional import Conditional, SampledMarginal
from rbo_cli.problem.dependence.correlation import Link
from rbo_cli.problem.distributions.marginal import Marginal

_LAST_STEP = 9  # standard deviations; a state beyond is rarer than any target
_SAMPLE_POINTS = 16  # as a power of 2, which describe conditional variables


@dataclass(frozen=True, eq=False)
class Joint:
    blocks: Sequence[Block]  # the variables whose parameters are numbers
    links: Sequence[Link] = ()
    conditionals: Sequence[Conditional] = ()  # each after its parents
    mode_row: int | None = None  # under measurements: the row that picks a mode of the posterior
    mode_edges: Sequence[float] = ()  # its `steps`

    @cached_property
    def marginals(self) -> Sequence[Marginal]:
        """Returns each variable's marginal. A conditional variable's is an estimate, which `from_normal` never uses."""
        found: dict[int, Marginal] = {}
        for block in self.blocks:
            found |= block.members
        for conditional in self.conditionals:
            found |= {
                row: SampledMarginal(partial(self._sampled, row), conditional.discrete) for row in conditional.parents
            }
        return [found[row] for row in range(len(found))]

    def correlate(self, u: Array) -> Array:
        return self._linked(u, lambda link, part: link.correlate(part))

    def correlate_rows(self, rows: Iterable[int], u: Callable[[Sequence[int]], Array]) -> dict[int, Array]:
        """Returns these rows of y. It asks `u` for only the rows that they are made of."""
        wanted, y = set(rows), dict[int, Array]()
        for link in self.links:
            if not wanted.isdisjoint(link.rows):
                y |= zip(link.rows, link.correlate(u(link.rows)), strict=True)
        independent = sorted(wanted - y.keys())
        return y | dict(zip(independent, u(independent), strict=True))

    def decorrelate(self, y: Array) -> Array:
        return self._linked(y, lambda link, part: link.decorrelate(part))

    def own_gradient(self, gradient: Array, at: Array | None = None) -> Array:
        """Returns a gradient in u as one in each variable's own normal value, which does not depend on their order.

        Under a copula they depend on the point u that they are taken `at`, by default the origin.
        """
        point = np.zeros(len(gradient)) if at is None else at
        return self._linked(gradient, lambda link, part: link.own_gradient(part, point[link.rows]))

    def from_normal(self, u: Array) -> Array:
        z = np.empty(u.shape)
        with np.errstate(all="ignore"):
            y = self.correlate(u)
            for block in self._in_order:
                block.fill(y, z)
        return z

    def to_normal(self, z: Array) -> Array:
        """Returns the points in standard normal space. A discrete value goes to the middle of its state."""
        y = np.empty(z.shape)
        with np.errstate(all="ignore"):
            for block in self._in_order:
                block.locate(z, y)
            return self.decorrelate(np.clip(y, -LARGEST_NORMAL, LARGEST_NORMAL))

    def means(self) -> Array:
        """Returns the means, with the median for a variable that has none."""
        return np.array([marginal.centre for marginal in self.marginals])

    def sources(self, rows: Iterable[int]) -> list[int]:
        """Returns the rows of u that these variables depend on."""
        found = set(rows)
        for conditional in reversed(self.conditionals):
            found.update(*(conditional.parents[row] for row in found & conditional.parents.keys()))
        for link in self.links:
            if own := [place for place, row in enumerate(link.rows) if row in found]:
                found.update(np.compress(link.reads[own].any(axis=0), link.rows).tolist())
        return sorted(found)

    @cached_property
    def steps(self) -> dict[int, Array]:
        """Returns the values of u at which each discrete variable's row jumps; none if other rows move them."""
        found = {self.mode_row: np.array(self.mode_edges)} if self.mode_row is not None and self.mode_edges else {}
        for row, marginal in enumerate(self.marginals):
            if marginal.discrete:
                states = marginal.states() if self.sources([row]) == [row] else None
                found[row] = states[1][np.abs(states[1]) < _LAST_STEP] if states else np.empty(0)
        return found

    @cached_property
    def _in_order(self) -> list[Block | Conditional]:
        return [*self.blocks, *self.conditionals]

    def _linked(self, points: Array, apply: Callable[[Link, Array], Array]) -> Array:
        if not self.links:
            return points
        if len(self.links[0].rows) == len(points):
            return apply(self.links[0], points)
        found = points.astype(float)
        for link in self.links:
            found[link.rows] = apply(link, points[link.rows])
        return found

    def _sampled(self, row: int) -> Array:
        return self._sample[row]

    @cached_property
    def _sample(self) -> Array:
        """Returns a sample on the same Sobol points at every design, so that a mean moves smoothly with it."""
        from scipy.stats import qmc

        size, sources = len(self.marginals), self.sources(row for each in self.conditionals for row in each.parents)
        power = min(_SAMPLE_POINTS, BLOCK_NUMBERS.bit_length() - size.bit_length())
        u = np.zeros((size, 2**power))
        u[sources] = ndtri(qmc.Sobol(len(sources), bits=52, rng=0).random_base2(power).T)
        return self.from_normal(u)
