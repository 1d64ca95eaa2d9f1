"""The batch interface on a dask.distributed scheduler."""

import uuid
from collections.abc import Callable
from concurrent.futures import CancelledError, Future
from contextlib import suppress
from typing import TypeVar

from rbo_cli.errors import InputError, ModelError
from rbo_cli.events import Note, Observer
from rbo_cli.running.backends import Backend
from rbo_cli.running.processes import Crew

try:
    from distributed import Client, KilledWorker
    from distributed.comm import CommClosedError
except ImportError:
    raise InputError("--scheduler needs dask: install rbo-cli with its extra [cluster]") from None

T = TypeVar("T")
R = TypeVar("R")

_crews: dict[str, Crew] = {}  # on a worker: the child processes of each run that has used it


class Cluster(Backend):
    """The scheduler gives the items of a worker that is lost to the others."""

    def __init__(self, address: str, workers: int | None) -> None:
        try:
            self._client = Client(address, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"--scheduler: cannot reach {address}: {error}; is the scheduler running?") from None
        self._executor = self._client.get_executor(pure=False)
        self._limit = workers
        self._run = uuid.uuid4().hex

    def wait_until_ready(self, observer: Observer) -> None:
        """Wait for a first worker, since the size of the cluster decides how points are batched."""
        if not self._limit and not self._client.nthreads():
            observer(Note("The cluster has no worker yet; waiting for the first."))
            self._client.wait_for_workers(1)

    @property
    def workers(self) -> int:
        try:
            return self._limit or sum(self._connected().nthreads().values()) or 1
        except OSError:
            raise _scheduler_lost() from None

    def close(self) -> None:
        self._halt()
        self._client.close()

    def _submit(self, function: Callable[[Crew, T], R], item: T) -> Future[R]:
        self._connected()
        return self._executor.submit(_on_worker, self._run, function, item)

    def _result(self, future: Future[R]) -> R:
        try:
            return future.result()
        except KilledWorker:
            raise ModelError("one point was running on several dask workers as they died; see their logs") from None
        except (CancelledError, CommClosedError):
            raise _scheduler_lost() from None
        except ImportError as error:
            raise ModelError(f"the dask workers need the same rbo-cli as this machine: {error}") from None

    def _halt(self) -> None:
        run, self._run = self._run, uuid.uuid4().hex
        with suppress(OSError, ModelError):
            self._connected().run(_dismiss, run, on_error="ignore")

    def _connected(self) -> Client:
        if self._client.status != "running":
            raise _scheduler_lost()
        return self._client


def _scheduler_lost() -> ModelError:
    return ModelError("the connection to the dask scheduler was lost; start it and run the same command again")


def _on_worker(run: str, function: Callable[[Crew, T], R], item: T) -> R:
    if run not in _crews:
        for crew in list(_crews.values()):
            crew.end_idle()  # a run that was killed never dismissed its own
    return function(_crews.setdefault(run, Crew()), item)


def _dismiss(run: str) -> None:
    """The crew stays on record, so that an item which arrives late finds it dismissed."""
    _crews.setdefault(run, Crew()).dismiss()
