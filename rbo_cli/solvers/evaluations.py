"""A search's full evaluations: reweighted along some design variables, and repeated on common points along the rest."""

from collections.abc import Sequence

import numpy as np

from rbo_cli.estimators.proposal import Proposal
from rbo_cli.estimators.reweighting import GROUPS, Pool, evaluate
from rbo_cli.problem.arrays import Array
from rbo_cli.solvers.model import constraint
from rbo_cli.solvers.search import Search


class Evaluations:
    """Designs share a pool of samples when they agree in every `direct` variable."""

    def __init__(self, search: Search, direct: Array, proposal: Proposal) -> None:
        problem = search.problem
        self.search, self.direct, self.proposal = search, direct, proposal
        self.count = 0
        free = {name for name, is_direct in zip(problem.design, direct, strict=True) if not is_direct}
        self._moved = [row for row, v in enumerate(problem.random.values()) if problem.moved_by(*v.expressions) & free]
        self._margins = [problem.margins[name] for name in search.aims]
        self._common: Array | None = None
        self._pools: dict[bytes, Pool] = {}
        if search.warm.pool and not direct.any():  # the failure region is then the same for every design and target
            self._pools[b""] = search.warm.pool

    @property
    def pool(self) -> Pool | None:
        """The one that serves every design, if no variable is direct."""
        return self._pools.get(b"")

    def cover(self, x: Array) -> bool:
        return self._key(x) in self._pools

    def hits(self, x: Array) -> Array:
        return self._pools[self._key(x)].hits

    def add(self, x: Array) -> None:
        """One full evaluation: on the common points, or on new ones if it joins a pool."""
        earlier = self._pools[self._key(x)].batches if self.cover(x) else []
        u = None if earlier else self._common
        if u is None:
            u = self.proposal.draw(self.search.uniform(self.search.rng(self.count), self.search.samples))
            self._common = self._common if earlier else u
        self.count += 1
        batch = evaluate(self.search.evaluator, self._margins, x, self.proposal, u)
        self._pools[self._key(x)] = Pool(self._moved, [*earlier, batch])

    def constraints(self, centre: Array, designs: Sequence[Array]) -> Array:
        """(designs, 1 + GROUPS, rows): c, then deviations whose root sum of squares is its standard error."""
        found = []
        for x in designs:
            if not self.cover(x):
                self.add(np.where(self.direct, x, centre))
            found.append(self._pools[self._key(x)].probabilities(self.search.problem.joint(x)).T)
        for key in {self._key(x) for x in designs} - {self._key(centre)}:
            del self._pools[key]
        pf, aim = np.mean(found, axis=1, keepdims=True), self.search.aim(list(self.search.aims))
        c = constraint(pf, aim)
        return np.concatenate([c, constraint(pf + (found - pf) / np.sqrt(GROUPS * (GROUPS - 1)), aim) - c], axis=1)

    def _key(self, x: Array) -> bytes:
        return x[self.direct].tobytes()
