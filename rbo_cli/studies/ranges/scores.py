"""How badly a design fares, for each requirement. A score over 0 breaks it, and the cost is scored as it is."""

from collections.abc import Hashable, Iterator, Mapping
from math import inf, isnan
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import ndtri

from rbo_cli.estimators.estimate import Estimate
from rbo_cli.estimators.statistics.appraisal import INEQUALITY_TOLERANCE, Propagation, statistics_in
from rbo_cli.estimators.statistics.estimate import StatisticEstimate
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.expressions.expression import Expression
from rbo_cli.problem.expressions.system_function import combine
from rbo_cli.problem.problem import Problem, Settings
from rbo_cli.studies.loop.check import MARGIN
from rbo_cli.studies.ranges.box import Score
from rbo_cli.studies.results import Assessment


class Requirement(NamedTuple):
    kind: Literal["target", "constraint", "cost", "lower", "upper"]
    name: str  # of a limit state or system, one of two costs, or a design variable
    place: int = 0  # among the constraints


def exact_scores(problem: Problem, x: Array) -> dict[Hashable, Score]:
    """Returns the scores that take no call: of the bounds, and of the constraints and costs without statistics."""
    scores: dict[Hashable, Score] = {}
    for (name, variable), value in zip(problem.design.items(), x.tolist(), strict=True):
        scores[Requirement("lower", name)] = Score(variable.lower - value, 0.0)
        scores[Requirement("upper", name)] = Score(value - variable.upper, 0.0)
    return scores | _of_expressions(problem, x, {}, estimated=False)


def estimated_scores(problem: Problem, x: Array, result: Assessment) -> dict[Hashable, Score]:
    """Returns the scores that rest on the figures of a result."""
    scores = _of_expressions(problem, x, result.statistics, estimated=True)
    states = result.limit_states.items()
    return scores | {Requirement("target", name): _of_estimate(each, result.tolerance) for name, each in states}


def depth_scores(problem: Problem, components: Array) -> dict[Hashable, Score]:
    """Returns minus the lowest g of each limit state and system. This only guides the search, and judges nothing."""
    scores: dict[Hashable, Score] = {}
    for name in problem.targets:
        g = combine(problem.system_functions[name], components)
        lowest = float(g[~np.isnan(g)].min(initial=inf))
        scores[Requirement("target", name)] = Score(-lowest, Settings.min_gain * abs(np.nan_to_num(lowest)))
    return scores


def _of_estimate(estimate: Estimate, tolerance: float) -> Score:
    """Returns how far the reliability index is under its target. One with no figure to believe is the worst of all."""
    if not estimate.trusted or estimate.pf is None:
        return Score(inf, 0.0)
    if not estimate.pf:
        return Score(-inf, 0.0)
    highest = estimate.interval[1] if estimate.interval else estimate.pf * (1 + MARGIN / 2)
    limit = estimate.max_pf * (1 + tolerance) if estimate.max_pf else 0.5
    index, upper, allowed = ndtri(np.minimum([estimate.pf, highest, limit], 1 - np.finfo(float).eps)).tolist()
    return Score(index - allowed, min(upper - index, MARGIN) / 2)  # about a standard error


def _of_expressions(
    problem: Problem, x: Array, figures: Mapping[str, StatisticEstimate], estimated: bool
) -> dict[Hashable, Score]:
    scores: dict[Hashable, Score] = {}
    for key, sides, equality in _expressions(problem):
        read = {name for side in sides for name in statistics_in(problem, side)}
        if bool(read) == estimated:
            known = {name: figures.get(name, StatisticEstimate(np.nan)) for name in read}
            found, signs = Propagation(problem, x, known, sides), (1, -1)[: len(sides)]
            value, size = found.value(signs), float(np.abs(found.table[:, 0]).max())
            noise = (found.interval(signs)[1] - value) / 2 + INEQUALITY_TOLERANCE * size
            doubtful = isnan(value) or not all(figure.trusted for figure in known.values())
            scores[key] = (
                Score(inf, 0.0) if doubtful else Score(abs(value) if equality else value, np.nan_to_num(noise))
            )
    return scores


def _expressions(problem: Problem) -> Iterator[tuple[Requirement, list[Expression], bool]]:
    """Yields each constraint with its two sides and whether they must be equal, and each cost as one side."""
    for place, rule in enumerate(problem.constraints):
        yield Requirement("constraint", "", place), [rule.small, rule.large], rule.equality
    for name, cost in {"": problem.cost, **problem.costs}.items():
        if cost:
            yield Requirement("cost", name), [cost], False
