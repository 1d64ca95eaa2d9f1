"""Any solver, made to take stock sizes, tables, held variables and problems with no target."""

from dataclasses import replace

from rbo_cli.estimators.statistics.appraisal import estimated_constraints, statistics_in
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.problem import Problem
from rbo_cli.solvers.restricted_space import on_free_variables
from rbo_cli.solvers.search import Search, Solver, Trials


def extended(solver: Solver) -> Solver:
    """Returns a solver for the whole problem, from one for continuous variables and at least one target."""

    def continuous(search: Search, x: Array) -> Trials:
        from rbo_cli.solvers.fixed_sample.pilot import pilot_alone  # `rbo reliability` does not wait for it

        # A count of failures over a whole life, or in each of its periods, would need far more than N samples.
        counts = search.targets and search.problem.histories.keys().isdisjoint(search.targets)
        return on_free_variables(solver if counts else pilot_alone, search, x)

    def solve(search: Search, x: Array) -> Trials:
        if not search.problem.choices:
            return continuous(search, x)
        from rbo_cli.solvers.discrete.choosing import among_choices  # other problems do not wait for it

        return among_choices(continuous, search, x)

    return solve


def without_statistics(problem: Problem) -> Problem:
    """Returns the part of a problem that costs no calls, in which a cost that holds statistics counts as 0."""
    if not problem.statistics:
        return problem
    assert problem.cost is not None
    cost = replace(problem.cost, code=(0.0,)) if statistics_in(problem, problem.cost) else problem.cost
    estimated = estimated_constraints(problem)
    return replace(problem, cost=cost, constraints=tuple(rule for rule in problem.constraints if rule not in estimated))
