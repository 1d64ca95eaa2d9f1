"""One model's calls in the journal."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from rbo_cli.evaluation.journal.database import Journal, key, pack, unpack
from rbo_cli.evaluation.journal.versions import Version
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.models import Model
from rbo_cli.running.block import BlockResult

T = TypeVar("T")

COSTLY_SECONDS = 0.5  # beside a call this long, syncing the journal to disk is free


class Record:
    """Arrays have a row per point."""

    def __init__(self, model: Model, version: Version, journal: Journal) -> None:
        self.version = version
        self._model, self._journal = model, journal
        # A point that failed gets another chance when the timeout or the retries change.
        self._fault_key = f"{version.key} timeout={model.timeout} retries={model.retries}"

    def outputs(self, inputs: Array, earlier: bool = False) -> Array:
        """NaN where the journal has none."""
        outputs = np.full((len(inputs), len(self._model.outputs)), np.nan)
        for row, found in enumerate(self._journal.find(self.version.key, map(key, inputs), earlier)):
            if isinstance(found, bytes):
                outputs[row] = unpack(found)
        return outputs

    def faults(self, inputs: Array, earlier: bool = False) -> dict[int, str]:
        """A fault is final only if it was counted as a failure. One that stopped a run is tried again."""
        found = self._journal.find(self._fault_key, map(key, inputs), earlier) if self._model.count_failures else []
        return {row: fault for row, fault in enumerate(found) if isinstance(fault, str)}

    def store(self, inputs: Array, points: Array, outcome: BlockResult) -> None:
        self.version.confirm(outcome.loaded)
        calls: list[tuple[str, bytes, bytes | str, bytes]] = []
        for row, outputs in enumerate(outcome.outputs):
            if np.isfinite(outputs).all():
                calls.append((self.version.key, key(inputs[row]), pack(outputs), pack(points[row])))
            elif self._model.count_failures and row in outcome.faults:
                calls.append((self._fault_key, key(inputs[row]), outcome.faults[row], pack(points[row])))
        self._journal.store(calls, costly=outcome.seconds > COSTLY_SECONDS)

    def remember(self, subject: str, find: Callable[[], T]) -> T:
        """What any run has found out about this version of the model, or else `find()`."""
        return self._journal.remember(f"{self.version.key} {subject}", find, shared=True)
