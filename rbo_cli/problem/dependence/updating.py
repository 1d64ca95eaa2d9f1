"""Measurements as a condition: Straub and Papaioannou's rejection of points by their likelihood, made efficient.

With L ≤ 1 the likelihood and p a further uniform variable, φ given p < L is the posterior. With many precise
measurements next to nothing passes. So points are first moved to a mixture q of normals at its modes, and pass where

    ln p + ln M + ln q(u) − ln φ(u) < ln L(u),

which is exact wherever M bounds φ L / q. The left side is the value of the variable ACCEPTANCE.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.optimize import least_squares, minimize
from scipy.special import chdtrc, log_ndtr, logsumexp, ndtri_exp

from rbo_cli.problem.arrays import TINY, Array

Residuals = Callable[[Array], Array]  # from points u: each measurement's miss, in its own errors

ENOUGH_PASS = 1e-3  # of the points of φ, with which none is moved, and M is 1
STARTS, TRIAL_POINTS = 24, 20_000  # of the search for the posterior's modes; and of a trial of q
SCATTERS, FAR_STARTS = (1.0, 2.5), 48  # of the points that look for a mode behind a jump; and the starts among them
SAME_MODE, MINOR_MODE = 1e-2, 25.0  # the distance between two; and the ln density under the best at which one is let go
POWERS = 0.1, 0.25, 0.5, 0.7, 0.85, 0.93, 0.97  # of the likelihood in q, which are tried: less leaves it wider
WIDE_TRIAL, REACH = 1.5, 7.0  # M holds on points this much wider than q, and this far along each mode's ascent
SPARE, ASCENT_STEPS = 1.0, 60  # on ln M; and of one ascent
IMPLAUSIBLE = 1e-9  # the chance of so poor a fit, under which no point is moved, so that the check says so
STEP, WORST = 1e-5, 1e6  # of differences; and the miss that stands for no number


@dataclass(frozen=True, eq=False)
class Update:
    """A Link. The last row is ACCEPTANCE's; it also picks one of q's equal parts, in which u = mean + root v."""

    rows: list[int]
    means: Array  # (parts, rows − 1)
    roots: Array  # symmetric
    log_bound: float = 0.0  # ln M
    has_density = False
    repair = 0.0

    @classmethod
    def still(cls, row: int) -> "Update":
        return cls([row], np.zeros((1, 0)), np.zeros((1, 0, 0)))

    @cached_property
    def reads(self) -> Array:
        reads = np.ones((len(self.rows),) * 2, dtype=bool)
        reads[:-1, -1] = len(self.means) > 1
        return reads

    def correlate(self, u: Array) -> Array:
        count, log_p = len(self.means), log_ndtr(u[-1])
        parts = np.minimum(count * np.exp(log_p), count - 1).astype(int)
        if count > 1:  # what is left of p is uniform again
            log_p = np.log((count * np.exp(log_p) - parts).clip(TINY))
        moved = self.moved(u[:-1], parts)
        return np.vstack([moved, log_p + self.log_bound + self.log_ratio(moved)])

    def decorrelate(self, y: Array) -> Array:
        """By the part that is likeliest."""
        own = self._standardized(y[:-1])
        parts = (own**2).sum(axis=1).argmin(axis=0)
        log_p = np.minimum(y[-1] - self.log_bound - self.log_ratio(y[:-1]), -np.finfo(float).eps)
        with np.errstate(divide="ignore"):
            whole = np.logaddexp(np.log(parts), log_p) - np.log(len(self.means))
        return np.vstack([own[parts, :, np.arange(len(parts))].T, ndtri_exp(whole)])

    def own_slopes(self, slopes: Array, at: Array) -> Array:
        return np.append(slopes[:-1], 0)

    def moved(self, v: Array, parts: Array) -> Array:
        u = np.empty(v.shape)
        for part, (mean, root) in enumerate(zip(self.means, self.roots, strict=True)):
            u[:, parts == part] = mean[:, None] + root @ v[:, parts == part]
        return u

    def log_ratio(self, u: Array) -> Array:
        """ln q − ln φ."""
        logs = -(self._standardized(u) ** 2).sum(axis=1) / 2 - self._log_volumes[:, None]
        return np.logaddexp.reduce(logs, axis=0) + (u * u).sum(axis=0) / 2

    def _standardized(self, u: Array) -> Array:
        return self._inverses @ (u - self.means[:, :, None])

    @cached_property
    def _inverses(self) -> Array:
        return np.linalg.inv(self.roots)

    @cached_property
    def _log_volumes(self) -> Array:
        return np.linalg.slogdet(self.roots)[1] + np.log(len(self.means))


def update(residuals: Residuals, rows: list[int], acceptance: int) -> Update:
    """The one that lets most points pass. The residuals are of these rows of u."""

    def finite(u: Array) -> Array:
        return np.nan_to_num(residuals(u), nan=WORST).clip(-WORST, WORST)

    rng, still = np.random.default_rng(0), Update.still(acceptance)
    v = rng.standard_normal((len(rows), TRIAL_POINTS))
    passing = logsumexp(-(finite(v) ** 2).sum(axis=0) / 2) - np.log(TRIAL_POINTS)
    if passing > np.log(ENOUGH_PASS):
        return still
    far = np.hstack([scatter * v for scatter in SCATTERS])
    log_posterior = -((finite(far) ** 2).sum(axis=0) + (far**2).sum(axis=0)) / 2
    best = far[:, np.argsort(-log_posterior)[:STARTS]]
    if not (modes := _modes(finite, np.hstack([v[:, :STARTS], -v[:, :STARTS], far[:, -FAR_STARTS:], best]))):
        return still
    witnesses = far[:, log_posterior > -((finite(modes[0][:, None]) ** 2).sum() + modes[0] @ modes[0]) / 2 - MINOR_MODE]
    options = [(passing, still)]
    for power in POWERS:
        options.append(_bounded(_about(modes, finite, power, [*rows, acceptance]), finite, v, witnesses))
    return max(options, key=lambda option: option[0])[1]


def _value_and_slopes(function: Callable[[Array], Array], at: Array) -> tuple[Array, Array]:
    """By forward differences, in one call of a function of points."""
    values = function(at[:, None] + STEP * np.eye(len(at), len(at) + 1))
    return values[..., -1], (values[..., :-1] - values[..., -1:]) / STEP


def _modes(residuals: Residuals, starts: Array) -> list[Array]:
    """Of φ L, from these starts; none if even the best is implausible."""

    def terms(u: Array) -> Array:
        return np.append(u, residuals(u[:, None]))

    def slopes(u: Array) -> Array:
        return np.vstack([np.eye(len(u)), _value_and_slopes(residuals, u)[1]])

    fits = [least_squares(terms, start, slopes) for start in starts.T]
    fits.sort(key=lambda fit: fit.cost)
    modes: list[Array] = []
    for fit in fits:
        if fit.cost < fits[0].cost + MINOR_MODE and all(np.linalg.norm(fit.x - known) > SAME_MODE for known in modes):
            modes.append(fit.x)
    return modes if chdtrc(len(fits[0].fun) - len(starts), 2 * fits[0].cost) > IMPLAUSIBLE else []


def _about(modes: list[Array], residuals: Residuals, power: float, rows: list[int]) -> Update:
    """A part for each mode: Laplace's approximation there, with this power of the likelihood."""
    slopes = np.array([_value_and_slopes(residuals, mode)[1] for mode in modes])
    precisions, axes = np.linalg.eigh(np.eye(len(modes[0])) + power * slopes.swapaxes(1, 2) @ slopes)
    return Update(rows, np.array(modes), (axes / np.sqrt(precisions)[:, None]) @ axes.swapaxes(1, 2))


