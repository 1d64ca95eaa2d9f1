"""The pilot on points that are picked from a large sample, where no proposal can be fitted to the failure region."""

from dataclasses import replace
from typing import Self

import numpy as np

from rbo_cli.estimators.sampling.chains import unsafe_nan
from rbo_cli.estimators.sampling.quantiles import finite
from rbo_cli.estimators.sampling.reweighting import GROUPS, Sample
from rbo_cli.estimators.sampling.strata import by_counting, by_subsets
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.expressions.system_function import combine
from rbo_cli.solvers.fixed_sample.pilot import RADIUS, Quantiles
from rbo_cli.solvers.fixed_sample.sample_average import Averages
from rbo_cli.solvers.importance_sampler import Tails, standardization_of
from rbo_cli.solvers.search import Search, Trials
from rbo_cli.solvers.trust_region.local_model import DISTANT
from rbo_cli.solvers.trust_region.loop import descend

LEVEL_POINTS = 500, 10_000  # of a subset run: while the design is far off, and to place it within about 8% of P
FAILURES = 15, 200  # that a count has at the target, for the same
FEWEST_COUNTED = 1000, 30_000  # points: a common failure has a narrower margin
ROUGH_ROUNDS, FINE_ROUNDS = 6, 2
BULK = 0.1, 0.9  # the quantiles between which values count, so that a rare event is no step
ROUGH_REACH, FINE_REACH = 1.5, 1.0  # the change of c in a round, within which its points have served


def stratified(search: Search, x: Array) -> Trials:
    """Rounds of: sample at the design, then descend on those points."""
    for fine, rounds, reach in (False, ROUGH_ROUNDS, ROUGH_REACH), (True, FINE_ROUNDS, FINE_REACH):
        for round_ in range(rounds if search.thorough or not fine else 0):
            start, quantiles = x, _quantiles(search, x, fine, search.rng(fine, round_))
            outcome = yield from descend(search, quantiles, x, RADIUS)
            x, c = outcome.x, outcome.model(outcome.x)
            if np.abs(quantiles.constraints(start) - c)[c > DISTANT].max(initial=0) < reach:
                break
    return replace(outcome, warm=search.warm)


def _quantiles(search: Search, x: Array, fine: bool, rng: np.random.Generator) -> Quantiles:
    components, dimension = search.evaluator.at(x), len(search.problem.random)
    standardization, rows = standardization_of(search, components, rng), list(search.events.system_functions.items())
    parts = []
    for name, system in rows:
        g = unsafe_nan(lambda u, system=system: combine(system, standardization(components(u))))  # type: ignore[misc]
        share = search.targets[name]
        if search.strata != "subset":
            parts.append(by_counting(g, dimension, share, max(int(FAILURES[fine] / share), FEWEST_COUNTED[fine]), rng))
        else:
            parts.append(by_subsets(g, dimension, share, LEVEL_POINTS[fine], rng))
    u, values, mass = (np.hstack(each) for each in zip(*parts, strict=True))
    serves = np.repeat(np.eye(len(rows), dtype=bool), [len(part.g) for part in parts], axis=1)
    sample, tails = Sample(u, mass, serves, np.arange(len(mass)) % GROUPS), Tails(standardization, search.targets, {})
    if search.strata != "noisy":
        return Quantiles(search, rows, sample, tails)
    return ShiftedQuantiles(search, rows, sample, tails).measured(x, finite(np.where(serves, values, 0)))


class ShiftedQuantiles(Quantiles):
    """For a model that is not repeatable, where a point of the tail is an ordinary one at its next call.

    The quantile is that of the large sample. It moves with the design as the bulk of its points' new values does.
    """

    def measured(self, x: Array, g: Array) -> Self:
        self._first, self._shift = super().level(g), np.zeros(len(g))
        self._shift = self._first.mean - self._level(x).mean
        self._levels.clear()
        return self

    def level(self, g: Array) -> Averages:
        weights = self._first.weights
        ends = np.nanquantile(np.where(weights > 0, g, np.nan), BULK, axis=1, keepdims=True)
        weights = weights * (ends[0] <= g) * (g <= ends[1])
        weights /= weights.sum(axis=1, keepdims=True)
        return Averages(g, weights, (weights * g).sum(axis=1) + self._shift, self._first.scatter)
