"""Each row's estimates, from the survey and from points of its own. A row that leaves any doubt gets none."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from math import ceil, inf
from typing import Any

import numpy as np
from scipy.special import ndtri

from rbo_cli.estimators.estimate import Estimate, clopper_pearson, verdict
from rbo_cli.estimators.many_rows.shared_points import Row, SharedPoints
from rbo_cli.estimators.many_rows.survey import Count, Survey
from rbo_cli.estimators.plain_sample import FAILURES, FALSE_ALARM, RuledOut, ruled_out_by
from rbo_cli.estimators.sampling.chains import Function
from rbo_cli.estimators.sampling.mixtures import Proposal, effective_size, fit
from rbo_cli.estimators.sampling.points import TRIAL_POINTS, Sobol, generator
from rbo_cli.estimators.sampling.regions import NEGLIGIBLE
from rbo_cli.estimators.sequential import Reading, SequentialTest, growth_for
from rbo_cli.estimators.simulation.importance import DISAGREEMENT
from rbo_cli.estimators.simulation.monte_carlo import FIRST_LOOK
from rbo_cli.estimators.simulation.tallies import HOPELESS_DRAWS
from rbo_cli.estimators.simulation.tally import COPIES, SURE, WITH_NANS, Hits, Tally
from rbo_cli.estimators.task import Task
from rbo_cli.evaluation.expressions import Expressions
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.expressions.program import LONGEST_SLICE
from rbo_cli.problem.expressions.system_function import combine
from rbo_cli.problem.problem import Problem

# The weights of a wide sample scatter more with each input. Beyond so many it can overlook a region that matters.
MOST_INPUTS = 12
# Of a target. A rough figure is seldom off by the factor DISAGREEMENT, so any row over a hundredth is estimated.
FAR_UNDER = DISAGREEMENT**-3


class Doubt(Exception):
    """The shared search does not settle this row, so it needs the whole check of its own."""


@dataclass(frozen=True)
class Asked:
    """What is asked of every row."""

    precision: float
    tolerance: float
    most_calls: int
    bounds_do: bool  # a probability that is negligible beside its target needs only a bound


@dataclass(frozen=True)
class RowFigures:
    estimates: dict[str, Estimate]
    calls: int
    plain_sample: RuledOut


class RowEstimates:
    def __init__(self, problem: Problem, columns: Collection[str], asked: Asked, seed: int) -> None:
        self._problem, self._asked, self._expressions = problem, asked, Expressions(problem)
        self._limits = {name: target and target * (1 + asked.tolerance) for name, target in problem.targets.items()}
        self._points = SharedPoints(problem, columns)
        self._survey = Survey(problem, self._points, self._limits, seed)

    def of(self, rows: Sequence[Row]) -> Iterator[RowFigures | None]:
        """Yields each row's figures, or None where there is a doubt. Neither depends on the other rows."""
        if not self._survey.sees_enough:
            yield from [None] * len(rows)
            return
        wide = self._points.at(self._survey.u, rows[0])
        for row, counts in zip(rows, self._survey.counts(rows), strict=True):
            self._calls = len(self._survey.weights) + max(count.drawn for count in counts.values())
            try:
                components = wide(row)
                estimates = {name: self._estimate(row, name, count, components) for name, count in counts.items()}
            except Doubt:
                yield None
            else:
                drawn = min(count.drawn for count in counts.values())
                yield RowFigures(estimates, self._calls, ruled_out_by(drawn, drawn))

    def _estimate(self, row: Row, name: str, count: Count, wide: Array) -> Estimate:
        """Returns one limit state's estimate, given its plain count and the components at the wide points."""
        if count.undefined or (count.tied and not count.failures):
            raise Doubt
        survey, system = self._survey, self._problem.system_functions[name]
        rng = generator(row.seed, list(self._limits).index(name))

        def g(u: Array) -> Array:
            return combine(system, self._components(row, u))

        if count.common:
            return self._tested(name, count, _OwnSample(g, Proposal(), rng, len(survey.u)))
        if survey.short:
            self._refuse_valleys(row, count)
        g_wide, least = combine(system, wide), self._limits[name] or survey.strictest or 0.0
        rough = survey.weights[np.flatnonzero(~(g_wide >= 0))].sum() / len(survey.weights)
        if count.failures or rough >= FAR_UNDER * least or not self._asked.bounds_do:
            return self._tested(name, count, self._aimed(g, g_wide, count, rng))
        if not rough and g_wide.min() == 0:
            raise Doubt
        if (bound := clopper_pearson(0, count.drawn, SequentialTest(Task.risk).risk)[1]) < least:
            return self._judged(name, 0.0, (0.0, bound), "mc", note=f"no failure in {count.drawn:,} samples")
        # The count is too small to show the target met, so a region that holds the failure region is measured instead.
        order = np.argsort(g_wide)
        beyond = np.searchsorted(np.cumsum(survey.weights[order]), len(survey.weights) * least / DISAGREEMENT**2)
        if not 0 < (level := g_wide[order[beyond]]) < inf:
            raise Doubt
        around = self._tested(name, None, self._aimed(lambda u: g(u) - level, g_wide - level, Count(), rng))
        if not (around.interval and around.interval[1] < least):
            raise Doubt
        return self._judged(name, 0.0, (0.0, around.interval[1]), around.estimator, note="far under its target")

    def _components(self, row: Row, u: Array) -> Array:
        self._calls += u.shape[1]
        return self._expressions(row.x, row.joint.from_normal(u))

    def _refuse_valleys(self, row: Row, count: Count) -> None:
        """Raises a doubt if g rises again behind its lowest plain point, where a small island may lie unseen."""
        for branch, (value, u) in count.lowest.items():
            further = u * (1 + 1 / np.linalg.norm(u))
            if value > 0 and not combine(branch, self._components(row, further[:, None]))[0] <= value:
                raise Doubt

    def _aimed(self, g: Function, g_wide: Array, count: Count, rng: np.random.Generator) -> "_OwnSample":
        """Returns a sample of a proposal that is fitted to the survey's failing points, and if need be a trial's.

        The samples count as one of their mixture, so each point's mass is φ / Σ N h (Veach and Guibas).
        """
        survey, seen = self._survey, np.flatnonzero(~(g_wide >= 0))
        weights = survey.weights[seen]
        seen = seen[weights > NEGLIGIBLE * weights.max(initial=0)]
        if not (u := np.hstack([survey.u.take(seen, axis=1), *count.failing])).size:
            raise Doubt
        masses = 1 / survey.density(u, count)
        if effective_size(masses) < FAILURES * len(u):  # too few to give a shape in so many inputs
            first = fit(u, masses)
            trial = first.draw(Sobol(rng, len(u)).uniform(TRIAL_POINTS))
            u = np.hstack([u, trial[:, ~(g(trial) >= 0)]])
            masses = 1 / (survey.density(u, count) + TRIAL_POINTS * np.exp(-first.log_weight(u)))
        if effective_size(masses) < FAILURES:
            raise Doubt
        proposal = fit(u, masses)
        return _OwnSample(g, proposal, rng, len(u), (masses, np.exp(proposal.log_weight(u))))

    def _tested(self, name: str, count: Count | None, sample: "_OwnSample") -> Estimate:
        """Returns the estimate at which the sequential test ends, if the plain count bears it out."""
        sample.limit, sample.precision = self._limits[name], self._asked.precision
        sample.most = self._asked.most_calls - self._calls
        sample.extend(FIRST_LOOK)
        SequentialTest(Task.risk).run(sample)
        tally, reading = sample.tally, sample.reading
        if reading.imprecise or tally.sums[SURE].sum() < (1 - NEGLIGIBLE) * tally.sums[WITH_NANS].sum():
            raise Doubt
        if count:
            low, high = clopper_pearson(count.failures, count.drawn, FALSE_ALARM / len(self._limits))
            if low > reading.high or high < reading.low:
                raise Doubt
        return self._judged(name, reading.value, (reading.low, reading.high), tally.estimator, nan_count=tally.nans)

    def _judged(self, name: str, pf: float, interval: tuple[float, float], estimator: str, **more: Any) -> Estimate:
        beta, judged = float(-ndtri(pf)) if 0 < pf < 1 else None, verdict(interval, self._limits[name])
        return Estimate(pf, interval, beta, self._problem.targets[name], judged, estimator, **more)


