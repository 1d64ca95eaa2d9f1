"""Sequential approximate optimization: optimize on a surrogate within move limits, train it there, and repeat."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rbo_cli.estimators.sampling.points import normal
from rbo_cli.evaluation.evaluator import Evaluator
from rbo_cli.events import ignore
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.expressions.system_function import SystemFunction, combine
from rbo_cli.solvers.extended import extended
from rbo_cli.solvers.search import Outcome, Search, Solver, Trial, Trials, WarmStart, finish
from rbo_cli.solvers.surrogate_based.move_limits import Move, roams
from rbo_cli.solvers.trust_region.local_model import MAY_BIND, constraint
from rbo_cli.solvers.trust_region.subproblem import settle, subproblem
from rbo_cli.surrogates.distribution import PREVIEW_POINTS
from rbo_cli.surrogates.learning.loop import Rule, learn
from rbo_cli.surrogates.surrogate import Surrogate

LOST = 0.99  # a probability above which a surrogate's gradient may be a mere wrinkle on a plateau of failure
WIDE_TAIL_RUNS = 4  # in many inputs each subset run takes a second, and a surrogate's gradients are a fair guide
LONGEST_CORRECTION = 0.05  # of each variable's scale
MOST_RECALLED = 100  # designs of the calls, among which a way back is sought


class SurrogateSearch(ABC):
    """A subclass says how to optimize on its kind of surrogate, and gives the rules that choose the calls."""

    phase: str
    most_rounds: int
    least_radius = 0.0  # of the move limits

    def __init__(self, surrogate: Surrogate, search: Search) -> None:
        self.surrogate, self.search = surrogate, search
        self.events = {name: search.problem.event(name) for name in search.targets}

    @classmethod
    def solve(cls, surrogate: Surrogate, search: Search, x: Array) -> Trials:
        calls_an_input = surrogate.training_set.batch / max(surrogate.training_set.dimension, 1)
        method, move, warm = cls(surrogate, search), Move.start(x, calls_an_input), WarmStart()
        learn(surrogate, search.evaluator, method.begin(move, search.rng(0)))
        for round_ in range(cls.most_rounds):
            rng = search.rng(2, round_)
            outcome = method.optimum(move, warm, rng)
            if (back := method._way_back(outcome)) is not None:
                move = move.back(back)
                outcome = method.optimum(move, WarmStart(), rng)
            yield method._trial(move, outcome)
            before, move, warm = move.x, move.to(search.space, outcome.x, cls.least_radius), outcome.warm
            if ending := learn(surrogate, search.evaluator, method.train(before, move, outcome, rng)):
                return ending
        return replace(outcome, status="stalled")

    @abstractmethod
    def begin(self, move: Move, rng: np.random.Generator) -> Rule[object]:
        """Up to a first fit."""

    @abstractmethod
    def optimum(self, move: Move, warm: WarmStart, rng: np.random.Generator) -> Outcome:
        """On the surrogate as it is, which costs no calls."""

    @abstractmethod
    def train(self, before: Array, move: Move, outcome: Outcome, rng: np.random.Generator) -> Rule[Outcome | None]:
        """A round of calls after the move from `before`, up to a new fit; or the outcome, if the search has ended."""

    def optimize(self, solver: Solver, move: Move, samples: int, warm: WarmStart, thorough: bool = False) -> Outcome:
        """Among few choices, a thorough search looks at them all."""
        search = self.search
        inner = replace(
            search.branch(1),
            evaluator=Evaluator(search.problem, self.surrogate),
            space=search.space if thorough and roams(search) else search.space.around(move.x, move.radius),
            thorough=thorough,
            samples=samples,
            sampler="auto",
            observer=ignore,
            pilot=True,
            warm=warm,
            tail_runs=WIDE_TAIL_RUNS if self.surrogate.wide else search.tail_runs,
        )
        return finish(extended(solver)(inner, move.x))

    def joint_targets(self, chance: float) -> dict[SystemFunction, float]:
        """Of each failure together with what is given, which has this chance."""
        return {self.events[name]: chance * target for name, target in self.search.targets.items()}

    def _way_back(self, outcome: Outcome) -> Array | None:
        """If a search ended where all fails: the nearest design of the calls at which most points pass, if any."""
        search, training_set = self.search, self.surrogate.training_set
        if max(search.probabilities(outcome.model.names, outcome.model(outcome.x)).values(), default=0) < LOST:
            return None
        _, firsts = np.unique(training_set.x, axis=1, return_index=True)
        nearest = firsts[np.argsort(training_set.distances(outcome.x)[firsts])]
        u = normal(search.rng(4), len(search.problem.random), PREVIEW_POINTS)
        for x in training_set.x.T[nearest[:: 1 + len(nearest) // MOST_RECALLED]]:
            components = self.surrogate.at(x)(u)
            passes = all(np.median(combine(event, components)) > 0 for event in self.events.values())
            if passes and (x == search.space.clip(x)).all() and not search.space.broken(x).any():
                return x
        return None

    def _trial(self, move: Move, outcome: Outcome) -> Trial:
        pf = self.search.probabilities(outcome.model.names, outcome.model(outcome.x))
        cost, widths = (
            (outcome.space or self.search.space).cost(outcome.x),
            move.radius * self.search.space.scale(move.x),
        )
        return Trial(self.phase, outcome.x, pf, True, move.radius, widths, cost)


def on_targets(
    search: Search, outcome: Outcome, move: Move, probabilities: Callable[[Array], dict[str, float]], steps: int
) -> Outcome:
    """The design moved to where finer probabilities than the search's own are on their tightened targets."""
    x, box = outcome.x, (outcome.space or search.space).around(move.x, move.radius)  # in which sizes stay as they are
    model = replace(outcome.model, widths=LONGEST_CORRECTION * search.space.scale(x))
    for _ in range(steps):
        pf = probabilities(x)
        c = dict(zip(pf, constraint(np.array([*pf.values()]), search.targets_of(list(pf))).tolist(), strict=True))
        model = model.calibrated(x, {name: value for name, value in c.items() if value > MAY_BIND})
        x = settle(box, model).x
    multipliers = subproblem(box, model).multipliers[: len(model.names)]
    return replace(outcome, x=x, model=model, multipliers=multipliers if multipliers.any() else outcome.multipliers)
