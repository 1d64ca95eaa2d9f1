"""`rbo check`."""

from typing import Annotated

import typer

from rbo_cli.cli import options

# RBO_ALLOW_RUN is not heeded here: it permits a study's runs, and does not ask for any.
Try = Annotated[bool, typer.Option("--allow-run", help="Run each model once, and show what goes in and out.")]


def check(
    file: options.File,
    constants: options.Constants = None,
    case: options.Case = None,
    allow_run: Try = False,
    as_json: options.Json = False,
) -> None:
    """Validate a file and show how it was understood.

    Warns of likely mistakes. Calculates a workbook, and runs no other model unless asked to.

    \b
    Examples:
      rbo check cantilever.yaml
      rbo check cantilever.yaml --set sigma=0.5
      rbo check calculix_beam.yaml --allow-run
    """
    from rbo_cli.cli.run import Invocation
    from rbo_cli.report.summaries import description, trial
    from rbo_cli.studies.inspection.describe import describe
    from rbo_cli.studies.inspection.dry_run import dry_run, try_templates

    run = Invocation(as_json)
    problem = run.load(file, constants, case)
    found = describe(problem)
    try_templates(problem)
    if not any(allow_run or model.cells for model in problem.models.values()):
        run.show(found, description.check(found))
        return
    tried = dry_run(problem, allow_run)
    run.show(vars(found) | {"trial": tried}, [*description.check(found), *trial.dry_run_blocks(tried)])
    raise typer.Exit(3 if tried.failed else 0)
