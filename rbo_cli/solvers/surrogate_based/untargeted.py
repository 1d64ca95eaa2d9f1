"""For slow, rough models with no target: optimize on networks, and call the model where the statistics rest on it."""

from dataclasses import replace

from rbo_cli.problem.arrays import Array
from rbo_cli.solvers.search import Search, Trials, WarmStart
from rbo_cli.solvers.surrogate_based.move_limits import (
    Move,
    by_quantiles,
    chance_of_given,
    designs_about,
    optimize,
    trial,
)
from rbo_cli.surrogates.checks.statistics import call_for_statistics
from rbo_cli.surrogates.learning.disagreement import reconcile, round_size
from rbo_cli.surrogates.surrogate import Surrogate

ROUNDS, RESTS = 30, 5  # in all; and inside the move limits, after which the networks are as good as they get
SAMPLES = 10_000  # on the surrogate
FOLLOW_UPS = 2  # in a round
SCATTER = 0.05  # of the calls about the design, as a share of its scale: a flat optimum shows only across a wide range


def without_targets(surrogate: Surrogate, search: Search, x: Array) -> Trials:
    move, rests = Move.start(x), 0
    for round_ in range(ROUNDS):
        rng = search.rng(2, round_)
        reconcile(surrogate, search.evaluator, move.x, FOLLOW_UPS, rng)
        outcome = optimize(by_quantiles, surrogate, search, move, SAMPLES, WarmStart())
        yield trial("networks", search, move, outcome)
        move = move.to(search.space, outcome.x)
        rests += not move.held
        if rests > RESTS and not move.held:
            return outcome if outcome.status == "converged" else replace(outcome, status="stalled")
        offsets = SCATTER * search.space.scale(move.x)[:, None] * rng.uniform(-1, 1, (len(x), round_size(surrogate)))
        designs, given = designs_about(search, move.x, offsets), chance_of_given(surrogate, move.x, rng)
        call_for_statistics(surrogate, search.evaluator, move.x, designs, given, rng)
    return replace(outcome, status="stalled")
