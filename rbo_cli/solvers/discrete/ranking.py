"""The descents of the search among stock sizes, on the reduced-sample model of each round's sample."""

from collections.abc import Generator
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from rbo_cli.estimators.conditional import implausible
from rbo_cli.estimators.statistics.appraisal import statistics_in
from rbo_cli.problem.arrays import Array
from rbo_cli.solvers.design_space import Space
from rbo_cli.solvers.discrete.differential_evolution import evolved
from rbo_cli.solvers.discrete.enumeration import try_all
from rbo_cli.solvers.discrete.local_search import explore
from rbo_cli.solvers.discrete.options import NEXT_OPTIONS, Combination, Stock, Tried
from rbo_cli.solvers.fixed_sample.loop import MOST_ROUNDS, Reached, in_rounds
from rbo_cli.solvers.fixed_sample.reduced_sample import Candidate, ReducedSampleModel
from rbo_cli.solvers.fixed_sample.sample import FixedSample
from rbo_cli.solvers.global_search.screening import CONTENDERS, LEAST_SAVING, SAME_DESIGN, apart
from rbo_cli.solvers.search import Search, Trial
from rbo_cli.solvers.trust_region.local_model import LEVEL, NEAR

ROUGH_ROUNDS = 2  # of a search that is not thorough
# Of the margin, by which a combination may miss its tightened targets on its own reduced-sample model: the next try
# would gain less.
LEEWAY = 0.2
CLOSE_CALLS = 2
# Where the design moves what is given: the joint moves of two choices that are tried, and the samples for each.
MOST_PAIRS, RECENTRINGS = 64, 4
CALLS, MODEL_CALLS = 150_000, 50_000  # for a population: of expressions, and where there is a model
LISTING = 3  # times as many are worth a proof
LEADERS = 12  # combinations of a population that get a closer look
# Of the cost: after such a gain the reduced-sample model has changed enough for another population.
WORTH_EVOLVING = 0.02


@dataclass(frozen=True, eq=False)
class Ranking:
    """The combinations that a search has tried, and whether the best of them is proven to be the optimum."""

    reduced: ReducedSampleModel  # the last
    tried: Tried
    settled: Tried  # those that were measured on a reduced-sample model of their own
    proven: bool

    @property
    def order(self) -> list[Candidate]:
        """The candidates, the best first."""
        return sorted(self.tried.values(), key=lambda candidate: candidate.rank)


def ranked(search: Search, stock: Stock, x: Array) -> Generator[Trial, None, Ranking]:
    """Yields a trial for each combination that gets a sample of its own, and returns them all in order."""
    search = replace(search, jointly=False)
    best_first = _BestFirst(search, stock)
    most = MOST_ROUNDS if search.thorough else ROUGH_ROUNDS
    sample = yield from in_rounds(FixedSample.drawn(search, x, "precise"), best_first, most)
    ranking = best_first.ranking
    if best_first.pending:  # the rounds ran out
        measured = search.thorough and any(not one.excess for one in ranking.settled.values())
        ranking = replace(ranking, tried=ranking.settled if measured else ranking.tried, proven=False)
    if not (search.problem.given_moves and search.thorough):
        return ranking
    neighbours = _Neighbours(stock, ranking)
    if first := neighbours.following():
        yield from in_rounds(sample.redrawn(first.x), neighbours, MOST_ROUNDS * NEXT_OPTIONS * len(x))
    return Ranking(neighbours.reduced, neighbours.settled or ranking.tried, neighbours.settled, False)


