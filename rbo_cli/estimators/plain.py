"""Monte Carlo and Sobol sampling from the variables' own distribution. One call serves every limit state."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import count
from math import inf
from typing import TypeVar

import numpy as np

from rbo_cli.estimators.points import Sobol, block_size, normal
from rbo_cli.estimators.proposal import Proposal
from rbo_cli.estimators.sequential import Extend, sample
from rbo_cli.estimators.tally import COPIES, KEPT, Hits, Tally
from rbo_cli.estimators.task import Estimates, Task
from rbo_cli.problem.margins import combine

FIRST = 4096
Item = TypeVar("Item")
Result = TypeVar("Result")


def monte_carlo(task: Task, names: Sequence[str]) -> Estimates:
    tallies = {name: Tally("mc") for name in names}
    members, blocks = task.evaluator.at(task.x), count()

    def run(block: tuple[int, int]) -> list[Hits | tuple[int, int]]:
        u = normal(task.rng(block[0]), task.dimension, block[1])
        values = members(u)
        found: list[Hits | tuple[int, int]] = []
        for name, tally in tallies.items():
            g = combine(task.problem.margins[name], values)
            # Once enough failing points are kept, counting is all there is to do.
            plain = tally.counts[1] >= KEPT and not np.isnan(g.min())
            found.append((int(np.count_nonzero(g < 0)), len(g)) if plain else Hits.among(u, g))
        return found

    def extend(more: int) -> Iterator[None]:
        sizes = _sizes(int(min(more, task.evaluator.left)), 2 * block_size(task.dimension))  # threads need long ones
        for found in _in_order(run, ((next(blocks), size) for size in sizes), task.threads if more > 1e6 else 1):
            for tally, hits in zip(tallies.values(), found, strict=True):
                if isinstance(hits, Hits):
                    tally.add(hits)
                else:
                    tally.count(*hits)
            yield

    return sample(task, tallies, extend, FIRST)


def sobol(task: Task, names: Sequence[str], most: float = inf) -> Estimates:
    tallies = {name: Tally("sobol") for name in names}
    return sample(task, tallies, sobol_points(task, tallies, Proposal()), FIRST, most)


def sobol_points(task: Task, tallies: dict[str, Tally], proposal: Proposal) -> Extend:
    """Extends the tallies with independently scrambled copies of the Sobol sequence, mapped through a proposal."""
    members, points = task.evaluator.at(task.x), Sobol(task.rng(), task.dimension, COPIES)

    def extend(more: int) -> Iterator[None]:
        each = int(min(-(-more // COPIES), task.evaluator.left / COPIES))
        for size in _sizes(each, block_size(task.dimension) // COPIES):
            u = proposal.draw(points.uniform(size))
            values = members(u)
            for name, tally in tallies.items():
                hits = Hits.among(u, combine(task.problem.margins[name], values))
                hits.weights[:] = np.exp(proposal.log_weight(hits.u))
                tally.add(hits)
            yield

    return extend


def _sizes(total: int, block: int) -> Iterator[int]:
    return (min(block, total - done) for done in range(0, total, block))


def _in_order(function: Callable[[Item], Result], items: Iterable[Item], threads: int) -> Iterator[Result]:
    """`map` on threads, with few items in flight so that memory stays flat."""
    if threads == 1:
        yield from map(function, items)
        return
    from concurrent.futures import Future, ThreadPoolExecutor

    with ThreadPoolExecutor(threads) as pool:
        waiting: deque[Future[Result]] = deque()
        for item in items:
            waiting.append(pool.submit(function, item))
            if len(waiting) > 2 * threads:
                yield waiting.popleft().result()
        yield from (future.result() for future in waiting)
