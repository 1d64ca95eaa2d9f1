"""The approach to the optimum, steered by the θ-quantile of g on a few hundred common points.

Far from the boundary no sample fails, or all do, and ln P says nothing. The quantile has a slope everywhere, and it
is 0 just where P = θ. It also uses the values of g, which say much more than their signs.
"""

from collections.abc import Generator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from rbo_cli.estimators.chains import walk_down
from rbo_cli.estimators.points import normal
from rbo_cli.estimators.proposal import Proposal, blend
from rbo_cli.estimators.regions import branches, fit_region, levelled, spreads_of
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.margins import Gate
from rbo_cli.solvers.driver import descend
from rbo_cli.solvers.search import Outcome, Search, Trial
from rbo_cli.solvers.smooth import Row, Smooth

RARE = 0.05  # under this target, points are drawn near the failure region
LOOSER = 0.3  # a branch's own row has an index this much under its system's: it guides steps, and never binds


@dataclass(frozen=True, eq=False)
class Guide:
    """What the pilot hands to a method."""

    outcome: Outcome  # its model has one row for each target
    proposal: Proposal  # for the failure regions that matter there


class Quantiles(Smooth):
    phase = "pilot"

    def __init__(self, search: Search, rows: Sequence[Row], u: Array, spreads: Array, proposal: Proposal) -> None:
        super().__init__(search, rows, u, spreads)
        self._mass = np.exp(proposal.log_weight(u)) / u.shape[1]
        self.beta[len(search.aims) :] -= LOOSER
        self._ranked: tuple[Array, Array, Array] | None = None

    def weights(self, g: Array, shift: float = 0.0) -> Array:
        """A smooth window about each row's quantile, symmetric in β."""
        if self._ranked is None or self._ranked[0] is not g:
            order = np.argsort(g, axis=1, kind="stable")
            self._ranked = g, order, ndtri(np.minimum(np.cumsum(self._mass[order], axis=1), 1))
        _, order, reached = self._ranked
        beta = self.beta[:, None] + shift
        t = np.clip((reached + beta) / np.minimum(1.5 / np.maximum(beta, 1), 0.6), -1, 1)
        t[:, -1] = 1
        weights = np.empty_like(g)
        np.put_along_axis(weights, order, np.diff(t * (3 - t * t) / 4, axis=1, prepend=-0.5), axis=1)
        return weights

    def scatter(self, g: Array) -> Array:
        change = ((self.weights(g, -0.25) - self.weights(g, 0.25)) * g).sum(axis=1) / 0.5
        return np.where(change > 1e-12 * np.abs(g).max(axis=1), change, 0)


def pilot(search: Search, x: Array) -> Generator[Trial, None, Guide]:
    """Rounds of: find each branch's tail at the current design, then descend on points that stay fixed."""
    problem, dimension = search.problem, len(search.problem.random)
    wholes = [(name, problem.margins[name]) for name in search.aims]
    parts = [(name, branch) for name, margin in wholes for branch in branches(margin)]
    rows = wholes + [(name, branch) for name, branch in parts if len(branches(problem.margins[name])) > 1]
    size = 1 << int(np.log2(max(search.samples / 19, 128)))
    known, curvature = search.warm.tails, search.warm.curvature
    for round_ in range(4):
        rng, start, spreads = search.rng(round_), x, np.ones(len(problem.members))
        if any(isinstance(margin, Gate) for _, margin in wholes):
            spreads = spreads_of(search.evaluator.at(x)(normal(rng, dimension, 100)))
        tails = {
            part: _tail(search, x, part, spreads, size, rng, None if round_ else known.get(part)) for part in parts
        }
        proposal = blend(list(tails.values()), [1] * len(tails), dimension)
        count = size * max(sum(bool(tail.parts) for tail in tails.values()), min(len(parts), 2))
        quantiles = Quantiles(search, rows, proposal.draw(search.uniform(rng, count)), spreads, proposal)
        quantiles.known_curvature = curvature
        outcome = yield from descend(search, quantiles, x, 0.03 if round_ or known else 0.1)
        x, c, curvature = outcome.x, outcome.model(outcome.x), outcome.model.c.curvature

        # Another round is needed unless the tails were found near where this one ended, or would be the same anywhere.
        moved = np.abs(outcome.model(start) - c)[c > -5].max(initial=0)
        near = moved < 1 if round_ else bool(known) and moved < 3
        if near or (not proposal.parts and (spreads == 1).all()) or (round_ and outcome.status == "infeasible"):
            break
    if outcome.status == "converged":
        known = {part: (tail, search.aims[part[0]]) for part, tail in tails.items()}
        outcome = replace(outcome, warm=replace(search.warm, tails=known, curvature=curvature))
    return _guide(search, outcome, rows, tails)


def _guide(search: Search, outcome: Outcome, rows: Sequence[Row], tails: Mapping[Row, Proposal]) -> Guide:
    """Each branch gets a share of the samples by how near it is to binding."""
    c = dict(zip(rows, outcome.model(outcome.x), strict=True))
    nearness = {part: c.get(part, c[part[0], search.problem.margins[part[0]]]) for part in tails}
    near = [part for part, value in nearness.items() if value >= min(-8, max(nearness.values()))]
    shares = [np.exp(np.clip(nearness[part], -8, 0) / 3) for part in near]
    wholes = np.arange(len(search.aims))
    model = replace(outcome.model, names=tuple(search.aims), c=outcome.model.c.rows(wholes))
    proposal = blend([tails[part] for part in near], shares, len(search.problem.random))
    return Guide(replace(outcome, model=model, prices=outcome.prices[wholes]), proposal)


def _tail(
    search: Search,
    x: Array,
    part: Row,
    spreads: Array,
    size: int,
    rng: np.random.Generator,
    known: tuple[Proposal, float] | None,
) -> Proposal:
    """A proposal for the lowest share θ of a branch's g, whatever its sign. One for another θ is moved outwards."""
    aim, dimension = search.aims[part[0]], len(search.problem.random)
    if aim >= RARE and (search.sampler != "importance" or aim > 0.3):
        return Proposal()
    if known and known[0].parts and 0.6 < (stretch := ndtri(aim) / ndtri(known[1])) < 1.6:
        return replace(known[0], parts=tuple(replace(one, mean=stretch * one.mean) for one in known[0].parts))
    g, size = levelled(part[1], search.evaluator.at(x), spreads), max(min(size, 1000), 200, 25 * dimension)
    share = float(ndtr(ndtri(aim) + min(0.3, -1 / ndtri(aim))))  # a little more, to hold the window's inner half
    tail = walk_down(g, normal(rng, dimension, size), rng, floor=share, goal=-np.inf)
    # Where g is flat and safe, the lowest share is no different from the rest, and only failure itself can guide.
    lowest = None if tail.flat and tail.level >= 0 else tail
    if lowest and tail.flat:
        lowest = replace(tail, level=np.nextafter(tail.level, np.inf))
    found = fit_region(g, lowest, lowest.level if lowest else 0, -ndtri(aim), dimension, size, rng)
    return found[0] if found else Proposal()
