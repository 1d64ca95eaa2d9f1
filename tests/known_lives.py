"""Curves over a life by quadrature. Once the variables that last are known, the years fail independently."""

import numpy as np
from scipy import stats
from scipy.special import log_ndtr


def nodes(count):
    u, weights = np.polynomial.hermite_e.hermegauss(count)
    return u, weights / weights.sum()


def lognormal(mean, cov, u):
    return mean * np.exp(np.sqrt(np.log1p(cov**2)) * u) / np.sqrt(1 + cov**2)


def curves(log_survivals, weights, survived=0):
    """The cumulative probability and the rate, from ln P(no failure) of each year at each node."""
    logs = np.cumsum(log_survivals, axis=-1).reshape(weights.size, -1)
    failed = np.r_[0, weights.ravel() @ -np.expm1(logs) / weights.sum()]
    ahead = np.arange(len(failed) - 1) >= survived
    return ahead * (failed[1:] - failed[survived]) / (1 - failed[survived]), ahead * np.diff(failed) / (1 - failed[:-1])


def girder():
    """The gallery's corroding_girder. Its nodes are the loss at 25 years, the power and the strength."""
    (u, w), t = nodes(16), np.arange(1, 61)
    loss, power, strength = np.meshgrid(2 + 0.2 * u, 0.9 + 0.05 * u, 95 + 6 * u, indexing="ij")
    prior = stats.lognorm(np.sqrt(np.log(1.25)), scale=lognormal(0.08, 0.5, 0) * 25**power).pdf(loss)
    flange = 20 - loss[..., None] * (t / 25) ** power[..., None]
    weights = prior * w[:, None, None] * w[:, None] * w
    return curves(log_ndtr((strength[..., None] * flange - 1000) / 120), weights, survived=25)


def dike(crest):
    """The gallery's sea_dike. The storms that pass the crest are a Poisson process too."""
    u, w = nodes(16)
    room = crest - lognormal(0.008, 0.4, u)[:, None] * np.arange(1, 51)
    return curves(-0.7 * stats.genpareto(0.05, 3, 0.3).sf(room), w)


def wear(size=1.0, years=50):
    """The member of the guide, whose strength is multiplied by `size`."""
    (u, w), scale = nodes(24), 4 * np.sqrt(6) / np.pi
    R, loss, G = np.meshgrid(lognormal(100, 0.1, u), lognormal(0.003, 0.4, u), 25 + 2.5 * u, indexing="ij")
    room = size * R[..., None] * (1 - loss[..., None] * np.arange(1, years + 1)) - G[..., None]
    logs = -np.exp(np.minimum(-(room - 20) / scale - np.euler_gamma, 5))
    return curves(logs, w[:, None, None] * w[:, None] * w)
