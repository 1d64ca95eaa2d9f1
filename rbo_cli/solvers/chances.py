"""Optimization on networks that were taught only pass or fail.

Their output then says on which side of the limit a point lies, but not how far, so its quantile is no guide. The
probability itself is, if its slopes are taken over steps that are long beside the networks' wrinkles.
"""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from rbo_cli.problem.arrays import Array
from rbo_cli.solvers.model import Model, Quadratic, constraint
from rbo_cli.solvers.move_limits import chance_of_given, failure_events
from rbo_cli.solvers.search import Outcome, Search, Trial, Trials
from rbo_cli.solvers.subproblem import subproblem
from rbo_cli.surrogates.goals import FAR
from rbo_cli.surrogates.guided import Candidates, opinions_at
from rbo_cli.surrogates.surrogate import Surrogate

CANDIDATES = 1 << 12
DIFFERENCE = 0.03  # of each variable's scale: about as far as the calls scatter
FIRST_RADIUS, STEPS = 0.1, 6


def by_chances(surrogate: Surrogate, search: Search, x: Array) -> Trials:
    """Sequential linear programming on fixed points, with a radius that halves when the steps turn."""
    space, rng, names = search.space, search.rng(0), tuple(search.aims)
    events = failure_events(search, x)

    def whole(x: Array) -> Array:
        """With the variables that a search among sizes holds."""
        values = search.problem.named(x)
        return np.array([values[name] for name in surrogate.problem.design])

    given = chance_of_given(surrogate, whole(x), rng)
    floors = {events[name]: FAR * given * aim for name, aim in search.aims.items()}
    candidates = Candidates.of(surrogate, whole(x), floors, CANDIDATES, rng)

    def c(x: Array) -> Array:
        opinions = opinions_at(surrogate, whole(x), candidates.u, list(floors), candidates.spreads)
        pf = [candidates.mass @ ndtr(-opinions[events[name]].distance) / given for name in names]
        return constraint(np.array(pf), search.aim(names))

    radius, last = FIRST_RADIUS, np.zeros(len(x))
    for _ in range(STEPS):
        scale = space.scale(x)
        ups, downs = (np.clip(x + sign * np.diag(DIFFERENCE * scale), *search.problem.bounds) for sign in (1, -1))
        slope = np.array([(c(up) - c(down)) / (up - down).sum() for up, down in zip(ups, downs, strict=True)]).T
        model = Model(names, x, radius * scale, replace(Quadratic.constant(c(x), len(x)), slope=slope))
        best = subproblem(space, model)
        step = (best.x - x) / scale
        radius /= 2 if step @ last < 0 else 1
        x, last = best.x, step
        yield Trial("networks", x, search.probabilities(names, model(x)), True, radius, model.widths)
    return Outcome("converged" if best.feasible else "infeasible", x, model, best.prices[: len(names)], search.warm)
