"""Design and random variables at which a model would have had the inputs that a table of old runs gives.

The table may lack some: a mean that is designed, a strength that the solver never saw, or the sides of a section of
which it knew only the inertia. Any values that give those inputs will do, and likely ones do best.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from rbo_cli.errors import InputError
from rbo_cli.problem.arrays import DIFFERENCE_STEP, MOST_STEPS, Array
from rbo_cli.problem.expressions.program import Program
from rbo_cli.problem.problem import Problem

STEP_GROWTH = 1.3  # of the longest step, from one scale on: Newton's method must reach far, and not overshoot into NaN
SAME_INPUT = 1e-6  # relative


@np.errstate(all="ignore")
def place(problem: Problem, columns: Mapping[str, Array], inputs: Sequence[str]) -> tuple[Array, Array, Array]:
    """(x, z), a column for each row; and which rows have a place in this problem."""
    names = [*problem.design, *problem.random]
    count, designs = len(columns[inputs[0]]), len(problem.design)
    rng = np.random.default_rng(0)
    lower, upper = problem.bounds
    low, centre, high = problem.joint(problem.start).from_normal(np.tile([-1.0, 0, 1], (len(problem.random), 1))).T
    scale = np.concatenate([upper - lower, high - low]) / 2
    variables = np.tile(np.concatenate([problem.start, centre])[:, None], count)
    fixed = np.array([name in columns for name in names])
    for row in np.flatnonzero(fixed):
        variables[row] = columns[names[row]]
    nodes = [problem.graph.name(name) for name in inputs]
    program, wanted = Program(problem.graph, nodes), np.array([columns[name] for name in inputs])
    others = {name: columns.get(name, np.nan) for model in problem.models.values() for name in model.outputs}
    size = np.abs(wanted) + wanted.std(axis=1, keepdims=True) + np.finfo(float).tiny

    def misfit(variables: Array) -> Array:
        return (program.table(others | dict(zip(names, variables, strict=True)), count) - wanted) / size

    behind = np.isin(names, [*problem.graph.inputs(nodes)])
    free = np.flatnonzero(behind & ~fixed)
    for step in range(MOST_STEPS if len(free) else 0):
        now = misfit(variables)
        moves = (np.eye(len(names))[free] * scale * DIFFERENCE_STEP)[:, :, None]
        quotients = [(misfit(variables + move) - now) / DIFFERENCE_STEP for move in moves]
        slopes = np.nan_to_num(quotients, posinf=0, neginf=0).T
        steps = -(np.linalg.pinv(slopes) @ np.nan_to_num(now, posinf=0, neginf=0).T[:, :, None])[:, :, 0].T
        variables[free] += scale[free, None] * steps / np.maximum(np.abs(steps).max(axis=0) / STEP_GROWTH**step, 1)
    placed = np.abs(misfit(variables)).max(axis=0) <= SAME_INPUT
    known = fixed | behind
    x, z = np.split(variables, [designs])
    x[~known[:designs]] = _likely_designs(problem, x, z, known, scale[designs:], rng)[~known[:designs]]
    for row in np.flatnonzero(placed):
        try:
            joint = problem.joint(x[:, row])
        except InputError:  # the distributions make no sense at this design
            placed[row] = False
            continue
        z[~known[designs:], row] = joint.from_normal(rng.standard_normal((len(z), 1)))[~known[designs:], 0]
        placed[row] = np.isfinite(joint.to_normal(z[:, [row]])).all()
    return x, z, placed


def _likely_designs(
    problem: Problem, x: Array, z: Array, known: Array, scatter: Array, rng: np.random.Generator
) -> Array:
    """Those whose medians come nearest to the known random variables, to first order. The rest are spread evenly."""
    start, (lower, upper) = problem.start, problem.bounds
    free, seen = ~known[: len(x)], known[len(x) :] & (scatter > 0)
    if not free.any():
        return x

    def medians(design: Array) -> Array:
        return problem.joint(design).from_normal(np.zeros((len(z), 1)))[seen, 0] / scatter[seen]

    steps = DIFFERENCE_STEP * np.where(start < upper, upper - lower, lower - upper)
    slopes = np.nan_to_num(np.array([medians(start + move) - medians(start) for move in np.diag(steps)]).T / steps)
    gaps = z[seen] / scatter[seen, None] - medians(start)[:, None] - slopes @ (x - start[:, None])
    likely = x + np.linalg.pinv(slopes * free) @ np.nan_to_num(gaps)
    anywhere = rng.uniform(lower, upper, x.T.shape).T
    return problem.nearest(np.clip(np.where(slopes.any(axis=0)[:, None], likely, anywhere).T, lower, upper).T)
