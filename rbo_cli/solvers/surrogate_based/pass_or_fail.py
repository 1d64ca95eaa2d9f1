"""Optimization on networks that were taught only pass or fail.

Their output then says on which side of the limit a point lies, but not how far, so its quantile is no guide. The
probability itself is, if its gradients are taken over steps that are long beside the networks' wrinkles.
"""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from rbo_cli.estimators.differences import Stencil
from rbo_cli.problem.arrays import Array
from rbo_cli.solvers.search import Outcome, Search, Trial, Trials
from rbo_cli.solvers.trust_region.local_model import LocalModel, Quadratic, constraint
from rbo_cli.solvers.trust_region.radius import FIRST_RADIUS, HALVING, turns
from rbo_cli.solvers.trust_region.subproblem import subproblem
from rbo_cli.surrogates.checks.goals import BOUND_ONLY
from rbo_cli.surrogates.learning.candidates import Candidates, predictions_at
from rbo_cli.surrogates.learning.levels import chance_of_given
from rbo_cli.surrogates.surrogate import Surrogate

COUNTING_POINTS = 1 << 12
WRINKLE_STEP = 0.03  # of each variable's scale: about as far as the calls scatter
STEPS = 6


def by_chances(surrogate: Surrogate, search: Search, x: Array) -> Trials:
    """Sequential linear programming on fixed points, with a radius that halves when the steps turn."""
    space, rng, names = search.space, search.rng(0), tuple(search.targets)
    events = {name: search.problem.event(name) for name in names}

    def whole(x: Array) -> Array:
        """With the variables that a search among sizes holds."""
        values = search.problem.named(x)
        return np.array([values[name] for name in surrogate.problem.design])

    given = chance_of_given(surrogate, whole(x), rng)
    floors = {events[name]: BOUND_ONLY * given * target for name, target in search.targets.items()}
    candidates = Candidates.of(surrogate, whole(x), floors, COUNTING_POINTS, rng)

    def c(x: Array) -> Array:
        predictions = predictions_at(surrogate, whole(x), candidates.u, list(floors), candidates.spreads)
        chance = chance_of_given(surrogate, whole(x), search.rng(1)) if surrogate.problem.given_moves else given
        pf = [candidates.mass @ ndtr(-predictions[events[name]].distance) / chance for name in names]
        return constraint(np.array(pf), search.targets_of(names))

    radius, last = FIRST_RADIUS, np.zeros(len(x))
    for _ in range(STEPS):
        scale = space.scale(x)
        stencil = Stencil.central(x, WRINKLE_STEP * scale, search.problem.bounds)
        gradient = stencil.gradients(np.column_stack([c(design) for design in stencil.points.T]))
        model = LocalModel(names, x, radius * scale, replace(Quadratic.constant(c(x), len(x)), gradient=gradient))
        best = subproblem(space, model)
        step = (best.x - x) / scale
        radius = HALVING.after(radius, setbacks=turns(step, last))
        x, last = best.x, step
        yield Trial("networks", x, search.probabilities(names, model(x)), True, radius, model.widths)
    return Outcome(
        "converged" if best.feasible else "infeasible", x, model, best.multipliers[: len(names)], search.warm
    )
