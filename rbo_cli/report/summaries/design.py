"""The design and its cost. Every value is shown, however many there are: they are the answer."""

from collections.abc import Iterator, Mapping

from rbo_cli.problem.elements import vector_of
from rbo_cli.report.blocks import Block, Facts, Table
from rbo_cli.report.lengths import MOST_ROWS
from rbo_cli.report.numbers import assignments, elements, exact, labelled
from rbo_cli.report.summaries import costs
from rbo_cli.studies.results import Assessment

MOST_IN_LINE = 4  # design variables; more get a row each


def design(result: Assessment) -> Iterator[Block]:
    values, facts = elements(result.design), {}
    catalogues: dict[tuple[str, ...], list[str]] = {}  # the variables whose tables have the same columns
    for name, columns in result.rows.items():
        catalogues.setdefault(tuple(columns), []).append(name)
    for titles, names in catalogues.items():
        rows = [
            [labelled(name, result.labels), values[name], *map(exact, result.rows[name].values())] for name in names
        ]
        yield Table(["design", "row", *titles], rows, left=(0, 1))
    vectors = {name: each for name, each in result.design.items() if isinstance(each, list)}
    lists = {name: each for name, each in vectors.items() if not _has_rows(name, each, result.labels, result.rows)}
    single = {name: value for name, value in values.items() if name not in result.rows and vector_of(name) not in lists}
    if MOST_IN_LINE < len(single) <= MOST_ROWS or not result.labels.keys().isdisjoint(single):
        yield Table(["design", "value"], [[labelled(name, result.labels), exact(v)] for name, v in single.items()])
    elif single:
        facts["design"] = assignments(single, 9)
    facts |= {f"design {name}": f"[{', '.join(map(exact, each))}]" for name, each in lists.items()}
    if result.cost is not None:
        facts["cost"] = costs.total(result)
    if result.costs:
        facts["costs"] = assignments(result.costs)
    if facts:
        yield Facts(facts)


def _has_rows(name: str, vector: list[float], *by_element: Mapping[str, object]) -> bool:
    return any(element in each for element in elements({name: vector}) for each in by_element)
