"""Statistics of a slow model: where a surrogate must learn them, and its figures corrected by fresh true calls."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import ndtri, stdtrit

from rbo_cli.estimators.estimate import Estimate
from rbo_cli.estimators.sampling.mixtures import EDGE, Gaussian, Proposal, blend
from rbo_cli.estimators.sampling.points import Sobol
from rbo_cli.estimators.sampling.quantiles import Ranked, lower_tail
from rbo_cli.estimators.statistics.appraisal import appraise
from rbo_cli.estimators.statistics.estimate import Appraisal, StatisticEstimate
from rbo_cli.estimators.statistics.estimators import SampleStatistics
from rbo_cli.estimators.statistics.weighted_sample import WeightedSample, mean, where_given
from rbo_cli.estimators.task import Estimator, Task
from rbo_cli.evaluation.evaluator import BudgetSpent, Evaluator
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.expressions.system_function import combine
from rbo_cli.surrogates.learning.initial_design import SAME_VALUE, begin_at
from rbo_cli.surrogates.learning.levels import SURROGATE_POINTS, levels_of_statistics
from rbo_cli.surrogates.learning.loop import affordable, learn_within, run
from rbo_cli.surrogates.learning.variance_reduction import Round, refine
from rbo_cli.surrogates.surrogate import Surrogate
from rbo_cli.surrogates.training_set import Points
from rbo_cli.surrogates.validation.contradictions import contradictions

BODY_BETA = 2.0  # how far out the first calls go, where there is no limit state
COARSEST = 0.1  # the precision of a probability that sets how well a slow model's cost is measured: to 0.5%
# Fresh calls: for the moments, for a quantile, and in all.
FIRST_FOR_MOMENTS, FIRST_FOR_QUANTILE, MOST_SMOOTH, MOST_ROUGH = 48, 16, 200, 1000
LEAST_GROWTH, LARGEST_GROWTH = 1.5, 4  # of those, at one look
WIDE, WIDE_SHARE = 2.0, 0.3  # of the calls for the moments, some go further out, where a surrogate may miss something


def appraise_on(surrogate: Surrogate, task: Task, estimates: Mapping[str, Estimate], estimator: Estimator) -> Appraisal:
    """`appraise` for a slow model. A nominal value is one true call, which the surrogate then knows too."""

    def at_means(task: Task) -> Array:
        z = task.joint.means()[:, None]
        u = task.joint.to_normal(z)
        if np.allclose(task.joint.from_normal(u), z, rtol=SAME_VALUE, atol=0):
            return run(surrogate.training_set, task.evaluator, Points(task.x, u))
        return task.evaluator(task.x, z)  # a discrete variable never takes its mean

    task = replace(task, precision=max(task.precision, COARSEST))
    return appraise(task, estimates, estimator, at_means, partial(CorrectedStatistics, surrogate))


class CorrectedStatistics:
    """A statistic of the surrogate, plus the mean effect on it of the surrogate's errors at fresh true calls.

    To first order a statistic moves as the mean of its influence function does (Hampel). That of a mean is the value
    itself, so its correction is unbiased however poor the surrogate is: that only widens the interval.
    """

    def __init__(self, surrogate: Surrogate, task: Task, keys: Sequence[str]) -> None:
        self.task, self.keys, self.surrogate = task.branch(len(surrogate.training_set)), keys, surrogate
        if not (surrogate.fits and task.finest):
            _learn(surrogate, self.task.branch(0).within(task.evaluator.left / 2))
        self._fixed = copy(surrogate)  # so that the fresh calls stay fresh to it
        self._sample = SampleStatistics(
            replace(self.task.branch(1), evaluator=Evaluator(task.problem, self._fixed)), keys
        )
        self._effects = {key: np.empty(0) for key in keys}
        self._blur = dict.fromkeys(keys, 0.0)  # how much scattered errors would move a quantile, over their variance
        self._calls = 0
        self._extend(1)

    def figures(self, risk: float) -> dict[str, StatisticEstimate]:
        rough = not self.surrogate.rough and bool(contradictions(self.surrogate, self.task.x))
        return {key: self._figure(key, own, risk / 2, rough) for key, own in self._sample.figures(risk / 2).items()}

    def narrow(self, factor: float, finest: float, risk: float) -> bool:
        """The surrogate's own sample first, which costs no calls."""
        whole, own = self.figures(risk), self._sample.figures(risk / 2)
        self._sample.narrow(2 * factor, finest, risk)
        if all(whole[key].half_width - own[key].half_width < whole[key].half_width / (2 * factor) for key in whole):
            return True
        room = (MOST_ROUGH if self.surrogate.rough else MOST_SMOOTH) / self._calls
        if room < LEAST_GROWTH or not all(one.trusted for one in whole.values()):
            return False
        try:
            self._extend(min(max(factor**2, LEAST_GROWTH), LARGEST_GROWTH, room) - 1)
        except BudgetSpent:
            return False
        return True

    def _figure(self, key: str, own: StatisticEstimate, risk: float, contradicted: bool) -> StatisticEstimate:
        effects = self._effects[key]
        if not np.isfinite(effects).all():
            return StatisticEstimate(
                np.nan, trusted=False, note="the model gave no number at some points", basis="surrogate"
            )
        error = float(stdtrit(len(effects) - 1, 1 - risk / 2) * effects.std(ddof=1) / np.sqrt(len(effects)))
        value, half = own.value + float(effects.mean()), own.half_width + error + self._blur[key] * float(effects.var())
        doubt = "the model is not smooth" if contradicted else own.note
        return StatisticEstimate(value, (value - half, value + half), not doubt, doubt, "surrogate")

    def _extend(self, growth: float) -> None:
        """By this many times the calls so far, or the first ones."""
        task, figures = self.task, self._sample.figures(self.task.risk)
        moments = [key for key in self.keys if task.problem.statistics[key].level is None]
        for keys in filter(None, [moments, *([key] for key in self.keys if key not in moments)]):
            first = FIRST_FOR_MOMENTS if keys is moments else FIRST_FOR_QUANTILE
            wanted = max(growth * len(self._effects[keys[0]]), first)
            count = affordable(task.evaluator, self.surrogate.training_set.in_batches(wanted))
            if count < FIRST_FOR_QUANTILE / 2:
                raise BudgetSpent
            rng = task.rng(2, self._calls)
            found = (
                self._of_moments(figures, keys, count, rng)
                if keys is moments
                else [self._of_quantile(keys[0], count, rng)]
            )
            self._effects |= {key: np.append(self._effects[key], new) for key, new in zip(keys, found, strict=True)}
            self._calls += count
        self.surrogate.fit(task.x)

    def _of_moments(
        self, figures: Mapping[str, StatisticEstimate], keys: Sequence[str], count: int, rng: np.random.Generator
    ) -> list[Array]:
        task, problem = self.task, self.task.problem
        wide = Proposal(
            (Gaussian.round(np.zeros(task.dimension), 1 + (WIDE - 1) / np.sqrt(task.dimension / 2)),), (1.0,)
        )
        proposal = blend([self._sample.proposal, wide], [1 - WIDE_SHARE, WIDE_SHARE], task.dimension)
        points, many = WeightedSample.drawn(proposal, rng.uniform(EDGE, 1, (task.dimension, count))), self._many(rng)
        guessed, true = (
            self._fixed.at(task.x)(points.u),
            run(self.surrogate.training_set, task.evaluator, Points(task.x, points.u)),
        )
        surveyed = self._fixed.at(task.x)(many.u)
        held = where_given(problem, many.mass, surveyed, 0)
        effects = []
        for key in keys:
            system, centre = problem.system_functions[key], mean(combine(problem.system_functions[key], surveyed), held)
            influences = []
            for components in (true, guessed):
                deviation, spread = combine(system, components) - centre, figures[key].value
                if problem.statistics[key].kind == "std":
                    deviation = (deviation**2 - spread**2) / (2 * spread) if spread else np.abs(deviation)
                influences.append(where_given(problem, deviation, components, 0))
            effects.append(count * points.mass * (influences[0] - influences[1]) * many.mass.sum() / held.sum())
        return effects

    def _of_quantile(self, key: str, count: int, rng: np.random.Generator) -> Array:
        """A quantile moves as the values at its own level do."""
        task, problem, many = self.task, self.task.problem, self._many(rng)
        system, (sign, share) = problem.system_functions[key], lower_tail(problem.statistics[key].level or 0)
        surveyed = self._fixed.at(task.x)(many.u)
        held, guessed, beta = where_given(problem, many.mass, surveyed, 0), combine(system, surveyed), -ndtri(share)
        ranked = Ranked(sign * guessed, held * many.mass.sum() / held.sum())
        chosen = ranked.order[np.searchsorted(np.cumsum(ranked.window(beta)), rng.random(count))]
        self._blur[key] = max(beta, 1) / (2 * (float(ranked.scatter(beta)) or np.inf))
        return (
            combine(system, run(self.surrogate.training_set, task.evaluator, Points(task.x, many.u[:, chosen])))
            - guessed[chosen]
        )

    def _many(self, rng: np.random.Generator) -> WeightedSample:
        return WeightedSample.drawn(
            self._sample.proposal, Sobol(rng, self.task.dimension).uniform(4 * SURROGATE_POINTS)
        )


def _learn(surrogate: Surrogate, task: Task) -> None:
    """The statistics of one design, where no search has taught them."""
    x, rng = task.x, task.rng(1)
    learn_within(surrogate, task.evaluator, x, begin_at(surrogate, x, BODY_BETA, task.rng(0)))
    if not surrogate.rough:
        levels = partial(levels_of_statistics, surrogate, x, 1.0, rng)
        learn_within(surrogate, task.evaluator, x, refine(surrogate, x, levels, Round(), rng))
