"""Which inputs matter, and where failure is likeliest, read from failing samples at no further call."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from rbo_cli.estimators.sampling.mixtures import clusters, effective_size
from rbo_cli.estimators.simulation.sensitivity import prior_links, sensitivity
from rbo_cli.estimators.simulation.tally import Tally
from rbo_cli.estimators.simulation.what_if import entries_of, what_if
from rbo_cli.estimators.task import Task
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.dependence.correlation import GaussianLink, Link

MOST_FITTED = 200  # dimensions; in more, the kept points can show neither clusters nor a plane
WEIGHTLESS = 1e-6  # of the heaviest point
POINTS_PER_INPUT = 3  # that a plane needs
WORST_FIT = 0.1  # the share of g's variance that a plane may leave, and still give the direction
PLACED = 0.1  # standard deviations within which a failing point lies on a plane, or is as near as a design point
FOOT_TO_MEAN = 1.5  # a half-space's mean lies within 0.8 of its foot; further off, a step of g bounds the region too
SIGNIFICANT = 4  # standard errors; so many that none of hundreds of idle variables is likely to reach them


class Region(NamedTuple):
    """This is one failure region, in standard normal space."""

    weight: float
    direction: Array
    point: Array  # the nearest to the origin
    has_plane: bool = True  # otherwise the direction is only the mean of its points


def explain(task: Task, name: str, tally: Tally) -> dict[str, Any]:
    """Return the fields of an Estimate that the tally's failing points tell."""
    if not tally.kept:
        return {}
    keys = ("u", "g", "weights", "copy")
    u, g, weights, copy = (np.hstack([getattr(hits, key) for hits in tally.kept]) for key in keys)
    heavy = weights > WEIGHTLESS * weights.max()
    if not (sure := heavy & ~np.isnan(g)).any():
        return {}
    y = task.joint.correlate_rows(task.problem.rows_read(task.event(name)), partial(task.whole, u[:, heavy]))
    failing = tally.pf, y, weights[heavy]  # a NaN fails, as it does in pf
    found: dict[str, Any] = {"sensitivity": sensitivity(task, name, *failing)}
    found["what_if"] = what_if(task, name, *failing, copy[heavy])
    u, g, weights = u[:, sure], g[sure], weights[sure] / weights[sure].sum()
    if len(u) > MOST_FITTED:
        regions = [Region(1.0, _mean_direction(u, weights), u @ weights, has_plane=False)]
    else:
        regions = [_region(u[:, at], g[at], weights[at]) for at in clusters(u, weights)]
    reads = task.reads(task.event(name))
    regions = [
        each._replace(direction=reads * task.whole(each.direction), point=reads * task.whole(each.point))
        for each in regions
    ]
    shares = _shares(task, name, regions)
    if not all(each.has_plane for each in regions):
        shares = _by_second_moments(task, name, shares, u, weights)
    importance = _by_name(task, name, shares)
    if seeds := task.problem.seeds & task.problem.reads(task.event(name)):
        importance = _with_seeds(importance, seeds, u @ weights, tally.pf)
    point = min((each.point for each in regions), key=np.linalg.norm)
    return found | {"importance": importance, "failing_point": task.in_units(point)}


def importance_factors(task: Task, name: str, regions: Sequence[Region]) -> dict[str, float]:
    """Return each variable's share of the variance of the linearized g, averaged over the regions by their weights."""
    return _by_name(task, name, _shares(task, name, regions))


def _by_name(task: Task, name: str, shares: Array) -> dict[str, float]:
    """Return the shares of the variables that this limit state reports."""
    return {each: float(shares[task.problem.joints.rows[each]]) for each in task.problem.reported(name)}


def _shares(task: Task, name: str, regions: Sequence[Region]) -> Array:
    """Return the importance factors by row. A variable that only what is given reads has none."""
    varies, total = task.varying(name), np.zeros(len(task.problem.random))
    if name in task.problem.system_functions:
        varies &= np.isin(np.arange(len(varies)), task.problem.rows_read(task.problem.system_functions[name]))
    for region in regions:
        variances = _variances(task, region, varies)
        if variances.any():
            shares = variances / variances.sum()
            total += region.weight * np.where(shares > np.finfo(float).eps, shares, 0)
    return total / (total.sum() or 1)


def _variances(task: Task, region: Region, varies: Array) -> Array:
    """Return the variance that each variable gives the region's plane, which is aᵢ² for the gradient a in y.

    A vector's elements add up to aᵀ C a instead, with their correlation C. Without it, a field would count for less the
    finer its grid is.
    """
    gradient = task.joint.own_gradient(region.direction, at=region.point)
    variances = gradient**2 * varies
    for rows, link in _vectors(task, varies):
        if link is None or not variances[rows].any():
            continue
        if _is_alone(task, rows, link):
            in_u = region.direction[
                link.rows
            ]  # exact, though a fine grid leaves the elements' own derivatives in doubt
        elif isinstance(link, GaussianLink):
            in_u = link.factor.T @ (gradient[link.rows] * np.isin(link.rows, rows))
        else:
            continue
        variances[rows] *= (in_u @ in_u) / variances[rows].sum()
    return variances


