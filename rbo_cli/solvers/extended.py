"""Any solver, made to take stock sizes, tables and statistics."""

from dataclasses import replace
from functools import partial

from rbo_cli.estimators.statistics.appraisal import estimated_constraints, statistics_in
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.problem import Problem
from rbo_cli.solvers.search import Search, Solver, Trials


def extended(solver: Solver) -> Solver:
    def solve(search: Search, x: Array) -> Trials:
        problem = search.problem
        if not problem.choices and not problem.statistics:
            return solver(search, x)
        # Imported here, so that other problems do not wait for them.
        from rbo_cli.solvers.discrete.choosing import among_choices
        from rbo_cli.solvers.fixed_sample.with_statistics import towards_any_targets, with_statistics
        from rbo_cli.solvers.restricted_space import on_free_variables

        continuous = partial(with_statistics, partial(on_free_variables, partial(towards_any_targets, solver)))
        return among_choices(continuous, search, x) if problem.choices else continuous(search, x)

    return solve


def without_statistics(problem: Problem) -> Problem:
    """The part of a problem that costs no calls: a cost that holds statistics counts as 0."""
    if not problem.statistics:
        return problem
    assert problem.cost is not None
    cost = replace(problem.cost, code=(0.0,)) if statistics_in(problem, problem.cost) else problem.cost
    estimated = estimated_constraints(problem)
    return replace(problem, cost=cost, constraints=tuple(rule for rule in problem.constraints if rule not in estimated))
