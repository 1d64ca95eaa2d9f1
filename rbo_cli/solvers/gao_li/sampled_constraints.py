"""What SF, DF-TR and DF-TR-R share: the constraint comes from counting the samples that fail."""

from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from rbo_cli.errors import InputError
from rbo_cli.events import Note
from rbo_cli.problem.arrays import Array
from rbo_cli.solvers.fixed_sample.pilot import pilot, pilot_alone, with_statistics
from rbo_cli.solvers.gao_li.full_evaluations import FullEvaluations, remembers
from rbo_cli.solvers.gao_li.history import History
from rbo_cli.solvers.gao_li.reweighted_variables import reasons_to_evaluate
from rbo_cli.solvers.importance_sampler import SearchSampler, find_tails
from rbo_cli.solvers.search import Search, Trials
from rbo_cli.solvers.structure import FEWEST_FAILURES, describe_roles, reach, require_room, too_rare
from rbo_cli.solvers.trust_region.local_model import (
    DISTANT,
    MAY_BIND,
    NEAR,
    SWING,
    Linear,
    LocalModel,
    Quadratic,
    by_row,
)
from rbo_cli.solvers.trust_region.loop import descend
from rbo_cli.solvers.trust_region.radius import RadiusRule

SLACK_ROW = -10.0  # c of a row of which nothing is known but that no sample fails
PRECISE = 0.1  # in c: the largest standard error at which a warm start's samples serve


