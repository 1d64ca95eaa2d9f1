"""Rounds of: find the best combination on the reduced-sample model about a design; until that is the design."""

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
from rbo_cli.solvers.discrete.options import Combination, Stock, Tried
from rbo_cli.solvers.fixed_sample.reduced_sample import Candidate, ReducedSampleModel
from rbo_cli.solvers.search import Search, Trial

MOST_ROUNDS, ROUGH_ROUNDS = 20, 2
MODEL_REACH = 0.5  # in ln P: a reduced-sample model speaks for an optimum this near to its centre
CONTENDERS = 3  # that each get a reduced-sample model of their own where the cost is estimated
# Of the margin, by which a combination may miss its tightened targets on its own reduced-sample model: the next try
# would gain less.
LEEWAY = 0.2
NOISE = 0.02  # in ln P, of a reduced-sample model at its centre
WORTH_A_CHECK = 1e-3  # of the cost: the saving for which a close call is put to the check
CLOSE_CALLS = 2
OTHER_VALLEY = 0.2  # of a continuous variable's scale, from which two optima are taken for different ones
NEIGHBOURS_A_CHOICE, MOST_PAIRS, RECENTRINGS = 4, 64, 4  # that are measured where the design moves what is given
CALLS, MODEL_CALLS = 150_000, 50_000  # for a population: of expressions, and where there is a model
LISTING = 3  # times as many are worth a proof
LEADERS = 12  # combinations of a population that get a closer look
# Of the cost: after such a gain the reduced-sample model has changed enough for another population.
WORTH_EVOLVING = 0.02


@dataclass(frozen=True, eq=False)
class Ranking:
    reduced: ReducedSampleModel  # the last
    tried: Tried
    settled: Tried  # those that were measured on a reduced-sample model of their own
    proven: bool

    @property
    def order(self) -> list[Candidate]:
        return sorted(self.tried.values(), key=lambda candidate: candidate.rank)


def ranked(search: Search, stock: Stock, x: Array) -> Generator[Trial, None, Ranking]:
    """Near moves come first, as they cost least. Only a winner that they cannot beat is worth a search of the whole."""
    problem, functionals = search.problem, search.warm.functionals
    assert problem.cost is not None
    estimated = any(problem.statistics[key].kind != "nominal" for key in statistics_in(problem, problem.cost))
    contenders = CONTENDERS if estimated and search.thorough else 1
    settled: Tried = {}
    restarted: set[Combination] = set()
    calls, evolved_at = min(MODEL_CALLS if problem.models else CALLS, search.evaluator.left / (2 * LISTING)), None
    for round_ in range(MOST_ROUNDS if search.thorough else ROUGH_ROUNDS):
        reduced = ReducedSampleModel.at(search.branch(round_), x, functionals)
        functionals, here = reduced.centre.functionals, _measured(reduced, stock, settled)
        yield _trial(search, reduced, here, all(here.rank <= other.rank for other in settled.values()))
        tried = settled | {stock.combination(x): here}
        explore(reduced, stock, here, tried)
        ranking = Ranking(reduced, tried, settled, False)
        if search.thorough and not _unsettled(ranking, stock, contenders):
            best = ranking.order[0]
            if try_all(reduced, stock, best.x, LISTING * calls, tried):
                ranking = replace(ranking, proven=stock.whole and not problem.given_moves)
            elif evolved_at is None or best.cost < evolved_at - WORTH_EVOLVING * abs(evolved_at):
                _evolve(reduced, stock, best, calls, tried)
                evolved_at = best.cost
        pending = _unsettled(ranking, stock, contenders)
        if not pending and search.thorough and (pending := _restarted(ranking, stock, restarted)):
            del settled[stock.combination(pending.x)]
        if not pending:
            return ranking
        x = pending.x
    if search.thorough and any(not one.excess for one in settled.values()):
        return Ranking(reduced, settled, settled, False)
    return replace(ranking, proven=False)


def _evolve(reduced: ReducedSampleModel, stock: Stock, best: Candidate, calls: float, tried: Tried) -> None:
    """`tried` gains the best combinations of a population, and the neighbours of one that takes the lead."""
    population = evolved(reduced.coarse(), stock, best.x, calls, reduced.search.rng(2))
    leaders: dict[Combination, Array] = {}
    for x in population.designs.T:
        leaders.setdefault(stock.combination(x), x)
    new = {key: reduced.optimum(x, stock.held) for key, x in list(leaders.items())[:LEADERS] if key not in tried}
    tried.update(new)
    if new:
        explore(reduced, stock, min(new.values(), key=lambda one: one.rank), tried)


def _measured(reduced: ReducedSampleModel, stock: Stock, settled: Tried) -> Candidate:
    """The centre's own combination.

    `settled` gains it, unless its optimum is too far for the reduced-sample model to speak for.
    """
    search, found = reduced.search, reduced.optimum(reduced.centre.x, stock.held)
    if implausible(search.problem, reduced.centre.chance):
        settled[stock.combination(found.x)] = found = replace(found, excess=np.inf)
        return found
    if stock.held.all() and any((found.x == x).all() for x in search.refused):
        found = replace(found, excess=max(found.excess, MODEL_REACH))
    elif stock.held.all() and found.excess and not reduced.eased(LEEWAY).optimum(found.x, stock.held).excess:
        found = replace(found, excess=0.0)
    if stock.held.all() or reduced.distance(found.x) < MODEL_REACH:
        settled[stock.combination(found.x)] = found
    return found


