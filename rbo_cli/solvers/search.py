"""The one interface of the solvers: a Search and a start in, trials out as they happen, and an Outcome at the end."""

from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, TypeVar

import numpy as np

from rbo_cli.estimators.sampling.mixtures import Proposal
from rbo_cli.estimators.sampling.points import generator
from rbo_cli.estimators.sampling.reweighting import Pool
from rbo_cli.evaluation.evaluator import Evaluator
from rbo_cli.events import Observer, ignore
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.expressions.system_function import FEW_BRANCHES
from rbo_cli.problem.problem import Problem
from rbo_cli.solvers.design_space import Space
from rbo_cli.solvers.failure_events import Events, Row
from rbo_cli.solvers.trust_region.local_model import LocalModel, probability

SAMPLES = 10_000  # N, the calls of one full evaluation, unless the user says otherwise; it is the paper's

# Where no proposal fits, a tail's points are picked from a subset run or from a plain count. A noisy model's count is
# one that does not repeat.
Strata = Literal["subset", "counted", "noisy"]

PILOT = "pilot"  # the phase of a pilot's trials


@dataclass(frozen=True, eq=False)
class WarmStart:
    """What one search has learnt that another can start from, on the same problem with the same or other targets."""

    # For each target and branch: a proposal for the lowest share θ of its g, and that θ.
    tails: Mapping[Row, tuple[Proposal, float]] = field(default_factory=dict)
    curvature: Array | None = None  # of the pilot's constraints
    pool: Pool | None = None  # failing samples, if no design variable moves the failure region
    statistics: Sequence[Any] = ()  # the groups of a fixed sample's statistics, with their points

    def for_other_constants(self) -> "WarmStart":
        """Returns only the proposals, which hold for other limit states too: a poor one costs precision, not truth."""
        return WarmStart(self.tails)


@dataclass(frozen=True, eq=False)
class Search:
    evaluator: Evaluator  # its budget is the search's
    space: Space
    targets: Mapping[str, float]  # the failure probabilities to reach
    samples: int
    sampler: str
    seed: int
    path: tuple[int, ...] = ()  # picks the random streams
    observer: Observer = ignore
    pilot: bool = True  # without it, the paper's methods do all the work themselves
    warm: WarmStart = WarmStart()
    thorough: bool = True  # False asks for a quick, rough answer
    margin: float = 0.0  # the share by which the tightened targets lie under the limits
    strata: Strata | None = None
    # Under `given`: whether each row is a failure together with the condition, which is smooth where the design moves
    # that. Otherwise the points at which the condition fails are left out, which holds further from their own design.
    jointly: bool = True
    tail_runs: int = 2 * FEW_BRANCHES  # of more tails than this, each is taken to lie where its gradient leads
    refused: tuple[Array, ...] = ()  # designs that have failed a check
    suspects: Array | None = None  # standard normal points at which earlier calls saw failure, or something odd

    @property
    def problem(self) -> Problem:
        return self.evaluator.problem

    @property
    def events(self) -> Events:
        return Events.of(self.problem, tuple(self.targets), self.jointly)

    def rng(self, *path: int) -> np.random.Generator:
        return generator(self.seed, *self.path, *path)

    def branch(self, *path: int) -> "Search":
        return replace(self, path=(*self.path, *path))

    def targets_of(self, names: Sequence[str]) -> Array:
        return np.array([self.targets[name] for name in names])

    def probabilities(self, names: Sequence[str], c: Array) -> dict[str, float]:
        """Returns what rows of constraint values say of each limit state and system."""
        pairs = sorted(
            zip(probability(np.nan_to_num(c, nan=np.inf), self.targets_of(names)).tolist(), names, strict=True)
        )
        return dict.fromkeys(self.targets, 0.0) | {name: pf for pf, name in pairs}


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
class Selection:
    """How a design's sizes and rows compare with the others that the search tried."""

    proven: bool  # every combination was tried or ruled out, on the search's model
    runners_up: tuple[tuple[Array, float], ...]  # the next cheapest designs, with their costs
    bolder: "Outcome | None" = None  # a cheaper one that lies between the tightened targets and the limits


@dataclass(frozen=True, eq=False)
class Outcome:
    status: Literal["converged", "infeasible", "stalled"]
    x: Array
    model: LocalModel  # the last one, with which a check's finding can be turned into a move
    multipliers: Array  # the cost of one unit of each of its rows
    warm: WarmStart = WarmStart()  # what the search was given, with what it learnt put in
    space: Space | None = None  # in which later moves must be made, if not in the search's
    selection: Selection | None = None


Yielded = TypeVar("Yielded")
Result = TypeVar("Result")
Trials = Generator[Trial, None, Outcome]
Solver = Callable[[Search, Array], Trials]


def finish(trials: Generator[Yielded, None, Result], watch: Callable[[Yielded], None] = lambda trial: None) -> Result:
    """Returns a generator's result, once `watch` has seen all that it yields."""
    while True:
        try:
            watch(next(trials))
        except StopIteration as end:
            return end.value
