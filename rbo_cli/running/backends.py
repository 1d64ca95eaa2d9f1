"""Chooses where a batch runs: in turn, in several processes of this machine, or on a dask cluster."""

from collections.abc import Iterator
from contextlib import closing, contextmanager

from rbo_cli.events import Observer, ignore
from rbo_cli.running.batches import Backend, Serial
from rbo_cli.running.cores import usable_cores


@contextmanager
def open_backend(
    workers: int | None, scheduler: str | None, observer: Observer = ignore, timeout: float | None = None
) -> Iterator[Backend]:
    """Yields a backend. `workers=None` means all there are: the usable cores, or the threads of the cluster.

    `timeout` is the models' shortest, within which a cluster's frozen worker is to be noticed.
    """
    backend: Backend
    if scheduler:
        from rbo_cli.running.cluster import Cluster

        backend = Cluster(scheduler, workers, observer, timeout)
    else:
        workers = workers or usable_cores()
        backend = Serial(1) if workers == 1 else Backend(workers)
    with closing(backend):
        backend.wait_until_ready()
        yield backend
