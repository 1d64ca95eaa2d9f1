"""Draws the rows of the statistics in the cost and the constraints, where one design needs their points."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from rbo_cli.estimators.sampling.mixtures import Proposal, Sampler, blend
from rbo_cli.estimators.sampling.points import Sobol, normal
from rbo_cli.estimators.sampling.quantiles import lower_tail
from rbo_cli.estimators.sampling.regions import LEVEL_POINTS, find_regions
from rbo_cli.estimators.sampling.standardization import (
    NEARLY_EQUAL,
    SPREAD_POINTS,
    alike,
    representatives,
    spreads_at,
    standardized,
    standardized_given,
)
from rbo_cli.estimators.statistics.appraisal import keys_of
from rbo_cli.estimators.statistics.proposal import proposal_for
from rbo_cli.estimators.statistics.weighted_sample import WeightedSample
from rbo_cli.estimators.task import Task
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.expressions.system_function import FEW_BRANCHES, branches, combine
from rbo_cli.problem.problem import GIVEN
from rbo_cli.problem.statistics import OF_FAILURES, OF_QUANTITIES
from rbo_cli.solvers.fixed_sample.reading import AT_MEANS
from rbo_cli.solvers.fixed_sample.rows import (
    COUNTED,
    Cumulative,
    FailureIndices,
    Moments,
    Nominals,
    Quantiles,
    Rows,
    TailMeans,
)
from rbo_cli.solvers.importance_sampler import PLAIN_TAIL, Standardization
from rbo_cli.solvers.search import Search

STATISTIC_SHARE = 0.25  # of the search's samples serve a statistic: an optimum is flat, so rough figures place it well
MOVING_MULTIPLE = 4  # of those points, where the ones that cross a moving condition add noise to the gradients


def groups_of(search: Search, x: Array) -> Iterator[list[str]]:
    """Yields the statistics in groups that can share their points. Probabilities do if their limit states are alike."""
    problem = search.problem
    yield from filter(None, [keys_of(problem, "nominal"), keys_of(problem, *OF_QUANTITIES)])
    lasting: dict[object, list[str]] = {name: [] for name in problem.histories}
    for key in sorted(keys_of(problem, *OF_FAILURES), key=lambda key: problem.statistics[key].step or 0):
        lasting.get(problem.statistics[key].of, []).append(key)
    yield from filter(None, lasting.values())
    keys = [key for key in keys_of(problem, *OF_FAILURES) if problem.statistics[key].step is None]
    if len(keys) <= 3:  # as many as would stand for a group
        yield from ([key] for key in keys)
        return
    components = search.evaluator.at(x)(normal(search.rng(), len(problem.random), SPREAD_POINTS))
    g = np.nan_to_num([combine(problem.system_functions[key], components) for key in keys], posinf=0, neginf=0)
    order = np.argsort(g.mean(axis=1) / np.where(g.std(axis=1) > 0, g.std(axis=1), 1))
    yield from ([keys[order[place]] for place in group] for group in alike(g[order], NEARLY_EQUAL))


def statistic_rows(search: Search, x: Array, keys: Sequence[str], chance: float) -> list[Rows]:
    """Returns the rows of one group of statistics, on new points. `chance` is that of what is given."""
    problem = search.problem
    kind = problem.statistics[keys[0]].kind
    if kind == "nominal":
        return [Nominals(keys=tuple(keys), systems=_systems(search, keys), points=AT_MEANS)]
    if problem.statistics[keys[0]].step is not None:
        return [_cumulative(search, x, keys, chance)]
    return [_probabilities(search, x, keys, chance)] if kind in OF_FAILURES else list(_of_quantities(search, x, keys))


def _probabilities(search: Search, x: Array, keys: Sequence[str], chance: float) -> FailureIndices:
    """Returns rows whose points lie in the failure regions of each branch of a few of the limit states.

    Where the design moves the condition, half of the points show its chance.
    """
    problem, components, rng = search.problem, search.evaluator.at(x), search.rng(0)
    dimension, least = len(problem.random), float(ndtr(-COUNTED[1]))
    spreads, tails, shares = spreads_at(components, dimension, rng), list[Proposal](), list[float]()
    for system in representatives(_systems(search, keys)):
        parts = [system] if branches(system)[FEW_BRANCHES:] else branches(system)
        functions = [standardized_given(part, problem.given, components, spreads) for part in parts]
        regions = find_regions(
            functions, chance * least, dimension, rng, goal=0, common=PLAIN_TAIL, suspects=search.suspects
        )
        roots = np.sqrt([max(region.probability, chance * least) for region in regions])
        own = roots / roots.max() + 1 / (FEW_BRANCHES * len(roots))  # so that none is left out
        tails, shares = tails + [region.proposal for region in regions], [*shares, *(own / own.sum())]
    proposal, size = blend(tails, shares, dimension), STATISTIC_SHARE * search.samples * len(tails) / 2
    if problem.given_moves:
        given = standardized(problem.event(GIVEN), components, spreads)
        (held,) = find_regions([given], least, dimension, search.rng(2), goal=0, common=PLAIN_TAIL)
        proposal, size = blend([proposal, held.proposal], [1, 1], dimension), MOVING_MULTIPLE * size
    return FailureIndices(
        keys=tuple(keys),
        systems=_systems(search, keys),
        points=_points(search, proposal, size),
        standardization=Standardization(spreads),
        given=problem.given,
        chance=None if problem.given_moves else chance,
        beta=np.zeros(len(keys)),  # until the points have shown it
    )


def _cumulative(search: Search, x: Array, keys: Sequence[str], chance: float) -> Cumulative:
    """Returns the rows of one limit state over time, on histories that fail in each of its steps."""
    from rbo_cli.estimators.life.steps import step_regions, union_proposal  # other problems do not wait for them

    problem, task = search.problem, Task(search.evaluator, x, search.seed, search.path, suspects=search.suspects)
    name, least = str(problem.statistics[keys[0]].of), chance * float(ndtr(-COUNTED[1]))
    proposal = union_proposal(step_regions(task, name, least, 0), task.dimension)
    return Cumulative(
        keys=tuple(keys),
        systems=_systems(search, keys),
        points=_points(search, proposal, 2 * search.samples),
        given=problem.given,
        chance=None if problem.given_moves else chance,
        ramp=np.ones(len(keys)),  # until the points have shown it
    )


def _of_quantities(search: Search, x: Array, keys: Sequence[str]) -> Iterator[Rows]:
    """Yields the means and standard deviations, and the quantiles, on one sample that covers their rare regions."""
    problem = search.problem
    task = Task(search.evaluator, x, search.seed, search.path, suspects=search.suspects)
    proposal = proposal_for(task, keys).proposal
    focused = not isinstance(proposal, Proposal) or bool(proposal.parts)
    multiple = MOVING_MULTIPLE if problem.given_moves else 1 + focused
    points = _points(search, proposal, STATISTIC_SHARE * search.samples * multiple)
    tails = {key: lower_tail(level) for key in keys if (level := problem.statistics[key].level) is not None}
    if moments := tuple(key for key in keys if key not in tails):
        is_std = np.array([problem.statistics[key].kind == "std" for key in moments])
        yield Moments(
            keys=moments, systems=_systems(search, moments), points=points, given=problem.given, is_std=is_std
        )
    for kind, rows in (("quantile", Quantiles), ("tail_mean", TailMeans)):
        if own := tuple(key for key in tails if problem.statistics[key].kind == kind):
            signs, shares = (np.array(column) for column in zip(*(tails[key] for key in own), strict=True))
            systems = _systems(search, own)
            yield rows(keys=own, systems=systems, points=points, given=problem.given, beta=-ndtri(shares), signs=signs)


def _systems(search: Search, keys: Sequence[str]) -> tuple:
    return tuple(search.problem.system_functions[key] for key in keys)


def _points(search: Search, proposal: Sampler, size: float) -> WeightedSample:
    """Returns about so many Sobol points, which are balanced in powers of 2."""
    count = 1 << int(np.log2(max(size, 2 * LEVEL_POINTS - 1)))
    return WeightedSample.drawn(proposal, Sobol(search.rng(1, count), len(search.problem.random)).uniform(count))
