"""Fit a function by Gauss–Newton steps, with a normal approximation to its parameters' posterior.

The noise and the prior's variances are those with the most evidence (MacKay, Bayesian Interpolation). So a parameter
that does nothing costs no call. The noise is Student's, so a wild value stands out and does not bend the rest.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Generic, Protocol, Self, TypeVar

import numpy as np
from scipy.linalg import cholesky
from scipy.linalg.lapack import dtrtri

from rbo_cli.problem.arrays import TINY, Array
from rbo_cli.surrogates.models.many_inputs.ridge_function import Features
from rbo_cli.surrogates.models.transforms import FASTEST_GROWTH, remoteness
from rbo_cli.surrogates.thresholds import ROUNDING, STEP_TRIES

LEAST_NOISE = 1e-4  # of the values' scatter; any less, and rounding breaks the Cholesky factor
FREEDOM = 4.0  # of Student's noise: the usual choice for robust regression (Lange, Little and Taylor)
POOLING = 0.5  # the weight of its kind's variance in a parameter's prior, against 1 for its own size
LEAST_PRIOR = 1e-12  # a variance, from which a parameter can still come back
SETTLED = 0.02  # the change of ln noise in a step under which the steps end: a thousand calls tell it no better
SELF_FITTED = 0.01  # the share of a value that the others decide, under which unfinished steps would pass for its error


class Differentiable(Protocol):
    """A function of the inputs with a Jacobian by its parameters."""

    @property
    def parameters(self) -> Array: ...

    @property
    def kinds(self) -> Array:
        """Each parameter has a number for its kind, the same for those that share a prior."""

    def at(self, parameters: Array) -> Self:
        """Returns the function with these parameters."""

    def __call__(self, features: Features) -> Array: ...

    def jacobian(self, features: Features) -> Array:
        """Returns the Jacobian by the parameters, (parameters, points)."""


Form = TypeVar("Form", bound=Differentiable)


@dataclass(frozen=True, eq=False)
class Laplace(Generic[Form]):
    """Laplace's approximation to the posterior of a function, given values y with a scatter of about 1."""

    function: Form
    prior: Array  # each parameter's variance about 0
    noise: float  # a standard deviation, at the calls that are not far out
    features: Features
    y: Array
    growth: float = 0.0  # of the noise, as a power of the squared distance: the function suits far points less

    @cached_property
    def residuals(self) -> Array:
        return self.y - self.function(self.features)

    def settled(self, steps: int) -> Self:
        """Returns the fit after `steps` steps, or sooner if two in a row have hardly changed the noise."""
        fit, small_changes = self, 0
        for _ in range(steps):
            fit, before = fit.stepped(), fit.noise
            small_changes = small_changes + 1 if abs(np.log(fit.noise / before)) < SETTLED else 0
            if small_changes == 2:
                break
        return fit

    def whitened(self, features: Features) -> Array:
        """Returns W, such that WᵀW is the function's covariance between these points."""
        return self._root @ self.function.jacobian(features)

    def leave_one_out(self) -> tuple[Array, Array]:
        """Returns each value less what the others predict of it, and that error's expected standard deviation."""
        variances, free = self._leverages
        unconverged = self._unconverged * (free < SELF_FITTED) if free.min() < SELF_FITTED else 0
        return (self.residuals - unconverged) / free + unconverged, np.sqrt(self.noises**2 + variances / free)

    def without(self, index: int, features: Features) -> Array:
        """Returns what the fit would predict at these points, had it not seen one value."""
        own = self.whitened(Features(*(part[:, [index]] for part in self.features)))[:, 0]
        influence = self.precisions[index] * self.leave_one_out()[0][index]
        return self.function(features) - influence * (own @ self._root) @ self.function.jacobian(features)

    @cached_property
    def precisions(self) -> Array:
        """These are the values' inverse variances, as if their noise were normal."""
        return (FREEDOM + 1) / (FREEDOM * self.noises**2 + self.residuals**2)

    @cached_property
    def noises(self) -> Array:
        return self.noise * np.exp(self.growth * self._remoteness)

    @cached_property
    def _remoteness(self) -> Array:
        return remoteness(self.features.squares)

    @cached_property
    def _unconverged(self) -> Array:
        """This is the part of each residual that one more step would remove."""
        jacobian = self.function.jacobian(self.features)
        return self._step(jacobian, self._root) @ jacobian

    @cached_property
    def _leverages(self) -> tuple[Array, Array]:
        """These are the function's variance at each call, and one minus the call's leverage."""
        variances = (self.whitened(self.features) ** 2).sum(axis=0)
        return variances, np.maximum(1 - variances * self.precisions, ROUNDING)

    @cached_property
    def _root(self) -> Array:
        return self._root_for(self.function.jacobian(self.features))

    def _root_for(self, jacobian: Array) -> Array:
        """Returns R, such that RᵀR is the parameters' covariance."""
        scaled = jacobian * np.sqrt(self.prior)[:, None] * np.sqrt(self.precisions)
        precision = scaled @ scaled.T
        precision[np.diag_indices_from(precision)] += 1 + ROUNDING * len(precision) * precision.diagonal()
        factor = cholesky(precision, lower=True, overwrite_a=True, check_finite=False)
        return dtrtri(factor, lower=True, overwrite_c=True)[0] * np.sqrt(self.prior)

    def _step(self, jacobian: Array, root: Array) -> Array:
        """Returns the Gauss–Newton step of the parameters."""
        descent = jacobian @ (self.precisions * self.residuals) - self.function.parameters / self.prior
        return (root @ descent) @ root

    def _misfit(self, parameters: Array) -> float:
        """Returns −2 ln of the posterior of these parameters, up to a constant."""
        residuals = self.y - self.function.at(parameters)(self.features)
        return float(self.precisions @ residuals**2 + parameters**2 @ (1 / self.prior))

    def stepped(self) -> Self:
        """Returns the fit after one step of the parameters, and then of the noise and the prior."""
        start, jacobian = self.function.parameters, self.function.jacobian(self.features)
        root = self._root_for(jacobian)
        step = self._step(jacobian, root)
        before = self._misfit(start)
        trials = (start + step / 2**halvings for halvings in range(STEP_TRIES))
        function = self.function.at(next((trial for trial in trials if self._misfit(trial) < before), start))
        determined = (1 - np.einsum("ij,ij->j", root, root) / self.prior).clip(TINY)
        residuals = self.y - function(self.features)
        squares = self.noise**2 * self.precisions @ residuals**2
        noise = max(np.sqrt(squares / max(len(self.y) - determined.sum(), 1)), LEAST_NOISE)
        prior = _prior(function, determined)
        return replace(self, function=function, prior=prior, noise=noise, growth=self._growth(residuals))

    def _growth(self, residuals: Array) -> float:
        """Returns the power of the squared distance with which the residuals grow."""
        centred = self._remoteness - self._remoteness.mean()
        slope = centred @ np.log(np.abs(residuals) + LEAST_NOISE) / (centred @ centred + 1)
        return float(np.clip(slope, 0, FASTEST_GROWTH))


def _prior(function: Differentiable, determined: Array) -> Array:
    """Returns each prior variance: the parameter's square over the share that the calls determine, pooled by kind."""
    kinds, squares = function.kinds, function.parameters**2

    def pooled(values: Array) -> Array:
        return values + POOLING * (np.bincount(kinds, values) / np.bincount(kinds))[kinds]

    return (pooled(squares) / pooled(determined)).clip(LEAST_PRIOR, 1 / LEAST_NOISE)