class SampledConstraints(ABC):
    """An Approximation of c from full evaluations. A subclass says how its model is fitted."""

    phase: str
    verb: str | None  # what the method does where it need not re-evaluate; None if it always does

    @classmethod
    def solve(cls, search: Search, x: Array) -> Trials:
        """Yields the trials of the pilot, unless that is turned off, and then of the method."""
        if not search.pilot:
            return (yield from with_statistics(cls._alone, search, x))
        if search.strata:  # no proposal fits the failure region, so no full evaluation could see it
            return (yield from pilot_alone(search, x))
        guide = yield from pilot(search.branch(0), x)
        x, prior = guide.outcome.x, guide.outcome.model
        if guide.outcome.status == "infeasible" and (prior(x).max() > NEAR or guide.outcome.space):
            return guide.outcome  # sampling will not find a feasible design either
        search = replace(search, space=guide.sample.space)  # so a statistic in the cost stays on the pilot's points
        method = cls(search.branch(1), x, prior, guide.sampler)
        outcome = yield from descend(search, method, x, method.settings.radius)
        return guide.sample.concluded(replace(outcome, warm=replace(guide.outcome.warm, pool=method.evaluations.pool)))

    @classmethod
    def _alone(cls, search: Search, x: Array) -> Trials:
        """Yields the trials of the method with no pilot, and returns its outcome."""
        method = cls(search.branch(1), x, _slack(search, x), None)
        if remembers(search):
            history = History(method)
            outcome = yield from descend(search, history, x, method.settings.radius, history.geometry_step)
        else:
            outcome = yield from descend(search, method, x, method.settings.radius)
        if outcome.status == "infeasible" and not outcome.model.c.gradient.any():
            search.observer(
                Note(f"with no pilot, {cls.phase} has no gradient where all samples fail; try a safe --start")
            )
        return replace(outcome, warm=replace(search.warm, pool=method.evaluations.pool))

    def __init__(self, search: Search, x: Array, prior: LocalModel, focused: SearchSampler | None) -> None:
        """Starts from `prior`, which is c as known before any sample. `focused` draws near the failure regions."""
        self.search, self.settings, self.prior = search, search.problem.settings, prior
        self.radius_rule = RadiusRule(self.settings.shrink, self.settings.grow)
        self.reaches = search.events.design[: len(prior.names)]
        self._guided = np.count_nonzero(prior.c.gradient, axis=1) > 0
        self._latest = Linear(prior(x), prior.c.gradient)  # the last model, which sizes the next region
        self._even: Array | float = np.inf  # the steps within which reweighted samples keep even weights
        self._tails_at = None if focused else x  # while the tails are those of a design far from the boundary
        sampler = SearchSampler.plain(search)
        if search.sampler in ("auto", "importance"):
            sampler = focused or SearchSampler.near(search, find_tails(search, x, search.rng(1, 0)))
        self.evaluations = FullEvaluations(search, self._direct(x), sampler)
        self._visible = self._can_be_seen(sampler)

    @abstractmethod
    def fit(self, x: Array, radius: float) -> tuple[Quadratic, Linear, float]:
        """Returns c about x, its deviations in each group of the sample, and the radius in which they hold."""

    def model(self, x: Array, radius: float) -> tuple[LocalModel, float]:
        """Returns the model about x and its radius. A row in which too few samples fail keeps the prior's model."""
        self._follow_tails(x)
        if not self._covered(x):
            self.evaluations.add(x)
        c, seen = self.evaluations.constraints(x, [x])[0], self.seen(x)
        scale, direct = self.search.space.scale(x), self.evaluations.direct
        if seen.any():
            self._even = np.inf if direct.all() else np.where(direct, np.inf, reach(self.search.problem, x, scale))
            if (self.widths(x, radius) < radius * scale).any():
                radius = min(radius, self.settings.radius)  # so that a contraction tells on a region that is cut
            fitted, noise, radius = self.fit(x, radius)
            widths = self.widths(x, radius)
        else:  # every row is slack, and the step is the trust region's
            fitted, noise = Quadratic.constant(c[0], len(x)), Linear(c[1:], np.zeros((*c[1:].shape, len(x))))
            widths = radius * scale

        gradient = self._shrunk(x, fitted.gradient, noise.gradient, seen)
        surrogate = Quadratic(self._merged(x, c[0]), gradient, by_row(fitted.curvature, seen))
        noise = Linear(noise.value * seen, noise.gradient * seen[:, None])
        # In n variables noise feigns a gain of about √(n − 1) standard errors: a step picks the luckiest direction.
        proof = np.sqrt(len(x) - 1)
        self._latest = Linear(surrogate.value, gradient)
        return LocalModel(self.prior.names, x, widths, surrogate, ball=True, noise=noise, proof=proof), radius

    def constraints(self, x: Array) -> Array:
        """Returns c(x), from one more full evaluation."""
        self.evaluations.add(x)
        return self._merged(x, self.evaluations.constraints(x, [x])[0, 0])

    def seen(self, x: Array) -> Array:
        """Returns a mask of the rows in which enough samples fail at x to be counted."""
        return (self.evaluations.hits(x) >= FEWEST_FAILURES) & self._visible

    def widths(self, x: Array, radius: float) -> Array:
        """Returns the trust region's half-widths, cut to where samples still fail and still have even weights."""
        gradients, scale = np.abs(self._latest.gradient[self._latest.value > DISTANT]), self.search.space.scale(x)
        with np.errstate(divide="ignore"):
            cut = np.minimum(SWING / gradients.max(axis=0, initial=0), max(radius, self.settings.radius) * scale)
        cut /= np.linalg.norm(gradients * cut, axis=1).max(initial=SWING) / SWING
        return np.minimum(cut, self._even) * min(radius / self.settings.radius, 1)

    def _direct(self, x: Array) -> Array:
        """Returns a mask of the variables along which to evaluate anew."""
        if self.verb is None:
            return np.ones(len(x), dtype=bool)
        problem, reasons = self.search.problem, reasons_to_evaluate(self.search, x, self.prior)
        self.search.observer(Note(f"{self.phase} {describe_roles(problem, reasons, self.verb)}"))
        return np.array([name in reasons for name in problem.design])

    def _can_be_seen(self, sampler: SearchSampler) -> Array:
        """Returns a mask of the targets at which enough samples will fail."""
        search, names = self.search, self.prior.names
        unseen = [name for name in too_rare(search.targets, search.samples) if not sampler.is_focused(name)]
        if unseen:
            text = f"too few samples fail for {', '.join(unseen)}; use --sampler importance, or more --samples"
            if not search.pilot and search.sampler in ("mc", "sobol"):
                raise InputError(f"{search.problem.path}: with no pilot, {text}")
            search.observer(Note(text))
        if not search.pilot:
            return np.ones(len(names), dtype=bool)
        return ~np.isin(names, unseen) & search.events.random[: len(names)].any(axis=1)

    def _follow_tails(self, x: Array) -> None:
        """Looks for the tails again at each design of a search with no pilot, until one is near a target."""
        if self._tails_at is None or self._tails_at is x or self.evaluations.sampler.is_plain:
            return
        if MAY_BIND < self._latest.value.max() < -MAY_BIND:
            self._tails_at = None
            return
        search = self.evaluations.search.branch(2)
        sampler = SearchSampler.near(search, find_tails(search, x, search.rng(1, 0)))
        self.evaluations, self._tails_at = FullEvaluations(search, self.evaluations.direct, sampler), x

    def _covered(self, x: Array) -> bool:
        """Returns whether the samples at hand serve at x. A warm start's must be precise, and agree with the pilot."""
        if self.evaluations.count or not self.evaluations.cover(x):
            return self.evaluations.cover(x)
        c, expected = self.evaluations.constraints(x, [x])[0], self.prior(x)
        serve = (np.linalg.norm(c[1:], axis=0) < PRECISE) & (np.abs(c[0] - expected) < NEAR)
        return self.search.pilot and bool(serve[expected > MAY_BIND].all())

    def _shrunk(self, x: Array, gradient: Array, deviations: Array, seen: Array) -> Array:
        """Returns the gradients, drawn towards the pilot's by the share of their distance that is noise (Stein)."""
        expected, scale = self.prior.c.moved(x - self.prior.centre).gradient, self.search.space.scale(x)
        noise = ((deviations * scale) ** 2).sum(axis=(0, 2))
        distance = (((gradient - expected) * scale) ** 2).sum(axis=1)
        share = np.divide(noise, distance, out=np.ones(len(gradient)), where=distance > noise)
        return gradient + np.where(seen, share * self._guided, 1)[:, None] * (expected - gradient)

    def _merged(self, x: Array, c: Array) -> Array:
        """Returns c, with the prior's value where too few samples fail."""
        return np.where(self.seen(x), c, self.prior(x))


def _slack(search: Search, x: Array) -> LocalModel:
    """Returns the prior of a search with no pilot, in which every row is far from binding."""
    require_room(search.problem, len(search.targets))
    c = Quadratic.constant(np.full(len(search.targets), SLACK_ROW), len(x))
    return LocalModel(tuple(search.targets), x, search.space.scale(x), c)
