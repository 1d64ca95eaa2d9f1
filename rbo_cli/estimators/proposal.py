"""Gaussian mixtures in standard normal space, fitted to failure regions, to draw from in place of φ."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import ndtri

from rbo_cli.problem.arrays import Array

FITTED, TWIN, WIDE = 0.6, 0.33, 0.07  # shares of the three kinds of parts; see `fit`
EDGE = 1e-16  # no uniform number is nearer to 0 or 1
DEEPEST_SPLIT = 5  # so at most 32 clusters
MANY = 8  # dimensions, from which most variances are alike and are best estimated together
SPLIT_VARIANCE = 1.3  # 1, and room for noise
NARROWEST = 1e-4  # variance
NOISIEST = 0.7  # a spectrum with more relative noise than this shows no narrow axis
ROOM = 1.3  # on a narrow variance, since a part that is too narrow costs much more than one that is too wide


@dataclass(frozen=True, eq=False)
class Gaussian:
    mean: Array
    axes: Array  # orthonormal columns, the narrowest first: it crosses the limit state, and gets Sobol's best axis
    scales: Array  # one for each dimension; where the axes end, the rest are equal

    @classmethod
    def round(cls, mean: Array, scale: float = 1.0) -> Self:
        return cls(mean, np.empty((len(mean), 0)), np.full(len(mean), scale))

    @property
    def rank(self) -> int:
        return self.axes.shape[1]

    def stretch(self, w: Array) -> Array:
        """Standard normal points with this part's covariance."""
        if self.rank == len(w):
            return (self.axes * self.scales) @ w
        return self.scales[-1] * w + (self.axes * (self.scales[: self.rank] - self.scales[-1])) @ (self.axes.T @ w)

    def excess(self, u: Array) -> Array:
        """What the axes add to the squared Mahalanobis distance of a round part with the last scale."""
        along = self.axes.T @ u - (self.mean @ self.axes)[:, None]
        return (self.scales[: self.rank] ** -2 - self.scales[-1] ** -2) @ (along * along)


@dataclass(frozen=True, eq=False)
class Proposal:
    """With no parts, φ itself."""

    parts: tuple[Gaussian, ...] = ()
    shares: tuple[float, ...] = ()

    def draw(self, uniform: Array) -> Array:
        """Points from uniform ones. The first coordinate picks the part, and what is left of it is used again."""
        u = ndtri(uniform)
        if not self.parts:
            return u
        edges = np.cumsum([0, *self.shares])
        chosen = np.searchsorted(edges[1:-1], uniform[0])
        u[0] = ndtri(np.clip((uniform[0] - edges[chosen]) / np.diff(edges)[chosen], EDGE, 1 - EDGE))
        for index, part in enumerate(self.parts):
            if part.rank or part.scales[-1] != 1:
                mine = np.flatnonzero(chosen == index)
                u[:, mine] = part.stretch(u.take(mine, axis=1))
        u += self._means.take(chosen, axis=1)
        return u

    def log_weight(self, u: Array) -> Array:
        """ln φ(u) − ln h(u)."""
        if not self.parts:
            return np.zeros(u.shape[1])
        squares = np.einsum("ij,ij->j", u, u)
        distances = squares - 2 * self._means.T @ u + np.einsum("ij,ij->j", self._means, self._means)[:, None]
        distances /= np.array([[part.scales[-1] ** 2] for part in self.parts])
        for index, part in enumerate(self.parts):
            if part.rank:
                distances[index] += part.excess(u)
        terms = -distances / 2 - self._log_volumes[:, None]
        top = terms.max(axis=0)
        return -squares / 2 - top - np.log(np.array(self.shares) @ np.exp(terms - top))

    @cached_property
    def _means(self) -> Array:
        return np.column_stack([part.mean for part in self.parts])

    @cached_property
    def _log_volumes(self) -> Array:
        return np.array([np.log(part.scales).sum() for part in self.parts])


def blend(proposals: Sequence[Proposal], shares: Sequence[float], dimension: int) -> Proposal:
    if not any(proposal.parts for proposal in proposals):
        return Proposal()
    phi, total = Proposal((Gaussian.round(np.zeros(dimension)),), (1.0,)), sum(shares)
    mixtures = [proposal if proposal.parts else phi for proposal in proposals]
    return Proposal(
        tuple(part for mixture in mixtures for part in mixture.parts),
        tuple(share * own / total for mixture, share in zip(mixtures, shares, strict=True) for own in mixture.shares),
    )


def fit(u: Array, weights: Array, cautious: bool = False) -> Proposal:
    """A proposal for the region that these weighted points fill.

    Each cluster gets a fitted part, which is efficient, and a twin no narrower than φ, which keeps the weights'
    variance finite. One wide part, the last, looks everywhere else. A `cautious` proposal has no fitted parts.
    """
    parts, shares, reach = [], [], 0.0
    for members in clusters(u, weights):
        mean, variances, axes = _shape(u[:, members], weights[members])
        share = weights[members].sum() / weights.sum()
        reach += share * float(mean @ mean)
        parts.append(Gaussian(mean, axes, np.sqrt(np.maximum(variances, 1))))
        shares.append(TWIN * (share + 0.02))
        if not cautious or len(u) > MANY:
            parts.append(Gaussian(mean, axes, np.sqrt(variances)))
            shares.append(FITTED * (share + 0.02))
    wide = Gaussian.round(np.zeros(len(u)), np.sqrt(1.2 + reach / len(u)))
    return Proposal((*parts, wide), (*((1 - WIDE) * share / sum(shares) for share in shares), WIDE))


def clusters(u: Array, weights: Array, depth: int = 0) -> list[Array]:
    """The points' indices by cluster.

    φ cut to a convex region has no variance above 1 (Brascamp and Lieb), so a wider set is halved across that axis.
    """
    mean, variances, axes = _shape(u, weights)
    side = axes[:, -1] @ (u - mean[:, None]) > 0
    halves = np.flatnonzero(side), np.flatnonzero(~side)
    stands_out = variances[-1] > max(SPLIT_VARIANCE, np.median(variances) * (len(u) > MANY))
    if not stands_out or depth == DEEPEST_SPLIT or min(map(len, halves)) < len(u) / 2:
        return [np.arange(u.shape[1])]
    return [half[inner] for half in halves for inner in clusters(u[:, half], weights[half], depth + 1)]


def effective_size(weights: Array) -> float:
    """Kish's: the number of equal weights that would give the same variance."""
    return float(weights.sum() ** 2 / (weights @ weights)) if weights.any() else 0.0


def _shape(u: Array, weights: Array) -> tuple[Array, Array, Array]:
    """Mean, rising variances and their axes. Variances that differ by noise alone (Marchenko and Pastur) are equal."""
    weights = weights / weights.sum()
    mean = u @ weights
    centred = u - mean[:, None]
    variances, axes = np.linalg.eigh((centred * weights) @ centred.T)
    size = effective_size(weights)
    noise = np.sqrt(len(u) / size) + 0.05
    bulk = max(float(variances[:-1].sum()) / (len(u) - 1.8), 0.01) if len(u) > MANY and size > 10 else 1.0
    narrow = (variances < bulk * (1 - noise) ** 2 / 1.5) & (noise < NOISIEST)
    wide = variances > bulk * (1 + noise) ** 2 * (1 + noise / 2)
    variances = np.where(
        narrow, ROOM * np.maximum(variances, NARROWEST) / (1 - min(noise, NOISIEST) ** 2) ** 2, variances
    )
    return mean, np.where(narrow | wide, variances, bulk), axes
