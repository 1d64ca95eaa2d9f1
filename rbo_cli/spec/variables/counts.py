"""Sums a random count of events out of the one variable that takes the largest of them."""

from collections import Counter
from dataclasses import replace

from rbo_cli.problem.distributions.statement import PERIODS
from rbo_cli.problem.problem import Problem
from rbo_cli.problem.variable import Count

_PLAIN = {"poisson": {"mean"}, "binomial": {"n", "p"}, "bernoulli": {"p"}}  # the counts that `OfEvents` takes


def with_counts_summed_out(problem: Problem) -> Problem:
    """Returns the same problem, in which the largest of a count that nothing else reads is a variable on its own.

    Its distribution is known in closed form. A rare value then lies along one axis of standard normal space, and not
    in a corner of two, of which one is a staircase.
    """
    graph, random = problem.graph, problem.random
    counts = {
        graph.name(name): name for name, each in random.items() if each.parameters.keys() == _PLAIN.get(each.family)
    }
    found = {
        name: (key, counts[node])
        for name, variable in (random.items() if counts else ())
        for key in PERIODS
        for node in map(graph.add, variable.entries(key))
        if node in counts
    }
    if not found:
        return problem
    correlated = {name for entry in problem.correlation for name in entry.names}
    readers, changed = _readers(problem), {}
    for name, (key, count) in found.items():
        if readers[count] == 1 and correlated.isdisjoint((name, count)):
            parameters = {own: value for own, value in random[name].parameters.items() if own != key}
            changed[name] = replace(random[name], parameters=parameters, count=Count(key, count, random[count]))
    return replace(problem, random={**random, **changed})


def _readers(problem: Problem) -> Counter[str]:
    """Returns for each variable how many parameters read it, and one more if a call or a measurement does."""
    graph = problem.graph
    misses = [graph.add(miss) for condition in problem.conditions for miss in condition.misses]
    inputs = [graph.name(name) for model in problem.models.values() for name in model.inputs]
    reported = [graph.add(quantity.value) for quantity in problem.quantities.values()]
    readers = Counter(graph.inputs([*problem.components, *misses, *inputs, *reported]))
    for variable in problem.random.values():
        for expression in variable.expressions:
            readers.update(graph.inputs([graph.add(expression)]))
    return readers
