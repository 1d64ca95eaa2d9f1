"""Put into words what showed a model not to be smooth: where, in the user's units, and along which inputs."""

from contextlib import suppress
from itertools import compress

import numpy as np

from rbo_cli.estimators.task import Task
from rbo_cli.evaluation.evaluator import BudgetSpent
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.margins import rows
from rbo_cli.surrogates.agreement import Contradiction, contradictions
from rbo_cli.surrogates.exploration import follow_up
from rbo_cli.surrogates.surrogate import Surrogate

LOCAL = 6  # times the median error, which the worst in a hundred must exceed to be a thing of one place and not of all
MOST_NAMED = 12


def what_was_seen(before: Surrogate, after: Surrogate, task: Task) -> str:
    """`before` has not seen the probes, so it tells best what a smooth model would have given at them."""
    evidence, found = after.evidence, contradictions(after, task.x)[0]
    name = next((name for name in task.problem.targets if found.row in rows(task.problem.margins[name])), "the model")
    fit = after.smooth[found.row]
    g = evidence.values[found.row, fit.calls]
    errors = np.abs(fit.process.leave_one_out()[0] / fit.output.slope(g))
    # Noise is mostly a share of some quantity, so it grows with the distance from failure.
    shares = errors / (np.abs(g) + g.std() + 1e-300)
    if np.isfinite(found.size) and np.quantile(shares, 0.99) < LOCAL * np.median(shares):
        return (
            f"the model is not smooth: all over, the g of {name} misses a smooth surrogate by about "
            f"{np.median(errors):.2g}, as noise or fine steps would"
        )
    unseen = [one for one in contradictions(before, task.x) if one.call >= before.seen and one.row == found.row]
    if not unseen:
        return f"the model is not smooth: no smooth surrogate explains the g of {name} at {_place(after, found, None)}"
    found, needed = unseen[0], None
    with suppress(BudgetSpent):
        needed = follow_up(evidence, task.evaluator, found, task.rng(8))
    true = evidence.values[found.row, found.call]
    expected = before(evidence.x[:, found.call], evidence.z[:, [found.call]])[found.row, 0]
    words = (
        f"the model is not smooth: at {_place(after, found, needed)}, the g of {name} is "
        f"{'no number' if np.isnan(true) else f'{true:.4g}'} where a smooth surrogate gives {expected:.4g}"
    )
    if needed is None or not needed.any():
        return words
    return f"{words}; most of that gap closes with {' or '.join(compress(task.problem.random, needed))} at its median"


def _place(surrogate: Surrogate, found: Contradiction, needed: Array | None) -> str:
    """The design and the inputs; of very many, those that are needed and then those furthest from their medians."""
    evidence, problem = surrogate.evidence, surrogate.problem
    rank = np.abs(evidence.u(found.call)) + (0 if needed is None else 100 * needed)
    shown = np.sort(np.argsort(-rank)[:MOST_NAMED])
    pairs = [(list(problem.random)[row], evidence.z[row, found.call]) for row in shown]
    pairs += list(problem.named(evidence.x[:, found.call]).items())[:MOST_NAMED]
    return ", ".join(f"{name}={value:.4g}" for name, value in pairs)
