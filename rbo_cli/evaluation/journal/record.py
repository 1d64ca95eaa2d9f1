"""One model's calls in the journal."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import TypeVar

import numpy as np

from rbo_cli.evaluation.journal.database import Journal, key, pack, unpack
from rbo_cli.evaluation.journal.replay import Replay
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

    def as_stored(self, inputs: Array) -> Array:
        """Returns each point that differs from a stored call by round-off alone, with that call's digits."""
        return self._replay.as_stored(inputs) if self._replay else inputs

    def start_over(self) -> bool:
        """Returns, when a point is new, whether the run has left its old path and can learn from the calls on it."""
        if diverged := bool(self._journal.taught and self._replay and self._replay.diverged):
            self._journal.start_over()
        return diverged

    def outputs(self, inputs: Array, earlier: bool = False) -> Array:
        """Returns the stored outputs, and NaN where there are none."""
        outputs = np.full((len(inputs), len(self._model.outputs)), np.nan)
        for row, found in enumerate(self._journal.find(self.version.key, map(key, inputs), earlier)):
            if isinstance(found, bytes):
                outputs[row] = unpack(found)
        return outputs

    def faults(self, inputs: Array, earlier: bool = False) -> dict[int, str]:
        """Returns, by row, the faults that were counted as failures. One that stopped a run is tried again."""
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

    def ask(self, inputs: Array, points: Array) -> list[int]:
        """Returns the ids under which these points are handed over."""
        questions = [(key(row), pack(point)) for row, point in zip(inputs, points, strict=True)]
        return self._journal.ask(self.version.key, questions)

    def questions(self) -> dict[int, Array]:
        """Returns the inputs of all that were ever handed over, by id."""
        return {id_: unpack(inputs) for id_, inputs in self._journal.questions(self.version.key)}

    def answer(self, results: Mapping[int, Array | str]) -> None:
        """Stores, by id, the outputs or why there are none."""
        self._journal.answer(
            (self._fault_key, result, id_) if isinstance(result, str) else (self.version.key, pack(result), id_)
            for id_, result in results.items()
        )

    def remember(self, subject: str, find: Callable[[], T]) -> T:
        """Returns what any run has found out about this version of the model, or else `find()`."""
        return self._journal.remember(f"{self.version.key} {subject}", find, shared=True)

    def remembers(self, subject: str) -> bool:
        return self._journal.has_shared(f"{self.version.key} {subject}")

    @cached_property
    def _replay(self) -> Replay | None:
        """Returns the replay of the calls that were there when this process first asked."""
        if not (calls := dict(self._journal.inputs_of(self.version.key))):
            return None
        return Replay(unpack(b"".join(calls)).reshape(len(calls), -1), np.array(list(calls.values()), dtype=bool))
