"""Which methods `auto` tries, and why."""

from rbo_cli.problem.problem import Problem
from rbo_cli.solvers.structure import barriers


def picked(problem: Problem, slowness: str) -> tuple[list[str], str]:
    """The methods in order, and the reason for the first. `slowness` says why the models count as slow, if they do."""
    if slowness:
        return ["kriging"], slowness
    if len(barriers(problem)) < len(problem.design):
        return ["dftr-r", "dftr", "sora"], "samples can be reweighted as the design moves"
    return ["sf", "dftr", "sora"], "no variable allows reweighting, and gradients then cost least"
