"""Measurements as a condition: Straub and Papaioannou's rejection of points by their likelihood, made efficient.

With L ≤ 1 the likelihood and p a further uniform variable, φ given p < L is the posterior. With many precise
measurements next to nothing passes. So points are first moved to a mixture q of normals at its modes, and pass where

    ln p + ln M + ln q(u) − ln φ(u) < ln L(u),

which is exact wherever M bounds φ L / q. The left side is the value of the variable ACCEPTANCE. The variable MODE picks
q's part, as a discrete variable picks its state, so that a check looks into a rare mode as it does into a rare state.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_ndtr, logsumexp, ndtri_exp

from rbo_cli.problem.arrays import FARTHEST, MOST_STEPS, Array
from rbo_cli.problem.dependence.modes import MINOR_MODE, WIDE_STARTS, Mode, Residuals, find_modes, value_and_gradients

ENOUGH_PASS = 1e-3  # of the points of φ: with one mode none is then moved, and M is 1
STARTS, TRIAL_POINTS = 24, 20_000  # of each kind in the search for modes; and of a trial of q
FAR_STARTS = 48  # among the points that look for a mode behind a jump
POWERS = 0.1, 0.25, 0.5, 0.7, 0.85, 0.93, 0.97  # of the likelihood in q, which are tried: less leaves it wider
WIDE_TRIAL, REACH = 1.5, 7.0  # M holds on points this much wider than q, and this far along each mode's ascent
SPARE = 1.0  # on ln M


@dataclass(frozen=True, eq=False)
class Update:
    """This link's last rows are those of MODE and ACCEPTANCE. In each part of q, the others are u = mean + root v."""

    rows: list[int]
    means: Array  # (parts, rows − 2)
    roots: Array  # symmetric
    log_shares: Array  # falling
    log_bound: float = 0.0  # ln M
    complete: bool = True  # the search for modes came to an end
    has_density = False

    @classmethod
    def still(cls, rows: list[int]) -> "Update":
        """Returns the update of MODE and ACCEPTANCE alone, which moves no point."""
        return cls(rows, np.zeros((1, 0)), np.zeros((1, 0, 0)), np.zeros(1))

    @cached_property
    def edges(self) -> Array:
        """Returns the values of MODE at which the next part begins."""
        return -ndtri_exp(np.logaddexp.accumulate(self.log_shares[::-1])[-2::-1])

    @cached_property
    def reads(self) -> Array:
        reads = np.eye(len(self.rows), dtype=bool)
        reads[:, :-2] = True
        reads[:, -2] = len(self.means) > 1
        reads[-2] = np.arange(len(self.rows)) == len(self.rows) - 2
        return reads

    def correlate(self, u: Array) -> Array:
        moved = self.moved(u[:-2], np.searchsorted(self.edges, u[-2]))
        return np.vstack([moved, u[-2], log_ndtr(u[-1]) + self.log_bound + self.log_ratio(moved)])

    def decorrelate(self, y: Array) -> Array:
        parts = np.searchsorted(self.edges, y[-2])
        own = self._standardized(y[:-2])[parts, :, np.arange(len(parts))].T
        log_p = np.minimum(y[-1] - self.log_bound - self.log_ratio(y[:-2]), -np.finfo(float).eps)
        return np.vstack([own, y[-2], ndtri_exp(log_p)])

    def own_gradient(self, gradient: Array, at: Array) -> Array:
        return np.append(gradient[:-2], [0, 0])

    def moved(self, v: Array, parts: Array) -> Array:
        u = np.empty(v.shape)
        for part in np.unique(parts):
            u[:, parts == part] = self.means[part, :, None] + self.roots[part] @ v[:, parts == part]
        return u

    def log_ratio(self, u: Array) -> Array:
        """Returns ln q − ln φ."""
        logs = self._log_heights[:, None] - (self._standardized(u) ** 2).sum(axis=1) / 2
        return np.logaddexp.reduce(logs, axis=0) + (u * u).sum(axis=0) / 2

    def _standardized(self, u: Array) -> Array:
        return self._inverses @ (u - self.means[:, :, None])

    @cached_property
    def _inverses(self) -> Array:
        return np.linalg.inv(self.roots)

    @cached_property
    def _log_heights(self) -> Array:
        return self.log_shares - np.linalg.slogdet(self.roots)[1]


