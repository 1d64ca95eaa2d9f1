"""Lists of two numbers that may have been meant as the ends of a range."""

from collections.abc import Iterator

from rbo_cli.problem.problem import Problem


def likely_ranges(problem: Problem) -> Iterator[str]:
    """Yields a warning for each rising pair of numbers, if a limit state is a pair that nothing names or joins."""
    pairs = {name: elements for name, elements in problem.vectors.items() if len(elements) == 2}
    joined = {member for system in problem.systems.values() for member in system.members}
    named = any(elements[0] in problem.labels or elements[0] in problem.design for elements in pairs.values())
    if named or not any(first in problem.limit_states and first not in joined for first, _ in pairs.values()):
        return
    for name, (first, second) in pairs.items():
        values: list[tuple[float | None, float | None]] = [
            (problem.constants.get(first), problem.constants.get(second))
        ]
        if first in problem.random:
            both = zip(problem.random[first].expressions, problem.random[second].expressions, strict=False)
            values = [(problem.graph.value(a), problem.graph.value(b)) for a, b in both if not a.names | b.names]
        for low, high in values:
            if low is not None and high is not None and low < high:
                yield (
                    f"[{low:g}, {high:g}] in {name} is read as two separate members, not as a range; for a range, use "
                    f"a constant with {{between: [{low:g}, {high:g}]}}, and for two members, name them under `labels`"
                )
