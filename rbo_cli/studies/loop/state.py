"""The values that a solve passes from step to step: what stays fixed, and what is known so far."""

from collections.abc import Generator, Mapping
from dataclasses import dataclass, field
from math import inf

import numpy as np

from rbo_cli.evaluation.evaluator import Evaluator
from rbo_cli.evaluation.session import Session
from rbo_cli.events import Iteration
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.problem import Problem
from rbo_cli.solvers import Stage
from rbo_cli.solvers.design_space import Space
from rbo_cli.solvers.extended import without_statistics
from rbo_cli.solvers.search import Outcome, Strata, WarmStart
from rbo_cli.solvers.structure import targeted
from rbo_cli.studies.loop.check import MARGIN, Checked
from rbo_cli.studies.results import Remaining, Status
from rbo_cli.studies.setup.options import Notes
from rbo_cli.studies.setup.plan import Plan

SEARCH, CHECK, STARTS, STRICTER = range(4)  # random streams: the check never sees a point of the search


@dataclass(frozen=True, eq=False)
class Run:
    """What stays fixed throughout a solve."""

    problem: Problem
    plan: Plan
    session: Session
    notes: Notes
    # The bounds and the constraints that cost no calls. Its cost is 0 if the cost reads a statistic, such as a risk;
    # an outcome's own space has that cost.
    space: Space
    searching: Evaluator
    checking: Evaluator
    limits: Mapping[str, float]  # the targets with their tolerance: the lines that the verdicts are drawn at
    path: tuple[int, ...]  # picks the random streams

    @classmethod
    def of(cls, problem: Problem, plan: Plan, session: Session, notes: Notes, path: tuple[int, ...] = ()) -> "Run":
        """Returns a run with separate budgets for its searches and its checks."""
        searching = Evaluator(problem, session.components, plan.max_calls or inf)
        checking = Evaluator(problem, session.components, plan.check_calls or inf)
        limits = {name: min(pf * (1 + plan.tolerance), (1 + pf) / 2) for name, pf in targeted(problem).items()}
        space = Space(without_statistics(problem))
        return cls(problem, plan, session, notes, space, searching, checking, limits, path)

    def tightened(self, margin: float) -> dict[str, float]:
        """Returns the targets that a search aims at: each limit, less the share `margin` of it."""
        return {name: limit - margin * min(limit, 1 - limit) for name, limit in self.limits.items()}


@dataclass(frozen=True)
class Sampling:
    """What a problem asks of the search's points and of the check, whatever the method."""

    estimator: str | None = None
    strata: Strata | None = None
    margin: float = 0.0  # 0 leaves it to the check
    random_model: bool = False  # a model draws random numbers, so the check counts failures


@dataclass(frozen=True, eq=False)
class SolveState:
    """The best that is known. Whatever ends a run, its last solve state is the answer."""

    x: Array
    status: Status = "stalled"
    stages: tuple[Stage, ...] = ()  # empty until the method is chosen
    sampling: Sampling = field(default_factory=Sampling)
    stage_index: int = 0  # the place among the stages
    margin: float = MARGIN  # by which the search aims under the targets
    warm: WarmStart = field(default_factory=WarmStart)  # for the next search
    history: tuple[Iteration, ...] = ()
    optima: tuple[Outcome, ...] = ()  # one for each start, the best first
    outcome: Outcome | None = None  # of the search that led to the checked design
    checked: Checked | None = None  # the last that passed, or else the last
    refused: tuple[Checked, ...] = ()  # the checks that have failed on this stage
    runners_up: tuple[Checked, ...] = ()  # the checks of other combinations of sizes
    searches: int = 0
    checks: int = 0
    verdicts: int = 0  # checks that could be trusted: each has spent part of the run's risk
    stricter_cost: float | None = None  # with every target ten times smaller
    to_settle: Remaining | None = None  # if it stopped for want of calls or time

    @property
    def stage(self) -> Stage:
        return self.stages[self.stage_index]

    @property
    def safe(self) -> bool:
        """Whether the reported check showed every requirement met."""
        return self.checked is not None and self.checked.safe

    def failing_points(self, problem: Problem, x: Array) -> Array | None:
        """Returns the points where failed checks saw failure, so that nothing later loses a region that they found."""
        estimates = [estimate for checked in self.refused for estimate in checked.limit_states.values()]
        points = [[*each.failing_point.values()] for each in estimates if each.failing_point and each.verdict != "met"]
        return problem.joint(x).to_normal(np.array(points).T) if points else None


# A step of a solve yields each new solve state, so that none is lost to Ctrl-C or a spent budget, and returns its last.
Steps = Generator[SolveState, None, SolveState]
