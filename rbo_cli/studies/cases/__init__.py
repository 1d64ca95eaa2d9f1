"""`solve` and `reliability` for each row of a table of cases."""

from collections.abc import Callable
from functools import cache, wraps
from typing import Any

from rbo_cli.problem.problem import Problem
from rbo_cli.spec import load
from rbo_cli.studies.results import Assessment, CaseResults
from rbo_cli.studies.setup.options import Source


@cache
def or_each_case(study: Callable[..., Assessment]) -> Callable[..., Assessment | CaseResults]:
    """Returns the study, made to run once for each row of a problem that has `cases`."""

    @wraps(study)
    def run(problem: Source, **options: Any) -> Assessment | CaseResults:
        problem = problem if isinstance(problem, Problem) else load(problem)
        if problem.cases is None:
            return study(problem, **options)
        from rbo_cli.studies.cases.table import each_case  # slow to import, and seldom needed

        return each_case(study, problem, **options)

    return run
