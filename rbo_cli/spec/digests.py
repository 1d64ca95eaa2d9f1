"""The SHA-256 of files, as `sha256sum` prints it."""

import hashlib
import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path


def digests(paths: Iterable[Path], folder: Path) -> dict[str, str]:
    """By their paths from `folder`, since a result is handed on to other machines. A folder stands for its files."""
    found = {}
    for path in paths:
        for file in sorted(path.rglob("*")) if path.is_dir() else [path]:
            if file.is_file() and "__pycache__" not in file.parts:  # no pipe, which a second reading would wait for
                with suppress(OSError), file.open("rb") as content:
                    found[_name(file, folder)] = hashlib.file_digest(content, "sha256").hexdigest()
    return found


def _name(file: Path, folder: Path) -> str:
    for home in (folder, folder.resolve()):
        if file.is_relative_to(home):
            return Path(os.path.normpath(file.relative_to(home))).as_posix()
    return file.as_posix()
