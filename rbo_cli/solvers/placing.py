"""Draw each gauge's points where a design needs them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.special import ndtr, ndtri

from rbo_cli.estimators.appraisal import keys_of
from rbo_cli.estimators.auto import auto
from rbo_cli.estimators.branches import branches
from rbo_cli.estimators.points import Sobol, normal
from rbo_cli.estimators.proposal import Proposal, blend
from rbo_cli.estimators.regions import levelled, spreads_of
from rbo_cli.estimators.statistics import Points, lower_tail, proposal_for
from rbo_cli.estimators.tails import lowest
from rbo_cli.estimators.task import GIVEN, Task
from rbo_cli.problem.arrays import Array
from rbo_cli.solvers.failures import Events, Row
from rbo_cli.solvers.gauges import COUNTED, Gauge, Index, Moment, Nominal, Panel, Quantile
from rbo_cli.solvers.model import hazard
from rbo_cli.solvers.search import Search

Key = str | Row  # a statistic's, or a row
Gauges = Mapping[Key, Gauge]
Group = list[tuple[Gauge, Array]]  # with their values at one design

ROUGH = 512  # points for each branch of a target that is far from binding
NEAR = 1.5  # in ln P: a target this close to its aim gets the search's full sample
STATISTIC_SHARE = 0.25  # of that sample serves a statistic: an optimum is flat, so rough figures place it well
MOST_BRANCHES = 8  # that each multiply a sample
COMMON = 0.3  # a tail of at least this share needs no proposal
SPAN = 1.0  # in β, to either side: what a proposal for one failure region can count
CHANCE_PRECISION = 0.01
GLANCE = 100  # points that show the members' spreads


@dataclass(frozen=True, eq=False)
class Placed:
    """Gauges that serve one design, with their values there."""

    x: Array
    chance: float  # that what is given holds
    statistics: list[str]
    rows: list[Row]
    gauges: Gauges
    values: Mapping[Key, Array]

    @property
    def keys(self) -> list[Key]:
        return [*self.statistics, *self.rows]

    def readings(self, keys: Sequence[Key]) -> Array:
        return np.array([self.gauges[key].read(self.values[key]) + self.gauges[key].offset for key in keys])


def placed(search: Search, x: Array, known: Gauges, targets: bool) -> Placed:
    """Gauges for the statistics, and perhaps for the targets. Known ones stay for as long as they serve."""
    problem, gauges, values = search.problem, dict[Key, Gauge](), dict[Key, Array]()
    site = Site(search, x, known, _chance(search.branch(2), x))
    groups: list[Sequence[Key]] = [keys_of(problem, "nominal"), keys_of(problem, "mean", "std", "quantile")]
    groups += [[key] for key in keys_of(problem, "pf")]
    rows: list[Row] = []
    for name in search.aims if targets else ():
        # The whole, and then each branch: it must meet the target alone, and shows a sketch where the whole turns.
        parts = [search.events.margins[name], *search.events.branches[name]]
        groups.append(own := [(name, part) for part in dict.fromkeys(parts)])
        rows += own
    for number, keys in enumerate(groups):
        group = replace(site, search=search.branch(0, number)).gauges(keys) if keys else []
        for key, (gauge, found) in zip(keys, group, strict=True):
            gauges[key], values[key] = gauge.scaled(found), found
    return Placed(x, site.chance, list(problem.statistics), rows, gauges, values)


@dataclass(frozen=True, eq=False)
class Site:
    """Places the gauges of one group, which share their points."""

    search: Search
    x: Array
    known: Gauges
    chance: float

    def gauges(self, keys: Sequence[Key]) -> Group:
        group = self._read([self._aimed(key, self.known[key]) for key in keys if key in self.known])
        if len(group) < len(keys) or not all(gauge.serves(values) for gauge, values in group):
            group = self._backed([self._aimed(*pair) for pair in zip(keys, self._drawn(keys), strict=True)])
        return self._finer(keys[0][0], group) if isinstance(keys[0], tuple) else group

    def _aimed(self, key: Key, gauge: Gauge) -> Gauge:
        """At its share of all points, which is its share of those where what is given holds, times their chance."""
        gauge = replace(gauge, chance=self.chance)
        if isinstance(key, tuple) and isinstance(gauge, Index):
            return replace(gauge, beta=-float(ndtri(self.chance * self.search.aims[key[0]])))
        if isinstance(key, str) and isinstance(gauge, Quantile):
            sign, share = lower_tail(self.search.problem.statistics[key].level or 0)
            return replace(gauge, beta=-float(ndtri(self.chance * share)), sign=sign)
        return gauge

    def _drawn(self, keys: Sequence[Key]) -> list[Gauge]:
        problem, size = self.search.problem, STATISTIC_SHARE * self.search.samples
        if rows := [key for key in keys if isinstance(key, tuple)]:
            name = rows[0][0]
            proposal, spreads, _ = self._tails(name, self.chance * self.search.aims[name], -np.inf)
            points = self._points(proposal, ROUGH * self._multiple(name))
            return [Index(margin=part, points=points, spreads=spreads) for _, part in rows]
        names = [key for key in keys if isinstance(key, str)]
        first = problem.statistics[names[0]]
        if first.kind == "nominal":
            return [Nominal(margin=problem.margins[key], points=None) for key in names]
        if isinstance(name := first.of, str):  # type: ignore[assignment]
            proposal, spreads, pf = self._tails(name, float(ndtr(-COUNTED[1])), 0)
            margin, points = (
                Events.of(problem, (name,)).margins[name],
                self._points(proposal, size / 2 * self._multiple(name)),
            )
            return [Index(margin=margin, points=points, spreads=spreads, beta=-float(ndtri(pf)), span=SPAN)]
        proposal = proposal_for(problem, names, self.search.evaluator.at(self.x), self.search.rng(0))
        points = self._points(proposal, size * (2 if proposal.parts else 1))
        kinds = {"mean": Moment, "std": partial(Moment, spread=True), "quantile": Quantile}
        return [
            kinds[problem.statistics[key].kind](margin=problem.margins[key], points=points, given=problem.given)  # type: ignore[operator]
            for key in names
        ]

    def _finer(self, name: str, group: Group) -> Group:
        """A target that is near binding gets the search's full sample."""
        (whole, values), size = group[0], _power_of_two(self.search.samples * self._multiple(name))
        assert isinstance(whole, Index) and whole.points is not None
        if len(whole.mass) >= size or abs(whole.read(values) - whole.beta) * hazard(np.array(whole.beta)) > NEAR:
            return group
        points = self._points(whole.points.proposal, size)
        return self._backed([replace(gauge, points=points) for gauge, _ in group])

    def _read(self, gauges: Sequence[Gauge]) -> Group:
        return list(zip(gauges, Panel(self.search.evaluator, gauges).at(self.x), strict=True))

    def _backed(self, gauges: Sequence[Gauge]) -> Group:
        return [(replace(gauge, backing=gauge.support(values)), values) for gauge, values in self._read(gauges)]

    def _tails(self, name: str, share: float, goal: float) -> tuple[Proposal, Array, float]:
        """A proposal for each branch's lowest `share`, or its values under `goal`; the members' units; and about P."""
        problem, members, rng = self.search.problem, self.search.evaluator.at(self.x), self.search.rng(0)
        dimension, parts = len(problem.random), Events.of(problem, (name,)).branches[name]
        spreads = spreads_of(members(normal(rng, dimension, GLANCE)))
        if share >= COMMON:
            return Proposal(), spreads, share
        tails = [lowest(levelled(part, members, spreads), share, dimension, rng, goal) for part in parts]
        probabilities = np.maximum([probability for _, probability in tails], share)
        total = min(float(probabilities.sum()), float(ndtr(-COUNTED[0])))
        if goal == 0 and total >= COMMON:
            return Proposal(), spreads, total
        shares = np.sqrt(probabilities / probabilities.max()) + 1 / (MOST_BRANCHES * len(tails))  # none is left out
        return blend([tail for tail, _ in tails], shares.tolist(), dimension), spreads, total

    def _multiple(self, name: str) -> int:
        return min(len(branches(self.search.problem.margins[name])), MOST_BRANCHES)

    def _points(self, proposal: Proposal, size: float) -> Points:
        count = _power_of_two(size)
        return Points.drawn(proposal, Sobol(self.search.rng(1, count), len(self.search.problem.random)).uniform(count))


def _chance(search: Search, x: Array) -> float:
    """That what is given holds. Where it is never seen to, no design is safe, and the least chance says so."""
    if search.problem.given is None:
        return 1.0
    task = Task(search.evaluator, x, search.seed, search.path, precision=CHANCE_PRECISION)
    return dict(auto(task, [GIVEN]))[GIVEN].pf or float(ndtr(-COUNTED[1]))


def _power_of_two(size: float) -> int:
    """Sobol points are balanced in such numbers."""
    return 1 << int(np.log2(max(size, ROUGH)))
