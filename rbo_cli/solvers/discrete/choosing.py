"""Choose the sizes and rows. A method then finishes the continuous variables, with those held."""

from dataclasses import replace

import numpy as np

from rbo_cli.problem.arrays import Array
from rbo_cli.solvers.design_space import Space
from rbo_cli.solvers.discrete.enumeration import RANKED
from rbo_cli.solvers.discrete.options import Stock
from rbo_cli.solvers.discrete.ranking import close_calls, ranked
from rbo_cli.solvers.fixed_sample.reduced_sample import Candidate, ReducedSampleModel
from rbo_cli.solvers.global_search.screening import CONTENDERS
from rbo_cli.solvers.restricted_space import Tabled, constant_model, holding
from rbo_cli.solvers.search import Outcome, Search, Selection, Solver, Trials, WarmStart
from rbo_cli.solvers.trust_region.local_model import Quadratic


def among_choices(solver: Solver, search: Search, x: Array) -> Trials:
    """Yields the trials of a search among sizes and rows, and returns the best outcome with its runners-up."""
    x = search.problem.nearest(x)
    stock = Stock(search.space, x)
    ranking = yield from ranked(search.branch(0), stock, x)
    ranking, bold = yield from close_calls(search.branch(1), stock, ranking)

    order, outcomes, costs = ranking.order, list[Outcome](), list[float]()
    for place, candidate in enumerate(order[: CONTENDERS if search.thorough else 1]):
        cost_is_reliable = stock.held.all() or not search.problem.given_moves
        dearer = cost_is_reliable and candidate.cost >= min(costs, default=np.inf)
        if outcomes and (candidate.excess or dearer):
            break
        outcome = yield from _finish(solver, search.branch(2, place), stock, ranking.reduced, candidate)
        outcomes.append(outcome)
        costs.append((outcome.space or search.space).cost(outcome.x) if outcome.status == "converged" else np.inf)
    best = outcomes[int(np.argmin(costs))]
    proven = ranking.proven and all(outcome.status != "stalled" for outcome in outcomes)
    feasible = [(outcome.x, cost) for outcome, cost in zip(outcomes, costs, strict=True) if cost < np.inf]
    feasible += [(one.x, one.cost) for one in order[len(outcomes) :] if not one.excess and one.cost >= min(costs)]
    feasible.sort(key=lambda pair: pair[1])

    bolder = None
    if bold and feasible:
        outcome = yield from _finish(solver, search.branch(3), stock, ranking.reduced, bold)
        if outcome.status == "converged":
            bolder = replace(outcome, selection=Selection(proven, tuple(feasible[: RANKED - 1])))
    sample = ranking.reduced.sample
    warm = replace(search.warm, statistics=sample.groups, tails=sample.tails.known if sample.tails else {})
    return replace(best, selection=Selection(proven, tuple(feasible[1:RANKED]), bolder), warm=warm)


def _finish(solver: Solver, search: Search, stock: Stock, reduced: ReducedSampleModel, candidate: Candidate) -> Trials:
    """Returns the outcome for one combination, once the solver has optimized its continuous variables.

    A target that no continuous variable reaches stays as the reduced-sample model found it.
    """
    x, names = candidate.x, np.array(reduced.names)
    c = {name: float(candidate.c[names == name].max()) for name in search.targets}
    if stock.held.all() or candidate.excess:
        model = constant_model(tuple(c), np.array(list(c.values())), x, np.ones(len(x)))
        space = _only(reduced, candidate)
        return Outcome("infeasible" if candidate.excess else "converged", x, model, np.zeros(len(c)), space=space)

    space, reached = holding(search.space, x, stock.held), search.events.design[:, ~stock.held]
    targets = {name: target for (name, target), row in zip(search.targets.items(), reached, strict=False) if row.any()}
    warm = WarmStart(statistics=reduced.sample.groups)
    outcome = yield from solver(replace(search, space=space, targets=targets, warm=warm), x)
    unmoved = {name: min(value, 0) for name, value in c.items() if name not in targets}
    return _with_rows(replace(outcome, space=outcome.space or space), unmoved)


def _only(reduced: ReducedSampleModel, candidate: Candidate) -> Space:
    """Returns a space of this one design, which knows its cost and constraints without further calls."""
    x, count = candidate.x, len(reduced.search.problem.constraints)
    table = np.append(candidate.cost, reduced.table(x[:, None])[1 : 1 + count, 0] * bool(candidate.excess))
    point = holding(reduced.search.space, x, np.ones(len(x), dtype=bool))
    return Tabled(point, reduced.space.equal[:count], lambda designs: np.tile(table[:, None], designs.shape[1]))


def _with_rows(outcome: Outcome, c: dict[str, float]) -> Outcome:
    """Returns the outcome with the rows `c` added to its model, as constants that no move changes."""
    model, own = outcome.model, outcome.model.c
    more = constant_model(tuple(c), np.array(list(c.values())), model.centre, model.widths).c
    rows = Quadratic(
        np.append(own.value, more.value),
        np.vstack([own.gradient, more.gradient]),
        np.vstack([own.curvature, more.curvature]),
    )
    model = replace(model, names=(*model.names, *c), c=rows, noise=None)
    return replace(outcome, model=model, multipliers=np.append(outcome.multipliers, np.zeros(len(c))))
