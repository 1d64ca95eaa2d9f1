"""What the page of each command holds."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from rbo_cli.report.blocks import Block, Command, Facts, Text
from rbo_cli.report.page import plots
from rbo_cli.report.page.assumptions import what_if
from rbo_cli.report.page.distributions import distributions
from rbo_cli.report.page.drawing import Picture, style
from rbo_cli.report.page.held_sweep import held_sweep
from rbo_cli.report.page.markup import Listing, document
from rbo_cli.report.page.path import path
from rbo_cli.report.page.probability_plot import probability_plot
from rbo_cli.report.page.vectors import along_vectors
from rbo_cli.report.summaries.description import statement
from rbo_cli.studies.inspection.exhibits import Exhibits
from rbo_cli.studies.inspection.probability_paper import Paper
from rbo_cli.studies.provenance import Provenance, provenance
from rbo_cli.studies.results import Assessment, Comparison, Solution, Sweep

Result = Assessment | Comparison | Sweep


def page(result: Result, summary: Sequence[Block], shown: Exhibits | None, command: str, version: str) -> str:
    """Of a study. `summary` is what the terminal shows."""
    sections: dict[str, Iterable[Block | Listing]] = {}
    with style():
        pictures = list(_pictures(result, shown))
    if shown and isinstance(result, Assessment) and (doubts := list(what_if(result, shown.moments))):
        sections["What if an assumption is wrong?"] = doubts
    if shown:
        place = "the design above" if isinstance(result, Assessment) and result.design else "the start"
        sections["The problem as understood"] = statement(shown.description, place)
    if isinstance(result, Assessment) and result.notes:
        sections["Notes from the run"] = map(Text, result.notes)
    sections |= _sources(provenance(shown.problem if shown else None, command, version), {"seed": str(result.seed)})
    return document(summary, pictures, sections)


def page_of_fit(papers: Mapping[str, Paper], column: str, summary: Sequence[Block], origin: Provenance) -> str:
    with style():
        picture = probability_plot(papers, column)
    return document(summary, [picture], _sources(origin, {}))


def _sources(origin: Provenance, facts: Mapping[str, str]) -> dict[str, list[Block | Listing]]:
    versions = ", ".join(f"{name} {version}" for name, version in origin.versions.items())
    blocks: list[Block | Listing] = [Command("", origin.command)]
    blocks.append(Facts({**facts, "date": f"{origin.date} (UTC)", "versions": versions}))
    if origin.sha256:
        blocks.append(Facts(origin.sha256, "SHA-256 of the files that were read"))
    return {"To reproduce": blocks} | (
        {"The problem file": [Listing(origin.problem_text)]} if origin.problem_text else {}
    )


def _pictures(result: Result, shown: Exhibits | None) -> Iterator[Picture]:
    if isinstance(result, Solution) and result.history:
        if shown and shown.design_map:
            yield path(result, shown.problem.start, shown.design_map)
        yield plots.history(result)
    if isinstance(result, Assessment):
        if shown:
            yield from along_vectors(result, shown.problem)
        if any(state.importance and state.trusted for state in result.limit_states.values()):
            yield plots.importance(result)
    if isinstance(result, Comparison) and result.rows:
        yield plots.comparison(result)
    if isinstance(result, Sweep):
        yield held_sweep(result) if result.held else plots.sweep(result)
    if shown and shown.problem.random:
        yield distributions(shown)
