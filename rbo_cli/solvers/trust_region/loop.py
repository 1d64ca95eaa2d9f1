"""Algorithm 1 of Gao and Li: the trust-region loop that every solver runs. docs/methods.md explains each departure."""

from collections.abc import Callable
from typing import Protocol

from rbo_cli.problem.arrays import Array
from rbo_cli.solvers.search import Outcome, Search, Trial, Trials
from rbo_cli.solvers.trust_region.acceptance import binds, can_restore, gains, is_feasible, reduction_ratio
from rbo_cli.solvers.trust_region.local_model import LocalModel
from rbo_cli.solvers.trust_region.radius import LONG_STEP, RadiusRule
from rbo_cli.solvers.trust_region.subproblem import Step, settle, subproblem

GOOD = 0.6  # a reduction ratio at which the model is trusted in a larger region
RETREAT = 0.25  # of the radius, on going back to the last feasible design


class Approximation(Protocol):
    """What tells the solvers apart: how they get the constraint c, and a model of it."""

    phase: str
    radius_rule: RadiusRule

    def model(self, x: Array, radius: float) -> tuple[LocalModel, float]:
        """Returns the model about x, and the radius in which it holds (Algorithm 2)."""

    def constraints(self, x: Array) -> Array:
        """Returns c(x), from new calls."""


# A design whose evaluation the model needs before the last step.
GeometryStep = Callable[[LocalModel, Step], Array | None]


def descend(
    search: Search, method: Approximation, x: Array, radius: float, geometry: GeometryStep | None = None
) -> Trials:
    """Yields a trial for each step from x, and returns the outcome.

    The numbers are the lines of the printed algorithm. Its two loops are one here: a rejected step keeps x.
    """
    space, settings = search.space, search.problem.settings
    rejections, last_feasible = 0, None
    for _ in range(100 + 10 * len(x)):
        # 5: [s_k, ρ_k] := SurrConstr(x_k, ρ_k)
        model, radius = method.model(x, radius)
        local = space.near(x, model.widths)

        # 6: x_k+1 := arg min f(x) in O(x_k, ρ_k), subject to s_k(x) ≤ 0
        best = subproblem(local, model)
        multipliers = best.multipliers[: len(model.names)]
        feasible = is_feasible(space, model, x, model(x))
        if feasible:
            last_feasible = x, radius
        elif not best.feasible and not can_restore(local, model, best):
            if last_feasible is None:
                return Outcome("infeasible", x, model, multipliers, search.warm)
            x, radius, last_feasible = last_feasible[0], RETREAT * last_feasible[1], None  # no gradient leads back
            continue

        # 14: the last step is one that gains no more than δ, or than noise could feign. It then only corrects c.
        last = not gains(local, model, best, settings.min_gain)
        if last and geometry and (wanted := geometry(model, best)) is not None:
            pf = search.probabilities(model.names, method.constraints(wanted))
            yield Trial(method.phase, wanted, pf, False, radius, model.widths, space.cost(wanted))
            continue
        step = settle(local, model) if last and model.noise and not geometry else best

        # 7: if c(x_k+1) < 0
        c = method.constraints(step.x)
        ratio = reduction_ratio(space, model, step, best.multipliers, c)
        held_back = ratio > GOOD and step.length > LONG_STEP  # by the radius alone
        done = last and not held_back and is_feasible(space, model, step.x, c) and binds(model, step.x, c)
        accepted = done or ratio > 0
        pf = search.probabilities(model.names, c)
        yield Trial(method.phase, step.x, pf, accepted, radius, model.widths, space.cost(step.x))
        if done:
            found = model.through(step.x, c)
            final = settle(space, found) if model.noise else step  # what the last evaluation showed, put to use
            return Outcome("converged", final.x if final.feasible else step.x, found, multipliers, search.warm)

        x, rejections = (step.x, 0) if accepted else (x, rejections + 1)
        # 9: ρ_k := ω+ ρ_k, or 11: ρ_k := ω− ρ_k
        radius = method.radius_rule.after(radius, setbacks=rejections, held_back=held_back)
        if radius < settings.min_radius:  # 14
            return Outcome("converged" if feasible else "stalled", x, model, multipliers, search.warm)
    return Outcome("stalled", x, model, multipliers, search.warm)
