"""The problem as it was understood, for `rbo check` and the page."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby, pairwise
from math import isfinite
from typing import Any

from rbo_cli.problem.dependence.correlation import KERNELS
from rbo_cli.problem.elements import vector_of
from rbo_cli.report.blocks import Block, Facts, Table, Text
from rbo_cli.report.lengths import MOST_LISTED
from rbo_cli.report.numbers import assignments, digits_for, exact, number, rounded, stated_target, written
from rbo_cli.studies.inspection.describe import Dependence, Description, DiscreteVariable, Requirement, ServiceLife
from rbo_cli.studies.inspection.scatter import Scatter
from rbo_cli.studies.wording import listed

MOST_ELEMENTS = 5  # of one vector; of more, the first two and the last are shown
GAP = "..."
SAMPLED_DIGITS = 3


def check(found: Description) -> Iterator[Block]:
    count = len(found.warnings)
    ending = f", with {count} warning{'s' * (count > 1)}" if count else ""
    yield Text(f"{found.problem}: the file is valid{ending}", "doubt" if count else "good")
    yield from statement(found, "the start")
    if found.methods:
        yield Facts(found.methods, "methods")
    elif not (found.cost and (found.design or found.choices)):
        yield Facts(
            {"none": "solving needs design variables, a cost and a target; `rbo reliability` does not"}, "methods"
        )
    yield from (Text(f"warning: {warning}", "doubt") for warning in found.warnings)


def statement(found: Description, design: str) -> Iterator[Block]:
    """Yield the problem as it was understood. `design` says in words where the distributions were taken."""
    owner = {element: name for name, elements in found.vectors.items() for element in elements}

    def table(header: Sequence[str], rows: Mapping[str, Sequence[str]], **layout: Any) -> Table:
        blank = [""] * len(header[1:])
        return Table(header, [[name, *(cells or blank)] for name, cells in _folded(rows, owner)], **layout)

    def sentences(texts: Mapping[str, str]) -> dict[str, str]:
        """Return the texts by label. A label stands once, so a gap is told by the row before it."""
        rows = [*_folded(texts, owner), ("", "")]
        return {name: text + "; and so on" * (after == GAP) for (name, text), (after, _) in pairwise(rows) if text}

    if found.description:
        yield Text(found.description)
    sizes = {name: each for name, each in found.design.items() if name not in found.choices}
    if sizes:
        rows = {name: [*map(exact, (each.start, each.lower, each.upper))] for name, each in sizes.items()}
        yield table(["design", "start", "lower", "upper"], rows)
    if found.choices:
        rows = {name: [exact(each.start), _options(each)] for name, each in found.choices.items()}
        yield table(["design", "start", "one of"], rows, left=(0, 2))
    rows = {name: _figures(each) for name, each in found.random.items()}
    yield table(["random", "distribution", "mean", "std", "0.1%", "5%", "95%", "99.9%"], rows, left=(0, 1))
    constants = {name: each for name, each in found.constants.items() if name != "t" or not found.time}
    definitions = {
        "cases": found.cases,
        "time": _time(found.time) if found.time else "",
        "constants": _values(constants, 9),
        "ranges": _few([f"{name} from {exact(a)} to {exact(b)}" for name, (a, b) in found.ranges.items()], "; ")
        + "; the figures here are for the middle" * bool(found.ranges),
        "correlation": _few([*map(_dependence, found.dependence)], "; "),
        "given": _few(found.given, "; "),
        "cost": found.cost or "; ".join(f"{name} = {text}" for name, text in found.costs.items()),
        "constraints": _few(found.constraints, "; "),
    }
    renewed = found.time.renewed if found.time else {}
    parameters = {name: _parameters(each, design, renewed.get(vector_of(name))) for name, each in found.random.items()}
    groups = {
        "native parameters": sentences(parameters),
        "": {label: text for label, text in definitions.items() if text},
        "models": {
            name: f"{listed(model.outputs, MOST_LISTED)} from {listed(model.inputs, MOST_LISTED)}, by {model.runs}"
            for name, model in found.models.items()
        },
        "define": sentences(found.define),
        "outputs": sentences(found.outputs),
        "g (failure is g < 0)": sentences({name: state.g for name, state in found.limit_states.items()}),
    }
    yield from (Facts(items, title) for title, items in groups.items() if items)
    for model in (model for model in found.models.values() if model.cells):
        rows = {name: [each.cell, each.label, number(each.saved, 6)] for name, each in model.cells.items()}
        yield table(["name", "cell", "label", "saved value"], rows, left=(0, 1, 2), keys=4)
    rows = {name: _requirement(state) for name, state in found.limit_states.items()}
    if rows:
        at = f", at {design}" if found.design or found.choices else ""
        yield table(["limit state", f"g at the mean{at}", "target"], rows)


def _time(life: ServiceLife) -> str:
    count = round(life.until / life.step)
    return f"t runs from {exact(life.step)} to {exact(life.until)}, in {count:,} step{'s' * (count > 1)}"


def _requirement(state: Requirement) -> list[str]:
    """Return the cells of a limit state's row."""
    g = "needs a model" if state.g_at_mean is None else "lowest " * state.over_time + number(state.g_at_mean)
    for_life = bool(state.over_time and state.max_pf and not state.per)
    return [g, stated_target(state.max_pf, state.per) + " for the life" * for_life]


