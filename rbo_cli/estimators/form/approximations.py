"""First- and second-order reliability: few calls, and no bound on the error, so never the verdict `met`."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from rbo_cli.errors import InputError
from rbo_cli.estimators.estimate import Estimate
from rbo_cli.estimators.form.design_point import LARGEST_BETA, Planes, design_point
from rbo_cli.estimators.form.integrals import paraboloid, union
from rbo_cli.estimators.form.partial_factors import at_design_point
from rbo_cli.estimators.form.terms import Terms, shortest_step
from rbo_cli.estimators.sampling.chains import USUAL_BETA
from rbo_cli.estimators.sampling.points import Sobol, generator
from rbo_cli.estimators.sampling.subspace import Subspace
from rbo_cli.estimators.simulation.importance_factors import Region, importance_factors
from rbo_cli.estimators.task import Estimates, Task
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.expressions.system_function import SystemFunction, branches, combine

NEGLIGIBLE_BETA = 10  # standard deviations, beyond which lies a probability of 1e-23
# When the origin leads nowhere: the points that are tried, and the searches from the best.
START_CANDIDATES, STARTS = 32, 6
SAME_WAY = 0.8  # the cosine from which two points are taken to lie in one failure region


class _NoDesignPoint(Exception):
    """A search found no design point. The message says what it met instead."""


def form(task: Task, names: Sequence[str]) -> Estimates:
    """Yields first-order estimates, from the tangent plane at each design point."""
    _require_continuous(task, names)
    return ((name, _approximate(task, name, curved=False)) for name in names)


def sorm(task: Task, names: Sequence[str]) -> Estimates:
    """Yields second-order estimates, from the paraboloid at each design point."""
    _require_continuous(task, names)
    for name in names:
        _require_calls_for_curvatures(task, name)
    return ((name, _approximate(task, name, curved=True)) for name in names)


def _require_continuous(task: Task, names: Sequence[str]) -> None:
    if discrete := task.problem.reads(*map(task.event, names)) & task.problem.joints.flat:
        raise InputError(
            f"FORM and SORM follow the gradient of g, and it has none along {min(discrete)}, which is discrete or "
            "follows a count; use --estimator auto"
        )


def _require_calls_for_curvatures(task: Task, name: str) -> None:
    inputs = [int(task.reads(branch).sum()) for branch in branches(task.event(name))]
    calls = sum(count * (count - 1) for count in inputs)
    if calls > task.evaluator.left:
        raise InputError(
            f"SORM needs {calls:,} calls for the curvatures of {name}, which reads {max(inputs):,} random variables, "
            f"and {task.evaluator.left:,.0f} are allowed; use --estimator form or auto, or allow more calls"
        )


def _approximate(task: Task, name: str, curved: bool) -> Estimate:
    """Returns the estimate of FORM, or of SORM if `curved`. It has no figure if no design point is found."""
    order = "sorm" if curved else "form"
    try:
        found = [planes for part in branches(task.event(name)) for planes in _linearise(task, part, curved)]
        pf = union(found)
        if not pf:
            raise _NoDesignPoint(f"nothing fails within {LARGEST_BETA} standard deviations along the gradient of g")
    except _NoDesignPoint as cause:
        note = f"{order.upper()} did not converge to a design point: {cause}; try --estimator auto"
        return task.estimate(name, order, None, None, trusted=False, note=note, basis="surrogate")
    weights = [float(ndtr(-np.linalg.norm(planes.u))) for planes in found]
    directions = [planes.normals[0] if len(planes.normals) == 1 else planes.u for planes in found]
    regions = list(map(Region, weights, directions, (planes.u for planes in found)))
    nearest = found[int(np.argmax(weights))].u
    estimate = task.estimate(
        name,
        order,
        task.condition.divide(pf),
        None,
        note="an approximation with no error bound, blind to other failure regions; --estimator auto has both",
        importance=importance_factors(task, name, regions),
        failing_point=task.in_units(nearest),
        basis="surrogate",
    )
    return at_design_point(task, name, estimate, nearest)


def _linearise(task: Task, branch: SystemFunction, curved: bool) -> list[Planes]:
    """Returns a branch's planes at each of its design points, which are sought among the variables that it reads."""
    reads, components = task.reads(branch), task.only(branch).components
    if not reads.any() and combine(branch, components(np.zeros((len(reads), 1)))) >= 0:
        return []
    space = Subspace.of(reads)
    origin = np.zeros(space.dimension)
    g = Terms.sized(branch, lambda v: components(space.expand(v)), origin, shortest_step(task.problem))
    found = _design_points(g, origin)
    if curved and len(g.terms) == 1 and len(origin) > 1:
        found = [replace(planes, indices=_second_order(g, planes)) for planes in found]
    if len(found) > 1 and g.value(origin).max() < 0:  # the planes then enclose the failure region
        normals, indices = np.vstack([one.normals for one in found]), np.hstack([one.indices for one in found])
        found = [replace(found[0], normals=normals, indices=indices)]
    return [replace(one, u=space.expand(one.u), normals=space.expand(one.normals.T).T) for one in found]


