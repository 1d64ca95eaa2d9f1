"""`rbo fit`."""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from rbo_cli.cli import options
from rbo_cli.errors import InputError

Data = Annotated[Path, Argument(metavar="DATA.csv", help="A CSV file or an .xlsx workbook of observations.")]
Column = Annotated[
    str | None, Option("--column", metavar="NAME", help="Needed if the file has several columns of numbers.")
]
Sheet = Annotated[
    str | None, Option("--sheet", metavar="NAME", help="Needed if a workbook has several sheets with numbers.")
]
Family = Annotated[
    str | None, Option("--dist", metavar="NAME", help="The family for the line to paste. Default: the likeliest.")
]


Censored = Annotated[
    list[str] | None,
    Option("--censored", metavar="COLUMN=VALUE", help="Rows with this mark are lower bounds, as run-outs are."),
]
Counts = Annotated[str | None, Option("--counts", metavar="COLUMN", help="How many tests each row stands for.")]
Missing = Annotated[list[str] | None, Option("--missing", metavar="VALUE", help="A code for no value, such as -999.")]
Checked = Annotated[bool, Option("--checked", help="You have looked at the file: read it as it stands.")]
Periods = Annotated[
    list[float] | None,
    Option("--return-period", metavar="T", help="Show the value that is exceeded once in T periods."),
]
Threshold = Annotated[
    float | None, Option("--threshold", metavar="X", help="Fit the generalized Pareto to the peaks that reach X.")
]
Rate = Annotated[float | None, Option("--rate", metavar="N", help="How many such peaks come in a period, on average.")]


def fit(
    file: Data,
    column: Column = None,
    sheet: Sheet = None,
    censored: Censored = None,
    counts: Counts = None,
    missing: Missing = None,
    checked: Checked = False,
    dist: Family = None,
    periods: Periods = None,
    threshold: Threshold = None,
    rate: Rate = None,
    report: options.Report = None,
    as_json: options.Json = False,
) -> None:
    """Rank distributions for a column of test data.

    Prints the line for the problem file.

    \b
    Examples:
      rbo fit tests.csv
      rbo fit tests.csv --column strength --report fit.html
      rbo fit tests.xlsx --sheet Cubes --column fc
      rbo fit life.csv --column cycles --censored result=run-out
      rbo fit floods.csv --missing -999 --return-period 100
      rbo fit storms.csv --threshold 30 --rate 3 --return-period 100
    """
    from rbo_cli.cli.run import Invocation, write
    from rbo_cli.report.summaries.fit import summary
    from rbo_cli.spec.digests import digests
    from rbo_cli.spec.tables.observations import DataColumns
    from rbo_cli.studies import fit as fitting
    from rbo_cli.studies.fit_peaks import fit_peaks, inferred_peaks, level_curves
    from rbo_cli.studies.inspection.probability_paper import paper

    run = Invocation(as_json, report=report)
    run.taken["the data file"] = file
    run.claim_outputs()
    selection = DataColumns(column, _marks(censored or []), counts, missing or [], checked, flags=True, sheet=sheet)
    tests = fitting.read_sample(file, selection)
    run.sha256 = digests([file], file.parent)
    if threshold is None:
        if rate is not None:
            raise InputError("--rate counts the peaks over a threshold; add --threshold")
        found = fitting.fit(file, tests, dist, periods or [], selection)
    else:
        if dist:
            fitting.family_with_data(dist, threshold=True)
        found = fit_peaks(file, tests, threshold, rate, periods or [], selection)
    blocks = list(summary(found))
    run.show(found, blocks)
    if report:
        from rbo_cli.report.page.contents import page_of_fit
        from rbo_cli.report.page.probability_plot import probability_plot
        from rbo_cli.report.page.return_levels import return_level_plot

        if threshold is None:
            papers = {each.dist: paper(fitting.inferred(each.dist, tests), tests) for each in found.families}
            draw = partial(probability_plot, papers, found.column)
        else:
            curves = level_curves(inferred_peaks(tests, threshold), rate or 1, periods or [])
            draw = partial(return_level_plot, curves, found.column, rate is not None)
        write("--report", report, page_of_fit(draw, blocks, run.provenance()))


def _marks(pairs: list[str]) -> dict[str, list[str]]:
    marks: dict[str, list[str]] = {}
    for pair in pairs:
        column, equals, mark = pair.partition("=")
        if not (equals and column.strip()):
            raise InputError(f"--censored takes COLUMN=VALUE, such as result=run-out, and not {pair!r}")
        marks.setdefault(column.strip(), []).append(mark.strip())
    return marks