class _BestFirst:
    """A Descent that finds the best combination on the reduced-sample model, until that is the sample's own centre.

    Near moves come first, as they cost least. Only a winner that they cannot beat is worth a search of the whole.
    """

    ranking: Ranking
    pending: Candidate | None = None  # the combination that needs a sample of its own

    def __init__(self, search: Search, stock: Stock) -> None:
        problem = search.problem
        assert problem.cost is not None
        estimated = any(problem.statistics[key].kind != "nominal" for key in statistics_in(problem, problem.cost))
        self._stock, self._contenders = stock, CONTENDERS if estimated and search.thorough else 1
        self._calls = min(MODEL_CALLS if problem.models else CALLS, search.evaluator.left / (2 * LISTING))
        self._settled: Tried = {}
        self._restarted: dict[Combination, Array] = {}  # where each was last started again
        self._evolved_at: float | None = None  # the best cost when the last population was bred

    def __call__(self, sample: FixedSample) -> Generator[Trial, None, Reached | None]:
        reduced, stock, settled = ReducedSampleModel.of(sample), self._stock, self._settled
        here = _measured(reduced, stock, settled)
        yield _trial(reduced, here, all(here.rank <= other.rank for other in settled.values()))
        tried = settled | {stock.combination(sample.x): here}
        explore(reduced, stock, here, tried)
        self.ranking = Ranking(reduced, tried, settled, False)
        if sample.search.thorough and not _unsettled(self.ranking, stock, self._contenders):
            self._search_the_whole()
        self.pending = _unsettled(self.ranking, stock, self._contenders)
        if not self.pending and sample.search.thorough:
            self.pending = _restarted(self.ranking, stock, self._restarted)
        return Reached(self.pending.x, optimum=False) if self.pending else None

    def _search_the_whole(self) -> None:
        """Lists every combination that could win, if the calls allow, and otherwise breeds a population."""
        ranking, stock, before = self.ranking, self._stock, self._evolved_at
        reduced, best = ranking.reduced, ranking.order[0]
        if try_all(reduced, stock, best.x, LISTING * self._calls, ranking.tried):
            self.ranking = replace(ranking, proven=stock.whole and not reduced.search.problem.given_moves)
        elif before is None or best.cost < before - WORTH_EVOLVING * abs(before):
            _evolve(reduced, stock, best, self._calls, ranking.tried)
            self._evolved_at = best.cost


class _Neighbours:
    """A Descent that measures the winner's neighbours, each on a sample of its own, for as long as one of them wins.

    Where the design moves what is given, no model speaks for another combination: a smaller member that has carried
    its proof load is stronger than it looks.
    """

    def __init__(self, stock: Stock, ranking: Ranking) -> None:
        self._stock, self.settled, self.reduced = stock, dict(ranking.settled), ranking.reduced
        self._best = min(self.settled.values(), key=lambda one: one.rank, default=ranking.order[0])
        self._waiting = _neighbours(self.reduced, stock, self._best, self.settled)
        self._recentred = 0  # times that the present combination's continuous variables have been moved

    def __call__(self, sample: FixedSample) -> Generator[Trial, None, Reached | None]:
        reduced = ReducedSampleModel.of(sample)
        found, combination = _measured(reduced, self._stock, self.settled), self._stock.combination(sample.x)
        self._recentred += 1
        if combination not in self.settled and self._recentred < RECENTRINGS:
            return Reached(found.x, optimum=False)
        found, self._recentred = self.settled.setdefault(combination, found), 0
        yield _trial(reduced, found, found.rank < self._best.rank)
        if found.rank < self._best.rank:
            self._best, self.reduced = found, reduced
            self._waiting = _neighbours(reduced, self._stock, found, self.settled)
        return self.following()

    def following(self) -> Reached | None:
        """Returns the next neighbour to measure, if any is left."""
        return Reached(self._waiting.pop(0), optimum=False) if self._waiting else None


def _evolve(reduced: ReducedSampleModel, stock: Stock, best: Candidate, calls: float, tried: Tried) -> None:
    """Adds to `tried` the best combinations of a population, and the neighbours of the best of those."""
    population = evolved(reduced.coarse(), stock, best.x, calls, reduced.search.rng(reduced.sample.number, 9))
    leaders: dict[Combination, Array] = {}
    for x in population.designs.T:
        leaders.setdefault(stock.combination(x), x)
    new = {key: reduced.optimum(x, stock.held) for key, x in list(leaders.items())[:LEADERS] if key not in tried}
    tried.update(new)
    if new:
        explore(reduced, stock, min(new.values(), key=lambda one: one.rank), tried)


def _measured(reduced: ReducedSampleModel, stock: Stock, settled: Tried) -> Candidate:
    """Returns the candidate for the combination at the model's own centre.

    `settled` gains it, unless its optimum is too far for the reduced-sample model to speak for.
    """
    search, found = reduced.search, reduced.optimum(reduced.sample.x, stock.held)
    if implausible(search.problem, reduced.sample.chance):
        settled[stock.combination(found.x)] = found = replace(found, excess=np.inf)
        return found
    if stock.held.all() and any((found.x == x).all() for x in search.refused):
        found = replace(found, excess=max(found.excess, NEAR))
    elif stock.held.all() and found.excess and not reduced.eased(LEEWAY).optimum(found.x, stock.held).excess:
        found = replace(found, excess=0.0)
    if stock.held.all() or reduced.distance(found.x) < NEAR:
        settled[stock.combination(found.x)] = found
    return found