def update(residuals: Residuals, rows: list[int]) -> Update:
    """Returns the update that lets most points pass. The residuals are of these rows of u, less the last two."""

    def finite(u: Array) -> Array:
        return np.nan_to_num(residuals(u), nan=FARTHEST).clip(-FARTHEST, FARTHEST)

    rng, still = np.random.default_rng(0), Update.still(rows[-2:])
    v = rng.standard_normal((len(rows) - 2, TRIAL_POINTS))
    log_passing = logsumexp(_log_likelihood(finite, v)) - np.log(TRIAL_POINTS)
    far = np.hstack([v, WIDE_STARTS * v])
    misfits = (far**2).sum(axis=0) / 2 - _log_likelihood(finite, far)
    starts = np.hstack([v[:, :STARTS], -v[:, :STARTS], far[:, -FAR_STARTS:], far[:, np.argsort(misfits)[:STARTS]]])
    modes, complete = find_modes(finite, starts, rng)
    enough_pass = log_passing > np.log(ENOUGH_PASS)
    if not modes or (enough_pass and (len(modes) == 1 or not complete)):
        return still
    witnesses = far[:, misfits < modes[0].misfit + MINOR_MODE]
    options = (_bounded(_about(modes, power, rows), finite, v, witnesses) for power in POWERS)
    log_moved, moved = max(options, key=lambda option: option[0])
    # Of many measurements even the best fit has a tiny likelihood, so unmoved points too need M to be its maximum.
    log_bound = min(_highest_likelihood(finite, modes, far) + SPARE, 0.0)
    still, log_passing = replace(still, log_bound=log_bound), log_passing - log_bound
    best = moved if log_moved > min(log_passing, np.log(ENOUGH_PASS)) else still
    return replace(best, complete=complete)


def _log_likelihood(residuals: Residuals, u: Array) -> Array:
    return -(residuals(u) ** 2).sum(axis=0) / 2


def _highest_likelihood(residuals: Residuals, modes: list[Mode], points: Array) -> float:
    """Returns the largest ln L that these points show, or an ascent from a mode or from the best of them."""
    logs = _log_likelihood(residuals, points)
    starts = [points[:, logs.argmax()], *(mode.u for mode in modes)]
    objective: Callable[[Array], Any] = partial(value_and_gradients, lambda u: -_log_likelihood(residuals, u))
    bounds = [(-REACH, REACH)] * len(points)
    ascents = (-minimize(objective, start, jac=True, method="L-BFGS-B", bounds=bounds).fun for start in starts)
    return float(max(logs.max(), *ascents))


def _about(modes: list[Mode], power: float, rows: list[int]) -> Update:
    """Returns a part for each mode: Laplace's approximation there, with this power of the likelihood."""
    precisions, axes = np.linalg.eigh([mode.precision(power) for mode in modes])
    roots = (axes / np.sqrt(precisions)[:, None]) @ axes.swapaxes(1, 2)
    log_masses = np.array([mode.log_mass for mode in modes])
    return Update(rows, np.array([mode.u for mode in modes]), roots, log_masses - logsumexp(log_masses))


def _bounded(q: Update, residuals: Residuals, v: Array, witnesses: Array) -> tuple[float, Update]:
    """Returns ln of the share that passes, and q with its M: the most that a wide sample and ascents in each part find.

    The `witnesses` are points u of the posterior that were found without q. One that q misses makes M too large to use.
    """

    def log_weights(u: Array) -> Array:
        return _log_likelihood(residuals, u) - q.log_ratio(u)

    def misfit(part: int, free: Array) -> Array:
        """Returns the misfit within REACH of the mode. Beyond lies no probability that a target could ask about."""
        within = free / np.sqrt(1 + (free**2).sum(axis=0) / REACH**2)
        return -log_weights(q.moved(within, np.full(free.shape[1], part)))

    def ascent(part: int, start: Array) -> float:
        objective: Callable[[Array], Any] = partial(value_and_gradients, partial(misfit, part))
        return -minimize(objective, start, jac=True, method="L-BFGS-B", options={"maxfun": MOST_STEPS}).fun

    parts = np.arange(v.shape[1]) % len(q.means)
    own, wide = (log_weights(q.moved(scatter * v, parts)) for scatter in (1, WIDE_TRIAL))
    ascents = [
        ascent(part, start)
        for part in range(len(q.means))
        for start in (np.zeros(len(v)), v[:, np.where(parts == part, wide, -np.inf).argmax()])
    ]
    bound = max(wide.max(), own.max(), *ascents, log_weights(witnesses).max(initial=-np.inf)) + SPARE
    log_mean = logsumexp(own + q.log_shares[parts]) - np.log(len(own) / len(q.means))
    return float(log_mean - bound), replace(q, log_bound=float(bound))
