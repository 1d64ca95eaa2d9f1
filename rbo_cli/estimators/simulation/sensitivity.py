"""How the reliability index changes with each input's mean and scatter, read from failing samples at no further call.

By the score function, d ln P / dθ is the mean of d ln q(z; θ) / dθ over the failing points. A variable's own normal
value y = Φ⁻¹(F(z; θ)) has the density N(0, C) together with the others', so that, with v = −∂y/∂θ and w = C⁻¹ y,

    d ln q / dθ = v w_i − dv/dy + Σ_j (w_i w_j − C⁻¹_ij) dC_ij / dθ.

The sum is there because a Pearson coefficient is held while the shape that it is converted for changes.
Under a condition, P is a ratio, and the condition's own d ln P / dθ comes off. Last, dβ = −dP / φ(β).
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from rbo_cli.estimators.sampling.mixtures import effective_size
from rbo_cli.estimators.task import Task
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.dependence.correlation import GaussianLink, Link
from rbo_cli.problem.dependence.nataf import conversion_changes, conversion_key
from rbo_cli.problem.dependence.sharing import Chain, chained
from rbo_cli.problem.distributions.marginal import FAR, Marginal, ParameterError
from rbo_cli.problem.distributions.perturbation import perturbed, stated_moments
from rbo_cli.problem.problem import GIVEN
from rbo_cli.problem.variable import ACCEPTANCE

MOMENTS = ("mean", "std")
FEWEST_POINTS = 50  # effective ones; fewer cannot show their own error
LARGEST_ERROR = 0.15  # the standard error, in beta, of what a change of one std in θ does
MOMENT_STEP = 1e-4  # of the std, for central differences in θ
NODES_PER_STD = 16  # of the table of v; a point takes its nearest node
_NODES = np.arange(-FAR * NODES_PER_STD, FAR * NODES_PER_STD + 1) / NODES_PER_STD


class _Shift(NamedTuple):
    """What a change of one std in the mean (row 0) and in the std (row 1) does to a variable."""

    std: float
    v: Array  # at the nodes
    dv: Array
    ends: list[tuple[Marginal, Marginal]]  # the variable a step down and up


def sensitivity(task: Task, name: str, joint_pf: float, u: Array, weights: Array) -> dict[str, dict[str, float]]:
    """dβ/dθ from weighted points of `task.event`, whose probability is `joint_pf`. For GIVEN, d ln P / dθ.

    A variable is left out if it has no score function, or if the points are too few for its figures.
    """
    pf = task.condition.divide(joint_pf)
    if effective_size(weights) < FEWEST_POINTS or not (name == GIVEN or 0 < pf < 1):
        return {}
    scale = 1.0 if name == GIVEN else -pf * np.sqrt(2 * np.pi) * np.exp(ndtri(pf) ** 2 / 2)
    problem, weights = task.problem, weights / weights.sum()
    names, read = list(problem.random), problem.reads(task.event(name))
    conditioned = set() if name == GIVEN or problem.given is None else problem.reads(problem.given)
    found = dict.fromkeys((each for each in names if each not in read), dict.fromkeys(MOMENTS, 0.0))
    rows = [row for row, each in enumerate(names) if each in read and each != ACCEPTANCE]
    with np.errstate(all="ignore"):
        for row, std, scores in _scores(task, rows, u):
            slopes = scores @ weights
            errors = np.sqrt((scores - slopes[:, None]) ** 2 @ weights**2)
            held = task.condition.slopes.get(names[row]) if names[row] in conditioned else dict.fromkeys(MOMENTS, 0.0)
            if held and (abs(scale) * errors <= LARGEST_ERROR).all():
                pairs = zip(MOMENTS, slopes, strict=True)
                found[names[row]] = {key: float(scale * (slope / std - held[key])) for key, slope in pairs}
    return {each: found[each] for each in names if each in found}


def _scores(task: Task, rows: Sequence[int], u: Array) -> Iterator[tuple[int, float, Array]]:
    """Each row that has a score function, with its std and std × d ln q / dθ, (MOMENTS, points).

    q is the density of these rows alone: the others would add only noise.
    """
    y, read, links = task.joint.correlate(task.whole(u)), set(rows), _prior_links(task)
    linked = {row for link in links for row in link.rows}
    for row in rows:
        if row not in linked and (shift := _shift_of(task, row)):
            yield row, shift.std, _own_score(shift, y[row], y[row])
    for link in links:
        places = [place for place, row in enumerate(link.rows) if row in read]
        if places and isinstance(link, GaussianLink) and link.has_density:
            yield from _linked_scores(task, [link.rows[place] for place in places], link.factor[places], y)


def _prior_links(task: Task) -> Sequence[Link]:
    """Without the link of measurements: it only moves points towards the posterior, and θ is the prior's."""
    if ACCEPTANCE not in task.problem.random:
        return task.joint.links
    row = list(task.problem.random).index(ACCEPTANCE)
    steps = (step for link in task.joint.links for step in (link.steps if isinstance(link, Chain) else [link]))
    return chained(step for step in steps if row not in step.rows)


def _linked_scores(task: Task, rows: list[int], factor: Array, y: Array) -> Iterator[tuple[int, float, Array]]:
    correlation, pearson = factor @ factor.T, _pearson(task, rows)
    inverse = np.linalg.inv(correlation)
    w = inverse @ y[rows]
    for place, row in enumerate(rows):
        if not (shift := _shift_of(task, row)):
            continue
        scores, partners = _own_score(shift, y[row], w[place]), np.flatnonzero(pearson[place])
        if len(partners) and conversion_key(shift.ends[1][0]) != conversion_key(shift.ends[1][1]):
            others = [task.joint.marginals[rows[partner]] for partner in partners]
            changes = np.zeros((len(MOMENTS), len(rows)))
            changes[:, partners] = conversion_changes(shift.ends, others, correlation[place, partners])
            scores += (w[place] * (changes @ w) - changes @ inverse[:, [place]]) / (2 * MOMENT_STEP)
        yield row, shift.std, scores


def _pearson(task: Task, rows: Sequence[int]) -> Array:
    """Which pairs of the rows have a Pearson coefficient."""
    names, marginals = list(task.problem.random), task.joint.marginals
    place = {names[row]: place for place, row in enumerate(rows) if marginals[row].varies}
    found = np.zeros((len(rows), len(rows)), dtype=bool)
    for entry in task.problem.correlation:
        if entry.measure == "pearson" and (places := [place[name] for name in entry.names if name in place]):
            found[np.ix_(places, places)] = True
    np.fill_diagonal(found, False)
    return found


def _own_score(shift: _Shift, y: Array, w: Array) -> Array:
    nearest = ((y + FAR) * NODES_PER_STD + 0.5).astype(int)
    return shift.v.take(nearest, axis=1, mode="clip") * w - shift.dv.take(nearest, axis=1, mode="clip")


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
    z = marginal.from_normal(_NODES)
    v = np.array([down.to_normal(z) - up.to_normal(z) for down, up in ends]) / (2 * MOMENT_STEP)
    v[:, [0, -1]] = np.nan  # for the points beyond the table
    return _Shift(std, v, np.gradient(v, _NODES, axis=1), ends)
