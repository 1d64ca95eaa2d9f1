"""One run of each model, for `rbo check --allow-run`."""

from collections.abc import Iterator, Sequence

from rbo_cli.evaluation.trial import ModelRun, SourceLine
from rbo_cli.report.blocks import Block, Table, Text
from rbo_cli.report.lengths import MOST_ROWS
from rbo_cli.report.numbers import exact, number
from rbo_cli.studies.inspection.dry_run import DryRun

LONGEST_LINE = 132  # characters, as on a line printer; a line of JSON can hold every output


def dry_run_blocks(found: DryRun) -> Iterator[Block]:
    for name, trial in found.models.items():
        yield from _trial(name, trial)
    yield from _table(["limit state", "g at the mean"], [[name, number(g)] for name, g in found.g.items()], left=(0,))


def _trial(name: str, trial: ModelRun) -> Iterator[Block]:
    if trial.fault:
        yield Text(f"At the mean, model {name} {trial.fault}", "bad")
    else:
        yield Text(f"At the mean, model {name} ran in {number(trial.seconds, 2)} s", "good")
    if trial.folder:
        yield Text(f"Its folder is kept: {trial.folder}")
    if trial.filled:
        yield from _table(["template", "as filled in"], [_cells(line) for line in trial.filled], left=(0, 1))
    else:
        yield from _table(["input", "value"], [[one, exact(value)] for one, value in trial.inputs.items()], left=(0,))
    rows = [[one, exact(found.value), *_cells(found.line)] for one, found in trial.outputs.items()]
    yield from _table(["output", "value", *(["read from", "line"] if trial.folder else [])], rows, left=(0, 2, 3))
    yield from (Text(f"warning: {warning}", "doubt") for warning in trial.warnings)


def _cells(line: SourceLine | None) -> list[str]:
    if line is None:
        return []
    text = line.text.expandtabs()
    return [f"{line.file}:{line.number}", text if len(text) <= LONGEST_LINE else f"{text[:LONGEST_LINE]}..."]


def _table(header: Sequence[str], rows: Sequence[Sequence[str]], left: tuple[int, ...]) -> Iterator[Block]:
    """Yield a table that is never split in two, since each value must stand beside its line."""
    if rows:
        yield Table(header, rows[:MOST_ROWS], left, keys=len(header))
    if len(rows) > MOST_ROWS:
        yield Text(f"{len(rows) - MOST_ROWS:,} more are left out; --json has all.", "faint")
