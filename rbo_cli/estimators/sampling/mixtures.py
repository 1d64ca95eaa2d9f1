"""Gaussian mixtures in standard normal space, fitted to failure regions, to draw from in place of φ."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Protocol, Self

import numpy as np
from scipy.special import ndtri

from rbo_cli.problem.arrays import TINY, Array

if TYPE_CHECKING:
    from scipy.sparse import csr_array

TWIN, WIDE = 0.33, 0.07  # shares of two kinds of parts, and the fitted ones have the rest; see `fit`
EDGE = float(np.finfo(float).epsneg)  # no uniform number is nearer to 0 or 1
DEEPEST_SPLIT = 5  # so at most 32 clusters
MANY = 8  # dimensions, from which most variances are alike and are best estimated together
NARROWEST = 1e-4  # a variance; chains that are stuck show none at all
SPARSE = 1 / 16  # the share of entries under which a sparse product is quicker than a dense one
ROOM = 1.5  # on a narrow variance, since a part that is too narrow costs much more than one that is too wide


class Sampler(Protocol):
    def draw(self, uniform: Array) -> Array: ...

    def log_weight(self, u: Array) -> Array: ...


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
        """Returns standard normal points, stretched to this part's covariance."""
        if self.rank == len(w):
            return (self.axes * self.scales) @ w
        return self.scales[-1] * w + (self.axes * (self.scales[: self.rank] - self.scales[-1])) @ (self.axes.T @ w)

    def excess(self, u: Array) -> Array:
        """Returns what the axes add to the squared Mahalanobis distance of a round part with the last scale."""
        along = self.axes.T @ u - (self.mean @ self.axes)[:, None]
        return (self.scales[: self.rank] ** -2 - self.scales[-1] ** -2) @ (along * along)


@dataclass(frozen=True, eq=False)
class Proposal:
    """A proposal is a mixture of Gaussians. With no parts, it is φ itself."""

    parts: tuple[Gaussian, ...] = ()
    shares: tuple[float, ...] = ()

    def draw(self, uniform: Array) -> Array:
        """Returns points of the mixture from uniform ones. The first coordinate also picks the part."""
        u = ndtri(uniform)
        if not self.parts:
            return u
        chosen, rest = pick(np.array(self.shares), uniform[0])
        u[0] = ndtri(rest)
        for index, part in self._scaled:
            mine = np.flatnonzero(chosen == index)
            u[:, mine] = part.stretch(u.take(mine, axis=1))
        if isinstance(self._means, np.ndarray):
            u += self._means.T.take(chosen, axis=1)
        else:
            moves = self._means[chosen].tocoo()
            u[moves.col, moves.row] += moves.data
        return u

    def log_weight(self, u: Array) -> Array:
        """Returns ln φ(u) − ln h(u) for each column, with h = Σ_k share_k N(mean_k, Σ_k).

        Where Σ_k is the identity, a part's ratio to φ is exp(mean_k · u − |mean_k|² / 2). The sum of the ratios is
        taken about its largest term, and in place, since they may be millions.
        """
        if not self.parts:
            return np.zeros(u.shape[1])
        terms, squares = self._means @ u, np.einsum("ij,ij->j", u, u)
        for index, part in self._scaled:
            terms[index] = (terms[index] - squares / 2) / part.scales[-1] ** 2 + (squares - part.excess(u)) / 2
        terms += self._log_factors[:, None]
        top = terms.max(axis=0)
        terms -= top
        np.maximum(terms, np.log(TINY), out=terms)  # exp is many times slower where it underflows
        return -top - np.log(np.exp(terms, out=terms).sum(axis=0))

    @cached_property
    def _scaled(self) -> list[tuple[int, Gaussian]]:
        """Returns the parts whose covariance is not the identity, each with its index."""
        return [(index, part) for index, part in enumerate(self.parts) if part.rank or part.scales[-1] != 1]

    @cached_property
    def _means(self) -> "Array | csr_array":
        """Returns a row for each part. The matrix is sparse if it is mostly 0, as for the members of a large system."""
        means = np.array([part.mean for part in self.parts])
        if np.count_nonzero(means) >= SPARSE * means.size or len(means) * SPARSE < 1:
            return means
        from scipy.sparse import csr_array  # slow to import

        return csr_array(means)

    @cached_property
    def _log_factors(self) -> Array:
        """Returns the logarithm of the factor in each part's term that does not depend on u."""
        exponents = [
            part.mean @ part.mean / part.scales[-1] ** 2 / 2 + np.log(part.scales).sum() for part in self.parts
        ]
        with np.errstate(divide="ignore"):
            return np.log(self.shares) - exponents


