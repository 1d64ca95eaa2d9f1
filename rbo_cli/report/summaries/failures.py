"""How each limit state fails: which inputs matter, the design point, and the partial factors."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from rbo_cli.estimators.estimate import Estimate
from rbo_cli.report.blocks import Block, Facts, More, Table
from rbo_cli.report.numbers import ABSENT, elements, number
from rbo_cli.report.summaries.verdicts import MOST_LISTED, worst_first

MOST_INPUTS = 10  # in a table or a plot
MOST_IN_LINE = 6
WORST_FEW = 3  # limit states, where there are too many to show all
MOST_TABLED = 100  # on a page


def tables(states: Mapping[str, Estimate]) -> Iterator[Block]:
    """A table for each limit state."""
    shown, others = _divided(states, lambda state: bool(state.importance or state.design_point))
    yield from (_table(name, states[name]) for name in shown)
    if others:
        more = [_table(name, states[name]) for name in others[:MOST_TABLED]]
        yield More(f"The inputs of {len(others)} more limit states are left out.", more)


def design_points(states: Mapping[str, Estimate]) -> Iterator[Block]:
    """A line for each limit state, with the inputs that matter most."""
    shown, others = _divided(states, lambda state: bool(state.design_point))
    if shown:
        title = "design points" + " (and partial factors)" * any(states[name].factors for name in shown)
        yield Facts({name: _line(states[name]) for name in shown}, title)
    if others:
        more = Facts({name: _line(states[name]) for name in others})
        yield More(f"{len(others)} more design points are left out.", [more])


def ranked(importance: Mapping[str, Any]) -> list[tuple[str, float]]:
    """The largest importance factors, and the sum of the rest."""
    order = sorted(elements(importance).items(), key=lambda item: -item[1])
    if len(order) <= MOST_INPUTS + 1:
        return order
    rest = [share for _, share in order[MOST_INPUTS:]]
    return [*order[:MOST_INPUTS], (f"({len(rest)} others)", sum(rest))]


def _divided(states: Mapping[str, Estimate], known: Callable[[Estimate], bool]) -> tuple[list[str], list[str]]:
    """Of the limit states that have something to show: those for the terminal, and the others."""
    kept = {name: state for name, state in states.items() if state.trusted and known(state)}
    if len(states) <= MOST_LISTED:
        return list(kept), []
    order = worst_first(kept)
    return order[:WORST_FEW], order[WORST_FEW:]


def _table(name: str, state: Estimate) -> Table:
    point, factors = elements(state.design_point or state.failing_point or {}), elements(state.factors)
    shares = {variable: f"{share:.1%}" for variable, share in ranked(state.importance)}
    header = [f"inputs of {name}", "importance", "design point" if state.design_point else "most likely failing point"]
    rows = [[each, shares.get(each, ABSENT), number(point.get(each))] for each in shares or list(point)[:MOST_INPUTS]]
    if factors:
        header.append("partial factor")
        rows = [[*row, f"{factors[row[0]]:.3f}" if row[0] in factors else ABSENT] for row in rows]
    return Table(header, rows)


def _line(state: Estimate) -> str:
    point, factors, shares = elements(state.design_point or {}), elements(state.factors), elements(state.importance)
    read = [name for name in point if shares.get(name, 1) > 0]
    order = sorted(read, key=lambda name: (name not in factors, -shares.get(name, 0)))
    pairs = [
        f"{name}={number(point[name])}" + (f" ({factors[name]:.3f})" if name in factors else "")
        for name in order[:MOST_IN_LINE]
    ]
    return ", ".join(pairs) + f", and {len(order) - MOST_IN_LINE} more" * (len(order) > MOST_IN_LINE)
