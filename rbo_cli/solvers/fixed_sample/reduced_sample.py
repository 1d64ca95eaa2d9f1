"""The whole problem as a cheap function of the design: exact at one design, and read off few points at the others."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from rbo_cli.estimators.statistics.appraisal import statistics_in
from rbo_cli.problem.arrays import Array
from rbo_cli.solvers.design_space import Space
from rbo_cli.solvers.fixed_sample.constraints import ConstraintEvaluator, calibrated, first_back_offs
from rbo_cli.solvers.fixed_sample.drawing import Centre, Functionals, drawn_at
from rbo_cli.solvers.fixed_sample.functionals import FunctionalEvaluator, ReliabilityIndex
from rbo_cli.solvers.restricted_space import Tabled
from rbo_cli.solvers.search import Search
from rbo_cli.solvers.trust_region.elastic import local_optimum
from rbo_cli.solvers.trust_region.local_model import hazard

# Points that a tail keeps: in a thorough search, in a rough one, and for screening.
THOROUGH_POINTS, ROUGH_POINTS, SCREENING_POINTS = 16, 8, 2
SLACK_C, FAR_SHARE = -3.0, 1 / 8  # a target under this ln(P / target) keeps this share of them
HOLDS = 1e-9  # a row under this counts as holding
REACHED = 1e-4  # and one under this, where continuous variables were moved up to it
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
    """Its table has the cost, the constraints, and then c of each target's rows.

    A target's points lie where g would have to be 0 to just meet it. At another design other points are the worst, so a
    reduced-sample model errs on the hopeful side: what it accepts needs a second look, and what it rejects does not.
    That fails where the design moves what is given, of which the model knows nothing.
    """

    search: Search
    centre: Centre
    back_offs: Mapping[str, float]
    detail: int
    slack: float = 0.0  # by which c may pass 0

    @classmethod
    def at(cls, search: Search, x: Array, known: Functionals) -> "ReducedSampleModel":
        centre = drawn_at(search.branch(0), x, known, with_targets=True)
        if not search.thorough:
            return cls(search, centre, first_back_offs(search, centre.functionals), ROUGH_POINTS)
        return cls(search, *calibrated(search.branch(1), centre), THOROUGH_POINTS)

    def coarse(self) -> "ReducedSampleModel":
        return replace(self, detail=SCREENING_POINTS)

    def eased(self, share: float, slack: float = 0.0) -> "ReducedSampleModel":
        """One that gives up this share of the search's margin under the limits, and a further `slack` in ln P."""
        back_offs = {key: (1 - share) * back_off for key, back_off in self.back_offs.items()}
        return replace(self, back_offs=back_offs, slack=slack - share * float(np.log1p(-self.search.margin)))

    @cached_property
    def names(self) -> tuple[str, ...]:
        """Of the targets' rows."""
        return tuple(name for name, _ in self.centre.rows)

    @cached_property
    def space(self) -> Space:
        equal = np.concatenate([self._constraints.equal, np.zeros(len(self.names), dtype=bool)])
        return Tabled(self.search.space, equal, self.table)

    @cached_property
    def known_space(self) -> Space:
        """What costs no calls, with the constraints in comparable units."""
        space = self.search.space
        units = _units(space.table(self._probes))
        return Tabled(space, space.equal, lambda designs: space.table(designs) / units[:, None])

    @cached_property
    def sample_evaluator(self) -> FunctionalEvaluator:
        centre, far = self.centre, max(int(FAR_SHARE * self.detail), 1)
        c = self._c(centre.readings(centre.rows)[:, None])[:, 0]
        counts = [*[self.detail] * len(centre.statistics), *np.where(c > SLACK_C, self.detail, far).tolist()]
        pairs = zip(centre.keys, counts, strict=True)
        return FunctionalEvaluator(
            self.search.evaluator, [centre.functionals[key].thinned(centre.values[key], n) for key, n in pairs]
        )

    def table(self, designs: Array) -> Array:
        statistics, indices = np.vsplit(self.sample_evaluator(designs), [len(self.centre.statistics)])
        return np.vstack([self._constraints(designs, statistics) / self._units[:, None], self._c(indices) - self.slack])

    def excess(self, table: Array, tolerance: float = 0.0) -> Array:
        """Of each design, with a tolerance on the equalities; ∞ where something is not a number."""
        return _excess(table, self.space.equal, tolerance)

    def known(self, designs: Array, tolerance: float = 0.0) -> tuple[Array, Array]:
        """The least that each design can cost and violate, as far as is known without a call."""
        problem, table = self.search.problem, self.known_space.table(designs)
        estimated = problem.cost is not None and statistics_in(problem, problem.cost)
        return table[0] - (np.inf if estimated else 0), _excess(table, self.known_space.equal, tolerance)

    def candidates(self, designs: Array) -> list[Candidate]:
        table = self.table(designs)
        costs, c = np.nan_to_num(table[0], nan=np.inf), table[len(table) - len(self.names) :] + self.slack
        return list(map(Candidate, designs.T, costs.tolist(), self.excess(table).tolist(), c.T))

    def optimum(self, x: Array, held: Array) -> Candidate:
        """With the `held` variables as they are in x, and the others at their best."""
        if held.all():
            return self.candidates(x[:, None])[0]
        start, end = self.candidates(np.column_stack([x, local_optimum(self.space, x, ~held)]))
        end = replace(end, excess=0.0) if end.excess < REACHED else end
        return end if end.rank <= start.rank else start  # noise in g can lead the slopes astray

    def distance(self, x: Array) -> float:
        """From the centre: the largest change of ln P, in a `pf` or in a target that is near binding."""
        readings = self.sample_evaluator(np.column_stack([self.centre.x, x]))
        functionals = [self.centre.functionals[key] for key in self.centre.keys]
        matters = np.array([isinstance(functional, ReliabilityIndex) for functional in functionals], dtype=bool)
        count = len(self.centre.statistics)
        matters[count:] = self._c(readings[count:]).max(axis=1) > SLACK_C
        changes = np.abs(readings[matters, 1] - readings[matters, 0]) / np.array([g.unit for g in functionals])[matters]
        return float(np.nan_to_num(changes).max(initial=0))

    @cached_property
    def _constraints(self) -> ConstraintEvaluator:
        return ConstraintEvaluator(self.search.problem, self.centre.functionals, self.back_offs)

    @cached_property
    def _probes(self) -> Array:
        """Designs that show how large the constraints get."""
        return self.search.problem.nearest(np.column_stack([self.centre.x, *self.search.problem.bounds]))

    @cached_property
    def _units(self) -> Array:
        """Of the constraint evaluator's rows.

        The statistics stay as they are at the centre, but for one unit either way.
        """
        centre = self.centre
        units = np.array([centre.functionals[key].unit for key in centre.statistics])
        readings = centre.readings(centre.statistics)[:, None] + np.outer(units, [0, -1 / SIZE, 1 / SIZE])
        return _units(self._constraints(self._probes, readings))

    @cached_property
    def _betas(self) -> Array:
        return -ndtri(self.search.targets_of(self.names))[:, None]

    def _c(self, indices: Array) -> Array:
        return (self._betas - indices) * hazard(self._betas)


def _units(table: Array) -> Array:
    sizes = np.abs(np.nan_to_num(table[1:], posinf=0, neginf=0))
    typical = np.maximum(sizes[:, 0], np.median(sizes, axis=1))
    return np.append(1, SIZE * np.where(typical > 0, typical, 1))


def _excess(table: Array, equal: Array, tolerance: float) -> Array:
    rows = np.where(equal[:, None], np.abs(table[1:]) - tolerance, table[1:]).max(axis=0, initial=0)
    return np.where(np.isfinite(table[0]) & ~np.isnan(rows), np.where(rows > HOLDS, rows, 0), np.inf)
