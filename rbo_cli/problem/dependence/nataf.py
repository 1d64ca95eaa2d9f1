"""Nataf's conversion: the correlation of the underlying normals that gives variables a Pearson correlation."""

from collections.abc import Sequence
from functools import cache, lru_cache

import numpy as np

from rbo_cli.problem.arrays import MOST_STEPS, Array
from rbo_cli.problem.distributions.continuous import Lognormal, Normal
from rbo_cli.problem.distributions.marginal import FAR, Marginal, require

_DEGREES = np.arange(1.0, 101)


def normal_correlations(marginals: Sequence[Marginal], pearson: float) -> Array:
    """Returns the matrix of ρ that gives every pair of the variables this Pearson correlation.

    Its diagonal means nothing.

    By Mehler's formula that is Σ a_k b_k ρ^k over a pair's Hermite coefficients, and it rises with ρ.
    """
    if pearson == 0 or all(isinstance(marginal, Normal) for marginal in marginals):
        return np.full((len(marginals),) * 2, pearson)
    # Variables that differ only in location and scale have the same coefficients, and are converted once.
    shapes: dict[bytes, tuple[int, Array]] = {}
    kinds = [
        shapes.setdefault((own.round(11) + 0.0).tobytes(), (len(shapes), own))[0]
        for own in map(_hermite_coefficients, marginals)
    ]
    coefficients = np.array([own for _, own in shapes.values()])
    rho = np.zeros((len(shapes),) * 2)
    for kind, count in enumerate(np.bincount(kinds)):
        partners = slice(0, kind + (count > 1))
        rho[kind, partners] = rho[partners, kind] = _invert(coefficients[partners] * coefficients[kind], pearson)
    return rho[np.ix_(kinds, kinds)]


def conversion_key(marginal: Marginal) -> object:
    """Returns a key that is equal for variables that convert alike, as normals do, and lognormals of one log_std."""
    match marginal:
        case Normal():
            return Normal
        case Lognormal(log_std=spread):
            return Lognormal, round(spread, 12)
    return marginal


def conversion_changes(ends: Sequence[tuple[Marginal, Marginal]], partners: Sequence[Marginal], rho: Array) -> Array:
    """Returns an array (ends, partners): by how much each ρ moves, with Pearson's coefficient held, between two close
    shapes of a variable.

    From d Σ a_k b_k ρ^k = 0, dρ = −Σ da_k b_k ρ^k / Σ k a_k b_k ρ^(k−1).
    """
    before, after = (np.array([*map(_hermite_coefficients, side)]) for side in zip(*ends, strict=True))
    terms = np.array([*map(_hermite_coefficients, partners)]) * np.vander(rho, len(_DEGREES), increasing=True)
    return (before - after) @ terms.T * rho / ((before + after) / 2 * _DEGREES @ terms.T)


def _invert(series: Array, pearson: float) -> Array:
    """Returns the ρ at which each row's power series reaches `pearson`, by Newton's method inside a bracket."""
    least, most = series @ (-1.0) ** _DEGREES, series.sum(axis=1)
    message = "is {:g}, but their distributions allow only {:.3f} to {:.3f}"
    require((least < pearson) & (pearson < most), message, pearson, least, most)
    low, high, rho = (np.full(len(series), value) for value in (-1.0, 1.0, pearson))
    for _ in range(MOST_STEPS):
        terms = series * np.vander(rho, len(_DEGREES), increasing=True)
        miss = terms.sum(axis=1) * rho - pearson
        if (np.abs(miss) < 1e-13).all():
            break
        low, high = np.where(miss < 0, rho, low), np.where(miss > 0, rho, high)
        newton = rho - miss / (terms @ _DEGREES)
        rho = np.where((low <= newton) & (newton <= high), newton, (low + high) / 2)
    return rho


@lru_cache(maxsize=4096)
def _hermite_coefficients(marginal: Marginal) -> Array:
    """Returns the coefficients of the standardised variable, as a function of u, in orthonormal Hermite polynomials."""
    mean, std = marginal.moments()
    require(
        np.isfinite(std),
        "needs both to have a finite std; a rank correlation does not, so give `spearman` or `kendall`",
    )
    if states := marginal.states():  # a staircase, for which a step of 1 at t gives φ(t) h_(k−1)(t) / √k
        values, edges = states
        near = np.abs(edges[:-1]) < FAR
        at, steps = edges[:-1][near], np.diff(values)[near]
        return _polynomials(at)[:-1] @ (steps * np.exp(-at * at / 2)) / np.sqrt(2 * np.pi * _DEGREES) / std
    u, weights, polynomials = _hermite_rule()
    with np.errstate(all="ignore"):
        z = marginal.from_normal(u) - mean
        z = z - weights @ z
        return polynomials @ (weights * z) / np.sqrt(weights @ z**2)


@cache
def _hermite_rule() -> tuple[Array, Array, Array]:
    """Returns points, weights and polynomials. Even steps, unlike Gauss's, cope with a kink such as a triangle's."""
    u = np.linspace(-FAR, FAR, 1201)
    weights = np.exp(-u * u / 2)
    return u, weights / weights.sum(), _polynomials(u)[1:]


def _polynomials(u: Array) -> Array:
    """Returns the orthonormal Hermite polynomials from degree 0, one a row."""
    norms = np.sqrt(np.cumprod(np.append(1, _DEGREES)))
    return (np.polynomial.hermite_e.hermevander(u, len(_DEGREES)) / norms).T
