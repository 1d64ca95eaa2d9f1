"""Choose the sizes and rows. A method then finishes the continuous variables, with those held."""

from dataclasses import replace

import numpy as np

from rbo_cli.problem.arrays import Array
from rbo_cli.solvers.model import Quadratic
from rbo_cli.solvers.search import Outcome, Search, Selection, Solver, Trials, WarmStart
from rbo_cli.solvers.sketch import Candidate, Sketch
from rbo_cli.solvers.space import Space
from rbo_cli.solvers.spaces import Tabled, constant_model, holding
from rbo_cli.solvers.stock.listing import KEPT
from rbo_cli.solvers.stock.options import Stock
from rbo_cli.solvers.stock.ranking import close_calls, ranked

MOST_FINISHED = 3  # combinations: the method may find the winner dearer than its sketch did


def among_choices(solver: Solver, search: Search, x: Array) -> Trials:
    x = search.problem.nearest(x)
    stock = Stock(search.space, x)
    ranking = yield from ranked(search.branch(0), stock, x)
    ranking, bold = yield from close_calls(search.branch(1), stock, ranking)

    order, outcomes, costs = ranking.order, list[Outcome](), list[float]()
    for place, candidate in enumerate(order[: MOST_FINISHED if search.thorough else 1]):
        if outcomes and (candidate.excess or candidate.cost >= min(costs)):
            break
        outcome = yield from _finish(solver, search.branch(2, place), stock, ranking.sketch, candidate)
        outcomes.append(outcome)
        costs.append((outcome.space or search.space).cost(outcome.x) if outcome.status == "converged" else np.inf)
    best = outcomes[int(np.argmin(costs))]
    proven = ranking.proven and all(outcome.status != "stalled" for outcome in outcomes)
    feasible = [(outcome.x, cost) for outcome, cost in zip(outcomes, costs, strict=True) if cost < np.inf]
    feasible += [(one.x, one.cost) for one in order[len(outcomes) :] if not one.excess and one.cost >= min(costs)]
    feasible.sort(key=lambda pair: pair[1])

    bolder = None
    if bold and feasible:
        outcome = yield from _finish(solver, search.branch(3), stock, ranking.sketch, bold)
        if outcome.status == "converged":
            bolder = replace(outcome, selection=Selection(proven, tuple(feasible[: KEPT - 1])))
    warm = replace(search.warm, gauges=ranking.sketch.anchor.gauges)
    return replace(best, selection=Selection(proven, tuple(feasible[1:KEPT]), bolder), warm=warm)


def _finish(solver: Solver, search: Search, stock: Stock, sketch: Sketch, candidate: Candidate) -> Trials:
    """The outcome for one combination. A target that no continuous variable reaches stays as the sketch found it."""
    x, names = candidate.x, np.array(sketch.names)
    c = {name: float(candidate.c[names == name].max()) for name in search.aims}
    if stock.held.all() or candidate.excess:
        model = constant_model(tuple(c), np.array(list(c.values())), x, np.ones(len(x)))
        space = _only(sketch, candidate)
        return Outcome("infeasible" if candidate.excess else "converged", x, model, np.zeros(len(c)), space=space)

    space, reached = holding(search.space, x, stock.held), search.events.design[:, ~stock.held]
    aims = {name: aim for (name, aim), row in zip(search.aims.items(), reached, strict=False) if row.any()}
    warm = WarmStart(gauges={key: sketch.anchor.gauges[key] for key in search.problem.statistics})
    outcome = yield from solver(replace(search, space=space, aims=aims, warm=warm), x)
    unmoved = {name: min(value, 0) for name, value in c.items() if name not in aims}
    return _with_rows(replace(outcome, space=outcome.space or space), unmoved)


def _only(sketch: Sketch, candidate: Candidate) -> Space:
    """A space of this one design, which knows its cost and constraints without further calls."""
    x, count = candidate.x, len(sketch.search.problem.constraints)
    table = np.append(candidate.cost, sketch.table(x[:, None])[1 : 1 + count, 0] * bool(candidate.excess))
    point = holding(sketch.search.space, x, np.ones(len(x), dtype=bool))
    return Tabled(point, sketch.space.equal[:count], lambda designs: np.tile(table[:, None], designs.shape[1]))


def _with_rows(outcome: Outcome, c: dict[str, float]) -> Outcome:
    """With more rows in its model, which no move changes."""
    model, own = outcome.model, outcome.model.c
    more = constant_model(tuple(c), np.array(list(c.values())), model.centre, model.widths).c
    rows = Quadratic(
        np.append(own.value, more.value), np.vstack([own.slope, more.slope]), np.vstack([own.curvature, more.curvature])
    )
    model = replace(model, names=(*model.names, *c), c=rows, noise=None)
    return replace(outcome, model=model, prices=np.append(outcome.prices, np.zeros(len(c))))
