"""Where a model's outputs come from when the journal does not have them. Arrays have a row per point."""

from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from functools import partial
from math import ceil
from typing import NamedTuple, Protocol

from rbo_cli.problem.arrays import Array
from rbo_cli.problem.models import Model
from rbo_cli.running.batches import Backend
from rbo_cli.running.block import BlockResult
from rbo_cli.running.supervisor import run_block

MOST_IN_BLOCK = 2**19  # of a block's inputs and outputs, so that its copies on the way stay in the cache
BLOCK_SECONDS = 0.05  # quick points travel together, until a block is worth its trip to a worker


class Answer(NamedTuple):
    rows: slice  # of the points that were asked for
    result: BlockResult
    running: int  # blocks that have been started and not yet answered


class Source(Protocol):
    @property
    def takes_test_along(self) -> bool:
        """Returns whether points run side by side and are answered singly, so that a batch has room for a test."""

    @property
    def seconds_per_call(self) -> float | None:
        """Returns the mean time of a call, or None while none has been timed."""

    def answers(self, inputs: Array, points: Array, stopped: Callable[[], bool]) -> Generator[Answer, None, None]:
        """Yields the answers block by block, in any order. Once `stopped`, it starts no further point.

        `points` holds the design and random variables that the inputs came from.
        """

    @property
    def repeat(self) -> Callable[[Array], BlockResult] | None:
        """Returns a function that makes one more call to test the model, or None where that costs too much."""


def largest_block(model: Model) -> int:
    return ceil(MOST_IN_BLOCK / (len(model.inputs) + len(model.outputs)))


class Workers:
    """The processes of this machine, or of a cluster. With `stored`, each point is answered as soon as it has run."""

    def __init__(self, model: Model, backend: Backend, stored: bool) -> None:
        self._model, self._backend = model, backend
        self._run_block = partial(run_block, model, stored)
        self._point_by_point = not model.vectorized and bool(stored or model.timeout or model.starts_a_program)
        self._timed, self._seconds = 0, 0.0

    @property
    def takes_test_along(self) -> bool:
        return self._backend.workers > 1 and self._point_by_point

    @property
    def seconds_per_call(self) -> float | None:
        return self._seconds / self._timed if self._timed else None

    def answers(self, inputs: Array, points: Array, stopped: Callable[[], bool]) -> Generator[Answer, None, None]:
        sent: list[slice] = []

        def blocks() -> Iterator[Array]:
            start = 0
            while start < len(inputs) and not stopped():
                sent.append(slice(start, start + self._block_size(len(inputs))))
                start = sent[-1].stop
                yield inputs[sent[-1]]

        with closing(self._backend.supervise(self._run_block, blocks())) as results:
            for finished, (index, result) in enumerate(results, 1):
                self._timed += len(inputs[sent[index]])
                self._seconds += result.seconds
                yield Answer(sent[index], result, len(sent) - finished)

    def repeat(self, inputs: Array) -> BlockResult:
        ((_, result),) = self._backend.supervise(self._run_block, [inputs])
        return result

    def _block_size(self, batch: int) -> int:
        share = min(ceil(batch / self._backend.workers), largest_block(self._model))
        if self._model.vectorized:
            return share
        if self._point_by_point or not self.seconds_per_call:
            return 1
        # No more than have been timed, in case the first few were quick by chance.
        return min(ceil(BLOCK_SECONDS / self.seconds_per_call), share, self._timed)
