"""What the studies return. The fields are those of `--json`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from rbo_cli.estimators.estimate import Estimate
from rbo_cli.estimators.plain_sample import RuledOut
from rbo_cli.estimators.posterior import Moments
from rbo_cli.estimators.statistics.estimate import ConstraintVerdict, StatisticEstimate
from rbo_cli.estimators.statistics.spread import Spread
from rbo_cli.evaluation.evaluator import Components
from rbo_cli.events import Iteration
from rbo_cli.problem.problem import Problem
from rbo_cli.studies import gate
from rbo_cli.studies.presentable import Presentable
from rbo_cli.surrogates.checks.check import Probing

Status = Literal["converged", "infeasible", "unresolved", "stalled", "budget", "interrupted", "waiting"]
Design = Mapping[str, Any]  # a number, a list for a vector, or the name of a table's row


@dataclass(frozen=True)
class Calls:
    search: int
    check: int


@dataclass(frozen=True)
class Remaining:
    """Roughly what a run that stopped for time or calls would still need to reach its verdicts."""

    calls: int
    seconds: float | None  # of wall time, with the same workers; None where no call was timed


@dataclass(frozen=True, kw_only=True)
class Assessment(Presentable):
    """The failure probabilities of one design."""

    problem: str
    seed: int
    status: Status
    message: str  # what happened and, unless all is well, what to try
    design: Design
    cost: float | None
    limit_states: Mapping[str, Estimate]  # and systems
    calls: Calls
    tolerance: float = 0.0
    notes: tuple[str, ...] = ()  # every Note of the run
    given_probability: float | None = None  # of what the file says has held; None with measurements
    posterior: Mapping[str, Moments | list[Moments]] | None = None  # of each random variable, given that
    cost_interval: tuple[float, float] | None = None  # 95%, where the cost is estimated
    cost_parts: Mapping[str, float] = field(default_factory=dict)  # its terms, where it holds statistics
    statistics: Mapping[str, StatisticEstimate] = field(default_factory=dict)  # that the cost and the constraints read
    constraints: Mapping[str, ConstraintVerdict] = field(default_factory=dict)  # those that hold statistics
    outputs: Mapping[str, Spread] = field(default_factory=dict)  # which set no target
    cost_doubt: str = ""  # why a cost that holds statistics cannot be vouched for
    broken: tuple[str, ...] = ()  # the bounds and the other constraints that the design breaks, where they are judged
    probing: Probing | None = None  # of a slow model, where a figure rests on a surrogate
    plain_sample: RuledOut | None = None  # that the figures survived, where they rest on a search for regions
    rows: Mapping[str, Mapping[str, float]] = field(default_factory=dict)  # the columns read of each chosen row
    labels: Mapping[str, str] = field(default_factory=dict)  # of vectors' elements
    costs: Mapping[str, float] = field(default_factory=dict)  # where the file has two
    worst_cases: Mapping[str, Mapping[str, float]] = field(default_factory=dict)  # of costs, constraints and bounds
    to_settle: Remaining | None = None
    journal: str | None = None  # where the models' calls are kept
    next_command: str | None = None  # from the command line only: the one that goes on where this run stopped
    subject: Problem | None = field(default=None, repr=False, compare=False)  # for the page, never in JSON

    @property
    def trusted(self) -> bool:
        states, figures = self.limit_states.values(), self.statistics.values()
        return all(each.trusted for each in states) and all(each.trusted for each in figures) and not self.cost_doubt

    @property
    def exit_code(self) -> int:
        """It is 0 only if the run finished, every requirement was shown met, and every figure is trusted."""
        described = bool(self.outputs) and all(each.estimated for each in self.outputs.values())
        return gate.exit_code(self.status, self, described)


@dataclass(frozen=True)
class RunnerUp:
    """Another combination of sizes that meets the targets on the search's model, and has failed no check."""

    design: Design
    cost: float
    checked: bool = False  # a check on fresh samples showed it to meet them


@dataclass(frozen=True)
class Optimum:
    """A local optimum that some of the starts reached. Only the solution's own design has been checked."""

    design: Design
    cost: float
    starts: int


