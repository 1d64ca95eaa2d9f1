"""Which inputs matter, and where failure is likeliest, read from failing samples at no further call."""

from typing import Any

import numpy as np

from rbo_cli.estimators.proposal import clusters, effective_size
from rbo_cli.estimators.tally import KEPT, Tally
from rbo_cli.estimators.task import Task
from rbo_cli.problem.arrays import Array


def explain(task: Task, name: str, tally: Tally) -> dict[str, Any]:
    """The fields `importance` and `failing_point`: each failure region's α², weighted by its probability."""
    if not tally.counts[0] or not tally.kept:
        return {}
    u, g, weights = (np.hstack([getattr(hits, key) for hits in tally.kept]) for key in ("u", "g", "weights"))
    sure = np.flatnonzero(~np.isnan(g) & (weights > 1e-6 * weights.max()))[:KEPT]
    if not len(sure):
        return {}
    u, g, weights = u[:, sure], g[sure], weights[sure]
    regions = [(weights[at].sum(), *_region(u[:, at], g[at], weights[at])) for at in clusters(u, weights)]
    point = min((point for _, _, point in regions), key=np.linalg.norm)
    return {
        "importance": importance_factors(task, name, [(share, direction) for share, direction, _ in regions]),
        "failing_point": task.in_units(point),
    }


def importance_factors(task: Task, name: str, regions: list[tuple[float, Array]]) -> dict[str, float]:
    """Importance factors from each region's weight and normal direction in standard normal space."""
    joint, varies, total = task.joint, task.varying(name), np.zeros(task.dimension)
    for weight, direction in regions:
        # With correlation, the slope by each variable's own normal value, which does not depend on their order.
        squares = (direction if joint.factor is None else np.linalg.solve(joint.factor.T, direction)) ** 2 * varies
        if squares.any():
            total += weight * np.where(squares > 1e-16 * squares.sum(), squares, 0) / squares.sum()
    return dict(zip(task.problem.random, (total / (total.sum() or 1)).tolist(), strict=True))


def _region(u: Array, g: Array, weights: Array) -> tuple[Array, Array]:
    """A region's normal direction and nearest point: from a plane through g where one fits, else from the points."""
    nearest = u[:, np.einsum("ij,ij->j", u, u).argmin()]
    weights, size = weights / weights.sum(), effective_size(weights)
    mean = u @ weights
    if np.isfinite(g).all() and size > 3 * len(u) and np.ptp(g) > 0:
        centred, drop = u - mean[:, None], g - g @ weights
        covariance = (centred * weights) @ centred.T + 1e-12 * np.eye(len(u))
        slope = np.linalg.solve(covariance, centred @ (weights * drop))
        misfit = weights @ (drop - slope @ centred) ** 2
        if misfit < 0.1 * (weights @ drop**2):
            at_origin = g @ weights - slope @ mean
            foot = -max(at_origin, 0) * slope / (slope @ slope)
            noise = np.sqrt(misfit / size * np.diag(np.linalg.inv(covariance)))
            return np.where(np.abs(slope) > 4 * noise, slope, 0), foot if misfit < 0.01 * slope @ slope else nearest
    clear = np.abs(mean) > 4 * np.sqrt((u - mean[:, None]) ** 2 @ weights / size)
    # A region that surrounds the origin has no direction; its inputs show in how far they stray.
    return np.where(clear, mean, 0) if clear.any() else np.sqrt(np.abs(u**2 @ weights - 1)), nearest
