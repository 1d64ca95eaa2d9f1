"""DF-TR and DF-TR-R: Algorithm 2 of Gao and Li, a quadratic regression with a bound on its leave-one-out error."""

from itertools import count
from typing import NamedTuple

import numpy as np

from rbo_cli.estimators.sampling.subspace import Subspace
from rbo_cli.problem.arrays import Array
from rbo_cli.solvers.gao_li.sampled_constraints import SampledConstraints
from rbo_cli.solvers.trust_region.local_model import FULL, MAY_BIND, SIGNIFICANT_ERRORS, Linear, Quadratic, diagonal

MOST_CONTRACTIONS = 10  # contractions, after which the surrogate is used as it is
SINGULAR = 1e-8  # of the basis's largest singular value: direct variables that share few values leave it short of rank
MOST_LEVERAGE = 0.99  # a point that fixes a coefficient alone has no leave-one-out error to speak of


class Regression(NamedTuple):
    """A quadratic surrogate of c, with its noise and its errors."""

    surrogate: Quadratic
    noise: Linear
    errors: Array  # each row's largest leave-one-out error beyond the noise, which no radius can cure


class Dftr(SampledConstraints):
    """DF-TR, in which every one of the M points is a full evaluation."""

    phase = "dftr"
    verb: str | None = None
    _fits = 0

    def fit(self, x: Array, radius: float) -> tuple[Quadratic, Linear, float]:
        """Returns SurrConstr(x_c, ρ_max, ε*, ω, M): the surrogate, its noise and its radius.

        The numbers are the lines of the printed algorithm.
        """
        for attempt in count(1):
            # 3, 4: M − 1 random points of O(x_c, ρ), and x_c itself
            widths = self.widths(x, radius)
            designs = self._designs(x, widths)

            # 5: y_m = c(x_m)
            y = self.evaluations.constraints(x, [x, *designs])

            # 6, 7: s(x) from the data, and its error ε by leave-one-out cross-validation
            surrogate, noise, errors = quadratic_regression(designs - x, y, widths, self.reaches)
            error = errors[self.seen(x) & (surrogate.value > MAY_BIND)].max(initial=0)

            # 8: if ε < ε*
            if error < self.settings.model_error or attempt == MOST_CONTRACTIONS:
                break

            # 11: ρ := ω ρ
            radius = self.radius_rule.after(radius, setbacks=1)
        return surrogate, noise, radius

    def _designs(self, x: Array, widths: Array) -> Array:
        """Returns random points of the trust region, mirrored into the bounds, with few values of direct variables.

        Variables that reach no row together move as one, so M goes with the largest row and not with the design.
        """
        self._fits += 1
        rng, space, direct = self.search.rng(0, self._fits), self.search.space, self.evaluations.direct
        subspace = Subspace.of(self.reaches)
        size = max(self.settings.points - 1, 2 * _terms(subspace.dimension))
        ball = rng.standard_normal((subspace.dimension, size))
        ball *= rng.random(size) ** (1 / subspace.dimension) / np.linalg.norm(ball, axis=0)
        s = subspace.expand(ball).T
        if not direct.all():
            values = 2 * _terms(int((self.reaches & direct).sum(axis=1).max()))
            s = np.where(direct, np.resize(np.vstack([np.zeros(len(x)), s[:values]]), s.shape), s)
        outside = space.clip(x + s * widths) != x + s * widths
        return space.clip(x + np.where(outside, -s, s) * widths)


class DftrR(Dftr):
    """DF-TR-R, which makes one full evaluation at the centre, and reweights it for the other points."""

    phase = "dftr-r"
    verb = "reweights"


def quadratic_regression(steps: Array, y: Array, widths: Array, reaches: Array) -> Regression:
    """Returns (2.2), s(x) = Σ a_l b_l(x), through the centre's value, for each row in the variables that reach it.

    `steps` is (M − 1, variables). `y` is (M, 1 + groups, rows), as `Evaluations` gives it, with the centre's first.
    """
    gradient = np.zeros((*y.shape[1:], len(widths)))
    half = diagonal(np.zeros((y.shape[2], len(widths))))  # of the curvature
    errors = np.zeros(y.shape[2])
    for pattern in np.unique(reaches[reaches.any(axis=1)], axis=0):
        rows, axes = np.flatnonzero((reaches == pattern).all(axis=1))[:, None], np.flatnonzero(pattern)
        i, j = (axes[index] for index in _pairs(len(axes)))
        s = steps / widths
        a, left_out = regress(np.hstack([s[:, axes], s[:, i] * s[:, j]]), (y[1:] - y[0])[..., rows[:, 0]])
        gradient[:, rows, axes] = np.moveaxis(a[: len(axes)], 0, -1) / widths[axes]
        half[(rows, i, j)[: half.ndim]] = a[len(axes) :, 0].T / (widths[i] * widths[j])
        standard_errors = np.linalg.norm(left_out[:, 1:], axis=1)
        errors[rows[:, 0]] = (np.abs(left_out[:, 0]) - SIGNIFICANT_ERRORS * standard_errors).max(axis=0)
    surrogate = Quadratic(y[0, 0], gradient[0], half + half.swapaxes(1, -1))
    return Regression(surrogate, Linear(y[0, 1:], gradient[1:]), errors)


def regress(basis: Array, values: Array) -> tuple[Array, Array]:
    """Returns the least-squares coefficients along the first axis of `values`, and the leave-one-out errors.

    Those are residual / (1 − leverage).
    """
    inverse = np.linalg.pinv(basis, SINGULAR)
    coefficients = np.tensordot(inverse, values, 1)
    residuals = values - np.tensordot(basis, coefficients, 1)
    leverage = np.minimum(np.einsum("ij,ji->i", basis, inverse), MOST_LEVERAGE)
    return coefficients, (residuals.T / (1 - leverage)).T


def _pairs(n: int) -> tuple[Array, ...]:
    """Returns the indices i, j of the second-order terms: all pairs up to FULL variables, and else the squares."""
    return np.triu_indices(n) if n <= FULL else np.diag_indices(n)


def _terms(n: int) -> int:
    """Returns the number of coefficients besides the constant, which the centre's own value fixes."""
    return n + len(_pairs(n)[0])