def pick(shares: Array, uniform: Array) -> tuple[Array, Array]:
    """Returns the share that each uniform number falls in, and what is left of the number, which is uniform again."""
    ends = np.cumsum(shares)
    chosen = np.searchsorted(ends, np.clip(uniform, EDGE, 1) * ends[-1])
    rest = 1 - (ends[chosen] - uniform * ends[-1]) / shares[chosen]
    return chosen, np.clip(rest, EDGE, 1 - EDGE)


def blend(proposals: Sequence[Proposal], shares: Sequence[float], dimension: int) -> Proposal:
    """Returns the mixture of these proposals, in these shares."""
    if not any(proposal.parts for proposal in proposals):
        return Proposal()
    phi, total = Proposal((Gaussian.round(np.zeros(dimension)),), (1.0,)), sum(shares)
    mixtures = [proposal if proposal.parts else phi for proposal in proposals]
    return Proposal(
        tuple(part for mixture in mixtures for part in mixture.parts),
        tuple(share * own / total for mixture, share in zip(mixtures, shares, strict=True) for own in mixture.shares),
    )


def fit(u: Array, weights: Array) -> Proposal:
    """Returns a proposal for the region that these weighted points fill.

    Each cluster gets a fitted part, which is efficient, and a twin no narrower than φ, which keeps the weights'
    variance finite. One wide part, the last, looks everywhere else.
    """
    parts, shares, reach = [], [], 0.0
    for members in clusters(u, weights):
        mean, variances, axes = _shape(u[:, members], weights[members])
        share = weights[members].sum() / weights.sum()
        reach += share * float(mean @ mean)
        parts += [Gaussian(mean, axes, np.sqrt(np.maximum(variances, 1))), Gaussian(mean, axes, np.sqrt(variances))]
        shares += [TWIN * share, (1 - TWIN - WIDE) * share]
    wide = Gaussian.round(np.zeros(len(u)), np.sqrt(1 + reach / len(u)))  # its points are as far out as the region's
    return Proposal((*parts, wide), (*shares, WIDE))


def clusters(u: Array, weights: Array, depth: int = 0) -> list[Array]:
    """Returns the points' indices by cluster.

    φ cut to a convex region has no variance above 1 (Brascamp and Lieb), so a wider set is halved across that axis.
    In many dimensions, a set that is as wide every way surrounds the origin, and halves of it would fit no better.
    """
    mean, variances, axes = _shape(u, weights)
    usual = np.median(variances) if len(u) > MANY else 1
    if variances[-1] <= max(1, usual) or depth == DEEPEST_SPLIT:
        return [np.arange(u.shape[1])]
    side = axes[:, -1] @ (u - mean[:, None]) > 0
    halves = [half for half in (np.flatnonzero(side), np.flatnonzero(~side)) if weights[half].any()]
    return [half[inner] for half in halves for inner in clusters(u[:, half], weights[half], depth + 1)]


def effective_size(weights: Array) -> float:
    """Returns Kish's effective size: the number of equal weights that would give the same variance."""
    return float(weights.sum() ** 2 / (weights @ weights)) if weights.any() else 0.0


def _shape(u: Array, weights: Array) -> tuple[Array, Array, Array]:
    """Returns the mean, the rising variances and their axes. Variances that differ by noise alone are made equal.

    Equal variances, estimated from n points in d dimensions, spread over (1 ± √(d / n))² (Marchenko and Pastur).
    """
    weights = weights / weights.sum()
    mean = u @ weights
    centred = u - mean[:, None]
    variances, axes = np.linalg.eigh((centred * weights) @ centred.T)
    noise = np.sqrt(len(u) / effective_size(weights))
    bulk = variances[:-1].mean() if len(u) > MANY and noise < 1 else 1.0
    narrow = (variances < bulk * (1 - noise) ** 2) & (noise < 1)
    wide = variances > bulk * (1 + noise) ** 2 * (1 + noise / 2)  # the largest strays further, past its limit
    variances = np.where(narrow, ROOM * variances, np.where(wide, variances, bulk))
    return mean, np.maximum(variances, NARROWEST), axes
