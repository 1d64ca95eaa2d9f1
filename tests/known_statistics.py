"""Rare losses beside ordinary scatter, whose statistics have closed forms. Each is (file, true figures, true cost)."""

import numpy as np
from scipy import optimize, stats
from scipy.special import ndtr

HEAD = """design: {d: {start: 1, bounds: [0.5, 2]}}
random:
  U: {dist: normal, mean: 1, std: 0.2}
  S: {dist: normal, mean: 0, std: 1}
  V: {size: 4, dist: normal, mean: 0, std: 1}
  hit: {dist: bernoulli, p: 1e-4}
"""


def problem(loss, first, second, exceeds):
    """Of y = U + loss, from the loss's first two moments and the survival function of y."""
    text = f"""{HEAD}define: {{y: "U + {loss}"}}
cost: d + mean(y) + 0.01 * std(y)
constraints: ["quantile(y, 0.99995) <= 1e9"]
"""
    mean, std = 1 + first, np.sqrt(0.04 + second - first**2)
    quantile = optimize.brentq(lambda level: exceeds(level) - 5e-5, 0, 1e7)
    return text, {"mean(y)": mean, "std(y)": std, "quantile(y, 0.99995)": quantile}, 1 + mean + 0.01 * std


def step(loss, size, chance):
    def exceeds(level):
        return (1 - chance) * ndtr((1 - level) / 0.2) + chance * ndtr((1 + size - level) / 0.2)

    return problem(loss, size * chance, size**2 * chance, exceeds)


def ramp(size, z):
    first, second = stats.norm.pdf(z) - z * ndtr(-z), (1 + z * z) * ndtr(-z) - z * stats.norm.pdf(z)
    nodes, weights = np.polynomial.hermite_e.hermegauss(41)

    def exceeds(level):
        left = level - 1 - 0.2 * nodes
        return weights @ np.where(left > 0, ndtr(-z - left / size), 1) / weights.sum()

    return problem(f"{size} * max(S - {z}, 0)", size * first, size**2 * second, exceeds)


RARE_LOSSES = {
    "excess": ramp(4e4, 3.7),
    "rare state": step("5e3 * hit", 5e3, 1e-4),
    "corner": step("where(V[1] > 2.2 and V[2] > 2.2, 3e3, 0)", 3e3, ndtr(-2.2) ** 2),
    "sliver": step("where(abs(sum(V) / 2 - 1) < 2e-4, 1e4, 0)", 1e4, ndtr(1.0002) - ndtr(0.9998)),
    "no hint": step("1e3 * (1 + tanh(1e6 * (S - 3.6)))", 2e3, ndtr(-3.6)),
}
