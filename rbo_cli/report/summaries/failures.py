"""How each governing limit state fails: the inputs that matter most, their design values and partial factors."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from rbo_cli.estimators.estimate import Estimate
from rbo_cli.problem.arrays import TYPED
from rbo_cli.problem.elements import vector_of
from rbo_cli.report.blocks import Block, More, Table
from rbo_cli.report.lengths import FEW, MOST_CURVES
from rbo_cli.report.numbers import ABSENT, FAR_APART, digits_for, elements, labelled, rounded
from rbo_cli.report.summaries.verdicts import urgency, worst_first
from rbo_cli.studies.results import Assessment, Solution
from rbo_cli.studies.wording import listed

MOST_VARIABLES = 6  # of a table, besides inputs that have a partial factor
EXPLAINED = 0.9  # of the importance: the inputs beyond it change no decision
NOTICEABLE = 0.05  # importance that gets a row in any case
NEGLIGIBLE = 0.005  # importance that rounds to 0%
MOST_TABLED = 100  # on a page
DIGITS = 4  # of a design value, which a search places to about a thousandth of a standard deviation


def tables(result: Assessment) -> Iterator[Block]:
    states = result.limit_states
    known = {name: each for name, each in states.items() if each.trusted and (each.importance or each.design_point)}
    order = worst_first(known)
    shown = order if len(order) <= FEW and not isinstance(result, Solution) else governing(order, known)
    seeds = result.subject.seeds if result.subject else frozenset()
    spreads = _spreads(result) if known else {}
    yield from (_table(name, result, seeds, spreads) for name in shown)
    if others := [name for name in order if name not in shown]:
        more = [_table(name, result, seeds, spreads) for name in others[:MOST_TABLED]]
        yield More(f"The inputs of {listed(others)} are left out.", more, "The inputs of the other limit states")


def ranked(importance: Mapping[str, Any], result: Assessment) -> list[tuple[str, float]]:
    """Return the largest importance factors, in the rows of the tables, and the sum of the rest."""
    shares = elements(importance)
    rows = grouped_rows(shares, _renewed(result))
    order = [(row_title(names, result.labels), sum(shares[name] for name in names)) for names in rows]
    if len(order) <= MOST_CURVES + 1:
        return order
    rest = [share for _, share in order[MOST_CURVES:]]
    return [*order[:MOST_CURVES], (f"({sum(map(len, rows[MOST_CURVES:]))} others)", sum(rest))]


def row_title(names: Sequence[str], labels: Mapping[str, str]) -> str:
    return listed(names) if names[1:] else labelled(names[0], labels)


def governing(order: Sequence[str], states: Mapping[str, Estimate]) -> list[str]:
    """Return the limit states that govern. Of a vector only the worst element does, as the others fail alike."""
    chosen: dict[str, str] = {}
    for name in order:
        unmet, *_, share_of_target = urgency(states[name])
        if unmet or FAR_APART * share_of_target >= urgency(states[order[0]])[-1]:
            chosen.setdefault(vector_of(name), name)
    return list(chosen.values())[:FEW]


def _spreads(result: Assessment) -> dict[str, float]:
    """Return the scatter of each random variable at the design, which tells how many digits its design value needs."""
    if (problem := result.subject) is None:
        return {}
    joint = replace(problem.joint(problem.design_from(result.design, bounded=False)), links=())
    lower, upper = joint.from_normal(np.tile([-1.0, 1.0], (len(problem.random), 1))).T
    return dict(zip(problem.random, (np.abs(upper - lower) / 2).tolist(), strict=True))


def _renewed(result: Assessment) -> Collection[str]:
    return result.subject.life.renewed if result.subject and result.subject.life else ()


def _table(name: str, result: Assessment, seeds: frozenset[str], spreads: Mapping[str, float]) -> Table:
    state, labels = result.limit_states[name], result.labels
    point, shares = elements(state.design_point or state.failing_point or {}), elements(state.importance)
    factors = elements(state.partial_factors)
    groups = grouped_rows(shares, _renewed(result)) if shares else [[each] for each in point]
    rows: list[list[str]] = []
    explained, left_out = 0.0, 0
    for group in groups:
        share = sum(shares.get(each, 0) for each in group)
        has_factor = any(each in factors for each in group) and (share >= NEGLIGIBLE or not shares)
        if len(rows) < MOST_VARIABLES * (1 + has_factor) and (
            explained < EXPLAINED or has_factor or share >= NOTICEABLE
        ):
            title = row_title(group, labels)
            placed = [point[each] for each in group if each in point and each not in seeds]
            values = _span(placed, partial(rounded, digits=digits_for(placed, DIGITS, spreads.get(group[0], 0))))
            factor = _span([factors[each] for each in group if each in factors], "{:.3f}".format)
            rows.append([title, f"{share:.0%}" if shares else ABSENT, values, factor])
            explained += share
        else:
            left_out += len(group)
    if left_out and explained < 1 - NOTICEABLE:
        rows.append(
            [f"({left_out} other{'s' * (left_out > 1)})", f"{1 - explained:.0%}" if shares else ABSENT, ABSENT, ABSENT]
        )
    place = "design value" if state.design_point else "likeliest failing value"
    header = [f"inputs of {labelled(name, labels)}", "importance", place, "partial factor"][: 4 if factors else 3]
    return Table(header, [row[: len(header)] for row in rows])


def grouped_rows(shares: Mapping[str, float], renewed: Collection[str] = ()) -> list[list[str]]:
    """Return the rows, the most important first. Many elements of a vector share one, so a field is not outranked.

    A variable that is renewed is always one row, since it is chance in which of its periods a sample fails.
    """
    vectors: dict[str, list[str]] = {}
    for name in (name for name, share in shares.items() if share > 0 or vector_of(name) in renewed):
        vectors.setdefault(vector_of(name), []).append(name)
    groups = []
    for vector, names in vectors.items():
        if not (total := sum(shares[name] for name in names)):
            continue
        leading = sorted(names, key=lambda name: -shares[name])[:FEW]
        apart = sum(shares[name] for name in leading) >= EXPLAINED * total - NEGLIGIBLE and total >= NEGLIGIBLE
        groups += [[name] for name in names] if apart and vector not in renewed else [names]
    return sorted(groups, key=lambda group: -sum(shares[name] for name in group))


def _span(values: Sequence[float], written: Callable[[float], str]) -> str:
    """Return the range of the values, or one of them if both its ends read alike."""
    if not values:
        return ABSENT
    least = TYPED * max(map(abs, values))
    return " to ".join(dict.fromkeys(written(end if abs(end) > least else 0.0) for end in (min(values), max(values))))
