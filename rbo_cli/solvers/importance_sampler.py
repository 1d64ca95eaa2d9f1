"""Where a search draws its points: plainly, or near the lowest share θ of each branch's g."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from math import ceil

import numpy as np
from scipy.special import ndtri

from rbo_cli.estimators.sampling.chains import RAREST, Function, subset_run, unsafe_nan
from rbo_cli.estimators.sampling.mixtures import WIDE, Gaussian, Proposal, blend
from rbo_cli.estimators.sampling.points import Sobol, normal
from rbo_cli.estimators.sampling.regions import COMMON, LEVEL_POINTS, find_regions
from rbo_cli.estimators.sampling.reweighting import GROUPS, Sample
from rbo_cli.estimators.sampling.standardization import SPREAD_POINTS, alike, spreads_at, standardized_given
from rbo_cli.estimators.sampling.subspace import Subspace
from rbo_cli.estimators.sampling.tangents import steepest
from rbo_cli.estimators.task import Task
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.expressions.system_function import FEW_BRANCHES, Gate, SystemFunction, combine
from rbo_cli.problem.problem import GIVEN
from rbo_cli.solvers.failure_events import Row
from rbo_cli.solvers.search import Search

PLAIN_TAIL = 0.3  # over this they never are, even with `--sampler importance`
STRETCH = 1.6  # the largest factor in β by which a tail that is known for another target is moved
LIKELIEST = 0.99  # the largest probability of a condition at which a sample still shows its quantile

Known = Mapping[Row, tuple[Proposal, float]]  # proposals for the lowest share θ of some branches' g, each with its θ


@dataclass(frozen=True, eq=False)
class Standardization:
    """Puts each component in units of its own scatter, so that in a system no component's units hide another."""

    spreads: Array
    switches: Array | None = None  # components that read only discrete variables: their sign is all that they say

    def __call__(self, components: Array) -> Array:
        if self.switches is None and (self.spreads == 1).all():
            return components
        standardized = (components.T / self.spreads).T
        if self.switches is not None:
            standardized[self.switches] = np.where(standardized[self.switches] >= 0, np.inf, -np.inf)
        return standardized


@dataclass(frozen=True, eq=False)
class Tails:
    """What is known at one design about where each branch's g is lowest."""

    standardization: Standardization
    shares: Mapping[str, float]  # of the probability that each event's tails hold: θ, times the condition's
    proposals: Mapping[Row, Proposal]  # in the event's subspace; branches that are alike have the same one
    chance: float  # that what is given holds

    @property
    def known(self) -> Known:
        """The tails as a later search can start from them."""
        return {row: (proposal, self.shares[row[0]]) for row, proposal in self.proposals.items()}

    @property
    def is_plain(self) -> bool:
        """Whether the same points and units would be chosen at any design."""
        plain = not any(proposal.parts for proposal in self.proposals.values())
        return plain and bool((self.standardization.spreads == 1).all()) and min(self.shares.values()) >= COMMON

    def distinct(self, names: Sequence[str]) -> set[Proposal]:
        return {proposal for (name, _), proposal in self.proposals.items() if name in names}


