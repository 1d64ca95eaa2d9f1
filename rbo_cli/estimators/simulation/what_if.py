"""How the failure probability would change if an input had more scatter or another mean, at no further call.

The failing points are reweighted from the stated density q to the changed one, P′ / P = E[q′ / q | failure]. Unlike a
derivative, that holds for a change of any size, and also between two limits.

With y and y′ the normal values that a point's variables have under the two, and C their correlation,

    ln q′ / q = (yᵀ C⁻¹ y − y′ᵀ C⁻¹ y′) / 2 + Σ ln dy′/dy.

Where a Pearson coefficient is held, C changes too, by little enough for a term of first order.
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from rbo_cli.estimators.sampling.mixtures import effective_size
from rbo_cli.estimators.simulation.sensitivity import (
    FEWEST_POINTS,
    NODES,
    NODES_PER_STD,
    Rows,
    pearson_pairs,
    prior_links,
)
from rbo_cli.estimators.task import Task
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.dependence.correlation import GaussianLink
from rbo_cli.problem.dependence.nataf import conversion_changes, conversion_key
from rbo_cli.problem.distributions.marginal import Marginal, ParameterError
from rbo_cli.problem.distributions.perturbation import perturbed, stated_moments
from rbo_cli.problem.elements import vector_of
from rbo_cli.problem.problem import GIVEN, Problem

MORE_SCATTER = 0.1  # of the std
MEAN_ERROR = 0.5  # standard deviations: the standard error of a mean of four tests
CHANGES = {"more_scatter": (0, MORE_SCATTER), "lower_mean": (-MEAN_ERROR, 0), "higher_mean": (MEAN_ERROR, 0)}
LARGEST_ERROR = 0.05  # the relative standard error of a factor, which is 0.015 in a beta of 3


class _Change(NamedTuple):
    """This is one variable under one of the CHANGES."""

    marginal: Marginal
    y: Array  # y′ at the nodes
    log_derivative: Array  # ln dy′/dy between them
    unreached: float  # its probability where the stated distribution has none, and so no points


class _Group(NamedTuple):
    """A group holds correlated variables that the event reads, or one that is independent."""

    rows: list[int]
    correlation: Array
    inverse: Array
    w: Array  # C⁻¹ y, at the points
    pearson: Array


def entries_of(problem: Problem, rows: Sequence[int]) -> dict[str, list[int]]:
    """Return these rows by the entry of the file's `random` section that each belongs to."""
    entries: dict[str, list[int]] = {}
    for row in rows:
        if (name := problem.joints.names[row]) not in problem.joints.unknowns:
            entries.setdefault(vector_of(name), []).append(row)
    return entries


def what_if(task: Task, name: str, pf: float, y: Rows, weights: Array, copy: Array) -> dict[str, dict[str, float]]:
    """Return the factor on pf for each entry of `random` and each of the CHANGES, where the points can tell it.

    The weighted points y are of `task.event`, whose probability is `pf`. Each was drawn by one independent `copy` of
    the sampler. A vector changes as a whole.
    """
    if effective_size(weights) < FEWEST_POINTS:
        return {}
    problem, weights = task.problem, weights / weights.sum()
    names, entries = problem.joints.names, entries_of(problem, problem.rows_read(task.event(name)))
    conditioned = set() if name == GIVEN or problem.given is None else problem.reads(problem.given)
    groups = _groups(task, [row for rows in entries.values() for row in rows], y)
    found: dict[str, dict[str, float]] = {}
    for entry, rows in entries.items():
        if not all(row in groups for row in rows):
            continue
        of_condition = dict.fromkeys(CHANGES, 1.0)
        if any(names[row] in conditioned for row in rows):
            of_condition = dict(task.condition.what_if.get(entry, {}))
        for key, divisor in of_condition.items():
            changes = {row: change for row in rows if (change := _change(task.joint.marginals[row], key))}
            if len(changes) < len(rows) or sum(each.unreached for each in changes.values()) > LARGEST_ERROR * pf:
                continue
            if factor := _factor(_ratios(task, changes, groups, y), weights, copy):
                found.setdefault(entry, {})[key] = factor / divisor
    return found


