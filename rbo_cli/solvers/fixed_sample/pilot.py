"""The approach to the optimum, steered by the θ-quantile of g on a few hundred common points.

Far from the boundary no sample fails, or all do, and ln P says nothing. The quantile has a slope everywhere, and it
is 0 just where P = θ. It also uses the values of g, which say much more than their signs.
"""

from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri, ndtri_exp

from rbo_cli.estimators.sampling.quantiles import SCATTER_STEP, Ranked
from rbo_cli.estimators.sampling.reweighting import Sample
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.problem import GIVEN
from rbo_cli.solvers.failure_events import Row
from rbo_cli.solvers.fixed_sample.sample_average import Averages, SampleAverage
from rbo_cli.solvers.importance_sampler import LIKELIEST, SearchSampler, Tails, find_tails
from rbo_cli.solvers.search import Outcome, Search, Trial, Trials
from rbo_cli.solvers.trust_region.local_model import DISTANT, LocalModel, Quadratic, hazard
from rbo_cli.solvers.trust_region.loop import descend

CONDITION_REACH = 0.7  # the change of its ln P, over which points that were drawn for a condition still serve
PILOT_ROUNDS, MOVING_ROUNDS = 4, 20  # the second where the design moves what is given
FARTHEST_CONDITION = 30.0  # the index beyond which its probability would round to 0
RADIUS = 0.1  # with which each round starts
OVERSHOT = 0.7  # c at the start of a round, from which the last one's points had misled it
SAME_TAILS, SAME_WARM_TAILS = 1, 3  # changes of c over which tails still serve: those just found, and a warm start's
SHARE, FEWEST_TAIL_POINTS = 1 / 19, 128  # points for each tail: this share of N, down to a power of 2 for Sobol's sake
MOST_TAILS = 16  # that get so many points each; more have to share them
LOOSER = 0.3  # a branch's own row has an index this much under its system's: it guides steps, and never binds
WINDOW, WIDEST_WINDOW = 1.5, 0.6  # the half-width about a quantile: in ln P, and at most in β
SKEW = 2.5  # how much further g may reach on the outer side of the quantile than on the inner
NEGLECTED = -8  # c under which a branch gets none of the method's samples


@dataclass(frozen=True, eq=False)
class PilotResult:
    """What the pilot hands to a method."""

    outcome: Outcome  # its model has one row for each target
    sampler: SearchSampler  # for the failure regions that matter there


class Quantiles(SampleAverage):
    phase = "pilot"

    def __init__(self, search: Search, rows: Sequence[Row], sample: Sample, tails: Tails) -> None:
        names, wholes = [name for name, _ in rows], search.events.system_functions
        beta = [-ndtri(tails.shares[name]) - LOOSER * (system != wholes[name]) for name, system in rows]
        super().__init__(search, rows, np.array(beta), sample.u, tails.standardization)
        self._mass = sample.mass * sample.serves[search.events.rows_of(names)]

    def level(self, g: Array) -> Averages:
        """Each row's quantile as a mean over the window about it. g is (rows, points)."""
        beta = self.beta
        ranked = Ranked(g, self._mass, share=ndtr(WIDEST_WINDOW + SCATTER_STEP - beta))
        above_floor = ranked.winsorize(beta, WIDEST_WINDOW, SKEW)
        width, counted = np.minimum(WINDOW / np.maximum(beta, 1), WIDEST_WINDOW), np.zeros_like(g)
        weights = ranked.window(beta, width)
        np.put_along_axis(counted, ranked.order, weights * above_floor, axis=1)
        return Averages(g, counted, (weights * ranked.values).sum(axis=1), ranked.scatter(beta, width))


class ConditionalQuantiles:
    """P(failure | condition) meets θ where P(both) meets θ P(condition). So the last row, which is the condition's,
    moves the index β₀ that each other row aims at, to β* = −Φ⁻¹(Φ(−β₀) P(x) / P(x₀)).
    """

    def __init__(self, quantiles: Quantiles) -> None:
        self.quantiles, self.phase = quantiles, quantiles.phase
        self.radius_rule = quantiles.radius_rule

    def constraints(self, x: Array) -> Array:
        """No number where the points say nothing any more, so that a step there is rejected."""
        c = self.quantiles.constraints(x)
        if self.quantiles.search.problem.given_moves and abs(self._gain(c[-1])) > 2 * CONDITION_REACH:
            return np.full(len(c) - 1, np.nan)
        return c[:-1] + self._shift(c[-1])[0]

    def model(self, x: Array, radius: float) -> tuple[LocalModel, float]:
        both, radius = self.quantiles.model(x, radius)
        c, (shift, rate) = both.c, self._shift(both.c.value[-1])
        slope, curvature = (rows[:-1] + np.multiply.outer(rate, rows[-1]) for rows in (c.slope, c.curvature))
        return replace(both, names=both.names[:-1], c=Quadratic(c.value[:-1] + shift, slope, curvature)), radius

    def serves(self, x: Array) -> bool:
        return abs(self._gain(self.quantiles.constraints(x)[-1])) < CONDITION_REACH

    def _index(self, c: float) -> float:
        """The condition's β, at this c of its row."""
        held = self.quantiles.beta[-1]
        return float(np.clip(held - c / hazard(held), -FARTHEST_CONDITION, FARTHEST_CONDITION))

    def _gain(self, c: float) -> float:
        """ln P(x) − ln P(x₀) of the condition."""
        return float(log_ndtr(-self._index(c)) - log_ndtr(-self.quantiles.beta[-1]))

    def _shift(self, c: float) -> tuple[Array, Array]:
        """Of the other rows' c, at this c of the condition; and its slope by that."""
        first, held = self.quantiles.beta[:-1], self.quantiles.beta[-1]
        aimed = -ndtri_exp(np.minimum(log_ndtr(-first) + self._gain(c), np.log(LIKELIEST)))
        return hazard(first) * (aimed - first), -hazard(first) / hazard(aimed) * hazard(
            np.array(self._index(c))
        ) / hazard(held)


