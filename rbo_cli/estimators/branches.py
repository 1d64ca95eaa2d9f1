"""A margin as a series system of parallel ones."""

from rbo_cli.problem.margins import Gate, Margin


def branches(margin: Margin) -> list[Margin]:
    """The parts of which any one failing fails the whole."""
    if isinstance(margin, Gate) and (margin.series or len(margin.parts) == 1):
        return list(dict.fromkeys(branch for part in margin.parts for branch in branches(part)))
    return [margin]


def terms(margin: Margin) -> tuple[Margin, ...]:
    """The parts that must all fail for the whole to fail."""
    if isinstance(margin, Gate) and (not margin.series or len(margin.parts) == 1):
        return tuple(dict.fromkeys(term for part in margin.parts for term in terms(part)))
    return (margin,)
