"""Optimization on a surrogate: within move limits, since it holds only near the calls that it was fitted to."""

from dataclasses import dataclass, replace

import numpy as np

from rbo_cli.estimators.sampling.points import normal
from rbo_cli.estimators.task import Task
from rbo_cli.evaluation.evaluator import Evaluator
from rbo_cli.events import ignore
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.expressions.system_function import SystemFunction, combine
from rbo_cli.solvers.design_space import Space
from rbo_cli.solvers.discrete.options import Stock, option_sets_of, spread
from rbo_cli.solvers.extended import extended
from rbo_cli.solvers.fixed_sample.pilot import pilot
from rbo_cli.solvers.search import Outcome, Search, Solver, Trial, Trials, WarmStart, finish
from rbo_cli.surrogates.distribution import PREVIEW_POINTS, distribution_of
from rbo_cli.surrogates.surrogate import Surrogate

FIRST_RADIUS, LARGEST_RADIUS = 0.1, 0.3
GROW, SHRINK = 1.5, 0.6
FEW_CHOICES, FEW_COORDINATES = 4, 14  # over which a surrogate can hold across the bounds
ROAMING_CALLS = 4  # times the first calls that move limits need
NEXT_SIZE = 0.4  # the chance that a call has a neighbour of the design's size or row
STEADY = 0.5  # the cosine between two steps
LEAST_AMONG_SIZES = 0.08  # radius: under it the search would creep from each size to the next
RAREST_GIVEN, GIVEN_POINTS = 1e-9, 4096  # the least chance of a condition, and the points that measure it
SWING = 0.2  # of the squared radius: a step that undoes this much of the last one shows the limits too wide
LOST = 0.99  # a probability above which a surrogate's slope may be a mere wrinkle on a plateau of failure
MOST_RECALLED = 100  # designs of the calls, among which a way back is sought


@dataclass(frozen=True, eq=False)
class Move:
    """Where the last optimization on the surrogate led."""

    x: Array
    step: Array  # as a share of each variable's scale
    radius: float = FIRST_RADIUS  # for the next one
    held: bool = False  # the move limits stopped it, and not the problem; or it chose sizes that are new to the calls
    visited: tuple[Array, ...] = ()

    @classmethod
    def start(cls, x: Array) -> "Move":
        return cls(x, np.zeros(len(x)), visited=(x,))

    def to(self, space: Space, x: Array) -> "Move":
        box, step = space.around(self.x, self.radius), (x - self.x) / space.scale(self.x)
        stock, visited = Stock(space, x), (*self.visited, x)
        at_limit = ((x <= box.lower) | (x >= box.upper)) & (x > space.lower) & (x < space.upper)
        held = bool(at_limit[~stock.held].any()) or not any(stock.adjacent(x, other) for other in self.visited)
        radius = self._among_sizes(step, held) if stock.option_sets else self._continuous(step, held)
        return Move(x, step, radius, held, visited)

    def back(self, x: Array) -> "Move":
        return Move(x, 0 * self.step, SHRINK * self.radius, True, self.visited)

    def _continuous(self, step: Array, held: bool) -> float:
        if step @ self.step < -SWING * self.radius**2:
            return SHRINK * self.radius
        return min(GROW * self.radius, LARGEST_RADIUS) if held else self.radius

    def _among_sizes(self, step: Array, held: bool) -> float:
        """Some size nearly always goes to its limit, so only a steady direction shows the limits too narrow."""
        if held and step @ self.step >= STEADY * np.linalg.norm(step) * np.linalg.norm(self.step):
            return min(GROW * self.radius, LARGEST_RADIUS)
        return max(SHRINK * self.radius, LEAST_AMONG_SIZES)


def by_quantiles(search: Search, x: Array) -> Trials:
    """The pilot alone: quick, and as accurate as a surrogate is while it is still being learnt."""
    return (yield from pilot(search, x)).outcome


