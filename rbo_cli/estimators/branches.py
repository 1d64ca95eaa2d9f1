"""A system function as a series system of parallel ones."""

from rbo_cli.problem.expressions.system_function import Gate, SystemFunction


def branches(system: SystemFunction) -> list[SystemFunction]:
    """The parts of which any one failing fails the whole."""
    if isinstance(system, Gate) and (system.series or len(system.parts) == 1):
        return list(dict.fromkeys(branch for part in system.parts for branch in branches(part)))
    return [system]


def terms(system: SystemFunction) -> tuple[SystemFunction, ...]:
    """The parts that must all fail for the whole to fail."""
    if isinstance(system, Gate) and (not system.series or len(system.parts) == 1):
        return tuple(dict.fromkeys(term for part in system.parts for term in terms(part)))
    return (system,)
