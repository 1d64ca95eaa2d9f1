"""`rbo solve`."""

from dataclasses import asdict, replace
from typing import Annotated

import rbo_cli
from rbo_cli.cli import options


def solve(
    file: options.File,
    *,
    constants: options.Constants = None,
    case: options.Case = None,
    search: options.SearchFlags,
    start: options.Start = None,
    starts: Annotated[int | None, options.count("--starts", about="Try this many starts; list the optima.")] = None,
    execution: options.ExecutionFlags,
    csv: options.Csv = None,
    output: options.OutputFlags,
) -> None:
    """Find the cheapest design that meets the targets.

    The design is then checked on samples that the search never saw. Ctrl-C prints the best design so far.

    \b
    Examples:
      rbo solve cantilever.yaml
      rbo solve cantilever.yaml --method dftr-r --set sigma=0.01 --seed 1
      rbo solve cantilever.yaml --starts 5 --report cantilever.html
    """
    from rbo_cli.cli import again
    from rbo_cli.cli.run import Invocation, design
    from rbo_cli.report.summaries.summary import summary

    run = Invocation(**asdict(output), csv=csv)
    problem = run.load(file, constants, case)
    moved = design("--start", start, problem)
    running = run.execution(execution)
    with run.watch(iterations_of=problem) as observer:
        solution = rbo_cli.solve(problem, start=moved, starts=starts, observer=observer, **asdict(search), **running)
    run.finish_cases(solution)
    solution = replace(solution, next_command=again.onward(solution, problem, asdict(search)))
    starts_at = problem.named(problem.design_from(moved))
    variables = {name: replace(each, start=starts_at[name]) for name, each in problem.design.items()}
    run.finish(solution, summary(solution), replace(problem, design=variables))
