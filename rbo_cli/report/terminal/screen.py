"""One output stream: in colour on a terminal, and plain anywhere else. Only a terminal pays for importing rich."""

import errno
import io
import os
from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, TextIO

from rbo_cli.errors import InputError
from rbo_cli.report.blocks import Block, Tone
from rbo_cli.report.terminal import layout

if TYPE_CHECKING:
    from rich.console import Console

STYLES: dict[Tone, str] = {
    "plain": "",
    "strong": "bold",
    "faint": "dim",
    "good": "bold green",
    "doubt": "bold yellow",
    "bad": "bold red",
}


class Screen:
    def __init__(self, stream: TextIO) -> None:
        self.stream = stream
        self.live = stream.isatty() and not os.environ.get("CI") and os.environ.get("TERM") != "dumb"
        self.coloured = self.live and not os.environ.get("NO_COLOR")

    @cached_property
    def console(self) -> "Console":
        from rich.console import Console

        return Console(file=self.stream, color_system="auto" if self.coloured else None)

    @property
    def width(self) -> int:
        """Return the width to fill, which is limited since prose is hard to read across a very wide window."""
        return min(self.console.width, 120) if self.live else 80

    def show(self, blocks: Iterable[Block]) -> None:
        self.print(layout.lines(blocks, self.width))

    def print(self, lines: Iterable[layout.Line]) -> None:
        self.write("".join(self._paint(line) + "\n" for line in lines))

    def write(self, text: str) -> None:
        """Write the text. A reader that has gone, such as `head`, changes neither the run nor its exit code."""
        try:
            self.stream.write(text)
            self.stream.flush()
        except OSError as error:
            os.dup2(os.open(os.devnull, os.O_WRONLY), self.stream.fileno())
            if error.errno not in (errno.EPIPE, errno.EINVAL):  # the second is a closed pipe on Windows
                raise InputError(f"cannot write the output: {error.strerror}") from None

    def write_file(self, text: str) -> None:
        """Writes what is meant to be redirected to a file: in UTF-8, whatever the system's code page."""
        if isinstance(self.stream, io.TextIOWrapper):
            self.stream.reconfigure(encoding="utf-8", newline="")
        self.write(text)

    def _paint(self, line: layout.Line) -> str:
        if not self.coloured:
            return "".join(part.text for part in line).rstrip()
        import rich.text

        painted = rich.text.Text.assemble(*((part.text, STYLES[part.tone]) for part in line))
        painted.rstrip()
        with self.console.capture() as capture:
            self.console.print(painted, end="", soft_wrap=True)
        return capture.get()
