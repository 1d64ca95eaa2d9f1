"""SORA (Du and Chen): deterministic optimization at fixed design points, in turn with finding those points again.

First-order optima miss their targets, so each target index is then corrected by what sampling shows.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Self

import numpy as np
from scipy.special import ndtri

from rbo_cli.errors import InputError
from rbo_cli.estimators.differences import FIXED, Stencil
from rbo_cli.estimators.form.terms import Terms
from rbo_cli.estimators.sampling.chains import Function
from rbo_cli.estimators.sampling.mixtures import Proposal
from rbo_cli.estimators.sampling.subspace import Subspace
from rbo_cli.estimators.simulation.auto import auto
from rbo_cli.estimators.statistics.weighted_sample import WeightedSample
from rbo_cli.estimators.task import Task
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.expressions.system_function import rows
from rbo_cli.solvers.failure_events import Row
from rbo_cli.solvers.fixed_sample.loop import Reached, Round, in_rounds
from rbo_cli.solvers.fixed_sample.pilot import with_statistics
from rbo_cli.solvers.fixed_sample.reading import Evaluations
from rbo_cli.solvers.fixed_sample.rows import WeightedMeans
from rbo_cli.solvers.fixed_sample.sample_average import FIRST_DIFFERENCE, SampleAverage
from rbo_cli.solvers.importance_sampler import Standardization
from rbo_cli.solvers.search import Outcome, Search, Trials
from rbo_cli.solvers.structure import against_design_points
from rbo_cli.solvers.trust_region.local_model import MAY_BIND, LocalModel, constraint, hazard
from rbo_cli.solvers.trust_region.loop import descend
from rbo_cli.solvers.trust_region.radius import FIRST_RADIUS
from rbo_cli.solvers.trust_region.slsqp import Rows, slsqp
from rbo_cli.solvers.trust_region.subproblem import settle

KEPT_DESIGN_POINTS = 3  # earlier design points of each branch
# A miss in c that a last move corrects. A cycle that changes c by under twice it is worth sampling, to a fifth of it.
AGREED = 0.15
CENTRAL = 0.05  # an index under which the design point is as good as the origin


def sora(search: Search, x: Array) -> Trials:
    """Yields the trials of SORA's cycles, and returns their outcome."""
    return with_statistics(_cycles, search, x)


def _at_design_points(search: Search, parts: Sequence[Row], x: Array, u: Array) -> SampleAverage:
    """Returns constraints that are each branch's g at its own design point, in units of its gradient there."""
    components = search.evaluator.at(x)
    spreads, scatter = np.ones(len(search.problem.components)), np.zeros(len(parts))
    for column, ((_, branch), reads) in enumerate(zip(parts, _reads(search, parts), strict=True)):
        stencil = Stencil.forward(u[:, column], FIRST_DIFFERENCE, colours=np.where(reads, np.cumsum(reads) - 1, FIXED))
        values = components(np.column_stack([stencil.points, u[:, column]]))[rows(branch)]
        size = np.linalg.norm(stencil.gradients(values[:, :-1], values[:, -1]), axis=1)
        spreads[rows(branch)], scatter[column] = np.where(size > 0, size, 1), (size > 0).any()
    own = WeightedMeans(
        keys=tuple(parts),
        systems=tuple(branch for _, branch in parts),
        points=WeightedSample(u, np.ones(len(parts)), Proposal()),
        standardization=Standardization(spreads),
        beta=-ndtri(search.targets_of([name for name, _ in parts])),
        weights=np.eye(len(parts)),
        scatter=scatter,
    )
    return SampleAverage(search, own, Evaluations(search.evaluator), None, "sora")


def _cycles(search: Search, x: Array) -> Trials:
    if reason := against_design_points(search.problem):
        raise InputError(f"{search.problem.path}: sora cannot be used, as {reason}; use --method auto")
    cycles = yield from in_rounds(_Cycles(search, x), _Cycles.descend)
    return cycles.outcome


