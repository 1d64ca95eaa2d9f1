"""The pilot: a trust-region descent over the continuous variables, on the rows of a fixed sample.

It leads the paper's methods to the optimum. They then count the targets' failures, while the statistics stay on the
pilot's points. With the levels of its rows set right by large samples, it is also a method of its own.
"""

from collections.abc import Callable, Generator
from dataclasses import dataclass, replace

import numpy as np

from rbo_cli.problem.arrays import Array
from rbo_cli.solvers.design_space import Space
from rbo_cli.solvers.failure_events import periods_of
from rbo_cli.solvers.fixed_sample.conditional import CONDITION_REACH, Conditional
from rbo_cli.solvers.fixed_sample.loop import Reached, Round, in_rounds
from rbo_cli.solvers.fixed_sample.sample import Detail, FixedSample
from rbo_cli.solvers.fixed_sample.sample_average import SampleAverage
from rbo_cli.solvers.fixed_sample.target_rows import claims_of
from rbo_cli.solvers.importance_sampler import SearchSampler
from rbo_cli.solvers.restricted_space import constant_model
from rbo_cli.solvers.search import Outcome, Search, Solver, Trial, Trials
from rbo_cli.solvers.trust_region.local_model import LocalModel
from rbo_cli.solvers.trust_region.loop import Approximation, descend
from rbo_cli.solvers.trust_region.radius import DOUBLING, FIRST_RADIUS


@dataclass(frozen=True, eq=False)
class PilotResult:
    """What the pilot hands to a method."""

    outcome: Outcome  # its model has one row for each target, or for each of its periods
    sample: FixedSample  # on which it ended; the method goes on in its space
    sampler: SearchSampler | None  # for the failure regions that matter there


def pilot(search: Search, x: Array, detail: Detail = "rough") -> Generator[Trial, None, PilotResult]:
    """Yields the trials of rounds of descents, and returns where they ended."""
    descent = _Descent(search, None)
    sample = yield from in_rounds(FixedSample.drawn(search, x, detail), descent)
    outcome, sampler = descent.outcome, None
    if sample.tails and sample.targets:
        c = dict(zip(sample.targets.keys, outcome.model(outcome.x).tolist(), strict=False))
        sampler = SearchSampler.near(search, sample.tails, claims_of(search, c))  # type: ignore[arg-type]
        if outcome.status == "converged":
            outcome = replace(
                outcome, warm=replace(outcome.warm, tails=sample.tails.known, curvature=descent.curvature)
            )
    names = outcome.model.names
    kept = [row for row, name in enumerate(names) if row < len(search.targets) or periods_of(search.problem, name)]
    model = replace(outcome.model, names=tuple(names[row] for row in kept), c=outcome.model.c.rows(np.array(kept, int)))
    return PilotResult(replace(outcome, model=model, multipliers=outcome.multipliers[kept]), sample, sampler)


def pilot_alone(search: Search, x: Array) -> Trials:
    """Yields the pilot's trials, and returns its outcome. Only a thorough search sets its rows right."""
    return (yield from pilot(search, x, "precise" if search.thorough else "rough")).outcome


def with_statistics(solver: Solver, search: Search, x: Array) -> Trials:
    """Runs a solver that sees to the targets itself, in rounds on fixed points for the statistics, if there are any."""
    if not search.problem.statistics:
        return (yield from solver(search, x))
    descent = _Descent(search, solver)
    yield from in_rounds(FixedSample.drawn(search, x, "none"), descent)
    return descent.outcome


class _Descent:
    """One descent for each round. Its `outcome` is the last one's.

    Where the design moves what is given, a conditional probability has a plateau, from which no gradient leads back: a
    member that is far too small fails, whatever load it has carried. So if a round finds that the last one went too
    far, or came no nearer, the design goes halfway back to the last that was feasible, and later rounds take short
    steps.
    """

    outcome: Outcome

    def __init__(self, search: Search, solver: Solver | None) -> None:
        self._solver, self._moving = solver, search.problem.given_moves
        self.curvature = search.warm.curvature
        self._feasible: Array | None = None  # the last centre that its own points passed
        self._converged: Outcome | None = None
        self._reach: Array | float = np.inf  # of one round
        self._over = -np.inf  # how far the last centre was over its targets, in ln P
        self._infeasible = False  # the last round ended so

    def __call__(self, sample: FixedSample) -> Round:
        x, space = sample.x, sample.space
        search = replace(sample.search.branch(sample.number), space=space)
        if self._moving and not np.isfinite(space.values(x)).all():  # what is given cannot hold there
            unknown = constant_model(tuple(search.targets), np.zeros(len(search.targets)), x, space.scale(x))
            stuck = Outcome("infeasible", x, unknown, np.zeros(len(search.targets)), search.warm, sample.search.space)
            self.outcome = self._converged or stuck
            return None if self._feasible is None else self._back(sample)
        space.calibrate(x)
        if self._solver:
            return self._ended(sample, (yield from self._solver(search, x)))

        average = SampleAverage(search, sample.targets, sample.evaluations, self.curvature) if sample.targets else None
        method: Approximation = average or _NoTargets(space)
        serves: Callable[[Array], bool] = lambda _: True  # noqa: E731
        if average and search.events.conditional:
            method = conditional = Conditional(average)
            serves = conditional.serves if self._moving else serves
        if self._moving:
            model = method.model(x, FIRST_RADIUS)[0]
            self.outcome = self._converged or Outcome("stalled", x, model, np.zeros(len(model.names)), search.warm)
            before, over = self._over, model(x).max(initial=-np.inf)
            self._over = over
            if (over > CONDITION_REACH or over >= before > 0) and self._feasible is not None:
                return self._back(sample)
            self._feasible = x if over < 0 and not space.broken(x).any() else self._feasible

        trials = descend(search, method, x, FIRST_RADIUS)
        try:
            while True:
                yield (trial := next(trials))
                if trial.accepted and not (serves(trial.x) and (np.abs(trial.x - x) <= self._reach).all()):
                    return Reached(trial.x, optimum=False)
        except StopIteration as end:
            self.curvature = average.curvature if average else None
            return self._ended(sample, end.value)

    def _back(self, sample: FixedSample) -> Reached:
        assert self._feasible is not None
        self._reach = FIRST_RADIUS * sample.space.scale(sample.x)
        return Reached((sample.x + self._feasible) / 2, optimum=False)

    def _ended(self, sample: FixedSample, outcome: Outcome) -> Reached | None:
        """Keeps a descent's outcome. No further round is due after two that found no feasible design."""
        infeasible = outcome.status == "infeasible"
        if infeasible and self._converged and self._moving and sample.statistics:  # it has lost its way
            self.outcome = self._converged
            return None
        self.outcome = sample.concluded(outcome)
        if infeasible and self._feasible is not None and not sample.statistics:  # on the plateau
            self.outcome = self._converged or self.outcome
            return self._back(sample)
        self._converged = self.outcome if outcome.status == "converged" else self._converged
        twice, self._infeasible = infeasible and self._infeasible, infeasible
        return None if twice and not self._moving else Reached(outcome.x, optimum=True)


class _NoTargets:
    """The Approximation of a search that has only its space to go by."""

    phase, radius_rule = "descent", DOUBLING

    def __init__(self, space: Space) -> None:
        self._space = space

    def model(self, x: Array, radius: float) -> tuple[LocalModel, float]:
        return constant_model((), np.empty(0), x, radius * self._space.scale(x)), radius

    def constraints(self, x: Array) -> Array:
        return np.empty(0)
