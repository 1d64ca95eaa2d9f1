"""Optimization on networks that were taught only pass or fail.

Their output then says on which side of the limit a point lies, but not how far, so its quantile is no guide. The
probability itself is, if its gradients are taken over steps that are long beside the networks' wrinkles.
"""

from dataclasses import replace

import numpy as np

from rbo_cli.estimators.differences import Stencil
from rbo_cli.problem.arrays import Array
from rbo_cli.solvers.search import Search, Trials
from rbo_cli.solvers.surrogate_based.move_limits import WRINKLE
from rbo_cli.solvers.surrogate_based.predicted import Predicted
from rbo_cli.solvers.trust_region.local_model import LocalModel, Quadratic, constraint
from rbo_cli.solvers.trust_region.loop import descend
from rbo_cli.solvers.trust_region.radius import DOUBLING, FIRST_RADIUS
from rbo_cli.surrogates.surrogate import Surrogate

COUNTING_POINTS = 1 << 12  # whose own error is about 5%, which the search's finer candidates then correct


def by_chances(surrogate: Surrogate, search: Search, x: Array) -> Trials:
    """Yields the trials of a descent on the networks' chances of failure, and returns its outcome."""
    return descend(search, _Chances(surrogate, search, x), x, FIRST_RADIUS)


class _Chances:
    """An Approximation with linear models."""

    phase, radius_rule = "networks", DOUBLING

    def __init__(self, surrogate: Surrogate, search: Search, x: Array) -> None:
        self._surrogate, self._search, self._names = surrogate, search, tuple(search.targets)
        self._predicted = Predicted.at(surrogate, search, self._whole(x), COUNTING_POINTS, search.rng(0))
        self._last: LocalModel | None = None

    def constraints(self, x: Array) -> Array:
        pf = self._predicted.probabilities(self._whole(x))
        return constraint(np.array(list(pf.values())), self._search.targets_of(self._names))

    def model(self, x: Array, radius: float) -> tuple[LocalModel, float]:
        scale = self._search.space.scale(x)
        if self._last is None or (self._last.centre != x).any():
            stencil = Stencil.central(x, WRINKLE * scale, self._search.problem.bounds)
            gradient = stencil.gradients(np.column_stack([self.constraints(design) for design in stencil.points.T]))
            plane = replace(Quadratic.constant(self.constraints(x), len(x)), gradient=gradient)
            self._last = LocalModel(self._names, x, scale, plane)
        return replace(self._last, widths=radius * scale), radius

    def _whole(self, x: Array) -> Array:
        """Returns the design with the variables that a search among sizes holds."""
        values = self._search.problem.named(x)
        return np.array([values[name] for name in self._surrogate.problem.design])
