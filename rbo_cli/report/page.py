"""A result as one HTML page that needs no other file, no script and no network."""

import html
from collections.abc import Iterable, Iterator, Sequence
from importlib.resources import files

from rbo_cli.problem.problem import Problem
from rbo_cli.report import plots
from rbo_cli.report.blocks import Block, Command, Facts, More, Table, Text, as_text, visible
from rbo_cli.report.description import statement
from rbo_cli.report.drawing import Picture, style
from rbo_cli.report.path import path
from rbo_cli.report.vectors import along_vectors
from rbo_cli.studies.boundary import survey
from rbo_cli.studies.describe import describe
from rbo_cli.studies.results import Assessment, Comparison, Solution, Sweep

Result = Assessment | Comparison | Sweep

TEMPLATE = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>{title}</title>
<style>
{css}</style>
</head>
<body>
{body}
</body>
</html>
"""


def page(result: Result, summary: Sequence[Block], problem: Problem | None, command: str, version: str) -> str:
    """`summary` is what the terminal shows; its first block is the verdict."""
    headline, *details = summary
    assert isinstance(headline, Text)
    body = [_tag("h1", headline.text, headline.tone), _blocks(details)]
    with style():
        for picture in _pictures(result, problem):
            caption = _tag("figcaption", picture.caption)
            body += [_tag("h2", picture.title), f"<figure>{picture.svg}{caption}</figure>"]
    if problem:
        body += [_tag("h2", "The problem as understood"), _blocks(_problem(result, problem))]
    if isinstance(result, Assessment) and result.notes:
        body += [_tag("h2", "Notes from the run"), _blocks(map(Text, result.notes))]
    made = Facts({"seed": str(result.seed), "version": f"rbo {version}"})
    body += [_tag("h2", "To reproduce"), _tag("pre", command), _blocks([made])]
    css = files(__package__).joinpath("page.css").read_text(encoding="utf-8")
    return TEMPLATE.format(title=_escape(headline.text), css=css, body="\n".join(body))


def _pictures(result: Result, problem: Problem | None) -> Iterator[Picture]:
    if isinstance(result, Solution) and result.history:
        if problem and len(problem.design) == 2 and not any(each.names for each in problem.choices.values()):
            yield path(result, problem.start, survey(problem, result))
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


def _problem(result: Result, problem: Problem) -> Iterator[Block]:
    if isinstance(result, Assessment) and result.design:
        x = problem.design_from(result.design, bounded=False)
        return statement(describe(problem, at=problem.named(x)), "the design above")
    return statement(describe(problem), "the start")


def _blocks(blocks: Iterable[Block]) -> str:
    return '<div class="blocks">\n' + "\n".join(map(_block, blocks)) + "\n</div>"


def _block(block: Block) -> str:
    match block:
        case Text(text, tone):
            return _tag("p", " ".join(text.split("\n")), tone)
        case Facts(items, title):
            pairs = "".join(_tag("dt", label) + _tag("dd", " ".join(text.split("\n"))) for label, text in items.items())
            return f"<div>{_tag('h3', title) if title else ''}<dl>{pairs}</dl></div>"
        case Command(lead, line):
            return _tag("p", lead) + _tag("pre", line)
        case More(sentence, blocks):
            return f"<details>{_tag('summary', sentence)}{_blocks(blocks)}</details>"
        case Table():
            rows = [_row(block, "th", titles) for titles in block.heads]
            rows += [_row(block, "td", cells) for cells in block.rows]
            return '<div class="table"><table>\n' + "\n".join(rows) + "\n</table></div>"


def _row(table: Table, tag: str, cells: Sequence[str | Text]) -> str:
    sides = ["left" if column in table.left else "plain" for column in range(len(cells))]
    drawn = (_tag(tag, cell.text, cell.tone, side) for cell, side in zip(map(as_text, cells), sides, strict=True))
    return f"<tr>{''.join(drawn)}</tr>"


def _tag(name: str, text: str, *classes: str) -> str:
    kinds = " ".join(kind for kind in classes if kind != "plain")
    return f'<{name} class="{kinds}">{_escape(text)}</{name}>' if kinds else f"<{name}>{_escape(text)}</{name}>"


def _escape(text: str) -> str:
    return html.escape(visible(text), quote=False)
