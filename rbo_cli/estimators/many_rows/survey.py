"""Where each row fails, as far as a plain sample and a wide one can show it. All the rows share their points.

The plain sample is as large as the one that a row would get alone. The wide one reaches the regions that are too
improbable for that, in every direction, so a second way to fail needs no gradient that leads to it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import ceil, inf, isnan, sqrt

import numpy as np

from rbo_cli.estimators.many_rows.shared_points import Row, SharedPoints
from rbo_cli.estimators.plain_sample import ALWAYS_AFFORDABLE, FAILURES, affordable
from rbo_cli.estimators.sampling.chains import index_of
from rbo_cli.estimators.sampling.mixtures import Gaussian, Proposal, effective_size
from rbo_cli.estimators.sampling.points import Sobol, generator, normal
from rbo_cli.estimators.sampling.regions import COMMON, NEGLIGIBLE
from rbo_cli.estimators.simulation.tallies import HOPELESS_DRAWS
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.expressions.program import LONGEST_SLICE
from rbo_cli.problem.expressions.system_function import SystemFunction, branches, combine
from rbo_cli.problem.problem import Problem

# The fewest. In five inputs they find the probability of a half-space at 1e-4 to about a tenth.
WIDE_POINTS = 1 << 15


@dataclass(eq=False)
class Count:
    """What the plain sample showed of one limit state in one row."""

    drawn: int = 0
    failures: int = 0
    failing: list[Array] = field(default_factory=list)  # their points, unless failure is common
    lowest: dict[SystemFunction, tuple[float, Array]] = field(default_factory=dict)  # each branch's value and point
    undefined: bool = False  # g was no number somewhere
    tied: bool = False  # its lowest value in some block was exactly 0

    @property
    def common(self) -> bool:
        return self.failures > COMMON * self.drawn

    def add(self, u: Array, g: Array) -> None:
        self.drawn += len(g)
        if (least := g.min()) < 0:
            failing = np.flatnonzero(g < 0)
            self.failures += len(failing)
            self.failing += [] if self.common else [u[:, failing]]
        self.undefined |= isnan(least)
        self.tied |= bool(least == 0)

    def follow(self, branch: SystemFunction, u: Array, g: Array) -> None:
        if g[place := g.argmin()] < self.lowest.get(branch, (inf,))[0]:
            self.lowest[branch] = g[place], u[:, place].copy()


class Survey:
    """The two samples of one table. `limits` are the least probabilities that matter, with None for no target."""

    def __init__(self, problem: Problem, points: SharedPoints, limits: Mapping[str, float | None], seed: int) -> None:
        self._problem, self._points, self._seed = problem, points, seed
        self.strictest = min(filter(None, limits.values()), default=None)
        wanted = FAILURES / self.strictest if self.strictest else inf
        self._size = ceil(min(wanted, max(affordable(problem), ALWAYS_AFFORDABLE)))
        self.short = self._size < wanted  # so that a region which matters may hold none of its points

        dimension, aim = len(problem.random), self.strictest or FAILURES / self._size
        scales = [sqrt(1 + index_of(tail) ** 2 / dimension) for tail in (aim, NEGLIGIBLE * aim)]
        self._wide = Proposal(tuple(Gaussian.round(np.zeros(dimension), scale) for scale in scales), (0.5, 0.5))
        sequence, self.u = Sobol(generator(seed, 0), dimension), np.empty((dimension, 0))
        self.sees_enough = False  # whether a half-space at the target holds an effective FAILURES of the wide points
        while not self.sees_enough and self.u.shape[1] < HOPELESS_DRAWS:
            self.u = np.hstack([self.u, self._wide.draw(sequence.uniform(self.u.shape[1] or WIDE_POINTS))])
            self.weights = np.exp(self._wide.log_weight(self.u))
            sizes = [effective_size(self.weights[side * axis > index_of(aim)]) for axis in self.u for side in (1, -1)]
            self.sees_enough = bool(np.median(sizes) >= FAILURES)

    def density(self, u: Array, count: Count) -> Array:
        """Returns how densely the two samples lie at these points, as the size of a plain sample that is as dense."""
        return count.drawn + len(self.weights) * np.exp(-self._wide.log_weight(u))

    def counts(self, rows: Sequence[Row]) -> list[dict[str, Count]]:
        """Returns each row's counts. A limit state is followed to FAILURES failures, or to the sample's end."""
        systems = {name: self._problem.system_functions[name] for name in self._problem.targets}
        counts = [{name: Count() for name in systems} for _ in rows]
        for first in range(0, self._size, LONGEST_SLICE):
            wanted = [[name for name, count in own.items() if count.failures < FAILURES] for own in counts]
            if not any(wanted):
                break
            u = normal(generator(self._seed, 1, first), len(self.u), min(LONGEST_SLICE, self._size - first))
            components_of = self._points.at(u, rows[0])
            for row, own, names in zip(rows, counts, wanted, strict=True):
                components = components_of(row) if names else u
                for name in names:
                    own[name].add(u, combine(systems[name], components))
                    for branch in branches(systems[name]) if self.short else ():
                        own[name].follow(branch, u, combine(branch, components))
        return counts
