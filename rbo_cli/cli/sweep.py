"""`rbo sweep`."""

from dataclasses import asdict, replace
from typing import Annotated

from typer import Option

import rbo_cli
from rbo_cli.cli import options, values

Targets = Annotated[
    str | None,
    Option(
        "--targets",
        metavar="LIST",
        help="Values of max_pf: A,B,C, or FIRST:LAST:COUNT in even ratios. Default: three decades from the file's.",
    ),
]
Vary = Annotated[
    str | None,
    Option("--vary", metavar="NAME=LIST", help="Sweep a constant instead: A,B,C, or FIRST:LAST:COUNT in even steps."),
]
Points = Annotated[int | None, options.count("--points", about="Of the front between two costs. Default: 11.")]


def sweep(
    file: options.File,
    targets: Targets = None,
    vary: Vary = None,
    points: Points = None,
    csv: options.Csv = None,
    *,
    constants: options.Constants = None,
    case: options.Case = None,
    search: options.SearchFlags,
    start: options.Start = None,
    at: options.At = None,
    constraints: options.Constraints = None,
    execution: options.ExecutionFlags,
    output: options.OutputFlags,
) -> None:
    """Solve over a range of targets or of a constant, or between two costs.

    Every point is solved and checked. With --at, or with no design, the failure probabilities are estimated for
    each value of --vary. A file with two costs gives the front between them.

    \b
    Examples:
      rbo sweep cantilever.yaml --targets 1e-2:1e-6:5 --csv costs.csv
      rbo sweep cantilever.yaml --vary sigma=0.01,0.05,0.1
      rbo sweep cantilever.yaml --at w=2.2,t=2.2 --vary sigma=0.01,0.05,0.1
    """
    from rbo_cli.cli import again
    from rbo_cli.cli.run import Invocation, design
    from rbo_cli.report.summaries.sweep import sweep as summary

    with values.of_flag("--targets"):
        probabilities = None if targets is None else values.series(targets, geometric=True)
    with values.of_flag("--vary"):
        constant, listed = (None, None) if vary is None else values.assignment(vary)
        steps = None if listed is None else values.series(listed, geometric=False)
    run = Invocation(**asdict(output), csv=csv)
    problem = run.load(file, constants, case)
    running = run.execution(execution)
    with run.watch() as observer:
        result = rbo_cli.sweep(
            problem,
            targets=probabilities,
            constant=constant,
            values=steps,
            points=points,
            start=design("--start", start, problem),
            at=design("--at", at, problem) if at else None,
            constraints=constraints,
            observer=observer,
            **asdict(search),
            **running,
        )
    limits = asdict(search) | ({"max_calls": search.check_calls or search.max_calls} if result.held else {})
    onward = (again.onward(point.solution, problem, limits) for point in reversed(result.points))
    result = replace(result, next_command=next(filter(None, onward), None))
    run.finish(result, summary(result), problem)
