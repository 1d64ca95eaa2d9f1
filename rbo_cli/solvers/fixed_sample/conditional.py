"""The constraints on conditional probabilities, from rows for the joint events and a last row for the condition."""

from dataclasses import replace

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from rbo_cli.problem.arrays import Array
from rbo_cli.solvers.fixed_sample.sample_average import SampleAverage
from rbo_cli.solvers.importance_sampler import LIKELIEST
from rbo_cli.solvers.trust_region.local_model import LARGEST_INDEX, LocalModel, hazard

CONDITION_REACH = np.log(2)  # the change of its ln P, over which points that were drawn for a condition still serve


class Conditional:
    """An Approximation. P(failure | condition) meets θ where P(both) meets θ P(condition).

    So the condition's row moves the index β₀ that each other row aims at, to β* = −Φ⁻¹(Φ(−β₀) P(x) / P(x₀)). Both rows
    are smooth in the design, also where it moves the condition.
    """

    def __init__(self, joint: SampleAverage) -> None:
        self._joint, self.phase, self.radius_rule = joint, joint.phase, joint.radius_rule
        self._beta = joint.rows.beta
        self._moves = joint.search.problem.given_moves

    def constraints(self, x: Array) -> Array:
        """Returns c, or no number where the points say nothing any more, so that a step there is rejected."""
        c = self._joint.constraints(x)
        if self._moves and abs(self._gain(c[-1])) > 2 * CONDITION_REACH:
            return np.full(len(c) - 1, np.nan)
        return c[:-1] + self._shift(c[-1])[0]

    def model(self, x: Array, radius: float) -> tuple[LocalModel, float]:
        both, radius = self._joint.model(x, radius)
        c, (shift, rate) = both.c, self._shift(both.c.value[-1])
        gradient, curvature = (rows[:-1] + np.multiply.outer(rate, rows[-1]) for rows in (c.gradient, c.curvature))
        own = replace(c.rows(np.arange(len(shift))), value=c.value[:-1] + shift, gradient=gradient, curvature=curvature)
        return replace(both, names=both.names[:-1], c=own), radius

    def serves(self, x: Array) -> bool:
        """Returns whether the condition's chance at x is still about what the points were drawn for."""
        return abs(self._gain(self._joint.constraints(x)[-1])) < CONDITION_REACH

    def _index(self, c: float) -> float:
        """Returns the condition's β, at this c of its row."""
        held = self._beta[-1]
        return float(np.clip(held - c / hazard(held), -LARGEST_INDEX, LARGEST_INDEX))

    def _gain(self, c: float) -> float:
        """Returns ln P(x) − ln P(x₀) of the condition."""
        return float(log_ndtr(-self._index(c)) - log_ndtr(-self._beta[-1]))

    def _shift(self, c: float) -> tuple[Array, Array]:
        """Returns the shift of the other rows' c at this c of the condition, and its derivative by that."""
        first, held = self._beta[:-1], self._beta[-1]
        aimed = -ndtri_exp(np.minimum(log_ndtr(-first) + self._gain(c), np.log(LIKELIEST)))
        rate = hazard(np.array(self._index(c))) / hazard(held)
        return hazard(first) * (aimed - first), -rate * hazard(first) / hazard(aimed)
