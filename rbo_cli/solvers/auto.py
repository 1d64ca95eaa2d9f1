"""Which methods `auto` tries, and why."""

from rbo_cli.problem.problem import Problem
from rbo_cli.solvers.structure import against_design_points, barriers, targeted
from rbo_cli.solvers.trust_region.local_model import DENSE, FULL

FOR_A_LIFE, WHY_FOR_A_LIFE = "pilot", "over a life, one fixed sample of histories serves every step"


def has_lasting_target(problem: Problem) -> bool:
    """Returns whether a target is over time. Counting its failures would take far more than N calls."""
    return not problem.histories.keys().isdisjoint(targeted(problem))


def picked(problem: Problem, slowness: str) -> tuple[list[str], str]:
    """Returns the methods in order, and the reason for the first. `slowness` says why any model is slow."""
    if slowness:
        return ["kriging"], slowness
    fallbacks = ["dftr"] if against_design_points(problem) else ["dftr", "sora"]
    free = problem.design.keys() - {name for choice in problem.choices.values() for name in choice.variables}
    if not targeted(problem):
        return ["sf"], "with no target, every method makes the same descent on fixed samples"
    if not free:
        return ["sf"], "with no continuous variable, every method makes the same search among the sizes"
    if has_lasting_target(problem):
        return [FOR_A_LIFE], WHY_FOR_A_LIFE
    if len(free) > DENSE:
        return ["pilot", "sf"], "with so many design variables, a count of failures cannot steer each of them"
    if free <= barriers(problem).keys():
        return ["sf", *fallbacks], "no variable allows reweighting, and gradients then cost least"
    if len(free) > FULL:
        return ["sf", *fallbacks], "with so many design variables, gradients cost less than a regression"
    return ["dftr-r", *fallbacks], "samples can be reweighted as the design moves"
