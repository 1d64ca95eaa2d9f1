"""The summary of a sweep that holds the design."""

from collections.abc import Iterator

from rbo_cli.report.blocks import Block, Facts, Table, Text
from rbo_cli.report.numbers import ABSENT, assignments, digits_for, elements, labelled, number, percent
from rbo_cli.report.summaries.life import worst_periods
from rbo_cli.report.summaries.outputs import compared
from rbo_cli.report.summaries.summary import onward
from rbo_cli.report.summaries.verdicts import basis, estimate_cells
from rbo_cli.studies.results import Sweep


def held_sweep(result: Sweep) -> Iterator[Block]:
    digits = digits_for((point.value for point in result.points), 6)
    points = [(number(point.value, digits), point.solution) for point in result.points]
    first, faulty = points[0][1], [(value, each) for value, each in points if each.exit_code]
    if faulty:
        claim = "the design is not shown safe" if first.design else "not shown safe"
        yield Text(f"{result.problem}: {claim} at {len(faulty)} of {len(points)} values", "doubt")
    else:
        targeted = first.constraints or any(state.max_pf for state in first.limit_states.values())
        claim = "every target is met at every value" if targeted else "estimated at every value; no target is set"
        yield Text(f"{result.problem}: {claim}", "good")
    rows: list[list[str | Text]] = []
    for value, each in points:
        for name, state in each.limit_states.items():
            pf, interval, beta, _, outcome = estimate_cells(state, each.tolerance)
            rows.append([value, labelled(name, each.labels), pf, interval, beta, outcome, basis(state) or ABSENT])
    if rows:
        header = [result.parameter, "limit state", "pf", "95% interval", "beta", "verdict", "basis"]
        yield Table(header, rows, left=(1, 5, 6), keys=2)
    yield from compared(result.parameter, points)
    if len({each.cost for _, each in points}) > 1:
        yield Table([result.parameter, "cost"], [[value, number(each.cost)] for value, each in points], left=())
    yield from (Text(f"{result.parameter}={value}: {each.message}", "doubt") for value, each in faulty)
    facts = {
        "design": assignments(elements(first.design), 9),
        "per": worst_periods(each for _, each in points),
        "tolerance": f"up to {percent(first.tolerance)} over a target counts as met" if first.tolerance else "",
        "calls": f"{result.calls.search + result.calls.check:,}",
        "seed": str(result.seed),
    }
    yield Facts({label: sentence for label, sentence in facts.items() if sentence})
    if result.next_command:
        yield onward(first, result.next_command)