class _Cycles:
    """Each branch's latest design points. Its `outcome` is stalled until a cycle settles it."""

    outcome: Outcome

    def __init__(self, search: Search, x: Array) -> None:
        self._search, self._names, self._cycle = search, list(search.targets), 0
        self._parts = [(name, branch) for name in self._names for branch in search.events.branches[name]]
        self._targets = -ndtri(search.targets_of(self._names))
        self._indices = self._targets  # the distances of the design points, which sampling corrects
        self._kept = [np.zeros((len(search.problem.random), len(self._parts)))]
        self.following(Reached(x, optimum=False))

    def following(self, reached: Reached) -> Self:
        """Finds the design points again. Where two take turns each cycle would undo the last, so earlier ones stay."""
        search, self._x = self._search, reached.x
        indices = self._indices[search.events.rows_of([name for name, _ in self._parts])]
        u = _design_points(search, self._parts, reached.x, indices, self._kept[-1])
        earlier = self._kept[-KEPT_DESIGN_POINTS:] if self._cycle else []
        self._kept = [*(_at_distance(old, np.linalg.norm(u, axis=0)) for old in earlier), u]
        self._cycle += 1
        return self

    def descend(self) -> Round:
        search, start = self._search, self._x
        constraints = _at_design_points(search, self._parts * len(self._kept), start, np.hstack(self._kept))
        outcome = yield from descend(search, constraints, start, FIRST_RADIUS)
        x, model, self.outcome = outcome.x, outcome.model, replace(outcome, status="stalled")
        if not model.c.gradient.any():  # g is flat, and has no design point to go by
            return None
        if self._cycle == 1 or np.abs(model(start) - model(x))[model(x) > MAY_BIND].max(initial=0) > 2 * AGREED:
            return Reached(x, optimum=False)
        if outcome.status != "converged":
            self.outcome = outcome
            return None
        c, miss = _sampled(search, model, x, self._cycle)
        if np.abs(miss).max() < AGREED:
            model = model.calibrated(x, {name: one for name, one in zip(self._names, c, strict=True) if one > MAY_BIND})
            self.outcome = replace(outcome, x=settle(search.space, model).x, model=model)
            return None
        self._indices = self._indices + np.clip(miss / hazard(self._targets), -1, 1)
        return Reached(x, optimum=False)


def _reads(search: Search, parts: Sequence[Row]) -> Array:
    return search.events.random[search.events.rows_of([name for name, _ in parts])]


def _design_points(search: Search, parts: Sequence[Row], x: Array, indices: Array, starts: Array) -> Array:
    """Returns a design point for each branch, found among the coordinates that its target reads."""
    components, u = search.evaluator.at(x), np.zeros_like(starts)
    for column, ((_, branch), reads) in enumerate(zip(parts, _reads(search, parts), strict=True)):
        if reads.any():
            g = Terms(branch, _within(Subspace.of(reads), components), FIRST_DIFFERENCE)
            u[reads, column] = worst_point(g, indices[column], starts[reads, column])
    return u


def _within(subspace: Subspace, components: Function) -> Function:
    return lambda v: components(subspace.expand(v))


def _at_distance(u: Array, distances: Array) -> Array:
    norms = np.linalg.norm(u, axis=0)
    return u * distances / np.where(norms > 0, norms, 1)


def _sampled(search: Search, model: LocalModel, x: Array, cycle: int) -> tuple[Array, Array]:
    """Returns c by sampling, and by how much the first-order model misses it where that matters."""
    names = list(search.targets)
    task = Task(
        search.evaluator,
        x,
        search.seed,
        (*search.path, cycle),
        precision=AGREED / 5,
        finest=AGREED / 5,
        verdicts_only=True,
    )
    estimates = dict(auto(task, names))
    pf = np.array([(estimates[name].pf or 0) if name in estimates else 0 for name in names])
    c, modelled = constraint(pf, search.targets_of(names)), model(x)
    first_order = np.array([modelled[np.array(model.names) == name].max() for name in names])
    return c, np.where(c > MAY_BIND, c - first_order, 0)


def worst_point(g: Terms, beta: float, start: Array) -> Array:
    """Returns the point at distance β where the branch is nearest to failing, by inverse FORM; for β < 0, one step."""
    scale = np.linalg.norm(g.gradient(start), axis=1)
    if not np.isfinite(scale).all() or not scale.all():
        return start if start.any() else np.full(len(start), max(beta, 0) / np.sqrt(len(start)))
    down = -(g.gradient(start) / scale[:, None]).sum(axis=0)
    u = beta * down / (np.linalg.norm(down) or 1)
    if beta < CENTRAL:
        return u
    if len(scale) > 1 and start.any():  # the terms' mean gradient need not point to where all of them fail
        u = start * beta / np.linalg.norm(start)

    # min t, subject to every term ≤ t and |u| ≤ β. The unknowns are v = (u, t).
    def slack(v: Array) -> Array:
        return np.append(v[-1] - g.value(v[:-1]) / scale, (beta**2 - v[:-1] @ v[:-1]) / (2 * beta))

    def gradients(v: Array) -> Array:
        return np.block([[-g.gradient(v[:-1]) / scale[:, None], np.ones((len(scale), 1))], [-v[:-1] / beta, 0]])

    along_t = np.eye(len(u) + 1)[-1]
    first, bounds = np.append(u, (g.value(u) / scale).max()), np.outer([*[beta] * len(u), np.inf], [-1, 1])
    found = slsqp(lambda v: (v[-1], along_t), first, bounds, [Rows(slack, gradients)], tolerance=1e-4, iterations=25)[
        0
    ][:-1]
    return found * min(beta / np.linalg.norm(found), 1) if np.isfinite(g.value(found)).all() and found.any() else u