@dataclass(frozen=True, kw_only=True)
class Solution(Assessment):
    """The design that a search found, with its check."""

    method: str
    history: tuple[Iteration, ...]
    margin: float = 0.0  # the share by which the search aimed under the targets
    margin_cost: float | None = None  # where the margin was widened: roughly what that added to the cost
    active: tuple[str, ...] = ()  # the limit states, bounds ("t at its upper bound") and constraints that bind
    stricter_cost: float | None = None  # roughly the cost with every target ten times smaller
    optima: tuple[Optimum, ...] = ()  # with several starts, cheapest first
    runners_up: tuple[RunnerUp, ...] = ()  # cheapest first
    proven: bool | None = None  # with sizes to choose: whether no combination is cheaper, on the search's model
    surrogate: Components | None = field(default=None, repr=False, compare=False)  # kriging's; for plots, never in JSON


@dataclass(frozen=True)
class Published:
    mean_error: float
    mean_full_evaluations: float


@dataclass(frozen=True)
class Alone:
    """A method's means with no pilot."""

    mean_error: float
    mean_full_evaluations: float
    converged: int


@dataclass(frozen=True)
class Row:
    """One method's means over the repeats."""

    method: str
    samples: int
    constants: Mapping[str, float]
    repeats: int
    mean_error: float
    mean_full_evaluations: float
    mean_pf_ratio: float
    mean_seconds: float
    converged: int  # how many of the repeats
    reference: Design  # the design from which errors are measured
    paper: Published | None = None
    alone: Alone | None = None


@dataclass(frozen=True)
class Comparison(Presentable):
    problem: str
    seed: int
    sampler: str
    rows: tuple[Row, ...]
    interrupted: bool = False  # the rows then hold the repeats that had finished
    notes: tuple[str, ...] = ()
    pilot: bool = True  # when False, the rows' own figures are those of `alone`

    @property
    def exit_code(self) -> int:
        return 130 if self.interrupted else 0


@dataclass(frozen=True)
class SweepPoint:
    value: float
    solution: Assessment  # a Solution, unless the design is held. In JSON, its fields stand beside `value`


@dataclass(frozen=True)
class Sweep(Presentable):
    problem: str
    seed: int
    parameter: str  # "max_pf", or a constant's name
    points: tuple[SweepPoint, ...] = field(default=())
    next_command: str | None = None  # as for an Assessment

    @property
    def held(self) -> bool:
        return not all(isinstance(point.solution, Solution) for point in self.points)

    @property
    def calls(self) -> Calls:
        spent = [point.solution.calls for point in self.points]
        return Calls(sum(calls.search for calls in spent), sum(calls.check for calls in spent))

    @property
    def exit_code(self) -> int:
        return max(point.solution.exit_code for point in self.points)


@dataclass(frozen=True)
class CaseResult:
    """What became of one row. In JSON, the fields of its `result` stand beside `name` and `exit_code`."""

    name: str
    exit_code: int
    message: str
    result: Assessment | None = None  # None for a row that could not be run, or was not begun


@dataclass(frozen=True)
class CaseResults(Presentable):
    """A study of every row of `cases`, in the table's order."""

    problem: str
    seed: int  # from which each row's own is made
    study: str  # "solve" or "reliability"
    cases: tuple[CaseResult, ...]
    subject: Problem = field(repr=False, compare=False)  # with the table, for CSV and the page; never in JSON

    @property
    def calls(self) -> Calls:
        spent = [case.result.calls for case in self.cases if case.result]
        return Calls(sum(calls.search for calls in spent), sum(calls.check for calls in spent))

    @property
    def exit_code(self) -> int:
        return max(case.exit_code for case in self.cases)


@dataclass(frozen=True, kw_only=True)
class Front(Sweep):
    """A sweep between two costs. Its points are numbered, and those that did not pass come last."""

    costs: tuple[str, ...]
    spent: Calls  # also on solves that added no point; JSON has it as `calls`

    @property
    def calls(self) -> Calls:
        return self.spent
