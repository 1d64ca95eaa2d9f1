"""For slow, rough models: optimize on ensembles of networks, and teach them where they disagree."""

from dataclasses import replace
from functools import partial
from math import inf

import numpy as np
from scipy.special import ndtr

from rbo_cli.problem.arrays import Array
from rbo_cli.solvers.fixed_sample.pilot import pilot_alone, with_statistics
from rbo_cli.solvers.gao_li.score_function import ScoreFunction
from rbo_cli.solvers.search import Outcome, Search, Trials, WarmStart
from rbo_cli.solvers.surrogate_based.loop import SurrogateSearch, on_targets
from rbo_cli.solvers.surrogate_based.move_limits import Move, designs_about
from rbo_cli.solvers.surrogate_based.pass_or_fail import by_chances
from rbo_cli.solvers.trust_region.local_model import MAY_BIND
from rbo_cli.surrogates.checks.goals import BOUND_ONLY
from rbo_cli.surrogates.learning.candidates import Candidates, predictions_at
from rbo_cli.surrogates.learning.disagreement import KNOWN, about_levels, enrich, reconcile, round_size
from rbo_cli.surrogates.learning.levels import chance_of_given, levels_of_statistics
from rbo_cli.surrogates.learning.loop import Rule
from rbo_cli.surrogates.learning.probes import probe
from rbo_cli.surrogates.surrogate import Surrogate
from rbo_cli.surrogates.validation.contradictions import contradictions

MOST_RESTS = 6  # rounds with the design inside its move limits, after which it is not going to come to rest
RELENTING = 1.25  # of the variance that is accepted, for each such round once half of those are over
SURROGATE_SAMPLES, GUIDE_CANDIDATES = 10_000, 1 << 14  # on the surrogate
FOLLOW_UPS = 2  # in a round
STEADY = 0.25  # a change of ln P from one round to the next, under which the design is at rest
# Of the calls about the design: as a share of its scale, and at most this change of ln P.
SCATTER, SCATTER_IN_C = 0.05, 0.7
PARALLEL = 0.1  # limit states whose gradients differ by less than this share count as one
CORRECTIONS = 3  # steps from the search's design to the tightened targets


class NetworkSearch(SurrogateSearch):
    phase, most_rounds = "networks", 30
    least_radius = 0.03  # the networks' gradients are too rough to place a design more finely
    _variance = inf  # that a check's call would have had in the last round; not known where there is no target
    _rests = 0

    def begin(self, move: Move, rng: np.random.Generator) -> Rule[object]:
        return reconcile(self.surrogate, move.x, FOLLOW_UPS, rng)

    def optimum(self, move: Move, warm: WarmStart, rng: np.random.Generator) -> Outcome:
        surrogate = self.surrogate
        stepped = surrogate.training_set.any_classes() or surrogate.training_set.any_cliff()
        solver = partial(with_statistics, partial(by_chances, surrogate)) if stepped else pilot_alone
        outcome = self.optimize(solver, move, SURROGATE_SAMPLES, WarmStart(curvature=warm.curvature))
        self._chance = chance_of_given(surrogate, outcome.x, rng)
        if not self.events:
            return outcome
        floors = {event: BOUND_ONLY * target for event, target in self.joint_targets(self._chance).items()}
        self._candidates = Candidates.of(surrogate, outcome.x, floors, GUIDE_CANDIDATES, rng)
        return _calibrated(surrogate, self.search, outcome, self._candidates, move, self._chance)

    def train(self, before: Array, move: Move, outcome: Outcome, rng: np.random.Generator) -> Rule[Outcome | None]:
        surrogate, search, x = self.surrogate, self.search, move.x
        if surrogate.training_set.isolated:  # no check on a surrogate can pass then
            return replace(outcome, status="stalled")
        targets, c = self.joint_targets(self._chance), outcome.model(x)
        at_rest = not move.held and np.abs(outcome.model(before) - c)[c > MAY_BIND].max(initial=0) < STEADY
        self._rests += not move.held
        if not targets and at_rest and self._rests >= MOST_RESTS:
            return outcome if outcome.status == "converged" else replace(outcome, status="stalled")
        if targets and (at_rest or self._rests > MOST_RESTS) and _learnt(self._variance, self._rests):
            probed = yield from probe(surrogate, x, targets, search.evaluator.left / 2, rng)
            if not probed or not contradictions(surrogate, x):
                reached = c.max() < STEADY and not search.space.broken(x).any()
                return replace(outcome, status="converged") if reached else _unreached(search, outcome)
        else:
            designs = designs_about(search, x, _offsets(search, outcome, round_size(surrogate), rng))
            if targets:
                self._variance = yield from enrich(surrogate, self._candidates, designs, targets, rng)
            yield from about_levels(surrogate, levels_of_statistics(surrogate, x, self._chance, rng), designs, rng)
        yield from reconcile(surrogate, x, FOLLOW_UPS, rng)
        return None


def sampled(search: Search, x: Array) -> Trials:
    """With no surrogate, for a model that the networks could not hold."""
    outcome = yield from ScoreFunction.solve(search, x)
    return outcome if outcome.status != "infeasible" else _unreached(search, outcome)


def _learnt(variance: float, rests: int) -> bool:
    """The longer the networks have had, the less they are likely to gain, and the more is left to the check."""
    return variance < KNOWN * RELENTING ** max(rests - MOST_RESTS / 2, 0) or rests > 2 * MOST_RESTS


def _calibrated(
    surrogate: Surrogate, search: Search, outcome: Outcome, candidates: Candidates, move: Move, given: float
) -> Outcome:
    """By the many candidates, which allow for noise."""
    systems = {name: search.problem.event(name) for name in search.targets}

    def probabilities(x: Array) -> dict[str, float]:
        predictions = predictions_at(surrogate, x, candidates.u, list(systems.values()), candidates.spreads)
        chance = chance_of_given(surrogate, x, search.rng(5)) if search.problem.given_moves else given
        return {name: candidates.mass @ ndtr(-predictions[own].distance) / chance for name, own in systems.items()}

    # The networks' wrinkles are no curvature of the model's, and may have shrunk the trust region to nothing.
    plane = replace(outcome.model, c=replace(outcome.model.c, curvature=0 * outcome.model.c.curvature))
    return on_targets(search, replace(outcome, model=plane), move, probabilities, CORRECTIONS)


def _offsets(search: Search, outcome: Outcome, count: int, rng: np.random.Generator) -> Array:
    """Far along the limit states, since that shows which way they run; and not far across them."""
    scale = search.space.scale(outcome.x)
    gradients = outcome.model.c.gradient[outcome.model(outcome.x) > MAY_BIND] * scale
    offsets = SCATTER * rng.uniform(-1, 1, (len(scale), count))
    changes = gradients @ offsets
    shrunk = changes * SCATTER_IN_C / np.abs(changes).max(axis=1, keepdims=True, initial=SCATTER_IN_C)
    return scale[:, None] * (offsets - np.linalg.pinv(gradients, PARALLEL) @ (changes - shrunk))


def _unreached(search: Search, outcome: Outcome) -> Outcome:
    """On a rough model a search may just have lost the way to a feasible design, unless the bounds leave none to go."""
    cornered = ((outcome.x == search.space.lower) | (outcome.x == search.space.upper)).all()
    return replace(outcome, status="infeasible" if cornered and outcome.model.c.gradient.any() else "stalled")
