"""After a search has converged: look across the bounds, with few calls, for a start that leads to a cheaper design."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from rbo_cli.errors import ModelError
from rbo_cli.estimators.sampling.mixtures import Gaussian, Proposal
from rbo_cli.estimators.sampling.points import Sobol
from rbo_cli.estimators.statistics.weighted_sample import WeightedSample
from rbo_cli.evaluation.evaluator import BudgetSpent, Evaluator
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.expressions.system_function import combine
from rbo_cli.solvers.discrete.differential_evolution import evolved
from rbo_cli.solvers.discrete.enumeration import SCREENED
from rbo_cli.solvers.discrete.options import Stock, option_sets_of, spread
from rbo_cli.solvers.fixed_sample.reduced_sample import ReducedSampleModel
from rbo_cli.solvers.fixed_sample.sample import FixedSample
from rbo_cli.solvers.global_search.screening import CONTENDERS, MOST_VARIABLES, account, apart, cost_to_beat
from rbo_cli.solvers.restricted_space import holding, restricted
from rbo_cli.solvers.search import Outcome, Search, WarmStart

DESIGNS = 100  # for each variable, that are worth calls
TAIL_CALLS = 6000  # about what it takes to find where one branch fails
FEWEST_CALLS, SHARE = 40_000, 0.5  # that a look may spend; or this share of what the search did
COUNTED_DESIGNS = 64  # that are tried on a wide sample
ROUGH = 512  # points of each sample here, where a probability need only be right to a few tens of percent


@dataclass(frozen=True, eq=False)
class GlobalStarts:
    """The starts that a look across the bounds has found."""

    starts: list[Array]
    account: str  # of what was done, for a note; empty if there was nothing to look for


def global_starts(search: Search, outcome: Outcome) -> GlobalStarts:
    """Returns starts that may lead to a cheaper design. They keep the outcome's sizes, which have been searched.

    A reduced-sample model errs on the hopeful side, so a region in which it sees nothing cheaper holds nothing cheaper.
    """
    x, held = outcome.x, Stock(search.space, outcome.x).held
    if held.all():
        return GlobalStarts([], "")
    allowed = min(max(FEWEST_CALLS, SHARE * search.evaluator.calls), search.evaluator.left / 2)
    tails = sum(len(search.events.branches[name]) for name in search.targets)
    if (~held).sum() > MOST_VARIABLES or TAIL_CALLS * tails > allowed:
        return GlobalStarts(
            [], "other optima were not looked for, as that would take many calls; `rbo solve --starts` does"
        )
    evaluator = Evaluator(search.problem, search.evaluator, min(2 * allowed, search.evaluator.left / 2))
    rough = replace(search, evaluator=evaluator, space=holding(search.space, x, held), samples=ROUGH, thorough=False)
    inner, part = restricted(replace(rough, jointly=False, warm=WarmStart(statistics=outcome.warm.statistics)))
    try:
        starts, tried = _starts(inner, x[~held], outcome)
    except BudgetSpent:
        return GlobalStarts([], "the look for other optima ran out of calls; `rbo solve --starts` looks further")
    except ModelError as error:
        return GlobalStarts([], f"the look for other optima ended where a model failed: {str(error).splitlines()[0]}")
    return GlobalStarts([part.completed(start) for start in starts], account(tried, bool(starts)))


def _starts(search: Search, x: Array, outcome: Outcome) -> tuple[list[Array], int]:
    """Returns the starts, and how many designs were tried. x is the outcome's design, in this search's variables."""
    reduced = ReducedSampleModel.of(FixedSample.drawn(search.branch(0), x, "precise"))
    stock, coarse = Stock(search.space, x), reduced.coarse()
    bar = cost_to_beat(reduced.candidates(x[:, None])[0].cost, outcome)
    population = evolved(coarse, stock, x, DESIGNS * len(x) * coarse.readings.size, search.rng(1))

    # A design that is dearer, but far from the optimum, may still lie in the valley of a cheaper one.
    leads: list[Array] = []
    for design, own, excess in zip(population.designs.T, population.costs, population.excess, strict=True):
        others = leads if own < bar else [x, *leads]
        if not excess and len(leads) < CONTENDERS and all(apart(search.space, design, other) for other in others):
            leads.append(design)
    starts, misled = list[Array](), False
    for lead in leads:
        hope = reduced.optimum(lead, stock.held)
        if hope.rank < (0, bar) and all(apart(search.space, hope.x, start) for start in starts):
            found = ReducedSampleModel.of(reduced.sample.redrawn(hope.x)).optimum(hope.x, stock.held)
            starts += [found.x] * (found.rank < (0, bar))
            misled |= found.rank >= (0, bar) and apart(search.space, found.x, x)
    if misled and not starts:
        starts = _counted(search, reduced, bar)
    return starts, population.tried


def _counted(search: Search, reduced: ReducedSampleModel, bar: float) -> list[Array]:
    """Returns the cheapest of some designs under the bar at which few points of a wide sample fail, if there is one.

    Elsewhere a limit state may fail in quite another way, of which a reduced-sample model's points know nothing.
    """
    x, dimension, rng = reduced.sample.x, len(search.problem.random), search.rng(3)
    option_sets = option_sets_of(Stock(search.space, x), search.space, x)
    designs = spread(option_sets, Sobol(rng, len(x)).uniform(COUNTED_DESIGNS))
    hopeful = [one for one in reduced.coarse().candidates(designs) if one.rank < (0, bar)]
    hopeful.sort(key=lambda one: one.cost)
    targets = reduced.sample.chance * search.targets_of(list(search.targets))
    width = np.sqrt(1 + ndtri(targets.min(initial=0.5)) ** 2 / dimension)  # reaches the strictest target's index
    wide = Proposal((Gaussian.round(np.zeros(dimension), width),), (1.0,))
    points = WeightedSample.drawn(wide, Sobol(rng, dimension).uniform(ROUGH))
    for candidate in hopeful:
        components = search.evaluator.at(candidate.x)(points.u)
        failing = np.array([~(combine(search.problem.event(name), components) >= 0) for name in search.targets])
        if (failing.reshape(len(targets), ROUGH) @ points.mass <= np.exp(SCREENED) * targets).all():
            return [candidate.x]
    return []
