"""Active learning of a smooth model: call it near the limit states that matter, where the processes are least sure."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import inf

import numpy as np
from scipy.special import ndtri

from rbo_cli.estimators.branches import branches
from rbo_cli.estimators.sampling.points import Sobol, normal
from rbo_cli.evaluation.evaluator import BudgetSpent, Evaluator
from rbo_cli.problem.arrays import TINY, Array
from rbo_cli.problem.expressions.system_function import SystemFunction, combine, rows
from rbo_cli.surrogates.distribution import (
    ALMOST_SURE,
    MOST_BRANCHES,
    PREVIEW_POINTS,
    QUANTILE_POINTS,
    PredictedDistribution,
    distribution_of,
)
from rbo_cli.surrogates.models.gaussian_process import LEAST_NOISE
from rbo_cli.surrogates.surrogate import FEWEST_TO_FIT, Surrogate
from rbo_cli.surrogates.training_set import in_units
from rbo_cli.surrogates.validation.contradictions import contradictions

ACCURACY = 0.02  # wanted of a prediction on a limit state that binds, as a change of ln P
SLACKENING = 0.1  # of a limit state's distance from binding, which is added to the error that it is allowed
GOVERNS = 3  # allowed errors from its system function's value, within which a component may be the one that decides
AVERAGED_CALLS = 6  # noise is averaged over about this many calls, and no finer
SURPRISE = 1.5  # times the allowed error, beyond which new points show the surrogate too sure of itself
# From which a round's points are chosen; and for each limit state.
ROUND_CANDIDATES, FEWEST_EACH, MOST_EACH = 400, 16, 150
ROUND_SHARE = 0.08  # of the calls so far, in a round: a model that needs many is not worth a fit after every few
MINOR_BRANCH = 1e-3  # of the largest probability: a branch under this is learnt only well enough to show that
FINEST = 1e-100  # the least squared error: its inverse can still be squared
SAME_VALUE = 1e-12  # of a variable's value
TO_JUDGE, TO_JUDGE_AN_INPUT = 40, 6  # calls, before which a contradiction may only show a process that is still young
CALL_LIMIT, CALL_LIMIT_AMONG_SIZES = 3, 5  # times those, in all: sizes are far apart, and each is learnt anew

# A system function, and the probability about whose quantile it must be known.
Level = tuple[PredictedDistribution, float]


@dataclass(frozen=True)
class Round:
    """Both as shares of the error that is allowed."""

    doubt: float = inf  # the processes' own, before the round
    error: float = inf  # that its calls showed

    @property
    def surprised(self) -> bool:
        return self.error > SURPRISE


def begin(surrogate: Surrogate, evaluator: Evaluator, x: Array, designs: Array, u: Array) -> None:
    """A first fit, to as many of these points as the calls that are at hand leave wanting."""
    training_set = surrogate.training_set
    low, high = designs.min(axis=1, keepdims=True), designs.max(axis=1, keepdims=True)
    reach = high - low + SAME_VALUE * np.abs(x)[:, None]
    at_hand = int((np.abs(training_set.x - x[:, None]) <= reach).all(axis=0).sum())
    if at_hand < u.shape[1]:
        count = min(training_set.affordable(evaluator, u.shape[1] - at_hand), u.shape[1])
        training_set.ask(evaluator, designs[:, :count], u[:, :count])
    if len(training_set) < FEWEST_TO_FIT:
        raise BudgetSpent
    surrogate.fit(x)


def first_points(surrogate: Surrogate, beta: float, rng: np.random.Generator, times: int = 1) -> tuple[Array, Array]:
    """A Latin hypercube that shows every input's slope: designs in the unit cube, and points halfway out to β."""
    training_set, variables = surrogate.training_set, len(surrogate.problem.design)
    count = -(-times * (2 * training_set.dimension + 4) // training_set.batch) * training_set.batch
    cube = Sobol(rng, variables + len(training_set.z)).uniform(count)
    strata = (np.argsort(np.argsort(cube, axis=1), axis=1) + 0.5) / count
    return strata[:variables], max(beta / 2, 1) * ndtri(strata[variables:])


def exhausted(surrogate: Surrogate, x: Array, calls: int) -> bool:
    """Whether more than these calls of learning will not help, as the model is too rough for a Gaussian process."""
    training_set = surrogate.training_set
    enough_to_judge = TO_JUDGE + TO_JUDGE_AN_INPUT * training_set.dimension + 2 * training_set.batch
    most = (CALL_LIMIT_AMONG_SIZES if surrogate.problem.choices else CALL_LIMIT) * enough_to_judge
    if calls > most or training_set.any_classes():
        return True
    return calls > enough_to_judge and bool(contradictions(surrogate, x))


def nearest_to_failing(
    surrogate: Surrogate, x: Array, targets: Mapping[SystemFunction, float], rng: np.random.Generator
) -> list[tuple[SystemFunction, float]]:
    """The system functions' branches with their tightened targets; of very many, those that fall furthest short as if g
    were normal.
    """
    parts = [(part, target) for system, target in targets.items() for part in branches(system)]
    if len(parts) <= MOST_BRANCHES:
        return parts
    components = surrogate.at(x)(normal(rng, len(surrogate.problem.random), PREVIEW_POINTS))
    values = [combine(part, components) for part, _ in parts]
    spare = [g.mean() / (g.std() + TINY) + ndtri(target) for g, (_, target) in zip(values, parts, strict=True)]
    return [parts[index] for index in np.argsort(spare)[:MOST_BRANCHES]]


def enrich(
    surrogate: Surrogate,
    evaluator: Evaluator,
    x: Array,
    designs: Array,
    levels: Sequence[Level],
    insist: bool,
    rng: np.random.Generator,
) -> Round:
    """One round of calls near each level, unless all is known well enough and we do not `insist`.

    `designs` has a column for each of the ROUND_CANDIDATES. They scatter about x, so that slopes are learnt too.
    """
    training_set = surrogate.training_set
    each = int(
        np.clip(
            max(ROUND_CANDIDATES // len(levels), 2 * training_set.batch),
            FEWEST_EACH,
            max(MOST_EACH, training_set.batch),
        )
    )
    u = np.hstack([distribution.band(probability, each, rng) for distribution, probability in levels])
    owner = np.arange(u.shape[1]) // each
    designs = designs[:, np.arange(u.shape[1]) % designs.shape[1]]
    z = in_units(surrogate.problem, designs, u)
    inputs, predicted = training_set.inputs(designs, z), surrogate(designs, z)
    weights = sum(_weights(surrogate, level, predicted) * (owner == index) for index, level in enumerate(levels))
    used = np.flatnonzero(np.any(weights, axis=1)).tolist()
    weights, fits = np.asarray(weights)[used], [surrogate.smooth[row] for row in used]
    covariances = [fit.process.covariance(fit.inputs(inputs)) for fit in fits]
    variances = sum((weight * np.diag(one) for weight, one in zip(weights, covariances, strict=True)), 0.0 * owner)
    doubt = float(np.sqrt((np.bincount(owner, variances) / each).max().clip(0)))
    if (doubt < 1 and not insist) or not fits:
        return Round(doubt, 0.0)

    noises = np.array([fit.process.noise for fit in fits])
    count = training_set.affordable(evaluator, max(training_set.dimension // 3, 2, int(ROUND_SHARE * training_set.own)))
    chosen = variance_reduction(covariances, weights, noises, min(count, len(owner)))
    true = training_set.ask(evaluator, designs[:, chosen], u[:, chosen])
    errors = np.array([fit.y(true[row]) - fit.y(predicted[row, chosen]) for row, fit in zip(used, fits, strict=True)])
    beyond_noise = np.maximum(np.where(np.isfinite(errors), errors, 0) ** 2 - 4 * noises[:, None], 0)
    surrogate.fit(x)
    return Round(doubt, float(np.sqrt((beyond_noise * weights[:, chosen]).max(axis=0).mean())))


def _weights(surrogate: Surrogate, level: Level, predicted: Array) -> Array:
    """One over the squared error of y that each component is allowed at each point; 0 where it does not govern."""
    distribution, probability = level
    allowed = ACCURACY * distribution.slope(probability) + SLACKENING * abs(distribution.quantile(probability))
    weights, system = np.zeros(predicted.shape), distribution.level(predicted)
    for row in rows(distribution.system):
        fit, spread = surrogate.smooth[row], distribution.spreads[row]
        governs = np.abs(predicted[row] / spread - system) <= GOVERNS * allowed
        least = fit.process.noise / AVERAGED_CALLS + LEAST_NOISE * fit.process.y.var()
        weights[row] = governs / np.maximum((allowed * spread * fit.output.slope(predicted[row])) ** 2, least + FINEST)
    return weights


def learn_at(
    surrogate: Surrogate,
    evaluator: Evaluator,
    x: Array,
    floors: Mapping[SystemFunction, float],
    last: Round,
    rng: np.random.Generator,
) -> None:
    """Learn the system functions at one design, each where it fails, or at its floor quantile if that is higher."""
    before = evaluator.calls
    while evaluator.left >= 1 and not exhausted(surrogate, x, evaluator.calls - before):
        parts = nearest_to_failing(surrogate, x, floors, rng)
        distributions = [distribution_of(surrogate, x, part, floor, 0, QUANTILE_POINTS, rng) for part, floor in parts]
        pfs = np.array([distribution.below(0) for distribution in distributions])
        lowest = np.maximum([floor for _, floor in parts], MINOR_BRANCH * pfs.max())
        levels = list(zip(distributions, np.clip(pfs, lowest, ALMOST_SURE), strict=True))
        this = enrich(surrogate, evaluator, x, x[:, None], levels, last.surprised, rng)
        if this.doubt < 1 and not last.surprised:
            return
        last = this


def variance_reduction(covariances: list[Array], weights: Array, noises: Array, count: int) -> list[int]:
    """Greedily, the points whose values would most reduce the weighted variance at all the points."""
    chosen: list[int] = []
    for _ in range(count):
        totals = [np.diag(one).clip(0) + noise for one, noise in zip(covariances, noises, strict=True)]
        gains = [weight @ one**2 / total for weight, one, total in zip(weights, covariances, totals, strict=True)]
        gain = np.sum(gains, axis=0)
        gain[chosen] = -1
        chosen.append(best := int(gain.argmax()))
        for covariance, total in zip(covariances, totals, strict=True):
            covariance -= np.outer(covariance[best], covariance[best]) / total[best]
    return chosen
