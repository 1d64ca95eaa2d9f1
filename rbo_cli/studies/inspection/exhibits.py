"""What a page shows of the problem beside a result. Some of it takes samples, so the report is handed it."""

from collections.abc import Mapping
from dataclasses import dataclass

from rbo_cli.problem.arrays import Array
from rbo_cli.problem.distributions.perturbation import stated_moments
from rbo_cli.problem.elements import vector_of
from rbo_cli.problem.problem import Problem
from rbo_cli.spec import restate
from rbo_cli.studies.inspection.describe import Description, describe
from rbo_cli.studies.inspection.design_map import DesignMap, design_map
from rbo_cli.studies.inspection.scatter import Curve, curve
from rbo_cli.studies.results import Assessment, Solution


@dataclass(frozen=True)
class Exhibits:
    problem: Problem
    description: Description  # at the result's design, or else at the start
    curves: Mapping[str, Curve]  # of each random variable; for a vector, of its first element
    design_map: DesignMap | None  # of a search in two design variables
    moments: Mapping[str, tuple[float, float]]  # the mean and std that `what_if` changes


def exhibits(problem: Problem, result: object) -> Exhibits:
    x = problem.design_from(result.design if isinstance(result, Assessment) else {}, bounded=False)
    later = {name for elements in problem.vectors.values() for name in elements[1:]}
    marginals = list(zip(problem.random, problem.joint(x).marginals, strict=True))
    moments = _moments(problem, result, x)
    curves = {name: curve(each, name in problem.joints.parents) for name, each in marginals if name not in later}
    planar = (
        not problem.ranges and len(problem.design) == 2 and not any(choice.names for choice in problem.choices.values())
    )
    mapped = design_map(problem, result) if isinstance(result, Solution) and result.history and planar else None
    return Exhibits(problem, describe(problem, at=problem.named(x)), curves, mapped, moments)


def _moments(problem: Problem, result: object, x: Array) -> dict[str, tuple[float, float]]:
    """Returns each variable's mean and std. With ranges, only those that are the same in all worst cases."""
    states = result.limit_states.values() if isinstance(result, Assessment) else ()
    worst = {tuple(state.worst_case.items()) for state in states if state.worst_case}
    cases = [restate(problem, dict(values)) for values in worst] or [problem]
    columns = (map(stated_moments, case.joint(x).marginals) for case in cases)
    found = {name: each for name, *each in zip(problem.random, *columns, strict=True)}
    moving = {vector_of(name) for name, each in found.items() if len(set(each)) > 1}
    return {name: each[0] for name, each in found.items() if each[0] and vector_of(name) not in moving}