def _unsettled(ranking: Ranking, stock: Stock, contenders: int) -> Candidate | None:
    """Returns the best contender that has had no reduced-sample model of its own, or None."""
    order = ranking.order
    leaders = [order[0], *(one for one in order[1:contenders] if not one.excess)]
    return next((one for one in leaders if stock.combination(one.x) not in ranking.settled), None)


def _restarted(ranking: Ranking, stock: Stock, restarted: dict[Combination, Array]) -> Candidate | None:
    """Returns a settled combination that wins when its continuous variables start from the winner's, or None.

    Its own search may have ended in another valley, or at no feasible design. Each gets one such chance for each
    place that the winner has moved to.
    """
    best, space = ranking.order[0], ranking.reduced.search.space
    for combination, one in ranking.settled.items():
        start = np.where(stock.held, one.x, best.x)
        lost = (start != one.x).any() if one.excess else apart(space, one.x, start)
        moved = np.abs(start - restarted.get(combination, np.inf)) > SAME_DESIGN * space.scale(start)
        if lost and moved.any():
            restarted[combination] = start
            if (found := ranking.reduced.optimum(start, stock.held)).rank < best.rank:
                del ranking.settled[combination]
                return found
    return None


def _neighbours(reduced: ReducedSampleModel, stock: Stock, best: Candidate, settled: Tried) -> list[Array]:
    """Returns the designs one step away in one or two choices and not known to be dearer, the best first."""
    here, scale = np.array(stock.combination(best.x)), Space(reduced.search.problem).scale(best.x)
    steps = []
    for owner, option_set in enumerate(stock.option_sets):
        places, distances = option_set.others(best.x, scale)
        steps += [(owner, place) for place in places[distances == 0]]
    pairs = [[a, b] for a, b in combinations(steps, 2) if a[0] != b[0]]
    moves = [[step] for step in steps] + pairs[:MOST_PAIRS]
    places = np.repeat(here[:, None], len(moves), axis=1)
    for column, move in enumerate(moves):
        places[[owner for owner, _ in move], column] = [place for _, place in move]
    designs = stock.designs(best.x, places)
    least, broken = reduced.known(designs) if stock.held.all() else (np.full(len(moves), -np.inf), np.zeros(len(moves)))
    could_win = (broken == 0) & ((least < best.cost) | bool(best.excess))
    open_ = [x for x in designs.T[could_win] if stock.combination(x) not in settled]
    found = sorted((reduced.optimum(x, stock.held) for x in open_), key=lambda one: one.rank)
    return [one.x for one in found[: NEXT_OPTIONS * len(here)]]


def close_calls(
    search: Search, stock: Stock, ranking: Ranking
) -> Generator[Trial, None, tuple[Ranking, Candidate | None]]:
    """Returns the ranking, and a cheaper combination that only the check can decide, if there is one.

    Such a combination lies between the tightened targets and the limits. A trial is yielded for each that is measured.
    """
    best = ranking.order[0]
    if best.excess or not search.thorough:
        return ranking, None
    lenient = ranking.reduced.eased(1, LEVEL)
    near = {key: one for key, one in ranking.tried.items() if 0 < one.excess < NEAR}
    tried = {key: lenient.optimum(one.x, stock.held) for key, one in near.items()}
    if not ranking.proven:
        centre = tried.setdefault(stock.combination(best.x), lenient.optimum(best.x, stock.held))
        explore(lenient, stock, centre, tried)
    threshold = lenient.optimum(best.x, stock.held).cost - LEAST_SAVING * abs(best.cost)
    refused = {stock.combination(x) for x in search.refused}
    cheaper = [one for key, one in tried.items() if not one.excess and one.cost < threshold and key not in refused]
    reduced = ranking.reduced
    for candidate in sorted(cheaper, key=lambda one: one.cost)[:CLOSE_CALLS]:
        reduced = ReducedSampleModel.of(reduced.sample.redrawn(candidate.x))
        strict = _measured(reduced, stock, {})
        yield _trial(reduced, strict, strict.rank < best.rank)
        if strict.rank < best.rank:
            return replace(ranking, tried=ranking.tried | {stock.combination(strict.x): strict}), None
        if strict.excess and not (bold := reduced.eased(1).optimum(candidate.x, stock.held)).excess:
            return ranking, bold
    return ranking, None


def _trial(reduced: ReducedSampleModel, candidate: Candidate, accepted: bool) -> Trial:
    """Returns the trial that reports a candidate."""
    pf = reduced.search.probabilities(reduced.names, candidate.c)
    return Trial("stock", candidate.x, pf, accepted, cost=candidate.cost)