def _folded(rows: Mapping[str, Any], owner: Mapping[str, str]) -> Iterator[tuple[str, Any]]:
    """Yield the rows, with one for a vector's equal elements. Of many, None stands for those in the middle."""
    for _, vector in groupby(rows, key=lambda name: owner.get(name, name)):
        runs = [(listed(names), cells) for cells, names in groupby(vector, key=rows.__getitem__)]
        yield from runs if len(runs) <= MOST_ELEMENTS else [*runs[:2], (GAP, None), runs[-1]]


def _few(items: Sequence[str], separator: str = ", ") -> str:
    if len(items) <= MOST_LISTED:
        return separator.join(items)
    return f"{separator.join([*items[:3], GAP, items[-1]])} ({len(items)} in all)"


def _options(stock: DiscreteVariable) -> str:
    shown = [written(option, 9) for option in stock.options]
    return ", ".join(shown) if len(shown) <= 6 else f"{shown[0]}, {shown[1]}, {GAP}, {shown[-1]} ({len(shown)} in all)"


def _values(values: Mapping[str, Any], digits: int = 6) -> str:
    return ", ".join(
        f"{name}=[{_few([number(each, digits) for each in value])}]"
        if isinstance(value, list)
        else assignments({name: value}, digits)
        for name, value in values.items()
    )


def _figures(variable: Scatter) -> list[str]:
    """Return the cells of a variable's row, with the digits that tell its fractiles apart."""
    points = (variable.low, variable.fractile_5, variable.fractile_95, variable.high)
    sign, of_moments, of_points = ("~", SAMPLED_DIGITS, SAMPLED_DIGITS) if variable.depends_on else ("", 6, 4)
    digits = digits_for(points[1:3], of_points, spread=variable.std)
    figures = [(variable.mean, max(of_moments, digits)), (variable.std, of_moments), *((z, digits) for z in points)]
    return [variable.dist, *(sign + rounded(value, own) if isfinite(value) else "none" for value, own in figures)]


def _parameters(variable: Scatter, design: str, renewed: float | None) -> str:
    parts = [_values(variable.native), f"renewed every {exact(renewed)}" if renewed else ""]
    if variable.characteristic is not None:
        parts.append(f"characteristic value {number(variable.characteristic)}")
    if variable.observations:
        peaks = " that reach the threshold" * (variable.dist == "generalized_pareto")
        parts.append(f"predictive, from {variable.observations} value{'s' * (variable.observations > 1)}{peaks}")
    if variable.censored:
        parts.append(f"{variable.censored} of them censored")
    if variable.depends_on:
        parts.append(f"set by {listed(variable.depends_on)}, so its figures above are sampled")
    if variable.truncate:
        parts.append(f"truncated to [{', '.join(variable.truncate)}]")
    for key, count in variable.periods.items():
        count = vector_of(count) if renewed else count
        parts.append(f"for one period, and the table has the {'largest' if key == 'max_of' else 'smallest'} of {count}")
    if variable.follows:
        parts.append(f"follows {listed(variable.follows)}, shown at {design}")
    return "; ".join(filter(None, parts))


def _dependence(entry: Dependence) -> str:
    names = " and ".join(entry.variables) if len(entry.variables) == 2 else listed(entry.variables)
    if entry.measure in KERNELS:
        lengths = ", ".join(f"{length:g} along {axis}" for axis, length in entry.lengths.items())
        return f"{names}: {entry.measure}, of length {lengths or format(entry.value, 'g')}"
    parts = [f"{entry.value:g}" if entry.measure == "pearson" else f"{entry.measure} {entry.value:g}"]
    if len(entry.variables) > 2:
        parts.append("between every pair")
    if entry.copula != "gaussian":
        parts.append(f"{entry.copula} copula" + (f" with df {entry.df:g}" if entry.df else ""))
    return f"{names}: {', '.join(parts)}"
