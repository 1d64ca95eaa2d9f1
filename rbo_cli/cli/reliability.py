"""`rbo reliability`."""

from dataclasses import asdict, replace
from typing import Annotated, Any

from typer import Option

import rbo_cli
from rbo_cli.choices import ESTIMATORS
from rbo_cli.cli import options, values

Estimator = Annotated[str | None, options.choice("--estimator", ESTIMATORS, "How to estimate")]
Samples = Annotated[int | None, options.count("--samples", about="Draw this many points, such as 1e6.")]
Precision = Annotated[
    float | None,
    Option("--precision", metavar="SHARE", parser=values.number, help="The half-width to reach. Default: 5% of pf."),
]
MaxCalls = Annotated[int | None, options.count("--max-calls", "--check-calls", about="The most limit-state calls.")]


def reliability(
    file: options.File,
    *,
    at: options.At = None,
    constants: options.Constants = None,
    case: options.Case = None,
    estimator: Estimator = None,
    samples: Samples = None,
    precision: Precision = None,
    seed: options.Seed = None,
    tolerance: options.Tolerance = None,
    constraints: options.Constraints = None,
    max_calls: MaxCalls = None,
    max_time: options.MaxTime = None,
    batch: options.Batch = None,
    execution: options.ExecutionFlags,
    csv: options.Csv = None,
    output: options.OutputFlags,
) -> None:
    """Estimate the failure probabilities of one design.

    A variable that --at leaves out keeps its start. Also shows which inputs matter, and the most likely way to fail.

    \b
    Examples:
      rbo reliability cantilever.yaml --at w=2.2 --at t=2.2
      rbo reliability cantilever.yaml --precision 1% --json
      rbo reliability cantilever.yaml --at w=2.2 --estimator mc --samples 1e6
    """
    from rbo_cli.cli import again
    from rbo_cli.cli.run import Invocation, design
    from rbo_cli.report.summaries.summary import summary

    run = Invocation(**asdict(output), csv=csv)
    problem = run.load(file, constants, case)
    running = run.execution(execution)
    limits: dict[str, Any] = {"samples": samples, "max_calls": max_calls, "max_time": max_time}
    with run.watch() as observer:
        assessment = rbo_cli.reliability(
            problem,
            at=design("--at", at, problem),
            estimator=estimator,
            precision=precision,
            seed=seed,
            tolerance=tolerance,
            batch=batch,
            constraints=constraints,
            observer=observer,
            **limits,
            **running,
        )
    run.finish_cases(assessment)
    assessment = replace(assessment, next_command=again.onward(assessment, problem, limits))
    run.finish(assessment, summary(assessment), problem)