def _design_points(g: Terms, origin: Array) -> list[Planes]:
    """Returns the design point that the origin leads to, or else those that other starts lead to.

    The origin leads to none where it lies between regions that mirror each other.
    """
    first = design_point(g, origin)
    if first.converged:
        return [first]
    found: list[Planes] = []
    starts = _other_starts(g, origin)
    for _ in range(STARTS):
        start = next((start for start in starts if not _known(start, found)), None)
        if start is None:
            break
        if (planes := design_point(g, start)).converged and not _known(planes.u, found):
            found.append(planes)
    if not found and not _safe_far_out(g, first.u):
        raise _NoDesignPoint(_obstacle(g, first.u))
    return found


def _safe_far_out(g: Terms, u: Array) -> bool:
    """Returns whether a search that ended at u had shown the branch to add nothing to its system."""
    distance = np.linalg.norm(u)
    last_sure = np.zeros_like(u) if distance > LARGEST_BETA else u
    return bool(distance > NEGLIGIBLE_BETA and g.value(last_sure).max() > 0)


def _other_starts(g: Terms, origin: Array) -> Iterator[Array]:
    """Yields points all round the origin, first those at which g has moved furthest towards its other sign."""
    directions = ndtri(Sobol(generator(0), len(origin)).uniform(START_CANDIDATES))
    points = USUAL_BETA * directions / np.linalg.norm(directions, axis=0)
    values, at_origin = g(points).max(axis=0), g.value(origin).max()
    for index in np.argsort(-values if at_origin < 0 else values):
        if np.isfinite(values[index]) and values[index] != at_origin:
            yield points[:, index]


def _known(u: Array, found: Sequence[Planes]) -> bool:
    """Returns whether u lies in the direction of a design point that has been found."""
    return any(u @ planes.u >= SAME_WAY * np.linalg.norm(u) * np.linalg.norm(planes.u) for planes in found)


def _obstacle(g: Terms, u: Array) -> str:
    """Returns why a search ended at u."""
    if np.linalg.norm(u) > LARGEST_BETA:
        return f"g fails at the medians, and still does {LARGEST_BETA} standard deviations away"
    if not np.isfinite(g.value(u)).all() or not np.isfinite(g.gradient(u)).all():
        return "g is not a finite number on the way"
    return "g may have a kink, or never reach 0" if g.leads_somewhere(u) else "g has no gradient to follow"


def _second_order(g: Terms, planes: Planes) -> Array:
    """Returns the index of the plane that holds as much probability as the paraboloid."""
    beta, kappa = planes.indices[0], g.curvatures(planes.u)
    if not (1 + beta * kappa > 0).all():
        raise _NoDesignPoint("the limit state bends nearer to the origin beside the point that was found")
    return -ndtri([paraboloid(beta, kappa)])
