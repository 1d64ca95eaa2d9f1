"""Where to draw points for means, standard deviations and quantiles: φ, and each rare region that they rest on.

The candidates are a quantile's tail, the rare side of each switch in the file, each rare state of a discrete variable,
and wherever a wide sample finds values far out of the ordinary. A small sample of each then shows what it contributes.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from rbo_cli.estimators.sampling.chains import RAREST, USUAL_BETA, Function, wide_points
from rbo_cli.estimators.sampling.cross_entropy import DEFENSIVE_SHARE, fit_region
from rbo_cli.estimators.sampling.mixtures import EDGE, Proposal, Sampler
from rbo_cli.estimators.sampling.points import FEW_POINTS, TRIAL_POINTS, Sobol
from rbo_cli.estimators.sampling.quantiles import lower_tail
from rbo_cli.estimators.sampling.rare_states import rare_tilts
from rbo_cli.estimators.sampling.regions import COMMON, LEVEL_POINTS, NEGLIGIBLE, Region, find_regions, mixture
from rbo_cli.estimators.sampling.standardization import spreads_of, standardized, standardized_given
from rbo_cli.estimators.sampling.tilting import Tilted
from rbo_cli.estimators.statistics.weighted_sample import centre_of, influence, value_of, where_given
from rbo_cli.estimators.task import Task
from rbo_cli.problem.arrays import ROUND_OFF, TINY, Array
from rbo_cli.problem.expressions.system_function import FEW_BRANCHES, Gate, SystemFunction, combine, rows
from rbo_cli.problem.problem import GIVEN
from rbo_cli.problem.statistics import Statistic

WIDE_POINTS = 2048  # of the wide sample
MOST_STATES_TRIED = 256
OUTLYING, FURTHER = 5.0, 4.0  # spreads from the median at which a value is outlying; and the factor to the next level
MOST_LEVELS, SAME_REGION = 6, 0.7  # levels; one that keeps this share of the last one's points is left out
NEGLIGIBLE_NAN = 1e-6  # a probability of no number that leaves a mean or a standard deviation standing


class Contribution(NamedTuple):
    """A region that a subset run or the plain sample reached, and that carries a part of a statistic."""

    key: str
    value: float  # the quantity's usual one there
    probability: float  # rough, and given what is given


class Coverage(NamedTuple):
    """A proposal, and the regions that a sample from it must not miss."""

    proposal: Sampler
    regions: Sequence[Contribution]


def proposal_for(task: Task, keys: Sequence[str]) -> Coverage:
    """Returns one proposal for all these statistics, within the event that is given."""
    search = _RegionSearch(task, keys)
    parts = [search.body, *search.quantile_tails(), *search.rare_switches(), *search.rare_states()]
    trials = [search.trial(part) for part in parts[1:]]
    for part in search.outlying(trials):
        parts.append(part)
        trials.append(search.trial(part))
    shares = search.shares(parts, [search.ordinary, *trials]) if trials else np.ones(1)
    kept = [part for part, share in zip(parts, shares, strict=True) if share]
    return Coverage(mixture(kept, shares[shares > 0], task.dimension), search.regions)


class _Trial(NamedTuple):
    u: Array
    components: Array


class _RegionSearch:
    """The search for the candidate regions of some statistics, and for the share of the points that each deserves."""

    def __init__(self, task: Task, keys: Sequence[str]) -> None:
        self.task, self.problem, self.keys, self.rng = task, task.problem, keys, task.rng()
        self.body, self.chance = Region(Proposal()), 1.0
        self.regions: list[Contribution] = []
        self.ordinary = self._tried(self.body.proposal.draw(Sobol(self.rng, task.dimension).uniform(TRIAL_POINTS)))
        self.spreads = spreads_of(self.ordinary.components)
        if self.problem.given is not None:
            given = standardized(task.event(GIVEN), task.components, self.spreads)
            (held,) = find_regions([given], RAREST, task.dimension, self.rng, goal=0, common=COMMON)
            self.body, self.chance = Region(held.proposal), max(held.probability, RAREST)
            self.ordinary = self.trial(self.body, TRIAL_POINTS) if held.proposal.parts else self.ordinary

    def trial(self, part: Region, count: int = FEW_POINTS) -> _Trial:
        """Returns a small sample of a region, with the components there."""
        return self._tried(_mixture([part], np.ones(1)).draw(self.rng.uniform(EDGE, 1, (self.task.dimension, count))))

    def quantile_tails(self) -> Iterator[Region]:
        """Yields the tail of each quantile that plain points seldom reach."""
        for key in self.keys:
            sign, share = lower_tail(self.problem.statistics[key].level or 0.5)
            if share < COMMON:
                yield from self._lowest(self.problem.system_functions[key], sign, share, -np.inf)

    def rare_switches(self) -> Iterator[Region]:
        """Yields the region on the rare side of each switch."""
        switches = list(dict.fromkeys(row for key in self.keys for row in self.problem.switches[key]))
        values = self._values(self.ordinary.components, switches)
        negative, positive = (values < 0).sum(axis=1), (values > 0).sum(axis=1)
        signs = np.ones(len(self.spreads))
        signs[switches] = np.where(negative < positive, 1, -1)  # the rare side is then the negative one
        lopsided = np.flatnonzero(np.minimum(negative, positive) < COMMON * (negative + positive))
        rare = [
            place for place in lopsided if self.problem.component_inputs[switches[place]] & self.problem.random.keys()
        ]
        distances = np.abs(np.nan_to_num(values).mean(axis=1)) / self.spreads[switches]
        nearest = [switches[place] for place in sorted(rare, key=lambda place: distances[place])]
        others: list[SystemFunction] = [Gate(True, tuple(nearest[FEW_BRANCHES:]))] if nearest[FEW_BRANCHES:] else []
        for system in nearest[:FEW_BRANCHES] + others:
            yield from self._lowest(system, signs[rows(system)], RAREST, 0)

    def rare_states(self) -> list[Region]:
        """Returns a region for each rare state of a discrete variable."""
        tilts = [tilt for states in self.task.states(self.keys) for tilt in rare_tilts(states, RAREST)]
        return [Region(self.body.proposal, tilts=(tilt,)) for tilt in tilts[:MOST_STATES_TRIED]]

    def outlying(self, trials: Sequence[_Trial]) -> list[Region]:
        """Returns the regions of ever larger deviations from the median, and of NaN, that known points lead to."""
        task, systems = self.task, self.problem.system_functions
        far = [wide_points(task.dimension, USUAL_BETA, WIDE_POINTS, self.rng)]
        leads = _joined([self._tried(np.hstack(far if task.suspects is None else [*far, task.suspects])), *trials])
        moments = sorted({rows(systems[key])[0] for key in self.keys if self.problem.statistics[key].is_average})
        everything = sorted({rows(systems[key])[0] for key in self.keys})

        def lost(components: Array) -> Array:
            held = where_given(self.problem, np.ones(components.shape[1]), components, 0)
            return held * ~np.isfinite(components[everything]).all(axis=0)

        found = list(self._beyond(lost, leads, 0.5))
        for group in [[row] for row in moments] if len(moments) <= FEW_BRANCHES else [moments]:
            deviation = self._deviation(group)
            sizes, level, count = deviation(leads.components), OUTLYING, np.inf
            levels: list[float] = []
            while len(levels) < MOST_LEVELS and (beyond := int((sizes > level).sum())):
                if beyond < SAME_REGION * count:
                    levels, count = [*levels, level], beyond
                level *= FURTHER
            found += [part for level in levels for part in self._beyond(deviation, leads, level)]
        return found

    def shares(self, parts: Sequence[Region], trials: Sequence[_Trial]) -> Array:
        """Returns each part's share of the points: the root of its largest contribution to a statistic.

        With h the mixture of the trials and f the influence, part j contributes Σ |f| (φ / h) (h_j / h) over the
        points, which is one step of expectation maximization towards the best density, |f| φ (Cappé et al.).
        """
        u, components = _joined(trials)
        logs = _mixture(parts, np.array([trial.u.shape[1] for trial in trials])).log_parts(u)
        total = np.logaddexp.reduce(logs, axis=0)
        mass, responsibilities = where_given(self.problem, np.exp(-total), components, 0), np.exp(logs - total)
        mass, largest = mass / max(mass.sum(), TINY), np.zeros(len(parts))
        reached = {place: part.run for place, part in enumerate(parts) if part.at_goal and part.run}
        inside = {place: self.task.components(run.u[:, :FEW_POINTS]) for place, run in reached.items()}
        for key in self.keys:
            statistic, values = self.problem.statistics[key], combine(self.problem.system_functions[key], components)
            size = partial(_size, statistic, centre_of(statistic, values, mass), value_of(statistic, values, mass))
            contributions = responsibilities @ (mass * size(values))
            for place, run in reached.items():
                there = combine(self.problem.system_functions[key], inside[place])
                own = run.probability / self.chance * size(there).mean()
                if own > NEGLIGIBLE * contributions.sum() and np.isfinite(typical := float(np.median(there))):
                    self.regions.append(Contribution(key, typical, run.probability / self.chance))
                contributions[place] = max(contributions[place], own)
            largest = np.maximum(largest, contributions / max(contributions.sum(), TINY))
            matters = responsibilities @ (mass * ~np.isfinite(values)) > NEGLIGIBLE_NAN / 100
            largest = np.maximum(largest, DEFENSIVE_SHARE**2 * matters)
        shares = np.sqrt(largest) * (largest > NEGLIGIBLE)
        shares[0] = max(shares[0], shares[1:].sum() / 2, TINY)  # the body keeps a third, which bounds the weights
        return shares

    def _lowest(self, system: SystemFunction, signs: Array | int, share: float, goal: float) -> Iterator[Region]:
        """Yields the region in which a system function is lowest, with these signs on its components, if found."""
        task, spreads = self.task, self.spreads.copy()
        conditions = [] if self.problem.given is None else rows(self.problem.given)
        if set(conditions) & set(rows(system)) and np.any(np.asarray(signs) < 0):
            return  # one component cannot have both signs; what is given then bounds it anyway
        spreads[rows(system)] *= signs
        g = standardized_given(system, self.problem.given, task.components, spreads)
        share = max(self.chance * share, RAREST)
        (region,) = find_regions([g], share, task.dimension, self.rng, goal=goal, suspects=task.suspects)
        if region.proposal.parts:
            yield region

    def _deviation(self, group: list[int]) -> Function:
        """Returns a function of the components: these quantities' largest distance from their medians, in spreads."""
        usual = [row[np.isfinite(row)] for row in self._values(self.ordinary.components, group)]
        medians = np.array([[np.median(row) if len(row) else 0.0] for row in usual])
        spreads = np.array([spreads_of(row[None]) if len(row) else [1.0] for row in usual])
        if constant := [place for place, row in enumerate(usual) if not np.any(row != medians[place])]:
            # A loss is often 0 but for a rare event.
            spreads[constant] = ROUND_OFF * np.maximum(np.abs(medians[constant]), ROUND_OFF)

        def deviation(components: Array) -> Array:
            with np.errstate(over="ignore"):
                distances = np.abs(self._values(components, group) - medians) / spreads
            return np.nan_to_num(distances, posinf=0).max(axis=0)

        return deviation

    def _beyond(self, size: Function, leads: _Trial, level: float) -> Iterator[Region]:
        """Yields a region in which `size` exceeds a level, if some of the leads lie there."""
        task, inside = self.task, leads.u[:, size(leads.components) > level]
        if inside.size:
            suspects = inside[:, self.rng.permutation(inside.shape[1])[:FEW_POINTS]]

            def g(u: Array) -> Array:
                return level - size(task.components(u))

            if found := fit_region(g, None, 0, USUAL_BETA, task.dimension, LEVEL_POINTS, self.rng, suspects):
                yield Region(found[0])

    def _values(self, components: Array, chosen: list[int]) -> Array:
        """Returns the chosen components, with NaN where what is given did not hold."""
        return where_given(self.problem, components[chosen], components, np.nan)

    def _tried(self, u: Array) -> _Trial:
        return _Trial(u, self.task.components(u))


def _size(statistic: Statistic, centre: float, value: float, values: Array) -> Array:
    """Returns the magnitude of each value's influence on a statistic."""
    return np.abs(np.nan_to_num(influence(statistic, values, centre, value), posinf=0, neginf=0))


def _mixture(parts: Sequence[Region], shares: Array) -> Tilted:
    return Tilted([part.proposal for part in parts], [part.tilts for part in parts], shares / shares.sum())


def _joined(trials: Sequence[_Trial]) -> _Trial:
    return _Trial(np.hstack([trial.u for trial in trials]), np.hstack([trial.components for trial in trials]))
