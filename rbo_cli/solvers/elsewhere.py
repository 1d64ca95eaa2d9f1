"""After a search has converged: look across the bounds, with few calls, for a start that leads to a cheaper design."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from rbo_cli.errors import ModelError
from rbo_cli.estimators.points import Sobol
from rbo_cli.estimators.proposal import Gaussian, Proposal
from rbo_cli.estimators.statistics import Points
from rbo_cli.evaluation.evaluator import BudgetSpent, Evaluator
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.margins import combine
from rbo_cli.solvers.glance import MOST_VARIABLES, account, cost_to_beat
from rbo_cli.solvers.placing import ROUGH, Gauges
from rbo_cli.solvers.search import Outcome, Search
from rbo_cli.solvers.sketch import Sketch
from rbo_cli.solvers.spaces import holding, reduced
from rbo_cli.solvers.stock.evolution import evolved
from rbo_cli.solvers.stock.options import Stock, shelves_of, spread

DESIGNS = 100  # for each variable, that are worth calls
TAIL_CALLS = 6000  # about what it takes to find where one branch fails
FEWEST_CALLS, SHARE = 40_000, 0.5  # that a look may spend; or this share of what the search did
COUNTED_DESIGNS, NEARLY = 64, 3  # that are tried on a wide sample; and the factor by which one may miss a target there
LEADS, APART = 3, 0.2  # the designs that get a second look; and how far apart they are, as a share of the scale


@dataclass(frozen=True, eq=False)
class Look:
    starts: list[Array]
    account: str  # of what was done, for a note; empty if there was nothing to look for


def look_elsewhere(search: Search, outcome: Outcome) -> Look:
    """Among the continuous variables, since the search among sizes has looked at those.

    A sketch errs on the hopeful side, so a region in which it sees nothing cheaper holds nothing cheaper.
    """
    x, held = outcome.x, Stock(search.space, outcome.x).held
    if held.all():
        return Look([], "")
    allowed = min(max(FEWEST_CALLS, SHARE * search.evaluator.calls), search.evaluator.left / 2)
    tails = sum(len(search.events.branches[name]) for name in search.aims)
    if (~held).sum() > MOST_VARIABLES or TAIL_CALLS * tails > allowed:
        return Look([], "other optima were not looked for, as that would take many calls; --starts does")
    evaluator = Evaluator(search.problem, search.evaluator, min(2 * allowed, search.evaluator.left / 2))
    rough = replace(search, evaluator=evaluator, space=holding(search.space, x, held), samples=ROUGH, thorough=False)
    inner, part = reduced(rough)
    statistics: Gauges = {key: outcome.warm.gauges[key] for key in search.problem.statistics}
    try:
        starts, tried = _starts(inner, x[~held], statistics, outcome)
    except BudgetSpent:
        return Look([], "the look for other optima ran out of calls; --starts looks further")
    except ModelError as error:
        return Look([], f"the look for other optima ended where a model failed: {str(error).splitlines()[0]}")
    return Look([part.completed(start) for start in starts], account(tried, bool(starts)))


def _starts(search: Search, x: Array, known: Gauges, outcome: Outcome) -> tuple[list[Array], int]:
    """And how many designs were tried. x is the outcome's design, in this search's variables."""
    sketch = Sketch.at(search.branch(0), x, known)
    stock, coarse = Stock(search.space, x), sketch.coarse()
    bar = cost_to_beat(sketch.candidates(x[:, None])[0].cost, outcome)
    population = evolved(coarse, stock, x, DESIGNS * len(x) * coarse.panel.size, search.rng(1))

    # A design that is dearer, but far from the optimum, may still lie in the valley of a cheaper one.
    leads: list[Array] = []
    for design, own, excess in zip(population.designs.T, population.costs, population.excess, strict=True):
        others = leads if own < bar else [x, *leads]
        if not excess and len(leads) < LEADS and all(_far(search, design, other) for other in others):
            leads.append(design)
    starts, misled = list[Array](), False
    for number, lead in enumerate(leads):
        hope = sketch.optimum(lead, stock.held)
        if hope.rank < (0, bar) and all(_far(search, hope.x, start) for start in starts):
            found = Sketch.at(search.branch(2, number), hope.x, sketch.anchor.gauges).optimum(hope.x, stock.held)
            starts += [found.x] * (found.rank < (0, bar))
            misled |= found.rank >= (0, bar) and _far(search, found.x, x)
    if misled and not starts:
        starts = _counted(search, sketch, bar)
    return starts, population.tried


def _counted(search: Search, sketch: Sketch, bar: float) -> list[Array]:
    """The cheapest of some designs across the bounds at which few points of a wide sample fail, if it is under the bar.

    Elsewhere a limit state may fail in quite another way, of which a sketch's points know nothing.
    """
    x, dimension, rng = sketch.anchor.x, len(search.problem.random), search.rng(3)
    designs = spread(shelves_of(Stock(search.space, x), search.space, x), Sobol(rng, len(x)).uniform(COUNTED_DESIGNS))
    hopeful = sorted(
        (one for one in sketch.coarse().candidates(designs) if one.rank < (0, bar)), key=lambda one: one.cost
    )
    aims = sketch.anchor.chance * search.aim(list(search.aims))
    width = np.sqrt(1 + ndtri(aims.min(initial=0.5)) ** 2 / dimension)  # reaches the strictest target's index
    points = Points.drawn(
        Proposal((Gaussian.round(np.zeros(dimension), width),), (1.0,)), Sobol(rng, dimension).uniform(ROUGH)
    )
    for candidate in hopeful:
        members = search.evaluator.at(candidate.x)(points.u)
        failing = np.array([~(combine(search.events.margins[name], members) >= 0) for name in search.aims])
        if (failing.reshape(len(aims), ROUGH) @ points.mass <= NEARLY * aims).all():
            return [candidate.x]
    return []


def _far(search: Search, x: Array, other: Array) -> bool:
    return bool((np.abs(x - other) > APART * search.space.scale(other)).any())
