"""The batch interface on a dask.distributed scheduler."""

import hashlib
import json
import pickle
import socket
import threading
import time
import uuid
import warnings
from collections.abc import Callable
from concurrent.futures import CancelledError, Future
from contextlib import suppress
from functools import cache
from math import inf
from pathlib import Path
from typing import Any, TypeVar

from rbo_cli.errors import InputError, ModelError
from rbo_cli.events import Note, Observer
from rbo_cli.running.batches import Backend
from rbo_cli.running.loaded import PACKAGE
from rbo_cli.running.processes import ProcessPool
from rbo_cli.running.system.waits import EXIT_SECONDS, POLL_SECONDS

try:
    from distributed import Client, KilledWorker
    from distributed.comm import CommClosedError
    from distributed.metrics import time as scheduler_time
    from distributed.scheduler import heartbeat_interval
    from distributed.versions import VersionMismatchWarning
except ImportError:
    raise InputError("--scheduler needs dask: install rbo-cli with its extra [cluster]") from None

T = TypeVar("T")
R = TypeVar("R")

ANSWER_SECONDS = 120  # a scheduler that is silent for this long is taken for lost
# Of a worker, before it is taken for frozen. Its heart beats every 0.5 s, or every few seconds in a large cluster.
SHORTEST_SILENCE, LONGEST_SILENCE, MISSED_BEATS = 3.0, 55.0, 3
NOTICING_SECONDS = 2.0  # for news of a machine to get here and be acted on
SAME_VERSIONS = "give the scheduler and all its workers this machine's versions of rbo-cli and dask, and restart them"
CERTIFICATES = (
    "tls:// needs certificates; name them in dask's configuration, under distributed.comm.tls "
    "(ca-file, client.cert and client.key), or use tcp://"
)

_pools: dict[str, ProcessPool] = {}  # on a worker: the child processes of each run that has used it


class Cluster(Backend):
    """The scheduler gives the items of a worker that is lost to the others."""

    def __init__(self, scheduler: str, workers: int | None, observer: Observer, timeout: float | None = None) -> None:
        self._client = _connect(_address(scheduler), observer)
        self._limit, self._observer = workers, observer
        self._patience = max(min((timeout or inf) - NOTICING_SECONDS, LONGEST_SILENCE), SHORTEST_SILENCE)
        self._run = uuid.uuid4().hex
        self._used = False  # whether anything was sent under this run's name
        self._deserted = False  # whether it has been said that no worker is there

    def wait_until_ready(self) -> None:
        """Waits for a first worker, since the size of the cluster decides how points are batched."""
        while not self._limit and not self._count_threads():
            time.sleep(POLL_SECONDS)

    @property
    def workers(self) -> int:
        return self._limit or self._count_threads() or 1

    def close(self) -> None:
        self._halt()
        _briefly(self._client.close)

    def _while_waiting(self) -> None:
        self._count_threads()
        try:
            client = self._connected()
            frozen = client.sync(
                client._run_on_scheduler, _drop_frozen, self._patience, callback_timeout=ANSWER_SECONDS
            )
        except OSError:
            raise _scheduler_lost() from None
        except (ImportError, AttributeError):
            raise ModelError(f"the dask scheduler cannot load this run's code; {SAME_VERSIONS}") from None
        for address in frozen:
            self._observer(Note(f"The dask worker at {address} has stopped answering; its points run elsewhere."))

    def _count_threads(self) -> int:
        """Returns the cluster's threads, and says so whenever none is left, since the run then stands still."""
        try:
            threads = sum(self._connected().nthreads(callback_timeout=ANSWER_SECONDS).values())
        except OSError:
            raise _scheduler_lost() from None
        if not threads and not self._deserted:
            self._observer(Note("The cluster has no worker now; waiting for one to join. Ctrl-C ends the run."))
        self._deserted = not threads
        return threads

    def _submit(self, function: Callable[[ProcessPool, T], R], item: T) -> Future[R]:
        self._connected()
        self._used = True
        task = self._client.submit(_on_worker, _code_digest(), self._run, pickle.dumps((function, item)), pure=False)
        future: Future[R] = Future()

        def pass_on(_: object) -> None:
            """Dask's own executor mistakes a result for an error if its worker retires just as it is fetched."""
            try:
                future.set_result(task.result())
            except BaseException as error:
                future.set_exception(error)

        task.add_done_callback(pass_on)
        return future

    def _result(self, future: Future[R]) -> R:
        try:
            return future.result()
        except KilledWorker:
            raise ModelError("one point was running on several dask workers as they died; see their logs") from None
        except (CancelledError, CommClosedError):
            raise _scheduler_lost() from None
        except ImportError as error:
            raise ModelError(f"the cluster cannot load this run's code ({error}); {SAME_VERSIONS}") from None
        except RuntimeError as error:
            if "deserialization" in str(error) and not isinstance(error, ModelError):
                raise ModelError(f"the dask scheduler cannot read this run's tasks; {SAME_VERSIONS}") from None
            raise

    def _halt(self) -> None:
        run, self._run = self._run, uuid.uuid4().hex
        if self._used:
            self._used = False
            _briefly(lambda: self._connected().run(_dismiss, run, on_error="ignore"))

    def _connected(self) -> Client:
        if self._client.status != "running":
            raise _scheduler_lost()
        return self._client


