"""How the reliability index changes with each input's mean and scatter, read from failing samples at no further call.

By the score function, d ln P / dθ is the mean of d ln q(z; θ) / dθ over the failing points. A variable's own normal
value y = Φ⁻¹(F(z; θ)) has the density N(0, C) together with the others', so that, with v = −∂y/∂θ and w = C⁻¹ y,

    d ln q / dθ = v w_i − dv/dy + Σ_j (w_i w_j − C⁻¹_ij) dC_ij / dθ.

The sum is there because a Pearson coefficient is held while the shape that it is converted for changes.
Under a condition, P is a ratio, and the condition's own d ln P / dθ comes off. Last, dβ = −dP / φ(β).

Where θ moves an end of the variable's range, as a uniform's, the failing points' density at that end counts too. It is
estimated with a boundary kernel (Gasser and Müller), which amounts to tapering v to 0 there.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from rbo_cli.estimators.sampling.mixtures import effective_size
from rbo_cli.estimators.task import Task
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.dependence.correlation import GaussianLink, Link
from rbo_cli.problem.dependence.nataf import conversion_changes, conversion_key
from rbo_cli.problem.dependence.sharing import Chain, chained
from rbo_cli.problem.distributions.marginal import FAR, Marginal, ParameterError
from rbo_cli.problem.distributions.perturbation import perturbed, stated_moments
from rbo_cli.problem.problem import GIVEN
from rbo_cli.problem.variable import ACCEPTANCE, OF_MEASUREMENTS

MOMENTS = ("mean", "std")
FEWEST_POINTS = 50  # effective ones; fewer cannot show their own error
# The standard error of what a change of one std in θ does: in beta, or else as a share of a large derivative.
LARGEST_ERROR, LARGEST_SHARE = 0.15, 0.1
MOMENT_STEP = 1e-4  # of the std, for central differences in θ
NODES_PER_STD = 16  # of the table of v; a point takes its nearest node
STILL = 0.05  # stds: a tail that gains less over its last third has an end, and an end that moves less stays
LAST_RESOLVED = 6  # in y: further out, a value is too near its end for a derivative to survive round-off
# A boundary kernel spans this share of the failing points, but at most so much of the variable's own probability.
KERNEL_SHARE, WIDEST_KERNEL = 0.5, 0.1
NODES = np.arange(-FAR * NODES_PER_STD, FAR * NODES_PER_STD + 1) / NODES_PER_STD

Rows = Mapping[int, Array]  # of some points: each variable's values, by its row


class _Shift(NamedTuple):
    """This is what a change of one std in the mean (row 0) and in the std (row 1) does to a variable."""

    std: float
    v: Array  # at the nodes
    moving: tuple[int, ...]  # the ends of the range that move: −1 for the lower, 1 for the upper
    ends: list[tuple[Marginal, Marginal]]  # the variable a step down and up


def sensitivity(task: Task, name: str, joint_pf: float, y: Rows, weights: Array) -> dict[str, dict[str, float]]:
    """Return dβ/dθ from weighted points y of `task.event`, whose probability is `joint_pf`; for GIVEN, d ln P / dθ.

    A variable is left out if it has no score function, or if the points are too few for its figures.
    """
    pf = task.condition.divide(joint_pf)
    if effective_size(weights) < FEWEST_POINTS or not (name == GIVEN or 0 < pf < 1):
        return {}
    scale = 1.0 if name == GIVEN else -pf * np.sqrt(2 * np.pi) * np.exp(ndtri(pf) ** 2 / 2)
    problem, weights = task.problem, weights / weights.sum()
    names, read, reported = problem.joints.names, problem.reads(task.event(name)), problem.reported(name)
    conditioned = set() if name == GIVEN or problem.given is None else problem.reads(problem.given)
    found = dict.fromkeys((each for each in reported if each not in read), dict.fromkeys(MOMENTS, 0.0))
    rows = [row for row in problem.rows_read(task.event(name)) if names[row] not in OF_MEASUREMENTS]
    with np.errstate(all="ignore"):
        for row, std, scores in _scores(task, rows, y, weights):
            gradient = scores @ weights
            errors = np.sqrt((scores - gradient[:, None]) ** 2 @ weights**2)
            held = task.condition.slopes.get(names[row]) if names[row] in conditioned else dict.fromkeys(MOMENTS, 0.0)
            precise = (abs(scale) * errors <= LARGEST_ERROR) | (errors <= LARGEST_SHARE * np.abs(gradient))
            if held and precise.all():
                pairs = zip(MOMENTS, gradient, strict=True)
                found[names[row]] = {key: float(scale * (rate / std - held[key])) for key, rate in pairs}
    return {each: found[each] for each in reported if each in found}


def _scores(task: Task, rows: Sequence[int], y: Rows, weights: Array) -> Iterator[tuple[int, float, Array]]:
    """Yield each row that has a score function, with its std and std × d ln q / dθ, (MOMENTS, points).

    q is the density of these rows alone: the others would add only noise.
    """
    read, links = set(rows), prior_links(task)
    linked = {row for link in links for row in link.rows}
    for row in rows:
        if row not in linked and (shift := _shift_of(task, row)):
            yield row, shift.std, _own_score(shift, y[row], y[row], weights)
    for link in links:
        places = [place for place, row in enumerate(link.rows) if row in read]
        if places and isinstance(link, GaussianLink) and link.has_density:
            yield from _linked_scores(task, [link.rows[place] for place in places], link.factor[places], y, weights)


def prior_links(task: Task) -> Sequence[Link]:
    """Return the links without that of measurements, which only moves points towards the posterior."""
    if ACCEPTANCE not in task.problem.random:
        return task.joint.links
    row = task.problem.joints.rows[ACCEPTANCE]
    steps = (step for link in task.joint.links for step in (link.steps if isinstance(link, Chain) else [link]))
    return chained(step for step in steps if row not in step.rows)


def _linked_scores(
    task: Task, rows: list[int], factor: Array, y: Rows, weights: Array
) -> Iterator[tuple[int, float, Array]]:
    correlation, pearson = factor @ factor.T, pearson_pairs(task, rows)
    inverse = np.linalg.inv(correlation)
    w = inverse @ [y[row] for row in rows]
    for place, row in enumerate(rows):
        if not (shift := _shift_of(task, row)):
            continue
        scores, partners = _own_score(shift, y[row], w[place], weights), np.flatnonzero(pearson[place])
        if len(partners) and conversion_key(shift.ends[1][0]) != conversion_key(shift.ends[1][1]):
            others = [task.joint.marginals[rows[partner]] for partner in partners]
            changes = np.zeros((len(MOMENTS), len(rows)))
            changes[:, partners] = conversion_changes(shift.ends, others, correlation[place, partners])
            scores += (w[place] * (changes @ w) - changes @ inverse[:, [place]]) / (2 * MOMENT_STEP)
        yield row, shift.std, scores


def pearson_pairs(task: Task, rows: Sequence[int]) -> Array:
    """Return which pairs of the rows have a Pearson coefficient."""
    names, marginals = task.problem.joints.names, task.joint.marginals
    place = {names[row]: place for place, row in enumerate(rows) if marginals[row].varies}
    found = np.zeros((len(rows), len(rows)), dtype=bool)
    for entry in task.problem.correlation:
        if entry.measure == "pearson" and (places := [place[name] for name in entry.names if name in place]):
            found[np.ix_(places, places)] = True
    np.fill_diagonal(found, False)
    return found


def _own_score(shift: _Shift, y: Array, w: Array, weights: Array) -> Array:
    v = shift.v
    for side in shift.moving:
        v = v * _taper(side * NODES, side * y, weights)
    dv = np.gradient(v, NODES, axis=1)
    nearest = ((y + FAR) * NODES_PER_STD + 0.5).astype(int)
    return v.take(nearest, axis=1, mode="clip") * w - dv.take(nearest, axis=1, mode="clip")


def _taper(nodes: Array, y: Array, weights: Array) -> Array:
    """Return a factor that falls from 1 to 0 towards y = ∞. It overshoots, so that a linear density gives no bias."""
    start = np.quantile(y, 1 - KERNEL_SHARE, weights=weights, method="inverted_cdf")
    if start > LAST_RESOLVED - 1:
        return np.full(len(nodes), np.nan)
    distance = np.minimum(ndtr(-nodes) / min(ndtr(-start), WIDEST_KERNEL), 1)
    return 1 - (1 - distance) ** 2 * (1 - 4 * distance)


def _shift_of(task: Task, row: int) -> _Shift | None:
    marginal = task.joint.marginals[row]
    return _shift(marginal) if stated_moments(marginal) else None


@lru_cache(maxsize=1024)
def _shift(marginal: Marginal) -> _Shift | None:
    _, std = stated_moments(marginal) or (0, 0)
    try:
        ends = [(perturbed(marginal, *-step), perturbed(marginal, *step)) for step in MOMENT_STEP * std * np.eye(2)]
    except ParameterError:
        return None
    z = marginal.from_normal(NODES)
    v = np.array([down.to_normal(z) - up.to_normal(z) for down, up in ends]) / (2 * MOMENT_STEP)
    moves = np.array([up.from_normal(NODES) - down.from_normal(NODES) for down, up in ends]) / (2 * MOMENT_STEP)
    moving = tuple(side for side in (-1, 1) if _end_moves(z[::side] / std, moves[:, ::side] / std))
    for side in moving:  # near it, the step in θ would leave the range
        tail, unresolved = side * NODES > 0, side * NODES > LAST_RESOLVED
        v[:, tail] = moves[:, tail] / np.exp(marginal.log_derivative(NODES[tail]))
        v[:, unresolved] = 0
    v[:, [0, -1]] = np.nan  # for the points beyond the table
    return _Shift(std, v, moving, ends)


def _end_moves(z: Array, moves: Array) -> bool:
    """Return whether the values come to an end at the last node, and θ moves it. Both are in stds."""
    bounded = abs(z[-1] - z[-1 - len(z) // 6]) < STILL
    return bool(bounded and np.abs(moves[:, -1]).max() > STILL)