def _factor(ratios: Array, weights: Array, copy: Array) -> float | None:
    """Return the weighted mean of the ratios, or None if its error is too large.

    The points of a Markov chain resemble each other, which only the scatter between the copies shows.
    """
    with np.errstate(all="ignore"):
        factor = float(ratios @ weights)
        deviations = (ratios - factor) * weights
        error = max(np.linalg.norm(deviations), np.linalg.norm(np.bincount(copy, deviations)))
    return factor if error < LARGEST_ERROR * factor < np.inf else None


def _ratios(task: Task, changes: Mapping[int, _Change], groups: Mapping[int, _Group], y: Rows) -> Array:
    """Return q′ / q at the points. It is 0 beyond the end of a changed variable's range."""
    touched = {id(groups[row]): groups[row] for row in changes}.values()
    with np.errstate(all="ignore"):
        ratios = np.exp(np.sum([_log_ratio(task, group, changes, y) for group in touched], axis=0))
    return np.where(np.isnan(ratios), 0, ratios)


def _log_ratio(task: Task, group: _Group, changes: Mapping[int, _Change], y: Rows) -> Array:
    """Return the group's part of ln q′ / q at the points."""
    places = [place for place, row in enumerate(group.rows) if row in changes]
    rows = [group.rows[place] for place in places]
    moves, log_derivatives = np.stack([_at(changes[row], y[row]) for row in rows], axis=1)
    pull = group.inverse[np.ix_(places, places)] @ moves
    log_ratio = (log_derivatives - moves * (group.w[places] + pull / 2)).sum(axis=0)
    if group.pearson[places].any():
        w = group.w + group.inverse[:, places] @ moves
        for place, row in zip(places, rows, strict=True):
            stated, changed = task.joint.marginals[row], changes[row].marginal
            partners = np.flatnonzero(group.pearson[place])
            if len(partners) and conversion_key(stated) != conversion_key(changed):
                others = [task.joint.marginals[group.rows[partner]] for partner in partners]
                (rise,) = conversion_changes([(stated, changed)], others, group.correlation[place, partners])
                log_ratio += w[place] * (rise @ w[partners]) - rise @ group.inverse[partners, place]
    return log_ratio


def _at(change: _Change, y: Array) -> Array:
    """Return y′ − y and ln dy′/dy at these values, by linear interpolation between the nodes."""
    position = (y - NODES[0]) * NODES_PER_STD
    below = position.astype(int).clip(0, len(NODES) - 2)
    log_derivative = change.log_derivative[below]
    return np.array([change.y[below] + np.exp(log_derivative) * (y - NODES[below]) - y, log_derivative])


def _groups(task: Task, rows: Sequence[int], y: Rows) -> dict[int, _Group]:
    """Return the group of each of these rows that has a density, which is that of these rows alone."""
    one, unlinked = np.ones((1, 1)), np.zeros((1, 1), dtype=bool)
    groups = {row: _Group([row], one, one, y[row][None], unlinked) for row in rows}
    for link in prior_links(task):
        places = [place for place, row in enumerate(link.rows) if groups.pop(row, None)]
        if places and isinstance(link, GaussianLink) and link.has_density:
            members, correlation = [link.rows[place] for place in places], link.factor[places] @ link.factor[places].T
            inverse = np.linalg.inv(correlation)
            group = _Group(
                members, correlation, inverse, inverse @ [y[row] for row in members], pearson_pairs(task, members)
            )
            groups |= dict.fromkeys(members, group)
    return groups


def _change(marginal: Marginal, key: str) -> _Change | None:
    """Return the variable under this one of the CHANGES, or None if its family has no such member."""
    return _tabulated(marginal, key) if stated_moments(marginal) else None


@lru_cache(maxsize=1024)
def _tabulated(marginal: Marginal, key: str) -> _Change | None:
    _, std = stated_moments(marginal) or (0, 0)
    try:
        changed = perturbed(marginal, *np.multiply(std, CHANGES[key]))
    except ParameterError:
        return None
    with np.errstate(all="ignore"):
        y = changed.to_normal(marginal.from_normal(NODES))
        return _Change(changed, y, np.log(np.diff(y) * NODES_PER_STD), float(ndtr(y[0]) + ndtr(-y[-1])))
