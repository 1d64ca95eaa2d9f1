"""Fewer coordinates for limit states that each read few of the random variables.

Variables that no limit state reads together can take the same normal value: each limit state still sees independent
ones, and one call serves them all. Finding such variables is graph colouring, as for a sparse Jacobian.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from rbo_cli.problem.arrays import Array
from rbo_cli.problem.dependence.correlation import Link
from rbo_cli.problem.dependence.joint import Joint

UNREAD = -1


@dataclass(frozen=True, eq=False)
class Subspace:
    axes: Array  # for each row of u, the coordinate that it follows; an UNREAD one stays at 0

    @classmethod
    def of(cls, reads: Array) -> Self:
        """Returns the coordinates for one mask of the rows of u, or for a row of such masks.

        Each variable gets its readers' first free axis. Those with few readers go first, so that members which each
        have a strength of their own put it on one axis.
        """
        reads = np.atleast_2d(reads)
        axes, taken = np.full(reads.shape[1], UNREAD), np.zeros_like(reads)
        counts = reads.sum(axis=0)
        for variable in sorted(np.flatnonzero(counts), key=lambda variable: counts[variable]):
            readers = reads[:, variable]
            axes[variable] = taken[readers].any(axis=0).argmin()
            taken[readers, axes[variable]] = True
        return cls(axes)

    @cached_property
    def dimension(self) -> int:
        return max(int(self.axes.max(initial=UNREAD)) + 1, 1)

    @cached_property
    def _whole(self) -> bool:
        return np.array_equal(self.axes, np.arange(len(self.axes)))

    def expand(self, v: Array, rows: Sequence[int] | slice = slice(None)) -> Array:
        """Returns the points in the whole standard normal space, or only some `rows` of them."""
        return v[rows] if self._whole else np.concatenate([v, np.zeros_like(v[:1])])[self.axes[rows]]

    def restrict(self, u: Array, reads: Array) -> Array:
        """Returns the points that expand to `u` in the rows that one limit state reads."""
        v = np.zeros((self.dimension, u.shape[1]))
        v[self.axes[reads]] = u[reads]
        return v


@dataclass(frozen=True, eq=False)
class View:
    """A view holds the random variables as some limit states see them."""

    joint: Joint  # without the correlations that none of those limit states can notice
    subspace: Subspace


def views(joint: Joint, variables: Mapping[str, Sequence[int]]) -> Iterator[tuple[View, list[str]]]:
    """Yields groups of limit states with their view, from the rows of the random variables that each reads.

    One that reads a single variable of a correlated set, such as one point of a field, sees it as independent.
    """
    unlinked, by_links = replace(joint, links=()), defaultdict(list)
    for name, rows in variables.items():
        read = sources(unlinked, rows)
        by_links[tuple(index for index, link in enumerate(joint.links) if _noticed(link, read, joint))].append(name)
    for noticed, names in by_links.items():
        own = joint if len(noticed) == len(joint.links) else replace(joint, links=[joint.links[k] for k in noticed])
        for subspace, group in subspaces({name: sources(own, variables[name]) for name in names}):
            yield View(own, subspace), group


def _noticed(link: Link, read: Array, joint: Joint) -> bool:
    """Returns whether a link changes the distribution of the rows that are read.

    The link of measurements is no mere correlation: it also changes each variable's own distribution.
    """
    return bool(read[link.rows].sum() >= (1 if joint.mode_row in link.rows else 2))


def sources(joint: Joint, rows: Sequence[int]) -> Array:
    """Returns a mask of the rows of u that these random variables depend on."""
    mask = np.zeros(len(joint.marginals), dtype=bool)
    mask[joint.sources(rows)] = True
    return mask


def subspaces(reads: Mapping[str, Array]) -> Iterator[tuple[Subspace, list[str]]]:
    """Yields groups of limit states with their coordinates, from a mask of the rows of u that each reads.

    One that reads under half as many as another goes in a group of its own size, where sampling is easier.
    """
    counts = {name: int(mask.sum()) for name, mask in reads.items()}
    while counts:
        most = max(counts.values())
        group = [name for name, count in counts.items() if 2 * count >= most]
        yield Subspace.of(np.array([reads[name] for name in group])), group
        counts = {name: count for name, count in counts.items() if 2 * count < most}
