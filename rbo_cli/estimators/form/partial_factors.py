"""Each limit state's design point and partial factors, found by a search on g once its probability is known."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from rbo_cli.estimators.differences import gradient_at
from rbo_cli.estimators.estimate import Estimate
from rbo_cli.estimators.form.design_point import POINT_TOLERANCE, design_point
from rbo_cli.estimators.form.terms import LONGEST_DIFFERENCE_STEP, MODEL_STEP, Terms, shortest_step
from rbo_cli.estimators.sampling.chains import Function
from rbo_cli.estimators.simulation.importance_factors import MOST_FITTED, PLACED, Region, importance_factors
from rbo_cli.estimators.task import Task
from rbo_cli.evaluation.evaluator import BudgetSpent
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.expressions.system_function import SystemFunction, branches, combine

MODEL_SHARE = 0.1  # of the calls made so far, which the searches may add when a call runs a model
SEARCHED = 3  # branches of a system: those whose tangents lie nearest to the origin


def with_design_points(
    task: Task, estimates: Mapping[str, Estimate], components: Function | None = None
) -> dict[str, Estimate]:
    """Return the estimates, with the design points that can be found and afforded.

    `components` may stand in for the true g. A sample of fixed size gets none from the true g, since the user has said
    how many calls to make.
    """
    results = dict(estimates)
    if components is None and task.samples:
        return results
    runs_models = components is None and bool(task.problem.models)
    task = task.within(MODEL_SHARE * task.evaluator.calls) if runs_models else task
    with suppress(BudgetSpent):
        for name, estimate in estimates.items():
            searched_already = estimate.interval is None
            # Beyond all the failures that were seen, a model may well crash, and a surrogate only guesses.
            far_out = not estimate.failing_point and (runs_models or components is not None)
            if searched_already or far_out:
                continue
            if (u := _search(task, name, estimate, components or task.only(task.event(name)).components)) is not None:
                results[name] = at_design_point(task, name, _explained(task, name, estimate, u), u)
    return results


def at_design_point(task: Task, name: str, estimate: Estimate, u: Array) -> Estimate:
    """Return the estimate with the design point u and its partial factors."""
    point, names = task.in_units(u), task.problem.joints.names
    read = (names[row] for row in task.problem.rows_read(task.event(name)))
    factors = {key: point[key] / value for key in read if (value := task.characteristic.get(key))}
    partial = _as_in_codes(task, factors, u if (estimate.pf or 0) <= 0.5 else -u, u)
    return replace(estimate, design_point=point, partial_factors=partial)


def _as_in_codes(task: Task, factors: Mapping[str, float], towards_failure: Array, u: Array) -> dict[str, float]:
    """Return γ = x_d / x_k for an action, whose size grows towards failure, and x_k / x_d for a resistance (EN 1990).

    The direction is each variable's own: a correlation may drag a resistance up together with a load. One whose
    share of the gradient is within the search's error has no direction, and gets no factor.
    """
    if not factors:
        return {}
    gradients = task.joint.own_gradient(towards_failure, at=u)
    least, partial = POINT_TOLERANCE * np.linalg.norm(gradients), {}
    for name in factors:
        if abs(gradient := gradients[task.problem.joints.rows[name]]) > least:
            if gradient * task.characteristic[name] > 0:
                partial[name] = factors[name]
            elif factors[name] > 0:  # no factor takes a resistance to 0, or beyond
                partial[name] = 1 / factors[name]
    return partial


def _explained(task: Task, name: str, estimate: Estimate, u: Array) -> Estimate:
    """Return the estimate with the importance at the design point u, if its limit state has very many inputs.

    A design point then shows each one's share far better than the failing samples do.
    """
    if not estimate.pf or task.reads(task.event(name)).sum() <= MOST_FITTED:
        return estimate
    importance = importance_factors(task, name, [Region(1, u, u)])
    return replace(estimate, importance=importance, failing_point=task.in_units(u))


def _search(task: Task, name: str, estimate: Estimate, components: Function) -> Array | None:
    """Return the nearest design point that the likeliest failing sample leads to, unless that sample is nearer."""
    start = np.zeros(task.dimension)
    if estimate.failing_point:
        start = task.joint.to_normal(np.array([*estimate.failing_point.values()])[:, None])[:, 0]
    system = task.event(name)
    found = (_of_branch(task, branch, components, start) for branch in _nearest(branches(system), components, start))
    nearest = min((u for u in found if u is not None), key=np.linalg.norm, default=None)
    if nearest is None or (estimate.beta or 0) <= 0 or np.linalg.norm(nearest) < np.linalg.norm(start) + PLACED:
        return nearest
    return nearest if combine(system, components(start[:, None]))[0] >= 0 else None


def _of_branch(task: Task, branch: SystemFunction, components: Function, start: Array) -> Array | None:
    """Return the branch's design point, or None if the search finds none.

    Discrete variables stay as they are at the start, and those that the branch does not read at their medians.
    """
    reads = task.reads(branch)
    free = [row for row in np.flatnonzero(reads) if row not in task.joint.steps]
    if not free:
        return None

    def whole(v: Array) -> Array:
        u = np.repeat(np.where(reads, start, 0)[:, None], v.shape[1], axis=1)
        u[free] = v
        return u

    g = Terms.sized(branch, lambda v: components(whole(v)), start[free], shortest_step(task.problem))
    if g.step == LONGEST_DIFFERENCE_STEP:  # too rough to place a partial factor
        return None
    planes = design_point(g, start[free])
    return whole(planes.u[:, None])[:, 0] if planes.converged else None


def _nearest(parts: list[SystemFunction], components: Function, u: Array) -> list[SystemFunction]:
    """Return the few branches that their tangents at u put nearest to the origin."""
    if len(parts) <= SEARCHED:
        return parts
    values = components(u[:, None])[:, 0]
    gradients = gradient_at(components, u, MODEL_STEP, values)
    with np.errstate(all="ignore"):
        indices = (values - gradients @ u) / np.linalg.norm(gradients, axis=1)
    order = np.argsort([combine(part, indices) for part in parts])
    return [parts[index] for index in order[:SEARCHED]]
