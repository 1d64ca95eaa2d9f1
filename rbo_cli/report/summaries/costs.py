"""The cost of a design: its parts and statistics, the constraints on those, and the other designs that were found."""

from collections.abc import Iterator
from math import isnan

from rbo_cli.problem.statistics import OF_FAILURES
from rbo_cli.report.blocks import Block, Facts, More, Table, Text
from rbo_cli.report.lengths import MOST_LISTED, WORST_FEW
from rbo_cli.report.numbers import ABSENT, assignments, digits_for, elements, number, percent
from rbo_cli.report.summaries.verdicts import TONES
from rbo_cli.studies.results import Assessment, Solution


def estimated(result: Assessment) -> Iterator[Block]:
    """Yield the tables of what the cost and the constraints read of things that are random."""
    if result.cost_parts:
        total = sum(map(abs, result.cost_parts.values())) or 1
        parts = result.cost_parts.items()
        yield Facts({f"{number(part):>9} {part / total:>6.1%}": text for text, part in parts}, "parts of the cost")
    verdicts = sorted(result.constraints.items(), key=lambda item: item[1].verdict == "met")
    rows: list[list[str | Text]] = [
        [text, *_cells(each.value, each.interval, each.limit), Text(each.verdict, TONES[each.verdict])]
        for text, each in verdicts
    ]
    yield from _tabled(["constraint", "value", "95% interval", "limit", "verdict"], rows)
    among_limit_states = {f"{kind}({name})" for name in result.limit_states for kind in OF_FAILURES}
    figures = [item for item in result.statistics.items() if not (item[1].trusted and item[0] in among_limit_states)]
    steps = tuple(f"pf({name} until " for name in result.limit_states)  # of `first_failure`; the curves show them
    figures = [item for item in figures if not item[0].startswith(steps)]
    figures.sort(key=lambda item: item[1].trusted)
    rows = [
        [text, *_cells(each.value, each.interval), each.basis if each.interval else ABSENT]
        if each.trusted
        else [text, "unknown", ABSENT, Text("untrusted", "doubt")]
        for text, each in figures
    ]
    if any(each.interval or not each.trusted for _, each in figures):
        yield from _tabled(["statistic", "value", "95% interval", "basis"], rows)


def _cells(value: float, interval: tuple[float, float] | None, *limits: float) -> list[str]:
    """Return the value, its interval and any limit, with the digits that tell the ends and the limit apart."""
    if isnan(value):
        return ["unknown", ABSENT, *(ABSENT if isnan(limit) else number(limit, 6) for limit in limits)]
    digits = digits_for([*(interval or [value]), *limits], 5)
    span = " to ".join(number(end, digits) for end in interval) if interval else "exact"
    return [number(value, max(digits, 6)), span, *(number(limit, max(digits, 6)) for limit in limits)]


def _tabled(header: list[str], rows: list[list[str | Text]]) -> Iterator[Block]:
    left = (0, len(header) - 1)
    if len(rows) > MOST_LISTED:
        yield Table(header, rows[:WORST_FEW], left)
        yield More(f"{len(rows) - WORST_FEW} more are left out.", [Table(header, rows[WORST_FEW:], left)])
    elif rows:
        yield Table(header, rows, left)


def total(result: Assessment) -> str:
    if result.cost_interval is None:
        return number(result.cost, 7)
    if result.cost_doubt or not all(figure.trusted for figure in result.statistics.values()):
        return "unknown, as an estimate cannot be trusted"
    digits = digits_for(result.cost_interval, 6)
    low, high = (number(end, digits) for end in result.cost_interval)
    return f"{number(result.cost, digits)} (95% interval {low} to {high})"


def alternatives(result: Solution) -> Iterator[Block]:
    if sum(each.starts for each in result.optima) > 1:
        found = {
            f"{rank}.": f"cost {number(each.cost)}, from {each.starts} of the starts: {_brief(elements(each.design))}"
            for rank, each in enumerate(result.optima, 1)
        }
        yield Facts(found, "local optima (only the design above was checked)")
    some = any(each.checked for each in result.runners_up)
    chosen, others = elements(result.design), {}
    for rank, each in enumerate(result.runners_up, 2):
        changed = {name: value for name, value in elements(each.design).items() if value != chosen[name]}
        rise = f" ({change(each.cost, result.cost)})" if result.cost else ""
        others[f"{rank}."] = f"cost {number(each.cost)}{rise} with {_brief(changed)}" + " (not checked)" * (
            some and not each.checked
        )
    if others:
        yield Facts(others, "runners-up (checked)" if some else "runners-up (by the search's model; not checked)")


def change(cost: float, base: float) -> str:
    return percent((cost - base) / abs(base), "+")


def _brief(design: dict[str, float | str]) -> str:
    shown = assignments(dict(list(design.items())[:MOST_LISTED]))
    return shown + f", and {len(design) - MOST_LISTED} more" * (len(design) > MOST_LISTED)
