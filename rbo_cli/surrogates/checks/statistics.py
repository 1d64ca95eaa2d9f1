"""Statistics of a slow model: where a surrogate must learn them, and its figures corrected by fresh true calls."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import ndtri, stdtrit

from rbo_cli.estimators.estimate import Estimate
from rbo_cli.estimators.sampling.chains import WIDE_REACH
from rbo_cli.estimators.sampling.mixtures import EDGE, Gaussian, Proposal
from rbo_cli.estimators.sampling.points import Sobol
from rbo_cli.estimators.sampling.quantiles import Ranked, finite, lower_tail
from rbo_cli.estimators.sampling.tilting import with_part
from rbo_cli.estimators.statistics.appraisal import appraise
from rbo_cli.estimators.statistics.estimate import Appraisal, StatisticEstimate
from rbo_cli.estimators.statistics.estimators import SampleStatistics
from rbo_cli.estimators.statistics.weighted_sample import WeightedSample, centre_of, influence, where_given
from rbo_cli.estimators.task import Estimator, Task
from rbo_cli.evaluation.evaluator import BudgetSpent, Evaluator
from rbo_cli.problem.arrays import ROUND_OFF, TINY, Array
from rbo_cli.problem.expressions.system_function import combine
from rbo_cli.surrogates.learning.initial_design import begin_at
from rbo_cli.surrogates.learning.levels import chance_of_given, levels_of_statistics
from rbo_cli.surrogates.learning.loop import affordable, learn_within, run
from rbo_cli.surrogates.learning.variance_reduction import Round, refine
from rbo_cli.surrogates.surrogate import Surrogate
from rbo_cli.surrogates.thresholds import FIRST_AT_LEVEL, FIRST_SAMPLE, GROWTH, MOST_FRESH, ROUGH_SAMPLE, TYPICAL_BETA
from rbo_cli.surrogates.training_set import Points

UNCHECKED = "too few calls were allowed to hold the surrogate against the true model"
COARSEST = 0.1  # the precision of a probability that sets how well a slow model's cost is measured: to 0.5%
FIRST_WEIGHTED = 48  # fresh calls for the moments of a smooth model: as many as at a level, and the wide ones besides
MOST_ROUGH = 1000  # fresh calls of a rough model in all, which is about what its search takes
FARTHEST_CORRECTION = 5.0  # the factor on a quantile's probability beyond which the surrogate says nothing of it
LEAST_GROWTH = 1.5  # of the calls at one look: less would not narrow an interval by a fifth
WIDE_SHARE = 0.3  # of the calls for the moments, which go further out, where a surrogate may overlook something


def appraise_on(surrogate: Surrogate, task: Task, estimates: Mapping[str, Estimate], estimator: Estimator) -> Appraisal:
    """Returns `appraise` for a slow model. A nominal value is one true call, which the surrogate then knows too."""

    def at_means(task: Task) -> Array:
        z = task.joint.means()[:, None]
        u = task.joint.to_normal(z)
        if np.allclose(task.joint.from_normal(u), z, rtol=ROUND_OFF, atol=0):
            return run(surrogate.training_set, task.evaluator, Points(task.x, u))
        return task.evaluator(task.x, z)  # a discrete variable never takes its mean

    task = replace(task, precision=max(task.precision, COARSEST))
    return appraise(task, estimates, estimator, at_means, partial(CorrectedStatistics, surrogate))


class CorrectedStatistics:
    """A statistic of the surrogate, plus the mean effect on it of the surrogate's errors at fresh true calls.

    Calls from the statistics' own proposal give the mean change of each influence function. That of a mean is unbiased
    however poor the surrogate is, and so is that of the probability beyond a quantile. Of a smooth model, a quantile
    moves as the values at its own level do, which far fewer calls show.
    """

    def __init__(self, surrogate: Surrogate, task: Task, keys: Sequence[str]) -> None:
        self.task, self.keys, self.surrogate = task.branch(len(surrogate.training_set)), keys, surrogate
        self._fixed = copy(surrogate)  # so that the fresh calls stay fresh to it
        on_surrogate = replace(self.task.branch(1), evaluator=Evaluator(task.problem, self._fixed))
        self._sample = SampleStatistics(on_surrogate, keys)
        uniform = Sobol(self.task.rng(3), task.dimension).uniform(2 * ROUGH_SAMPLE)  # for either tail
        self._many = WeightedSample.drawn(self._sample.proposal, uniform)
        self._predicted = self._fixed.at(task.x)(self._many.u)
        self._mass = where_given(task.problem, self._many.mass, self._predicted, 0)
        self._chance = 1.0 if task.problem.given is None else max(float(self._mass.sum()), TINY)
        self._at_level = [key for key in keys if not (task.problem.statistics[key].is_average or surrogate.rough)]
        self._effects = {key: np.empty(0) for key in keys}
        self._calls = 0
        if all(figure.trusted for figure in self._sample.figures(task.risk).values()):
            self._extend(1)

    def figures(self, risk: float) -> dict[str, StatisticEstimate]:
        """Returns each statistic's estimate. The surrogate's sample and the true calls each take half of the risk."""
        own = self._sample.figures(risk / 2)
        if not self._calls:
            doubt = next((figure.note for figure in own.values() if not figure.trusted), UNCHECKED)
            return dict.fromkeys(own, StatisticEstimate(np.nan, trusted=False, note=doubt, basis="surrogate"))
        return {key: self._figure(key, figure, risk / 2) for key, figure in own.items()}

    def precision(self, key: str, risk: float) -> float:
        """Returns a statistic's half-width, as a share of its value or of its quantity's scatter if that is larger."""
        figure = self.figures(risk)[key]
        return figure.half_width / max(self._sample.scatter(key), abs(figure.value), TINY)

    def narrow(self, factors: Mapping[str, float], finest: float, risk: float) -> bool:
        """Returns whether the intervals could be narrowed. The surrogate's sample grows first, as it costs no calls."""
        whole, own = self.figures(risk), self._sample.figures(risk / 2)
        factor = max(factors.values())
        narrowed = self._sample.narrow(dict.fromkeys(factors, 2 * factor), finest, risk)
        if not self._calls and self._doubted(self._sample.figures(risk)):
            return narrowed
        own_matters = all(
            whole[key].half_width - own[key].half_width < whole[key].half_width / (2 * factor) for key in whole
        )
        if self._calls and own_matters:
            return narrowed
        room = (MOST_ROUGH if self.surrogate.rough else MOST_FRESH) / max(self._calls, 1)
        if room < LEAST_GROWTH or any(one.nan_count for one in whole.values()):
            return narrowed
        try:
            self._extend(min(max(factor**2, LEAST_GROWTH), GROWTH, room) - 1)
        except BudgetSpent:
            return False
        return True

    @staticmethod
    def _doubted(figures: Mapping[str, StatisticEstimate]) -> bool:
        return not all(figure.trusted for figure in figures.values())

    def _figure(self, key: str, own: StatisticEstimate, risk: float) -> StatisticEstimate:
        """Returns the surrogate's `own` figure, shifted and widened by the effects of its errors."""
        effects, level = self._effects[key], self.task.problem.statistics[key].level
        if lost := int(np.count_nonzero(~np.isfinite(effects))):
            return StatisticEstimate(np.nan, None, False, "the model gave no number at some points", "surrogate", lost)
        count, shift = len(effects), float(effects.mean())
        t = float(stdtrit(count - 1, 1 - risk / 2))
        error = float(effects.std(ddof=1) / np.sqrt(count))
        if key in self._at_level:  # scattered errors also blur the distribution, which moves a quantile outwards
            beta = -float(ndtri(lower_tail(level or 0)[1]))
            scatter = float(self._ranked(key).scatter(beta)) or np.inf
            blur = max(beta, 1) / (2 * scatter) * float(effects.var())
            shifts = shift + np.array([0, -1, 1]) * (t * error + blur)
        elif (
            level is None or self.task.problem.statistics[key].is_average
        ):  # rare heavy terms skew the sum, so it allows for one more like the heaviest
            shifts = shift + np.array([0, -1, 1]) * t * np.hypot(error, np.abs(effects).max() / count)
        else:
            (sign, share), ranked = lower_tail(level), self._ranked(key)
            heaviest = max(np.abs(effects).max(), share) / count
            ratios = 1 + (shift + np.array([0, -1, 1]) * (heaviest + t * np.hypot(error, heaviest))) / share
            if ratios.max() > FARTHEST_CORRECTION:
                return StatisticEstimate(
                    np.nan, None, False, "the surrogate is too far from the true model", "surrogate"
                )
            shifts = sign * (ranked.at(share / np.maximum(ratios, 1 / FARTHEST_CORRECTION)) - ranked.at(share))
        interval = own.value + float(shifts.min()) - own.half_width, own.value + float(shifts.max()) + own.half_width
        return replace(own, value=own.value + float(shifts[0]), interval=interval, basis="surrogate")

    def _extend(self, growth: float) -> None:
        """Makes `growth` times as many fresh calls as there are, or the first ones."""
        weighted = [key for key in self.keys if key not in self._at_level]
        found: dict[str, Array] = {}
        for keys in filter(None, [weighted, *([key] for key in self._at_level)]):
            first_if_smooth = FIRST_WEIGHTED if keys is weighted else FIRST_AT_LEVEL
            first = FIRST_SAMPLE if self.surrogate.rough else first_if_smooth
            wanted = self.surrogate.training_set.in_batches(max(growth * len(self._effects[keys[0]]), first))
            count = affordable(self.task.evaluator, wanted)
            rng = self.task.rng(2, len(self.surrogate.training_set))
            if count < FIRST_AT_LEVEL / 2:
                raise BudgetSpent
            found |= self._weighted(keys, count, rng) if keys is weighted else self._by_level(keys[0], count, rng)
        self._calls += sum(len(found[key]) for key in [*weighted[:1], *self._at_level])
        self._effects = {key: np.append(old, found[key]) for key, old in self._effects.items()}

    def _weighted(self, keys: Sequence[str], count: int, rng: np.random.Generator) -> dict[str, Array]:
        """Returns the effect on each statistic of the surrogate's error at `count` new, weighted calls."""
        task, problem, figures = self.task, self.task.problem, self._sample.figures(self.task.risk)
        wide = Gaussian.round(
            np.zeros(task.dimension), 1 + (TYPICAL_BETA / WIDE_REACH - 1) / np.sqrt(task.dimension / 2)
        )
        proposal = with_part(self._sample.proposal, Proposal((wide,), (1.0,)), WIDE_SHARE)
        points = WeightedSample.drawn(proposal, rng.uniform(EDGE, 1, (task.dimension, count)))
        both = self._run(points.u), self._fixed.at(task.x)(points.u)
        effects = {}
        for key in keys:
            system, statistic = problem.system_functions[key], problem.statistics[key]
            centre = centre_of(statistic, combine(system, self._predicted), self._mass / self._chance)
            true, guessed = (
                where_given(problem, influence(statistic, combine(system, each), centre, figures[key].value), each, 0)
                for each in both
            )
            if statistic.level and not statistic.is_average:  # a share of the points that hold, predicted or not
                held_true, held_guessed = (where_given(problem, np.ones(count), each, 0) for each in both)
                guessed = guessed + lower_tail(statistic.level)[1] * (held_true - held_guessed)
            effects[key] = count * points.mass * (true - guessed) / self._chance
        return effects

    def _by_level(self, key: str, count: int, rng: np.random.Generator) -> dict[str, Array]:
        """Returns the surrogate's errors at `count` new calls near a quantile's level."""
        system, ranked = self.task.problem.system_functions[key], self._ranked(key)
        share = lower_tail(self.task.problem.statistics[key].level or 0)[1]
        window = ranked.window(-ndtri(share)) * (ranked.mass > 0)
        chosen = ranked.order[np.searchsorted(np.cumsum(window), window.sum() * rng.random(count))]
        return {key: combine(system, self._run(self._many.u[:, chosen])) - combine(system, self._predicted)[chosen]}

    def _ranked(self, key: str) -> Ranked:
        """Returns the predicted distribution of a quantile's quantity, with the sign that makes its tail the lower."""
        sign = lower_tail(self.task.problem.statistics[key].level or 0)[0]
        values = sign * combine(self.task.problem.system_functions[key], self._predicted)
        return Ranked(finite(np.where(self._mass > 0, values, np.inf)), self._mass / self._chance)

    def _run(self, u: Array) -> Array:
        return run(self.surrogate.training_set, self.task.evaluator, Points(self.task.x, u))


def learn_statistics(surrogate: Surrogate, task: Task) -> None:
    """Teaches the surrogate the statistics of one design, where no search has done so."""
    x, rng = task.x, task.rng(1)
    learn_within(surrogate, task.evaluator, x, begin_at(surrogate, x, 0, task.rng(0)))  # no tail is known yet
    if not surrogate.rough:
        levels = partial(levels_of_statistics, surrogate, x, chance_of_given(surrogate, x, rng), rng)
        learn_within(surrogate, task.evaluator, x, refine(surrogate, x, levels, Round(), rng))
