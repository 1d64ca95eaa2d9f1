"""Where the combinations are few enough, try every one that could be among the cheapest."""

import numpy as np

from rbo_cli.problem.arrays import Array
from rbo_cli.solvers.elastic import local_optimum
from rbo_cli.solvers.sketch import REACHED, Sketch
from rbo_cli.solvers.stock.options import Stock, Tried

KEPT = 4  # the winner and its runners-up
MOST_LISTED = 500_000  # combinations whose cost is worked out
MOST_MIXED = 600  # combinations, if each has continuous variables to optimize
SCREENED = 1.0  # in ln P: a combination that a coarse sketch finds further over than this is not looked at again
DOUBT = 0.1  # and nor is one whose estimated cost it finds too high by this share
BLOCK = 1024


def try_all(sketch: Sketch, stock: Stock, x: Array, calls: float, tried: Tried) -> bool:
    """Whether about `calls` were enough. They are tried from the least that each can cost, and `tried` gains them."""
    mixed, coarse = not stock.held.all(), sketch.coarse()
    if stock.count > (MOST_MIXED if mixed else MOST_LISTED):
        return False
    designs = stock.designs(x, stock.every())
    if mixed:
        bounding = [local_optimum(sketch.known_space, each, ~stock.held) for each in designs.T]
        least, over = sketch.known(np.column_stack(bounding))
        least, possible = np.where(over < np.inf, least, -np.inf), (over < REACHED) | (over == np.inf)
    else:
        least, over = sketch.known(designs)
        possible = over == 0
    order = np.flatnonzero(possible)[np.argsort(least[possible], kind="stable")]
    affordable = int(calls / max(coarse.panel.size, 1))
    if (least[order] < _dearest(tried, 1)).sum() > affordable:
        return False

    order, each = order[:affordable], 1 if mixed else BLOCK
    for first in range(0, len(order), each):
        block, dearest = order[first : first + each], _dearest(tried, KEPT)
        if not len(block := block[least[block] < dearest]):
            break
        if not mixed:
            block = _screened(coarse, designs, block, dearest)
        new = [k for k in block if stock.combination(designs[:, k]) not in tried]
        found = (
            [sketch.optimum(designs[:, k], stock.held) for k in new] if mixed else sketch.candidates(designs[:, new])
        )
        tried.update((stock.combination(candidate.x), candidate) for candidate in found)
    return True


def _screened(coarse: Sketch, designs: Array, block: Array, dearest: float) -> Array:
    table = coarse.table(designs[:, block])
    return block[(coarse.excess(table) < SCREENED) & (table[0] < dearest + DOUBT * abs(dearest))]


def _dearest(tried: Tried, count: int) -> float:
    """The cost of the dearest of the `count` cheapest feasible combinations."""
    costs = sorted(candidate.cost for candidate in tried.values() if not candidate.excess)
    return costs[count - 1] if len(costs) >= count else np.inf
