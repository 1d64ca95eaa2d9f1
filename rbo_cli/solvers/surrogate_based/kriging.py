"""For slow, smooth models: optimize on Gaussian processes, and teach them where the optimum depends on it."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from rbo_cli.problem.arrays import TINY, Array
from rbo_cli.solvers.fixed_sample.pilot import pilot_alone
from rbo_cli.solvers.search import SAMPLES, Outcome, Search, WarmStart
from rbo_cli.solvers.surrogate_based.loop import SurrogateSearch
from rbo_cli.solvers.surrogate_based.move_limits import (
    SCATTER_IN_C,
    STEADY,
    Move,
    designs_about,
    first_count,
    first_designs,
)
from rbo_cli.solvers.trust_region.local_model import MAY_BIND
from rbo_cli.surrogates.learning.initial_design import begin, latin_hypercube
from rbo_cli.surrogates.learning.levels import chance_of_given, levels_of_statistics, levels_of_targets
from rbo_cli.surrogates.learning.loop import Rule
from rbo_cli.surrogates.learning.probes import run_again, until_judged
from rbo_cli.surrogates.learning.variance_reduction import ROUND_CANDIDATES, Round, enrich, exhausted
from rbo_cli.surrogates.training_set import Points

LEAST_SCATTER = 0.02  # of each variable's scale, for the designs of calls; a step under a tenth of it is none


class KrigingSearch(SurrogateSearch):
    phase, most_rounds = "kriging", 200
    _last, _samples = Round(), SAMPLES // 2
    _known = False  # the last round found the surrogate sure enough, and made no call
    _c, _rested = np.empty(0), False  # the constraints after the last round, and whether nothing moved in it

    def begin(self, move: Move, rng: np.random.Generator) -> Rule[None]:
        search, self._calls_before = self.search, self.search.evaluator.calls
        beta = -ndtri(min(search.targets.values(), default=0.5))
        cube, u = latin_hypercube(self.surrogate, beta, rng, first_count(search))
        return begin(self.surrogate, move.x, Points(first_designs(search, move, cube), u))

    def optimum(self, move: Move, warm: WarmStart, rng: np.random.Generator) -> Outcome:
        if self._known:  # for good: rough and fine optima differ, and the design would swing between them
            self._samples = 4 * SAMPLES
        return self.optimize(pilot_alone, move, self._samples, warm, thorough=self._known)

    def train(self, before: Array, move: Move, outcome: Outcome, rng: np.random.Generator) -> Rule[Outcome | None]:
        surrogate, search, x = self.surrogate, self.search, move.x
        if self._known and not move.held:
            unmet, sloping = outcome.model(x).max(initial=0) > 0, outcome.model.c.gradient.any() or outcome.selection
            return replace(outcome, status="stalled") if unmet and not sloping else outcome  # it cannot tell infeasible
        yield from run_again(surrogate, x)
        if exhausted(surrogate, x, search.evaluator.calls - self._calls_before):
            before_judging = len(surrogate.training_set)
            if not (yield from until_judged(surrogate, x, rng)) or len(surrogate.training_set) == before_judging:
                return replace(outcome, status="stalled")
            self._calls_before, self._last = search.evaluator.calls, Round()
            return None
        if self._at_rest(move, outcome):
            self._known = True
            return None
        chance = chance_of_given(surrogate, x, rng)
        levels = levels_of_targets(surrogate, x, self.joint_targets(chance), rng)
        levels += levels_of_statistics(surrogate, x, chance, rng)
        offsets = _scatter(search, outcome, move)[:, None] * rng.uniform(-1, 1, (len(x), ROUND_CANDIDATES))
        insist = self._last.surprised or move.held  # beyond its calls a process can be sure and wrong
        self._last = yield from enrich(surrogate, x, designs_about(search, x, offsets), levels, insist, rng)
        self._known = self._last.doubt < 1 and not insist
        return None

    def _at_rest(self, move: Move, outcome: Outcome) -> bool:
        """Returns whether two rounds have moved nothing. That ends learning in many inputs, where no fit is sure."""
        c, before = outcome.model(outcome.x).clip(MAY_BIND), self._c
        same = before.shape == c.shape and bool((np.abs(c - before) < STEADY + np.abs(c) / 2).all())
        resting = same and not move.held and np.abs(move.step).max() < LEAST_SCATTER / 10
        twice, self._c, self._rested = resting and self._rested, c, resting
        return self.surrogate.wide and bool(twice)


def _scatter(search: Search, outcome: Outcome, move: Move) -> Array:
    """Returns how far about the design the surrogate should hold: a factor e in P, and less as the steps shrink."""
    gradients = np.abs(outcome.model.c.gradient[outcome.model(outcome.x) > MAY_BIND]).max(axis=0, initial=TINY)
    by_steps = np.maximum(np.abs(move.step) / 2, LEAST_SCATTER) * search.space.scale(outcome.x)
    return np.minimum(SCATTER_IN_C / np.sqrt(len(gradients)) / gradients, by_steps)
