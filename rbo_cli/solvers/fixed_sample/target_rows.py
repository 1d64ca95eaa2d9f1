"""Draws the rows of the targets where one design needs their points, and sets their levels right by a large sample."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from rbo_cli.estimators.sampling.chains import unsafe_nan
from rbo_cli.estimators.sampling.mixtures import Proposal
from rbo_cli.estimators.sampling.quantiles import finite
from rbo_cli.estimators.sampling.reweighting import Sample
from rbo_cli.estimators.sampling.strata import by_counting, by_subsets
from rbo_cli.estimators.statistics.weighted_sample import WeightedSample
from rbo_cli.estimators.task import BLOCK_NUMBERS
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.expressions.system_function import FEW_BRANCHES, combine
from rbo_cli.problem.problem import GIVEN
from rbo_cli.solvers.failure_events import Row, periods_of
from rbo_cli.solvers.fixed_sample.reading import Evaluations
from rbo_cli.solvers.fixed_sample.rows import SOFTNESS, Targets, Values, WeightedMeans
from rbo_cli.solvers.importance_sampler import SearchSampler, Tails, standardization_of
from rbo_cli.solvers.search import Search
from rbo_cli.solvers.structure import require_room
from rbo_cli.solvers.trust_region.local_model import DENSE, DISTANT, MAY_BIND, hazard

SHARE, FEWEST_TAIL_POINTS = 1 / 19, 128  # points for each tail: this share of N, down to a power of 2 for Sobol's sake
LOOSER = 0.3  # a branch's own row has an index this much under its system's: it guides steps, and never binds
# For failure that no proposal fits, each roughly and then precisely, which places the design within about 8% of P:
STRATA_LEVEL_POINTS = 500, 10_000  # the points of a level of a subset run;
STRATA_FAILURES, FEWEST_COUNTED = (15, 200), (1000, 30_000)  # or the failures of a count at its target, and its points


def target_rows(search: Search, x: Array, tails: Tails, evaluations: Evaluations) -> Targets:
    """Returns a row for each target, then for each branch of those that have several, and last for the condition."""
    events, keys = search.events, _keys(search)
    sample = SearchSampler.near(search, tails).draw(search.rng(1), _counts(search, tails))
    require_room(search.problem, len(keys), sample.u.shape[1])
    shares = tails.shares if search.jointly else search.targets
    binds = [system == events.system_functions[name] or periods_of(search.problem, name) for name, system in keys]
    beta = [-ndtri(shares[name]) - LOOSER * (not own) for (name, _), own in zip(keys, binds, strict=True)]
    rows = Targets(
        keys=tuple(keys),
        systems=tuple(system for _, system in keys),
        standardization=tails.standardization,
        given=None if search.jointly else search.problem.given,
        chance=tails.chance,
        beta=np.array(beta),
        **_points(search, keys, sample),
    )
    if not (soft := np.array([_is_soft(search, name) for name, _ in keys])).any():
        return rows
    hard = evaluations(rows, x)
    smoothed = replace(rows, softness=soft * SOFTNESS * rows.averages(hard).scatter / hazard(rows.beta))
    return smoothed.through(evaluations(smoothed, x), rows.read(hard))


def stratified_rows(search: Search, x: Array, precise: bool, evaluations: Evaluations) -> Targets:
    """Returns a row for each target, on points that are picked from a subset run or a count, where no proposal fits."""
    components, dimension, rng = search.evaluator.at(x), len(search.problem.random), search.rng(0)
    standardization, keys = standardization_of(search, components, rng), list(search.events.system_functions.items())
    parts = []
    for name, system in keys:
        g = unsafe_nan(lambda u, system=system: combine(system, standardization(components(u))))  # type: ignore[misc]
        share = search.targets[name]
        if search.strata == "subset":
            parts.append(by_subsets(g, dimension, share, STRATA_LEVEL_POINTS[precise], rng))
        else:
            count = max(int(STRATA_FAILURES[precise] / share), FEWEST_COUNTED[precise])
            parts.append(by_counting(g, dimension, share, count, rng))
    u, g_drawn, mass = (np.hstack(each) for each in zip(*parts, strict=True))
    served = np.repeat(np.eye(len(keys), dtype=bool), [len(part.g) for part in parts], axis=1)
    rows = Targets(
        keys=tuple(keys),
        systems=tuple(system for _, system in keys),
        points=WeightedSample(u, mass, Proposal()),
        served=served,
        standardization=standardization,
        beta=-ndtri(search.targets_of([name for name, _ in keys])),
    )
    if search.strata != "noisy":
        return rows
    # At its next call, a point of a noisy model's tail is an ordinary one. So the quantile is that of the large sample,
    # and it moves with the design as the bulk of its points' new values does.
    weights, level, scatter = rows.averages(Values(finite(np.where(served, g_drawn, 0)), mass * served))
    noisy = WeightedMeans(**vars(rows), weights=weights, scatter=scatter, noisy=True)
    return replace(noisy, shift=level - noisy.averages(evaluations(noisy, x)).mean)


def constraint_values(rows: Targets, readings: Array) -> Array:
    """Returns c, which is about ln(P / target), for readings that have the rows as their last axis."""
    return (rows.beta - readings) * hazard(rows.beta)


def stale_rows(search: Search, rows: Targets, values: Values, tails: Tails | None) -> Array:
    """Returns a mask of the rows whose points no longer serve a design, at which they have these values.

    After a change of a factor e in P, a limit state may fail in a new way, of which the old points know nothing. That
    cannot happen to plain points. A moving condition takes the tails with it even where the conditional P stays.
    """
    readings = rows.read(values)
    c = constraint_values(rows, readings)
    if tails and tails.is_plain:
        return np.zeros(len(c), dtype=bool)
    moved = np.abs(c - constraint_values(rows, np.asarray(rows.drawn))) > 1
    matters = c - (c[-1] if search.events.conditional else 0) > DISTANT
    return moved & matters | ~rows.serve(values)


def calibrated_targets(search: Search, x: Array, rows: Targets, tails: Tails, values: Values) -> Targets:
    """Returns the rows, with those that may bind set right by the search's full sample and a narrow window."""
    c = constraint_values(rows, rows.read(values))
    if not (near := np.abs(c) < -MAY_BIND).any():
        return rows
    claims = claims_of(search, dict(zip(rows.keys, c.tolist(), strict=True)))  # type: ignore[arg-type]
    names, keys = {name for name, _ in np.array(rows.keys, dtype=object)[near]}, _keys(search)
    sampler, problem = SearchSampler.near(search, tails, claims), search.problem
    tails_near = [len(tails.distinct([name for name in own if name in names])) for _, own in search.events.subspaces]
    counts = np.minimum(tails_near, FEW_BRANCHES // 3) << int(np.log2(search.samples))
    batches = 1 << int(counts.sum() * max(len(problem.random), len(problem.components)) // BLOCK_NUMBERS).bit_length()
    large, parts = replace(rows, wide=False, softness=None, offsets=0.0), []
    for batch in range(batches):
        sample = sampler.draw(search.rng(2, batch), np.maximum(counts // batches, 1).tolist())
        own = replace(large, **_points(search, keys, sample)).take(near)
        parts.append(own.values(search.evaluator.at(x)(sample.u)))
    readings, places = np.full(len(c), np.nan), np.flatnonzero(near)
    for some in np.array_split(np.arange(len(places)), min(batches**2, len(places))):  # ranking takes many arrays
        g = np.hstack([part.g[some] for part in parts])
        mass = np.hstack([np.broadcast_to(part.mass, part.g.shape)[some] for part in parts])
        readings[places[some]] = large.take(np.isin(np.arange(len(c)), places[some])).read(Values(g, mass / batches))
    return rows.through(values, readings)


def claims_of(search: Search, c: Mapping[Row, float]) -> dict[Row, float]:
    """Returns each branch's claim on a large sample: the cube root of P / θ, so that those near binding get most."""
    claims, highest = {}, max(c.values())
    for name, own in search.events.branches.items():
        for branch in own:
            value = 0 if name == GIVEN else c.get((name, branch), c[name, search.events.system_functions[name]])
            if value >= min(DISTANT + MAY_BIND, highest):
                claims[name, branch] = float(np.exp(np.clip(value, DISTANT + MAY_BIND, 0) / 3))
    return claims


def _keys(search: Search) -> list[Row]:
    events = search.events
    wholes = list(events.system_functions.items())
    several = {name: own for name, own in events.branches.items() if _has_branch_rows(search, name)}
    parts = [(name, one) for name, own in several.items() for one in own if one != events.system_functions[name]]
    return wholes[: len(search.targets)] + parts + wholes[len(search.targets) :]


def _has_branch_rows(search: Search, name: str) -> bool:
    """Returns whether each branch needs a row. The steps of a life do not, since the design moves them all alike."""
    if name in search.problem.histories:
        return bool(periods_of(search.problem, name))
    return len(search.events.branches[name]) > 1 and not _is_soft(search, name)


def _is_soft(search: Search, name: str) -> bool:
    """Returns whether a system has so many branches to size that each would be the lowest at only a few points."""
    many = len(search.events.branches[name]) > FEW_BRANCHES and not periods_of(search.problem, name)
    return search.jointly and len(search.problem.design) > DENSE and many


def _counts(search: Search, tails: Tails) -> list[int]:
    """Returns the number of points in each subspace. Beyond FEW_BRANCHES, tails share them."""
    size = 1 << int(np.log2(max(SHARE * search.samples, FEWEST_TAIL_POINTS)))
    focused = [sum(bool(tail.parts) for tail in tails.distinct(names)) for _, names in search.events.subspaces]
    return [size * min(max(count, 1), FEW_BRANCHES) for count in focused]


def _points(search: Search, keys: list[Row], sample: Sample) -> dict:
    """Returns the fields that put rows on a sample."""
    served = None if sample.serves.all() else sample.serves[search.events.rows_of([name for name, _ in keys])]
    return {"points": WeightedSample(sample.u, sample.mass, Proposal()), "served": served}
