"""Find better combinations by mixed-integer programs, in which the effects of changing each variable alone add up."""

import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from math import inf
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from rbo_cli.problem.arrays import Array
from rbo_cli.running.system import system
from rbo_cli.solvers.design_space import Space
from rbo_cli.solvers.discrete.options import Combination, Stock, Tried
from rbo_cli.solvers.fixed_sample.reduced_sample import Candidate, ReducedSampleModel


class Neighbourhood(NamedTuple):
    """The moves that one mixed-integer program may combine."""

    reach: float  # of each move, as a share of the variable's scale; the next sizes are always in reach
    changes: float  # the most choices that change at once


# Effects add up best when they are small, or few.
NEIGHBOURHOODS = tuple(Neighbourhood(*pair) for pair in [(0.5, inf), (0.2, inf), (0.07, inf), (0, inf), (inf, 2)])
SHIFTS = np.array([0.005, 0.015, 0.04, 0.1, 0.2, 0.45])  # of a continuous variable's scale, to either side
PROPOSALS = 3  # in one neighbourhood
MOST_MOVES = 60
# At which a program stops: a share of the saving, and a count that no clock can change.
OPTIMALITY_GAP, NODES = 0.02, 500
STDOUT = 1
CAP = 1e4  # on an effect, in the rows' units: larger ones only spoil the program's scaling


def explore(reduced: ReducedSampleModel, stock: Stock, centre: Candidate, tried: Tried) -> None:
    """Moves to better combinations until no neighbourhood holds one, and adds all that it meets to `tried`."""
    first = 0
    for _ in range(MOST_MOVES):
        effects = Effects(reduced, stock, centre.x)
        for turn in range(len(NEIGHBOURHOODS)):
            place = (first + turn) % len(NEIGHBOURHOODS)
            if better := _better(effects, NEIGHBOURHOODS[place], centre, tried):
                centre, first = better, place
                break
        else:
            return


def _better(effects: "Effects", neighbourhood: Neighbourhood, centre: Candidate, tried: Tried) -> Candidate | None:
    """Returns a combination in the neighbourhood that beats the centre, or None.

    Each proposal that fails tightens the rows by what the sum of effects left out, as a second-order correction does.
    """
    reduced, stock = effects.reduced, effects.stock
    caution = np.zeros(len(effects.base))
    for _ in range(PROPOSALS):
        proposal = effects.cheapest(neighbourhood, caution, tried)
        if proposal is None:
            return None
        x, predicted = proposal
        found = tried[stock.combination(x)] = reduced.optimum(x, stock.held)
        if found.rank < centre.rank:
            return found
        if (reduced.excess(predicted[:, None])[0], predicted[0]) >= centre.rank and stock.held.all():
            return None
        actual = np.nan_to_num(reduced.table(x[:, None])[:, 0], posinf=0, neginf=0)
        violated = (actual[1:] > 0) & ~reduced.space.equal
        left_out = (actual - predicted)[1:]
        caution[1:] = np.where(violated, (left_out + caution[1:]) / 2, caution[1:])
    return None


