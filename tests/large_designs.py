"""Design problems of any size, each with its optimal cost as a closed form of the target."""

import numpy as np
from known_designs import Case, beta
from scipy.optimize import brentq, linprog
from scipy.special import ndtr

TARGET = 1e-3


def sized(count, load, rest):
    return f"""
design: {{d: {{size: {count}, start: 3, bounds: [0.2, 6]}}}}
random:
  D: {{size: {count}, dist: normal, mean: d, std: 0.05}}
  P: {{dist: normal, mean: {load}, cov: 0.1}}
{rest}
"""


def sizes(n):
    """n design variables in one limit state."""
    rest = f"""constants: {{price: "linspace(1, 2, {n})"}}
cost: sum(price * d^2)
limit_states: {{g: {{g: sum(D) - P, max_pf: {TARGET}}}}}"""
    spread = np.hypot(0.05 * np.sqrt(n), 0.1 * n)
    return Case(sized(n, n, rest), TARGET, lambda pf: (n + beta(pf) * spread) ** 2 / (1 / np.linspace(1, 2, n)).sum())


def states(n):
    """n limit states in three random variables."""
    rest = f"""constants: {{angle: "linspace(0.1, 1.4, {n})"}}
cost: d[1] + 1.5 * d[2]
limit_states: {{g: {{g: "cos(angle) * D[1] + sin(angle) * D[2] - P", max_pf: {TARGET}}}}}"""
    angles = np.linspace(0.1, 1.4, n)
    rows = np.column_stack([np.cos(angles), np.sin(angles)])

    def cost(pf):
        return linprog([1, 1.5], -rows, np.full(n, -2 - beta(pf) * np.hypot(0.05, 0.2)), bounds=(0.2, 6)).fun

    return Case(sized(2, 2, rest), TARGET, cost)


def members(n):
    """n members, each with its size and its target, under one load."""
    rest = f"cost: sum(d)\nlimit_states: {{g: {{g: D - P, max_pf: {TARGET}}}}}"
    return Case(sized(n, 1, rest), TARGET, lambda pf: n * (1 + beta(pf) * np.hypot(0.05, 0.1)))


def series(n):
    """The same members, with one target for their series system."""
    rest = f"cost: sum(d)\nlimit_states: {{g: {{g: min(D - P), max_pf: {TARGET}}}}}"
    load, weights = np.polynomial.hermite_e.hermegauss(120)

    def failing(d):
        return weights @ (1 - ndtr((d - 1 - 0.1 * load) / 0.05) ** n) / weights.sum()

    return Case(sized(n, 1, rest), TARGET, lambda pf: n * brentq(lambda d: failing(d) - pf, 1, 3))


FAMILIES = {family.__name__: family for family in (sizes, states, members, series)}
