"""The largest of many planes, as when a model returns its worst member or its worst mode.

    f(z) = p(e) + a·x,  with e = τ ln Σ_k exp((c_k + w_k·x) / τ)

x is as in a ridge function, and p is a cubic. e is the softmax-affine function of Hoburg, Kirschen and Abbeel, and τ
rounds its kinks. A plane may read only a few of the inputs, so that there can be hundreds.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from rbo_cli.problem.arrays import Array
from rbo_cli.surrogates.models.many_inputs.ridge_function import Features
from rbo_cli.surrogates.thresholds import ROUNDING

LINK = np.array([0, 2, 3])  # the powers of e whose coefficients are free; e's own is ±1, which fixes the planes' scale
DENSE = 0.5  # of the inputs: a plane that reads more has a prior of its own


@dataclass(frozen=True, eq=False)
class EnvelopeFunction:
    """The function f of this module, with its parameters. It is `Differentiable`."""

    shared: Array  # a
    bends: Array  # λ
    link: Array
    heights: Array  # c
    gradients: Array  # w, (planes, inputs)
    reads: Array  # which of those are free; the others are 0
    sign: float  # −1 for the smallest of the planes
    rounding: float  # τ

    @cached_property
    def parameters(self) -> Array:
        return np.concatenate([self.shared, self.bends, self.link, self.heights, self.gradients[self.reads]])

    @cached_property
    def kinds(self) -> Array:
        inputs, planes = len(self.shared), len(self.heights)
        own = np.where(self.dense, 1 + np.arange(planes), 0)[np.nonzero(self.reads)[0]]
        kinds = np.concatenate([np.repeat([-3, -2], inputs), -4 - LINK, np.full(planes, -1), own])
        return np.unique(kinds, return_inverse=True)[1]

    @property
    def dense(self) -> Array:
        """This masks the planes that read most of the inputs."""
        return self.reads.mean(axis=1) > DENSE

    def at(self, parameters: Array) -> "EnvelopeFunction":
        sizes = [len(self.shared), len(self.bends), len(LINK), len(self.heights)]
        shared, bends, link, heights, free = np.split(parameters, np.cumsum(sizes))
        gradients = np.zeros(self.reads.shape)
        gradients[self.reads] = free
        return replace(self, shared=shared, bends=bends, link=link, heights=heights, gradients=gradients)

    def with_planes(self, heights: Array, gradients: Array, reads: Array) -> "EnvelopeFunction":
        """Returns the function with these further planes."""
        heights, gradients = np.append(self.heights, heights), np.vstack([self.gradients, gradients])
        return replace(self, heights=heights, gradients=gradients, reads=np.vstack([self.reads, reads]))

    def only(self, planes: Array) -> "EnvelopeFunction":
        """Returns the function with only these planes."""
        return replace(self, heights=self.heights[planes], gradients=self.gradients[planes], reads=self.reads[planes])

    def x(self, features: Features) -> Array:
        return features.straight + self.bends[:, None] * features.bend

    def envelope(self, x: Array) -> tuple[Array, Array]:
        """Returns e, and each plane's share in it, (planes, points)."""
        planes = self._matrix @ x + self.heights[:, None]
        top = planes.max(axis=0)
        planes -= top
        # The exponential is slow where it underflows.
        shares = np.exp(np.maximum(planes / self.rounding, np.log(ROUNDING)), dtype=np.float32)
        total = shares.sum(axis=0, dtype=float)
        shares /= total.astype(np.float32)
        return top + self.rounding * np.log(total), shares

    def __call__(self, features: Features) -> Array:
        x = self.x(features)
        e = self.envelope(x)[0]
        return self.sign * e + self.link @ e ** LINK[:, None] + self.shared @ x

    def height_derivatives(self, x: Array) -> tuple[Array, Array]:
        """Returns e, and the derivative of f by each plane's height."""
        e, shares = self.envelope(x)
        return e, shares * (self.sign + (self.link * LINK)[1:] @ e ** (LINK[1:, None] - 1))

    def jacobian(self, features: Features) -> Array:
        x, (planes, inputs) = self.x(features), np.nonzero(self.reads)
        e, by_height = self.height_derivatives(x)
        by_x = self.shared[:, None] + self._matrix.T @ by_height
        return np.vstack([x, by_x * features.bend, e ** LINK[:, None], by_height, by_height[planes] * x[inputs]])

    @cached_property
    def _matrix(self) -> Array | csr_array:
        return self.gradients if self.dense.all() else csr_array(self.gradients)
