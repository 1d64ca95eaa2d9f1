"""The sample-average problem about one design: the rows of its statistics and targets, on points that serve it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.special import ndtr

from rbo_cli.estimators.conditional import LEAST_MOVING
from rbo_cli.estimators.simulation.auto import auto
from rbo_cli.estimators.task import Task
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.problem import GIVEN
from rbo_cli.solvers.design_space import NEARBY, Space
from rbo_cli.solvers.fixed_sample.constraints import FINEST_MARGIN, CostAndConstraints, measured
from rbo_cli.solvers.fixed_sample.estimated_space import Estimated
from rbo_cli.solvers.fixed_sample.loop import Reached
from rbo_cli.solvers.fixed_sample.reading import Evaluations, Readings
from rbo_cli.solvers.fixed_sample.rows import COUNTED, Key, Moments, Quantiles, Rows, Targets
from rbo_cli.solvers.fixed_sample.statistic_rows import groups_of, statistic_rows
from rbo_cli.solvers.fixed_sample.target_rows import calibrated_targets, stale_rows, stratified_rows, target_rows
from rbo_cli.solvers.importance_sampler import Tails, find_tails
from rbo_cli.solvers.search import Outcome, Search

# What a sample holds of the targets: nothing, as another method sees to them; a few hundred points for each tail, which
# steer a descent that another method finishes; or those with their levels set right by a large sample.
Detail = Literal["none", "rough", "precise"]


@dataclass(frozen=True, eq=False)
class Group:
    """The rows of some statistics that share their points."""

    blocks: Sequence[Rows]
    drawn_for: Mapping[str, float]  # the design at which their rare regions were last looked for

    @property
    def keys(self) -> list[str]:
        return [str(key) for rows in self.blocks for key in rows.keys]


@dataclass(frozen=True, eq=False)
class FixedSample:
    search: Search
    detail: Detail
    evaluations: Evaluations
    x: Array  # the centre: the design that the points serve
    groups: Sequence[Group] = ()
    targets: Targets | None = None
    tails: Tails | None = None
    chance: float = 1.0  # that what is given holds at the centre
    errors: Mapping[str, float] = field(default_factory=dict)  # half-widths of the statistics that were calibrated
    calibrated_at: Array | None = None  # the design at which large samples last set the rows that may bind
    renewed: bool = True  # False if nothing was drawn or calibrated since the last centre
    number: int = 0  # of the centre, which picks the random streams

    @classmethod
    def drawn(cls, search: Search, x: Array, detail: Detail) -> "FixedSample":
        """Returns the first sample of a search. It keeps what still serves of the search's warm start."""
        return cls(search, detail, Evaluations(search.evaluator), x, search.warm.statistics).redrawn(x)

    def following(self, reached: Reached) -> "FixedSample | None":
        """Returns the sample about the design at which a descent ended, or None if that would be this one again.

        Large samples are worth their calls only near the optimum, which is where the points have first gone on serving.
        """
        sample = self.redrawn(reached.x)
        if not reached.optimum:
            return sample
        if self.calibrated_at is None:
            sample = sample if sample.renewed else sample.calibrated()
        elif sample.renewed or not self._is_nearby(self.calibrated_at, reached.x):
            sample = sample.calibrated()
        return sample if sample.renewed else None

    def redrawn(self, x: Array) -> "FixedSample":
        """Returns the sample with x as its centre, and new points for the rows that the old ones do not serve there."""
        sample = replace(self, x=x, number=self.number + 1, renewed=False)
        if sample._needs_chance:
            sample = replace(sample, chance=sample._measured_chance())
        return sample._with_statistics()._with_targets()

    def calibrated(self) -> "FixedSample":
        """Returns the sample with the rows that may bind set right by large samples at its centre."""
        search, sample = self._branch(3), replace(self, calibrated_at=self.x)
        if search.thorough and (found := measured(search.branch(0), self.x, self.constraints, self.readings)):
            groups = [replace(one, blocks=[self._through(rows, found) for rows in one.blocks]) for one in self.groups]
            errors = {key: half_width for key, (_, half_width) in found.items()}
            sample = replace(sample, groups=groups, errors=errors, renewed=True)
        if self.detail != "precise" or self.targets is None:
            return sample
        if self.tails is None:
            return sample._with_strata() if self.calibrated_at is None else sample
        values = self.evaluations(self.targets, self.x)
        targets = calibrated_targets(search.branch(1), self.x, self.targets, self.tails, values)
        return replace(sample, targets=targets, renewed=sample.renewed or targets is not self.targets)

    @cached_property
    def statistics(self) -> list[Rows]:
        return [rows for group in self.groups for rows in group.blocks]

    @cached_property
    def readings(self) -> Array:
        """The statistics' readings at the centre, in the problem's order."""
        return self._read(self.x)

    @cached_property
    def constraints(self) -> CostAndConstraints:
        """The cost and the constraints as functions of the statistics' readings."""
        units = self._in_order([rows.units(self.evaluations(rows, self.x)) for rows in self.statistics])
        return CostAndConstraints.of(self.search, units, self.errors)

    @cached_property
    def space(self) -> Space:
        """The search's space, with a cost and constraints that hold their statistics."""
        if not self.statistics:
            return self.search.space
        at_many = Readings(self.search.evaluator, self.statistics, list(self.search.problem.statistics))
        return Estimated(self.search.space, self.constraints, self._read, at_many)

    def concluded(self, outcome: Outcome) -> Outcome:
        """Returns the outcome of a descent in this space, with a space that needs no more calls, and a warm start."""
        if not self.statistics:
            return outcome
        space = self.space.near(outcome.x, outcome.model.widths)
        return replace(outcome, space=space, warm=replace(outcome.warm, statistics=self.groups))

    def _with_statistics(self) -> "FixedSample":
        search = self._branch(0)
        keys = [group.keys for group in self.groups] or list(groups_of(search, self.x))
        known: Sequence[Group | None] = self.groups or [None] * len(keys)
        groups = [self._group(search.branch(k), own, old) for k, (own, old) in enumerate(zip(keys, known, strict=True))]
        kept = all(old and old.blocks[0].points is new.blocks[0].points for old, new in zip(known, groups, strict=True))
        return replace(self, groups=groups, renewed=self.renewed or not kept)

    def _group(self, search: Search, keys: Sequence[str], old: Group | None) -> Group:
        """Returns the old group if it serves the centre, and otherwise a new one.

        Points cannot show a rare loss that has come to lie where none of them is. So after a long move the rare regions
        of a mean, a standard deviation or a quantile are looked for again, and plain points stay if there is none.
        """
        here, serves = search.problem.named(self.x), False
        if old:
            old = replace(old, blocks=list(self._under_condition(old.blocks)))
            serves = all(rows.serve(self.evaluations(rows, self.x)).all() for rows in old.blocks)
            drawn_for = np.array([old.drawn_for[name] for name in search.problem.design])
            if serves and (self._is_nearby(drawn_for, self.x) or not isinstance(old.blocks[0], Moments | Quantiles)):
                return old
        blocks = list(self._under_condition(statistic_rows(search, self.x, keys, self.chance)))
        if old and serves and old.blocks[0].points.is_plain and blocks[0].points.is_plain:
            return replace(old, drawn_for=here)
        return Group([rows.backed(self.evaluations(rows, self.x)) for rows in blocks], here)

    def _under_condition(self, blocks: Sequence[Rows]) -> Iterator[Rows]:
        """Yields the rows, with no reading at designs where a moving condition would be implausible."""
        least = min(LEAST_MOVING, self.chance / 2) * self.search.problem.given_moves
        return (replace(rows, least_chance=least) for rows in blocks)

    def _with_targets(self) -> "FixedSample":
        search, old = self._branch(1), self.targets
        if self.detail == "none" or not search.targets:
            return self
        if old is not None and not search.jointly:
            old = replace(old, chance=self.chance)
        stale = None if old is None else stale_rows(search, old, self.evaluations(old, self.x), self.tails)
        if stale is not None and not stale.any():
            return replace(self, targets=old)
        if search.strata and search.jointly:
            return self._with_strata()

        known = _still_known(search, old, self.tails, stale)
        tails = find_tails(search, self.x, search.rng(0), known, self.chance)
        rows = target_rows(search, self.x, tails, self.evaluations)
        values = self.evaluations(rows, self.x)
        if old is None:  # a warm start's tails were found at an optimum, so they serve at this one too
            drawn = np.where(bool(known), np.nan, rows.read(values))
        else:
            drawn = np.where(np.asarray(stale), rows.read(values), old.drawn)
        return replace(self, targets=replace(rows.backed(values), drawn=drawn), tails=tails, renewed=True)

    def _with_strata(self) -> "FixedSample":
        precise = self.calibrated_at is not None and self.search.thorough
        rows = stratified_rows(self._branch(4 + precise), self.x, precise, self.evaluations)
        return replace(self, targets=replace(rows, drawn=rows.read(self.evaluations(rows, self.x))), renewed=True)

    @property
    def _needs_chance(self) -> bool:
        """Whether rows are conditional on what is given, and its chance is not known at the centre."""
        problem = self.search.problem
        conditional = problem.given is not None and bool(problem.statistics or not self.search.jointly)
        return conditional and (self.number == 1 or problem.given_moves)

    def _measured_chance(self) -> float:
        """Returns the chance of what is given. Where it is never seen to hold, the least chance says so."""
        search = self._branch(2)
        task = Task(search.evaluator, self.x, search.seed, search.path, precision=FINEST_MARGIN)
        return dict(auto(task, [GIVEN]))[GIVEN].pf or float(ndtr(-COUNTED[1]))

    def _through(self, rows: Rows, found: Mapping[str, tuple[float, float]]) -> Rows:
        readings = np.array([found[str(key)][0] if key in found else np.nan for key in rows.keys])
        return rows.through(self.evaluations(rows, self.x), readings)

    def _read(self, x: Array) -> Array:
        return self._in_order([rows.read(self.evaluations(rows, x)) for rows in self.statistics])

    def _in_order(self, figures: Sequence[Array]) -> Array:
        """Returns one array in the order of the problem's statistics, from one for each block."""
        found: dict[Key, float] = {}
        for rows, own in zip(self.statistics, figures, strict=True):
            found.update(zip(rows.keys, own.tolist(), strict=True))
        return np.array([found[key] for key in self.search.problem.statistics])

    def _is_nearby(self, before: Array, x: Array) -> bool:
        return bool((np.abs(x - before) <= NEARBY * Space(self.search.problem).scale(x)).all())

    def _branch(self, stream: int) -> Search:
        return self.search.branch(self.number, stream)


def _still_known(search: Search, old: Targets | None, tails: Tails | None, stale: Array | None) -> Mapping:
    """Returns the tails that need no new search, each with its share: a warm start's, or those of rows that serve."""
    if old is None or tails is None or stale is None:
        return search.warm.tails
    lost, wholes = {key for key, flag in zip(old.keys, stale, strict=True) if flag}, search.events.system_functions
    return {row: known for row, known in tails.known.items() if lost.isdisjoint([row, (row[0], wholes[row[0]])])}
