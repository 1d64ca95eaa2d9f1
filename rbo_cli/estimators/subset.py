"""Subset simulation, with an error bar from independent runs, since one run's own error formula is too hopeful."""

from collections.abc import Iterator, Sequence
from itertools import count
from math import log

import numpy as np

from rbo_cli.estimators.chains import LENGTH, Tail, walk_down
from rbo_cli.estimators.exploration import DEEPEST, probe
from rbo_cli.estimators.importance import never_seen
from rbo_cli.estimators.plain import tallies_for
from rbo_cli.estimators.points import normal
from rbo_cli.estimators.regions import levelled, spreads_of
from rbo_cli.estimators.sequential import sample
from rbo_cli.estimators.tally import COPIES, Hits
from rbo_cli.estimators.task import Estimates, Task
from rbo_cli.problem.margins import combine

SIZE = 1000  # points per level in the first runs
SMALLEST = 2 * LENGTH  # two chains
SPARE = 1.5  # on the calls that a run is expected to take, so that a budget ends between runs


def subset(task: Task, names: Sequence[str]) -> Estimates:
    for index, name in enumerate(names):
        for part, _ in task.branch(index).apart([name]):
            yield from _one(part.only(part.margin(name)), name)


def _one(task: Task, name: str) -> Estimates:
    margin, runs = task.margin(name), count(1)
    g = levelled(margin, task.members, spreads_of(probe(task.branch(0))))

    def walk(size: int) -> Tail:
        rng = task.rng(next(runs))
        return walk_down(g, normal(rng, task.dimension, size), rng, floor=DEEPEST)

    trial = walk(SIZE)
    if not trial.failed:
        yield from never_seen(task.branch(0, 0), [name], "subset", trial.probability, trial.flat)
        return
    levels = 2 - log(trial.probability) / log(LENGTH)
    tallies = tallies_for(task, [name], "subset", weighted=True)

    def extend(more: int) -> Iterator[None]:
        """`more` counts the points of one level, over all the copies."""
        while more >= COPIES * LENGTH:
            affordable = task.evaluator.left / (COPIES * levels * SPARE)
            size = int(min(max(more / COPIES, SMALLEST), task.block, affordable)) // LENGTH * LENGTH
            if size < SMALLEST:
                return
            for copy in range(COPIES):
                tallies[name].add(hits(walk(size), copy, size))
            yield
            more -= COPIES * size

    def hits(tail: Tail, copy: int, size: int) -> Hits:
        values = tail.g if tail.failed else tail.g[:0]
        if np.isinf(values).any():  # the walk ranked NaN as −∞; tell them apart again
            values = combine(margin, task.members(tail.u))
        weights = np.full(len(values), tail.probability * size / len(tail.g))
        return Hits(size, np.full(len(values), copy), weights, values, tail.u[:, : len(values)])

    yield from sample(task, tallies, extend, COPIES * SIZE)
