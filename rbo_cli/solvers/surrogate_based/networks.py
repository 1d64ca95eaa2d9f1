"""For slow, rough models: optimize on ensembles of networks, and teach them where they disagree."""

from dataclasses import replace
from functools import partial
from math import inf

import numpy as np

from rbo_cli.problem.arrays import Array
from rbo_cli.solvers.design_space import NEARBY
from rbo_cli.solvers.fixed_sample.pilot import pilot_alone, with_statistics
from rbo_cli.solvers.gao_li.score_function import ScoreFunction
from rbo_cli.solvers.search import SAMPLES, Outcome, Search, Trials, WarmStart
from rbo_cli.solvers.surrogate_based.loop import SurrogateSearch
from rbo_cli.solvers.surrogate_based.move_limits import SCATTER_IN_C, STEADY, WRINKLE, Move, designs_about
from rbo_cli.solvers.surrogate_based.pass_or_fail import by_chances
from rbo_cli.solvers.surrogate_based.predicted import Predicted
from rbo_cli.solvers.trust_region.local_model import MAY_BIND, Quadratic, constraint
from rbo_cli.solvers.trust_region.subproblem import settle, subproblem
from rbo_cli.surrogates.learning.disagreement import KNOWN, about_levels, enrich, reconcile, round_size
from rbo_cli.surrogates.learning.levels import chance_of_given, levels_of_statistics
from rbo_cli.surrogates.learning.loop import Rule
from rbo_cli.surrogates.learning.probes import probe
from rbo_cli.surrogates.validation.contradictions import contradictions

MOST_RESTS = 6  # rounds with the design inside its move limits, after which it is not going to come to rest
RELENTING = 1.25  # of the variance that is accepted, for each such round once half of those are over
GUIDE_CANDIDATES = 1 << 14  # points on the surrogate, whose own error is about 2%
FOLLOW_UPS = 2  # in a round
PARALLEL = 0.1  # limit states whose gradients differ by less than this share count as one
CORRECTIONS = 3  # steps from the search's design to the tightened targets


class NetworkSearch(SurrogateSearch):
    phase, most_rounds = "networks", 30
    least_radius = WRINKLE
    _variance = inf  # that a check's call would have had in the last round; not known where there is no target
    _rests = 0

    def begin(self, move: Move, rng: np.random.Generator) -> Rule[object]:
        return reconcile(self.surrogate, move.x, FOLLOW_UPS, rng)

    def optimum(self, move: Move, warm: WarmStart, rng: np.random.Generator) -> Outcome:
        surrogate = self.surrogate
        stepped = surrogate.training_set.any_classes() or surrogate.training_set.any_cliff()
        solver = partial(with_statistics, partial(by_chances, surrogate)) if stepped else pilot_alone
        outcome = self.optimize(solver, move, SAMPLES, WarmStart(curvature=warm.curvature))
        if not self.events:
            self._chance = chance_of_given(surrogate, outcome.x, rng)
            return outcome
        predicted = Predicted.at(surrogate, self.search, outcome.x, GUIDE_CANDIDATES, rng)
        self._chance, self._candidates = predicted.chance, predicted.candidates
        return _on_targets(self.search, outcome, move, predicted)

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
    """Yields the trials of a search with no surrogate, for a model that the networks could not hold."""
    outcome = yield from ScoreFunction.solve(search, x)
    return outcome if outcome.status != "infeasible" else _unreached(search, outcome)


def _learnt(variance: float, rests: int) -> bool:
    """Returns whether to stop learning. The longer the networks have had, the more is left to the check."""
    return variance < KNOWN * RELENTING ** max(rests - MOST_RESTS / 2, 0) or rests > 2 * MOST_RESTS


def _on_targets(search: Search, outcome: Outcome, move: Move, predicted: Predicted) -> Outcome:
    """Returns the outcome, moved to where the predicted probabilities are on their tightened targets.

    The networks' wrinkles are no curvature of the model's, and may have shrunk the trust region to nothing. So the
    steps are those of the last gradients alone.
    """
    x, box = outcome.x, (outcome.space or search.space).around(move.x, move.radius)  # in which sizes stay as they are
    plane = replace(Quadratic.constant(outcome.model.c.value, len(x)), gradient=outcome.model.c.gradient)
    model = replace(outcome.model, c=plane, widths=NEARBY * search.space.scale(x))
    for _ in range(CORRECTIONS):
        pf = predicted.probabilities(x)
        c = dict(zip(pf, constraint(np.array([*pf.values()]), search.targets_of(list(pf))).tolist(), strict=True))
        model = model.calibrated(x, {name: value for name, value in c.items() if value > MAY_BIND})
        x = settle(box, model).x
    multipliers = subproblem(box, model).multipliers[: len(model.names)]
    return replace(outcome, x=x, model=model, multipliers=multipliers if multipliers.any() else outcome.multipliers)


def _offsets(search: Search, outcome: Outcome, count: int, rng: np.random.Generator) -> Array:
    """Returns steps far along the limit states, since that shows which way they run, and not far across them."""
    scale = search.space.scale(outcome.x)
    gradients = outcome.model.c.gradient[outcome.model(outcome.x) > MAY_BIND] * scale
    offsets = NEARBY * rng.uniform(-1, 1, (len(scale), count))
    changes = gradients @ offsets
    shrunk = changes / np.abs(changes / (SCATTER_IN_C / 2)).max(axis=1, keepdims=True, initial=1)
    return scale[:, None] * (offsets - np.linalg.pinv(gradients, PARALLEL) @ (changes - shrunk))


def _unreached(search: Search, outcome: Outcome) -> Outcome:
    """Returns the outcome as stalled, since a rough model may hide the way, unless the bounds leave none to go."""
    cornered = ((outcome.x == search.space.lower) | (outcome.x == search.space.upper)).all()
    return replace(outcome, status="infeasible" if cornered and outcome.model.c.gradient.any() else "stalled")
