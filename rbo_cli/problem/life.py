"""A service life, and the limit states that last through it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate

from rbo_cli.problem.expressions.program import Graph
from rbo_cli.problem.expressions.system_function import Gate, SystemFunction, split
from rbo_cli.problem.expressions.voting import kth_lowest


@dataclass(frozen=True)
class Life:
    times: tuple[float, ...]  # the end of each step
    survived: int = 0  # the steps in which nothing failed, as is known
    renewed: Mapping[str, int] = field(default_factory=dict)  # the steps for which each such variable keeps a value

    def span(self, steps: int) -> float:
        """Returns the time that so many steps take."""
        return self.times[steps - 1] if steps else 0.0


@dataclass(frozen=True)
class History:
    """A limit state or system over time, in the steps after those that were survived."""

    steps: tuple[SystemFunction, ...]  # each is negative if it fails in that step
    per: int | None = None  # the steps of each period that its target is for; None if that is for the whole life
    periods: tuple[SystemFunction, ...] = ()  # with `per`: each is negative if the first failure falls in that period

    @cached_property
    def whole(self) -> SystemFunction:
        """The system function of a failure at any time."""
        return Gate(True, self.steps)


class Histories:
    """Builds the system functions of what lasts through a life. `components` gains the nodes that they are made of."""

    def __init__(self, graph: Graph, components: dict[int, int]) -> None:
        self._graph, self._components = graph, components
        self._nodes: dict[str, list[int]] = {}  # of g at each step
        self._lowest: dict[str, list[int]] = {}  # of its lowest value so far
        self.found: dict[str, History] = {}
        self.from_the_start: list[int] = []  # nodes that are negative if members that never change fail a system

    def add_limit_state(self, name: str, nodes: Sequence[int], per: int | None) -> None:
        """Adds a limit state, from the nodes of its g at each step."""
        self._add(name, list(nodes), [split(self._graph, node, self._components) for node in nodes], per)

    def add_system(
        self, name: str, series: bool, members: Mapping[str, int], per: int | None, at_least: int | None
    ) -> None:
        """Adds a system, if a member lasts through time. Each member comes with its node, which counts if it does not.

        A member that has failed stays failed, so a parallel system fails once each of its members has.
        """
        if not (lasting := [member for member in members if member in self.found]):
            return
        count, graph = len(self._nodes[lasting[0]]), self._graph
        histories = [self._nodes.get(member) or [node] * count for member, node in members.items()]
        steady = [node for member, node in members.items() if member not in lasting]
        if len(steady) >= (needed := at_least or (1 if series else len(members))):
            self.from_the_start.append(kth_lowest(graph, steady, needed))
        if at_least:
            nodes = [kth_lowest(graph, own, at_least) for own in zip(*map(self._so_far, histories), strict=True)]
            self._add(name, nodes, [*map(self._row, nodes)], per)
            return
        if series:
            parts = [
                self.found[member].steps if member in lasting else [split(graph, node, self._components)] * count
                for member, node in members.items()
            ]
        else:
            histories = [self._so_far(nodes) for nodes in histories]
            parts = [[*map(self._row, nodes)] for nodes in histories]
        nodes = [extreme(graph, series, own) for own in zip(*histories, strict=True)]
        self._add(name, nodes, [Gate(series, own) for own in zip(*parts, strict=True)], per)

    def up_to(self, name: str, step: int) -> int:
        """Returns a component that is negative if the failure has come by the end of this step."""
        return self._row(self._lowest[name][step])

    def _add(self, name: str, nodes: list[int], steps: Sequence[SystemFunction], per: int | None) -> None:
        so_far, periods = self._so_far(nodes), []
        self._nodes[name], self._lowest[name] = nodes, so_far
        for first in range(0, len(steps), per) if per else ():
            failure = Gate(True, tuple(steps[first : first + (per or 0)]))
            survival = [self._row(self._graph.apply("neg", so_far[first - 1]))] if first else []
            periods.append(Gate(False, (failure, *survival)) if survival else failure)
        self.found[name] = History(tuple(steps), per, tuple(periods))

    def _so_far(self, nodes: Sequence[int]) -> list[int]:
        return list(accumulate(nodes, lambda lowest, node: self._graph.apply("min", lowest, node)))

    def _row(self, node: int) -> int:
        return self._components.setdefault(node, len(self._components))


def extreme(graph: Graph, series: bool, nodes: Sequence[int]) -> int:
    """Returns the node of a system's g: the minimum of these nodes for a series system, and else their maximum."""
    *_, last = accumulate(nodes, lambda so_far, node: graph.apply("min" if series else "max", so_far, node))
    return last
