"""A trial of whether a limit state fails in too many ways for importance sampling."""

from collections.abc import Sequence

from rbo_cli.estimators.sampling.standardization import spreads_of, standardized
from rbo_cli.estimators.sampling.strata import FEWEST_INPUTS, has_many_modes
from rbo_cli.estimators.simulation.failure_regions import preview
from rbo_cli.estimators.task import Task
from rbo_cli.problem.expressions.system_function import branches

MANY_MODES = "failure comes in too many ways for a mixture to fit, as under a random process"
TRIAL_SHARE = 1e-3  # the tail that is tried where there is no target, and the largest in any case
TRIAL_CALLS = 50_000  # with fewer left, there is no trial
MOST_TRIED = 6  # limit states: each would need subset runs of its own


def many_modes(task: Task, names: Sequence[str], branched: bool) -> list[str]:
    """Returns the limit states that fail in very many ways.

    Unless `branched`, those whose ways the file spells out as branches are left out.

    Rare states and conditions need the search for regions that importance sampling makes.
    """
    problem, found = task.problem, list[str]()
    if problem.given is not None or task.evaluator.left < TRIAL_CALLS:
        return found
    for index, name in enumerate(names):
        system, read = problem.event(name), problem.inputs(name) & problem.random.keys()
        if name in problem.histories:  # its steps show where it fails
            continue
        if read & problem.joints.discrete:
            continue
        if name in problem.systems and problem.systems[name].at_least and isinstance(system, int):
            found.append(name)  # it has too many sets of members to spell out, and needs no trial
            continue
        if len(names) > MOST_TRIED or len(read) < FEWEST_INPUTS or not (branched or len(branches(system)) == 1):
            continue
        own = task.branch(index)
        g = standardized(system, own.components, spreads_of(preview(own.branch(0))))
        if has_many_modes(g, own.dimension, min(problem.targets[name] or 1, TRIAL_SHARE), own.rng(1)):
            found.append(name)
    return found
