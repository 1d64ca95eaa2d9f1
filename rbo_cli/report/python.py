"""A result for a caller in Python: as the JSON's object, as a page, and as a table in a notebook."""

import json
from importlib.metadata import version
from importlib.util import find_spec
from os import PathLike
from pathlib import Path
from typing import Any

from rbo_cli.errors import InputError
from rbo_cli.evaluation.output_files import write_whole
from rbo_cli.report.blocks import Block
from rbo_cli.report.data import to_json
from rbo_cli.report.page.markup import fragment
from rbo_cli.report.summaries.cases import cases
from rbo_cli.report.summaries.comparison import comparison
from rbo_cli.report.summaries.summary import summary
from rbo_cli.report.summaries.sweep import sweep
from rbo_cli.studies.provenance import provenance
from rbo_cli.studies.results import Assessment, CaseResults, Comparison, Front, Solution, Sweep

Result = Assessment | CaseResults | Comparison | Sweep
STUDIES = {Solution: "solve", Assessment: "reliability", Comparison: "compare", Sweep: "sweep", Front: "sweep"}


def to_dict(result: Result) -> dict[str, Any]:
    first = result.points[0].solution if isinstance(result, Sweep) else result
    problem = first.subject if isinstance(first, Assessment | CaseResults) else None
    return json.loads(to_json(result, provenance=provenance(problem, _call(result), version("rbo-cli"))))


def to_html(result: Result) -> str:
    return fragment(_summary(result))


def write_report(result: Result, path: str | PathLike[str]) -> None:
    """Write the page that `--report` would. Needs matplotlib."""
    if not find_spec("matplotlib"):
        raise InputError("write_report needs matplotlib: install the extra [plot], or run `pip install matplotlib`")
    from rbo_cli.report.page.contents import page
    from rbo_cli.studies.inspection.exhibits import exhibits

    problem = result.subject if isinstance(result, Assessment | CaseResults) else None
    shown = exhibits(problem, result) if problem else None
    html = page(result, _summary(result), shown, _call(result), version("rbo-cli"))
    write_whole(Path(path), html.encode())


def _call(result: Result) -> str:
    """Return the call in Python that stands for the command line."""
    study = result.study if isinstance(result, CaseResults) else STUDIES[type(result)]
    return f"rbo_cli.{study}(problem, ..., seed={result.seed})"


def _summary(result: Result) -> list[Block]:
    if isinstance(result, Assessment):
        return list(summary(result))
    if isinstance(result, CaseResults):
        return list(cases(result))
    return list(sweep(result) if isinstance(result, Sweep) else comparison(result))
