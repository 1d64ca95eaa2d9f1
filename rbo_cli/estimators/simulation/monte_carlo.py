"""Monte Carlo and Sobol sampling from the variables' own distribution. One call serves every limit state."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import count
from typing import TypeVar

import numpy as np

from rbo_cli.estimators.sampling.mixtures import Proposal, Sampler
from rbo_cli.estimators.sampling.points import Sobol, normal
from rbo_cli.estimators.simulation.tallies import Extend, sample
from rbo_cli.estimators.simulation.tally import COPIES, FIRST_LOOK, KEPT_POINTS, Hits, Tally
from rbo_cli.estimators.task import Estimates, Task
from rbo_cli.problem.expressions.system_function import combine

KEPT_NUMBERS = 1 << 23  # that the failing points of all tallies together may hold: 64 MB
THREADS_FROM = 1e6  # points; fewer take less time than starting the threads
Item = TypeVar("Item")
Result = TypeVar("Result")


def tallies_for(task: Task, names: Sequence[str], estimator: str, weighted: bool = False) -> dict[str, Tally]:
    """Returns an empty tally for each name. They share the memory for failing points."""
    room = min(KEPT_POINTS, KEPT_NUMBERS // (task.dimension * len(names) or 1))
    return {name: Tally(estimator, weighted, room) for name in names}


def monte_carlo(task: Task, names: Sequence[str]) -> Estimates:
    """Yields estimates from independent points of φ."""
    tallies, blocks = tallies_for(task, names, "mc"), count()
    components, systems = task.components, {name: task.event(name) for name in names}

    def run(block: tuple[int, int]) -> dict[str, Hits | tuple[int, int]]:
        u = normal(task.rng(block[0]), task.dimension, block[1])
        values = components(u)
        found: dict[str, Hits | tuple[int, int]] = {}
        for name, tally in tallies.items():
            g = combine(systems[name], values)
            only_counts = tally.room <= 0 and not np.isnan(g.min())
            found[name] = (int(np.count_nonzero(g < 0)), len(g)) if only_counts else Hits.among(u, g)
        return found

    def extend(more: int) -> Iterator[None]:
        sizes = _sizes(int(min(more, task.evaluator.left)), 2 * task.block)  # threads need long ones
        threads = task.threads if more > THREADS_FROM else 1
        for found in _in_order(run, ((next(blocks), size) for size in sizes), threads):
            for name, hits in found.items():
                if isinstance(hits, Hits):
                    tallies[name].add(hits)
                else:
                    tallies[name].count(*hits)
            yield

    return sample(task, tallies, extend, FIRST_LOOK)


def sobol(task: Task, names: Sequence[str]) -> Estimates:
    """Yields estimates from scrambled Sobol points of φ."""
    tallies = tallies_for(task, names, "sobol")
    return sample(task, tallies, sobol_points(task, tallies, Proposal()), FIRST_LOOK)


def sobol_points(task: Task, tallies: dict[str, Tally], proposal: Sampler) -> Extend:
    """Returns a function that adds scrambled copies of the Sobol sequence to the tallies, through a proposal."""
    points, systems = Sobol(task.rng(), task.dimension, COPIES), {name: task.event(name) for name in tallies}

    def extend(more: int) -> Iterator[None]:
        each = int(min(-(-more // COPIES), task.evaluator.left / COPIES))
        for size in _sizes(each, task.block // COPIES):
            u = proposal.draw(points.uniform(size))
            values = task.components(u)
            weights = np.exp(proposal.log_weight(u))
            for name, tally in tallies.items():
                if tally.open:
                    g = combine(systems[name], values)
                    tally.add(Hits.among(u if tally.wants_points(g) else u[:0], g, weights))
            yield

    return extend


def _sizes(total: int, block: int) -> Iterator[int]:
    """Yields the sizes of the blocks that make up a total."""
    return (min(block, total - done) for done in range(0, total, block))


def _in_order(function: Callable[[Item], Result], items: Iterable[Item], threads: int) -> Iterator[Result]:
    """Yields what `map` would, computed on threads with few items in flight so that memory stays flat."""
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
