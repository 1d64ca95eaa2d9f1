"""Quantile functions for which scipy's are too slow, or give up far in a tail."""

from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np
from scipy import special
from scipy.special import log_ndtr, ndtr

from rbo_cli.problem.arrays import Array
from rbo_cli.problem.distributions.marginal import Parameter, require, through_tails

_STEP, _END = 1 / 64, 16
_STUDENT_END = 4.0  # of asinh t: 27 scales out, where even a normal tail is still a number
KNOTS = np.arange(-_END, _END + _STEP, _STEP)


def root(function: Callable[..., Parameter], low: Parameter, high: Parameter, argument: Parameter) -> Parameter:
    """Returns the root of `function(x, argument)` between two ends, for one argument or for an array of them."""
    from scipy.optimize import brentq, elementwise

    if np.ndim(argument):
        return elementwise.find_root(function, (low, high), args=(argument,)).x
    return brentq(function, low, high, args=(argument,), xtol=1e-15)


def beta_quantile(a: Parameter, b: Parameter, p: Array) -> Array:
    """Returns the beta quantile. Far in the tail, where scipy gives up, the series' first term is exact."""
    first_term = np.exp((np.log(p) + np.log(a) + special.betaln(a, b)) / a)
    return np.where(first_term * (1 + b) < 1e-12, first_term, special.betaincinv(a, b, p))


@lru_cache(maxsize=256)
def log_gamma_quantile(shape: float) -> Callable[[Array], Array]:
    """Returns the map from u to ln z, for a gamma variable z of this shape."""
    z = through_tails(KNOTS, special.gammaincinv, special.gammainccinv, shape)
    first_term = (log_ndtr(KNOTS) + special.gammaln(shape + 1)) / shape
    values = np.where(first_term < -40, first_term, np.log(np.maximum(z, 1e-300)))
    require(np.isfinite(values).all().item(), f"a shape of {shape:g} is too small to compute with")
    return tabulate(values)


@lru_cache(maxsize=256)
def student_quantile(df: float) -> Callable[[Array], Array]:
    """Returns the map from u to Student's t. Its tails grow as exp(u² / 2 df), so the table holds asinh t."""
    table = tabulate(np.arcsinh(-np.sign(KNOTS) * special.stdtrit(df, ndtr(-np.abs(KNOTS)))))
    return lambda u: np.sinh(table(u))


def student_to_normal(df: float, t: Array) -> Array:
    """Returns the normal value of Student's t, from a table against asinh t, and directly beyond its end."""
    bent = np.arcsinh(t)
    u, far = np.array(_student_scores(df)(bent)), np.abs(bent) >= _STUDENT_END
    u[far] = _student_score(df, np.asarray(t)[far])
    return u


@lru_cache(maxsize=256)
def _student_scores(df: float) -> Callable[[Array], Array]:
    table = tabulate(_student_score(df, np.sinh(KNOTS * _STUDENT_END / _END)))
    return lambda bent: table(bent * _END / _STUDENT_END)


def _student_score(df: float, t: Array) -> Array:
    return -np.sign(t) * special.ndtri(special.stdtr(df, -np.abs(t)))


def tabulate(values: Array) -> Callable[[Array], Array]:
    """Returns the cubic spline through values at the KNOTS, which is far faster than inverting a special function."""
    from scipy.interpolate import CubicSpline

    return partial(_spline, CubicSpline(KNOTS, values).c)


def _spline(coefficients: Array, u: Array) -> Array:
    """Returns the spline's values. On even knots a division finds the piece, where scipy would search for it."""
    a, b, c, d = coefficients
    u = np.clip(u, -_END, _END - 1e-9)
    piece = np.fmax((u + _END) / _STEP, 0).astype(np.intp)  # fmax, so that NaN is passed on
    t = u - KNOTS[piece]
    return ((a[piece] * t + b[piece]) * t + c[piece]) * t + d[piece]
