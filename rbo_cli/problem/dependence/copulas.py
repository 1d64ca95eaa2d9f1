"""Pair copulas, as Rosenblatt maps between normal values: y₁ = u₁, and y₂ is the u₂-fractile of its law given y₁."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import lru_cache
from math import pi, sin

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri_exp

from rbo_cli.problem.arrays import LARGEST_NORMAL, MOST_STEPS, Array
from rbo_cli.problem.distributions.marginal import require
from rbo_cli.problem.distributions.quantiles import root, student_quantile, student_to_normal

ONE_SIDED = ("gumbel", "clayton")  # they know no negative dependence
_STRONGEST = 0.9999  # Kendall's τ


@dataclass(frozen=True)
class Copula(ABC):
    kendall: float

    @property
    def rho(self) -> float:
        """Returns the correlation of a Gaussian or t copula with the same Kendall's τ."""
        return sin(pi / 2 * self.kendall)

    @abstractmethod
    def join(self, first: Array, u: Array) -> Array:
        """Returns y₂ from y₁ and u₂."""

    @abstractmethod
    def part(self, first: Array, second: Array) -> Array:
        """Returns u₂ from y₁ and y₂."""

    def spearman(self) -> float:
        """Returns Spearman's ρ = 12 E[Φ(y₁) Φ(y₂)] − 3, by the trapezoid rule."""
        u = np.linspace(-7, 7, 141)
        weights = np.exp(-u * u / 2) / np.exp(-u * u / 2).sum()
        second = self.join(*np.meshgrid(u, u, indexing="ij"))
        return float(12 * (weights * ndtr(u)) @ ndtr(second) @ weights - 3)


@dataclass(frozen=True)
class StudentCopula(Copula):
    """Given t₁, t₂ is Student's with df + 1 degrees of freedom about ρ t₁."""

    df: float

    def join(self, first: Array, u: Array) -> Array:
        centre, scale = self._given(first)
        return student_to_normal(self.df, centre + scale * student_quantile(self.df + 1)(u))

    def part(self, first: Array, second: Array) -> Array:
        centre, scale = self._given(first)
        return student_to_normal(self.df + 1, (student_quantile(self.df)(second) - centre) / scale)

    def _given(self, first: Array) -> tuple[Array, Array]:
        t = student_quantile(self.df)(first)
        return self.rho * t, np.sqrt((self.df + t * t) * (1 - self.rho**2) / (self.df + 1))


@dataclass(frozen=True)
class GumbelCopula(Copula):
    """Large values come together. With a, b and e for −ln Φ of y₁, y₂ and u₂, and exp(θ s) = 1 + (b / a)^θ:

    e = a (exp(s) − 1) + (θ − 1) s.
    """

    @property
    def theta(self) -> float:
        return 1 / (1 - self.kendall)

    def join(self, first: Array, u: Array) -> Array:
        a, e, excess = _exponential(first), _exponential(u), self.theta - 1
        s = np.minimum(np.log1p(e / a), e / (a + excess))  # above the root of a convex function, where Newton is safe
        for _ in range(MOST_STEPS):
            grown = a * np.expm1(s)
            step = (grown + excess * s - e) / (grown + a + excess)
            s -= step
            if not (np.abs(step) > 1e-7 * s).any():  # the next step would be under rounding
                break
        return ndtri_exp(-a * np.exp(_log_expm1(self.theta * s) / self.theta))

    def part(self, first: Array, second: Array) -> Array:
        a, b = _exponential(first), _exponential(second)
        s = np.logaddexp(0, self.theta * (np.log(b) - np.log(a))) / self.theta
        return ndtri_exp(-a * np.expm1(s) - (self.theta - 1) * s)


@dataclass(frozen=True)
class ClaytonCopula(Copula):
    """Small values come together. With a, b and e as for Gumbel's: exp(θ b) − 1 = exp(θ a) (exp(θ e / (1 + θ)) − 1)."""

    @property
    def theta(self) -> float:
        return 2 * self.kendall / (1 - self.kendall)

    def join(self, first: Array, u: Array) -> Array:
        theta = self.theta
        log_gap = theta * _exponential(first) + _log_expm1(theta / (1 + theta) * _exponential(u))
        return ndtri_exp(-np.logaddexp(0, log_gap) / theta)

    def part(self, first: Array, second: Array) -> Array:
        theta = self.theta
        log_gap = _log_expm1(theta * _exponential(second)) - theta * _exponential(first)
        return ndtri_exp(-(1 + theta) / theta * np.logaddexp(0, log_gap))


COPULAS = {"t": StudentCopula, "gumbel": GumbelCopula, "clayton": ClaytonCopula}


@lru_cache(maxsize=256)
def copula(name: str, measure: str, value: float, df: float | None = None) -> Copula:
    """Returns the copula with this rank correlation, "kendall" or "spearman"."""

    def with_tau(tau: float) -> Copula:
        return COPULAS[name](tau, *([df] if df else []))

    if measure == "kendall":
        return with_tau(value)
    weakest = 1e-9 if name in ONE_SIDED else -_STRONGEST
    within = with_tau(weakest).spearman() < value < with_tau(_STRONGEST).spearman()
    require(within, f"a Spearman correlation of {value:.12g} is out of the {name} copula's reach; give `kendall`")
    return with_tau(root(lambda tau, wanted: with_tau(tau).spearman() - wanted, weakest, _STRONGEST, value))


def _exponential(y: Array) -> Array:
    """Returns −ln Φ(y), which keeps its digits in both tails."""
    return -log_ndtr(np.minimum(y, LARGEST_NORMAL - 1))


def _log_expm1(x: Array) -> Array:
    return x + np.log(-np.expm1(-x))
