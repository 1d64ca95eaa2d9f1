"""The values of the constants with a range at which each figure was found."""

from collections.abc import Iterator

from rbo_cli.estimators.estimate import Estimate
from rbo_cli.report.blocks import Block, More, Table
from rbo_cli.report.lengths import MOST_LISTED, WORST_FEW
from rbo_cli.report.numbers import ABSENT, assignments, labelled
from rbo_cli.report.summaries.verdicts import worst_first
from rbo_cli.studies.results import Assessment

HEADER = ["worst case of", "is at", "beta over the ranges"]


def worst_cases(result: Assessment) -> Iterator[Block]:
    states = {name: state for name, state in result.limit_states.items() if state.worst_case}
    rows = [
        [labelled(name, result.labels), assignments(states[name].worst_case or {}), _range(states[name])]
        for name in (worst_first(states) if len(states) > MOST_LISTED else states)
    ]
    rows += [[title, assignments(values), ABSENT] for title, values in result.worst_cases.items()]
    if len(rows) > MOST_LISTED:
        yield Table(HEADER, rows[:WORST_FEW], left=(0, 1))
        yield More(f"There are {len(rows) - WORST_FEW} more worst cases.", [Table(HEADER, rows, left=(0, 1))])
    elif rows:
        yield Table(HEADER, rows, left=(0, 1))


def _range(state: Estimate) -> str:
    least, most = state.beta_range or (None, None)
    if least is None or not state.trusted or state.only_bounded:
        return ABSENT
    return f"{least:.2f} and up" if most is None else f"{least:.2f} to {most:.2f}"
