"""Draw each functional's points where a design needs them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.special import ndtr, ndtri

from rbo_cli.estimators.sampling.mixtures import Proposal, blend
from rbo_cli.estimators.sampling.points import Sobol
from rbo_cli.estimators.sampling.quantiles import lower_tail
from rbo_cli.estimators.sampling.standardization import spreads_at, standardized
from rbo_cli.estimators.sampling.tails import lowest
from rbo_cli.estimators.simulation.auto import auto
from rbo_cli.estimators.statistics.appraisal import keys_of
from rbo_cli.estimators.statistics.weighted_sample import WeightedSample, proposal_for
from rbo_cli.estimators.task import Task
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.expressions.system_function import branches
from rbo_cli.problem.problem import GIVEN
from rbo_cli.solvers.failure_events import Row
from rbo_cli.solvers.fixed_sample.functionals import (
    COUNTED,
    Functional,
    FunctionalEvaluator,
    Moment,
    Nominal,
    Quantile,
    ReliabilityIndex,
)
from rbo_cli.solvers.search import Search
from rbo_cli.solvers.trust_region.local_model import hazard

Key = str | Row  # a statistic's, or a row
Functionals = Mapping[Key, Functional]
Group = list[tuple[Functional, Array]]  # with their values at one design

ROUGH = 512  # points for each branch of a target that is far from binding
FULL_SAMPLE_C = 1.5  # in ln P: a target this close to its tightened target gets the search's full sample
STATISTIC_SHARE = 0.25  # of that sample serves a statistic: an optimum is flat, so rough figures place it well
LARGEST_MULTIPLE = 8  # that each multiply a sample
PLAIN_TAIL = 0.3  # a tail of at least this share needs no proposal
COUNTED_SPAN = 1.0  # in β, to either side: what a proposal for one failure region can count
CHANCE_PRECISION = 0.01


@dataclass(frozen=True, eq=False)
class Centre:
    """Functionals that serve one design, with their values there."""

    x: Array
    chance: float  # that what is given holds
    statistics: list[str]
    rows: list[Row]
    functionals: Functionals
    values: Mapping[Key, Array]

    @property
    def keys(self) -> list[Key]:
        return [*self.statistics, *self.rows]

    def readings(self, keys: Sequence[Key]) -> Array:
        return np.array([self.functionals[key].read(self.values[key]) + self.functionals[key].offset for key in keys])


def drawn_at(search: Search, x: Array, known: Functionals, with_targets: bool) -> Centre:
    """Functionals for the statistics, and perhaps for the targets. Known ones stay for as long as they serve."""
    problem, functionals, values = search.problem, dict[Key, Functional](), dict[Key, Array]()
    site = Drawing(search, x, known, _chance(search.branch(2), x))
    groups: list[Sequence[Key]] = [keys_of(problem, "nominal"), keys_of(problem, "mean", "std", "quantile")]
    groups += [[key] for key in keys_of(problem, "pf")]
    rows: list[Row] = []
    for name in search.targets if with_targets else ():
        # The whole, and then each branch: it must meet the target alone, and shows a reduced-sample model where the
        # whole turns.
        parts = [search.events.system_functions[name], *search.events.branches[name]]
        groups.append(own := [(name, part) for part in dict.fromkeys(parts)])
        rows += own
    for number, keys in enumerate(groups):
        group = replace(site, search=search.branch(0, number)).functionals(keys) if keys else []
        for key, (functional, found) in zip(keys, group, strict=True):
            functionals[key], values[key] = functional.scaled(found), found
    return Centre(x, site.chance, list(problem.statistics), rows, functionals, values)


@dataclass(frozen=True, eq=False)
class Drawing:
    """Places the functionals of one group, which share their points."""

    search: Search
    x: Array
    known: Functionals
    chance: float

    def functionals(self, keys: Sequence[Key]) -> Group:
        group = self._read([self._aimed(key, self.known[key]) for key in keys if key in self.known])
        if len(group) < len(keys) or not all(functional.serves(values) for functional, values in group):
            group = self._backed([self._aimed(*pair) for pair in zip(keys, self._drawn(keys), strict=True)])
        return self._finer(keys[0][0], group) if isinstance(keys[0], tuple) else group

    def _aimed(self, key: Key, functional: Functional) -> Functional:
        """At its share of all points, which is its share of those where what is given holds, times their chance."""
        functional = replace(functional, chance=self.chance)
        if isinstance(key, tuple) and isinstance(functional, ReliabilityIndex):
            return replace(functional, beta=-float(ndtri(self.chance * self.search.targets[key[0]])))
        if isinstance(key, str) and isinstance(functional, Quantile):
            sign, share = lower_tail(self.search.problem.statistics[key].level or 0)
            return replace(functional, beta=-float(ndtri(self.chance * share)), sign=sign)
        return functional

    def _drawn(self, keys: Sequence[Key]) -> list[Functional]:
        problem, size = self.search.problem, STATISTIC_SHARE * self.search.samples
        if rows := [key for key in keys if isinstance(key, tuple)]:
            name = rows[0][0]
            proposal, spreads, _ = self._tails(name, self.chance * self.search.targets[name], -np.inf)
            points = self._points(proposal, ROUGH * self._multiple(name))
            return [ReliabilityIndex(system=part, points=points, spreads=spreads) for _, part in rows]
        names = [key for key in keys if isinstance(key, str)]
        first = problem.statistics[names[0]]
        if first.kind == "nominal":
            return [Nominal(system=problem.system_functions[key], points=None) for key in names]
        if isinstance(name := first.of, str):  # type: ignore[assignment]
            proposal, spreads, pf = self._tails(name, float(ndtr(-COUNTED[1])), 0)
            system, points = (
                problem.event(name),
                self._points(proposal, size / 2 * self._multiple(name)),
            )
            return [
                ReliabilityIndex(
                    system=system, points=points, spreads=spreads, beta=-float(ndtri(pf)), span=COUNTED_SPAN
                )
            ]
        proposal = proposal_for(problem, names, self.search.evaluator.at(self.x), self.search.rng(0))
        points = self._points(proposal, size * (2 if proposal.parts else 1))
        kinds = {"mean": Moment, "std": partial(Moment, spread=True), "quantile": Quantile}
        return [
            kinds[problem.statistics[key].kind](
                system=problem.system_functions[key], points=points, given=problem.given
            )  # type: ignore[operator]
            for key in names
        ]

    def _finer(self, name: str, group: Group) -> Group:
        """A target that is near binding gets the search's full sample."""
        (whole, values), size = group[0], _power_of_two(self.search.samples * self._multiple(name))
        assert isinstance(whole, ReliabilityIndex) and whole.points is not None
        if (
            len(whole.mass) >= size
            or abs(whole.read(values) - whole.beta) * hazard(np.array(whole.beta)) > FULL_SAMPLE_C
        ):
            return group
        points = self._points(whole.points.proposal, size)
        return self._backed([replace(functional, points=points) for functional, _ in group])

    def _read(self, functionals: Sequence[Functional]) -> Group:
        return list(zip(functionals, FunctionalEvaluator(self.search.evaluator, functionals).at(self.x), strict=True))

    def _backed(self, functionals: Sequence[Functional]) -> Group:
        return [
            (replace(functional, backing=functional.support(values)), values)
            for functional, values in self._read(functionals)
        ]

    def _tails(self, name: str, share: float, goal: float) -> tuple[Proposal, Array, float]:
        """A proposal for each branch's lowest `share`, or its values under `goal`; the spreads; and about P."""
        problem, components, rng = self.search.problem, self.search.evaluator.at(self.x), self.search.rng(0)
        dimension, parts = len(problem.random), branches(problem.event(name))
        spreads = spreads_at(components, dimension, rng)
        if share >= PLAIN_TAIL:
            return Proposal(), spreads, share
        tails = [lowest(standardized(part, components, spreads), share, dimension, rng, goal=goal) for part in parts]
        probabilities = np.maximum([tail.probability for tail in tails], share)
        total = min(float(probabilities.sum()), float(ndtr(-COUNTED[0])))
        if goal == 0 and total >= PLAIN_TAIL:
            return Proposal(), spreads, total
        shares = np.sqrt(probabilities / probabilities.max()) + 1 / (LARGEST_MULTIPLE * len(tails))  # none is left out
        return blend([tail.proposal for tail in tails], shares.tolist(), dimension), spreads, total

    def _multiple(self, name: str) -> int:
        return min(len(branches(self.search.problem.system_functions[name])), LARGEST_MULTIPLE)

    def _points(self, proposal: Proposal, size: float) -> WeightedSample:
        count = _power_of_two(size)
        return WeightedSample.drawn(
            proposal, Sobol(self.search.rng(1, count), len(self.search.problem.random)).uniform(count)
        )


def _chance(search: Search, x: Array) -> float:
    """That what is given holds. Where it is never seen to, no design is safe, and the least chance says so."""
    if search.problem.given is None:
        return 1.0
    task = Task(search.evaluator, x, search.seed, search.path, precision=CHANCE_PRECISION)
    return dict(auto(task, [GIVEN]))[GIVEN].pf or float(ndtr(-COUNTED[1]))


def _power_of_two(size: float) -> int:
    """Sobol points are balanced in such numbers."""
    return 1 << int(np.log2(max(size, ROUGH)))
