"""`rbo compare`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import rbo_cli
from rbo_cli.choices import METHODS
from rbo_cli.cli import options, values

File = Annotated[Path | None, Argument(metavar="[FILE]", help="The problem file. Default: the paper's cantilever.")]
Methods = Annotated[list[str] | None, options.choice("--method", METHODS, "Give once for each method to compare")]
Samples = Annotated[list[int] | None, options.count("--samples", about="Points in one full evaluation. Repeats.")]
Repeats = Annotated[
    int | None, options.count("--repeats", about="How many seeds each row is the mean of. Default: 20.")
]
RandomStarts = Annotated[
    bool, Option("--random-starts", help="Start each repeat from a safe design that is drawn at random.")
]
Reference = Annotated[
    list[str] | None, options.pairs("--reference", "The design to measure errors from. Default: computed.")
]


def compare(
    file: File = None,
    *,
    constants: options.Constants = None,
    methods: Methods = None,
    pilot: options.Pilot = None,
    samples: Samples = None,
    sampler: options.Sampler = None,
    repeats: Repeats = None,
    seed: options.Seed = None,
    start: options.Start = None,
    random_starts: RandomStarts = False,
    reference: Reference = None,
    execution: options.ExecutionFlags,
    output: options.OutputFlags,
) -> None:
    """Compare the methods' errors and calls over many seeds.

    Each runs alone and with the pilot; --no-pilot runs only the first half. With no file,
    runs the study of Gao and Li's Table 2 and shows their figures beside the new ones.

    \b
    Examples:
      rbo compare --repeats 100
      rbo compare cantilever.yaml --method sf --method dftr-r --repeats 10
    """
    from rbo_cli.cli.run import Invocation, design
    from rbo_cli.report.summaries.comparison import comparison

    run = Invocation(**asdict(output))
    problem = run.load(file, constants) if file else None
    running: dict[str, Any] = run.execution(execution) | {"pilot": pilot, "random_starts": random_starts}
    with run.watch() as observer:
        result = rbo_cli.compare(
            problem,
            methods=[name for given in methods or () for name in given.split(",")] or None,
            samples=samples or None,
            sampler=sampler,
            repeats=repeats,
            seed=seed,
            start=design("--start", start, problem),
            reference=design("--reference", reference, problem),
            constants=None if file else values.named("--set", constants),
            observer=observer,
            **running,
        )
    run.finish(result, comparison(result), problem)
