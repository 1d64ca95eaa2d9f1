"""Sample reweighting (section 3 of Gao and Li): failure probabilities at many designs from the samples of a few."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rbo_cli.estimators.sampling.points import block_size
from rbo_cli.evaluation.evaluator import Evaluator
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.dependence.correlation import GaussianLink
from rbo_cli.problem.dependence.joint import Joint
from rbo_cli.problem.expressions.system_function import SystemFunction, combine

GROUPS = 16  # every estimate is also made from each of these parts of the sample, which shows its noise
REMEMBERED = 10  # batches; older ones lie too far back to carry weight
WEIGHTLESS_DISTANCE = 15  # standard deviations: a point beyond this has no weight, and its density would underflow


@dataclass(frozen=True, eq=False)
class Sample:
    """Standard normal points from a density h."""

    u: Array
    mass: Array  # φ(u) / (N h(u)), which is 1 / N for plain Monte Carlo
    serves: Array  # (system functions, points): whether a point was drawn for a system function
    group: Array  # which of the GROUPS a point is in


@dataclass(frozen=True, eq=False)
class Batch:
    """What is left of one full evaluation: the points at which some system function failed."""

    joint: Joint
    u: Array
    fails: Array  # (system functions, points): the indicator I(z) of (3.2)
    mass: Array
    group: Array

    @cached_property
    def z(self) -> Array:
        return self.joint.from_normal(self.u)


def evaluate(evaluator: Evaluator, systems: Sequence[SystemFunction], x: Array, sample: Sample) -> Batch:
    """Returns the failing points of one full evaluation at x. A point at which g is not a number counts as failing."""
    joint, u, block = evaluator.problem.joint(x), sample.u, block_size(len(sample.u))
    evaluator.require(u.shape[1])
    values = (evaluator(x, joint.from_normal(u[:, first : first + block])) for first in range(0, u.shape[1], block))
    fails = (
        np.hstack([[~(combine(system, components) >= 0) for system in systems] for components in values])
        & sample.serves
    )
    kept = np.flatnonzero(fails.any(axis=0))
    return Batch(joint, u.take(kept, axis=1), fails.take(kept, axis=1), sample.mass[kept], sample.group[kept])


class Pool:
    """Batches of one failure region, from several designs x_k, as one sample.

    `reads`, (system functions, variables), says which coordinates of u each system function depends on; the others
    would add only noise to its weights. `moved` lists the variables whose distributions differ between designs. Their
    supports must not.
    """

    def __init__(self, reads: Array, moved: Sequence[int], batches: Sequence[Batch]) -> None:
        self.batches = batches[-REMEMBERED:]
        self._moved, self._centre, self._count = moved, batches[-1].joint, len(reads)
        # Only a failure, which is a system function with a point at which it fails, has a term in the sums.
        self._systems, points = np.nonzero(np.hstack([batch.fails for batch in self.batches]))
        self._mass = np.concatenate([batch.mass for batch in self.batches])[points]
        self._cells = GROUPS * self._systems + np.concatenate([batch.group for batch in self.batches])[points]
        self._reads, alike = np.unique(reads, axis=0, return_inverse=True)  # those that read the same share a ratio
        self._failures = alike.ravel()[self._systems], points
        # With several batches, the paper's q(z; x_c) is the sum of their densities (the balance heuristic).
        self._log_sum: Array | float = 0.0
        for batch in self.batches[:-1]:
            self._log_sum = np.logaddexp(self._log_sum, self._log_ratio(batch.joint))

    @cached_property
    def hits(self) -> Array:
        """How many points fail, for each system function."""
        return np.bincount(self._systems[self._mass > 0], minlength=self._count)

    def probabilities(self, joint: Joint) -> Array:
        """Returns (3.5), P(x) = 1/N Σ I(z) r(z) with r(z) = q(z; x) / q(z; x_c), in one row for each of the GROUPS."""
        return self._by_group(self._terms(joint))

    def derivatives(self, joint: Joint, others: Sequence[Joint]) -> Array:
        """Returns dP = 1/N Σ I(z) r(z) d ln q(z; x), the score function, for a tiny step to each of `others`."""
        terms, log_q = self._terms(joint), self._log_ratio(joint)
        return np.array([self._by_group(terms * (self._log_ratio(other) - log_q)) for other in others])

    def _terms(self, joint: Joint) -> Array:
        """Returns I(z) r(z) / N for each failure."""
        return self._mass * np.exp(self._log_ratio(joint) - self._log_sum)

    def _by_group(self, terms: Array) -> Array:
        """Returns (GROUPS, system functions) estimates, whose mean is the whole sample's."""
        return GROUPS * np.bincount(self._cells, terms, self._count * GROUPS).reshape(-1, GROUPS).T

    def _log_ratio(self, joint: Joint) -> Array | float:
        """Returns ln q(z; x) − ln q(z; x_c) for each failure; x_c is the last batch's design."""
        rows = [row for row in self._moved if joint.marginals[row] != self._centre.marginals[row]]
        if not rows:
            return 0.0
        if any(np.isin(link.rows, rows).any() for link in joint.links):  # the change then reaches other coordinates
            rows = list(range(len(joint.marginals)))
        return (self._reads[:, rows] @ (self._log_density(joint, rows) - self._centre_density[rows]))[self._failures]

    def _log_density(self, joint: Joint, rows: Sequence[int]) -> Array:
        """Returns these variables' terms of ln q, −u²/2 − ln dz/du, less what no design changes."""
        y, stretch = self._y[rows], np.zeros((len(rows), self._y.shape[1]))
        with np.errstate(all="ignore"):
            for place, row in enumerate(rows):
                if row in self._moved:
                    unclipped = joint.marginals[row].to_normal(self._z[row])
                    y[place] = np.clip(unclipped, -WEIGHTLESS_DISTANCE, WEIGHTLESS_DISTANCE)
                    stretch[place] = joint.marginals[row].log_derivative(y[place])
            if joint.links and len(rows) == len(self._y):
                y = np.nan_to_num(joint.decorrelate(y), posinf=0, neginf=0)
                for link in joint.links:
                    if isinstance(link, GaussianLink) and link.has_density:  # no design changes the other links
                        stretch[link.rows] += np.log(np.diag(link.factor))[:, None]
        return -y * y / 2 - stretch

    @cached_property
    def _centre_density(self) -> Array:
        return self._log_density(self._centre, list(range(len(self._y))))

    @cached_property
    def _y(self) -> Array:
        """The variables' own normal values, which hold at every design for those that are not moved."""
        return np.hstack([batch.joint.correlate(batch.u) for batch in self.batches])

    @cached_property
    def _z(self) -> Array:
        return np.hstack([batch.z for batch in self.batches])
