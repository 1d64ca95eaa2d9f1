"""The random variables as the file gives them, and their joint distribution at any design."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from rbo_cli.errors import InputError
from rbo_cli.problem import families
from rbo_cli.problem.expression import Expression
from rbo_cli.problem.joint import Joint, nataf_factor
from rbo_cli.problem.marginal import Marginal, ParameterError
from rbo_cli.problem.program import Graph, Program


@dataclass(frozen=True)
class RandomVariable:
    family: str  # a key of families.FAMILIES, or "scipy.NAME"
    parameters: Mapping[str, Expression]
    truncate: tuple[Expression, Expression] | None = None
    place: str = ""  # "file:line", for parameters that turn out impossible at some design

    @property
    def expressions(self) -> tuple[Expression, ...]:
        return (*self.parameters.values(), *(self.truncate or ()))

    def marginal(self, values: Sequence[float]) -> Marginal:
        """The distribution, given the values of `expressions`."""
        cut = (values[-2], values[-1]) if self.truncate else None
        return families.make(self.family, dict(zip(self.parameters, values, strict=False)), cut)


@dataclass(frozen=True)
class Correlation:
    first: str
    second: str
    pearson: float
    place: str = ""


class Joints:
    """Builds the joint distribution for each design."""

    def __init__(self, random: Mapping[str, RandomVariable], correlation: Sequence[Correlation], graph: Graph) -> None:
        self._random, self._correlation, self._graph = random, correlation, graph
        self._nodes = {name: [graph.add(e) for e in variable.expressions] for name, variable in random.items()}
        self._parameters = Program(graph, [node for nodes in self._nodes.values() for node in nodes])
        # Each variable's last parameters and marginal: most do not change from one design to the next.
        self._latest: dict[str, tuple[list[float], Marginal]] = {}

    def at(self, design: Mapping[str, float]) -> Joint:
        values = iter(self._parameters(design))
        marginals = []
        for name, variable in self._random.items():
            given = [float(next(values)) for _ in variable.expressions]
            latest = self._latest.get(name)  # read once, as another thread may be at another design
            if latest is None or latest[0] != given:
                try:
                    latest = self._latest[name] = given, variable.marginal(given)
                except ParameterError as error:
                    at = _at(design) if self._graph.inputs(self._nodes[name]) else ""
                    raise InputError(f"{variable.place}: random variable {name}: {error}{at}") from None
            marginals.append(latest[1])
        if not self._correlation:
            return Joint(marginals)
        row = {name: index for index, name in enumerate(self._random)}
        pairs = [(row[pair.first], row[pair.second], pair.pearson) for pair in self._correlation]
        try:
            return Joint(marginals, nataf_factor(list(self._random), marginals, pairs))
        except ParameterError as error:
            raise InputError(f"{self._correlation[0].place}: {error}") from None


def _at(design: Mapping[str, float]) -> str:
    values = ", ".join(f"{name} = {value:g}" for name, value in design.items())
    return f" (at {values}; keep the start and the bounds where the parameters make sense)"