def _address(scheduler: str) -> str:
    """Returns an address as it is, or the one in the file that `dask scheduler --scheduler-file` writes."""
    if "://" in scheduler or not (scheduler.endswith(".json") or Path(scheduler).is_file()):
        return scheduler
    try:
        return str(json.loads(Path(scheduler).read_bytes())["address"])
    except OSError as error:
        raise InputError(f"--scheduler: cannot read {scheduler}: {error.strerror}; is the scheduler running?") from None
    except (ValueError, KeyError, TypeError):
        raise InputError(f"--scheduler: {scheduler} is not a dask scheduler file: it holds no address") from None


def _connect(address: str, observer: Observer) -> Client:
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always", VersionMismatchWarning)
        try:
            client = Client(address, set_as_default=False)
        except Exception as error:  # dask's own checks raise all kinds
            if "ssl_context" in str(error):
                raise InputError(f"--scheduler: {CERTIFICATES}") from None
            raise InputError(
                f"--scheduler: cannot reach {address}: {error}; is the scheduler running, with this machine's dask?"
            ) from None
    for warning in heard:
        if warning.category is VersionMismatchWarning:
            observer(Note(_mismatch(str(warning.message))))
    return client


def _mismatch(table: str) -> str:
    """Returns one sentence from dask's table, whose rows are: package, client, scheduler, workers."""
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in table.splitlines() if line.startswith("|")]
    packages = ["{} is {} here, {} on the scheduler and {} on the workers".format(*row) for row in rows[1:]]
    return f"The cluster has other versions than this machine, which can make a run fail: {'; '.join(packages)}."


def _briefly(action: Callable[[], object]) -> None:
    """Does it if it can be done soon. A frozen machine never answers, and dask would wait for it."""

    def attempt() -> None:
        with suppress(OSError, ModelError, CancelledError):
            action()

    thread = threading.Thread(target=attempt, daemon=True)
    thread.start()
    thread.join(EXIT_SECONDS + NOTICING_SECONDS)


def _scheduler_lost() -> ModelError:
    return ModelError("the connection to the dask scheduler was lost; start it and run the same command again")


@cache
def _code_digest() -> str:
    """Returns a digest of this installation's code, which tells apart even two of one version number."""
    code = [file for file in sorted(PACKAGE.rglob("*.py")) if not file.is_relative_to(PACKAGE / "problems")]
    return hashlib.sha256(b"".join(file.read_bytes() for file in code)).hexdigest()


def _on_worker(code_digest: str, run: str, task: bytes) -> Any:
    if code_digest != _code_digest():
        raise ModelError(
            f"the dask worker on {socket.gethostname()} has another rbo-cli, in {PACKAGE}; {SAME_VERSIONS}"
        )
    if run not in _pools:
        for pool in list(_pools.values()):
            pool.end_idle()  # a run that was killed never dismissed its own
    function, item = pickle.loads(task)
    return function(_pools.setdefault(run, ProcessPool(crowded=True)), item)


async def _drop_frozen(patience: float, dask_scheduler: Any) -> list[str]:
    """On the scheduler, which by itself waits five minutes. Workers that hold nothing of rbo's are left to it."""
    workers = list(dask_scheduler.workers.values())
    since = scheduler_time() - max(patience, MISSED_BEATS * heartbeat_interval(len(workers)))
    silent = [worker for worker in workers if worker.last_seen < since]
    frozen = [
        one.address for one in silent if any("on_worker" in str(task.key) for task in (*one.processing, *one.has_what))
    ]
    for address in frozen:
        await dask_scheduler.remove_worker(address, stimulus_id=f"rbo-frozen-{address}")
    return frozen


def _dismiss(run: str) -> None:
    """Ends the run's pool. That stays on record, so that an item which arrives late finds it dismissed."""
    _pools.setdefault(run, ProcessPool(crowded=True)).dismiss()