def _unsettled(ranking: Ranking, stock: Stock, contenders: int) -> Candidate | None:
    """The best that needs a reduced-sample model of its own."""
    order = ranking.order
    leaders = [order[0], *(one for one in order[1:contenders] if not one.excess)]
    return next((one for one in leaders if stock.combination(one.x) not in ranking.settled), None)


def _restarted(ranking: Ranking, stock: Stock, restarted: set[Combination]) -> Candidate | None:
    """A settled combination that beats the winner when its continuous variables start from the winner's.

    Its own search may have ended in another valley, or at no feasible design. Each gets one such chance.
    """
    best = ranking.order[0]
    apart = OTHER_VALLEY * ranking.reduced.search.space.scale(best.x)
    for combination, one in ranking.settled.items():
        start = np.where(stock.held, one.x, best.x)
        lost = (start != one.x).any() if one.excess else (np.abs(start - one.x) > apart).any()
        if lost and combination not in restarted:
            restarted.add(combination)
            if (found := ranking.reduced.optimum(start, stock.held)).rank < best.rank:
                return found
    return None


def on_own_samples(search: Search, stock: Stock, ranking: Ranking) -> Generator[Trial, None, Ranking]:
    """Where the design moves what is given, no model speaks for another combination: a smaller member that has carried
    its proof load is stronger than it looks. So the winner's neighbours are each measured, for as long as one wins.
    """
    settled, reduced = dict(ranking.settled), ranking.reduced
    best = min(settled.values(), key=lambda one: one.rank, default=ranking.order[0])
    for move in range(MOST_ROUNDS):
        start = best
        for place, x in enumerate(_neighbours(reduced, stock, best, settled)):
            own, found = _on_own_sample(search.branch(move, place), stock, x, reduced, settled)
            yield _trial(search, own, found, found.rank < best.rank)
            if found.rank < best.rank:
                best, reduced = found, own
                break
        if best is start:
            break
    return Ranking(reduced, settled or ranking.tried, settled, False)


def _neighbours(reduced: ReducedSampleModel, stock: Stock, best: Candidate, settled: Tried) -> list[Array]:
    """Those one step away in one choice or in two, that are not known to be dearer; the most promising first."""
    here, scale = np.array(stock.combination(best.x)), Space(reduced.search.problem).scale(best.x)
    steps = []
    for owner, option_set in enumerate(stock.option_sets):
        places, distances = option_set.others(best.x, scale)
        steps += [(owner, place) for place in places[distances == 0]]
    moves = [[step] for step in steps] + [[a, b] for a, b in combinations(steps, 2) if a[0] != b[0]][:MOST_PAIRS]
    places = np.repeat(here[:, None], len(moves), axis=1)
    for column, move in enumerate(moves):
        places[[owner for owner, _ in move], column] = [place for _, place in move]
    designs = stock.designs(best.x, places)
    least, broken = reduced.known(designs) if stock.held.all() else (np.full(len(moves), -np.inf), np.zeros(len(moves)))
    open_ = [
        x
        for x in designs.T[(broken == 0) & ((least < best.cost) | bool(best.excess))]
        if stock.combination(x) not in settled
    ]
    found = sorted((reduced.optimum(x, stock.held) for x in open_), key=lambda one: one.rank)
    return [one.x for one in found[: NEIGHBOURS_A_CHOICE * len(here)]]


def _on_own_sample(
    search: Search, stock: Stock, x: Array, known: ReducedSampleModel, settled: Tried
) -> tuple[ReducedSampleModel, Candidate]:
    """One combination, with its continuous variables moved until its model is centred on them."""
    for attempt in range(RECENTRINGS):
        known = ReducedSampleModel.at(search.branch(attempt), x, known.centre.functionals)
        x = (found := _measured(known, stock, settled)).x
        if stock.combination(x) in settled:
            break
    return known, settled.setdefault(stock.combination(x), found)


def close_calls(
    search: Search, stock: Stock, ranking: Ranking
) -> Generator[Trial, None, tuple[Ranking, Candidate | None]]:
    """A cheaper combination between the tightened targets and the limits, if there is one: only the check can decide
    it.
    """
    best = ranking.order[0]
    if best.excess or not search.thorough:
        return ranking, None
    lenient = ranking.reduced.eased(1, NOISE)
    near = {key: one for key, one in ranking.tried.items() if 0 < one.excess < MODEL_REACH}
    tried = {key: lenient.optimum(one.x, stock.held) for key, one in near.items()}
    if not ranking.proven:
        explore(lenient, stock, tried.setdefault(stock.combination(best.x), lenient.optimum(best.x, stock.held)), tried)
    threshold = lenient.optimum(best.x, stock.held).cost - WORTH_A_CHECK * abs(best.cost)
    refused = {stock.combination(x) for x in search.refused}
    cheaper = [one for key, one in tried.items() if not one.excess and one.cost < threshold and key not in refused]
    for place, candidate in enumerate(sorted(cheaper, key=lambda one: one.cost)[:CLOSE_CALLS]):
        reduced = ReducedSampleModel.at(search.branch(place), candidate.x, ranking.reduced.centre.functionals)
        strict = _measured(reduced, stock, {})
        yield _trial(search, reduced, strict, strict.rank < best.rank)
        if strict.rank < best.rank:
            return replace(ranking, tried=ranking.tried | {stock.combination(strict.x): strict}), None
        if strict.excess and not (bold := reduced.eased(1).optimum(candidate.x, stock.held)).excess:
            return ranking, bold
    return ranking, None


def _trial(search: Search, reduced: ReducedSampleModel, candidate: Candidate, accepted: bool) -> Trial:
    return Trial("stock", candidate.x, search.probabilities(reduced.names, candidate.c), accepted, cost=candidate.cost)
