"""What the page of each command holds."""

from collections.abc import Callable, Iterator, Mapping, Sequence

from rbo_cli.report.blocks import Block, Command, Facts, More, Text
from rbo_cli.report.page import outputs, plots
from rbo_cli.report.page.assumptions import what_if
from rbo_cli.report.page.cases import ranking
from rbo_cli.report.page.distributions import distributions
from rbo_cli.report.page.drawing import Picture, style
from rbo_cli.report.page.front import front
from rbo_cli.report.page.held_sweep import held_sweep
from rbo_cli.report.page.life import over_time
from rbo_cli.report.page.markup import Listing, Section, document
from rbo_cli.report.page.path import path
from rbo_cli.report.page.vectors import along_vectors
from rbo_cli.report.summaries.description import statement
from rbo_cli.studies.inspection.exhibits import Exhibits
from rbo_cli.studies.provenance import Provenance, provenance
from rbo_cli.studies.results import Assessment, CaseResults, Comparison, Front, Solution, Sweep

Result = Assessment | CaseResults | Comparison | Sweep
SHORT_DIGEST = 12  # characters, by which the first sheet names its file


def page(result: Result, summary: Sequence[Block], shown: Exhibits | None, command: str, version: str) -> str:
    """Return a study's page, in the order in which a checker asks. `summary` is what the terminal shows."""
    origin = provenance(shown.problem if shown else None, command, version)
    appendices = [block for block in summary if isinstance(block, More) and block.appendix]
    parts: list[Section | Picture] = []
    if isinstance(result, Assessment) and result.outputs:
        with style():
            parts += outputs.spreads(result)
    if shown and isinstance(result, Assessment):
        parts.append(Section("What if an assumption is wrong?", list(what_if(result, shown.moments))))
    with style():
        parts += _pictures(result, shown)
    parts += [Section(more.appendix, more.blocks) for more in appendices]
    if shown:
        place = "the design above" if isinstance(result, Assessment) and result.design else "the start"
        if shown.problem.cases and shown.problem.case:
            place += f" of the case {shown.problem.case.name}"
        parts.append(Section("The problem as understood", list(statement(shown.description, place))))
    if isinstance(result, Assessment):
        parts.append(Section("Notes from the run", [Text(note) for note in result.notes]))
    parts += _sources(origin, {"seed": str(result.seed)})
    return document([block for block in summary if block not in appendices], _byline(origin), parts)


def page_of_fit(draw: Callable[[], Picture], summary: Sequence[Block], origin: Provenance) -> str:
    with style():
        picture = draw()
    return document(summary, _byline(origin), [picture, *_sources(origin, {})])


def _byline(origin: Provenance) -> str:
    files = [f"{name} (SHA-256 {digest[:SHORT_DIGEST]}…)" for name, digest in origin.sha256.items()]
    return ", ".join([*files[:1], f"rbo {origin.versions['rbo']}", origin.date])


def _sources(origin: Provenance, facts: Mapping[str, str]) -> Iterator[Section]:
    versions = ", ".join(f"{name} {version}" for name, version in origin.versions.items())
    blocks: list[Block] = [Command("", origin.command)]
    blocks.append(Facts({**facts, "date": f"{origin.date} (UTC)", "versions": versions}))
    if origin.sha256:
        blocks.append(Facts(origin.sha256, "SHA-256 of the files that were read"))
    yield Section("To reproduce", blocks)
    if origin.problem_text:
        yield Section("The problem file", [Listing(origin.problem_text)])


def _pictures(result: Result, shown: Exhibits | None) -> Iterator[Picture]:
    if isinstance(result, Assessment):
        yield from over_time(result)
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
    if isinstance(result, CaseResults):
        yield from ranking(result)
    if isinstance(result, Front):
        yield front(result)
    elif isinstance(result, Sweep) and (not result.held or result.points[0].solution.limit_states):
        yield held_sweep(result) if result.held else plots.sweep(result)
    if shown and shown.problem.random and not shown.problem.cases:
        yield distributions(shown)
