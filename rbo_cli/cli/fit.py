"""`rbo fit`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from rbo_cli.cli import options, process

Data = Annotated[Path, Argument(metavar="DATA.csv", help="A CSV file of observations.")]
Column = Annotated[
    str | None, Option("--column", metavar="NAME", help="Needed if the file has several columns of numbers.")
]
Family = Annotated[
    str | None, Option("--dist", metavar="NAME", help="The family for the line to paste. Default: the likeliest.")
]


def fit(
    file: Data, column: Column = None, dist: Family = None, report: options.Report = None, as_json: options.Json = False
) -> None:
    """Rank distributions for a column of test data.

    Prints the line for the problem file.

    \b
    Examples:
      rbo fit tests.csv
      rbo fit tests.csv --column strength --report fit.html
    """
    from rbo_cli.cli import again
    from rbo_cli.cli.run import Invocation, write
    from rbo_cli.report.summaries.fit import summary
    from rbo_cli.studies import fit as fitting
    from rbo_cli.studies.inspection.probability_paper import paper

    run = Invocation(as_json, report=report)
    run.taken["the data file"] = file
    run.claim_outputs()
    name, sample = fitting.read_sample(file, column)
    found = fitting.fit(file, name, sample, dist)
    blocks = list(summary(found))
    run.show(found, blocks)
    if report:
        from rbo_cli.report.page.contents import page_of_fit

        papers = {each.dist: paper(each.dist, sample) for each in found.families}
        write("--report", report, page_of_fit(papers, name, blocks, again.same(), process.version()))
