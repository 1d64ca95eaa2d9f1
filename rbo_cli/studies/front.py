"""The designs between two costs of which neither can fall unless the other rises, by the ε-constraint method.

Each point is an ordinary solve for one cost under a limit on the other, so the front need not be convex or connected.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from rbo_cli.events import Observer, Progress
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.expressions.expression import Apply, Expression
from rbo_cli.problem.problem import Constraint, Problem
from rbo_cli.studies.results import Calls, Front, Solution, SweepPoint
from rbo_cli.studies.series import Series
from rbo_cli.studies.solve import solve
from rbo_cli.studies.variations import NotesOnce

POINTS = 11  # so that they are a tenth of the front apart
TIE = 1e-3  # of a cost's span: the precision of an estimated cost, within which two values count as equal


@dataclass(frozen=True)
class _Aim:
    """What one solve is to do: lower one cost, with the other under a limit. The other also breaks ties."""

    axis: int  # of the cost that is lowered
    weight: float = 0.0  # of the other cost
    limit: float | None = None


def front(problem: Problem, count: int, series: Series, observer: Observer, **given: Any) -> Front:
    """Returns up to `count` points, from the best of the first cost to the best of the second."""
    tracing = _Tracing(problem, count, series, NotesOnce(observer), given)
    for axis in range(2):
        tracing.solve(_Aim(axis))
    if len(ends := tracing.points) == 2 and tracing.spans.all():
        for axis, end in enumerate(ends):  # a cost may be least for many designs, of which one is best for the other
            tracing.solve(_Aim(axis, tracing.weight(axis)), end)
    for _ in range(3 * count):  # a solve in a gap of the front finds no new point
        if len(tracing.points) >= count or not tracing.fill():
            break
    results = [*tracing.points, *tracing.faulty]
    points = tuple(SweepPoint(number, result) for number, result in enumerate(results, 1))
    return Front(problem.name, results[0].seed, "point", points, costs=tuple(problem.costs), spent=tracing.calls)


class _Tracing:
    """The front as far as it is known."""

    def __init__(self, problem: Problem, count: int, series: Series, observer: NotesOnce, given: Mapping[str, Any]):
        self._problem, self._count, self._series, self._observer, self._given = problem, count, series, observer, given
        self.points: list[Solution] = []  # that passed their checks and are not dominated, by their first cost
        self.faulty: list[Solution] = []
        self.calls = Calls(0, 0)
        self._aims: list[_Aim] = []
        self._stopped = False

    @property
    def spans(self) -> Array:
        return np.ptp([_costs(point) for point in self.points], axis=0)

    def weight(self, axis: int) -> float:
        return float(TIE * self.spans[axis] / self.spans[1 - axis]) if self.spans.all() else 0.0

    def solve(self, aim: _Aim, start: Solution | None = None, feasible: Solution | None = None) -> None:
        """Adds the result of a solve. If that does not pass, it begins again at a design that is known to."""
        if self._stopped:
            return
        self._observer.begin()
        self._observer(Progress("sweep", len(self.points), self._count))
        problem = self._problem.edited(partial(_with_one_cost, aim))
        given = {**self._given, **({"start": start.design} if start else {})}
        result = _as_point(self._series.run(solve, problem, observer=self._observer, **given), aim, problem)
        self.calls = Calls(self.calls.search + result.calls.search, self.calls.check + result.calls.check)
        self._aims.append(aim)
        self._stopped = self._series.ends_at(result) or bool(result.exit_code and not (start or feasible))
        if not result.exit_code:
            self.points = _undominated([*self.points, result])
        elif feasible and not self._stopped:
            self.solve(aim, feasible)
        else:
            self.faulty.append(result)

    def fill(self) -> bool:
        """Solves for a point in the gap that is owed the most. Returns whether there was one."""
        if self._stopped or not self.points[1:]:
            return False
        pairs = list(pairwise(self.points))
        lows, highs = np.array([self._unexplored(*pair) for pair in pairs]).transpose(1, 0, 2)
        sides = (highs - lows) / self.spans
        lengths = np.hypot(*sides.T) * (sides.min(axis=1) > 2 * TIE)
        if not lengths.any():
            return False
        parts = np.ones(len(pairs))
        for _ in range(self._count - len(self.points)):  # each point goes where the spacing is widest
            parts[(lengths / parts).argmax()] += 1
        gap = int((lengths * parts * (parts > 1)).argmax())
        limited, share = int(sides[gap].argmax()), parts[gap] // 2 / parts[gap]
        limit = lows[gap, limited] + share * (highs - lows)[gap, limited]
        self.solve(_Aim(1 - limited, self.weight(1 - limited), float(limit)), feasible=pairs[gap][limited])
        return True

    def _unexplored(self, left: Solution, right: Solution) -> tuple[Array, Array]:
        """Returns the corners of the box between two neighbours in which a further point could lie."""
        low, high = np.sort([_costs(left), _costs(right)], axis=0)
        for aim in self._aims:
            if aim.limit is not None and aim.limit < (high - TIE * self.spans)[1 - aim.axis]:
                low[1 - aim.axis] = max(low[1 - aim.axis], aim.limit)
        return low, high


def _costs(point: Solution) -> Array:
    return np.array(list(point.costs.values()), dtype=float)


def _undominated(points: Sequence[Solution]) -> list[Solution]:
    """Returns the points that no other equals or beats in both costs, by their first. Of equals the first stays."""
    costs = np.array([_costs(point) for point in points])
    tie = TIE * np.minimum(np.ptp(costs, axis=0), np.abs(costs).max(axis=0)) + TIE**2 * np.abs(costs).max(axis=0)
    kept: list[int] = []
    for index, own in enumerate(costs):
        if not any((costs[other] <= own + tie).all() for other in kept):
            kept = [other for other in kept if not (own <= costs[other] + tie).all()] + [index]
    return [points[index] for index in sorted(kept, key=lambda index: costs[index, 0])]


def _with_one_cost(aim: _Aim, problem: Problem) -> Problem:
    (_, own), (name, other) = list(problem.costs.items())[:: 1 - 2 * aim.axis]
    cost = Expression(own.text, (own, other, aim.weight, Apply("*"), Apply("+")))
    problem = replace(problem, cost=cost, cost_parts=(cost,) if problem.statistics else ())
    if aim.limit is None:
        return problem
    limit = Constraint(f"{name} <= {aim.limit:.6g}", other, Expression(f"{aim.limit:.6g}", (aim.limit,)))
    return replace(problem, constraints=(*problem.constraints, limit))


def _as_point(result: Solution, aim: _Aim, problem: Problem) -> Solution:
    """Returns the result without the figures of the single cost and the limit, which the user never stated."""
    limit = problem.constraints[-1].text if aim.limit is not None else None
    return replace(
        result,
        cost=None,
        cost_interval=None,
        cost_parts={},
        margin_cost=None,
        stricter_cost=None,
        optima=(),
        runners_up=(),
        active=tuple(text for text in result.active if text != limit),
        constraints={text: each for text, each in result.constraints.items() if text != limit or result.exit_code},
        worst_cases={text: each for text, each in result.worst_cases.items() if text not in (limit, "cost")},
    )
