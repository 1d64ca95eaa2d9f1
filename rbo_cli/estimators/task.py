"""The one interface of the estimators: a Task in, and estimates out as they improve."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtri

from rbo_cli.estimators.estimate import Estimate, verdict
from rbo_cli.estimators.points import generator
from rbo_cli.evaluation.evaluator import Evaluator
from rbo_cli.events import Observer, ignore
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.joint import Joint
from rbo_cli.problem.marginal import Constant
from rbo_cli.problem.margins import Margin
from rbo_cli.problem.problem import Problem

TOO_FEW_CALLS = "too few calls were allowed to estimate it"


@dataclass(frozen=True, eq=False)
class Task:
    evaluator: Evaluator  # its budget is the task's
    x: Array
    seed: int
    path: tuple[int, ...] = ()  # picks the random streams; tasks with other paths see other points
    precision: float = 0.05  # the wanted half-width of an interval, as a share of the probability
    samples: int | None = None  # draw just this many, whatever the precision
    tolerance: float = 0.0
    finest: float | None = None  # for a search's check: give up on an open verdict at this half-width
    threads: int = 1
    observer: Observer = ignore
    batch: int = 1
    earlier: Callable[[], tuple[Array, Array, Array]] | None = None  # x, z and members of calls that other runs made
    surrogate: Any = None  # for the kriging estimator: what a search has already learnt
    risk: float = 0.05  # that any of the intervals which this task reports for a limit state misses the truth

    @property
    def problem(self) -> Problem:
        return self.evaluator.problem

    @property
    def dimension(self) -> int:
        return len(self.problem.random)

    @cached_property
    def joint(self) -> Joint:
        return self.problem.joint(self.x)

    def rng(self, *path: int) -> np.random.Generator:
        return generator(self.seed, *self.path, *path)

    def branch(self, *path: int) -> "Task":
        return replace(self, path=(*self.path, *path))

    def limit(self, name: str) -> float | None:
        """The line that the verdict is drawn at."""
        target = self.problem.targets[name]
        return None if target is None else target * (1 + self.tolerance)

    def margin(self, name: str) -> Margin:
        return self.problem.margins[name]

    def reads(self, margin: Margin) -> Array:
        """A mask of the rows of u that a margin depends on."""
        names = self.problem.inputs(*self.problem.targets)
        return np.array([bool(self.problem.correlation) or name in names for name in self.problem.random])

    def varying(self, name: str) -> Array:
        """Which random variables have scatter and reach this limit state or system."""
        read, pairs = self.problem.inputs(name), zip(self.problem.random, self.joint.marginals, strict=True)
        return np.array([variable in read and not isinstance(marginal, Constant) for variable, marginal in pairs])

    def in_units(self, u: Array) -> dict[str, float]:
        return dict(zip(self.problem.random, self.joint.from_normal(u[:, None])[:, 0].tolist(), strict=True))

    def estimate(
        self, name: str, estimator: str, pf: float | None, interval: tuple[float, float] | None, **details: Any
    ) -> Estimate:
        """An estimate with its index and verdict. One that is not trusted gives no verdict either way."""
        beta = float(-ndtri(pf)) if pf and pf < 1 else None
        ruling = verdict(interval if details.get("trusted", True) else None, self.limit(name))
        if details.get("nan_count") and self.evaluator.counts_crashes(name):
            details["crashes"] = details.pop("nan_count")
        pf = None if pf is None else float(pf)
        return Estimate(pf, interval, beta, self.problem.targets[name], ruling, estimator, **details)

    def unknown(self, name: str, estimator: str = "none", note: str = TOO_FEW_CALLS) -> Estimate:
        """An estimate with no figure, and the reason."""
        return self.estimate(name, estimator, None, (0.0, 1.0), trusted=False, note=note)


# Yields (name, estimate) for the named limit states and systems; a later estimate replaces an earlier one.
Estimates = Iterator[tuple[str, Estimate]]
Estimator = Callable[[Task, Sequence[str]], Estimates]