def optimize(
    solver: Solver,
    surrogate: Surrogate,
    search: Search,
    move: Move,
    samples: int,
    warm: WarmStart,
    thorough: bool = False,
) -> Outcome:
    """A search on the surrogate, which costs no calls. Among few choices, a thorough one looks at them all."""
    inner = replace(
        search.branch(1),
        evaluator=Evaluator(search.problem, surrogate),
        space=search.space if thorough and _roams(search) else search.space.around(move.x, move.radius),
        thorough=thorough,
        samples=samples,
        sampler="auto",
        observer=ignore,
        pilot=True,
        warm=warm,
    )
    return finish(extended(solver)(inner, move.x))


def way_back(surrogate: Surrogate, search: Search, outcome: Outcome) -> Array | None:
    """If a search ended where all fails: the nearest design of the calls at which most points pass, if there is one."""
    if max(search.probabilities(outcome.model.names, outcome.model(outcome.x)).values(), default=0) < LOST:
        return None
    training_set, events = surrogate.training_set, failure_events(search, outcome.x).values()
    _, firsts = np.unique(training_set.x, axis=1, return_index=True)
    nearest = firsts[np.argsort(training_set.distances(outcome.x)[firsts])]
    u = normal(search.rng(4), len(search.problem.random), PREVIEW_POINTS)
    for x in training_set.x.T[nearest[:: 1 + len(nearest) // MOST_RECALLED]]:
        components = surrogate.at(x)(u)
        passes = all(np.median(combine(event, components)) > 0 for event in events)
        if passes and (x == search.space.clip(x)).all() and not search.space.broken(x).any():
            return x
    return None


def failure_events(search: Search, x: Array) -> dict[str, SystemFunction]:
    """Each target's failure, together with what is given."""
    task = Task(search.evaluator, x, search.seed)
    return {name: task.event(name) for name in search.targets}


def chance_of_given(surrogate: Surrogate, x: Array, rng: np.random.Generator) -> float:
    """By the surrogate. A conditional target times this is the target of the failure event."""
    given = surrogate.problem.given
    if given is None:
        return 1.0
    return max(float(distribution_of(surrogate, x, given, RAREST_GIVEN, 0, GIVEN_POINTS, rng).below(0)), RAREST_GIVEN)


def trial(phase: str, search: Search, move: Move, outcome: Outcome) -> Trial:
    pf = search.probabilities(outcome.model.names, outcome.model(outcome.x))
    cost = (outcome.space or search.space).cost(outcome.x)
    return Trial(phase, outcome.x, pf, True, move.radius, move.radius * search.space.scale(move.x), cost)


def first_designs(search: Search, move: Move, cube: Array) -> Array:
    """From points of the unit cube: in the move limits, or across the bounds if the search will look at all choices."""
    if not _roams(search):
        box = search.space.around(move.x, move.radius)
        return designs_about(search, move.x, (box.lower - move.x)[:, None] + cube * (box.upper - box.lower)[:, None])
    return spread(option_sets_of(Stock(search.space, move.x), search.space, move.x), cube)


def first_count(search: Search) -> int:
    """How many times the usual first calls a search needs."""
    return ROAMING_CALLS if _roams(search) else 1


def designs_about(search: Search, x: Array, offsets: Array) -> Array:
    """(variables, points) that exist. Sizes are often further apart than the offsets, so some step to the next ones."""
    designs = search.problem.nearest(search.space.clip(x + offsets.T).T)
    rng, scale = search.rng(3, search.evaluator.calls), search.space.scale(x)
    for option_set in Stock(search.space, x).option_sets:
        places, distances = option_set.others(x, scale)
        if option_set.table:  # the rows' order means nothing
            designs[option_set.coordinates] = x[option_set.coordinates, None]
        stays = np.flatnonzero(designs[option_set.coordinates[0]] == x[option_set.coordinates[0]])
        steps = stays[rng.random(len(stays)) < NEXT_SIZE]
        designs[np.ix_(np.array(option_set.coordinates), steps)] = option_set.options[
            :, rng.choice(places[distances == 0], len(steps))
        ]
    return designs


def _roams(search: Search) -> bool:
    """A count and a section often pay only together, which move limits never let them show."""
    return 0 < len(search.problem.choices) <= FEW_CHOICES and len(search.problem.design) <= FEW_COORDINATES
