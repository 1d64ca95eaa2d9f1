"""The code that a model's process really loads or starts, and the data that it reads on import, for the journal."""

import hashlib
import os
import re
import shutil
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from importlib.machinery import all_suffixes
from pathlib import Path
from typing import Any, NamedTuple

CLOCK_TICK = 0.01  # seconds by which a file's time may lag behind the clock
STANDARD_LIBRARY = Path(os.__file__).parent
PACKAGE = Path(__file__).parents[1]
ON_PATH = Path("$PATH")  # stands for the folder of a program that is named alone, since another may be found next time
FIRST_WORD = re.compile(r'"[^"]*"|\S*')


class Loaded(NamedTuple):
    path: Path
    content: str
    generated: bool = False  # written during the call that loaded it, as by a compiler that the model runs
    is_data: bool = False  # it counts as generated too, so that only another content tells against stored calls


def content(file: Path) -> str:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def stamp(file: Path) -> tuple[int, int] | None:
    """Returns the file's size and time, which change when it is written, or None if it is not there."""
    try:
        status = file.stat()
    except (OSError, ValueError):
        return None
    return status.st_size, status.st_mtime_ns


def locate(file: Path) -> Path:
    """Returns where the file is now."""
    return Path(shutil.which(file.name) or file) if file.parent == ON_PATH else file


def is_installed(file: Path) -> bool:
    return not {"site-packages", "dist-packages"}.isdisjoint(file.parts)


def _may_be_data(file: Path) -> bool:
    """Returns whether the file is no code and no hidden cache, and is named from the working folder or lies in it."""
    if file.is_absolute() and file.is_relative_to(Path.cwd()):
        file = file.relative_to(Path.cwd())
    is_hidden = any(part.startswith(".") and part != ".." for part in file.parts)
    return not (file.is_absolute() or is_hidden or is_installed(file) or file.suffix in all_suffixes())


class LoadTracker:
    """One for the process."""

    def __init__(self) -> None:
        self._stamps: dict[Path, tuple[int, int]] = {}
        self._news: set[Loaded] = set()
        self._began: float | None = None
        self._opened: list[str] | None = None  # the files opened for reading, while a model is being imported

    def begin_call(self) -> None:
        """From the first call on, Python's audit events tell of each module, library and program."""
        if self._began is None:
            sys.addaudithook(self._hear)
        self._began = time.time() - CLOCK_TICK

    @contextmanager
    def importing(self) -> Iterator[None]:
        """Takes note of the data files that are read meanwhile. What a call reads may be its own solver's output."""
        opened: list[str] = []
        self._opened = opened
        try:
            yield
        finally:
            self._opened = None
        for name in dict.fromkeys(opened):
            file, now = Path(name).absolute(), stamp(Path(name))
            is_older = now and self._began and now[0] and now[1] / 1e9 < self._began
            if is_older and _may_be_data(Path(name)) and file.is_file() and os.access(file, os.R_OK):
                self._news.add(Loaded(Path(os.path.normpath(file)), content(file), generated=True, is_data=True))

    def see_programs(self, words: Iterable[str], path: str | None = None) -> None:
        """Takes note of those of the words that name a program."""
        for word in words:
            if program := shutil.which(word, path=path):
                self._see(program, ON_PATH / word if Path(word).name == word else None)

    def news(self) -> set[Loaded]:
        """Returns what has been seen since the last time of asking."""
        news, self._news = self._news, set()
        return news

    def _hear(self, event: str, details: tuple[Any, ...]) -> None:
        if event == "exec":
            self._see(getattr(details[0], "co_filename", None))
        elif event == "import":  # with a file for a compiled module only
            self._see(details[1])
        elif event == "open" and self._opened is not None:
            if not isinstance(details[0], int) and not details[2] & (os.O_WRONLY | os.O_RDWR):
                self._opened.append(os.fsdecode(details[0]))
        elif event == "ctypes.dlopen":
            self._see(details[0])
        elif event == "subprocess.Popen":
            # On Windows the event has no program, but a command line, whose first word may be in quotes.
            self.see_programs([os.fsdecode(details[0] or FIRST_WORD.findall(details[1])[0].strip('"'))])

    def _see(self, name: Any, known_as: Path | None = None) -> None:
        if not name:
            return
        file = Path(os.path.abspath(os.fsdecode(name)))  # noqa: PTH100, since a link must stay one: it can be bent
        if (file.is_relative_to(STANDARD_LIBRARY) and not is_installed(file)) or file.is_relative_to(PACKAGE):
            return
        if (now := stamp(file)) and now != self._stamps.get(file) and file.is_file() and os.access(file, os.R_OK):
            self._stamps[file] = now
            generated = self._began is not None and self._began <= now[1] / 1e9 <= time.time()
            self._news.add(Loaded(known_as or file, content(file), generated))


LOAD_TRACKER = LoadTracker()
