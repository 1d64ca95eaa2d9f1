"""The life of a child process: a worker that answers requests, under a keeper that sees to it that nothing is left.

The keeper is a process and no thread, because compiled code can hold the worker's interpreter lock for hours.
"""

import os
import pickle
import signal
import sys
import threading
import time
import traceback
from contextlib import suppress
from pathlib import Path

WATCH_SECONDS = 0.1  # between two looks at whether the parent still lives
PR_SET_CHILD_SUBREAPER = 36  # from <linux/prctl.h>


def live(parent: int) -> None:
    if worker := os.fork():
        _keep(worker, parent)
    else:
        _serve()


def kill_tree(leader: int) -> None:
    """Kill a session's leader and its process group and, on Linux, descendants that left the group, as MPI ranks do."""
    _kill(*_descendants(leader), -leader)  # the leader goes last, because it may be the one who is asking


def _serve() -> None:
    """Answer requests until there are no more."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb", closefd=False)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # standard output is reserved for results
    sys.stdout = sys.stderr
    with suppress(EOFError, BrokenPipeError, pickle.UnpicklingError):
        while True:
            replies.write(_answer(pickle.load(requests)))
            replies.flush()


def _answer(request: bytes) -> bytes:
    """The request is pickled twice, so that one which cannot be loaded here still leaves the pipe in step."""
    try:
        function, arguments = pickle.loads(request)
        return pickle.dumps((function(*arguments), None))
    except Exception as error:
        error.add_note(f"In the worker process:\n{traceback.format_exc()}")
        return pickle.dumps((None, error))


def _keep(worker: int, parent: int) -> None:
    """Wait for the worker, end whatever it has left running, and then end in the same way as it did."""
    _adopt_orphans()
    threading.Thread(target=_die_with, args=(parent,), daemon=True).start()
    while (ended := os.wait())[0] != worker:
        pass
    if os.getppid() != parent:
        kill_tree(os.getpid())
    _kill(*_descendants(os.getpid()))
    code = os.waitstatus_to_exitcode(ended[1])
    if code < 0:
        import resource  # not at the top: Windows has none, and loads this file too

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
    """A parent that is killed cannot clean up, and a solver left running would hold its cores and its licence."""
    while os.getppid() == parent:
        time.sleep(WATCH_SECONDS)
    kill_tree(os.getpid())


def _descendants(leader: int) -> set[int]:
    """Those by birth and those in its session. None are found where there is no /proc."""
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
