"""Where an expression changes its regime. A rare regime may hold most of a mean, and no gradient shows it."""

from rbo_cli.problem.expressions.program import Graph

_COMPARISONS = {"<": (0, 1), "<=": (0, 1), ">": (1, 0), ">=": (1, 0)}  # the places of the small and the large side


def switches(graph: Graph, node: int) -> list[int]:
    """Returns for each comparison, `min` and `max` behind a node a node whose sign says which way it goes."""
    found = []
    for index in graph.reach([node]):
        match graph.nodes[index]:
            case ("min" | "max", (first, second)):
                found.append(graph.apply("-", first, second))
            case (str(), tuple()) if (difference := _difference(graph, index)) is not None:
                found.append(difference)
    return list(dict.fromkeys(found))


def _difference(graph: Graph, index: int) -> int | None:
    """Returns a node that is negative where a condition holds; None if this is no condition of inequalities."""
    match graph.nodes[index]:
        case (str(sign), tuple(sides)) if sign in _COMPARISONS:
            return graph.apply("-", *(sides[place] for place in _COMPARISONS[sign]))
        case ("and" | "or" | "*" as word, tuple(parts)):
            first = _difference(graph, parts[0]) if _is_condition(graph, parts[1]) else None
            second = None if first is None else _difference(graph, parts[1])
            if first is not None and second is not None:
                return graph.apply("min" if word == "or" else "max", first, second)
    return None


def _is_condition(graph: Graph, index: int) -> bool:
    node = graph.nodes[index]
    return isinstance(node, tuple) and node[0] in (*_COMPARISONS, "and", "or")
