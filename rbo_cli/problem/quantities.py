"""The file's `outputs` as an ordinary problem, so that the usual check gives their figures."""

from dataclasses import replace

from rbo_cli.problem.expressions.expression import Apply, Expression
from rbo_cli.problem.problem import LimitState, Problem
from rbo_cli.problem.statistics import Statistic

FRACTILES = (0.001, 0.05, 0.5, 0.95, 0.999)  # the median, the codes' characteristic values, and about ±3σ


def key_of(name: str, figure: str | float) -> str:
    """Returns the name of an output's "mean", "std", "below", "above" or fractile in `problem_of_outputs`."""
    return f"{name} ({figure})"


def problem_of_outputs(problem: Problem) -> Problem:
    """Returns a problem with a limit state for each limit of an output, and a statistic for each other figure."""
    states, statistics = {}, {}
    for name, quantity in problem.quantities.items():
        value = quantity.value
        for side, first, second in (("below", value, quantity.lower), ("above", quantity.upper, value)):
            if first is not None and second is not None:
                g = Expression(key_of(name, side), (first, second, Apply("-")))
                states[g.text] = LimitState(g, as_condition=True)
        statistics[key_of(name, "mean")] = Statistic("mean", value, reported=True)
        statistics[key_of(name, "std")] = Statistic("std", value, reported=True)
        statistics |= {key_of(name, level): Statistic("quantile", value, level, reported=True) for level in FRACTILES}
    return replace(
        problem,
        limit_states=states,
        statistics=statistics,
        systems={},
        cost=None,
        cost_parts=(),
        costs={},
        constraints=(),
    )
