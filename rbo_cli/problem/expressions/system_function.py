"""Limit states and systems as minima and maxima of smoother parts, called components."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import count
from math import isfinite

import numpy as np

from rbo_cli.problem.arrays import Array
from rbo_cli.problem.expressions.program import Graph, Node

DEEPEST = 12  # alternations of min and max beyond this stay inside one component
FEW_BRANCHES = 12  # up to so many each get a search of their own, at some thousands of calls; more have to share
MOST_PARTS = 1000  # as do the parts beyond this many, since min(...) - max(...) has a part for every pair of terms


@dataclass(frozen=True)
class Gate:
    """A gate fails when any part does (series: the minimum) or when all do (parallel: the maximum)."""

    series: bool
    parts: tuple["SystemFunction", ...]
    conditions: tuple["SystemFunction", ...] = ()  # those of the parts that say what is `given`


SystemFunction = int | Gate  # an int is a component's row


def combine(system: SystemFunction, components: Array) -> Array:
    """Returns the system function's g from the components' values, (components, points).

    NaN in any part gives NaN, but where a condition did not hold: such a point cannot occur, so it is no failure.
    """
    if isinstance(system, int):
        return components[system]
    g = reduce(np.minimum if system.series else np.maximum, (combine(part, components) for part in system.parts))
    if system.conditions and np.isnan(g).any():
        known = reduce(np.fmax, (combine(condition, components) for condition in system.conditions))
        return np.where(np.isnan(g) & (known >= 0), known, g)
    return g


def rows(system: SystemFunction) -> list[int]:
    return [system] if isinstance(system, int) else sorted({row for part in system.parts for row in rows(part)})


def branches(system: SystemFunction) -> list[SystemFunction]:
    """Returns the parts of which any one failing fails the whole."""
    if isinstance(system, Gate) and (system.series or len(system.parts) == 1):
        return list(dict.fromkeys(branch for part in system.parts for branch in branches(part)))
    return [system]


def terms(system: SystemFunction) -> tuple[SystemFunction, ...]:
    """Returns the parts that must all fail for the whole to fail."""
    if isinstance(system, Gate) and (not system.series or len(system.parts) == 1):
        return tuple(dict.fromkeys(term for part in system.parts for term in terms(part)))
    return (system,)


def conditioned(system: SystemFunction, given: SystemFunction | None) -> SystemFunction:
    """Returns the event that a system fails and that what is given held. It has a branch for each of the system's."""
    if given is None:
        return system
    parts = tuple(Gate(False, terms(part) + terms(given), terms(given)) for part in branches(system))
    return Gate(True, parts) if parts[1:] else parts[0]


def excluded(conditions: Sequence[SystemFunction], components: Array) -> Array:
    """Returns where some condition surely did not hold, even if another gave no number."""
    return reduce(np.logical_or, (combine(condition, components) >= 0 for condition in conditions))


def split(graph: Graph, node: int, components: dict[int, int]) -> SystemFunction:
    """Returns a node's outer min and max as a system. `components` gains the nodes left, each with its row."""
    opened = count()

    def take_apart(whole: int, depth: int) -> SystemFunction:
        outer = _extreme(graph, whole) if depth < DEEPEST and next(opened) < MOST_PARTS else None
        if outer is None:
            return components.setdefault(whole, len(components))
        terms, seen, waiting = [], set(), outer[1][::-1]
        while waiting:
            if (term := waiting.pop()) in seen:
                continue
            seen.add(term)
            if (inner := _extreme(graph, term)) and inner[0] == outer[0] and next(opened) < MOST_PARTS:
                waiting += reversed(inner[1])
            else:
                terms.append(term)
        return Gate(outer[0], tuple(take_apart(term, depth + 1) for term in terms))

    return take_apart(node, 0)


def _extreme(graph: Graph, index: int, layers: int = 4) -> tuple[bool, list[int]] | None:
    """Returns whether a node is a min or a max, and its terms, also under a few layers of monotonic arithmetic."""
    node = graph.nodes[index]
    if not isinstance(node, tuple):
        return None
    operation, arguments = node
    if operation in ("min", "max"):
        return operation == "min", list(arguments)
    for side, argument in enumerate(arguments if layers else ()):
        other = graph.nodes[arguments[side - 1]]
        if operation == "neg" or (isinstance(other, float) and other and isfinite(other)):
            inner = _extreme(graph, argument, layers - 1)
        else:
            inner = _extreme(graph, argument, 0) if operation == "-" else None
        if inner and (rises := _rises(operation, side, other)) is not None:
            before, after = arguments[:side], arguments[side + 1 :]
            return inner[0] == rises, [graph.apply(operation, *before, term, *after) for term in inner[1]]
    return None


def _rises(operation: str, side: int, other: Node) -> bool | None:
    """Returns whether an operation rises or falls with one argument. None if it may do both."""
    match operation, side, other:
        case ("+", _, _) | ("-", 0, _):
            return True
        case ("neg", _, _) | ("-", 1, _):
            return False
        case ("*", _, float(factor)) | ("/", 0, float(factor)):
            return factor > 0
    return None
