"""One batch interface for work done in turn or in several processes. A cluster has the same."""

from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import partial
from itertools import islice
from typing import Any, Self, TypeVar, cast

from rbo_cli.errors import ModelError
from rbo_cli.running.processes import Lost, ProcessPool

T = TypeVar("T")
R = TypeVar("R")


class Backend:
    """The processes of this machine."""

    def __init__(self, workers: int) -> None:
        self._workers = workers
        self._pool = ProcessPool(crowded=workers > 1)
        self._threads = ThreadPoolExecutor(workers)

    @property
    def workers(self) -> int:
        """Returns how many items can run at once."""
        return self._workers

    def wait_until_ready(self) -> None:
        """Returns once work can start, which on this machine is at once."""

    def map(self, function: Callable[[T], R], items: Iterable[T]) -> Generator[tuple[int, R], None, None]:
        """Yields (index, function(item)) in the order of completion. The function must be importable by its name."""
        return self.supervise(partial(_in_child, function), items)

    def supervise(
        self, function: Callable[[ProcessPool, T], R], items: Iterable[T]
    ) -> Generator[tuple[int, R], None, None]:
        """Yields as `map` does, for a function that uses the pool itself, and so can outlive a crash or a hang.

        An item starts only when an earlier result has been taken, so a kill loses at most `workers` of them.
        Leaving the loop early ends the items that are still running.
        """
        waiting = enumerate(items)
        running: dict[Future[R], int] = {}
        try:
            while True:
                for index, item in islice(waiting, max(self.workers - len(running), 0)):
                    running[self._submit(function, item)] = index
                if not running:
                    return
                # The timeout lets a cluster that has grown be filled.
                if not (done := wait(running, timeout=1.0, return_when=FIRST_COMPLETED).done):
                    self._while_waiting()
                for future in done:
                    yield running.pop(future), self._result(future)
        except BaseException:
            self._halt()
            raise

    def close(self) -> None:
        self._halt()
        self._threads.shutdown()

    def _while_waiting(self) -> None:
        """Lets a subclass look into why nothing has finished."""

    def _submit(self, function: Callable[[ProcessPool, T], R], item: T) -> Future[R]:
        return self._threads.submit(function, self._pool, item)

    def _result(self, future: Future[R]) -> R:
        return future.result()

    def _halt(self) -> None:
        pool, self._pool = self._pool, ProcessPool(crowded=self._workers > 1)
        pool.dismiss()


class Serial(Backend):
    """One item at a time, which needs no other process."""

    def map(self, function: Callable[[T], R], items: Iterable[T]) -> Generator[tuple[int, R], None, None]:
        return ((index, function(item)) for index, item in enumerate(items))


class InProcess(Serial):
    """Needs nothing to be pickled, and cannot outlive a crash or a hang. It is its own pool, and that pool's child."""

    def __init__(self) -> None:
        super().__init__(1)

    def supervise(
        self, function: Callable[[ProcessPool, T], R], items: Iterable[T]
    ) -> Generator[tuple[int, R], None, None]:
        return self.map(lambda item: function(cast(ProcessPool, self), item), items)

    @contextmanager
    def borrow(self, _: object) -> Iterator[Self]:
        yield self

    def call(self, function: Callable[..., R], *arguments: Any, timeout: float | None = None) -> R:
        return function(*arguments)


def _in_child(function: Callable[[Any], R], pool: ProcessPool, item: Any) -> R:
    try:
        return pool.call(function, item)
    except Lost as lost:
        raise ModelError(f"a worker process {lost}; if memory ran out, try fewer --workers") from None