def pilot(search: Search, x: Array) -> Generator[Trial, None, PilotResult]:
    """Rounds of: find each branch's tail at the current design, then descend on points that stay fixed."""
    rows, curvature, warm = _rows(search), search.warm.curvature, bool(search.warm.tails)
    rounds = MOVING_ROUNDS if search.problem.given_moves else PILOT_ROUNDS
    feasible, reach = None, np.full(len(x), np.inf)  # the last start that its own points passed; and of a round
    for round_ in range(rounds):
        rng, start = search.rng(round_), x
        tails = find_tails(search, x, rng, warm=not round_)
        sampler = SearchSampler.near(search, tails)
        quantiles = Quantiles(search, rows, sampler.draw(rng, _counts(search, tails)), tails)
        quantiles.curvature = curvature
        method = ConditionalQuantiles(quantiles) if search.events.conditional else quantiles
        descent = descend(search, method, x, RADIUS)
        if isinstance(method, ConditionalQuantiles) and search.problem.given_moves and round_ < rounds - 1:
            over = method.model(x, RADIUS)[0](x).max()
            if over > OVERSHOT and feasible is not None:  # perhaps onto a plateau, from which no slope leads back
                x, reach = (x + feasible) / 2, RADIUS * search.space.scale(x)
                continue
            feasible = x if over < 0 else feasible
            ending = yield from _while(method.serves, descent, x, reach)
            if not isinstance(ending, Outcome):
                x = ending
                continue
            outcome = ending
        else:
            outcome = yield from descent
        x, c, curvature = outcome.x, outcome.model(outcome.x), quantiles.curvature

        # Another round is needed unless the tails were found near where this one ended, or would be the same anywhere.
        moved = np.abs(outcome.model(start) - c)[c > DISTANT].max(initial=0)
        if search.problem.given_moves:  # the tails then move even where the conditional probability stays
            moved = max(moved, _joint_change(quantiles, start, x, c))
        near = moved < SAME_TAILS if round_ else warm and moved < SAME_WARM_TAILS
        plain = sampler.is_plain and (tails.standardization.spreads == 1).all()
        if near or plain or (round_ and outcome.status == "infeasible" and not search.problem.given_moves):
            break
    if outcome.status == "converged":
        known = {row: (proposal, tails.shares[row[0]]) for row, proposal in tails.proposals.items()}
        outcome = replace(outcome, warm=replace(search.warm, tails=known, curvature=curvature))
    weights = _importance(search, dict(zip(rows, c, strict=False)))
    return PilotResult(_targets_only(search, outcome), SearchSampler.near(search, tails, weights))


def _while(
    serves: Callable[[Array], bool], descent: Trials, start: Array, reach: Array
) -> Generator[Trial, None, Outcome | Array]:
    """The descent's outcome, or the first design that it accepts out of reach, or where the points do not serve."""
    try:
        while True:
            yield (trial := next(descent))
            if trial.accepted and not (serves(trial.x) and (np.abs(trial.x - start) <= reach).all()):
                return trial.x
    except StopIteration as end:
        return end.value


def _joint_change(quantiles: Quantiles, start: Array, x: Array, c: Array) -> float:
    """The largest change of c in the condition, or in its joint event with a failure that matters."""
    changes = np.abs(quantiles.constraints(x) - quantiles.constraints(start))
    return float(changes[np.append(c > DISTANT, True)].max())


def _rows(search: Search) -> list[Row]:
    """The targets, the branches of those that have several, and the condition."""
    events = search.events
    wholes = list(events.system_functions.items())
    parts = [(name, branch) for name, own in events.branches.items() if len(own) > 1 for branch in own]
    return wholes[: len(search.targets)] + parts + wholes[len(search.targets) :]


def _counts(search: Search, tails: Tails) -> list[int]:
    """Of the points in each subspace."""
    size = 1 << int(np.log2(max(SHARE * search.samples, FEWEST_TAIL_POINTS)))
    focused = [sum(bool(tail.parts) for tail in tails.distinct(names)) for _, names in search.events.subspaces]
    return [size * min(max(count, 1), MOST_TAILS) for count in focused]


def _importance(search: Search, c: Mapping[Row, float]) -> dict[Row, float]:
    """Each branch's claim on the samples: the cube root of P / θ, so that those near binding get most."""
    weights = {}
    for name, own in search.events.branches.items():
        for branch in own:
            value = 0 if name == GIVEN else c.get((name, branch), c[name, search.events.system_functions[name]])
            if value >= min(NEGLECTED, max(c.values())):
                weights[name, branch] = float(np.exp(np.clip(value, NEGLECTED, 0) / 3))
    return weights


def _targets_only(search: Search, outcome: Outcome) -> Outcome:
    wholes = np.arange(len(search.targets))
    model = replace(outcome.model, names=tuple(search.targets), c=outcome.model.c.rows(wholes))
    return replace(outcome, model=model, multipliers=outcome.multipliers[wholes])
