"""From the numbers that searches and estimators work with to the user's terms: lists for vectors, names for rows."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from rbo_cli.estimators.estimate import Estimate
from rbo_cli.problem.choices import columns_read
from rbo_cli.problem.problem import Problem
from rbo_cli.studies.results import Assessment, Solution

Result = TypeVar("Result", bound=Assessment)

BY_INPUT = ("importance", "failing_point", "design_point", "partial_factors", "nan_point")  # of an Estimate


def stated(result: Result, problem: Problem) -> Result:
    """Returns the result in the user's terms."""

    def with_design(holder: Any) -> Any:
        return replace(holder, design=stated_design(holder.design, problem))

    changes: dict[str, Any] = {}
    if isinstance(result, Solution):
        changes = {key: tuple(map(with_design, getattr(result, key))) for key in ("optima", "runners_up")}
        steps = map(with_design, result.history)
        changes["history"] = tuple(replace(step, region=step.region and problem.grouped(step.region)) for step in steps)
    states = {name: _grouped(state, problem, problem.reported(name)) for name, state in result.limit_states.items()}
    given = next((state.given_probability for state in states.values() if state.given_probability is not None), None)
    if any(condition.misses for condition in problem.conditions):  # the share of points that pass means nothing
        given, states = None, {name: replace(state, given_probability=None) for name, state in states.items()}
    changes["posterior"] = result.posterior and problem.grouped(result.posterior)
    changes |= {"labels": problem.labels, "rows": columns_read(problem.choices, {**problem.constants, **result.design})}
    return replace(with_design(result), limit_states=states, given_probability=given, **changes)


def stated_design(coordinates: Mapping[str, float], problem: Problem) -> dict[str, Any]:
    return problem.stated(np.array([coordinates[name] for name in problem.design]))


def _grouped(state: Estimate, problem: Problem, names: Sequence[str]) -> Estimate:
    """Returns the estimate with its figures for these random variables alone, and lists for whole vectors."""
    changes: dict[str, Any] = {
        key: problem.grouped({name: values[name] for name in names if name in values})
        for key in BY_INPUT
        if (values := getattr(state, key))
    }
    if state.sensitivity:  # an element with no figures keeps its place in its vector
        gradient = problem.grouped({name: state.sensitivity.get(name) for name in names})
        changes["sensitivity"] = {name: each for name, each in gradient.items() if each and any(each)}
    return replace(state, **changes)
