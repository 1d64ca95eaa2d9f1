"""A small neural network, trained by Levenberg and Marquardt's method.

Its units are ridges of any steepness in any direction, and a second layer joins them. So it can hold what a Gaussian
process cannot: a kink, a jump, a narrow band or a corner between regimes.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg.blas import ssyrk
from scipy.linalg.lapack import dposv

from rbo_cli.problem.arrays import Array
from rbo_cli.surrogates.thresholds import ROUNDING, STEP_TRIES

RIDGES, JOINTS = 12, 4  # units in the two hidden layers: about 200 weights, which a thousand calls determine
SPARSITY = 0.25  # the weight of Σ|w| against −ln likelihood. It finds the few inputs along which a feature lies
SMALL_WEIGHT = 0.02  # under this the penalty is rounded off, so that a weight can leave 0
LEAST_NOISE = 0.015  # in the output's units: no fit needs to be closer, and the penalty keeps its say
RELATIVE_FROM = 2.0  # in the same units: a larger value lies so far from failure that only its share matters
DAMPING_UP, DAMPING_DOWN = 4.0, 0.3  # after a step that fails or gains: unequal, so that the damping does not cycle
FIRST_DAMPING, LEAST_DAMPING = 1e-2, 1e-6  # Marquardt's first value; and what single precision resolves
MARQUARDT = 1e-3  # of each weight's curvature, added to Levenberg's even damping: the Hessian is in single precision
LEAST_GAIN = 0.05  # a gain in ln likelihood at which training stops


@dataclass(frozen=True)
class Targets:
    """These say what each output should be. Where the two ends differ, the value is censored: it lies between them."""

    low: Array
    high: Array

    def __getitem__(self, calls: Array) -> "Targets":
        return Targets(self.low[calls], self.high[calls])

    def errors(self, y: Array) -> Array:
        """Returns the weighted distance of each output from its target."""
        return self.weights * (y - np.clip(y, self.low, self.high))

    @cached_property
    def weights(self) -> Array:
        """These weights make an error far from 0 count by its share of the value."""
        return 1 / np.hypot(1, np.clip(0, self.low, self.high) / RELATIVE_FROM).astype(np.float32)


@dataclass(frozen=True, eq=False)
class Network:
    """The network is y = v · [p, a, b], with ridges a = tanh(A p) and joints b = tanh(B [p, a]).

    A point p ends in a 1.
    """

    weights: Array
    inputs: int
    noise: float = 1.0  # the root mean square of its errors in training

    @classmethod
    def random(cls, inputs: int, rng: np.random.Generator) -> "Network":
        """Returns an untrained network."""
        layers = [rng.normal(0, 1 / np.sqrt(shape[1]), shape) for shape in _shapes(inputs)]
        layers[0][:, -1] = rng.normal(0, 1, RIDGES)  # so that some ridges lie far from the centre
        return cls(np.concatenate([layer.ravel() for layer in layers]), inputs)

    def __call__(self, points: Array) -> Array:
        return self._layers[2][0] @ self._units(points)

    def trained(self, points: Array, targets: Targets, steps: int) -> "Network":
        """Returns the network after at most `steps` steps that minimize n/2 ln(mean square error) + SPARSITY Σ|w|.

        In each step, |w| is replaced by a parabola about its last value.
        """
        network, damping = self, FIRST_DAMPING
        cost, errors = network._cost(points, targets)
        for _ in range(steps):
            jacobian = network._jacobian(points)
            jacobian *= targets.weights * ((errors != 0) | (targets.low == targets.high))
            variance = np.mean(errors**2) + LEAST_NOISE**2
            penalty = variance * SPARSITY / np.hypot(network.weights, SMALL_WEIGHT)
            gradient = jacobian @ errors.astype(np.float32) + penalty * network.weights
            hessian = ssyrk(1.0, _flushed(jacobian).T, trans=1).astype(float)
            curvature = hessian.diagonal() + penalty
            for _ in range(STEP_TRIES):
                np.fill_diagonal(hessian, curvature + damping * (1 + MARQUARDT * curvature))
                trial = Network(network.weights - _solved(hessian, gradient), self.inputs)
                trial_cost, trial_errors = trial._cost(points, targets)
                if trial_cost < cost:
                    break
                damping *= DAMPING_UP
            else:
                break
            gain, damping = cost - trial_cost, max(damping * DAMPING_DOWN, LEAST_DAMPING)
            network, cost, errors = trial, trial_cost, trial_errors
            if gain < LEAST_GAIN:
                break
        return Network(network.weights, self.inputs, float(np.sqrt(np.mean(errors**2))))

    def _cost(self, points: Array, targets: Targets) -> tuple[float, Array]:
        """Returns the value that training minimizes, and the errors."""
        errors = targets.errors(self(points))
        misfit = len(errors) / 2 * np.log(np.mean(errors**2) + LEAST_NOISE**2)
        return float(misfit + SPARSITY * np.hypot(self.weights, SMALL_WEIGHT).sum()), errors

    @cached_property
    def _layers(self) -> list[Array]:
        """The layers are A, B and v, in single precision, which is several times as quick."""
        layers, rest = [], _flushed(self.weights).astype(np.float32)
        for rows, columns in _shapes(self.inputs):
            layers.append(rest[: rows * columns].reshape(rows, columns))
            rest = rest[rows * columns :]
        return layers

    def _units(self, points: Array) -> Array:
        """Returns [p, a, b] at these points."""
        first, second, _ = self._layers
        ridges, joints = self.inputs + 1, self.inputs + 1 + RIDGES
        units = np.empty((joints + JOINTS, points.shape[1]), dtype=np.float32)
        units[: self.inputs], units[self.inputs] = points, 1
        np.tanh(first @ units[:ridges], out=units[ridges:joints])
        np.tanh(second @ units[:joints], out=units[joints:])
        return units

    def _jacobian(self, points: Array) -> Array:
        """Returns the Jacobian dy/dw, (weights, points), by backpropagation."""
        _, second, (last,) = self._layers
        ridges, joints, units = self.inputs + 1, self.inputs + 1 + RIDGES, self._units(points)
        by_joint = last[joints:, None] * (1 - units[joints:] ** 2)
        by_ridge = (last[ridges:joints, None] + second[:, ridges:].T @ by_joint) * (1 - units[ridges:joints] ** 2)
        parts = by_ridge[:, None] * units[:ridges], by_joint[:, None] * units[:joints], units
        return np.vstack([part.reshape(-1, points.shape[1]) for part in parts])


def _flushed(values: Array) -> Array:
    """Returns the values with the tiniest set to 0.

    The penalty drives idle weights towards 0. Products of such are subnormal, which slows some processors tenfold.
    """
    return values * (np.abs(values) > ROUNDING)


def _shapes(inputs: int) -> list[tuple[int, int]]:
    return [(RIDGES, inputs + 1), (JOINTS, inputs + 1 + RIDGES), (1, inputs + 1 + RIDGES + JOINTS)]


def _solved(upper: Array, right: Array) -> Array:
    """Returns the solution of a positive definite system from its upper triangle, or 0 if rounding has spoilt it."""
    _, solution, failed = dposv(upper, right)
    return 0 * right if failed else solution
