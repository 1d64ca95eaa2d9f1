"""The one interface of the solvers: a Search and a start in, trials out as they happen, and an Outcome at the end."""

from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, TypeVar

import numpy as np

from rbo_cli.estimators.points import Sobol, generator
from rbo_cli.estimators.proposal import Proposal
from rbo_cli.estimators.reweighting import Pool
from rbo_cli.evaluation.evaluator import Evaluator, Members
from rbo_cli.events import Observer, ignore
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.margins import Margin
from rbo_cli.problem.problem import Problem
from rbo_cli.solvers.model import Model, probability
from rbo_cli.solvers.space import Space


@dataclass(frozen=True, eq=False)
class WarmStart:
    """What one search has learnt that another can start from, on the same problem with the same or other targets."""

    # For each target and branch: a proposal for the lowest share θ of its g, and that θ.
    tails: Mapping[tuple[str, Margin], tuple[Proposal, float]] = field(default_factory=dict)
    curvature: Array | None = None  # of the pilot's constraints
    pool: Pool | None = None  # failing samples, if no design variable moves the failure region
    surrogate: Members | None = None  # of the limit states

    def for_other_constants(self) -> "WarmStart":
        """Other constants make other limit states. Only the proposals hold: a poor one costs precision, not truth."""
        return WarmStart(self.tails)


@dataclass(frozen=True, eq=False)
class Search:
    evaluator: Evaluator  # its budget is the search's
    space: Space
    aims: Mapping[str, float]  # the failure probabilities to reach
    samples: int
    sampler: str
    seed: int
    path: tuple[int, ...] = ()  # picks the random streams
    batch: int = 1
    earlier: Callable[[], tuple[Array, Array, Array]] | None = None  # x, z and members of calls that other runs made
    observer: Observer = ignore
    pilot: bool = True  # without it, the paper's methods do all the work themselves
    warm: WarmStart = WarmStart()
    margin: float = 0.0  # the share by which the aims lie under the limits
    refused: tuple[Array, ...] = ()  # designs that have failed a check

    @property
    def problem(self) -> Problem:
        return self.evaluator.problem

    def rng(self, *path: int) -> np.random.Generator:
        return generator(self.seed, *self.path, *path)

    def branch(self, *path: int) -> "Search":
        return replace(self, path=(*self.path, *path))

    def uniform(self, rng: np.random.Generator, count: int) -> Array:
        """The sampler's points, for a `Proposal` to draw with."""
        size = len(self.problem.random)
        return rng.uniform(1e-16, 1, (size, count)) if self.sampler == "mc" else Sobol(rng, size).uniform(count)

    def aim(self, names: Sequence[str]) -> Array:
        return np.array([self.aims[name] for name in names])

    def probabilities(self, names: Sequence[str], c: Array) -> dict[str, float]:
        """What rows of constraint values say of each limit state and system."""
        pairs = sorted(zip(probability(np.nan_to_num(c, nan=np.inf), self.aim(names)).tolist(), names, strict=True))
        return dict.fromkeys(self.aims, 0.0) | {name: pf for pf, name in pairs}


@dataclass(frozen=True, eq=False)
class Trial:
    phase: str
    x: Array
    pf: Mapping[str, float]
    accepted: bool
    radius: float | None = None
    widths: Array | None = None
    cost: float | None = None


@dataclass(frozen=True, eq=False)
class Outcome:
    status: Literal["converged", "infeasible", "stalled"]
    x: Array
    model: Model  # the last one, with which a check's finding can be turned into a move
    prices: Array  # the cost of one unit of each of its rows
    warm: WarmStart = WarmStart()  # what the search was given, with what it learnt put in
    space: Space | None = None  # in which later moves must be made, if not in the search's


Yielded, Result = TypeVar("Yielded"), TypeVar("Result")
Trials = Generator[Trial, None, Outcome]
Solver = Callable[[Search, Array], Trials]


def finish(trials: Generator[Yielded, None, Result], watch: Callable[[Yielded], None] = lambda trial: None) -> Result:
    while True:
        try:
            watch(next(trials))
        except StopIteration as end:
            return end.value
