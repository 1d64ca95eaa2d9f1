"""Put into words what showed a model not to be smooth: where, in the user's units, and along which inputs."""

from contextlib import suppress
from itertools import compress

import numpy as np

from rbo_cli.estimators.task import Task
from rbo_cli.evaluation.evaluator import BudgetSpent
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.margins import rows
from rbo_cli.surrogates.agreement import contradictions
from rbo_cli.surrogates.evidence import Evidence
from rbo_cli.surrogates.exploration import follow_up
from rbo_cli.surrogates.surrogate import Surrogate

MOST_NAMED = 12  # design variables, and as many random ones


def what_was_seen(before: Surrogate, after: Surrogate, task: Task) -> str:
    """`before` has not seen the check's calls, so it tells best what a smooth model would have given at them."""
    evidence, problem, against = after.evidence, task.problem, contradictions(after, task.x)
    found, calls = against[0], {one.call for one in against}
    name = next((name for name in problem.targets if found.row in rows(problem.margins[name])), "the model")
    if evidence.gives_classes(found.row):
        return f"the model is not smooth: {name} says only pass or fail, and not by how much"
    opening = f"the model is not smooth: {len(calls):,} of its {len(evidence):,} calls contradict a smooth surrogate"
    unseen = [one for one in contradictions(before, task.x) if one.call >= before.seen and one.row == found.row]
    confirmed = [one for one in unseen if one.call in calls]
    witnesses = confirmed or [one for one in against if one.row == found.row]
    found = next((one for one in witnesses if one.error(evidence) < 0), witnesses[0])  # the unsafe side says most
    needed = np.zeros(task.dimension, dtype=bool)
    with suppress(BudgetSpent):
        needed = follow_up(evidence, task.evaluator, found, task.rng(8))
    if not confirmed:
        return f"{opening}. One is of {name}, at {_place(evidence, found.call, needed)}"
    true = evidence.values[found.row, found.call]
    expected = before(evidence.x[:, found.call], evidence.z[:, [found.call]])[found.row, 0]
    value = "no number" if np.isnan(true) else f"{true:.4g}"
    words = f"{opening}. At {_place(evidence, found.call, needed)}, {name} has g = {value}, and not {expected:.4g}"
    inputs = " or ".join(compress(problem.random, needed))
    return f"{words}; most of that gap closes with {inputs} at its median" if inputs else words


def _place(evidence: Evidence, call: int, needed: Array) -> str:
    """The inputs and the design; of very many inputs, those that are needed and then those furthest out."""
    problem = evidence.problem
    shown = np.sort(np.lexsort((-np.abs(evidence.u(call)), ~needed))[:MOST_NAMED])
    pairs = [(list(problem.random)[row], evidence.z[row, call]) for row in shown]
    pairs += list(problem.named(evidence.x[:, call]).items())[:MOST_NAMED]
    return ", ".join(f"{name}={value:.4g}" for name, value in pairs)
