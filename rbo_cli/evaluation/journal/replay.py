"""Knows a resumed run's points again, though another processor, BLAS or numpy has changed their last digits."""

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

import numpy as np

from rbo_cli.problem.arrays import ROUND_OFF, TINY, Array

P = ParamSpec("P")
R = TypeVar("R")

OWN_RUN_DRIFT = 1e-4  # of the lesser of the two, for the run's own: a surrogate's optimizers magnify round-off
FEWEST_LOST = 32  # calls that the run has not come back to, for whose sake it starts over


class Diverged(Exception):
    """A resumed run has left its old path. The journal now counts the calls on that as earlier ones."""


def starting_over(study: Callable[P, R]) -> Callable[P, R]:
    """Returns the study, made to begin again whenever it diverges, so that its surrogates learn from every call."""

    @wraps(study)
    def run(*arguments: P.args, **options: P.kwargs) -> R:
        while True:
            try:
                return study(*arguments, **options)
            except Diverged:
                continue

    return run


class Replay:
    """The stored inputs, a row per call in the order they were made; `own` marks those of this run.

    A call stands for one point only, the nearest, so that a finite difference never meets its own centre.
    """

    def __init__(self, stored: Array, own: Array) -> None:
        self._stored, self._own = stored, own
        self._taken = np.zeros(len(stored), dtype=bool)
        self._calls = {row.tobytes(): call for call, row in enumerate(stored)}  # and the points that they stand for
        scatter, size = stored.std(axis=0), np.abs(stored)
        self._reach = ROUND_OFF * (size + scatter) + OWN_RUN_DRIFT * own[:, None] * np.minimum(size, scatter)
        self._key = max(range(stored.shape[1]), key=lambda column: len(np.unique(stored[:, column])))
        self._order = np.argsort(stored[:, self._key])

    @property
    def diverged(self) -> bool:
        """Returns, when a point is new, whether most of the run's calls were made after the last that it has met."""
        met = np.flatnonzero(self._taken[self._own])
        ahead = self._own.sum() - (met[-1] + 1 if len(met) else 0)
        return bool(ahead > max(len(met), FEWEST_LOST))

    def as_stored(self, inputs: Array) -> Array:
        """Returns the inputs, with the stored call's digits for each point that has one."""
        keys = [row.tobytes() for row in inputs + 0.0]
        self._taken[[self._calls[key] for key in keys if key in self._calls]] = True
        if new := [row for row, key in enumerate(keys) if key not in self._calls]:
            for _, row, call in sorted(self._pairs(inputs, new)):
                if not self._taken[call] and keys[row] not in self._calls:
                    self._calls[keys[row]], self._taken[call] = call, True
        calls = np.array([self._calls.get(key, -1) for key in keys], dtype=int)
        return np.where(calls[:, None] >= 0, self._stored[calls], inputs)

    def _pairs(self, inputs: Array, rows: list[int]) -> list[tuple[float, int, int]]:
        """Returns (distance, row, call) of the free calls within reach, sought along the input with most values."""
        free = self._order[~self._taken[self._order]]
        along, width = self._stored[free, self._key], self._reach[free, self._key].max(initial=0)
        starts = np.searchsorted(along, inputs[rows, self._key] - width)
        ends = np.searchsorted(along, inputs[rows, self._key] + width, side="right")
        pairs = []
        for place in np.flatnonzero(ends > starts):
            row, calls = rows[place], free[starts[place] : ends[place]]
            gaps = (np.abs(self._stored[calls] - inputs[row]) / np.maximum(self._reach[calls], TINY)).max(axis=1)
            pairs += [(gap, row, call) for gap, call in zip(gaps[gaps <= 1], calls[gaps <= 1], strict=True)]
        return pairs