class _OwnSample:
    """A GrowingSample of one limit state in one row. It is believed only once it reaches all that the survey saw."""

    limit: float | None
    precision: float
    most: int
    reading: Reading  # of the last look

    def __init__(
        self,
        g: Function,
        proposal: Proposal,
        rng: np.random.Generator,
        dimension: int,
        seen: tuple[Array, Array] | None = None,  # the failing points' masses, and their weights under the proposal
    ) -> None:
        self._g, self._proposal, self._points, self._seen = g, proposal, Sobol(rng, dimension, COPIES), seen
        self.tally = Tally("importance" if seen else "sobol", weighted=bool(seen), room=0)

    def extend(self, more: int) -> None:
        for done in range(0, more, LONGEST_SLICE):
            u = self._proposal.draw(self._points.uniform(min(more - done, LONGEST_SLICE) // COPIES))
            g = self._g(u)
            hits = Hits.among(u, g)
            self.tally.add(replace(hits, weights=np.exp(self._proposal.log_weight(hits.u))))

    def read(self, risk: float) -> dict[str, Reading]:
        tally = self.tally
        reading = Reading(tally.pf, *tally.interval(risk), self.limit, self.precision * tally.pf)
        self.reading = replace(
            reading, believable=not tally.lopsided and self._reaches(reading.half_width / -ndtri(risk / 2))
        )
        return {"": self.reading}

    def grow(self, readings: Mapping[str, Reading], risk: float) -> bool:
        draws = self.tally.draws
        more = min(draws * (ceil(growth_for(readings)) - 1), (self.most - draws) // FIRST_LOOK * FIRST_LOOK)
        if more <= 0 or (not self.reading.believable and draws >= HOPELESS_DRAWS):
            return False
        self.extend(more)
        return True

    def _reaches(self, error: float) -> bool:
        """Returns whether the regions that the sample hits too seldom to measure hold less than its standard error.

        They are those in which one point would add more than that error. The survey's few points in
        them may understate their probability by the factor DISAGREEMENT.
        """
        if self._seen is None:
            return True
        masses, weights = self._seen
        return bool(DISAGREEMENT * masses[weights > error * self.tally.draws].sum() < error)
