"""One result from the checks of several worst cases. What is wrong in any of them is wrong in the whole."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import isfinite
from typing import NamedTuple

from rbo_cli.estimators.estimate import Estimate
from rbo_cli.estimators.statistics.appraisal import statistics_in
from rbo_cli.estimators.statistics.estimate import StatisticEstimate
from rbo_cli.problem.problem import Problem
from rbo_cli.studies.gate import faults_of
from rbo_cli.studies.ranges.scores import Requirement
from rbo_cli.studies.results import Assessment

SEVERITY = (None, "met", "inconclusive", "violated")


class Case(NamedTuple):
    values: Mapping[str, float]
    problem: Problem  # with those values
    result: Assessment
    worst_for: Sequence[Requirement]


def combined(cases: Sequence[Case], rough: Sequence[Assessment]) -> Assessment:
    """Returns each figure from its own worst case, unless another gave it a worse verdict.

    `rough` are the estimates of the search, which tell how large each reliability index can be.
    """
    names = dict.fromkeys(name for case in cases for name in case.result.limit_states)
    states = {name: _limit_state(name, cases, rough) for name in names}
    places, statistics, constraints, costs = dict[str, Mapping[str, float]](), dict[str, StatisticEstimate](), {}, {}
    main = max(cases, key=lambda case: (case.result.status != "converged", case.result.exit_code))
    for name, cost in {"": main.problem.cost, **main.problem.costs}.items():
        case = max(cases, key=lambda case: Requirement("cost", name) in case.worst_for)
        if cost:
            statistics |= {
                key: each for key, each in case.result.statistics.items() if key in statistics_in(case.problem, cost)
            }
        costs[name] = case.result
    for place in range(len(main.problem.constraints)):
        case = max(cases, key=lambda case: _severity_of_rule(case, place))
        rule = case.problem.constraints[place]
        if rule.text in case.result.constraints:
            constraints[rule.text] = case.result.constraints[rule.text]
            read = {*statistics_in(case.problem, rule.small), *statistics_in(case.problem, rule.large)}
            statistics |= {key: each for key, each in case.result.statistics.items() if key in read}
    for case in cases:
        places |= {_title(key, case.problem): case.values for key in case.worst_for if key.kind != "target"}
        figures = case.result.statistics.items()
        statistics |= {key: each for key, each in figures if not (each.trusted and isfinite(each.value))}
    priced = costs.pop("")
    result = replace(
        main.result,
        limit_states=states,
        constraints=constraints,
        statistics={**main.result.statistics, **statistics},
        broken=tuple(dict.fromkeys(text for case in cases for text in case.result.broken)),
        cost=priced.cost,
        cost_interval=priced.cost_interval,
        cost_parts=priced.cost_parts,
        cost_doubt=max((case.result.cost_doubt for case in cases), key=bool),
        costs={name: each.costs[name] for name, each in costs.items() if name in each.costs},
        worst_cases=places,
    )
    alone = faults_of(result) == faults_of(main.result) or result.status != "converged"
    return result if alone else replace(result, message=faults_of(result))


def _limit_state(name: str, cases: Sequence[Case], rough: Sequence[Assessment]) -> Estimate:
    def severity(case: Case) -> tuple[bool, int, bool]:
        found = case.result.limit_states[name]
        lacking = not found.trusted or found.pf is None
        return lacking, SEVERITY.index(found.verdict), Requirement("target", name) in case.worst_for

    case = max((case for case in cases if name in case.result.limit_states), key=severity)
    found = case.result.limit_states[name]
    others = [each.limit_states[name] for each in rough if name in each.limit_states]
    least = min([found, *(each for each in others if each.trusted)], key=lambda each: each.pf or 0)
    if found.over_time and found.over_time.met_until and found.verdict != "met":
        # The ranges were searched for the whole life, and an earlier year may be worse at other values.
        found = replace(found, over_time=replace(found.over_time, met_until=0.0))
    return replace(found, worst_case=case.values, beta_range=(found.beta, least.beta))


def _severity_of_rule(case: Case, place: int) -> tuple[int, bool]:
    found = case.result.constraints.get(case.problem.constraints[place].text)
    return SEVERITY.index(found.verdict if found else None), Requirement("constraint", "", place) in case.worst_for


def _title(key: Requirement, problem: Problem) -> str:
    if key.kind == "constraint":
        return problem.constraints[key.place].text
    return key.name or "cost" if key.kind == "cost" else f"{key.kind} bound of {key.name}"
