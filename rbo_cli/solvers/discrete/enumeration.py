"""Where the combinations are few enough, try every one that could be among the cheapest."""

import numpy as np

from rbo_cli.problem.arrays import Array
from rbo_cli.solvers.design_space import SLACK
from rbo_cli.solvers.discrete.options import Stock, Tried
from rbo_cli.solvers.fixed_sample.reduced_sample import ReducedSampleModel
from rbo_cli.solvers.trust_region.elastic import local_optimum

RANKED = 4  # the winner and its runners-up
MOST_COSTED = 500_000  # combinations whose cost is worked out
MOST_MIXED = 600  # combinations, if each has continuous variables to optimize
# In ln P: a design that a rough sample finds further over its target than this is not looked at again.
SCREENED = 1.0
DOUBT = 0.1  # and nor is one whose estimated cost it finds too high by this share
COMBINATIONS_AT_ONCE = 1024


def try_all(reduced: ReducedSampleModel, stock: Stock, x: Array, calls: float, tried: Tried) -> bool:
    """Returns whether about `calls` calls were enough to try every combination that could win.

    They are tried in the order of the least that each can cost, and are added to `tried`.
    """
    mixed, coarse = not stock.held.all(), reduced.coarse()
    if stock.count > (MOST_MIXED if mixed else MOST_COSTED):
        return False
    designs = stock.designs(x, stock.every())
    if mixed:
        bounding = [local_optimum(reduced.known_space, each, ~stock.held) for each in designs.T]
        least, over = reduced.known(np.column_stack(bounding))
        least, possible = np.where(over < np.inf, least, -np.inf), (over < SLACK) | (over == np.inf)
    else:
        least, over = reduced.known(designs)
        possible = over == 0
    order = np.flatnonzero(possible)[np.argsort(least[possible], kind="stable")]
    affordable = int(calls / max(coarse.readings.size, 1))
    if (least[order] < _dearest(tried, 1)).sum() > affordable:
        return False

    order, each = order[:affordable], 1 if mixed else COMBINATIONS_AT_ONCE
    for first in range(0, len(order), each):
        block, dearest = order[first : first + each], _dearest(tried, RANKED)
        if not len(block := block[least[block] < dearest]):
            break
        if not mixed:
            block = _screened(coarse, designs, block, dearest)
        new = [k for k in block if stock.combination(designs[:, k]) not in tried]
        found = (
            [reduced.optimum(designs[:, k], stock.held) for k in new] if mixed else reduced.candidates(designs[:, new])
        )
        tried.update((stock.combination(candidate.x), candidate) for candidate in found)
    return True


def _screened(coarse: ReducedSampleModel, designs: Array, block: Array, dearest: float) -> Array:
    """Returns the designs of the block that the coarse model finds nearly feasible and nearly cheap enough."""
    table = coarse.table(designs[:, block])
    return block[(coarse.excess(table) < SCREENED) & (table[0] < dearest + DOUBT * abs(dearest))]


def _dearest(tried: Tried, count: int) -> float:
    """Returns the cost of the dearest of the `count` cheapest feasible combinations, or inf if there are fewer."""
    costs = sorted(candidate.cost for candidate in tried.values() if not candidate.excess)
    return costs[count - 1] if len(costs) >= count else np.inf
