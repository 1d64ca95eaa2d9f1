"""For slow, smooth models: optimize on Gaussian processes, and teach them where the optimum depends on it."""

from dataclasses import replace
from math import inf

import numpy as np
from scipy.special import ndtri

from rbo_cli.problem.arrays import TINY, Array
from rbo_cli.solvers.gao_li.score_function import ScoreFunction
from rbo_cli.solvers.search import Outcome, Search, Trials, WarmStart
from rbo_cli.solvers.surrogate_based.move_limits import (
    Move,
    by_quantiles,
    chance_of_given,
    designs_about,
    failure_events,
    first_count,
    first_designs,
    optimize,
    trial,
    way_back,
)
from rbo_cli.surrogates.checks.statistics import levels_of_statistics
from rbo_cli.surrogates.distribution import QUANTILE_POINTS, distribution_of
from rbo_cli.surrogates.learning.variance_reduction import (
    ROUND_CANDIDATES,
    Round,
    begin,
    enrich,
    exhausted,
    first_points,
    nearest_to_failing,
)
from rbo_cli.surrogates.surrogate import Surrogate

MOST_KRIGING_ROUNDS = 200
ROUGH_SAMPLES, FINE_SAMPLES = 5000, 40_000  # on the surrogate: while it is being learnt, and for the last step
SHAPING_C = -3.0  # in ln(P / target): limit states above this decide how far the calls scatter about the design
SCATTER_IN_C = 1.5  # the change of ln P across that scatter
LEAST_SCATTER = 0.02  # of each variable's scale


def kriging(surrogate: Surrogate, search: Search, x: Array) -> Trials:
    space, evaluator, move = search.space, search.evaluator, Move.start(x)
    events = failure_events(search, x)
    beta, before = -ndtri(min(search.targets.values(), default=0.5)), evaluator.calls
    cube, u = first_points(surrogate, beta, search.rng(0), first_count(search))
    begin(surrogate, evaluator, x, first_designs(search, move, cube), u)

    known, last, warm = False, Round(), WarmStart()
    for round_ in range(1, MOST_KRIGING_ROUNDS):
        if known:
            outcome = optimize(ScoreFunction.solve, surrogate, search, move, FINE_SAMPLES, WarmStart(), thorough=True)
        else:
            outcome = optimize(by_quantiles, surrogate, search, move, ROUGH_SAMPLES, warm)
        yield trial("kriging", search, move, outcome)
        move, warm = move.to(space, outcome.x), outcome.warm
        if (back := way_back(surrogate, search, outcome)) is not None:
            move = move.back(back)
        if known and not move.held:
            flat = outcome.model(outcome.x).max(initial=0) > 0 and not (
                outcome.model.c.slope.any() or outcome.selection
            )
            return replace(outcome, status="stalled") if flat else outcome  # with no slope, it cannot tell infeasible
        if exhausted(surrogate, move.x, evaluator.calls - before):
            break

        rng = search.rng(2, round_)
        given = chance_of_given(surrogate, move.x, rng)
        targets = {events[name]: given * target for name, target in search.targets.items()}
        parts = nearest_to_failing(surrogate, move.x, targets, rng)
        levels = [
            (distribution_of(surrogate, move.x, part, target, -inf, QUANTILE_POINTS, rng), target)
            for part, target in parts
        ]
        levels += levels_of_statistics(surrogate, move.x, given, rng)
        offsets = _scatter(search, outcome, move)[:, None] * rng.uniform(-1, 1, (len(x), ROUND_CANDIDATES))
        insist = last.surprised or move.held  # beyond its calls a process can be sure and wrong
        this = enrich(surrogate, evaluator, move.x, designs_about(search, move.x, offsets), levels, insist, rng)
        known, last = this.doubt < 1 and not insist, this
    return replace(outcome, status="stalled")


def _scatter(search: Search, outcome: Outcome, move: Move) -> Array:
    """How far about the design the surrogate should hold: a factor of about e in P, and less as the steps shrink."""
    slopes = np.abs(outcome.model.c.slope[outcome.model(outcome.x) > SHAPING_C]).max(axis=0, initial=TINY)
    by_steps = np.maximum(np.abs(move.step) / 2, LEAST_SCATTER) * search.space.scale(outcome.x)
    return np.minimum(SCATTER_IN_C / np.sqrt(len(slopes)) / slopes, by_steps)
