"""`rbo calls`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from rbo_cli.cli import options
from rbo_cli.errors import InputError

Csv = Annotated[Path | None, Option("--csv", metavar="FILE.csv", help="Write the table here. Default: print it.")]
Journal = Annotated[Path | None, Option("--journal", metavar="PATH", help="Default: the one beside the file.")]
Model = Annotated[str | None, Option("--model", metavar="NAME", help="Whose calls, if the file has several models.")]


def calls(
    file: options.File,
    csv: Csv = None,
    journal: Journal = None,
    model: Model = None,
    constants: options.Constants = None,
) -> None:
    """Write out a model's calls from the journal.

    The table has a column for each input and output, as a model's `runs` reads it. No model is run.

    \b
    Examples:
      rbo calls calculix_beam.yaml --csv runs.csv
    """
    from rbo_cli.cli.run import Invocation, write
    from rbo_cli.evaluation.elsewhere.export import export
    from rbo_cli.evaluation.execution import journal_beside
    from rbo_cli.report.blocks import Text

    run = Invocation(as_json=False, csv=csv)
    models = run.load(file, constants).models
    if not models:
        raise InputError(f"{file} has no models, and so no stored calls")
    if model is None and len(models) == 1:
        (model,) = models
    if model is None or model not in models:
        raise InputError(f"--model: choose from {', '.join(models)}")
    journal = journal or journal_beside(file)
    run.taken["the journal"] = journal
    run.claim_outputs()
    table, count = export(models[model], journal)
    if csv:
        write("--csv", csv, table)
        run.out.show([Text(f"Wrote {count:,} calls of model {model} to {csv}.")])
    else:
        run.out.write_file(table)
