"""Move limits, since a surrogate holds only near the calls that it was fitted to; and designs within them."""

from dataclasses import dataclass, replace

import numpy as np

from rbo_cli.problem.arrays import Array
from rbo_cli.solvers.design_space import Space
from rbo_cli.solvers.discrete.options import Stock, option_sets_of, spread
from rbo_cli.solvers.search import Search
from rbo_cli.solvers.trust_region.radius import FIRST_RADIUS, RadiusRule, turns

WRINKLE = 0.03  # of each variable's scale: networks' gradients are too rough to place a design more finely
SCATTER_IN_C = 1.5  # the change of ln P across the designs of a round's calls, over which a surrogate should hold
STEADY = 0.25  # a change of ln P from one round to the next, under which the design is at rest
AMPLE = 8  # calls for each input in one batch: about three times what the first limits need
LIMITS = RadiusRule(0.6, 1.5, largest=0.3)
AMONG_SIZES = replace(LIMITS, least=0.08)  # within less, the search would creep from each size to the next
FEW_CHOICES, FEW_COORDINATES = 4, 14  # over which a surrogate can hold across the bounds
ROAMING_CALLS = 4  # times the first calls that move limits need
NEXT_SIZE = 0.4  # the chance that a call has a neighbour of the design's size or row
SAME_DIRECTION = 0.5  # the cosine between two steps that go the same way
SWING = 0.2  # of the squared radius: a step that undoes this much of the last one shows the limits too wide


@dataclass(frozen=True, eq=False)
class Move:
    """Where the last optimization on the surrogate led."""

    x: Array
    step: Array  # as a share of each variable's scale
    radius: float = FIRST_RADIUS  # for the next one
    held: bool = False  # the move limits stopped it, and not the problem; or it chose sizes that are new to the calls
    visited: tuple[Array, ...] = ()

    @classmethod
    def start(cls, x: Array, calls_an_input: float = 0) -> "Move":
        """Returns the first move. A large batch fills wide limits at no further cost, and saves rounds."""
        return cls(x, np.zeros(len(x)), LIMITS.largest if calls_an_input >= AMPLE else FIRST_RADIUS, visited=(x,))

    def to(self, space: Space, x: Array, least: float) -> "Move":
        box, step = space.around(self.x, self.radius), (x - self.x) / space.scale(self.x)
        stock, visited = Stock(space, x), (*self.visited, x)
        at_limit = ((x <= box.lower) | (x >= box.upper)) & (x > space.lower) & (x < space.upper)
        held = bool(at_limit[~stock.held].any()) or not any(stock.adjacent(x, other) for other in self.visited)
        radius = self._among_sizes(step, held) if stock.option_sets else self._continuous(step, held)
        # Under the least radius the steps only swing, so the limits hold back no progress.
        return Move(x, step, max(radius, least), held and radius >= least, visited)

    def back(self, x: Array) -> "Move":
        return Move(x, 0 * self.step, LIMITS.after(self.radius, setbacks=1), True, self.visited)

    def _continuous(self, step: Array, held: bool) -> float:
        return LIMITS.after(self.radius, setbacks=turns(step, self.step, SWING * self.radius**2), held_back=held)

    def _among_sizes(self, step: Array, held: bool) -> float:
        """Returns the next radius. Some size always goes to its limit, so only a steady direction widens the limits."""
        steady = held and step @ self.step >= SAME_DIRECTION * np.linalg.norm(step) * np.linalg.norm(self.step)
        return AMONG_SIZES.after(self.radius, setbacks=not steady, held_back=True)


def first_designs(search: Search, move: Move, cube: Array) -> Array:
    """Returns designs from points of the unit cube: in the move limits, or across the bounds if the search `roams`."""
    if not roams(search):
        box = search.space.around(move.x, move.radius)
        return designs_about(search, move.x, (box.lower - move.x)[:, None] + cube * (box.upper - box.lower)[:, None])
    return spread(option_sets_of(Stock(search.space, move.x), search.space, move.x), cube)


def first_count(search: Search) -> int:
    """Returns how many times the usual first calls a search needs."""
    return ROAMING_CALLS if roams(search) else 1


def designs_about(search: Search, x: Array, offsets: Array) -> Array:
    """Returns designs that exist. Sizes are often further apart than the offsets, so some step to the next ones."""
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


def roams(search: Search) -> bool:
    """Returns whether the choices are few enough to try them all. A count and a section often pay only together."""
    return 0 < len(search.problem.choices) <= FEW_CHOICES and len(search.problem.design) <= FEW_COORDINATES
