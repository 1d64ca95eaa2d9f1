"""Draw each functional's points where a design needs them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from rbo_cli.estimators.conditional import LEAST_MOVING
from rbo_cli.estimators.sampling.mixtures import Proposal, Sampler, blend
from rbo_cli.estimators.sampling.points import Sobol
from rbo_cli.estimators.sampling.quantiles import lower_tail
from rbo_cli.estimators.sampling.regions import find_regions
from rbo_cli.estimators.sampling.standardization import spreads_at, standardized, standardized_given
from rbo_cli.estimators.simulation.auto import auto
from rbo_cli.estimators.statistics.appraisal import keys_of
from rbo_cli.estimators.statistics.proposal import proposal_for
from rbo_cli.estimators.statistics.weighted_sample import WeightedSample
from rbo_cli.estimators.task import Task
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.expressions.system_function import branches
from rbo_cli.problem.problem import GIVEN
from rbo_cli.problem.statistics import OF_FAILURES, OF_QUANTITIES
from rbo_cli.solvers.failure_events import Row
from rbo_cli.solvers.fixed_sample.functionals import (
    COUNTED,
    Functional,
    FunctionalEvaluator,
    Moment,
    Nominal,
    Quantile,
    ReliabilityIndex,
    Values,
)
from rbo_cli.solvers.search import Search
from rbo_cli.solvers.trust_region.local_model import hazard

Key = str | Row  # a statistic's, or a row
Functionals = Mapping[Key, Functional]
Group = list[tuple[Functional, Values]]  # with their values at one design

ROUGH = 512  # points for each branch of a target that is far from binding
FULL_SAMPLE_C = 1.5  # in ln P: a target this close to its tightened target gets the search's full sample
STATISTIC_SHARE = 0.25  # of that sample serves a statistic: an optimum is flat, so rough figures place it well
LARGEST_MULTIPLE = 8  # that each multiply a sample
PLAIN_TAIL = 0.3  # a tail of at least this share needs no proposal
COUNTED_SPAN = 1.0  # in β, to either side: what a proposal for one failure region can count
MOVING_MULTIPLE = 4  # of a statistic's points, where those that cross a moving condition add noise to its slopes
SAME_REGIONS = 0.1  # of each variable: a move over which a statistic is taken to rest on the same rare regions
CHANCE_PRECISION = 0.01


@dataclass(frozen=True, eq=False)
class Centre:
    """Functionals that serve one design, with their values there."""

    x: Array
    chance: float  # that what is given holds
    statistics: list[str]
    rows: list[Row]
    functionals: Functionals
    values: Mapping[Key, Values]

    @property
    def keys(self) -> list[Key]:
        return [*self.statistics, *self.rows]

    def readings(self, keys: Sequence[Key]) -> Array:
        return np.array([self.functionals[key].read(self.values[key]) + self.functionals[key].offset for key in keys])


def drawn_at(search: Search, x: Array, known: Functionals, with_targets: bool) -> Centre:
    """Functionals for the statistics, and perhaps for the targets. Known ones stay for as long as they serve."""
    problem, functionals, values = search.problem, dict[Key, Functional](), dict[Key, Values]()
    site = Drawing(search, x, known, _chance(search.branch(2), x))
    groups: list[Sequence[Key]] = [keys_of(problem, "nominal"), keys_of(problem, *OF_QUANTITIES)]
    groups += [[key] for key in keys_of(problem, *OF_FAILURES)]
    rows: list[Row] = []
    for name in search.targets if with_targets else ():
        # The whole, and then each branch: it must meet the target alone, and shows where the whole turns.
        parts = [problem.system_functions[name], *branches(problem.system_functions[name])]
        groups.append(own := [(name, part) for part in dict.fromkeys(parts)])
        rows += own
    for number, keys in enumerate(groups):
        group = replace(site, search=search.branch(0, number)).functionals(keys) if keys else []
        for key, (functional, found) in zip(keys, group, strict=True):
            functionals[key], values[key] = functional.scaled(found), found
    return Centre(x, site.chance, list(problem.statistics), rows, functionals, values)


@dataclass(frozen=True, eq=False)
class Drawing:
    """Draws the points of one group of functionals, which share them."""

    search: Search
    x: Array
    known: Functionals
    chance: float

    def functionals(self, keys: Sequence[Key]) -> Group:
        group = self._read([self._aimed(key, self.known[key]) for key in keys if key in self.known])
        if len(group) < len(keys) or not all(functional.serves(values) for functional, values in group):
            group = self._backed([self._aimed(*pair) for pair in zip(keys, self._drawn(keys), strict=True)])
        elif self._has_left(group[0][0]):
            group = self._looked_again(keys, group)
        return self._finer(keys[0][0], group) if isinstance(keys[0], tuple) else group

    def _has_left(self, functional: Functional) -> bool:
        if functional.drawn_for is None:
            return False
        before = np.array([functional.drawn_for[name] for name in self.search.problem.design])
        return bool((np.abs(self.x - before) > SAME_REGIONS * np.abs(before)).any())

    def _looked_again(self, keys: Sequence[Key], old: Group) -> Group:
        """Points cannot show a rare loss that has come to lie where none of them is. If there is none, they stay."""
        new = self._drawn(keys)
        if all(each.points and each.points.is_plain for each in (new[0], old[0][0])):
            return [(replace(functional, drawn_for=new[0].drawn_for), values) for functional, values in old]
        return self._backed([self._aimed(*pair) for pair in zip(keys, new, strict=True)])

    def _aimed(self, key: Key, functional: Functional) -> Functional:
        """A target's points lie in its tail alone, so it is told the chance."""
        if isinstance(key, tuple) and isinstance(functional, ReliabilityIndex):
            return replace(functional, beta=-float(ndtri(self.search.targets[key[0]])), chance=self.chance)
        return replace(functional, least_chance=min(LEAST_MOVING, self.chance / 2) * self.search.problem.given_moves)

    def _drawn(self, keys: Sequence[Key]) -> list[Functional]:
        problem = self.search.problem
        if rows := [key for key in keys if isinstance(key, tuple)]:
            name = rows[0][0]
            proposal, spreads, _ = self._tails(name, self.search.targets[name], -np.inf)
            points = self._points(proposal, ROUGH * self._multiple(name))
            return [
                ReliabilityIndex(system=part, points=points, spreads=spreads, given=problem.given) for _, part in rows
            ]
        names = [key for key in keys if isinstance(key, str)]
        if (kind := problem.statistics[names[0]].kind) == "nominal":
            return [Nominal(system=problem.system_functions[key], points=None) for key in names]
        return [self._of_failure(names[0])] if kind in OF_FAILURES else self._of_quantities(names)

    def _of_failure(self, key: str) -> Functional:
        """Where the design moves the condition, half of the points show its chance."""
        problem, name = self.search.problem, str(self.search.problem.statistics[key].of)
        proposal, spreads, pf = self._tails(name, float(ndtr(-COUNTED[1])), 0)
        size, dimension = STATISTIC_SHARE * self.search.samples * self._multiple(name) / 2, len(problem.random)
        if problem.given_moves:
            given = standardized(problem.event(GIVEN), self.search.evaluator.at(self.x), spreads)
            (held,) = find_regions(
                [given], float(ndtr(-COUNTED[1])), dimension, self.search.rng(2), goal=0, common=PLAIN_TAIL
            )
            proposal, size = blend([proposal, held.proposal], [1, 1], dimension), MOVING_MULTIPLE * size
        return ReliabilityIndex(
            system=problem.system_functions[name],
            points=self._points(proposal, size),
            spreads=spreads,
            given=problem.given,
            chance=None if problem.given_moves else self.chance,
            beta=-float(ndtri(pf)),
            span=COUNTED_SPAN,
            as_probability=problem.statistics[key].kind == "pf",
        )

    def _of_quantities(self, keys: Sequence[str]) -> list[Functional]:
        search, problem = self.search, self.search.problem
        proposal = proposal_for(
            Task(search.evaluator, self.x, search.seed, search.path, suspects=search.suspects), keys
        ).proposal
        focused = not isinstance(proposal, Proposal) or bool(proposal.parts)
        multiple = MOVING_MULTIPLE if problem.given_moves else 1 + focused
        points, found = self._points(proposal, STATISTIC_SHARE * search.samples * multiple), list[Functional]()
        for key in keys:
            statistic, system = problem.statistics[key], problem.system_functions[key]
            if statistic.level is None:
                found.append(Moment(system=system, points=points, given=problem.given, spread=statistic.kind == "std"))
            else:
                sign, share = lower_tail(statistic.level)
                found.append(Quantile(system=system, points=points, given=problem.given, beta=-ndtri(share), sign=sign))
        return [replace(functional, drawn_for=problem.named(self.x)) for functional in found]

    def _finer(self, name: str, group: Group) -> Group:
        """A target that is near binding gets the search's full sample."""
        (whole, values), size = group[0], _power_of_two(self.search.samples * self._multiple(name))
        assert isinstance(whole, ReliabilityIndex) and whole.points is not None
        if len(values.g) >= size or abs(whole.read(values) - whole.beta) * hazard(np.array(whole.beta)) > FULL_SAMPLE_C:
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
        """A proposal for each branch's lowest `share`, or its values under `goal`; the spreads; and about P.

        The share and P are those given the condition.
        """
        problem, components, rng = self.search.problem, self.search.evaluator.at(self.x), self.search.rng(0)
        dimension, parts = len(problem.random), branches(problem.system_functions[name])
        spreads = spreads_at(components, dimension, rng)
        if self.chance * share >= PLAIN_TAIL:
            return Proposal(), spreads, share
        functions = (standardized_given(part, problem.given, components, spreads) for part in parts)
        tails = find_regions(
            [*functions], self.chance * share, dimension, rng, goal=goal, suspects=self.search.suspects
        )
        probabilities = np.maximum([tail.probability / self.chance for tail in tails], share)
        total = min(float(probabilities.sum()), float(ndtr(-COUNTED[0])))
        if goal == 0 and self.chance * total >= PLAIN_TAIL:
            return Proposal(), spreads, total
        shares = np.sqrt(probabilities / probabilities.max()) + 1 / (LARGEST_MULTIPLE * len(tails))  # none is left out
        return blend([tail.proposal for tail in tails], shares.tolist(), dimension), spreads, total

    def _multiple(self, name: str) -> int:
        return min(len(branches(self.search.problem.system_functions[name])), LARGEST_MULTIPLE)

    def _points(self, proposal: Sampler, size: float) -> WeightedSample:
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
