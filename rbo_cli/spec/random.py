"""The `random` and `correlation` sections."""

from collections.abc import Mapping
from math import inf

from rbo_cli.problem.joint import nataf_factor
from rbo_cli.problem.marginal import Marginal, ParameterError
from rbo_cli.problem.problem import Problem
from rbo_cli.problem.program import Graph
from rbo_cli.problem.random import Correlation, RandomVariable
from rbo_cli.spec.distributions import read_random_variable
from rbo_cli.spec.document import Node
from rbo_cli.spec.faults import quote, suggest
from rbo_cli.spec.reader import Reader


def read_random(reader: Reader, nodes: Mapping[str, Node]) -> dict[str, RandomVariable]:
    return {name: variable for name, node in nodes.items() if (variable := read_random_variable(reader, node))}


def read_correlation(reader: Reader, section: Node | None, random: Mapping[str, Node]) -> tuple[Correlation, ...]:
    rows = reader.items(section)
    if section and isinstance(section.value, list) and rows and all(isinstance(row.value, str) for row in rows):
        rows = [section]  # one pair, without the outer brackets
    pairs: dict[frozenset[str], Correlation] = {}
    for row in rows:
        *ends, coefficient = reader.row(row, "variable", "variable", "coefficient")
        first, second = map(reader.name, ends)
        pearson = reader.number(coefficient)
        for name in (first, second):
            if name is not None and name not in random:
                reader.fault(row, f"{quote(name)} is not a random variable; {suggest(name, random)}")
        if pearson is not None and not -1 < pearson < 1:
            fix = "use one variable for both" if abs(pearson) == 1 else "give Pearson's coefficient, not a covariance"
            reader.fault(row, f"{pearson:g} is not strictly between -1 and 1; {fix}")
        elif first in random and second in random and first and second and pearson is not None:
            if first == second:
                reader.fault(row, f"{quote(first)} is paired with itself; name two different variables")
            elif (key := frozenset((first, second))) in pairs:
                reader.fault(row, f"the pair {quote(first)}, {quote(second)} is given twice; remove one")
            else:
                pairs[key] = Correlation(first, second, pearson, reader.faults.place(row.line))
    return tuple(pairs.values())


def try_start(reader: Reader, problem: Problem, random: Mapping[str, Node], correlation: Node | None) -> None:
    """Build the distributions at the start design, so that impossible parameters are found with the other faults."""
    at_start = Graph({**problem.constants, **problem.named(problem.start)}, problem.define)
    tried = {name: _try_marginal(reader, random[name], v, at_start) for name, v in problem.random.items()}
    if correlation and problem.correlation:
        _try_correlation(reader, correlation, problem.correlation, {n: m for n, m in tried.items() if m})


def _try_marginal(reader: Reader, node: Node, variable: RandomVariable, at_start: Graph) -> Marginal | None:
    """The variable's distribution at the start design; None if that has a fault, here or in a name that it uses."""
    values = [value for expression in variable.expressions if (value := at_start.value(expression)) is not None]
    if len(values) < len(variable.expressions):
        return None
    given = dict(zip(variable.parameters, values, strict=False))
    if 0 < given.get("cov", 0) < inf and given["mean"] == 0:
        reader.fault(node, "cov is a share of the mean, so a mean of 0 leaves no scatter; give std instead")
        return None
    try:
        return variable.marginal(values)
    except ParameterError as error:
        fixed = all(name in reader.constants for expression in variable.expressions for name in expression.names)
        fix = "; correct the parameters" if fixed else " at the start design; correct the parameters or the start"
        reader.fault(node, f"{error}{fix}")
        return None


def _try_correlation(reader: Reader, node: Node, pairs: tuple[Correlation, ...], known: Mapping[str, Marginal]) -> None:
    """Leaving out whole variables cannot make a possible matrix impossible, so the faulty ones are left out."""
    row = {name: index for index, name in enumerate(known)}
    places = [(row[p.first], row[p.second], p.pearson) for p in pairs if p.first in row and p.second in row]
    try:
        nataf_factor(list(known), list(known.values()), places)
    except ParameterError as error:
        reader.fault(node, f"{error}; check their signs and sizes (a pair that is not listed has 0)")