class Effects:
    """The change that each move of one variable makes to a design's table, which is its cost and then its rows.

    A move costs calls when it is first offered.
    """

    def __init__(self, reduced: ReducedSampleModel, stock: Stock, x: Array) -> None:
        self.reduced, self.stock, self.x = reduced, stock, x
        self.base = reduced.table(x[:, None])[:, 0]
        scale, here = Space(reduced.search.problem).scale(x), np.array(stock.combination(x))
        designs, owners, places, distances = [], [], [], []
        for owner, option_set in enumerate(stock.option_sets):
            others, far = option_set.others(x, scale)
            combinations = np.repeat(here[:, None], len(others), axis=1)
            combinations[owner] = others
            designs.append(stock.designs(x, combinations))
            owners += [owner] * len(others)
            places += others.tolist()
            distances += far.tolist()
        for owner, at in enumerate(np.flatnonzero(~stock.held), len(stock.option_sets)):
            shifts = np.concatenate([-SHIFTS, SHIFTS]) * scale[at]
            designs.append(reduced.space.clip(x + np.outer(shifts, np.arange(len(x)) == at)).T)
            designs[-1][stock.held] = x[stock.held, None]
            owners += [owner] * len(shifts)
            places += [-1] * len(shifts)
            distances += [0.0] * len(shifts)
        self.designs, self.here = np.hstack(designs), here
        self.owners, self.places, self.distances = np.array(owners), np.array(places), np.array(distances)
        self._changes = np.zeros((len(self.base), len(owners)))
        self._known = np.zeros(len(owners), dtype=bool)

    def cheapest(
        self, neighbourhood: Neighbourhood, caution: Array, tried: Collection[Combination]
    ) -> tuple[Array, Array] | None:
        """Returns the cheapest new design, or else the least infeasible, with its predicted table; or None.

        The unknowns are each move's share, which for a size or a row is 0 or 1, and then the largest violation.
        """
        offered = self._offered(neighbourhood.reach)
        if not (whole := self.places[offered] >= 0).any() or not np.isfinite(self.base).all():
            return None
        changes, owners, equal = self._changes[:, offered], self.owners[offered], self.reduced.space.equal
        room = -(self.base + caution)[1:]
        rows = np.clip(np.vstack([changes[1:], -changes[1:][equal]]), -CAP, CAP)
        rules = [
            LinearConstraint(_widened(rows, -1), ub=np.concatenate([room, -room[equal]])),
            LinearConstraint(_widened(owners == np.unique(owners)[:, None]), ub=1),
            LinearConstraint(_widened(whole[None]), ub=neighbourhood.changes),
            *self._novelty(offered, tried),
        ]
        costs = changes[0] / (np.median(np.abs(changes[0])) or np.abs(changes[0]).max() or 1)
        shares = _solved(np.append(costs, 0), rules, whole, 0)
        if shares is None and (room < 0).any() | (room[equal] != 0).any():
            shares = _solved(np.append(0 * costs, 1), rules, whole, inf)
        if shares is None:
            return None
        shares = np.where(whole, np.round(shares), shares)
        x = self.x + (self.designs[:, offered] - self.x[:, None]) @ shares
        x = np.where(self.stock.held, self.reduced.search.problem.nearest(x), self.reduced.space.clip(x))
        return x, self.base + changes @ shares

    def _offered(self, reach: float) -> Array:
        """Returns the indices of the moves within reach, after measuring the effects of the new ones."""
        wanted = self.distances <= reach
        if (new := wanted & ~self._known).any():
            self._changes[:, new] = self.reduced.table(self.designs[:, new]) - self.base[:, None]
            self._known |= new
        return np.flatnonzero(wanted & np.isfinite(self._changes).all(axis=0))

    def _novelty(self, offered: Array, tried: Collection[Combination]) -> list[LinearConstraint]:
        """Returns the cuts that exclude every combination that was tried.

        Each says that fewer than all of that combination's own moves are made, or that some other move is made too.
        """
        owners, places, whole = self.owners[offered], self.places[offered], self.places[offered] >= 0
        combinations = np.array([*tried, tuple(self.here)])
        own = whole & (combinations[:, np.where(whole, owners, 0)] == places)
        needed = (combinations != self.here).sum(axis=1)
        possible = own.sum(axis=1) == needed
        return [LinearConstraint(_widened((2.0 * own - whole)[possible]), ub=needed[possible] - 1)]


def _widened(rows: Array, last: float = 0.0) -> Array:
    """Returns the rows with one more column, for the largest violation."""
    return np.column_stack([rows, np.full(len(rows), last)])


def _solved(costs: Array, rules: list[LinearConstraint], whole: Array, violation: float) -> Array | None:
    """Returns each move's share at the optimum of the program, or None if it is infeasible."""
    bounds = Bounds(0, np.append(np.ones(len(whole)), violation))
    with _quiet():
        found = milp(
            costs,
            constraints=rules,
            integrality=np.append(whole, 0),
            bounds=bounds,
            options={"mip_rel_gap": OPTIMALITY_GAP, "node_limit": NODES},
        )
    return None if found.x is None else found.x[:-1]


@contextmanager
def _quiet() -> Iterator[None]:
    """Silences the standard output, where HiGHS prints a debugging line that would spoil `--json`."""
    try:
        kept = os.dup(STDOUT)
    except OSError:  # there is no standard output to spoil
        yield
        return
    try:
        with Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), STDOUT)
        yield
    finally:
        system.flush_c_streams()  # or the line would wait in C's buffer until the output is back
        os.dup2(kept, STDOUT)
        os.close(kept)