@dataclass(frozen=True, eq=False)
class SearchSampler:
    search: Search
    proposals: Sequence[Proposal]  # for each of the events' subspaces

    @classmethod
    def plain(cls, search: Search) -> "SearchSampler":
        return cls(search, [Proposal() for _ in search.events.subspaces])

    @classmethod
    def near(cls, search: Search, tails: Tails, weights: Mapping[Row, float] | None = None) -> "SearchSampler":
        """Returns a sampler that shares its points among the tails by their branches' greatest weights, or equally."""
        proposals = []
        for subspace, names in search.events.subspaces:
            shares: dict[Proposal, float] = {}
            for row, weight in (weights or dict.fromkeys(tails.proposals, 1.0)).items():
                if row[0] in names:
                    shares[tails.proposals[row]] = max(weight, shares.get(tails.proposals[row], 0))
            proposals.append(blend(list(shares), list(shares.values()), subspace.dimension))
        return cls(search, proposals)

    @property
    def is_plain(self) -> bool:
        return not any(proposal.parts for proposal in self.proposals)

    def is_focused(self, name: str) -> bool:
        pairs = zip(self.search.events.subspaces, self.proposals, strict=True)
        return any(name in names and proposal.parts for (_, names), proposal in pairs)

    def draw(self, rng: np.random.Generator, counts: Sequence[int]) -> Sample:
        """Returns so many points in each subspace."""
        events, u, mass = self.search.events, [], []
        for (subspace, _), proposal, count in zip(events.subspaces, self.proposals, counts, strict=True):
            v = self._points(rng, proposal, subspace.dimension, count)
            u.append(subspace.expand(v))
            mass.append(np.exp(proposal.log_weight(v)) / count)
        serves = np.array([[name in names for _, names in events.subspaces] for name in events.system_functions])
        group = np.hstack([np.arange(count) * GROUPS // count for count in counts])
        return Sample(np.hstack(u), np.hstack(mass), np.repeat(serves, counts, axis=1), group)

    def _points(self, rng: np.random.Generator, proposal: Proposal, dimension: int, count: int) -> Array:
        if self.search.sampler != "mc":
            return proposal.draw(Sobol(rng, dimension).uniform(count))
        if proposal.parts:
            return proposal.draw(rng.uniform(np.finfo(float).eps, 1, (dimension, count)))
        return normal(rng, dimension, count)


def find_tails(
    search: Search, x: Array, rng: np.random.Generator, known: Known | None = None, chance: float = 1
) -> Tails:
    """Returns a proposal for each branch's tail. One that is `known` for a like share is moved, and not sought again.

    `chance` is that of what is given. Where the condition is an event of its own, it is found here instead.
    """
    events, components, given = search.events, search.evaluator.at(x), search.problem.given
    standardization = standardization_of(search, components, rng)

    def g_of(system: SystemFunction, subspace: Subspace) -> Function:
        if given is not None and not search.jointly:
            return standardized_given(system, given, lambda v: components(subspace.expand(v)), standardization.spreads)
        return unsafe_nan(lambda v: combine(system, standardization(components(subspace.expand(v)))))

    if events.conditional:
        own = Subspace.of(events.random[-1])
        run = subset_run(
            g_of(events.system_functions[GIVEN], own), normal(rng, own.dimension, LEVEL_POINTS), rng, floor=RAREST
        )
        chance = float(np.clip(run.probability, RAREST, LIKELIEST))
    shares = {name: chance * search.targets.get(name, 1) for name in events.system_functions}

    proposals: dict[Row, Proposal] = {}
    for subspace, names in events.subspaces:
        for name in (lasting := [name for name in names if name in search.problem.histories]):
            proposals |= _tails_over_time(search.branch(int(rng.integers(1 << 30))), x, name, shares[name], subspace)
        rows = [(name, branch) for name in names if name not in lasting for branch in events.branches[name]]
        families = [[row] for row in rows]
        if len(rows) > FEW_BRANCHES:
            preview = standardization(components(subspace.expand(normal(rng, subspace.dimension, SPREAD_POINTS))))
            families = _families(rows, shares, preview)
        # Beside a rare event's points, a common one would be left with few plain ones.
        focused = search.sampler == "importance" or min(shares[name] for name in names) < COMMON
        firsts = [family[0] for family in families]
        by_rays = len(families) > search.tail_runs and (given is None or search.jointly)
        rays = _rays(firsts, subspace, components, standardization) if by_rays else {}
        for family, (name, branch) in zip(families, firsts, strict=True):
            kept = _moved(known[name, branch], shares[name]) if known and known.keys() >= {*family} else None
            if not focused or shares[name] >= PLAIN_TAIL:
                tail = Proposal()
            elif (name, branch) in rays:
                tail = Proposal((Gaussian.round(-ndtri(shares[name]) * rays[name, branch]),), (1.0,))
            else:
                g, suspects = g_of(branch, subspace), _suspects(search, subspace, name)
                tail = kept or find_regions([g], shares[name], subspace.dimension, rng, suspects=suspects)[0].proposal
            proposals |= dict.fromkeys(family, tail)
    return Tails(standardization, shares, proposals, chance)


def _tails_over_time(search: Search, x: Array, name: str, share: float, subspace: Subspace) -> dict[Row, Proposal]:
    """Returns a tail for each period of a limit state over time, or for each run of like steps in a whole life."""
    from rbo_cli.estimators.life.steps import step_regions  # other problems do not wait for it

    task, per = (
        Task(search.evaluator, x, search.seed, search.path, suspects=search.suspects),
        search.problem.histories[name].per,
    )
    branches, reads = search.events.branches[name], search.events.random[search.events.rows_of([name])[0]]
    count = len(search.problem.histories[name].steps)
    steps = step_regions(task, name, share / np.sqrt(per or count), -np.inf)  # between like and independent steps
    length, tails = per or ceil(count / FEW_BRANCHES), []
    for first in range(0, count, length):
        regions = [region.proposal for step in steps[first : first + length] for region in step if region.probability]
        means = [part.mean for proposal in regions for part in proposal.parts]
        weights = np.array([weight for proposal in regions for weight in proposal.shares])
        parts = subspace.restrict(np.column_stack(means), reads).T if means else ()
        own = Proposal(tuple(map(Gaussian.round, parts)), tuple(weights / weights.sum()))
        tails.append(blend([own, Proposal()], [1 - WIDE, WIDE], subspace.dimension))
    return {(name, branch): tails[place * len(tails) // len(branches)] for place, branch in enumerate(branches)}


def _suspects(search: Search, subspace: Subspace, name: str) -> Array | None:
    reads = search.events.random[search.events.rows_of([name])[0]]
    return None if search.suspects is None else subspace.restrict(search.suspects, reads)


def standardization_of(search: Search, components: Function, rng: np.random.Generator) -> Standardization:
    problem = search.problem
    if problem.given is None and not any(
        isinstance(system, Gate) for system in search.events.system_functions.values()
    ):
        return Standardization(np.ones(len(problem.components)))
    switches = np.array([bool(read) and read <= problem.joints.discrete for read in problem.component_inputs])
    return Standardization(spreads_at(components, len(problem.random), rng), switches)


def _families(rows: Sequence[Row], shares: Mapping[str, float], components: Array) -> list[list[Row]]:
    """Returns groups of branches whose g move together, and whose tails hold the same share."""
    g = np.array([combine(branch, components) for _, branch in rows])
    families: dict[tuple[int, float], list[Row]] = {}
    for number, group in enumerate(alike(g)):
        for index in group:
            families.setdefault((number, shares[rows[index][0]]), []).append(rows[index])
    return list(families.values())


def _rays(
    rows: Sequence[Row], subspace: Subspace, components: Function, standardization: Standardization
) -> dict[Row, Array]:
    """Returns the direction in which each branch falls fastest, if it has a gradient. 2 d calls serve them all."""

    def g(v: Array) -> Array:
        standardized = standardization(components(subspace.expand(v)))
        return np.array([combine(branch, standardized) for _, branch in rows])

    return {row: ray for row, ray in zip(rows, steepest(g, subspace.dimension), strict=True) if ray.any()}


def _moved(known: tuple[Proposal, float], share: float) -> Proposal | None:
    """Returns a tail for another share, moved along its radius; None if that is too far."""
    if not known[0].parts:
        return None
    proposal, stretch = known[0], ndtri(share) / ndtri(known[1])
    if not 1 / STRETCH < stretch < STRETCH:
        return None
    return replace(proposal, parts=tuple(replace(part, mean=stretch * part.mean) for part in proposal.parts))
