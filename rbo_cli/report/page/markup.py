"""Blocks and pictures as one HTML page that needs no other file, no script and no network."""

import html
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from importlib.resources import files
from typing import TYPE_CHECKING

from rbo_cli.report.blocks import Block, Command, Facts, More, Table, Text, as_text, visible

if TYPE_CHECKING:  # a fragment needs no matplotlib
    from rbo_cli.report.page.drawing import Picture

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
SIGNATURES = '<div class="signatures"><span>Prepared by, date</span><span>Checked by, date</span></div>'  # in print


@dataclass(frozen=True)
class Listing:
    """A listing shows a file's text, line by line."""

    text: str


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block | Listing]


def document(summary: Sequence[Block], byline: str, parts: Iterable["Section | Picture"]) -> str:
    """Return the whole page. The first block of `summary` is the headline, and an empty section is left out."""
    headline, *details = summary
    assert isinstance(headline, Text)
    body = [_tag("h1", headline.text, headline.tone), _tag("p", byline, "byline"), _blocks(details), SIGNATURES]
    for part in parts:
        if not isinstance(part, Section):
            body += [_tag("h2", part.title), f"<figure>{part.svg}{_tag('figcaption', part.caption)}</figure>"]
        elif part.blocks:
            body += [_tag("h2", part.title), _blocks(part.blocks)]
    css = files(__package__).joinpath("page.css").read_text(encoding="utf-8")
    return TEMPLATE.format(title=_escape(headline.text), css=css, body="\n".join(body))


def fragment(blocks: Iterable[Block]) -> str:
    """Return the blocks as HTML for a page of someone else's, such as a notebook."""
    return _blocks(blocks)


def _blocks(blocks: Iterable[Block | Listing]) -> str:
    return '<div class="blocks">\n' + "\n".join(map(_block, blocks)) + "\n</div>"


def _block(block: Block | Listing) -> str:
    match block:
        case Text(text, tone):
            return _tag("p", " ".join(text.split("\n")), tone)
        case Facts(items, title):
            pairs = "".join(_tag("dt", label) + _tag("dd", " ".join(text.split("\n"))) for label, text in items.items())
            return f"<div>{_tag('h3', title) if title else ''}<dl>{pairs}</dl></div>"
        case Command(lead, line):
            return (_tag("p", lead) if lead else "") + _tag("pre", line)
        case Listing(text):
            lines = (_tag("li", line.rstrip("\r").expandtabs()) for line in text.rstrip().split("\n"))
            return f'<ol class="listing">{"".join(lines)}</ol>'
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
