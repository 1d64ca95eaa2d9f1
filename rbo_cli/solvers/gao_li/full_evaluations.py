"""A search's full evaluations: reweighted along some design variables, and repeated on common points along the rest."""

from collections.abc import Sequence

import numpy as np

from rbo_cli.estimators.sampling.reweighting import GROUPS, Pool, Sample, evaluate
from rbo_cli.problem.arrays import Array
from rbo_cli.solvers.failure_events import movers
from rbo_cli.solvers.importance_sampler import SearchSampler
from rbo_cli.solvers.search import Search
from rbo_cli.solvers.trust_region.local_model import FULL, constraint


def remembers(search: Search) -> bool:
    """Returns whether a History joins the evaluations. It needs each by itself, and a full quadratic."""
    return not search.pilot and len(search.problem.design) <= FULL


class FullEvaluations:
    """The full evaluations of one search. Designs share a pool of samples if they agree in every `direct` variable."""

    def __init__(self, search: Search, direct: Array, sampler: SearchSampler) -> None:
        self.search, self.direct, self.sampler = search, direct, sampler
        self.count = 0
        self._moved = np.flatnonzero(movers(search.problem)[:, ~direct].any(axis=1)).tolist()
        self._target = search.targets_of(list(search.targets))
        self._common: Sample | None = None
        self._pools: dict[bytes, Pool] = {}
        if search.warm.pool and not direct.any():  # the failure region is then the same for every design and target
            self._pools[b""] = search.warm.pool

    @property
    def pool(self) -> Pool | None:
        """The pool that serves every design, if no variable is direct."""
        return self._pools.get(b"")

    def cover(self, x: Array) -> bool:
        """Returns whether some pool can be reweighted to x."""
        return self._key(x) in self._pools

    def hits(self, x: Array) -> Array:
        """Returns how many samples fail, for each target."""
        return self._pools[self._key(x)].hits[: len(self._target)]

    def add(self, x: Array) -> None:
        """Makes one full evaluation: on the common points, or on new ones if it joins a pool."""
        events = self.search.events
        earlier = self._pools[self._key(x)].batches if self.cover(x) else []
        sample = None if earlier else self._common
        if sample is None:
            sample = self.sampler.draw(self.search.rng(self.count), [self.search.samples] * len(events.subspaces))
            self._common = self._common or sample
        self.count += 1
        batch = evaluate(self.search.evaluator, list(events.system_functions.values()), x, sample)
        batches = [batch] if remembers(self.search) else [*earlier, batch]
        self._pools[self._key(x)] = Pool(events.random, self._moved, batches)

    def constraints(self, centre: Array, designs: Sequence[Array]) -> Array:
        """Returns (designs, 1 + GROUPS, targets): c, then deviations whose norm is its standard error."""
        found = []
        for x in designs:
            if not self.cover(x):
                self.add(np.where(self.direct, x, centre))
            found.append(self._pools[self._key(x)].probabilities(self.search.problem.joint(x)))
        for key in {self._key(x) for x in designs} - {self._key(centre)}:
            del self._pools[key]
        return self._as_constraints(np.array(found))

    def tangents(self, x: Array, designs: Sequence[Array]) -> Array:
        """Returns what `constraints` would for designs a tiny step from x, by the score function."""
        pool, joint = self._pools[self._key(x)], self.search.problem.joint
        changes = pool.derivatives(joint(x), [joint(design) for design in designs])
        return self._as_constraints(pool.probabilities(joint(x)) + changes)

    def _as_constraints(self, groups: Array) -> Array:
        """Returns c and its deviations, from probabilities of the shape (designs, GROUPS, events)."""
        pf = groups.mean(axis=1, keepdims=True)
        deviations = (groups - pf) / np.sqrt(GROUPS * (GROUPS - 1))
        pf = np.concatenate([pf, pf + deviations], axis=1)
        if self.search.events.conditional:
            pf = np.divide(pf[..., :-1], pf[..., -1:], out=np.ones_like(pf[..., :-1]), where=pf[..., -1:] > 0)
        c = constraint(pf, self._target)
        c[:, 1:] -= c[:, :1]
        return c

    def _key(self, x: Array) -> bytes:
        return x[self.direct].tobytes()
