"""Search where the cost or a constraint holds statistics: any solver, on a space of sample functionals."""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rbo_cli.estimators.differences import STILL, Stencil
from rbo_cli.problem.arrays import Array
from rbo_cli.solvers.design_space import Space
from rbo_cli.solvers.fixed_sample.constraints import ConstraintEvaluator, calibrated, first_back_offs
from rbo_cli.solvers.fixed_sample.drawing import Functionals, drawn_at
from rbo_cli.solvers.fixed_sample.functionals import FunctionalEvaluator
from rbo_cli.solvers.restricted_space import Tabled, constant_model, without_rows
from rbo_cli.solvers.search import Outcome, Search, Solver, Trials
from rbo_cli.solvers.trust_region.local_model import LocalModel, Quadratic, secant_update
from rbo_cli.solvers.trust_region.loop import descend
from rbo_cli.solvers.trust_region.radius import DOUBLING

MOST_ROUNDS = 8
FIRST_RADIUS, LATER_RADIUS = 0.1, 0.03
SCALE_STEP, REGION_STEP = 0.01, 0.1  # of the differences: shares of the design's scale, and of the trust region
REMEASURE = 5  # times the step that a shrunken region asks for, from which the slopes are measured again
BACK_OFF_USED = 0.25  # of a constraint's back-off, by which the last step may miss it
WORTH_A_STEP = 1e-3  # of what one unit of each statistic costs
FAINTEST = 1e-5  # of the cost's change across the design's scale: fixed points leave a ripple of about this
CENTRE_HOLDS = 0.05  # of the design's scale: how far a large sample's correction carries


class LastFit(NamedTuple):
    x: Array
    step: Array
    readings: Quadratic
    space: Space


class QuadraticSpace(Tabled):
    """With a quadratic about one design in place of each reading."""

    def __init__(self, within: Space, constraints: ConstraintEvaluator, centre: Array, readings: Quadratic) -> None:
        super().__init__(
            within, constraints.equal, lambda designs: constraints(designs, _at_each(readings, designs.T - centre))
        )
        units = np.diag([functional.unit for functional in constraints.functionals])
        costs = constraints(np.tile(centre[:, None], len(units)), readings.value[:, None] + units)[0]
        self._at_stake = float(np.nansum(np.abs(costs - self.cost(centre))))

    def least_gain(self, x: Array) -> float:
        return max(WORTH_A_STEP * self._at_stake, FAINTEST * float(np.abs(self.slopes(x)[0]) @ self.scale(x)))


class Estimated(Tabled):
    """Its values cost calls. Near a design it has a quasi-Newton model of each reading, whose values cost none."""

    def __init__(self, within: Space, constraints: ConstraintEvaluator, sample_evaluator: FunctionalEvaluator) -> None:
        super().__init__(within, constraints.equal, lambda designs: constraints(designs, self._read(designs)))
        self.constraints, self.sample_evaluator = constraints, sample_evaluator
        self._at = lru_cache(maxsize=8)(lambda key: sample_evaluator(np.frombuffer(key)[:, None]))
        self._fitted: LastFit | None = None

    def near(self, x: Array, widths: Array) -> Space:
        scale, old = self.scale(x), self._fitted
        step = np.minimum(SCALE_STEP * scale, REGION_STEP * widths)
        if old is None or (old.x != x).any() or (old.step > REMEASURE * step).any():
            readings = self._fit(x, step)
            local = QuadraticSpace(self, self.constraints, x, readings)
            self._fitted = old = LastFit(x, step, readings, local)
        return old.space

    def broken(self, x: Array) -> Array:
        _, back_off = self.constraints.parts(x[:, None], self._read(x[:, None]))
        local = self._fitted.space if self._fitted else self.near(x, self.scale(x))
        exact = back_off[:, 0] == 0
        return np.where(exact, local.broken(x), ~(self.excess(x) <= BACK_OFF_USED * back_off[:, 0]))

    def _read(self, designs: Array) -> Array:
        return self._at(designs[:, 0].tobytes()) if designs.shape[1] == 1 else self.sample_evaluator(designs)

    def _fit(self, x: Array, step: Array) -> Quadratic:
        """Central differences, which also give the first curvature along each axis."""
        value, free, old = self._read(x[:, None])[:, 0], step > 0, self._fitted
        stencil = Stencil.central(x, step, self.bounds, np.where(free, np.cumsum(free) - 1, STILL))
        values = self.sample_evaluator(stencil.points)
        slope = np.nan_to_num(stencil.slopes(values))
        if old is None:
            curvature = stencil.curvatures(values, value)[:, :, None] * np.eye(len(x))
        elif (np.abs(x - old.x) > step).any():
            scale = np.where(step > 0, self.scale(x), 1)
            curvature = secant_update(old.readings.curvature, x - old.x, slope - old.readings.slope, scale)
        else:
            curvature = old.readings.curvature
        return Quadratic(value, slope, curvature)


