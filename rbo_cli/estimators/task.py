"""The one interface of the estimators: a Task in, and estimates out as they improve."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import log2
from typing import Any

import numpy as np
from scipy.special import ndtri

from rbo_cli.estimators.estimate import Estimate, verdict
from rbo_cli.estimators.plain_sample import PlainSample
from rbo_cli.estimators.sampling.points import block_size, generator
from rbo_cli.estimators.sampling.rare_states import states_among
from rbo_cli.estimators.sampling.subspace import View, sources, views
from rbo_cli.estimators.sampling.tilting import States
from rbo_cli.estimators.sequential import Reading
from rbo_cli.evaluation.evaluator import BudgetSpent, Evaluator
from rbo_cli.events import Observer, ignore
from rbo_cli.problem.arrays import BLOCK_NUMBERS, Array
from rbo_cli.problem.dependence.joint import Joint
from rbo_cli.problem.expressions.system_function import Gate, SystemFunction, rows
from rbo_cli.problem.point import Point
from rbo_cli.problem.problem import GIVEN, Problem

SENSIBLE_CALLS = 100_000  # of a count of failures that nothing else sizes: it has a probability of 1e-3 to 20%
TOO_FEW_CALLS = "too few calls were allowed to estimate it"


@dataclass(frozen=True)
class Condition:
    """The probability of what is given, with its interval."""

    probability: float = 1.0
    low: float = 1.0
    high: float = 1.0
    slopes: Mapping[str, Mapping[str, float]] = field(default_factory=dict, compare=False)  # d ln P / dθ, where known
    what_if: Mapping[str, Mapping[str, float]] = field(default_factory=dict, compare=False)  # as in an Estimate

    def divide(self, joint: float) -> float:
        """Returns P(F | C) from P(F and C)."""
        return min(joint / self.probability, 1.0)

    def interval(self, joint: tuple[float, float]) -> tuple[float, float]:
        """Returns the interval of P(F | C) from that of P(F and C)."""
        return min(joint[0] / self.high, 1.0), min(joint[1] / self.low, 1.0)

    def dominates(self, joint: tuple[float, float]) -> bool:
        """Returns whether this interval is twice as wide as that of P(F and C), so that more samples are in vain."""
        return 2 * (joint[1] - joint[0]) * self.probability < (self.high - self.low) * joint[0]


@dataclass(frozen=True, eq=False)
class Task:
    """What an estimator is asked to do at one design, and what it may spend."""

    evaluator: Evaluator  # its budget is the task's
    x: Array
    seed: int
    path: tuple[int, ...] = ()  # picks the random streams; tasks with other paths see other points
    precision: float = 0.05  # the wanted half-width of an interval, as a share of the probability
    samples: int | None = None  # draw just this many, whatever the precision
    tolerance: float = 0.0
    finest: float = 0.0  # the half-width at which an open verdict is given up; 0: never, while there are calls
    verdicts_only: bool = False  # a probability that is far under its target, or has none, needs only a bound
    threads: int = 1
    observer: Observer = ignore
    risk: float = 0.05  # that any of the intervals which this task reports for a limit state misses the truth
    suspects: Array | None = None  # standard normal points at which earlier calls saw failure, or something odd
    view: View | None = None  # by default, its points have a row for each random variable
    needed: tuple[int, ...] | None = None  # the rows of the components that it asks for; by default, all
    condition: Condition = Condition()
    plain: PlainSample | None = None  # which its estimates must survive
    unjudged: frozenset[str] = frozenset()  # limit states whose targets it leaves aside

    @property
    def problem(self) -> Problem:
        return self.evaluator.problem

    @property
    def dimension(self) -> int:
        return self.view.subspace.dimension if self.view else len(self.problem.random)

    @property
    def block(self) -> int:
        """The number of points to evaluate at a time."""
        widest = max(len(self.problem.components), 2 * len(self.problem.random))  # a point is held as u and as z
        return min(block_size(len(self.problem.random)), 2 ** int(log2(BLOCK_NUMBERS / widest)))

    @cached_property
    def joint(self) -> Joint:
        return self.view.joint if self.view else self.problem.joint(self.x)

    @cached_property
    def characteristic(self) -> dict[str, float]:
        return self.problem.joints.characteristic(self.problem.named(self.x))

    def estimates(self, estimator: "Estimator", names: Sequence[str]) -> dict[str, Estimate]:
        """Returns the last estimate of each name that the budget allows."""
        found: dict[str, Estimate] = {}
        with suppress(BudgetSpent):
            found.update(estimator(self, names) if names else ())
        return found

    def rng(self, *path: int) -> np.random.Generator:
        return generator(self.seed, *self.path, *path)

    def branch(self, *path: int) -> "Task":
        """Returns the same task with other random streams."""
        return replace(self, path=(*self.path, *path))

    def within(self, calls: float) -> "Task":
        """Returns the task with a budget of its own, out of this one's."""
        return replace(self, evaluator=Evaluator(self.problem, self.evaluator, min(calls, self.evaluator.left)))

    def only(self, *systems: SystemFunction) -> "Task":
        """Returns the task for these system functions alone, so that a call need not evaluate other components."""
        return replace(self, needed=tuple(rows(Gate(True, systems))))

    def for_life(self, *names: str) -> "Task":
        """Returns the task for these limit states' whole lives, to which a target for each period does not apply."""
        histories = self.problem.histories
        return replace(self, unjudged=frozenset(name for name in names if name in histories and histories[name].per))

    def apart(self, names: Sequence[str]) -> Iterator[tuple["Task", list[str]]]:
        """Yields these limit states in groups, each with a task in the fewest coordinates that its variables need."""
        variables = {name: self.problem.rows_read(self.event(name)) for name in names}
        for index, (view, group) in enumerate(views(self.joint, variables)):
            yield replace(self.branch(index), view=view), group

    def axis(self, row: int) -> int:
        """Returns the coordinate that a row of the whole standard normal space follows."""
        return int(self.view.subspace.axes[row]) if self.view else row

    def whole(self, v: Array, rows: Sequence[int] | slice = slice(None)) -> Array:
        """Returns this task's points in the whole standard normal space."""
        return self.view.subspace.expand(v, rows) if self.view else v[rows]

    def in_view(self, u: Array, *systems: SystemFunction) -> Array:
        """Returns points of the whole standard normal space in the coordinates of each of these system functions."""
        if self.view is None:
            return u
        u = self.joint.decorrelate(self.problem.joint(self.x).correlate(u))
        points = [self.view.subspace.restrict(u, self.reads(system)) for system in systems]
        return np.unique(np.hstack(points), axis=1) if points[1:] else points[0]

    def components(self, v: Array) -> Array:
        """Returns the components at this task's points, for one call each."""
        return self.evaluator(self.x, self.joint.from_normal(self.whole(v)), self.needed)

    def event(self, name: str) -> SystemFunction:
        return self.problem.event(name)

    def limit(self, name: str) -> float | None:
        """Returns the target with its tolerance, at which the verdict is drawn, or None if there is no target."""
        target = self.problem.targets.get(name)
        return None if target is None or name in self.unjudged else target * (1 + self.tolerance)

    def allowed(self, name: str) -> float | None:
        """Returns the limit on the probability of `event`, which is the joint one where something is given."""
        limit = self.limit(name)
        return limit and limit * self.condition.probability

    def reads(self, system: SystemFunction) -> Array:
        """Returns a mask of the rows of the whole standard normal space that a system function depends on."""
        return sources(self.joint, self.problem.rows_read(system))

    def states(self, names: Sequence[str]) -> list[States]:
        """Returns the states of the discrete variables that these limit states read, and the modes of a posterior."""
        return self.states_of(*map(self.event, names))

    def states_of(self, *systems: SystemFunction) -> list[States]:
        if not self.joint.steps:
            return []
        return states_among(self.joint, np.any([*map(self.reads, systems)], axis=0), self.axis)

    def varying(self, name: str) -> Array:
        """Returns a mask of the random variables that have scatter and reach this limit state or system."""
        mask = np.zeros(len(self.problem.random), dtype=bool)
        for row in self.problem.rows_read(self.event(name)):
            mask[row] = self.joint.marginals[row].varies
        return mask

    def counts_crashes(self, name: str) -> bool:
        return name != GIVEN and self.evaluator.counts_crashes(name)

    def in_units(self, u: Array) -> Point:
        """Returns a point of the whole standard normal space in the user's units."""
        return Point(self.problem.joints.rows, self.joint.from_normal(u[:, None])[:, 0])

    def estimate(
        self, name: str, estimator: str, pf: float | None, interval: tuple[float, float] | None, **details: Any
    ) -> Estimate:
        """Returns an estimate with its index and verdict. One that is not trusted gives no verdict either way."""
        beta = float(-ndtri(pf)) if pf and pf < 1 else None
        judged = verdict(interval if details.get("trusted", True) else None, self.limit(name))
        if details.get("nan_count") and self.counts_crashes(name):
            details["crashes"] = details.pop("nan_count")
        pf = None if pf is None else float(pf)
        return Estimate(pf, interval, beta, self.problem.targets.get(name), judged, estimator, **details)

    def reading(self, name: str, joint: float, interval: tuple[float, float]) -> Reading:
        """Returns what this task asks of a failure probability, from the probability of its `event`."""
        pf = self.condition.divide(joint)
        low, high = self.condition.interval(interval)
        return Reading(pf, low, high, self.limit(name), self.precision * pf, self.finest * pf, self.verdicts_only)

    def unknown(self, name: str, estimator: str = "none", note: str = TOO_FEW_CALLS, **details: Any) -> Estimate:
        """Returns an estimate with no figure, and the reason."""
        return self.estimate(name, estimator, None, (0.0, 1.0), trusted=False, note=note, **details)


# Yields (name, estimate) for the named limit states and systems; a later estimate replaces an earlier one.
Estimates = Iterator[tuple[str, Estimate]]
Estimator = Callable[[Task, Sequence[str]], Estimates]
