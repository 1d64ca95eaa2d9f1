"""Put into words what showed a model not to be smooth: where, in the user's units, and along which inputs."""

from contextlib import suppress
from itertools import compress

import numpy as np

from rbo_cli.estimators.task import Task
from rbo_cli.evaluation.evaluator import BudgetSpent
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.expressions.system_function import rows
from rbo_cli.surrogates.learning.loop import learn
from rbo_cli.surrogates.learning.probes import follow_up
from rbo_cli.surrogates.surrogate import Surrogate
from rbo_cli.surrogates.training_set import TrainingSet
from rbo_cli.surrogates.validation.contradictions import contradictions

MOST_NAMED = 12  # design variables, and as many random ones: a longer note is not read


def what_was_seen(before: Surrogate, after: Surrogate, task: Task) -> str:
    """Returns a note on the call that shows best that the model is not smooth.

    `before` has not seen the check's calls, so it tells what a smooth model would have given at them.
    """
    training_set, problem = after.training_set, task.problem
    against = contradictions(after, task.x)
    found, calls = against[0], {one.call for one in against}
    name = next((name for name in problem.targets if found.row in rows(problem.system_functions[name])), "the model")
    if training_set.gives_classes(found.row):
        return f"the model is not smooth: {name} says only pass or fail, and not by how much"
    opening = (
        f"the model is not smooth: {len(calls):,} of its {len(training_set):,} calls contradict a smooth surrogate"
    )
    unseen = [one for one in contradictions(before, task.x) if one.call >= before.seen and one.row == found.row]
    confirmed = [one for one in unseen if one.call in calls]
    witnesses = confirmed or [one for one in against if one.row == found.row]
    found = next((one for one in witnesses if one.error(training_set) < 0), witnesses[0])  # the unsafe side says most
    needed = np.zeros(task.dimension, dtype=bool)
    with suppress(BudgetSpent):
        needed = learn(after, task.evaluator, follow_up(training_set, found, task.rng(8)))
    if not confirmed:
        return f"{opening}. One is of {name}, at {_place(training_set, found.call, needed)}"
    true = training_set.values[found.row, found.call]
    expected = before(training_set.x[:, found.call], training_set.z[:, [found.call]])[found.row, 0]
    value = "no number" if np.isnan(true) else f"{true:.4g}"
    words = f"{opening}. At {_place(training_set, found.call, needed)}, {name} has g = {value}, and not {expected:.4g}"
    inputs = " or ".join(compress(problem.random, needed))
    return f"{words}; most of that gap closes with {inputs} at its median" if inputs else words


def _place(training_set: TrainingSet, call: int, needed: Array) -> str:
    """Returns a call's point and design in words. Of very many inputs it names the needed and the most extreme."""
    problem = training_set.problem
    shown = np.sort(np.lexsort((-np.abs(training_set.u(call)), ~needed))[:MOST_NAMED])
    names = list(problem.random)
    pairs = [(names[row], training_set.z[row, call]) for row in shown if names[row] not in problem.joints.unknowns]
    pairs += list(problem.named(training_set.x[:, call]).items())[:MOST_NAMED]
    return ", ".join(f"{name}={value:.4g}" for name, value in pairs)
