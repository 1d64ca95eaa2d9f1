"""Sequential approximate optimization: optimize on a surrogate within move limits, train it there, and repeat."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Self

import numpy as np

from rbo_cli.estimators.sampling.points import normal
from rbo_cli.evaluation.evaluator import Evaluator
from rbo_cli.events import ignore
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.expressions.system_function import SystemFunction, combine
from rbo_cli.solvers.extended import extended
from rbo_cli.solvers.fixed_sample.loop import Reached, Round, in_rounds
from rbo_cli.solvers.importance_sampler import LIKELIEST
from rbo_cli.solvers.search import Outcome, Search, Solver, Trial, Trials, WarmStart, finish
from rbo_cli.solvers.surrogate_based.move_limits import Move, roams
from rbo_cli.surrogates.distribution import PREVIEW_POINTS
from rbo_cli.surrogates.learning.loop import Rule, learn
from rbo_cli.surrogates.surrogate import Surrogate

WIDE_TAIL_RUNS = 4  # in many inputs each subset run takes a second, and a surrogate's gradients are a fair guide
MOST_RECALLED = 100  # designs of the calls, among which a way back is sought


class SurrogateSearch(ABC):
    """A subclass says how to optimize on its kind of surrogate, and gives the rules that choose the calls."""

    phase: str
    most_rounds: int
    least_radius = 0.0  # of the move limits

    def __init__(self, surrogate: Surrogate, search: Search, x: Array) -> None:
        self.surrogate, self.search, training_set = surrogate, search, surrogate.training_set
        self.events = {name: search.problem.event(name) for name in search.targets}
        self._move = Move.start(x, training_set.batch / max(training_set.dimension, 1))
        self._warm, self._round, self._rng = WarmStart(), 0, search.rng(0)
        self._outcome: Outcome
        self._ending: Outcome | None = None

    @classmethod
    def solve(cls, surrogate: Surrogate, search: Search, x: Array) -> Trials:
        """Yields a trial for each round, and returns the outcome. The points that a round draws are true calls."""
        method = cls(surrogate, search, x)
        learn(surrogate, search.evaluator, method.begin(method._move, method._rng))
        yield from in_rounds(method, cls._descend, cls.most_rounds)
        return method._ending or replace(method._outcome, status="stalled")

    def _descend(self) -> Round:
        self._rng = self.search.rng(2, self._round)
        self._outcome = self.optimum(self._move, self._warm, self._rng)
        if (back := self._way_back(self._outcome)) is not None:
            self._move = self._move.back(back)
            self._outcome = self.optimum(self._move, WarmStart(), self._rng)
        yield self._trial(self._move, self._outcome)
        return Reached(self._outcome.x, optimum=True)

    def following(self, reached: Reached) -> Self | None:
        """Trains the surrogate where the descent ended, and returns None if that has ended the search."""
        before, outcome = self._move.x, self._outcome
        self._move = self._move.to(self.search.space, reached.x, self.least_radius)
        self._warm, self._round = outcome.warm, self._round + 1
        self._ending = learn(self.surrogate, self.search.evaluator, self.train(before, self._move, outcome, self._rng))
        return None if self._ending else self

    @abstractmethod
    def begin(self, move: Move, rng: np.random.Generator) -> Rule[object]:
        """Returns the rule for the calls up to a first fit."""

    @abstractmethod
    def optimum(self, move: Move, warm: WarmStart, rng: np.random.Generator) -> Outcome:
        """Returns the optimum on the surrogate as it is, which costs no calls."""

    @abstractmethod
    def train(self, before: Array, move: Move, outcome: Outcome, rng: np.random.Generator) -> Rule[Outcome | None]:
        """Returns the rule for the calls after the move from `before`. It gives the outcome if the search has ended."""

    def optimize(self, solver: Solver, move: Move, samples: int, warm: WarmStart, thorough: bool = False) -> Outcome:
        """Returns a solver's outcome on the surrogate, in the move limits. A thorough one tries all of few choices."""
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
        """Returns the target of each failure together with what is given, which has this chance."""
        return {self.events[name]: chance * target for name, target in self.search.targets.items()}

    def _way_back(self, outcome: Outcome) -> Array | None:
        """Returns the nearest design of the calls at which most points pass, if the search ended where all fail.

        A surrogate's gradient there may be a mere wrinkle on a plateau.
        """
        search, training_set = self.search, self.surrogate.training_set
        if max(search.probabilities(outcome.model.names, outcome.model(outcome.x)).values(), default=0) < LIKELIEST:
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
