"""The observer of a run: streams its notes and iterations, and shows progress once a stage proves long."""

from dataclasses import replace
from time import monotonic
from typing import TYPE_CHECKING

from rbo_cli.events import Event, Iteration, Note, Progress
from rbo_cli.report.blocks import Facts, visible
from rbo_cli.report.terminal import layout
from rbo_cli.report.terminal.screen import Screen
from rbo_cli.spec.durations import in_words

if TYPE_CHECKING:
    from rich.live import Live

    from rbo_cli.report.terminal.iterations import IterationTable

PATIENCE = 0.5  # seconds before a terminal shows a bar
REFRESH = 0.1
LOG_EVERY = 10.0  # seconds between the lines that stand for the bar in a log


class Watcher:
    """Lines that stay go to `log`, and progress to `status`. None hides them."""

    def __init__(self, log: Screen | None, status: Screen | None) -> None:
        self.log = log
        self.status = status
        self.table: IterationTable | None = None
        self.printed = False
        self._point = ""  # of a sweep, shown before the stage within it
        self._bar: Live | None = None
        self._due = monotonic() + (PATIENCE if status and status.live else LOG_EVERY)

    def __call__(self, event: Event) -> None:
        match event:
            case Note(text) if self.log:
                self._print(self.log, list(layout.lines([Facts({"note:": text})], self.log.width)))
            case Iteration() if self.log and self.table:
                self._print(self.log, list(self.table.lines(event)))
            case Progress("sweep", done, total):
                self._point = f"point {done + 1} of {total}, "
            case Progress("case", done, total):
                self._point = f"case {done + 1:,} of {total:,}, "
            case Progress() if self.status and monotonic() >= self._due:
                self._due = monotonic() + (REFRESH if self.status.live else LOG_EVERY)
                self._progress(self.status, replace(event, stage=self._point + event.stage))

    def clear(self) -> None:
        """Take the bar off the terminal."""
        if self._bar:
            self._bar.stop()
            self._bar = None

    def _print(self, log: Screen, lines: list[layout.Line]) -> None:
        self.clear()
        log.print(lines)
        self.printed = True

    def _progress(self, status: Screen, progress: Progress) -> None:
        if not status.live:
            status.write(_words(progress) + "\n")
            return
        import rich.live
        import rich.progress_bar
        import rich.table
        import rich.text

        if self._bar is None:
            self._bar = rich.live.Live(
                console=status.console, auto_refresh=False, transient=True, redirect_stdout=False, redirect_stderr=False
            )
            self._bar.start()
        line = rich.table.Table.grid(padding=(0, 1))
        bar = rich.progress_bar.ProgressBar(progress.total, progress.done, width=16)
        line.add_row(bar, rich.text.Text(_words(progress)))
        self._bar.update(line, refresh=True)


def _words(progress: Progress) -> str:
    parts = [f"{progress.done:,}" + (f" of {progress.total:,}" if progress.total else " done")]
    if progress.failures:
        parts.append(f"{progress.failures:,} failed")
    if progress.seconds_per_call is not None:
        parts.append(f"{progress.seconds_per_call:.3g} s a call")
    if progress.seconds_to_go:
        parts.append(f"about {in_words(progress.seconds_to_go)} left")
    elif progress.seconds_left:
        parts.append(f"at least {in_words(progress.seconds_left)} left")
    return f"{visible(progress.stage)}: {', '.join(parts)}"
