"""The gallery's Sallen-Key filter by its transfer function. Run it to find the optimum."""

from functools import cache

import numpy as np
from scipy import stats
from scipy.optimize import brentq, minimize

OPTIMUM, COST = (15977, 2.399, 3.598), 7.225


@cache
def _points():
    return stats.norm.ppf(stats.qmc.Sobol(6, bits=52, rng=0).random_base2(20).T.copy())


def response(R1, R2, Ra, Rb, C1, C2):
    """The gain and the half-power frequency of K / (1 + b s + a s²)."""
    K = 1 + Rb / Ra
    a, b = R1 * R2 * C1 * C2, C2 * (R1 + R2) + R1 * C1 * (1 - K)
    half = 1 - b * b / (2 * a)
    return 20 * np.log10(K), np.sqrt((half + np.sqrt(half**2 + 1)) / a) / (2 * np.pi)


def rejected(R0, tol_R, tol_C):
    parts = zip([R0, R0, 10e3, 5.9e3, 10e-9, 10e-9], [tol_R] * 4 + [tol_C] * 2, _points(), strict=True)
    gain, cutoff = response(*(mean * (1 + tolerance / 300 * u) for mean, tolerance, u in parts))
    return np.mean((gain < 3.9) | (gain > 4.15) | (cutoff < 950) | (cutoff > 1050))


def cost(tol_R, tol_C):
    return 4 / tol_R + 20 / tol_C


def _widest(R0, tol_R):
    return brentq(lambda tol_C: np.log(rejected(R0, tol_R, tol_C) / 0.01), 3, 4.5, xtol=1e-4)


if __name__ == "__main__":
    options = {"initial_simplex": [[15.95e3, 2.2], [16.05e3, 2.2], [16e3, 2.5]], "xatol": 5, "fatol": 5e-4}
    best = minimize(lambda x: cost(x[1], _widest(*x)), [16e3, 2.2], method="Nelder-Mead", options=options)
    print(*best.x, _widest(*best.x), best.fun)
