"""Subset simulation, with an error bar from independent runs, since one run's own error formula is too hopeful."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count
from math import log

import numpy as np

from rbo_cli.estimators.sampling.chains import CHAIN_LENGTH, DEEPEST, Function, Tail, subset_run
from rbo_cli.estimators.sampling.points import normal
from rbo_cli.estimators.sampling.rare_states import probability_of, rare_state_runs
from rbo_cli.estimators.sampling.regions import LEVEL_POINTS
from rbo_cli.estimators.sampling.standardization import spreads_of, standardized
from rbo_cli.estimators.simulation.failure_regions import preview
from rbo_cli.estimators.simulation.importance import importance, never_seen
from rbo_cli.estimators.simulation.monte_carlo import tallies_for
from rbo_cli.estimators.simulation.tallies import sample
from rbo_cli.estimators.simulation.tally import COPIES, HEAVIEST, Hits
from rbo_cli.estimators.task import Estimates, Task
from rbo_cli.events import Note
from rbo_cli.problem.expressions.system_function import combine

SMALLEST_LEVEL = 2 * CHAIN_LENGTH  # two chains
CALLS_SPARE = 1.5  # on the calls that a run is expected to take, so that a budget ends between runs


def subset(task: Task, names: Sequence[str]) -> Estimates:
    """Yields an estimate of each limit state from subset runs of its own."""
    for index, name in enumerate(names):
        for part, _ in task.branch(index).apart([name]):
            yield from _one(part.only(part.event(name)), name)


def _overlooks_states(task: Task, name: str, g: Function, trial: Tail) -> bool:
    """Returns whether a rare state holds more of the probability than one lucky point may carry."""
    if not (states := task.states([name])):
        return False
    found, rng = trial.probability if trial.failed else 0.0, task.rng()
    runs = rare_state_runs(g, states, found, DEEPEST, normal(rng, task.dimension, LEVEL_POINTS), rng)
    return any(probability_of(tilt) * run.probability > HEAVIEST * found for tilt, run in runs)


def _one(task: Task, name: str) -> Estimates:
    """Yields the estimates of one limit state, after a trial run has shown that subset simulation can serve."""
    system, runs = task.event(name), count(1)
    g = standardized(system, task.components, spreads_of(preview(task.branch(0))))

    def run(size: int) -> Tail:
        rng = task.rng(next(runs))
        return subset_run(g, normal(rng, task.dimension, size), rng, floor=DEEPEST)

    trial = run(LEVEL_POINTS)
    if _overlooks_states(task.branch(0, 1), name, g, trial):
        task.observer(Note(f"turning to importance for {name}: it fails in a rare state, which subset runs overlook"))
        yield from importance(replace(task.branch(0, 2), needed=None), [name])
        return
    if not trial.failed:
        yield from never_seen(task.branch(0, 0), [name], "subset", trial.probability, trial.flat)
        return
    levels = 2 - log(trial.probability) / log(CHAIN_LENGTH)
    tallies = tallies_for(task, [name], "subset", weighted=True)
    tallies[name].room *= CHAIN_LENGTH // 2  # the points of one chain tell about as much as two independent ones

    def extend(more: int) -> Iterator[None]:
        """Adds runs with `more` points a level over all the copies, and yields after each set of copies."""
        while more >= COPIES * CHAIN_LENGTH:
            affordable = task.evaluator.left / (COPIES * levels * CALLS_SPARE)
            size = int(min(max(more / COPIES, SMALLEST_LEVEL), task.block, affordable)) // CHAIN_LENGTH * CHAIN_LENGTH
            if size < SMALLEST_LEVEL:
                return
            for copy in range(COPIES):
                tallies[name].add(hits(run(size), copy, size))
            yield
            more -= COPIES * size

    def hits(tail: Tail, copy: int, size: int) -> Hits:
        values = tail.g if tail.failed else tail.g[:0]
        if np.isinf(values).any():  # the subset run ranked NaN as −∞; tell them apart again
            values = combine(system, task.components(tail.u))
        weights = np.full(len(values), tail.probability * size / len(tail.g))
        return Hits(size, np.full(len(values), copy), weights, values, tail.u[:, : len(values)])

    yield from sample(task, tallies, extend, COPIES * LEVEL_POINTS, in_multiples=False)
