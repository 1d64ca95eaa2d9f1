"""The `random` section, and the trial of all that it says at the start design."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import inf

from rbo_cli.problem.dependence.correlation import KERNELS, Correlation, connected, link
from rbo_cli.problem.dependence.joints import populations
from rbo_cli.problem.distributions import statement
from rbo_cli.problem.distributions.derived import Extreme
from rbo_cli.problem.distributions.marginal import Marginal, ParameterError, require_positive
from rbo_cli.problem.expressions.expression import Expression
from rbo_cli.problem.expressions.program import Graph, Program
from rbo_cli.problem.problem import Problem
from rbo_cli.problem.variable import RandomVariable
from rbo_cli.spec.expressions.names import in_order
from rbo_cli.spec.faults import quote
from rbo_cli.spec.reader import Reader
from rbo_cli.spec.variables.correlation import read_correlation
from rbo_cli.spec.variables.distributions import read_random_variable
from rbo_cli.spec.yaml.document import Node

__all__ = ["read_correlation", "read_random", "standard_normal", "try_start"]

_NOTICED = 1e-12  # a count that is 0 more rarely than this adds nothing to a probability that a target could name


def read_random(reader: Reader, nodes: Mapping[str, Node]) -> dict[str, RandomVariable]:
    entries = (read_random_variable(reader, name, node) for name, node in nodes.items())
    random = {element: variable for entry in entries for element, variable in entry.items()}
    unknowns = {name: variable.place for variable in random.values() for name in variable.shares}
    return random | {name: standard_normal(place) for name, place in unknowns.items()}


def standard_normal(place: str) -> RandomVariable:
    return RandomVariable("normal", {"mean": Expression("0", (0.0,)), "std": Expression("1", (1.0,))}, place=place)


def try_start(reader: Reader, problem: Problem, random: Mapping[str, Node], correlation: Node | None) -> None:
    """Build the distributions at the start design, so that impossible parameters are found with the other faults."""
    graph = Graph({**problem.constants, **problem.named(problem.start)}, problem.define)
    places = {name: random[reader.whole(name)] for name in problem.random if reader.whole(name) in random}
    nodes = {name: [*map(graph.add, problem.random[name].expressions)] for name in places}
    parents = {name: graph.inputs(own) for name, own in nodes.items()}
    needed = set().union(*parents.values())
    marginals: dict[str, Marginal] = {}
    medians: dict[str, float] = {}
    fewest: dict[str, float] = {}  # as the medians, but for the discrete variables, which are at their least
    refused: set[str] = set()  # of a vector, the first element at fault speaks for all
    for name in in_order(parents, places, lambda *_: None):  # circles are reported already
        if parents[name] <= medians.keys() and reader.whole(name) not in refused:
            program = Program(graph, nodes[name])
            values = [float(value) for value in program(medians)]
            try:
                marginals[name] = _marginal(problem.random[name], values, bool(parents[name]))
                if isinstance(extreme := marginals[name], Extreme) and parents[name]:
                    given = problem.random[name].given(program(fewest))
                    if 0 in map(given.get, statement.PERIODS):
                        replace(extreme, count=0.0)  # which raises the error if no events give it no value
            except ParameterError as error:
                refused.add(reader.whole(name))
                reader.fault(places[name], _fault(problem, name, reader.whole(name), error, bool(parents[name])))
            if name in needed and name in marginals:
                medians[name] = marginals[name].fractile(0.5)
                fewest[name] = marginals[name].fractile(_NOTICED) if marginals[name].discrete else medians[name]
    # Leaving out whole variables cannot make a possible matrix impossible, so the faulty ones are left out.
    for group in connected(entry for entry in problem.correlation if marginals.keys() >= set(entry.names)):
        within = len({*map(reader.whole, group[0].names)}) == 1 and len(group) == 1
        node = places[group[0].names[0]] if within or correlation is None else correlation
        if fault := _fault_of_group(group, marginals | populations(group, problem.random, graph), parents):
            reader.fault(node, fault)


def _marginal(variable: RandomVariable, values: Sequence[float], conditional: bool) -> Marginal:
    given = variable.given(values)
    centre = next((given[key] for key in ("mean", "median", "characteristic") if key in given), None)
    if 0 < given.get("cov", 0) < inf and centre == 0 and not conditional:
        raise ParameterError("cov is a share of the mean, so a mean of 0 leaves no scatter; give std instead")
    if not conditional:  # a count that is always 0 would silently take a load away
        require_positive(**{key: given[key] for key in statement.PERIODS if key in given})
    marginal = variable.marginal(values)
    if variable.entries(*statement.CHARACTERISTIC):
        statement.characteristic(variable.family, given)
    return marginal


def _fault(problem: Problem, name: str, whole: str, error: ParameterError, conditional: bool) -> str:
    cause = str(error) if name == whole else f"in {name}, {error}"
    if "; " in cause:  # it names its own fix
        return cause
    if conditional:
        return f"{cause}, with the variables that it depends on at their medians; correct the parameters"
    if problem.moved_by(*problem.random[name].expressions):
        return f"{cause} at the start design; correct the parameters or the start"
    return f"{cause}; correct the parameters"


def _fault_of_group(
    group: Sequence[Correlation], marginals: Mapping[str, Marginal], parents: Mapping[str, set[str]]
) -> str | None:
    for entry in group:
        if entry.copula != "gaussian" and len(group) > 1:
            pair = " and ".join(map(quote, entry.names))
            return f"the {entry.copula} copula joins {pair}, so neither may be in another entry; only the gaussian can"
        for name in entry.names:
            if parents[name] and entry.measure not in KERNELS:
                cause = f"{quote(name)} depends on {quote(min(parents[name]))}, so a coefficient has two readings"
                return f"{cause}, in all or for given parameters; state its dependence through the parameters alone"
    names = dict.fromkeys(name for entry in group for name in entry.names)
    order = [name for name in parents if name in names]
    try:
        link(group, {name: row for row, name in enumerate(order)}, marginals)
    except ParameterError as error:
        return str(error) + "; check their signs and sizes (a pair that is not listed has 0)" * ("; " not in str(error))
    return None