def _at_each(readings: Quadratic, steps: Array) -> Array:
    """(rows, steps), for steps that are rows."""
    bends = ((readings.curvature @ steps.T) * steps.T).sum(axis=1)
    return readings.value[:, None] + readings.slope @ steps.T + bends / 2


class NoTargets:
    """The Approximation of a search that has only its space to go by."""

    phase, radius_rule = "descent", DOUBLING

    def __init__(self, space: Space) -> None:
        self.space = space

    def model(self, x: Array, radius: float) -> tuple[LocalModel, float]:
        return without_rows(x, radius * self.space.scale(x)), radius

    def constraints(self, x: Array) -> Array:
        return np.empty(0)


def towards_any_targets(solver: Solver, search: Search, x: Array) -> Trials:
    return solver(search, x) if search.targets else descend(search, NoTargets(search.space), x, FIRST_RADIUS)


def with_statistics(solver: Solver, search: Search, x: Array) -> Trials:
    """Rounds of: draw samples at the design, then search on them, until they still serve where a search ends."""
    problem = search.problem
    if not problem.statistics:
        return (yield from solver(search, x))
    functionals = drawn_at(search.branch(0, 0), x, search.warm.functionals, with_targets=False).functionals
    back_offs, centre, warm = first_back_offs(search, functionals), None, search.warm
    earlier: Outcome | None = None
    for round_ in range(1, MOST_ROUNDS + 1):
        sample_evaluator = FunctionalEvaluator(search.evaluator, [functionals[key] for key in problem.statistics])
        space = Estimated(search.space, ConstraintEvaluator(problem, functionals, back_offs), sample_evaluator)
        if problem.given_moves and not np.isfinite(space.values(x)).all():  # what is given cannot hold there
            unknown = constant_model(tuple(search.targets), np.zeros(len(search.targets)), x, space.scale(x))
            return Outcome("infeasible", x, unknown, np.zeros(len(search.targets)), search.warm, search.space)
        space.calibrate(x)
        outcome = yield from solver(replace(search.branch(1, round_), space=space, warm=warm), x)
        if outcome.status == "infeasible" and earlier:  # it has lost its way, since the round before found a design
            return earlier
        x, warm = outcome.x, outcome.warm
        here = drawn_at(search.branch(0, round_), x, functionals, with_targets=False)
        served = all(here.functionals[key].points is functionals[key].points for key in functionals)
        if served and centre is not None and (np.abs(x - centre) <= CENTRE_HOLDS * space.scale(x)).all():
            break
        if outcome.status == "converged" and problem.given_moves:
            earlier = _with_functionals(search, outcome, space, functionals)
        corrected, back_offs = here, first_back_offs(search, here.functionals)
        if search.thorough:
            corrected, back_offs = calibrated(search.branch(2, round_), here)
        functionals, centre = corrected.functionals, x
        if served and functionals == here.functionals:
            break
    return _with_functionals(search, outcome, space, functionals)


def _with_functionals(search: Search, outcome: Outcome, space: Estimated, functionals: Functionals) -> Outcome:
    warm = replace(outcome.warm, functionals={**search.warm.functionals, **functionals})
    return replace(outcome, space=space.near(outcome.x, outcome.model.widths), warm=warm)
