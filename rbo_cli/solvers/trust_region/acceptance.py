"""The trust-region loop's decisions, as pure functions of a model and a step."""

import numpy as np

from rbo_cli.problem.arrays import Array
from rbo_cli.solvers.design_space import Space
from rbo_cli.solvers.trust_region.local_model import DENSE, FLAT, LEVEL, SIGNIFICANT_ERRORS, SWING, LocalModel
from rbo_cli.solvers.trust_region.subproblem import Step

BENEFIT = 2  # standard errors that count in a step's favour, or noise would reject half the steps on the boundary
SAMPLING_NOISE = 0.01  # in c: a repair that the noise of a sampled gradient could feign
PENALTY = 2  # times its price; any factor over 1 makes the merit exact (Nocedal and Wright, theorem 17.3)


def violation(space: Space, model: LocalModel, x: Array, c: Array) -> Array:
    """Returns the violations of the values c at x, and then of the deterministic constraints in their units."""
    units = space.near(model.centre, model.widths).units(model.centre)
    return np.concatenate([np.maximum(c, 0), space.excess(x) / units])


def is_feasible(space: Space, model: LocalModel, x: Array, c: Array) -> bool:
    """Returns whether the values c at x are feasible within their noise, and the deterministic constraints hold."""
    return bool((c <= _allowance(model, x)).all() and not space.broken(x).any())


def binds(model: LocalModel, x: Array, c: Array) -> bool:
    """Returns whether the values c are 0, within their noise, in the rows that the model meant to bind at x."""
    return bool((c >= -_allowance(model, x))[model(x) > -FLAT].all())


def _allowance(model: LocalModel, x: Array) -> Array | float:
    """Returns how far each row's value at x may be from 0, and still count as on the boundary."""
    errors = np.linalg.norm(model.noise(x - model.centre), axis=0) if model.noise else 0
    return np.minimum(LEVEL + SIGNIFICANT_ERRORS * errors, SWING)


def can_restore(space: Space, model: LocalModel, step: Step) -> bool:
    """Returns whether a step that cannot reach the feasible region at least comes nearer to it."""
    before, after = (np.linalg.norm(violation(space, model, x, model(x))) for x in (model.centre, step.x))
    required = FLAT + (SAMPLING_NOISE if model.noise else 0)
    return bool(before - after > required)


def gains(space: Space, model: LocalModel, step: Step, min_gain: float) -> bool:
    """Returns whether the Lagrangian falls over a step by more than δ and the noise.

    For each variable, up to DENSE of them, δ is a share of what a factor e in the targets costs. So it has no units,
    and ignores a fixed part of the cost.
    """
    x, multipliers = model.centre, step.multipliers[: len(model.names)]
    if not step.feasible:
        return not is_feasible(space, model, x, model(x))
    gain = space.cost(x) - space.cost(step.x) + multipliers @ (model(x) - model(step.x))
    delta = min_gain * min(len(x), DENSE) * multipliers.sum() + space.least_gain(x)
    return bool(gain > delta + model.proof * model.error(multipliers, step.x, x))


def reduction_ratio(space: Space, model: LocalModel, step: Step, multipliers: Array, c: Array) -> float:
    """Returns the merit's actual fall over its predicted fall, or −∞ where c is NaN.

    Noise counts in the step's favour.

    The merit is the cost plus each violation at a penalty. While no feasible design is in reach, it is the violation
    alone.
    """
    x, local = model.centre, space.near(model.centre, model.widths)
    penalties = _penalties(local, model, multipliers) if step.feasible else np.ones(len(multipliers))

    def merit(within: Space, design: Array, values: Array) -> float:
        over = violation(within, model, design, values)
        return float(within.cost(design) + penalties @ over if step.feasible else np.linalg.norm(over))

    if not np.isfinite(c).all():
        return -np.inf
    before = merit(local, x, model(x))
    predicted = before - merit(local, step.x, model(step.x))
    actual = before - merit(space, step.x, c)
    if not np.isfinite(actual):
        return -np.inf
    actual += BENEFIT * model.error(penalties[: len(c)] * (c > 0), step.x)
    return actual / predicted if predicted > 0 else float(actual >= 0)


def _penalties(space: Space, model: LocalModel, multipliers: Array) -> Array:
    """Returns each row's penalty in the merit. One with no multiplier is charged what its repair would cost."""
    gradients = space.gradients(model.centre) * model.widths
    rows = np.vstack([model.c.gradient * model.widths, gradients[1:] / space.units(model.centre)[:, None]])
    repair = (np.linalg.norm(gradients[0]) or 1) / np.maximum(np.linalg.norm(rows, axis=1), FLAT)
    return np.where(multipliers > 0, PENALTY * multipliers, repair)
