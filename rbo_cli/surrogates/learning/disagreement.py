"""Active learning of a rough model: explain every call, then call where the networks disagree."""

from collections.abc import Mapping, Sequence
from math import ceil

import numpy as np

from rbo_cli.problem.arrays import Array
from rbo_cli.problem.expressions.system_function import SystemFunction, combine
from rbo_cli.surrogates.learning.candidates import Candidates, predictions_at
from rbo_cli.surrogates.learning.levels import Level
from rbo_cli.surrogates.learning.loop import Rule
from rbo_cli.surrogates.learning.probes import follow_up
from rbo_cli.surrogates.surrogate import Surrogate
from rbo_cli.surrogates.training_set import Points
from rbo_cli.surrogates.validation.contradictions import Contradiction, refit

FIRST_ROUND, MORE_AN_INPUT = 32, 3  # the calls of a round: enough to measure its variance, and to be worth a training
KNOWN = 1.2  # one call's variance over the probability squared, under which learning saves a check less than it costs
STANDS = 1.6  # times what calls for a follow-up: after one, only so large an error is worth the climb to plain sampling


def reconcile(surrogate: Surrogate, x: Array, most: int, rng: np.random.Generator) -> Rule[list[Contradiction]]:
    """Yields follow-ups of `most` of the calls that contradict a new fit. Returns those that stay unexplained.

    A component whose Gaussian process is contradicted gets networks from then on.
    """
    training_set = surrogate.training_set
    while True:
        found = refit(surrogate, x)
        if promoted := {one.row for one in found} - surrogate.rough:
            surrogate.rough |= promoted
            continue
        waiting = [one for one in found if one.call not in training_set.followed]
        if not waiting or not most:
            # One that was followed up stands only if it is beyond even the networks that were trained on it.
            return [one for one in found if one in waiting or one.in_sample > STANDS]
        yield from follow_up(training_set, waiting[0], rng)
        most -= 1


def round_size(surrogate: Surrogate) -> int:
    """Returns the number of calls in one round of learning."""
    return FIRST_ROUND + MORE_AN_INPUT * surrogate.training_set.dimension


def enrich(
    surrogate: Surrogate,
    candidates: Candidates,
    designs: Array,
    targets: Mapping[SystemFunction, float],
    rng: np.random.Generator,
) -> Rule[float]:
    """Yields one round of points at these designs, drawn as a check's would be.

    Returns the largest variance of one call's term in a check, over its target squared.
    """
    chosen = candidates.draw(surrogate.training_set.in_batches(round_size(surrogate)), rng)
    u = candidates.u[:, chosen]
    designs = designs[:, np.arange(len(chosen)) % designs.shape[1]]
    predictions = predictions_at(surrogate, designs, u, list(targets), candidates.spreads)
    true = yield Points(designs, u)
    variances = []
    for system, target in targets.items():
        terms = candidates.weights[chosen] * (~(combine(system, true) >= 0) - predictions[system].chance)
        variance = max(np.mean(terms**2), candidates.variance(system))
        variances.append(variance / target**2)
    return float(max(variances))


def about_levels(surrogate: Surrogate, levels: Sequence[Level], designs: Array, rng: np.random.Generator) -> Rule[None]:
    """Yields a point at each design, shared among the levels: networks cannot say where a statistic is least sure."""
    if levels:
        count = surrogate.training_set.in_batches(designs.shape[1])
        u = np.hstack([distribution.band(share, ceil(count / len(levels)), rng) for distribution, share in levels])
        yield Points(designs[:, np.arange(count) % designs.shape[1]], u[:, rng.permutation(u.shape[1])[:count]])