def _bounded(q: Update, residuals: Residuals, v: Array, witnesses: Array) -> tuple[float, Update]:
    """ln of the share that passes, and q with its M: the most that a wide sample and ascents in each part find.

    The `witnesses` are points u of the posterior that were found without q. One that q misses makes M too large to use.
    """

    def log_weights(v: Array, parts: Array) -> Array:
        u = q.moved(v, parts)
        return -(residuals(u) ** 2).sum(axis=0) / 2 - q.log_ratio(u)

    def misfit(part: int, free: Array) -> Array:
        """Within REACH of the mode: beyond it lies no probability that a target could ask about."""
        return -log_weights(free / np.sqrt(1 + (free**2).sum(axis=0) / REACH**2), np.full(free.shape[1], part))

    def ascent(part: int, start: Array) -> float:
        objective: Callable[[Array], Any] = partial(_value_and_slopes, partial(misfit, part))
        return -minimize(objective, start, jac=True, method="L-BFGS-B", options={"maxfun": ASCENT_STEPS}).fun

    parts = np.arange(v.shape[1]) % len(q.means)
    own, wide = log_weights(v, parts), log_weights(WIDE_TRIAL * v, parts)
    ascents = [
        ascent(part, start)
        for part in range(len(q.means))
        for start in (np.zeros(len(v)), v[:, np.where(parts == part, wide, -np.inf).argmax()])
    ]
    seen = -(residuals(witnesses) ** 2).sum(axis=0) / 2 - q.log_ratio(witnesses)
    bound = max(wide.max(), own.max(), *ascents, seen.max(initial=-np.inf)) + SPARE
    return float(logsumexp(own) - np.log(len(own)) - bound), replace(q, log_bound=float(bound))
