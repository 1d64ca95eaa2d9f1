"""The elements of a vector with `data` come from one population, whose unknown parameters they share.

Each unknown parameter is a row of its own in standard normal space. An element is drawn from the distribution that
these rows stand for, and its own normal value y is then its place in the predictive distribution. So y is still
standard normal, and an element taken alone is what a single variable with the same data would be.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rbo_cli.problem.arrays import LARGEST_NORMAL, Array
from rbo_cli.problem.dependence.correlation import Link
from rbo_cli.problem.distributions.inference import Inference


@dataclass(frozen=True, eq=False)
class SharedParameters:
    """This link's first rows are the unknown parameters, and its others are the elements."""

    rows: list[int]
    inference: Inference
    has_density = False

    @cached_property
    def reads(self) -> Array:
        reads = np.eye(len(self.rows), dtype=bool)
        reads[self._count :, : self._count] = True
        return reads

    def correlate(self, u: Array) -> Array:
        unknowns, own = np.split(u, [self._count])
        y = self.inference.predictive.to_normal(self.inference.given(unknowns).from_normal(own))
        return np.vstack([unknowns, np.clip(y, -LARGEST_NORMAL, LARGEST_NORMAL)])

    def decorrelate(self, y: Array) -> Array:
        unknowns, own = np.split(y, [self._count])
        with np.errstate(all="ignore"):
            u = self.inference.given(unknowns).to_normal(self.inference.predictive.from_normal(own))
        return np.vstack([unknowns, np.clip(u, -LARGEST_NORMAL, LARGEST_NORMAL)])

    def own_gradient(self, gradient: Array, at: Array) -> Array:
        """Returns the gradient with the parameters' part of its length given to the elements, which the user knows."""
        own = gradient[self._count :] if gradient[self._count :].any() else np.ones(len(gradient) - self._count)
        return np.append(np.zeros(self._count), own * np.linalg.norm(gradient) / np.linalg.norm(own))

    @property
    def _count(self) -> int:
        return len(self.inference.unknowns)


@dataclass(frozen=True, eq=False)
class Chain:
    """A chain applies links that share rows in turn. Its own rows are in rising order, as `Joint` needs them."""

    steps: Sequence[Link]
    has_density = False

    @cached_property
    def rows(self) -> list[int]:
        return sorted({row for step in self.steps for row in step.rows})

    @cached_property
    def reads(self) -> Array:
        reads = np.eye(len(self.rows), dtype=np.float32)
        for step, places in self._placed:
            reads[places] = step.reads @ reads[places]
        return reads > 0

    def correlate(self, u: Array) -> Array:
        y = u.astype(float)
        for step, places in self._placed:
            y[places] = step.correlate(y[places])
        return y

    def decorrelate(self, y: Array) -> Array:
        u = y.astype(float)
        for step, places in reversed(self._placed):
            u[places] = step.decorrelate(u[places])
        return u

    def own_gradient(self, gradient: Array, at: Array) -> Array:
        own = gradient.astype(float)
        for step, places in self._placed:
            own[places] = step.own_gradient(own[places], at[places])
        return own

    @cached_property
    def _placed(self) -> list[tuple[Link, Array]]:
        return [(step, np.searchsorted(self.rows, step.rows)) for step in self.steps]


def chained(links: Iterable[Link]) -> list[Link]:
    """Returns links that share no row. Those that did act in the order in which they are given."""
    groups: list[tuple[set[int], list[Link]]] = []
    for link in links:
        met = [(rows, steps) for rows, steps in groups if not rows.isdisjoint(link.rows)]
        groups = [(rows, steps) for rows, steps in groups if rows.isdisjoint(link.rows)]
        earlier = [step for _, steps in met for step in steps]
        groups.append(({*link.rows}.union(*(rows for rows, _ in met)), [*earlier, link]))
    return [Chain(steps) if steps[1:] or isinstance(steps[0], SharedParameters) else steps[0] for _, steps in groups]
