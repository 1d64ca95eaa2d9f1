"""Differential evolution (Storn and Price) on a coarse reduced-sample model, for optima that no few moves lead to.

A smaller count, say, pays only if every section changes with it. Differences between good designs hold such joint
changes. Each member breeds only with its neighbours on a ring, so that several regions are searched to the end.
"""

from dataclasses import dataclass

import numpy as np

from rbo_cli.problem.arrays import Array
from rbo_cli.solvers.discrete.options import OptionSet, Stock, assembled, option_sets_of
from rbo_cli.solvers.fixed_sample.reduced_sample import ReducedSampleModel
from rbo_cli.solvers.trust_region.elastic import RULED_OUT

SMALLEST_POPULATION, LARGEST_POPULATION = 32, 256  # members of the population
GENERATIONS = 100
EVALUATED = 0.5  # about the share of trials that are cheaper than their parents, and so cost calls
NEIGHBOURS = 4  # on each side
CROSSOVER, MUTATION = 0.8, 0.4  # chances for each variable
FACTORS = 0.3, 1.0  # on a difference
LONGEST_JUMP, SHORTEST_JUMP = 0.4, 0.05  # of a mutation: as a share of all the options, and as a share of that
EQUAL = 0.3  # in the rows' units: near enough to an equality, for continuous variables to do the rest


@dataclass(frozen=True, eq=False)
class Population:
    """The last generation of an evolution, with each member's cost and violation."""

    designs: Array  # the best first
    costs: Array
    excess: Array
    tried: int  # designs in all generations


def evolved(reduced: ReducedSampleModel, stock: Stock, x: Array, calls: float, rng: np.random.Generator) -> Population:
    """Returns a population that was bred from x and random designs, for about `calls` calls."""
    option_sets = option_sets_of(stock, reduced.space, x)
    trials = calls / max(reduced.readings.size, 1) / EVALUATED
    size = int(np.clip(2 * trials / GENERATIONS, SMALLEST_POPULATION, LARGEST_POPULATION))
    generations = int(min(trials / size, GENERATIONS))

    places = np.array([_spread(option_set, size, rng) for option_set in option_sets])
    places[:, 0] = [option_set.place(x) for option_set in option_sets]
    costs, excess = _judged(reduced, stock, assembled(option_sets, places), np.full(size, np.inf))
    for _ in range(generations):
        children = _bred(option_sets, places, rng)
        to_beat = np.where(excess > 0, np.inf, costs)
        to_beat[(children == places).all(axis=0)] = -np.inf  # a copy of its parent is worth no call
        own_costs, own_excess = _judged(reduced, stock, assembled(option_sets, children), to_beat)
        wins = (own_excess < excess) | ((own_excess == excess) & (own_costs < costs))
        places[:, wins], costs[wins], excess[wins] = children[:, wins], own_costs[wins], own_excess[wins]
    order = np.lexsort((costs, excess))
    return Population(assembled(option_sets, places[:, order]), costs[order], excess[order], size * (generations + 1))


def _spread(option_set: OptionSet, size: int, rng: np.random.Generator) -> Array:
    """Returns a stratified sample of the option set's places, in random order."""
    return ((rng.permutation(size) + rng.random(size)) / size * option_set.count).astype(int)


def _bred(option_sets: list[OptionSet], places: Array, rng: np.random.Generator) -> Array:
    """Returns one child of each member: a neighbour plus a multiple of the difference of two others, mutated."""
    size = places.shape[1]
    base, plus, minus = (np.arange(size) + rng.integers(-NEIGHBOURS, NEIGHBOURS + 1, (3, size))) % size
    factor, children = rng.uniform(*FACTORS, size), places.copy()
    crossed = rng.random(places.shape) < CROSSOVER
    crossed[rng.integers(len(option_sets), size=size), np.arange(size)] = True
    jumps = (rng.random(places.shape) < MUTATION) * SHORTEST_JUMP ** rng.random(places.shape) * LONGEST_JUMP
    for option_set, child, cross, jump in zip(option_sets, children, crossed, jumps, strict=True):
        ranks = option_set.ranks[:, child]
        aim = ranks[:, base] + factor * (ranks[:, plus] - ranks[:, minus]) + jump * rng.standard_normal(ranks.shape)
        child[cross] = option_set.nearest(aim[:, cross])
    return children


def _judged(reduced: ReducedSampleModel, stock: Stock, designs: Array, to_beat: Array) -> tuple[Array, Array]:
    """Returns the designs' costs and violations.

    No call is spent on a design that the parts which need no calls already show to be no better than `to_beat`.
    """
    tolerance = 0 if stock.held.all() else EQUAL
    least, over = reduced.known(designs, tolerance)
    costs, excess = np.full(len(least), np.inf), np.where(over > 0, RULED_OUT + over, np.inf)
    if (open_ := (over == 0) & (least < to_beat)).any():
        table = reduced.table(designs[:, open_])
        costs[open_], excess[open_] = np.nan_to_num(table[0], nan=np.inf), reduced.excess(table, tolerance)
    return costs, excess
