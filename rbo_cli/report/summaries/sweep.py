"""The summary of a sweep."""

from collections.abc import Iterator
from functools import partial
from typing import cast

from rbo_cli.report import numbers
from rbo_cli.report.blocks import Block, Facts, Table, Text
from rbo_cli.report.lengths import MOST_LISTED
from rbo_cli.report.numbers import ABSENT, digits_apart, digits_for, elements, exact, number, percent
from rbo_cli.report.summaries.costs import change
from rbo_cli.report.summaries.held_sweep import held_sweep
from rbo_cli.report.summaries.life import worst_periods
from rbo_cli.report.summaries.outputs import compared
from rbo_cli.report.summaries.summary import onward, verdict
from rbo_cli.report.summaries.verdicts import basis, estimate_cells, urgency
from rbo_cli.studies.results import Front, Solution, Sweep


def sweep(result: Sweep) -> Iterator[Block]:
    if result.held:
        yield from held_sweep(result)
        return
    of_targets = result.parameter == "max_pf"
    digits = digits_for((point.value for point in result.points), 6)
    written = numbers.target if of_targets else partial(number, digits=digits)
    points = [(written(point.value), cast(Solution, point.solution)) for point in result.points]
    solutions = [solution for _, solution in points]
    targeted = any(state.max_pf for solution in solutions for state in solution.limit_states.values())
    faulty = [(value, solution) for value, solution in points if solution.exit_code]
    if faulty:
        yield Text(f"{result.problem}: {len(faulty)} of {len(points)} points are not shown to be safe optima", "doubt")
    else:
        claim = "every target is met at every point" if targeted else "converged at every point; no target is set"
        yield Text(f"{result.problem}: {claim}", "good")
    base = next((solution.cost for _, solution in points if not solution.exit_code), None)
    digits = digits_apart(*(each.cost for each in solutions if each.cost is not None), least=6)
    costs: list[list[str | Text]] = [[value, number(each.cost, digits), _rise(each, base)] for value, each in points]
    priced = ["cost", "change"]
    if isinstance(result, Front):
        priced = list(result.costs)
        costs = [[value, *(number(each.costs.get(name)) for name in priced)] for value, each in points]
    checks: Iterator[list[str | Text]]
    left: tuple[int, ...]
    if targeted:
        checks, titles, left = map(_worst, solutions), ["pf", "95% interval", "verdict", "basis"], (5, 6)
    elif isinstance(result, Front):
        checks, titles, left = (_estimated(each)[1:] for each in solutions), ["status"], (3,)
    else:
        checks, titles, left = map(_estimated, solutions), ["95% interval of the cost", "status"], (4, 5)
    rows = [cost + check for cost, check in zip(costs, checks, strict=True)]
    yield Table([result.parameter, *priced, *titles], rows, left)
    yield from _designs(result.parameter, points)
    yield from compared(result.parameter, points)
    for value, solution in faulty:
        yield Text(f"{result.parameter}={value}: {solution.message}", "doubt")
    first = points[0][1]
    several = sum(state.max_pf is not None for state in first.limit_states.values()) > 1
    facts = {
        "max_pf": "of the strictest target; the others keep their ratio to it" * (several and of_targets),
        "pf": "of the limit state that is nearest to its target, or furthest over it" * several,
        "ranges": "each figure is that of its worst case" * any(s.worst_case for s in first.limit_states.values()),
        "per": worst_periods(solutions),
        "tolerance": f"up to {percent(first.tolerance)} over a target counts as met" if first.tolerance else "",
        "method": ", ".join(dict.fromkeys(solution.method for _, solution in points)),
        "calls": f"{result.calls.search:,} for the searches, {result.calls.check:,} for the checks",
        "seed": str(result.seed),
    }
    yield Facts({label: sentence for label, sentence in facts.items() if sentence})
    if result.next_command:
        yield onward(first, result.next_command)


def _designs(parameter: str, points: list[tuple[str, Solution]]) -> Iterator[Block]:
    """Yield a table with a row for each point, or for each design variable if those are too many for columns."""
    designs = [elements(solution.design) for _, solution in points]
    values = [value for value, _ in points]
    if len(designs[0]) > max(MOST_LISTED, len(points)):
        rows = [[name, *(exact(design[name]) for design in designs)] for name in designs[0]]
        yield Table([parameter, *values], rows)
    else:
        rows = [[value, *map(exact, design.values())] for value, design in zip(values, designs, strict=True)]
        yield Table([parameter, *designs[0]], rows, left=())


def _rise(solution: Solution, base: float | None) -> str:
    """Return the cost against that of the first sound point."""
    if solution.exit_code or solution.cost is None or not base:
        return ABSENT
    return change(solution.cost, base)


def _worst(solution: Solution) -> list[str | Text]:
    """Return pf, interval, verdict and basis. A point whose search failed shows that in place of a verdict."""
    targeted = [state for state in solution.limit_states.values() if state.max_pf]
    status = Text(solution.status, verdict(solution).tone)
    if not targeted:
        return [ABSENT, ABSENT, status, ABSENT]
    worst = max(targeted, key=urgency)
    pf, interval, _, _, outcome = estimate_cells(worst, solution.tolerance)
    return [pf, interval, outcome if solution.status == "converged" else status, basis(worst) or ABSENT]


def _estimated(solution: Solution) -> list[str | Text]:
    """Return the cost's interval and the status, for a sweep with no target."""
    interval = " to ".join(map(number, solution.cost_interval or ())) if solution.trusted else ""
    return [interval or ABSENT, Text(solution.status, verdict(solution).tone)]
