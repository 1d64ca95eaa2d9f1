"""The flags that several commands share. None stands for the file's `solver` section, or else the default."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from rbo_cli.choices import ESTIMATORS, METHODS, SAMPLERS
from rbo_cli.cli import values


def choice(flag: str, names: Sequence[str], about: str) -> Any:
    """Return an option that lists these names. The library refuses others, and suggests the nearest."""
    return Option(flag, metavar="NAME", autocompletion=lambda: list(names), help=f"{about}: {', '.join(names)}.")


def count(*flags: str, about: str) -> Any:
    return Option(*flags, metavar="N", parser=values.count, help=about)


def pairs(flag: str, about: str) -> Any:
    return Option(flag, metavar="NAME=VALUE", help=f"{about} Repeats.")


File = Annotated[Path, Argument(metavar="FILE", help="The problem file.")]
Constants = Annotated[list[str] | None, pairs("--set", "Replace a constant of the file.")]
Case = Annotated[str | None, Option("--case", metavar="NAME", help="Run only this row of the file's cases.")]
Csv = Annotated[Path | None, Option("--csv", metavar="FILE.csv", help="Write the table for a spreadsheet.")]
Start = Annotated[list[str] | None, pairs("--start", "Start a design variable here; or a saved result's JSON.")]
Constraints = Annotated[
    bool | None,
    Option(
        "--constraints/--no-constraints",
        show_default=False,
        help="Whether a design that breaks a bound or a constraint is exit 1. Default: it is.",
    ),
]
At = Annotated[list[str] | None, pairs("--at", "A design variable's value; or a saved result's JSON.")]
Method = Annotated[str | None, choice("--method", METHODS, "How to search")]
Sampler = Annotated[str | None, choice("--sampler", SAMPLERS, "How the search draws its points")]
Samples = Annotated[int | None, count("--samples", about="Points in one full evaluation, such as 1e4.")]
Seed = Annotated[
    int | None, Option("--seed", metavar="N", parser=values.whole, help="Repeats a run. Default: drawn, and shown.")
]
Tolerance = Annotated[
    float | None,
    Option("--tolerance", metavar="SHARE", parser=values.number, help="Count up to this much over a target as met."),
]
CheckEstimator = Annotated[
    str | None, choice("--estimator", ESTIMATORS, "How the check estimates, whatever the method")
]
Margin = Annotated[
    float | None,
    Option(
        "--margin",
        metavar="SHARE",
        parser=values.number,
        help="Aim this far under the targets. Default: what the check resolves.",
    ),
]
MaxCalls = Annotated[int | None, count("--max-calls", about="The most limit-state calls for the search.")]
CheckCalls = Annotated[int | None, count("--check-calls", about="The most limit-state calls for the check.")]
Batch = Annotated[int | None, count("--batch", about="Points that kriging asks for at a time. Default: the workers.")]
MaxTime = Annotated[
    float | None,
    Option(
        "--max-time",
        metavar="DURATION",
        parser=values.duration,
        help="The most wall time to spend on model calls, such as 90s, 20m or 8h.",
    ),
]
Pilot = Annotated[
    bool | None,
    Option("--pilot/--no-pilot", show_default=False, help="Without the pilot, the method does all the work itself."),
]

Workers = Annotated[int | None, count("--workers", about="How many evaluations run at once on this machine.")]
Scheduler = Annotated[
    str | None,
    Option("--scheduler", metavar="ADDRESS", help="Evaluate on this dask scheduler: its address, or its file."),
]
Journal = Annotated[
    Path | None,
    Option(
        "--journal",
        metavar="PATH",
        help="Store model calls here, to resume. Default: on, except for Python.",
    ),
]
NoJournal = Annotated[bool, Option("--no-journal", help="Store no model calls.")]
AllowRun = Annotated[bool, Option("--allow-run", help="Let the file's models run. Or set RBO_ALLOW_RUN=1.")]

Report = Annotated[Path | None, Option("--report", metavar="FILE.html", help="Write a page with plots.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object; all else goes to standard error.")]
Quiet = Annotated[bool, Option("--quiet", "-q", help="Show no iterations and no progress.")]


@dataclass(frozen=True)
class SearchFlags:
    """Passed on by name to `rbo_cli.solve` and `rbo_cli.sweep`."""

    method: Method = None
    pilot: Pilot = None
    sampler: Sampler = None
    samples: Samples = None
    seed: Seed = None
    estimator: CheckEstimator = None
    margin: Margin = None
    tolerance: Tolerance = None
    max_calls: MaxCalls = None
    check_calls: CheckCalls = None
    max_time: MaxTime = None
    batch: Batch = None


@dataclass(frozen=True)
class ExecutionFlags:
    workers: Workers = None
    scheduler: Scheduler = None
    journal: Journal = None
    no_journal: NoJournal = False
    allow_run: AllowRun = False


@dataclass(frozen=True)
class OutputFlags:
    report: Report = None
    as_json: Json = False
    quiet: Quiet = False
