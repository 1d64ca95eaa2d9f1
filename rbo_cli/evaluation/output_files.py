"""The one way in which a file is written for the user: it is replaced whole, or not at all."""

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from uuid import uuid4

STANDARD_STREAMS = (1, 2)  # the descriptors of standard output and standard error


def write_whole(path: Path, content: bytes) -> None:
    """Put the content in place of the file. After an OSError, the file is as it was.

    A symbolic link stays, and its target is replaced. A pipe, a device or a standard stream cannot be replaced, and is
    written to.
    """
    if (stream := _stream(path)) is not None:
        with open(stream, "wb", closefd=stream is path) as file:
            file.write(content)
        return
    target = Path(os.path.realpath(path))
    with _draft_of(target) as draft:
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)


def require_writable(path: Path) -> None:
    """Raise the OSError that would keep `write_whole` from beginning, and leave everything as it is."""
    if _stream(path) is None:
        with _draft_of(Path(os.path.realpath(path))):
            pass
    elif not (path.is_fifo() or path.is_socket()):  # opening and closing a pipe would send its reader away
        path.open("ab").close()


def _stream(path: Path) -> Path | int | None:
    """Return the path or descriptor to write to directly, or None if the path is free or holds an ordinary file."""
    try:
        found = path.stat()
    except FileNotFoundError:
        return None
    for descriptor in STANDARD_STREAMS:
        with suppress(OSError):
            if found.st_ino and os.path.samestat(found, os.fstat(descriptor)):
                return descriptor
    return None if stat.S_ISREG(found.st_mode) else path


@contextmanager
def _draft_of(target: Path) -> Iterator[Path]:
    """Yield an empty file beside the target, with its permissions. It is removed unless it has taken its place."""
    draft = target.with_name(f".rbo-{uuid4().hex}")
    draft.touch(exist_ok=False)
    try:
        if target.exists():
            target.open("ab").close()  # a rename would not heed that the file is read-only
            _copy_permissions(target.stat(), draft)
        yield draft
    finally:
        draft.unlink(missing_ok=True)


def _copy_permissions(old: os.stat_result, draft: Path) -> None:
    """Give the draft the old file's group, owner and mode, as far as this user and this file system allow."""
    if hasattr(os, "chown"):
        with suppress(OSError):
            os.chown(draft, -1, old.st_gid)
            os.chown(draft, old.st_uid, -1)
    with suppress(OSError):
        draft.chmod(stat.S_IMODE(old.st_mode))
