"""Optimization on a surrogate: within move limits, since it holds only near the calls that it was fitted to."""

from dataclasses import dataclass, replace

import numpy as np

from rbo_cli.estimators.task import Task
from rbo_cli.evaluation.evaluator import Evaluator
from rbo_cli.events import ignore
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.margins import Margin
from rbo_cli.solvers.pilot import pilot
from rbo_cli.solvers.search import Outcome, Search, Solver, Trial, Trials, WarmStart, finish
from rbo_cli.solvers.space import Space
from rbo_cli.surrogates.surface import survey
from rbo_cli.surrogates.surrogate import Surrogate

FIRST_RADIUS, LARGEST_RADIUS = 0.1, 0.3
GROW, SHRINK = 1.5, 0.6
RAREST_GIVEN = 1e-9
SWING = 0.2  # of the squared radius: a step that undoes this much of the last one shows the limits too wide


@dataclass(frozen=True, eq=False)
class Move:
    """Where the last optimization on the surrogate led."""

    x: Array
    step: Array  # as a share of each variable's scale
    radius: float = FIRST_RADIUS  # for the next one
    held: bool = False  # the move limits stopped it, and not the problem

    @classmethod
    def start(cls, x: Array) -> "Move":
        return cls(x, np.zeros(len(x)))

    def to(self, space: Space, x: Array) -> "Move":
        box, step = space.around(self.x, self.radius), (x - self.x) / space.scale(self.x)
        held = bool((((x <= box.lower) | (x >= box.upper)) & (x > space.lower) & (x < space.upper)).any())
        if step @ self.step < -SWING * self.radius**2:
            return Move(x, step, SHRINK * self.radius, held)
        return Move(x, step, min(GROW * self.radius, LARGEST_RADIUS) if held else self.radius, held)


def by_quantiles(search: Search, x: Array) -> Trials:
    """The pilot alone: quick, and as accurate as a surrogate is while it is still being learnt."""
    return (yield from pilot(search, x)).outcome


def optimize(
    solver: Solver, surrogate: Surrogate, search: Search, move: Move, samples: int, warm: WarmStart
) -> Outcome:
    """A search on the surrogate, which costs no calls."""
    inner = replace(
        search.branch(1),
        evaluator=Evaluator(search.problem, surrogate),
        space=search.space.around(move.x, move.radius),
        samples=samples,
        sampler="auto",
        observer=ignore,
        pilot=True,
        warm=warm,
    )
    return finish(solver(inner, move.x))


def failure_events(search: Search, x: Array) -> dict[str, Margin]:
    """Each target's failure, together with what is given."""
    task = Task(search.evaluator, x, search.seed)
    return {name: task.margin(name) for name in search.aims}


def chance_of_given(surrogate: Surrogate, x: Array, rng: np.random.Generator) -> float:
    """By the surrogate. A conditional aim times this is the aim of the failure event."""
    given = surrogate.problem.given
    if given is None:
        return 1.0
    return max(float(survey(surrogate, x, given, RAREST_GIVEN, 0, 4096, rng).below(0)), RAREST_GIVEN)


def trial(phase: str, search: Search, move: Move, outcome: Outcome) -> Trial:
    pf = search.probabilities(outcome.model.names, outcome.model(outcome.x))
    return Trial(phase, outcome.x, pf, True, move.radius, move.radius * search.space.scale(move.x))


def designs_about(search: Search, x: Array, offsets: Array) -> Array:
    """(variables, points): every design at which a surrogate's search calls the model comes from here."""
    return search.space.clip(x + offsets.T).T
