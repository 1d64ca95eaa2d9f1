"""Child processes that call functions for us, so that a crash, a hang or a stray `print` stays over there.

They are fresh interpreters. `multiprocessing` would either fork a process that has threads, or run the user's main
script a second time.
"""

import os
import pickle
import select
import signal
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, TypeVar, cast

from rbo_cli.errors import InputError, ModelError
from rbo_cli.running.cores import one_thread

T = TypeVar("T")

START = f"import sys; sys.path[:] = sys.argv[2:]; from {__name__} import serve; serve(int(sys.argv[1]))"


class Lost(Exception):
    """The child died or ran out of time."""


class Child:
    """An interpreter that leads its own session: Ctrl-C does not reach it, and all that it starts can be found."""

    def __init__(self) -> None:
        if os.name != "posix":
            raise InputError("models and worker processes need Linux or macOS; on Windows, use WSL")
        self.process = subprocess.Popen(
            [sys.executable, "-c", START, str(os.getpid()), *(str(Path(entry).absolute()) for entry in sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | one_thread(),
            start_new_session=True,
        )
        self._requests = cast(IO[bytes], self.process.stdin)
        self._replies = cast(IO[bytes], self.process.stdout)

    def call(self, function: Callable[..., T], *arguments: Any, timeout: float | None = None) -> T:
        """`function(*arguments)` in the child. What it raises there is raised here."""
        try:
            self._requests.write(pickle.dumps(pickle.dumps((function, arguments))))
            self._requests.flush()
            if not self._answers_within(timeout):
                self.end()
                raise Lost(f"took longer than its timeout of {timeout:g} s")
            result, error = pickle.load(self._replies)
        except (BrokenPipeError, EOFError, pickle.UnpicklingError):
            self.end()
            raise Lost(describe_exit(self.process.returncode)) from None
        if error:
            raise error
        return result

    def end(self, patience: float = 0.0) -> None:
        """End the child and all that it started. With patience, an idle child first runs its exit handlers."""
        if self.process.returncode is None:
            with suppress(BrokenPipeError):
                self._requests.close()
            self._answers_within(patience)
            kill_tree(self.process.pid)
            self.process.wait()
            self._replies.close()

    def _answers_within(self, seconds: float | None) -> bool:
        poll = select.poll()
        poll.register(self._replies, select.POLLIN)
        return bool(poll.poll(None if seconds is None else min(1000 * seconds, 2**31 - 1)))


class Crew:
    """The children of one run, started when needed and used again. Any thread may borrow one."""

    def __init__(self) -> None:
        self._idle: list[Child] = []
        self._busy: set[Child] = set()
        self._dismissed = False
        self._lock = threading.Lock()

    @contextmanager
    def borrow(self) -> Iterator[Child]:
        with self._lock:
            if self._dismissed:
                raise InterruptedError("the run has ended")
            try:
                child = self._idle.pop() if self._idle else Child()
            except OSError as error:
                raise ModelError(f"cannot start a worker process: {error}; try fewer --workers") from None
            self._busy.add(child)
        sound = False
        try:
            yield child
            sound = True
        finally:
            with self._lock:
                self._busy.remove(child)
                if keep := sound and not self._dismissed:
                    self._idle.append(child)
            if not keep:
                child.end()
            if self._dismissed:  # its death was our doing, and must not pass for a crash of the model
                raise InterruptedError("the run has ended")

    def call(self, function: Callable[..., T], *arguments: Any) -> T:
        with self.borrow() as child:
            return child.call(function, *arguments)

    def end_idle(self) -> None:
        with self._lock:
            idle, self._idle = self._idle, []
        for child in idle:
            child.end(patience=2.0)

    def dismiss(self) -> None:
        """End every child, and lend no more."""
        with self._lock:
            self._dismissed = True
            for child in self._busy:
                if child.process.returncode is None:
                    kill_tree(child.process.pid)
        self.end_idle()


def describe_exit(code: int) -> str:
    return f"exited with code {code}" if code >= 0 else f"was ended by signal {-code} ({signal.strsignal(-code)})"


def kill_tree(leader: int) -> None:
    """Kill a session's leader and its process group and, on Linux, descendants that left the group, as MPI ranks do."""
    relatives = {}
    for stat in Path("/proc").glob("[0-9]*"):
        with suppress(OSError, ValueError):
            _, parent, _, session = (stat / "stat").read_bytes().rpartition(b")")[2].split()[:4]
            relatives[int(stat.name)] = {int(parent), int(session)}
    tree = {leader}
    while more := {pid for pid, above in relatives.items() if above & tree} - tree:
        tree |= more
    for pid in [*(tree - {leader}), -leader]:  # the leader goes last, because it may be the one who is asking
        with suppress(ProcessLookupError, PermissionError):
            os.kill(pid, signal.SIGKILL)


def serve(parent: int) -> None:
    """The child's whole life: answer requests until there are no more."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb", closefd=False)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # standard output is reserved for results
    sys.stdout = sys.stderr
    threading.Thread(target=_die_with, args=(parent,), daemon=True).start()
    with suppress(EOFError, BrokenPipeError, pickle.UnpicklingError):
        while True:
            replies.write(_answer(pickle.load(requests)))
            replies.flush()
    if os.getppid() != parent:
        kill_tree(os.getpid())


def _answer(request: bytes) -> bytes:
    """The request is pickled twice, so that one which cannot be loaded here still leaves the pipe in step."""
    try:
        function, arguments = pickle.loads(request)
        return pickle.dumps((function(*arguments), None))
    except Exception as error:
        error.add_note(f"In the worker process:\n{traceback.format_exc()}")
        return pickle.dumps((None, error))


def _die_with(parent: int) -> None:
    """A parent that is killed cannot clean up, and a solver left running would hold its cores and its licence."""
    while os.getppid() == parent:
        time.sleep(0.1)
    kill_tree(os.getpid())
