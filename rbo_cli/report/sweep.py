"""The summary of a sweep."""

from collections.abc import Iterator

from rbo_cli.report import numbers
from rbo_cli.report.blocks import Block, Facts, Table, Text
from rbo_cli.report.numbers import ABSENT, exact, number, percent
from rbo_cli.report.summary import onward, verdict
from rbo_cli.report.verdicts import basis, estimate_cells, urgency
from rbo_cli.studies.results import Solution, Sweep


def sweep(result: Sweep) -> Iterator[Block]:
    of_targets = result.parameter == "max_pf"
    written = numbers.target if of_targets else number
    points = [(written(point.value), point.solution) for point in result.points]
    faulty = [(value, solution) for value, solution in points if solution.exit_code]
    if faulty:
        yield Text(f"{result.problem}: {len(faulty)} of {len(points)} points are not shown to be safe optima", "doubt")
    else:
        yield Text(f"{result.problem}: every target is met at every point", "good")
    base = next((solution.cost for _, solution in points if not solution.exit_code), None)
    costs = [[value, number(solution.cost), _rise(solution, base), *_worst(solution)] for value, solution in points]
    yield Table([result.parameter, "cost", "change", "pf", "95% interval", "verdict", "basis"], costs, left=(5, 6))
    designs = [[value, *map(exact, solution.design.values())] for value, solution in points]
    yield Table([result.parameter, *points[0][1].design], designs, left=())
    for value, solution in faulty:
        yield Text(f"{result.parameter}={value}: {solution.message}", "doubt")
    first = points[0][1]
    several = sum(state.max_pf is not None for state in first.limit_states.values()) > 1
    facts = {
        "max_pf": "of the strictest target; the others keep their ratio to it" * (several and of_targets),
        "pf": "of the limit state that is nearest to its target, or furthest over it" * several,
        "tolerance": f"up to {percent(first.tolerance)} over a target counts as met" if first.tolerance else "",
        "method": ", ".join(dict.fromkeys(solution.method for _, solution in points)),
        "calls": f"{result.calls.search:,} for the searches, {result.calls.check:,} for the checks",
        "seed": str(result.seed),
    }
    yield Facts({label: sentence for label, sentence in facts.items() if sentence})
    if result.next_command:
        yield onward(first, result.next_command)


def _rise(solution: Solution, base: float | None) -> str:
    """The cost against that of the first sound point."""
    if solution.exit_code or solution.cost is None or not base:
        return ABSENT
    return percent((solution.cost - base) / abs(base), "+")


def _worst(solution: Solution) -> list[str | Text]:
    """pf, interval, verdict and basis. A point whose search failed shows that in place of a verdict."""
    targeted = [state for state in solution.limit_states.values() if state.max_pf]
    status = Text(solution.status, verdict(solution).tone)
    if not targeted:
        return [ABSENT, ABSENT, status, ABSENT]
    worst = max(targeted, key=urgency)
    pf, interval, _, _, outcome = estimate_cells(worst, solution.tolerance)
    return [pf, interval, outcome if solution.status == "converged" else status, basis(worst) or ABSENT]
