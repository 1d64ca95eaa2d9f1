"""Rounds of: sketch the problem at a design, and find the best combination on the sketch; until that is the design."""

from collections.abc import Generator
from dataclasses import dataclass, replace

from rbo_cli.estimators.appraisal import statistics_in
from rbo_cli.problem.arrays import Array
from rbo_cli.solvers.search import Search, Trial
from rbo_cli.solvers.sketch import Candidate, Sketch
from rbo_cli.solvers.stock.evolution import evolved
from rbo_cli.solvers.stock.listing import try_all
from rbo_cli.solvers.stock.moves import explore
from rbo_cli.solvers.stock.options import Combination, Stock, Tried

MOST_ROUNDS, ROUGH_ROUNDS = 20, 2
SETTLED = 0.5  # in ln P: a sketch speaks for an optimum this near to its anchor
CONTENDERS = 3  # that each get a sketch of their own where the cost is estimated
LEEWAY = 0.2  # of the margin, by which a combination may miss its aims on its own sketch: the next try would gain less
NOISE = 0.02  # in ln P, of a sketch at its anchor
WORTH_A_CHECK = 1e-3  # of the cost: the saving for which a close call is put to the check
CLOSE_CALLS = 2
CALLS, MODEL_CALLS = 150_000, 50_000  # for a population: of expressions, and where there is a model
LISTING = 3  # times as many are worth a proof
LEADERS = 12  # combinations of a population that get a closer look
WORTH_EVOLVING = 0.02  # of the cost: after such a gain the sketch has changed enough for another population


@dataclass(frozen=True, eq=False)
class Ranking:
    sketch: Sketch  # the last
    tried: Tried
    settled: Tried  # those that were measured on a sketch of their own
    proven: bool

    @property
    def order(self) -> list[Candidate]:
        return sorted(self.tried.values(), key=lambda candidate: candidate.rank)


def ranked(search: Search, stock: Stock, x: Array) -> Generator[Trial, None, Ranking]:
    """Near moves come first, as they cost least. Only a winner that they cannot beat is worth a search of the whole."""
    problem, gauges = search.problem, search.warm.gauges
    assert problem.cost is not None
    estimated = any(problem.statistics[key].kind != "nominal" for key in statistics_in(problem, problem.cost))
    contenders = CONTENDERS if estimated and search.thorough else 1
    settled: Tried = {}
    calls, evolved_at = min(MODEL_CALLS if problem.models else CALLS, search.evaluator.left / (2 * LISTING)), None
    for round_ in range(MOST_ROUNDS if search.thorough else ROUGH_ROUNDS):
        sketch = Sketch.at(search.branch(round_), x, gauges)
        gauges, here = sketch.anchor.gauges, _measured(sketch, stock, settled)
        yield _trial(search, sketch, here, all(here.rank <= other.rank for other in settled.values()))
        tried = settled | {stock.combination(x): here}
        explore(sketch, stock, here, tried)
        ranking = Ranking(sketch, tried, settled, False)
        if search.thorough and not _unsettled(ranking, stock, contenders):
            best = ranking.order[0]
            if try_all(sketch, stock, best.x, LISTING * calls, tried):
                ranking = replace(ranking, proven=stock.whole)
            elif evolved_at is None or best.cost < evolved_at - WORTH_EVOLVING * abs(evolved_at):
                _evolve(sketch, stock, best, calls, tried)
                evolved_at = best.cost
        if not (pending := _unsettled(ranking, stock, contenders)):
            return ranking
        x = pending.x
    if search.thorough and any(not one.excess for one in settled.values()):
        return Ranking(sketch, settled, settled, False)
    return replace(ranking, proven=False)


def _evolve(sketch: Sketch, stock: Stock, best: Candidate, calls: float, tried: Tried) -> None:
    """`tried` gains the best combinations of a population, and the neighbours of one that takes the lead."""
    population = evolved(sketch.coarse(), stock, best.x, calls, sketch.search.rng(2))
    leaders: dict[Combination, Array] = {}
    for x in population.designs.T:
        leaders.setdefault(stock.combination(x), x)
    new = {key: sketch.optimum(x, stock.held) for key, x in list(leaders.items())[:LEADERS] if key not in tried}
    tried.update(new)
    if new:
        explore(sketch, stock, min(new.values(), key=lambda one: one.rank), tried)


def _measured(sketch: Sketch, stock: Stock, settled: Tried) -> Candidate:
    """The anchor's own combination. `settled` gains it, unless its optimum is too far for the sketch to speak for."""
    search, found = sketch.search, sketch.optimum(sketch.anchor.x, stock.held)
    if stock.held.all() and any((found.x == x).all() for x in search.refused):
        found = replace(found, excess=max(found.excess, SETTLED))
    elif stock.held.all() and found.excess and not sketch.eased(LEEWAY).optimum(found.x, stock.held).excess:
        found = replace(found, excess=0.0)
    if stock.held.all() or sketch.distance(found.x) < SETTLED:
        settled[stock.combination(found.x)] = found
    return found


def _unsettled(ranking: Ranking, stock: Stock, contenders: int) -> Candidate | None:
    """The best that needs a sketch of its own."""
    order = ranking.order
    leaders = [order[0], *(one for one in order[1:contenders] if not one.excess)]
    return next((one for one in leaders if stock.combination(one.x) not in ranking.settled), None)


def close_calls(
    search: Search, stock: Stock, ranking: Ranking
) -> Generator[Trial, None, tuple[Ranking, Candidate | None]]:
    """A cheaper combination between the aims and the limits, if there is one: only the check can decide it."""
    best = ranking.order[0]
    if best.excess or not search.thorough:
        return ranking, None
    lenient = ranking.sketch.eased(1, NOISE)
    near = {key: one for key, one in ranking.tried.items() if 0 < one.excess < SETTLED}
    tried = {key: lenient.optimum(one.x, stock.held) for key, one in near.items()}
    if not ranking.proven:
        explore(lenient, stock, tried.setdefault(stock.combination(best.x), lenient.optimum(best.x, stock.held)), tried)
    threshold = lenient.optimum(best.x, stock.held).cost - WORTH_A_CHECK * abs(best.cost)
    refused = {stock.combination(x) for x in search.refused}
    cheaper = [one for key, one in tried.items() if not one.excess and one.cost < threshold and key not in refused]
    for place, candidate in enumerate(sorted(cheaper, key=lambda one: one.cost)[:CLOSE_CALLS]):
        sketch = Sketch.at(search.branch(place), candidate.x, ranking.sketch.anchor.gauges)
        strict = _measured(sketch, stock, {})
        yield _trial(search, sketch, strict, strict.rank < best.rank)
        if strict.rank < best.rank:
            return replace(ranking, tried=ranking.tried | {stock.combination(strict.x): strict}), None
        if strict.excess and not (bold := sketch.eased(1).optimum(candidate.x, stock.held)).excess:
            return ranking, bold
    return ranking, None


def _trial(search: Search, sketch: Sketch, candidate: Candidate, accepted: bool) -> Trial:
    return Trial("stock", candidate.x, search.probabilities(sketch.names, candidate.c), accepted, cost=candidate.cost)
