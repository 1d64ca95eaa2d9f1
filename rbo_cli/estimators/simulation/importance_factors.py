"""Which inputs matter, and where failure is likeliest, read from failing samples at no further call."""

from typing import Any

import numpy as np
from scipy.special import ndtri

from rbo_cli.estimators.sampling.mixtures import clusters, effective_size
from rbo_cli.estimators.simulation.sensitivity import sensitivity
from rbo_cli.estimators.simulation.tally import Tally
from rbo_cli.estimators.task import Task
from rbo_cli.problem.arrays import Array

MOST_FITTED = 200  # dimensions; in more, the kept points can show neither clusters nor a plane
WEIGHTLESS = 1e-6  # of the heaviest point
POINTS_PER_SLOPE = 3  # that a plane needs
WORST_FIT = 0.1  # the share of g's variance that a plane may leave, and still give the direction
FLAT_ENOUGH = 0.1  # standard deviations by which g may leave a plane whose foot is to count as a failing point
FOOT_TO_MEAN = 1.5  # a half-space's mean lies within 0.8 of its foot; further off, a step of g bounds the region too
SIGNIFICANT = 4  # standard errors; so many that none of hundreds of idle variables is likely to reach them
LEAST_IMPORTANCE = 1e-16  # a smaller share of the importance is 0


def explain(task: Task, name: str, tally: Tally) -> dict[str, Any]:
    """`importance` (each failure region's α², weighted by its probability), `failing_point`, `sensitivity`."""
    if not tally.kept:
        return {}
    u, g, weights = (np.hstack([getattr(hits, key) for hits in tally.kept]) for key in ("u", "g", "weights"))
    heavy = weights > WEIGHTLESS * weights.max()
    if not (sure := heavy & ~np.isnan(g)).any():
        return {}
    slopes = sensitivity(task, name, tally.pf, u[:, heavy], weights[heavy])  # a NaN fails, as it does in pf
    u, g, weights = u[:, sure], g[sure], weights[sure]
    if len(u) > MOST_FITTED:
        regions = [(1.0, _mean_direction(u, weights), u @ weights / weights.sum())]
    else:
        regions = [(weights[at].sum(), *_region(u[:, at], g[at], weights[at])) for at in clusters(u, weights)]
    reads = task.reads(task.event(name))
    regions = [(share, reads * task.whole(slope), reads * task.whole(point)) for share, slope, point in regions]
    point = min((point for _, _, point in regions), key=np.linalg.norm)
    importance = importance_factors(task, name, regions)
    if seeds := task.problem.seeds & task.problem.reads(task.event(name)):
        importance = _with_seeds(importance, seeds, u @ weights / weights.sum(), tally.pf)
    return {"importance": importance, "failing_point": task.in_units(point), "sensitivity": slopes}


def importance_factors(task: Task, name: str, regions: list[tuple[float, Array, Array]]) -> dict[str, float]:
    """From each region's weight, normal direction and nearest point, in the whole standard normal space."""
    joint, varies, total = task.joint, task.varying(name), np.zeros(len(task.problem.random))
    for weight, direction, point in regions:
        squares = joint.own_slopes(direction, at=point) ** 2 * varies
        if squares.any():
            shares = squares / squares.sum()
            total += weight * np.where(shares > LEAST_IMPORTANCE, shares, 0)
    return dict(zip(task.problem.random, (total / (total.sum() or 1)).tolist(), strict=True))


def _with_seeds(importance: dict[str, float], seeds: frozenset[str], mean: Array, pf: float) -> dict[str, float]:
    """A seed has no slope, so it takes what the inputs leave: alone, they would put the failures' mean at φ(β) / pf."""
    reach = np.exp(-(ndtri(pf) ** 2) / 2) / np.sqrt(2 * np.pi) / pf
    inputs = sum(share for name, share in importance.items() if name not in seeds)
    explained = min(float(mean @ mean / reach**2), 1.0) if inputs and reach else 0.0
    own = dict.fromkeys(seeds, (1 - explained) / len(seeds))
    return {name: share * explained / (inputs or 1) for name, share in importance.items()} | own


def _region(u: Array, g: Array, weights: Array) -> tuple[Array, Array]:
    """A region's normal direction and nearest point: from a plane through g where one fits, else from the points."""
    nearest = u[:, np.einsum("ij,ij->j", u, u).argmin()]
    weights, size = weights / weights.sum(), effective_size(weights)
    if not (np.isfinite(g).all() and np.ptp(g) > 0 and size > POINTS_PER_SLOPE * len(u)):
        return _mean_direction(u, weights), nearest
    mean = u @ weights
    centred, drop = u - mean[:, None], g - g @ weights
    inverse = np.linalg.pinv((centred * weights) @ centred.T, hermitian=True)
    slope = inverse @ (centred @ (weights * drop))
    misfit = weights @ (drop - slope @ centred) ** 2
    if misfit >= WORST_FIT * (weights @ drop**2):
        return _mean_direction(u, weights), nearest
    errors = np.sqrt(misfit / size * np.abs(np.diag(inverse)))
    direction = np.where(np.abs(slope) > SIGNIFICANT * errors, slope, 0)
    at_origin = g @ weights - slope @ mean
    foot = -max(at_origin, 0) * slope / (slope @ slope)
    if np.linalg.norm(foot - mean) > FOOT_TO_MEAN:
        return _mean_direction(u, weights), nearest
    return direction, foot if misfit < FLAT_ENOUGH**2 * (slope @ slope) else nearest


def _mean_direction(u: Array, weights: Array) -> Array:
    """A region that surrounds the origin has none; its inputs then show in how far they stray."""
    mean, squares = np.average(u, axis=1, weights=weights), np.average(u**2, axis=1, weights=weights)
    errors = np.sqrt(np.abs(squares - mean**2) / effective_size(weights))
    clear = np.abs(mean) > SIGNIFICANT * errors
    return np.where(clear, mean, 0) if clear.any() else np.sqrt(np.abs(squares - 1))
