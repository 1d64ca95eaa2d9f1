"""Linux and macOS. A child leads a session, and forks its worker so as to keep it: to end all that it leaves behind.

The keeper is a process and no thread, because compiled code can hold the worker's interpreter lock for hours.
"""

import os
import resource
import select
import shlex
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from rbo_cli.running.system.waits import POLL_SECONDS

READS_SHEBANGS = True
FORK_IS_SAFE = sys.platform == "linux"  # macOS's own libraries crash in a process that has forked with no exec
KEEPER = "RBO_KEEPER"  # the variable that tells a fresh worker that it has one
PR_SET_CHILD_SUBREAPER = 36  # from <linux/prctl.h>


class Interpreter:
    """This Python, in a session of its own: Ctrl-C does not reach it, and all that it starts can be found."""

    def __init__(self, arguments: Sequence[str], variables: Mapping[str, str], **streams: Any) -> None:
        self.process = subprocess.Popen([sys.executable, *arguments], env=variables, start_new_session=True, **streams)

    def kill(self) -> None:
        """Kills it, with all that it started."""
        _kill_tree(self.process.pid)


def be_kept(parent: int) -> None:
    """Returns in the worker alone. Where a fork is unsafe, the worker starts afresh."""
    if os.environ.pop(KEEPER, None) == str(os.getppid()):
        return
    keeper = os.getpid()
    if worker := os.fork():
        _keep(worker, parent)
    if not FORK_IS_SAFE:
        os.execve(sys.executable, [sys.executable, *sys.orig_argv[1:]], {**os.environ, KEEPER: str(keeper)})


def is_readable(pipe: IO[bytes], seconds: float) -> bool:
    """Returns whether there is something to read within this time, or the pipe's end."""
    poll = select.poll()
    poll.register(pipe, select.POLLIN)
    return bool(poll.poll(1000 * seconds))


def describe_exit(code: int) -> str:
    return f"exited with code {code}" if code >= 0 else f"was ended by signal {-code} ({signal.strsignal(-code)})"


def environment(variables: Iterable[tuple[str, str]]) -> dict[str, str]:
    """Returns the variables under the names that `os.environ` has for them."""
    return dict(variables)


def invocation(arguments: Sequence[str], folder: Path, variables: Mapping[str, str]) -> Sequence[str] | str:
    """Returns what `subprocess` must be given to start a program with these arguments. The system finds it."""
    return arguments


def try_lock(file: IO[bytes]) -> None:
    os.lockf(file.fileno(), os.F_TLOCK, 0)


def flush_c_streams() -> None:
    with suppress(ImportError):
        import ctypes

        ctypes.CDLL(None).fflush(None)


def command_line(words: Sequence[str]) -> str:
    return shlex.join(words)


def _kill_tree(leader: int) -> None:
    """Kill a session's leader and its process group and, on Linux, descendants that left the group, as MPI ranks do."""
    _kill(*_descendants(leader), -leader)  # the leader goes last, because it may be the one who is asking


def _keep(worker: int, parent: int) -> None:
    """Wait for the worker, end whatever it has left running, and then end in the same way as it did."""
    _adopt_orphans()
    threading.Thread(target=_die_with, args=(parent,), daemon=True).start()
    while (ended := os.wait())[0] != worker:
        pass
    if os.getppid() != parent:
        _kill_tree(os.getpid())
    _kill(*_descendants(os.getpid()))
    code = os.waitstatus_to_exitcode(ended[1])
    if code < 0:
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # the worker's core dump is the one worth having
        with suppress(OSError):  # SIGKILL has no handler
            signal.signal(-code, signal.SIG_DFL)
        os.kill(os.getpid(), -code)
    os._exit(code)


def _adopt_orphans() -> None:
    """On Linux, a descendant whose parent dies then becomes this process's child, where it can still be found."""
    if sys.platform == "linux":
        with suppress(ImportError):
            import ctypes

            ctypes.CDLL(None).prctl(PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)


def _die_with(parent: int) -> None:
    """Ends the tree when the parent dies, since a solver left running would hold its cores and its licence."""
    while os.getppid() == parent:
        time.sleep(POLL_SECONDS)
    _kill_tree(os.getpid())


def _descendants(leader: int) -> set[int]:
    """Returns its descendants and the processes of its session. None are found where there is no /proc."""
    relatives = {}
    for folder in Path("/proc").glob("[0-9]*"):
        with suppress(OSError, ValueError):
            _, parent, _, session = (folder / "stat").read_bytes().rpartition(b")")[2].split()[:4]
            relatives[int(folder.name)] = {int(parent), int(session)}
    tree = {leader}
    while more := {pid for pid, above in relatives.items() if above & tree} - tree:
        tree |= more
    return tree - {leader}


def _kill(*pids: int) -> None:
    for pid in pids:
        with suppress(ProcessLookupError, PermissionError):
            os.kill(pid, signal.SIGKILL)
