"""Active learning of a rough model: explain every call, then call where the networks disagree."""

from collections.abc import Mapping

import numpy as np

from rbo_cli.evaluation.evaluator import Evaluator
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.margins import Margin, combine
from rbo_cli.surrogates.agreement import Contradiction, against_committee, contradictions
from rbo_cli.surrogates.exploration import follow_up
from rbo_cli.surrogates.guided import Candidates, opinions_at
from rbo_cli.surrogates.surrogate import Surrogate

FIRST_ROUND, CALLS_AN_INPUT = 32, 3  # the calls of a round
KNOWN = 1.2  # one call's variance over the probability squared, under which learning saves a check less than it costs
STANDS = 1.6  # times what calls for a follow-up: after one, only so large an error is worth the climb to plain sampling


def reconcile(
    surrogate: Surrogate, evaluator: Evaluator, x: Array, most: int, rng: np.random.Generator
) -> list[Contradiction]:
    """Fit the calls, and follow up `most` of those that still contradict the fit. Gives the ones that stay unexplained.

    A member whose Gaussian process is contradicted gets networks from then on.
    """
    evidence = surrogate.evidence
    while True:
        surrogate.fit(x)
        found = contradictions(surrogate, x)
        if promoted := {one.row for one in found} - surrogate.rough:
            surrogate.rough |= promoted
            continue
        waiting = [one for one in found if one.call not in evidence.followed]
        if not waiting or not most:
            # One that was followed up stands only if it is beyond even the networks that were trained on it.
            beyond = {row: against_committee(surrogate, row) > STANDS for row in {one.row for one in found}}
            return [one for one in found if one in waiting or beyond[one.row][one.call]]
        follow_up(evidence, evaluator, waiting[0], rng)
        most -= 1


def round_size(surrogate: Surrogate) -> int:
    return FIRST_ROUND + CALLS_AN_INPUT * surrogate.evidence.dimension


def enrich(
    surrogate: Surrogate,
    evaluator: Evaluator,
    candidates: Candidates,
    designs: Array,
    aims: Mapping[Margin, float],
    rng: np.random.Generator,
) -> float:
    """One round of calls, drawn as a check's would be, at these designs. Gives the variance that a check would have."""
    chosen = candidates.draw(surrogate.evidence.affordable(evaluator, round_size(surrogate)), rng)
    u, designs = candidates.u[:, chosen], designs[:, np.arange(len(chosen)) % designs.shape[1]]
    opinions = opinions_at(surrogate, designs, u, list(aims), candidates.spreads)
    true = surrogate.evidence.ask(evaluator, designs, u)
    variances = []
    for margin, aim in aims.items():
        terms = candidates.weights[chosen] * (~(combine(margin, true) >= 0) - opinions[margin].chance)
        variance = max(np.mean(terms**2), candidates.variance(margin))
        variances.append(variance / aim**2)
    return float(max(variances))
