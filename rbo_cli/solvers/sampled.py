"""What SF, DF-TR and DF-TR-R share: after the pilot, the constraint comes from sampled failure probabilities."""

from abc import ABC, abstractmethod
from dataclasses import replace
from itertools import compress

import numpy as np

from rbo_cli.estimators.proposal import Proposal
from rbo_cli.events import Note
from rbo_cli.problem.arrays import Array
from rbo_cli.solvers.driver import descend
from rbo_cli.solvers.evaluations import Evaluations
from rbo_cli.solvers.model import Model, Quadratic
from rbo_cli.solvers.pilot import Guide, pilot
from rbo_cli.solvers.search import Search, Trials
from rbo_cli.solvers.structure import barriers, describe_roles, reach
from rbo_cli.solvers.subproblem import settle

FEWEST = 15  # failing samples; with fewer, a row keeps the pilot's model
SWING = 1.5  # the most that c may change across a trust region: samples say little beyond that
FAINT = 0.16  # a change of c per standard deviation under which reweighting sees only noise


class Sampled(ABC):
    """An Approximation. A subclass says how a model is fitted."""

    phase: str
    verb: str | None  # what the method does where it need not re-evaluate; None if it always does

    def __init__(self, search: Search, guide: Guide) -> None:
        self.search, self.settings, self.guide = search, search.problem.settings, guide.outcome.model
        self.shrink, self.grow = self.settings.shrink, self.settings.grow
        self._slope = self.guide.c.slope  # the pilot's, unless g is flat and gave it none
        proposal = guide.proposal if search.sampler in ("auto", "importance") else Proposal()
        self.evaluations = Evaluations(search, self._direct(guide.outcome.x), proposal)
        self._visible = (search.aim(self.guide.names) * search.samples >= 2 * FEWEST) | bool(proposal.parts)
        if unseen := ", ".join(np.array(self.guide.names)[~self._visible]):
            search.observer(Note(f"too few samples fail for {unseen}; use --sampler importance, or more --samples"))
        self._visible &= [bool(search.problem.inputs(name) & set(search.problem.random)) for name in search.aims]

    @classmethod
    def solve(cls, search: Search, x: Array) -> Trials:
        guide = yield from pilot(search.branch(0), x)
        if guide.outcome.status == "infeasible" and guide.outcome.model(guide.outcome.x).max() > 0.5:
            return guide.outcome
        method = cls(search.branch(1), guide)
        outcome = yield from descend(search, method, guide.outcome.x, method.settings.radius)
        outcome = replace(outcome, warm=replace(guide.outcome.warm, pool=method.evaluations.pool))
        step = settle(search.space, outcome.model)  # what the last evaluation showed, put to use
        return replace(outcome, x=step.x) if outcome.status == "converged" and step.feasible else outcome

    @abstractmethod
    def fit(self, x: Array, radius: float) -> tuple[Quadratic, float]:
        """c about x and then its deviations, as `Evaluations` gives them; and the radius in which that holds."""

    def model(self, x: Array, radius: float) -> tuple[Model, float]:
        if not self._covered(x):
            self.evaluations.add(x)
        fitted, radius = self.fit(x, radius)
        seen, guided = self.seen(x), np.linalg.norm(self.guide.c.slope, axis=1) > 0
        fitted = Quadratic(fitted.value, fitted.slope * seen[:, None], fitted.curvature * seen[:, None, None])
        slope = np.where(seen[:, None], fitted.slope[0], self.guide.c.moved(x - self.guide.centre).slope)
        c = Quadratic(self._merged(x, fitted.value[0]), slope, fitted.curvature[0])
        noise = Quadratic(fitted.value[1:] * seen, fitted.slope[1:], fitted.curvature[1:])
        # In n variables noise feigns a gain of about √(n − 1) standard errors, since a step picks the luckiest
        # direction. To overrule a pilot that had slopes to go by, a gain must stand well clear of that.
        proof = np.sqrt(len(x) - 1) + (2 if guided[seen].all() else 0)
        model = Model(self.guide.names, x, self.widths(x, radius), c, ball=True, noise=noise, proof=proof)
        self._slope = np.where(guided[:, None], self._slope, slope)
        return model, radius

    def constraints(self, x: Array) -> Array:
        self.evaluations.add(x)
        return self._merged(x, self.evaluations.constraints(x, [x])[0, 0])

    def seen(self, x: Array) -> Array:
        return (self.evaluations.hits(x) >= FEWEST) & self._visible

    def widths(self, x: Array, radius: float) -> Array:
        """The radius, cut to where samples still fail and, when reweighting, still have even weights."""
        slopes, grown = np.abs(self._slope[self.guide(x) > -5]), radius / self.settings.radius
        space, even = self.search.space, reach(self.search.problem, x, self.search.space.scale(x))
        widths = self.settings.radius * space.scale(x)
        if not self.guide.c.slope.any():  # a small size may still need a long step before any sample feels it
            widths = np.maximum(widths, np.minimum(self.settings.radius * (space.upper - space.lower), even))
        widths = np.minimum(widths, SWING / slopes.max(axis=0, initial=1e-100))
        widths /= np.linalg.norm(slopes * widths, axis=1).max(initial=SWING) / SWING
        return np.minimum(widths * min(grown, 2), np.where(self.evaluations.direct, np.inf, even) * min(grown, 1))

    def _direct(self, x: Array) -> Array:
        """The variables along which to re-evaluate: where reweighting is invalid, or would see nothing."""
        problem, scale = self.search.problem, self.search.space.scale(x)
        if self.verb is None:
            return np.ones(len(x), dtype=bool)
        reasons = barriers(problem)
        barred, steps = (
            np.array([name in reasons for name in problem.design]),
            np.minimum(reach(problem, x, scale), scale),
        )
        for slope in np.abs(self._slope[self.guide(x) > -1]):
            if not slope.any():  # g is flat, so the samples must find the way alone, and need room to see it
                faint = steps < self.settings.radius * scale / 4
            else:
                blind = np.linalg.norm(slope * steps) < FAINT and not slope[barred].any()
                faint = blind & (slope * scale > 0.1 * (slope * scale).max())
            reasons = dict.fromkeys(compress(problem.design, faint), "too little scatter to reweight") | reasons
        self.search.observer(Note(f"{self.phase} {describe_roles(problem, reasons, self.verb)}"))
        return np.array([name in reasons for name in problem.design])

    def _covered(self, x: Array) -> bool:
        """Samples inherited from another search serve if they are precise at x, and agree with the pilot."""
        if self.evaluations.count or not self.evaluations.cover(x):
            return self.evaluations.cover(x)
        c, guessed = self.evaluations.constraints(x, [x])[0], self.guide(x)
        return bool(((np.linalg.norm(c[1:], axis=0) < 0.1) & (np.abs(c[0] - guessed) < 0.5))[guessed > -1].all())

    def _merged(self, x: Array, c: Array) -> Array:
        """Where too few samples fail, the pilot's value; but not above what seeing so few has shown."""
        ceiling = np.where(self._visible, np.maximum(c, -2), np.inf)
        return np.where(self.seen(x), c, np.minimum(self.guide(x), ceiling))