def _by_second_moments(task: Task, name: str, importance: Array, u: Array, weights: Array) -> Array:
    """Return the importance with each vector's share set right, where the failing points' mean hides it.

    A process can fail at any of many times, and the directions of these all but cancel in the mean. But on a half-space
    E[uᵢ²] − 1 is in proportion to αᵢ², and that adds up over any number of regions.
    """
    varies, reads = task.varying(name), task.reads(task.event(name))
    excess = reads * task.whole(u**2 @ weights - 1)
    shares, settled = importance.copy(), np.zeros(len(importance), dtype=bool)
    if (total := excess.sum()) <= 0:
        return importance
    for rows, link in _vectors(task, varies):
        if not (link is None or _is_alone(task, rows, link)):
            continue
        axes = link.rows if link else rows
        share = np.clip(excess[axes].sum() / total, 0, 1)
        own, others = reads[axes].sum(), reads.sum() - reads[axes].sum()
        variance = 2 * (own * (1 - share) ** 2 + others * share**2) / effective_size(weights)  # a χ² has 2 a degree
        if abs(share - shares[rows].sum()) > 2 * np.sqrt(variance) / total:
            pattern = shares[rows] if shares[rows].any() else varies[rows]
            shares[rows], settled[rows] = share * pattern / pattern.sum(), True
    if (rest := shares[~settled].sum()) > 0:
        shares[~settled] *= max(1 - shares[settled].sum(), 0) / rest
    return shares / (shares.sum() or 1)


def _vectors(task: Task, varies: Array) -> Iterator[tuple[list[int], Link | None]]:
    """Yield the rows of each random vector of which an element `varies`, with the link that holds them all, if any."""
    problem, links = task.problem, prior_links(task)
    for entry in entries_of(problem, np.flatnonzero(varies).tolist()):
        if len(elements := problem.vectors.get(entry, ())) > 1:
            rows = [problem.joints.rows[element] for element in elements]
            yield rows, next((link for link in links if set(rows) <= set(link.rows)), None)


def _is_alone(task: Task, rows: list[int], link: Link) -> bool:
    """Return whether the link holds no variable but this vector, and the unknown parameters of its data."""
    joints = task.problem.joints
    return all(joints.names[row] in joints.unknowns for row in set(link.rows).difference(rows))


def _with_seeds(importance: dict[str, float], seeds: frozenset[str], mean: Array, pf: float) -> dict[str, float]:
    """Return the importance with the seeds' shares. A seed has no derivative, so it takes what the inputs leave.

    The inputs alone would put the failing points' mean at the distance φ(β) / pf.
    """
    reach = np.exp(-(ndtri(pf) ** 2) / 2) / np.sqrt(2 * np.pi) / pf
    inputs = sum(share for name, share in importance.items() if name not in seeds)
    explained = min(float(mean @ mean / reach**2), 1.0) if inputs and reach else 0.0
    own = dict.fromkeys(seeds, (1 - explained) / len(seeds))
    return {name: share * explained / (inputs or 1) for name, share in importance.items()} | own


def _region(u: Array, g: Array, weights: Array) -> Region:
    """Return the region of these failing points: from a plane through g where one fits, else from the points alone."""
    nearest = u[:, np.einsum("ij,ij->j", u, u).argmin()]
    weight, size = float(weights.sum()), effective_size(weights)
    weights = weights / weight

    def without_plane() -> Region:
        return Region(weight, _mean_direction(u, weights), nearest, has_plane=False)

    if not (np.isfinite(g).all() and np.ptp(g) > 0 and size > POINTS_PER_INPUT * len(u)):
        return without_plane()
    mean = u @ weights
    centred, drop = u - mean[:, None], g - g @ weights
    inverse = np.linalg.pinv((centred * weights) @ centred.T, hermitian=True)
    gradient = inverse @ (centred @ (weights * drop))
    misfit = weights @ (drop - gradient @ centred) ** 2
    if misfit >= WORST_FIT * (weights @ drop**2):
        return without_plane()
    errors = np.sqrt(misfit / size * np.abs(np.diag(inverse)))
    direction = np.where(np.abs(gradient) > SIGNIFICANT * errors, gradient, 0)
    at_origin = g @ weights - gradient @ mean
    foot = -max(float(at_origin), 0.0) * gradient / (gradient @ gradient)
    if np.linalg.norm(foot - mean) > FOOT_TO_MEAN:
        return without_plane()
    return Region(weight, direction, foot if misfit < PLACED**2 * (gradient @ gradient) else nearest)


def _mean_direction(u: Array, weights: Array) -> Array:
    """Return the points' mean where it is clear of the noise, or else how far each input strays.

    The second serves a region that surrounds the origin.
    """
    mean, squares = np.average(u, axis=1, weights=weights), np.average(u**2, axis=1, weights=weights)
    errors = np.sqrt(np.abs(squares - mean**2) / effective_size(weights))
    clear = np.abs(mean) > SIGNIFICANT * errors
    return np.where(clear, mean, 0) if clear.any() else np.sqrt(np.abs(squares - 1))
