"""A quick start with few threads, and signals and streams that behave."""

import atexit
import gc
import io
import os
import signal
import sys
from collections.abc import Callable
from functools import wraps

from rbo_cli.running.cores import one_thread

ENDING_SIGNALS = ("SIGTERM", "SIGHUP", "SIGBREAK")  # each system has two of them

_borrowed: list[str] = []


def prepare() -> None:
    """Set the process up before numpy is imported. On small matrices, a pool of threads costs more than it gains."""
    limits = one_thread()
    _borrowed.extend(limits)
    os.environ.update(limits)
    for name in ENDING_SIGNALS:  # a batch queue's time limit, or a closed terminal, ends a run as Ctrl-C does
        if (number := getattr(signal, name, None)) and signal.getsignal(number) is signal.SIG_DFL:  # not under nohup
            signal.signal(number, signal.default_int_handler)
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if stream is None:  # closed by the shell
            setattr(sys, name, os.fdopen(os.open(os.devnull, os.O_WRONLY), "w", errors="backslashreplace"))
        elif isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def numerical(command: Callable[..., None]) -> Callable[..., None]:
    """Return the command, with the library imported first."""

    @wraps(command)
    def run(**options: object) -> None:
        gc.disable()  # imports make many objects and no garbage
        import rbo_cli.cli.run  # noqa: F401

        gc.freeze()
        gc.enable()
        atexit.register(gc.freeze)  # spares the interpreter a last collection
        while _borrowed:  # the libraries have read the thread limit by now, and no model should inherit it
            del os.environ[_borrowed.pop()]
        command(**options)

    return run
