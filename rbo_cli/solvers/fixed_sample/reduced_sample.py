"""The whole problem as a cheap function of the design: exact at one design, and read off few points at the others."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rbo_cli.estimators.statistics.appraisal import statistics_in
from rbo_cli.problem.arrays import TYPED, Array
from rbo_cli.problem.statistics import OF_FAILURES
from rbo_cli.solvers.design_space import SLACK, Space
from rbo_cli.solvers.fixed_sample.constraints import CostAndConstraints
from rbo_cli.solvers.fixed_sample.reading import Readings
from rbo_cli.solvers.fixed_sample.sample import FixedSample
from rbo_cli.solvers.fixed_sample.target_rows import constraint_values
from rbo_cli.solvers.restricted_space import Tabled
from rbo_cli.solvers.search import Search
from rbo_cli.solvers.trust_region.elastic import local_optimum
from rbo_cli.solvers.trust_region.local_model import MAY_BIND

# Points that a tail keeps: in a thorough search, in a rough one, and for screening or if it is far from binding.
THOROUGH_POINTS, ROUGH_POINTS, SCREENING_POINTS = 16, 8, 2
SIZE = 0.1  # of a constraint's typical value counts as much as a factor e in a probability


@dataclass(frozen=True, eq=False)
class Candidate:
    x: Array
    cost: float
    excess: float  # the largest violation, about in ln P; 0 if it is feasible
    c: Array  # of the targets' rows

    @property
    def rank(self) -> tuple[float, float]:
        return self.excess, self.cost


@dataclass(frozen=True, eq=False)
class ReducedSampleModel:
    """A fixed sample, thinned. Its table has the cost, the constraints, and then c of each target's rows.

    A target's points lie where g would have to be 0 to just meet it. At another design other points are the worst, so a
    reduced-sample model errs on the hopeful side: what it accepts needs a second look, and what it rejects does not.
    That fails where the design moves what is given, of which the model knows nothing.
    """

    sample: FixedSample
    constraints: CostAndConstraints
    detail: int
    slack: float = 0.0  # by which c may pass 0

    @classmethod
    def of(cls, sample: FixedSample) -> "ReducedSampleModel":
        """Returns the model about a sample's centre, where large samples make it exact."""
        sample = sample.calibrated()
        return cls(sample, sample.constraints, THOROUGH_POINTS if sample.search.thorough else ROUGH_POINTS)

    @property
    def search(self) -> Search:
        return self.sample.search

    def coarse(self) -> "ReducedSampleModel":
        return replace(self, detail=SCREENING_POINTS)

    def eased(self, share: float, slack: float = 0.0) -> "ReducedSampleModel":
        """Returns a model that gives up this share of the search's margin, and a further `slack` in ln P."""
        constraints = replace(self.constraints, back_offs=(1 - share) * self.constraints.back_offs)
        return replace(self, constraints=constraints, slack=slack - share * float(np.log1p(-self.search.margin)))

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The target of each of the targets' rows."""
        return tuple(key[0] for key in self.sample.targets.keys) if self.sample.targets else ()

    @cached_property
    def space(self) -> Space:
        equal = np.concatenate([self.constraints.equal, np.zeros(len(self.names), dtype=bool)])
        return Tabled(self.search.space, equal, self.table)

    @cached_property
    def known_space(self) -> Space:
        """The part of the problem that costs no calls, with the constraints in comparable units."""
        space = self.search.space
        units = _units(space.table(self._probes))
        return Tabled(space, space.equal, lambda designs: space.table(designs) / units[:, None])

    @cached_property
    def readings(self) -> Readings:
        """Reads the statistics in the problem's order, and then the targets' rows."""
        sample, blocks = self.sample, []
        for rows in sample.statistics:
            blocks += rows.thinned(sample.evaluations(rows, sample.x), np.full(len(rows.keys), self.detail))
        if targets := sample.targets:
            values = sample.evaluations(targets, sample.x)
            near = constraint_values(targets, targets.read(values)) > MAY_BIND
            blocks += targets.thinned(values, np.where(near, self.detail, min(self.detail, SCREENING_POINTS)))
        keys = [*self.search.problem.statistics, *(targets.keys if targets else ())]
        return Readings(self.search.evaluator, blocks, keys)

    def table(self, designs: Array) -> Array:
        statistics, c = self._read(designs)
        return np.vstack([self.constraints(designs, statistics) / self._units[:, None], c - self.slack])

    def excess(self, table: Array, tolerance: float = 0.0) -> Array:
        """Returns each design's largest violation, with a tolerance on equalities, or ∞ where there is no number."""
        return _excess(table, self.space.equal, tolerance)

    def known(self, designs: Array, tolerance: float = 0.0) -> tuple[Array, Array]:
        """Returns the least that each design can cost and violate, as far as is known without a call."""
        problem, table = self.search.problem, self.known_space.table(designs)
        estimated = problem.cost is not None and statistics_in(problem, problem.cost)
        return table[0] - (np.inf if estimated else 0), _excess(table, self.known_space.equal, tolerance)

    def candidates(self, designs: Array) -> list[Candidate]:
        table = self.table(designs)
        costs, c = np.nan_to_num(table[0], nan=np.inf), table[len(table) - len(self.names) :] + self.slack
        return list(map(Candidate, designs.T, costs.tolist(), self.excess(table).tolist(), c.T))

    def optimum(self, x: Array, held: Array) -> Candidate:
        """Returns the candidate with the `held` variables as they are in x, and the others at their best."""
        if held.all():
            return self.candidates(x[:, None])[0]
        start, end = self.candidates(np.column_stack([x, local_optimum(self.space, x, ~held)]))
        end = replace(end, excess=0.0) if end.excess < SLACK else end
        return end if end.rank <= start.rank else start  # noise in g can lead the gradients astray

    def distance(self, x: Array) -> float:
        """Returns the largest change of ln P from the centre, in a `pf` or in a target that is near binding."""
        statistics, c = self._read(np.column_stack([self.sample.x, x]))
        kinds = np.array([each.kind in OF_FAILURES for each in self.search.problem.statistics.values()], dtype=bool)
        rows = np.vstack([statistics[kinds] / self.constraints.units[kinds, None], c[c.max(axis=1) > MAY_BIND]])
        return float(np.nan_to_num(np.abs(np.diff(rows))).max(initial=0))

    def _read(self, designs: Array) -> tuple[Array, Array]:
        """Returns the statistics' readings and the targets' c, with a column for each design."""
        statistics, indices = np.vsplit(self.readings(designs), [len(self.constraints.units)])
        return statistics, constraint_values(self.sample.targets, indices.T).T if self.sample.targets else indices

    @cached_property
    def _probes(self) -> Array:
        """Designs that show how large the constraints get."""
        return self.search.problem.nearest(np.column_stack([self.sample.x, *self.search.problem.bounds]))

    @cached_property
    def _units(self) -> Array:
        """The units of the cost and the constraints.

        The statistics stay as they are at the centre, but for one unit either way.
        """
        readings = self.sample.readings[:, None] + np.outer(self.constraints.units, [0, -1 / SIZE, 1 / SIZE])
        return _units(self.constraints(self._probes, readings))


def _units(table: Array) -> Array:
    sizes = np.abs(np.nan_to_num(table[1:], posinf=0, neginf=0))
    typical = np.maximum(sizes[:, 0], np.median(sizes, axis=1))
    return np.append(1, SIZE * np.where(typical > 0, typical, 1))


def _excess(table: Array, equal: Array, tolerance: float) -> Array:
    rows = np.where(equal[:, None], np.abs(table[1:]) - tolerance, table[1:]).max(axis=0, initial=0)
    return np.where(np.isfinite(table[0]) & ~np.isnan(rows), np.where(rows > TYPED, rows, 0), np.inf)
