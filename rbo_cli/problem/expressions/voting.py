"""Systems that fail when at least k of their n members do. Their g is the k-th lowest of the members'."""

from collections.abc import Sequence
from itertools import combinations

from rbo_cli.problem.expressions.program import Graph
from rbo_cli.problem.expressions.system_function import Gate, SystemFunction


def cut_sets(parts: Sequence[SystemFunction], k: int) -> Gate:
    """Returns the system as a series of all the sets of k members, each of which is a failure region of its own."""
    return Gate(True, tuple(Gate(False, members) for members in combinations(parts, k)))


def kth_lowest(graph: Graph, nodes: Sequence[int], k: int) -> int:
    """Returns the node of the k-th lowest of these nodes, by an insertion sort that keeps only the k lowest."""
    lowest: list[int] = []
    for node in nodes:
        for place, kept in enumerate(lowest):
            lowest[place], node = graph.apply("min", kept, node), graph.apply("max", kept, node)
        lowest = [*lowest, node][:k]
    return lowest[-1]
