"""What the page of each command holds."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from rbo_cli.problem.problem import Problem
from rbo_cli.report.blocks import Block, Command, Facts, Text
from rbo_cli.report.page import plots
from rbo_cli.report.page.distributions import distributions
from rbo_cli.report.page.drawing import Picture, style
from rbo_cli.report.page.markup import document
from rbo_cli.report.page.path import path
from rbo_cli.report.page.probability_plot import probability_plot
from rbo_cli.report.page.vectors import along_vectors
from rbo_cli.report.summaries.description import statement
from rbo_cli.studies.inspection.describe import describe
from rbo_cli.studies.inspection.design_map import design_map
from rbo_cli.studies.inspection.probability_paper import Paper
from rbo_cli.studies.results import Assessment, Comparison, Solution, Sweep

Result = Assessment | Comparison | Sweep


def page(result: Result, summary: Sequence[Block], problem: Problem | None, command: str, version: str) -> str:
    """Of a study. `summary` is what the terminal shows."""
    sections: dict[str, Iterable[Block]] = {}
    with style():
        pictures = list(_pictures(result, problem))
        if problem:
            assessed = result.design if isinstance(result, Assessment) else {}
            x = problem.design_from(assessed, bounded=False)
            pictures += [distributions(problem, x)] if problem.random else []
            understood = statement(
                describe(problem, at=problem.named(x)), "the design above" if assessed else "the start"
            )
            sections["The problem as understood"] = understood
    if isinstance(result, Assessment) and result.notes:
        sections["Notes from the run"] = map(Text, result.notes)
    sections["To reproduce"] = [Command("", command), Facts({"seed": str(result.seed), "version": f"rbo {version}"})]
    return document(summary, pictures, sections)


def page_of_fit(papers: Mapping[str, Paper], column: str, summary: Sequence[Block], command: str, version: str) -> str:
    with style():
        picture = probability_plot(papers, column)
    return document(summary, [picture], {"To reproduce": [Command("", command), Facts({"version": f"rbo {version}"})]})


def _pictures(result: Result, problem: Problem | None) -> Iterator[Picture]:
    if isinstance(result, Solution) and result.history:
        if problem and len(problem.design) == 2 and not any(each.names for each in problem.choices.values()):
            yield path(result, problem.start, design_map(problem, result))
        yield plots.history(result)
    if isinstance(result, Assessment):
        if problem:
            yield from along_vectors(result, problem)
        if any(state.importance and state.trusted for state in result.limit_states.values()):
            yield plots.importance(result)
    if isinstance(result, Comparison) and result.rows:
        yield plots.comparison(result)
    if isinstance(result, Sweep):
        yield plots.sweep(result)
