"""The whole problem as a cheap function of the design: exact at one design, and read off few points at the others."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from rbo_cli.estimators.appraisal import statistics_in
from rbo_cli.problem.arrays import Array
from rbo_cli.solvers.elastic import local_optimum
from rbo_cli.solvers.gauges import Index, Panel
from rbo_cli.solvers.ledger import Ledger, anchored, first_rooms
from rbo_cli.solvers.model import hazard
from rbo_cli.solvers.placing import Gauges, Placed, placed
from rbo_cli.solvers.search import Search
from rbo_cli.solvers.space import Space
from rbo_cli.solvers.spaces import Tabled

FINE, ROUGH, COARSE = 16, 8, 2  # points that a tail keeps: in a thorough search, in a rough one, and for screening
FAR, FAR_SHARE = -3.0, 1 / 8  # a target under this ln(P / aim) keeps this share of them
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
class Sketch:
    """Its table has the cost, the constraints, and then c of each target's rows.

    A target's points lie where g would have to be 0 to just meet it. At another design other points are the worst,
    so a sketch errs on the hopeful side: what it accepts needs a second look, and what it rejects does not.
    """

    search: Search
    anchor: Placed
    rooms: Mapping[str, float]
    detail: int
    slack: float = 0.0  # by which c may pass 0

    @classmethod
    def at(cls, search: Search, x: Array, known: Gauges) -> "Sketch":
        anchor = placed(search.branch(0), x, known, targets=True)
        if not search.thorough:
            return cls(search, anchor, first_rooms(search, anchor.gauges), ROUGH)
        return cls(search, *anchored(search.branch(1), anchor), FINE)

    def coarse(self) -> "Sketch":
        return replace(self, detail=COARSE)

    def eased(self, share: float, slack: float = 0.0) -> "Sketch":
        """One that gives up this share of the search's margin under the limits, and a further `slack` in ln P."""
        rooms = {key: (1 - share) * room for key, room in self.rooms.items()}
        return replace(self, rooms=rooms, slack=slack - share * float(np.log1p(-self.search.margin)))

    @cached_property
    def names(self) -> tuple[str, ...]:
        """Of the targets' rows."""
        return tuple(name for name, _ in self.anchor.rows)

    @cached_property
    def space(self) -> Space:
        equal = np.concatenate([self._ledger.equal, np.zeros(len(self.names), dtype=bool)])
        return Tabled(self.search.space, equal, self.table)

    @cached_property
    def known_space(self) -> Space:
        """What costs no calls, with the constraints in comparable units."""
        space = self.search.space
        units = _units(space.table(self._probes))
        return Tabled(space, space.equal, lambda designs: space.table(designs) / units[:, None])

    @cached_property
    def panel(self) -> Panel:
        anchor, far = self.anchor, max(int(FAR_SHARE * self.detail), 1)
        c = self._c(anchor.readings(anchor.rows)[:, None])[:, 0]
        counts = [*[self.detail] * len(anchor.statistics), *np.where(c > FAR, self.detail, far).tolist()]
        pairs = zip(anchor.keys, counts, strict=True)
        return Panel(self.search.evaluator, [anchor.gauges[key].thinned(anchor.values[key], n) for key, n in pairs])

    def table(self, designs: Array) -> Array:
        statistics, indices = np.vsplit(self.panel(designs), [len(self.anchor.statistics)])
        return np.vstack([self._ledger(designs, statistics) / self._units[:, None], self._c(indices) - self.slack])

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
        """From the anchor: the largest change of ln P, in a `pf` or in a target that is near binding."""
        readings = self.panel(np.column_stack([self.anchor.x, x]))
        gauges = [self.anchor.gauges[key] for key in self.anchor.keys]
        matters = np.array([isinstance(gauge, Index) for gauge in gauges], dtype=bool)
        count = len(self.anchor.statistics)
        matters[count:] = self._c(readings[count:]).max(axis=1) > FAR
        changes = np.abs(readings[matters, 1] - readings[matters, 0]) / np.array([g.unit for g in gauges])[matters]
        return float(np.nan_to_num(changes).max(initial=0))

    @cached_property
    def _ledger(self) -> Ledger:
        return Ledger(self.search.problem, self.anchor.gauges, self.rooms)

    @cached_property
    def _probes(self) -> Array:
        """Designs that show how large the constraints get."""
        return self.search.problem.nearest(np.column_stack([self.anchor.x, *self.search.problem.bounds]))

    @cached_property
    def _units(self) -> Array:
        """Of the ledger's rows. The statistics stay as they are at the anchor, but for one unit either way."""
        anchor = self.anchor
        units = np.array([anchor.gauges[key].unit for key in anchor.statistics])
        readings = anchor.readings(anchor.statistics)[:, None] + np.outer(units, [0, -1 / SIZE, 1 / SIZE])
        return _units(self._ledger(self._probes, readings))

    @cached_property
    def _betas(self) -> Array:
        return -ndtri(self.anchor.chance * self.search.aim(self.names))[:, None]

    def _c(self, indices: Array) -> Array:
        return (self._betas - indices) * hazard(self._betas)


def _units(table: Array) -> Array:
    sizes = np.abs(np.nan_to_num(table[1:], posinf=0, neginf=0))
    typical = np.maximum(sizes[:, 0], np.median(sizes, axis=1))
    return np.append(1, SIZE * np.where(typical > 0, typical, 1))


def _excess(table: Array, equal: Array, tolerance: float) -> Array:
    rows = np.where(equal[:, None], np.abs(table[1:]) - tolerance, table[1:]).max(axis=0, initial=0)
    return np.where(np.isfinite(table[0]) & ~np.isnan(rows), np.where(rows > HOLDS, rows, 0), np.inf)
