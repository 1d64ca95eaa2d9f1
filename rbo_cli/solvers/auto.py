"""Which methods `auto` tries, and why."""

from rbo_cli.problem.problem import Problem
from rbo_cli.solvers.model import FULL
from rbo_cli.solvers.structure import against_design_points, barriers


def picked(problem: Problem, slowness: str) -> tuple[list[str], str]:
    """The methods in order, and the reason for the first. `slowness` says why the models count as slow, if they do."""
    if slowness:
        return ["kriging"], slowness
    fallbacks = ["dftr"] if against_design_points(problem) else ["dftr", "sora"]
    if len(barriers(problem)) == len(problem.design):
        return ["sf", *fallbacks], "no variable allows reweighting, and gradients then cost least"
    if len(problem.design) > FULL:
        return ["sf", *fallbacks], "with so many design variables, gradients cost less than a regression"
    return ["dftr-r", *fallbacks], "samples can be reweighted as the design moves"
