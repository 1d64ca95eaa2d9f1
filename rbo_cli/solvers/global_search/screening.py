"""Whether a converged search's bounds are worth a look for other optima. Most are not, and this tells in one batch."""

import numpy as np
from scipy.special import ndtri

from rbo_cli.errors import InputError, ModelError
from rbo_cli.estimators.sampling.points import Sobol, normal
from rbo_cli.evaluation.evaluator import BudgetSpent
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.expressions.system_function import FEW_BRANCHES, combine
from rbo_cli.solvers.design_space import Space
from rbo_cli.solvers.failure_events import movers
from rbo_cli.solvers.search import Outcome, Search

MOST_VARIABLES = 12  # beyond this, so few designs would find nothing
WORTH_A_SEARCH = 0.3  # in ln P: a saving that few points cannot feign
LEAST_SAVING = 1e-3  # of the cost, which a check knows no better: a smaller saving is worth no search and no check
CONTENDERS = 3  # the best designs of a rough ranking that each get a closer look, since it may have them out of order
DESIGNS, MOVING_DESIGNS = 64, 20  # for each variable; fewer where each needs its own distributions
OVERSAMPLING = 16  # designs drawn for each, of which the cheaper ones are kept
KNEE = 0.1  # of a variable's scale: beyond this from 0, designs are spread by ratios, as bounds are often generous
DIRECTIONS, WORST = 128, 3  # points on a target's sphere, and how many of them are kept for each branch
SAME_DESIGN = 0.05  # of a variable's scale, within which two designs count as one: searches scatter about so much
APART = 0.2  # of a variable's scale, from which two designs are taken to lie in different valleys


def apart(space: Space, x: Array, other: Array) -> bool:
    """Returns whether a search from one of these designs may well end elsewhere than one from the other."""
    return bool((np.abs(x - other) > APART * space.scale(other)).any())


def account(tried: int, found: bool) -> str:
    """Returns the note on a look for other optima."""
    outlook = "some may be cheaper, so the search goes on from there" if found else "none promises to be cheaper"
    return f"looked for other optima among {tried:,} designs across the bounds: {outlook}"


def cost_to_beat(cost: float, outcome: Outcome) -> float:
    """Returns the cost under which another design is worth a search of its own."""
    return cost - WORTH_A_SEARCH * float(outcome.multipliers.sum()) - LEAST_SAVING * abs(cost)


def by_ratios(space: Space, x: Array, shares: Array, chosen: Array) -> Array:
    """Returns (chosen variables, points) at these shares of the way across their bounds, evenly spaced in ratio."""
    lower, upper, knee = (each[chosen, None] for each in (space.lower, space.upper, KNEE * space.scale(x)))
    low, high = np.arcsinh(lower / knee), np.arcsinh(upper / knee)
    return np.clip(knee * np.sinh(low + (high - low) * shares), lower, upper)


def nothing_cheaper(search: Search, outcome: Outcome) -> int:
    """Returns how many designs across the bounds were found dearer or unsafe if all were, and otherwise 0.

    A design that fails at a point as near as the target's index β has a first-order probability over the target.
    """
    problem, space, x = search.problem, search.space, outcome.x
    if problem.statistics or problem.choices or problem.given is not None or space.equal.any():
        return 0
    if len(x) > MOST_VARIABLES or sum(map(len, search.events.branches.values())) > FEW_BRANCHES:
        return 0
    count = len(x) * (MOVING_DESIGNS if movers(problem).any() else DESIGNS)
    drawn = by_ratios(space, x, Sobol(search.rng(0), len(x)).uniform(OVERSAMPLING * count), np.ones(len(x), dtype=bool))
    table = space.table(drawn)
    cheaper = np.flatnonzero((table[0] < cost_to_beat(space.cost(x), outcome)) & (table[1:] <= 0).all(axis=0))
    tried = int(cheaper[count]) if len(cheaper) > count else drawn.shape[1]
    if not len(cheaper):
        return tried
    try:
        points = {name: _worst_points(search, x, name) for name in search.targets}
        u = np.hstack(list(points.values()))
        components = np.stack(search.evaluator.at_each([(design, u) for design in drawn.T[cheaper[:count]]]), axis=1)
    except (BudgetSpent, InputError, ModelError):
        return 0
    owners = np.repeat(list(points), [own.shape[1] for own in points.values()])
    safe = [
        (combine(problem.system_functions[name], components[:, :, owners == name]) >= 0).all(axis=1) for name in points
    ]
    return 0 if np.all(safe, axis=0).any() else tried


def _worst_points(search: Search, x: Array, name: str) -> Array:
    """Returns the points at the target's index at which each branch is lowest, by a sample and by a fitted plane."""
    u = normal(search.rng(1), len(search.problem.random), DIRECTIONS)
    u /= np.linalg.norm(u, axis=0)
    beta = max(-float(ndtri(search.targets[name])), 0)
    components, worst = search.evaluator.at(x)(beta * u), []
    for branch in search.events.branches[name]:
        g = np.nan_to_num(combine(branch, components), posinf=0, neginf=0)
        gradient = np.linalg.lstsq(u.T, g - g.mean())[0]
        worst += [u[:, np.argsort(g)[:WORST]], -gradient[:, None] / (np.linalg.norm(gradient) or 1)]
    return beta * np.hstack(worst)
