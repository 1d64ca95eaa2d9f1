"""Gaussian-process regression: a constant, a squared-exponential kernel with a length for each input, and noise.

The formulas are those of Rasmussen and Williams, Gaussian Processes for Machine Learning, chapters 2 and 5.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular
from scipy.optimize import minimize

from rbo_cli.problem.arrays import TINY, Array
from rbo_cli.surrogates.models.transforms import FASTEST_GROWTH, MANY_INPUTS, remoteness
from rbo_cli.surrogates.thresholds import CACHED_NUMBERS, ROUNDING

LEAST_NUGGET = 1e-13  # of the kernel's variance; any less, and rounding breaks the Cholesky factor
TYPICAL_LENGTH = 6.0  # in standard deviations of the inputs: limit states are mostly gentle
LENGTHS = 0.1, 3e3  # from detail that no few hundred points resolve, to an input that does not matter
LENGTH_SPREAD = 2.0  # of the prior on ln length: a factor 7 to either side is usual
NOISE_PENALTY = 0.1  # on ln noise: of two fits that are as likely, the one with less noise wins
TUNING_STEPS, TUNING_TOLERANCE = 40, 1e-4  # rough will do: the next round starts from these lengths
CLEAN, NOISY = 1e-8, 1e-4  # first guesses at the nugget: of a model that only rounds, and of a noisy one


def correlation(a: Array, b: Array) -> Array:
    """Returns the correlations between two sets of points, each (inputs, points) and divided by the lengths."""
    squares = a.T @ b
    squares -= 0.5 * np.einsum("ij,ij->j", a, a)[:, None]
    squares -= 0.5 * np.einsum("ij,ij->j", b, b)
    return np.exp(squares, out=squares)


@dataclass(frozen=True, eq=False)
class Kernel:
    """The matrix K = 1 + correlation + nugget · I on some points. Outputs that are alike share its factorization."""

    points: Array
    logs: Array  # ln of each length, then of the noise

    def predict(self, weights: Array, points: Array) -> Array:
        """Returns the posterior mean at these points for each row of `weights`, which is K⁻¹ y of one output."""
        blocks = np.array_split(self._scaled(points), 1 + points.shape[1] * len(self.factor) // CACHED_NUMBERS, axis=1)
        return (
            np.hstack([weights @ correlation(self.scaled_points, block) for block in blocks])
            + weights.sum(axis=1)[:, None]
        )

    def covariance(self, points: Array) -> Array:
        """Returns the posterior covariance of the noise-free function at these points, for a variance of 1."""
        scaled = self._scaled(points)
        known = solve_triangular(self.factor, 1 + correlation(self.scaled_points, scaled), lower=True)
        return 1 + correlation(scaled, scaled) - known.T @ known

    def solve(self, y: Array) -> Array:
        """Returns K⁻¹ y."""
        return cho_solve((self.factor, True), y, check_finite=False)

    def misfit(self, y: Array) -> Array:
        """Returns −ln of the posterior of `logs`, for each column of y with its likeliest variance."""
        variance = np.maximum((y * self.solve(y)).sum(axis=0) / len(y), TINY)
        prior = self.prior_distances @ self.prior_distances / 2 + NOISE_PENALTY * self.logs[-1]
        return len(y) / 2 * np.log(variance) + np.log(np.diag(self.factor)).sum() + prior

    @cached_property
    def prior_distances(self) -> Array:
        """These are the ln lengths in standard units of their prior, which is weak and only prevents overfitting."""
        return (self.logs[:-1] - np.log(TYPICAL_LENGTH)) / LENGTH_SPREAD

    @cached_property
    def nugget(self) -> float:
        farthest = (self.scaled_points**2).sum(axis=0).max()
        return float(np.exp(self.logs[-1]) + self.points.shape[1] * ROUNDING * (1 + farthest))

    @cached_property
    def noisiness(self) -> Array:
        """This is each value's factor on the nugget. In many inputs a far point must not bend the fit at near ones."""
        if len(self.points) < MANY_INPUTS:
            return np.ones(self.points.shape[1])
        return np.exp(2 * FASTEST_GROWTH * remoteness(self.points**2))

    @cached_property
    def scaled_points(self) -> Array:
        return self._scaled(self.points)

    @cached_property
    def correlation(self) -> Array:
        return correlation(self.scaled_points, self.scaled_points)

    @cached_property
    def factor(self) -> Array:
        matrix = 1 + self.correlation + np.diag(self.nugget * self.noisiness)
        return cholesky(matrix, lower=True, check_finite=False)

    @cached_property
    def inverse(self) -> Array:
        return self.solve(np.eye(len(self.factor)))

    def _scaled(self, points: Array) -> Array:
        return points / np.exp(self.logs[:-1, None])


