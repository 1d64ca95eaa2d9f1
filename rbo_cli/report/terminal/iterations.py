"""The table of a search, a row at a time. Its columns are fixed by the problem, before any row is known."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from math import isfinite
from typing import Any

from rbo_cli.events import Iteration
from rbo_cli.problem.problem import Problem
from rbo_cli.report.blocks import Text, Tone
from rbo_cli.report.lengths import FEW, MOST_ROWS
from rbo_cli.report.numbers import ABSENT, FAR_APART, Value, assignments, elements, number, probability, written
from rbo_cli.report.terminal import layout
from rbo_cli.studies.conclusion.user_terms import stated_design

INDENT = 6  # of a design that goes below its row


@dataclass(frozen=True)
class Style:
    digits: int = 5  # of the design
    accepted: str = "accepted"  # that column's title
    names: bool = True  # of the limit state that is worst off
    inline: bool = True  # whether the design is in the row


# The first that fits is used.
STYLES = (
    Style(),
    Style(accepted="ok"),
    Style(4, "ok"),
    Style(4, "ok", names=False),
    Style(inline=False),
    Style(accepted="ok", inline=False),
    Style(accepted="ok", names=False, inline=False),
)


class IterationTable:
    """With several targets a row shows the one that is worst off. A design too wide for its row goes below it."""

    def __init__(self, problem: Problem, width: int) -> None:
        self.problem, self.width = problem, width
        self.phase: str | None = None
        self.targets = {name: target for name, target in problem.targets.items() if target}
        self.before: Mapping[str, Value] = elements(problem.stated(problem.start))
        for style in STYLES:
            self.style, self.columns = style, self._columns(problem, style)
            if sum(size + layout.GAP for _, size in self.columns) - layout.GAP <= width:
                break

    def lines(self, step: Iteration) -> Iterator[layout.Line]:
        if self.phase is None:
            yield self._row([title for title, _ in self.columns], "strong")
        if step.phase != self.phase:
            self.phase = step.phase
            yield [Text(step.phase, "faint")]
        stated = stated_design(step.design, self.problem)
        design = elements(stated)
        worst = max(self.targets.keys() & step.pf, key=lambda k: (step.pf[k] / self.targets[k], k), default="")
        pf = step.pf.get(worst)
        cells = [
            str(step.iteration),
            number(step.radius, 2 if (step.radius or 0) >= 0.001 else 1),
            *(written(value, self.style.digits) for value in design.values() if self.style.inline),
            number(step.cost, 5),
            *[ABSENT if pf is None else _shown(pf, self.targets[worst])] * bool(self.targets),
            "yes" if step.accepted else "no",
            f"{step.calls:,}",
        ]
        if len(cells) < len(self.columns):
            cells.append(worst if pf else "")
        yield self._row(cells, "plain" if step.accepted else "faint")
        if not self.style.inline:
            below = _in_full(stated) if len(design) <= MOST_ROWS else self._in_brief(design)
            for line in layout.wrap(below, self.width - INDENT):
                yield [Text(" " * INDENT + line, "faint")]
        if step.accepted:
            self.before = design

    def _columns(self, problem: Problem, style: Style) -> list[tuple[str, int]]:
        """Return each column's title and width."""
        design = [(name, self._room_for(name, style.digits)) for name in self.before if style.inline]
        at_start = problem.cost_at(problem.start) if problem.cost else 0
        cost = _room(0, at_start, 5) if isfinite(at_start) else len("1.2345e+05")
        columns = [("iter", 4), ("radius", 6), *design, ("cost", cost), *[("pf", 8)] * bool(self.targets)]
        columns += [(style.accepted, max(len(style.accepted), len("yes"))), ("calls", 9)]
        if style.names and len(self.targets) > 1:
            columns.append(("pf of", max(map(layout.columns, ["pf of", *self.targets]))))
        return columns

    def _room_for(self, name: str, digits: int) -> int:
        variable, choice = self.problem.design[name], self.problem.choices.get(name)
        if choice is None:
            return max(layout.columns(name), _room(variable.lower, variable.upper, digits))
        options = choice.names or [number(size, digits) for size in choice.options[0]]
        return max(map(layout.columns, [name, *options]))

    def _in_brief(self, design: Mapping[str, Value]) -> str:
        moves = {name: _move(self.before[name], value) for name, value in design.items() if value != self.before[name]}
        most = sorted(moves, key=lambda name: -moves[name])[:FEW]
        listing = ", most " + assignments({name: design[name] for name in most}, 4) if most else ""
        return f"{len(moves)} of {len(design)} moved{listing}"

    def _row(self, cells: list[str], tone: Tone) -> layout.Line:
        left = [title == "pf of" for title, _ in self.columns]
        return layout.row([Text(cell, tone) for cell in cells], [size for _, size in self.columns], left)


def _shown(pf: float, target: float) -> str:
    """Return the probability, or a bound where it is so far from its target that the search has only extrapolated."""
    if not pf:
        return "unseen"
    if pf < target / FAR_APART:
        return f"< {target / FAR_APART:.2g}"
    return f"> {target * FAR_APART:.2g}" if pf > target * FAR_APART else probability(pf)


def _in_full(design: Mapping[str, Any]) -> str:
    def shown(value: Any) -> str:
        return f"[{', '.join(written(each, 4) for each in value)}]" if isinstance(value, list) else written(value, 5)

    return ", ".join(f"{name}={shown(value)}" for name, value in design.items())


def _move(old: Value, new: Value) -> float:
    """Return the change as a share of the larger value. Another row of a table counts as a whole move."""
    if isinstance(old, str) or isinstance(new, str):
        return 1.0
    return abs(new - old) / max(abs(new), abs(old))


def _room(lower: float, upper: float, digits: int) -> int:
    """Return the width of a typical value between the bounds."""
    return max(len(number(lower + share * (upper - lower), digits)) for share in (0.0123457, 0.987654))
