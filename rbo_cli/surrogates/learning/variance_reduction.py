"""Active learning of a smooth model: call it near the limit states that matter, where the processes are least sure."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import inf

import numpy as np

from rbo_cli.problem.arrays import TINY, Array
from rbo_cli.problem.expressions.system_function import rows
from rbo_cli.surrogates.learning.levels import Level
from rbo_cli.surrogates.learning.loop import Rule
from rbo_cli.surrogates.surrogate import Surrogate
from rbo_cli.surrogates.thresholds import CALLS_AN_INPUT, ENDLESS
from rbo_cli.surrogates.training_set import Points, in_units
from rbo_cli.surrogates.validation.contradictions import contradictions

ACCURACY = 0.02  # wanted of a prediction on a limit state that binds, as a change of ln P: a little under the margin
ACCURACY_AMONG_MANY = 0.08  # in many inputs the errors at different points are all but independent, and average out
SLACKENING = 0.1  # of a limit state's distance from binding, which is added to the error that it is allowed
GOVERNS = 3  # allowed errors from its system function's value, within which a component may be the one that decides
AVERAGED_CALLS = 6  # noise is averaged over about this many calls, and no finer
SURPRISE = 1.5  # times the allowed error, beyond which new points show the surrogate too sure of itself
# The points from which a round's calls are chosen, whose covariance costs their square; and for each level.
ROUND_CANDIDATES, FEWEST_EACH, MOST_EACH = 400, 16, 150
ROUND_SHARE = 0.08  # of the calls so far, in a round: a model that needs many is not worth a fit after every few
WIDE_ROUND_SHARE = 0.2  # the same in many inputs, where a round takes seconds of our own
AT_REST = 0.15  # a change of ln P that the few points on the surrogate could feign
TO_JUDGE = 40  # calls besides those for each input, before which a contradiction may only show a young process
CALL_LIMIT = 5  # times those, in all: enough for stock sizes, which are far apart and are each learnt anew


@dataclass(frozen=True)
class Round:
    """The errors of one round of learning, both as shares of the error that is allowed."""

    doubt: float = inf  # the processes' own, before the round
    error: float = inf  # that its calls showed

    @property
    def surprised(self) -> bool:
        return self.error > SURPRISE


def exhausted(surrogate: Surrogate, x: Array, calls: int) -> bool:
    """Returns whether more than so many calls of learning will not help, as the model is too rough for a smooth fit."""
    training_set = surrogate.training_set
    enough_to_judge = TO_JUDGE + CALLS_AN_INPUT * surrogate.dimension + 2 * training_set.batch
    most = CALL_LIMIT * enough_to_judge
    if calls > most or training_set.any_classes():
        return True
    return calls > enough_to_judge and bool(contradictions(surrogate, x))


def refine(
    surrogate: Surrogate, x: Array, levels: Callable[[], Sequence[Level]], last: Round, rng: np.random.Generator
) -> Rule[None]:
    """Yields rounds of points at one design, until its levels are known well enough or the model has proved rough.

    In many inputs a fit is never sure at every point, so the rounds also end when one has moved no probability.
    """
    before, earlier = len(surrogate.training_set), np.empty(0)
    while not exhausted(surrogate, x, len(surrogate.training_set) - before):
        now = levels()
        logs = np.log([probability for _, probability in now])
        same = logs.shape == earlier.shape and bool((np.abs(np.sort(logs) - np.sort(earlier)) < AT_REST).all())
        if surrogate.wide and same and not surrogate.problem.statistics:
            return
        earlier = logs
        this = yield from enrich(surrogate, x, x[:, None], now, last.surprised, rng)
        if this.doubt < 1 and not last.surprised:
            return
        last = this


def enrich(
    surrogate: Surrogate, x: Array, designs: Array, levels: Sequence[Level], insist: bool, rng: np.random.Generator
) -> Rule[Round]:
    """Yields one round of points near the levels, and returns its errors.

    It yields none if all is known well enough, unless told to `insist`. `designs` has a column for each of the
    ROUND_CANDIDATES. They scatter about x, so that the gradient by the design is learnt too.
    """
    training_set = surrogate.training_set
    wanted = max(ROUND_CANDIDATES // len(levels), 2 * training_set.batch, FEWEST_EACH)
    each = min(wanted, max(MOST_EACH, training_set.batch))
    u = np.hstack([distribution.band(probability, each, rng) for distribution, probability in levels])
    owner = np.arange(u.shape[1]) // each
    designs = designs[:, np.arange(u.shape[1]) % designs.shape[1]]
    z = in_units(surrogate.problem, designs, u)
    inputs, predicted = training_set.inputs(designs, z), surrogate(designs, z)
    weights = sum(_weights(surrogate, level, predicted) * (owner == index) for index, level in enumerate(levels))
    used = np.flatnonzero(np.any(weights, axis=1)).tolist()
    weights, fits = np.asarray(weights)[used], [surrogate.posterior(row) for row in used]
    covariances = [fit.covariance(inputs) for fit in fits]
    variances = sum((weight * np.diag(one) for weight, one in zip(weights, covariances, strict=True)), 0.0 * owner)
    doubt = float(np.sqrt((np.bincount(owner, variances) / each).max().clip(0)))
    if (doubt < 1 and not insist) or not fits:
        return Round(doubt, 0.0)

    noises = np.array([fit.noise for fit in fits])
    share = WIDE_ROUND_SHARE if surrogate.wide else ROUND_SHARE
    count = training_set.in_batches(max(surrogate.dimension // 3, 2, int(share * training_set.own)))
    chosen = variance_reduction(covariances, weights, noises, min(count, len(owner)))
    true = yield Points(designs[:, chosen], u[:, chosen])
    errors = np.array([fit.y(true[row]) - fit.y(predicted[row, chosen]) for row, fit in zip(used, fits, strict=True)])
    beyond_noise = np.maximum(np.where(np.isfinite(errors), errors, 0) ** 2 - 4 * noises[:, None], 0)
    surrogate.fit(x)
    return Round(doubt, float(np.sqrt((beyond_noise * weights[:, chosen]).max(axis=0).mean())))


def _weights(surrogate: Surrogate, level: Level, predicted: Array) -> Array:
    """Returns one over the squared error of y that each component is allowed at each point, or 0 if another governs."""
    distribution, probability = level
    accuracy = ACCURACY_AMONG_MANY if surrogate.wide else ACCURACY
    allowed = accuracy * distribution.derivative(probability) + SLACKENING * abs(distribution.ranked.at(probability))
    weights, g = np.zeros(predicted.shape), distribution.level(predicted)
    for row in rows(distribution.system):
        fit, spread = surrogate.posterior(row), distribution.spreads[row]
        governs = np.abs(predicted[row] / spread - g) <= GOVERNS * allowed
        least = fit.noise / AVERAGED_CALLS + fit.least_variance
        weights[row] = governs / np.maximum(
            (allowed * spread * fit.derivative(predicted[row])) ** 2, least + 1 / ENDLESS
        )
    return weights


def variance_reduction(covariances: list[Array], weights: Array, noises: Array, count: int) -> list[int]:
    """Returns the points, chosen greedily, whose values would most reduce the weighted variance at all the points.

    For each component, a call at j takes Σ_i w_i C_ij² / (C_jj + noise) off Σ_i w_i C_ii (Cohn's criterion). C is
    (points, points), and the weights are (components, points).
    """
    chosen: list[int] = []
    for _ in range(count):
        totals = [np.diag(one).clip(TINY) + noise for one, noise in zip(covariances, noises, strict=True)]
        gains = [weight @ one**2 / total for weight, one, total in zip(weights, covariances, totals, strict=True)]
        gain = np.sum(gains, axis=0)
        gain[chosen] = -1
        best = int(gain.argmax())
        chosen.append(best)
        for covariance, total in zip(covariances, totals, strict=True):
            covariance -= np.outer(covariance[best], covariance[best]) / total[best]
    return chosen
