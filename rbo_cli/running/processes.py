"""Child processes that call functions for us, so that a crash, a hang or a stray `print` stays over there.

They are fresh interpreters. `multiprocessing` would either fork a process that has threads, or run the user's main
script a second time.
"""

import io
import os
import pickle
import subprocess
import sys
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from math import inf
from pathlib import Path
from typing import IO, Any, TypeVar, cast

from rbo_cli.errors import ModelError
from rbo_cli.problem.models import Model
from rbo_cli.running.cores import THREAD_LIMITS, one_thread
from rbo_cli.running.system import system
from rbo_cli.running.system.waits import EXIT_SECONDS, POLL_SECONDS

T = TypeVar("T")

CHILD_SCRIPT = "import sys; sys.path[:] = sys.argv[2:]; from rbo_cli.running.child import live; live(int(sys.argv[1]))"
STDERR_DESCRIPTOR = 2


class Lost(Exception):
    """The child died or ran out of time."""


class Child:
    """An interpreter that Ctrl-C does not reach, and that ends with all that it has started."""

    def __init__(self, variables: Mapping[str, str]) -> None:
        arguments = ["-c", CHILD_SCRIPT, str(os.getpid()), *(str(Path(entry).absolute()) for entry in sys.path)]
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        self._interpreter = system.Interpreter(arguments, {**os.environ, **variables}, **pipes)
        self._process = self._interpreter.process
        self._requests = cast(IO[bytes], self._process.stdin)
        self._replies = cast(IO[bytes], self._process.stdout)
        self._relay = threading.Thread(target=_relay, args=(self._process.stderr,), daemon=True)
        self._relay.start()

    def call(self, function: Callable[..., T], *arguments: Any, timeout: float | None = None) -> T:
        """Returns `function(*arguments)` from the child. What it raises there is raised here."""
        try:
            self._requests.write(pickle.dumps(pickle.dumps((function, arguments))))
            self._requests.flush()
            if not self._answers_within(timeout or inf):
                self.end()
                raise Lost(f"took longer than its timeout of {timeout:g} s")
            result, error = pickle.load(self._replies)
        except (OSError, EOFError, pickle.UnpicklingError):
            self.end(patience=EXIT_SECONDS)
            raise Lost(system.describe_exit(self._process.returncode)) from None
        if error:
            raise error
        return result

    def kill(self) -> None:
        """Kills the child, which is safe while another thread waits for an answer."""
        if not self._replies.closed:
            self._interpreter.kill()

    def end(self, patience: float = 0.0) -> None:
        """End the child and all that it started. With patience, it may first end by itself."""
        with suppress(OSError):
            self._requests.close()
        if not self._replies.closed:
            if self._answers_within(patience):
                with suppress(subprocess.TimeoutExpired):
                    self._process.wait(patience)
            self.kill()
            self._process.wait()
            self._replies.close()
            self._relay.join(EXIT_SECONDS)

    def _answers_within(self, seconds: float) -> bool:
        """Returns whether there is a reply to read, or the end of the pipe."""
        deadline = time.monotonic() + seconds
        while (left := deadline - time.monotonic()) > 0:
            if system.is_readable(self._replies, min(left, POLL_SECONDS)):
                return True
            if self._process.poll() is not None:  # it is dead, and something that it started holds the pipe open
                self.kill()
        return False


def _relay(printed: io.BufferedReader) -> None:
    """Passes on what a child prints. A reader that has gone, or a full disk, must not make its `print` fail."""
    with printed:
        while text := printed.read1():
            with suppress(OSError):
                while text:
                    text = text[os.write(STDERR_DESCRIPTOR, text) :]


class ProcessPool:
    """The children of one run, started when needed and used again. Any thread may borrow one."""

    def __init__(self, crowded: bool) -> None:
        """`crowded` says that several children may run at once, so that each gets one thread unless told otherwise."""
        self._limits = one_thread() if crowded else {}
        self._idle: defaultdict[tuple[str, ...], list[Child]] = defaultdict(list)
        self._busy: set[Child] = set()
        self._dismissed = False
        self._lock = threading.Lock()

    @contextmanager
    def borrow(self, model: Model | None = None) -> Iterator[Child]:
        """Yields a child. Each serves one model only, so that no model meets another's imports or environment."""
        model_key = model.outputs if model else ()  # no two models have the same
        with self._lock:
            if self._dismissed:
                raise InterruptedError("the run has ended")
            try:
                child = self._idle[model_key].pop() if self._idle[model_key] else Child(self._variables(model))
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
                    self._idle[model_key].append(child)
            if not keep:
                child.end()
            if self._dismissed:  # its death was our doing, and must not pass for a crash of the model
                raise InterruptedError("the run has ended")

    def call_afresh(self, model: Model, function: Callable[..., T], *arguments: Any) -> T:
        """Returns the result from a child of the model's that is then ended. It must come before the model's calls."""
        with self.borrow(model) as child:
            result = child.call(function, *arguments)
        with self._lock:
            spent = self._idle.pop(model.outputs, [])
        for child in spent:
            child.end(patience=EXIT_SECONDS)
        return result

    def call(self, function: Callable[..., T], *arguments: Any) -> T:
        with self.borrow() as child:
            return child.call(function, *arguments)

    def end_idle(self) -> None:
        with self._lock:
            idle = [child for children in self._idle.values() for child in children]
            self._idle.clear()
        for child in idle:
            child.end(patience=EXIT_SECONDS)

    def dismiss(self) -> None:
        """End every child, and lend no more."""
        with self._lock:
            self._dismissed = True
            for child in self._busy:
                child.kill()
        self.end_idle()

    def _variables(self, model: Model | None) -> dict[str, str]:
        """Returns what a child's environment gains. A command's `env` may name libraries that Python cannot load."""
        limits = dict.fromkeys(THREAD_LIMITS, str(model.threads)) if model and model.threads else self._limits
        return limits | system.environment(model.env if model and not model.starts_a_program else ())
