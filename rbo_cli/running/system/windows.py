"""Windows. A child and all that it starts are in a job object, which the system ends when rbo's handle to it closes."""

import sys

assert sys.platform == "win32"  # which also tells a type checker elsewhere to pass over this file

import _winapi
import ctypes
import msvcrt
import os
import re
import shutil
import subprocess
import threading
import time
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from ctypes import wintypes
from pathlib import Path
from typing import IO, Any

from rbo_cli.running.system.waits import EXIT_SECONDS

READS_SHEBANGS = False
SHORTEST_NAP, NAP_SHARE = 2e-4, 0.1  # a pipe cannot be waited for, so it is looked at: seconds, and of the wait so far
KILLED = 1  # the exit code that they are given
CRASH_CODES = 0xC000_0000  # from here on, an exit code is the status of an exception
# From <winnt.h>:
BASIC_ACCOUNTING, EXTENDED_LIMITS = 1, 9
DIE_ON_UNHANDLED_EXCEPTION, KILL_ON_JOB_CLOSE = 0x400, 0x2000  # the first spares a crash its dialog, which would hang
PROCESS_TERMINATE, PROCESS_SET_QUOTA = 0x1, 0x100

_kernel = ctypes.WinDLL("kernel32", use_last_error=True)
_kernel.CreateJobObjectW.restype = wintypes.HANDLE


class _BasicLimits(ctypes.Structure):
    _fields_ = (
        ("times", ctypes.c_int64 * 2),
        ("flags", wintypes.DWORD),
        ("working_set", ctypes.c_size_t * 2),
        ("processes", wintypes.DWORD),
        ("affinity", ctypes.c_size_t),
        ("classes", wintypes.DWORD * 2),
    )


class _ExtendedLimits(ctypes.Structure):
    _fields_ = (("basic", _BasicLimits), ("io", ctypes.c_uint64 * 6), ("memory", ctypes.c_size_t * 4))


class _Accounting(ctypes.Structure):
    _fields_ = (
        ("times", ctypes.c_int64 * 4),
        *((name, wintypes.DWORD) for name in ("page_faults", "total", "active", "terminated")),
    )


class Interpreter:
    """This Python, in a process group that Ctrl-C does not reach. It must start nothing before its first request."""

    def __init__(self, arguments: Sequence[str], variables: Mapping[str, str], **streams: Any) -> None:
        # A virtual environment's python.exe only launches the real one, which could escape before it joins the job.
        real = getattr(sys, "_base_executable", sys.executable)
        launcher = {"__PYVENV_LAUNCHER__": sys.executable} if real != sys.executable else {}
        self._lock = threading.Lock()
        self._job = wintypes.HANDLE(_checked(_kernel.CreateJobObjectW(None, None)))
        limits = _ExtendedLimits(_BasicLimits(flags=KILL_ON_JOB_CLOSE | DIE_ON_UNHANDLED_EXCEPTION))
        _checked(_kernel.SetInformationJobObject(self._job, EXTENDED_LIMITS, *_buffer(limits)))
        flags = subprocess.CREATE_NEW_PROCESS_GROUP
        self.process = subprocess.Popen(
            [real, *arguments], env={**variables, **launcher}, creationflags=flags, **streams
        )
        handle = _winapi.OpenProcess(PROCESS_TERMINATE | PROCESS_SET_QUOTA, False, self.process.pid)
        try:
            _checked(_kernel.AssignProcessToJobObject(self._job, wintypes.HANDLE(handle)))
        finally:
            _winapi.CloseHandle(handle)

    def kill(self) -> None:
        """Kills it, with all that it started."""
        with self._lock:
            if not self._job:
                return
            _kernel.TerminateJobObject(self._job, KILLED)
            deadline, count = time.monotonic() + EXIT_SECONDS, _Accounting()
            while _kernel.QueryInformationJobObject(self._job, BASIC_ACCOUNTING, *_buffer(count), None):
                if not count.active or time.monotonic() > deadline:
                    break
                time.sleep(SHORTEST_NAP)
            _kernel.CloseHandle(self._job)
            self._job = wintypes.HANDLE()


def be_kept(parent: int) -> None:
    """Does nothing, since the job object ends the child with its parent."""


def is_readable(pipe: IO[bytes], seconds: float) -> bool:
    """Returns whether there is something to read within this time, or the pipe's end."""
    handle, start = msvcrt.get_osfhandle(pipe.fileno()), time.perf_counter()
    with suppress(BrokenPipeError):
        while not _winapi.PeekNamedPipe(handle)[0]:
            if (waited := time.perf_counter() - start) >= seconds:
                return False
            time.sleep(max(NAP_SHARE * waited, SHORTEST_NAP))
    return True


def describe_exit(code: int) -> str:
    return f"crashed with the status {code:#x}" if code >= CRASH_CODES else f"exited with code {code}"


def environment(variables: Iterable[tuple[str, str]]) -> dict[str, str]:
    """Returns the variables under the names that `os.environ` has for them: `Path` is `PATH`."""
    return {name.upper(): value for name, value in variables}


def invocation(arguments: Sequence[str], folder: Path, variables: Mapping[str, str]) -> Sequence[str] | str:
    """Returns what `subprocess` must be given to start a program with these arguments.

    Windows itself looks for neither a batch file, nor in the new process's folder, nor on its PATH.
    """
    word, *rest = arguments
    program = (
        str(folder / word) if (folder / word).is_file() else shutil.which(word, path=variables.get("PATH")) or word
    )
    if not program.lower().endswith((".bat", ".cmd")):
        return [program, *rest]
    shell = subprocess.list2cmdline([os.environ.get("COMSPEC", "cmd.exe")])
    return f'{shell} /d /v:off /s /c "{" ".join(map(_for_the_shell, [program, *rest]))}"'


def _for_the_shell(word: str) -> str:
    """Returns the word so that cmd.exe, which runs every batch file, takes it as one and acts on no sign in it."""
    if re.fullmatch(r"[\w.:/\\+-]+", word):
        return word
    # Quotes do not stop %NAME%. An empty slice of a variable after the first sign does.
    kept = word.replace("%", "%%cd:~,%") if word.count("%") > 1 else word
    return '"' + kept.replace('"', '""') + '"'


def try_lock(file: IO[bytes]) -> None:
    msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)


def flush_c_streams() -> None:
    ctypes.CDLL("ucrtbase").fflush(None)


def command_line(words: Sequence[str]) -> str:
    return subprocess.list2cmdline(words)


def _buffer(structure: ctypes.Structure) -> tuple[Any, int]:
    return ctypes.byref(structure), ctypes.sizeof(structure)


def _checked(result: int | None) -> int:
    if not result:
        raise ctypes.WinError(ctypes.get_last_error())
    return result