@dataclass(frozen=True, eq=False)
class GaussianProcess:
    """The process of one output. Its covariance is variance · K, with the variance that is likeliest."""

    kernel: Kernel
    y: Array

    def __call__(self, points: Array) -> Array:
        return self.kernel.predict(self.weights[None], points)[0]

    def covariance(self, points: Array) -> Array:
        return self.variance * self.kernel.covariance(points)

    @cached_property
    def weights(self) -> Array:
        return self.kernel.solve(self.y)

    @property
    def variance(self) -> float:
        return max(float(self.y @ self.weights) / len(self.y), TINY)

    @property
    def noise(self) -> float:
        """The noise is the variance of one observation about the function."""
        return self.variance * self.kernel.nugget

    def leave_one_out(self) -> tuple[Array, Array]:
        """Returns each value less what the others predict of it, and the standard deviation that they expect of that.

        They are [K⁻¹ y]_i / [K⁻¹]_ii and √(variance / [K⁻¹]_ii): equation 5.12.
        """
        precision = np.diag(self.kernel.inverse)
        return self.weights / precision, np.sqrt(self.variance / precision)

    def without(self, index: int, points: Array) -> Array:
        """Returns what the process would predict at these points, had it not seen one value."""
        column = self.kernel.inverse[index]
        weights = self.weights - column * self.weights[index] / column[index]
        return self.kernel.predict(weights[None], points)[0]

    def misfit(self) -> tuple[float, Array]:
        """Returns the kernel's misfit, and its gradient by `logs` (equation 5.9)."""
        kernel = self.kernel
        by_kernel = kernel.inverse - np.outer(self.weights, self.weights) / self.variance
        paired = by_kernel * kernel.correlation
        points = kernel.scaled_points
        by_length = points**2 @ paired.sum(axis=0) - np.einsum("ij,ij->i", points @ paired, points)
        by_noise = np.diag(by_kernel) @ kernel.noisiness * np.exp(kernel.logs[-1]) / 2
        gradient = np.append(by_length + kernel.prior_distances / LENGTH_SPREAD, by_noise + NOISE_PENALTY)
        return float(kernel.misfit(self.y)), gradient

    def tuned(self) -> "GaussianProcess":
        """Returns the process with the lengths and the noise that minimize the misfit."""
        points = self.kernel.points
        found = minimize(  # type: ignore[call-overload]
            lambda logs: GaussianProcess(Kernel(points, logs), self.y).misfit(),
            self.kernel.logs,
            jac=True,
            method="L-BFGS-B",
            bounds=[np.log(LENGTHS)] * len(points) + [(np.log(LEAST_NUGGET), 0.0)],
            options={"maxfun": TUNING_STEPS, "ftol": TUNING_TOLERANCE},
        )
        return GaussianProcess(Kernel(points, found.x), self.y)


def first_guesses(inputs: int) -> list[Array]:
    """Returns `logs` for a gentle function, a detailed one, a noisy one and one that is nearly a plane."""
    kinds = [(1, CLEAN), (1 / 4, CLEAN), (1, NOISY), (10, CLEAN)]
    return [np.log(np.append(np.full(inputs, times * TYPICAL_LENGTH), noise)) for times, noise in kinds]
