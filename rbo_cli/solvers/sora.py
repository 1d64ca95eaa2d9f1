"""SORA (Du and Chen): deterministic optimization at fixed design points, in turn with finding those points again.

First-order optima miss their targets, so each target index is then corrected by what sampling shows.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize
from scipy.special import ndtri

from rbo_cli.estimators.auto import auto
from rbo_cli.estimators.design_point import Differences
from rbo_cli.estimators.regions import branches
from rbo_cli.estimators.task import Task
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.margins import rows
from rbo_cli.solvers.driver import descend
from rbo_cli.solvers.model import constraint, hazard
from rbo_cli.solvers.search import Search, Trials
from rbo_cli.solvers.smooth import Row, Smooth
from rbo_cli.solvers.subproblem import settle

KEPT = 3  # earlier design points of each branch
STEP = 1e-3  # of the differences in u: long enough for a model that rounds its outputs


class AtDesignPoints(Smooth):
    """Each branch's g at its own design point, in units of its slope there."""

    phase = "sora"

    def __init__(self, search: Search, parts: Sequence[Row], x: Array, u: Array) -> None:
        members = search.evaluator.at(x)
        spreads, self._scatter = np.ones(len(search.problem.members)), np.zeros(len(parts))
        for column, (_, branch) in enumerate(parts):
            values = members(u[:, [column]] + STEP * np.eye(len(u), len(u) + 1))[rows(branch)]
            size = np.linalg.norm(values[:, :-1] - values[:, -1:], axis=1) / STEP
            spreads[rows(branch)], self._scatter[column] = np.where(size > 0, size, 1), (size > 0).any()
        super().__init__(search, parts, u, spreads)

    def weights(self, g: Array) -> Array:
        return np.eye(len(g))

    def scatter(self, g: Array) -> Array:
        return self._scatter


def sora(search: Search, x: Array) -> Trials:
    problem, names = search.problem, list(search.aims)
    parts = [(name, branch) for name in names for branch in branches(problem.margins[name])]
    aim = search.aim(names)
    indices, u = -ndtri(aim), np.zeros((len(problem.random), len(parts)))
    kept: list[Array] = []
    for cycle in range(25):
        members = search.evaluator.at(x)
        for column, (name, branch) in enumerate(parts):
            u[:, column] = worst_point(Differences(branch, members, STEP), indices[names.index(name)], u[:, column])
        # Where two design points take turns, each cycle would undo the last. So the earlier ones stay as constraints.
        radii = np.linalg.norm(u, axis=0)
        kept = [old * radii / np.maximum(np.linalg.norm(old, axis=0), 1e-9) for old in [*kept[-KEPT:], u]]
        method = AtDesignPoints(search, parts * len(kept), x, np.hstack(kept))
        before = x
        outcome = yield from descend(search, method, x, 0.1)
        x, model = outcome.x, outcome.model
        if not model.c.slope.any():
            return replace(outcome, status="stalled")  # g is flat, and has no design point to go by
        if np.abs(model(before) - model(x))[model(x) > -3].max(initial=0) > 0.3 or not cycle:
            continue
        if outcome.status != "converged":
            return outcome

        task = Task(search.evaluator, x, search.seed, (*search.path, cycle), precision=0.03, finest=0.03)
        sampled = dict(auto(task, names))
        pf = np.array([(sampled[name].pf or 0) if name in sampled else 0 for name in names])
        c = constraint(pf, aim)
        first_order = np.array([model(x)[np.array(model.names) == name].max() for name in names])
        miss = np.where(((first_order > -0.05) & (pf > 0)) | (c > 0), c - first_order, 0)
        if np.abs(miss).max() < 0.15:
            model = model.anchored(x, {name: value for name, value in zip(names, c, strict=True) if value > -1})
            return replace(outcome, x=settle(search.space, model).x, model=model)
        indices += np.clip(miss / hazard(-ndtri(aim)), -1, 1)
    return replace(outcome, status="stalled")


def worst_point(g: Differences, beta: float, start: Array) -> Array:
    """Inverse FORM: the point at distance β where the branch is nearest to failing. For β < 0, one step of it."""
    scale = np.linalg.norm(g.slope(start), axis=1)
    if not np.isfinite(scale).all() or not scale.all():
        return start if start.any() else np.full(len(start), max(beta, 0) / np.sqrt(len(start)))
    down = -(g.slope(start) / scale[:, None]).sum(axis=0)
    u = beta * down / (np.linalg.norm(down) or 1)
    if beta < 0.05:
        return u
    u = u if len(scale) == 1 or not start.any() else start * beta / np.linalg.norm(start)

    def slack(v: Array) -> Array:
        return np.append(v[-1] - g.value(v[:-1]) / scale, (beta**2 - v[:-1] @ v[:-1]) / (2 * beta))

    def slopes(v: Array) -> Array:
        return np.block([[-g.slope(v[:-1]) / scale[:, None], np.ones((len(scale), 1))], [-v[:-1] / beta, 0]])

    highest = np.eye(len(u) + 1)[-1]  # the last unknown bounds every term from above
    found = minimize(  # type: ignore[call-overload]
        lambda v: (v[-1], highest),
        np.append(u, (g.value(u) / scale).max()),
        jac=True,
        method="SLSQP",
        bounds=[(-beta, beta)] * len(u) + [(None, None)],
        constraints={"type": "ineq", "fun": slack, "jac": slopes},
        options={"ftol": 1e-4, "maxiter": 25},
    ).x[:-1]
    return found * min(beta / np.linalg.norm(found), 1) if np.isfinite(g.value(found)).all() and found.any() else u
