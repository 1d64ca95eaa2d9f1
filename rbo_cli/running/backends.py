"""One batch interface for work done in turn, in several processes of this machine, or on a dask cluster."""

import os
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import closing, contextmanager
from functools import partial
from itertools import islice
from typing import Any, TypeVar

from rbo_cli.errors import ModelError
from rbo_cli.events import Observer, ignore
from rbo_cli.running.cores import usable_cores
from rbo_cli.running.processes import Crew, Lost

T = TypeVar("T")
R = TypeVar("R")


class Backend:
    """The processes of this machine."""

    def __init__(self, workers: int) -> None:
        self._workers = workers
        self._crew = Crew()
        self._threads = ThreadPoolExecutor(workers)

    @property
    def workers(self) -> int:
        """How many items can run at once."""
        return self._workers

    def wait_until_ready(self, observer: Observer) -> None:
        """This machine always is."""

    def map(self, function: Callable[[T], R], items: Iterable[T]) -> Generator[tuple[int, R], None, None]:
        """(index, function(item)) in the order of completion. The function must be importable by its name."""
        return self.supervise(partial(_in_child, function), items)

    def supervise(self, function: Callable[[Crew, T], R], items: Iterable[T]) -> Generator[tuple[int, R], None, None]:
        """As `map`, for a function that gives its work to the crew itself, and so can outlive a crash or a hang.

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
                for future in wait(running, timeout=1.0, return_when=FIRST_COMPLETED).done:
                    yield running.pop(future), self._result(future)
        except BaseException:
            self._halt()
            raise

    def close(self) -> None:
        self._halt()
        self._threads.shutdown()

    def _submit(self, function: Callable[[Crew, T], R], item: T) -> Future[R]:
        return self._threads.submit(function, self._crew, item)

    def _result(self, future: Future[R]) -> R:
        return future.result()

    def _halt(self) -> None:
        crew, self._crew = self._crew, Crew()
        crew.dismiss()


class Serial(Backend):
    """One item at a time, which needs no other process."""

    def map(self, function: Callable[[T], R], items: Iterable[T]) -> Generator[tuple[int, R], None, None]:
        return ((index, function(item)) for index, item in enumerate(items))


def _in_child(function: Callable[[Any], R], crew: Crew, item: Any) -> R:
    try:
        return crew.call(function, item)
    except Lost as lost:
        raise ModelError(f"a worker process {lost}; if memory ran out, try fewer --workers") from None


@contextmanager
def open_backend(workers: int | None, scheduler: str | None, observer: Observer = ignore) -> Iterator[Backend]:
    """`workers=None` means all there are: the usable cores, or the threads of the cluster."""
    backend: Backend
    if scheduler:
        from rbo_cli.running.cluster import Cluster

        backend = Cluster(scheduler, workers)
    else:
        workers = workers or (usable_cores() if os.name == "posix" else 1)
        backend = Serial(1) if workers == 1 else Backend(workers)
    with closing(backend):
        backend.wait_until_ready(observer)
        yield backend
