"""Algorithm 1 of Gao and Li: the trust-region loop that every solver runs. docs/methods.md explains each departure."""

from typing import Protocol

import numpy as np

from rbo_cli.problem.arrays import Array
from rbo_cli.solvers.model import Model
from rbo_cli.solvers.rules import binds, can_restore, gains, keeps, progress
from rbo_cli.solvers.search import Outcome, Search, Trial, Trials
from rbo_cli.solvers.subproblem import settle, subproblem

LARGEST_RADIUS = 0.45  # so that no step takes a size to 0, where its distribution may not exist


class Approximation(Protocol):
    """What tells the solvers apart: how they get the constraint c, and a model of it."""

    phase: str
    shrink: float  # ω−
    grow: float  # ω+

    def model(self, x: Array, radius: float) -> tuple[Model, float]:
        """The model about x, and the radius in which it holds (Algorithm 2)."""

    def constraints(self, x: Array) -> Array:
        """c(x), from new calls."""


def descend(search: Search, method: Approximation, x: Array, radius: float) -> Trials:
    """Comments give the lines of the printed algorithm."""
    space, settings = search.space, search.problem.settings
    refusals, refuge = 0, None
    for _ in range(100 + 10 * len(x)):
        model, radius = method.model(x, radius)  # 5
        best = subproblem(space, model)  # 6
        prices = best.prices[: len(model.names)]
        if keeps(model, x, model(x)) and not space.broken(x).any():
            refuge = x, radius
        elif not best.feasible and not can_restore(space, model, best):
            if refuge is None:
                return Outcome("infeasible", x, model, prices, search.warm)
            x, radius, refuge = refuge[0], refuge[1] / 4, None  # a step went where no slope leads back
            continue

        # 14: the last step is one that gains no more than δ, or than noise could feign. It then only corrects c.
        last = not gains(space, model, best, settings.min_gain) and bool(model.noise or refusals or best.length < 0.99)
        step = settle(space, model) if last and model.noise else best

        c = method.constraints(step.x)
        ratio = progress(space, model, step, best.prices, c)
        done = last and keeps(model, step.x, c) and binds(model, step.x, c)
        accepted = done or ratio > 0.1  # 7
        yield Trial(method.phase, step.x, search.probabilities(model.names, c), accepted, radius, model.widths)
        if done:
            return Outcome("converged", step.x, model.through(step.x, c), prices, search.warm)

        if accepted:
            x, refusals = step.x, 0
            if ratio > 0.6 and step.length > 0.8:
                radius = min(radius * method.grow, LARGEST_RADIUS)  # 9
        else:
            refusals += 1
            radius *= method.shrink**refusals * (1 if model.noise else np.clip(step.length, 0.1, 1))  # 11
        if radius < settings.min_radius:
            return Outcome("converged" if keeps(model, x, model(x)) else "stalled", x, model, prices, search.warm)
    return Outcome("stalled", x, model, prices, search.warm)
