"""Why a journal cannot be used. SQLite's codes do not tell a busy file from a file system without locks."""

import errno
import os
import sqlite3
import tempfile
from pathlib import Path

from rbo_cli.running.system import system

NOT_A_JOURNAL = "it is not a journal; choose another --journal"
MOVE_IT = "put it elsewhere with --journal PATH, or use --no-journal"
DISK_FULL = "the calls stored so far are safe; if the disk is full, make room and run the same command again"
BY_CODE = {
    "SQLITE_BUSY": "another run is using it; wait for that run, or give this one its own --journal",
    "SQLITE_NOTADB": NOT_A_JOURNAL,
    "SQLITE_CORRUPT": "it is damaged; move it away, or choose another --journal",
    "SQLITE_CANTOPEN": f"it cannot be opened as a file; {MOVE_IT}",
}
NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)
READ_ONLY = (errno.EACCES, errno.EPERM, errno.EROFS)


def advice(path: Path, error: sqlite3.DatabaseError) -> str:
    code = "_".join(getattr(error, "sqlite_errorname", "").split("_")[:2])
    return _about_the_place(path) or BY_CODE.get(code, DISK_FULL)


def _about_the_place(path: Path) -> str | None:
    """Returns what is wrong with the place, if anything. It tries another file, as closing this one drops its locks."""
    try:
        with tempfile.TemporaryFile(dir=path.parent) as probe:
            system.try_lock(probe)
    except (FileNotFoundError, NotADirectoryError):
        return "its folder must exist; make it, or choose another --journal"
    except OSError as error:
        if error.errno in NO_LOCKS:
            return f"its file system has no locks ({error.strerror}), as some network ones lack; {MOVE_IT}"
        return f"its folder is read-only; {MOVE_IT}" if error.errno in READ_ONLY else DISK_FULL
    return f"the file is read-only; {MOVE_IT}" if path.exists() and not os.access(path, os.W_OK) else None
