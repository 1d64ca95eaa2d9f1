"""Where a problem with two design variables meets its targets, for the plot of a search. Runs no model.

A target θ is met where the θ-quantile of g is positive. Unlike the failure probability, that quantile is finite
and nearly linear in the design however safe it is, so a coarse grid places its zero well. Each target gets one
importance sample, fitted to its θ-tail at designs all over the plot, which then serves at every node.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product
from math import inf, nan
from time import monotonic

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rbo_cli.errors import InputError
from rbo_cli.estimators.sampling.mixtures import Proposal, blend, effective_size
from rbo_cli.estimators.sampling.points import Sobol, generator
from rbo_cli.estimators.sampling.quantiles import Ranked
from rbo_cli.estimators.sampling.regions import find_regions
from rbo_cli.estimators.sampling.standardization import spreads_at, standardized
from rbo_cli.evaluation.evaluator import BudgetSpent, Evaluator
from rbo_cli.evaluation.session import Session
from rbo_cli.problem.arrays import FARTHEST, Array
from rbo_cli.problem.expressions.system_function import branches
from rbo_cli.problem.problem import Problem
from rbo_cli.solvers.structure import targeted
from rbo_cli.studies.results import Solution

NODES = 65  # along each side; those far from a boundary are interpolated from every eighth
POINTS = 8192  # at each node
FEWEST_EFFECTIVE = 10  # effective failing points; with fewer, a node near its target is left open
SURROGATE_REACH = 0.1  # of the bounds: how far from the designs that were tried a surrogate is believed
MOST_TARGETS = 12
MOST_SECONDS = 30.0  # seconds, for distributions or expressions that are very slow
BORDER, LEAST_BORDER = 0.4, 0.05  # about the search's path: of its span, and of the bounds
RARE = 0.02  # a target under which plain sampling finds too few failures
PLAIN_SHARE = 0.1  # of φ itself in the sample, against 1 for the tails
CLOSE = 0.3, 100  # times the target: between these a probability from few points may be on either side of it


@dataclass(frozen=True)
class DesignMap:
    """A map holds values on a grid, (y, x). NaN stands for unknown."""

    x: Array
    y: Array
    cost: Array
    slack: tuple[Array, ...]  # of each deterministic constraint
    reserve: Mapping[str, Array] = field(default_factory=dict)  # of each target; positive where it is met
    source: str = ""  # a sentence on where `reserve` came from, or why there is none


def design_map(problem: Problem, solution: Solution) -> DesignMap:
    lower, upper = problem.bounds
    designs = [*(step.design for step in solution.history), solution.design]
    tried = np.array([problem.start, *(np.hstack([*design.values()]) for design in designs)])
    span = np.max(np.ptp(tried, axis=0) / (upper - lower))
    room = max(BORDER * span, LEAST_BORDER) * (upper - lower)
    corners = np.clip([tried.min(axis=0) - room, tried.max(axis=0) + room], lower, upper)
    x, y = np.linspace(corners[0], corners[1], NODES).T
    grid = np.stack(np.meshgrid(x, y), axis=-1)
    sides = [side for constraint in problem.constraints for side in (constraint.large, constraint.small)]
    at_nodes = dict(zip(problem.design, grid.reshape(-1, 2).T, strict=True)) | dict.fromkeys(problem.statistics, nan)
    cost, *values = (
        np.broadcast_to(value, NODES**2).reshape(NODES, NODES)
        for value in problem.compile([*filter(None, [problem.cost]), *sides])(at_nodes)
    )
    plain = DesignMap(x, y, cost, tuple(large - small for large, small in zip(values[::2], values[1::2], strict=True)))

    targets = targeted(problem)
    ratios = {name: (state.pf or 0) / (state.max_pf or inf) for name, state in solution.limit_states.items()}
    worst = sorted(targets, key=lambda name: -ratios.get(name, 0))[:MOST_TARGETS]
    drawn = {name: target for name, target in targets.items() if name in worst}
    if not targets:
        return plain
    if problem.conditions:
        return replace(plain, source="The reliability boundary is left out: it would ignore what is given.")
    components = solution.surrogate if problem.models else Session(problem, solution.seed).components
    if components is None:
        return replace(plain, source="The reliability boundary is left out: drawing it would take more model runs.")
    wanted = np.full((NODES, NODES), True)
    if problem.models:
        wanted = (np.abs(grid[:, :, None] - tried) <= SURROGATE_REACH * (upper - lower)).all(axis=3).any(axis=2)
    evaluator = Evaluator(problem, components)
    try:
        reserve = _reserves(evaluator, drawn, grid, wanted, tried[-1], solution.seed)
    except BudgetSpent:
        return replace(
            plain, source=f"The reliability boundary is left out: it took over {MOST_SECONDS:.0f} s to draw."
        )
    source = (
        "The reliability boundary is the kriging surrogate's, unchecked, and drawn only near the path."
        if problem.models
        else f"The reliability boundary was sampled for this plot with {evaluator.calls:,} extra calls of the "
        "expressions, which play no part in the result."
    )
    if len(drawn) < len(targets):
        source += f" It is that of the {len(drawn)} of {len(targets)} targets that are worst off at the result."
    return replace(plain, reserve=reserve, source=source)


def _reserves(
    evaluator: Evaluator, targets: Mapping[str, float], grid: Array, wanted: Array, best: Array, seed: int
) -> dict[str, Array]:
    problem, rng, deadline = evaluator.problem, generator(seed), monotonic() + MOST_SECONDS
    dimension = len(problem.random)
    spreads = spreads_at(evaluator.at(best), dimension, rng)
    ends = (NODES // 8, -1 - NODES // 8)
    centres = [best, *(grid[node] for node in product(ends, ends) if wanted[node])]

    def quantile(name: str, target: float, u: Array, weights: Array, x: Array) -> float:
        if monotonic() > deadline:
            raise BudgetSpent
        try:
            return _quantile(standardized(problem.system_functions[name], evaluator.at(x), spreads)(u), weights, target)
        except InputError:  # the distributions make no sense at this design
            return nan

    reserves = {}
    for name, target in targets.items():
        proposal = _proposal(evaluator, name, target, centres, spreads, rng)
        u = proposal.draw(Sobol(rng, dimension).uniform(POINTS))
        at = partial(quantile, name, target, u, np.exp(proposal.log_weight(u)) / POINTS)
        reserves[name] = np.where(wanted, _near_zero(at, grid), nan)
    return reserves


def _proposal(
    evaluator: Evaluator, name: str, target: float, centres: list[Array], spreads: Array, rng: np.random.Generator
) -> Proposal:
    """Return a proposal that covers the worst θ of the outcomes, for each way to fail and at each centre."""
    dimension, parts = len(evaluator.problem.random), []
    for branch in branches(evaluator.problem.system_functions[name]) if target < RARE else ():
        for x in centres:
            with suppress(InputError):  # the distributions make no sense at this design
                g = standardized(branch, evaluator.at(x), spreads)
                parts += [region.proposal for region in find_regions([g], target, dimension, rng)]
    return blend([Proposal(), *parts], [PLAIN_SHARE * max(len(parts), 1), *[1.0] * len(parts)], dimension)


def _quantile(g: Array, weights: Array, target: float) -> float:
    """Return the value under which the weights add up to the target, or NaN when too few points decide its sign."""
    failing = weights[g < 0]
    if CLOSE[0] < failing.sum() / target < CLOSE[1] and effective_size(failing) < FEWEST_EFFECTIVE:
        return nan
    ranked = Ranked(np.clip(g, -FARTHEST, FARTHEST), weights)
    return float(ranked.values[ranked.rank(target)])


def _near_zero(function: Callable[[Array], float], grid: Array) -> Array:
    """Return the function on the grid: halve the spacing three times, and evaluate only beside a change of sign."""
    values = np.array([[function(x) for x in row] for row in grid[::8, ::8]])
    for spacing in (4, 2, 1):
        for _ in range(2):  # along each axis in turn
            finer = np.repeat(values, 2, axis=0)[:-1]
            finer[1::2] = (values[:-1] + values[1:]) / 2
            values = finer.T
        unsafe = sliding_window_view(np.pad(values < 0, 1, mode="edge"), (3, 3)).sum(axis=(2, 3))
        unsafe[::2, ::2] = 0  # known already
        for row, column in np.argwhere((unsafe > 0) & (unsafe < 9)):
            values[row, column] = function(grid[row * spacing, column * spacing])
    return values
