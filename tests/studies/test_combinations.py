"""The file's features, combined at random, against quadrature. A new one is one more entry in FEATURES.

A tie of size a and strength R carries a load. Once R is known, each load is a mixture of normals and the members fail
independently, so every true figure is one integral over R.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from itertools import combinations

import numpy as np
import pytest
import yaml
from scipy import stats
from scipy.special import log_ndtr, ndtr, ndtri

from rbo_cli import load, solve

NODES, WEIGHTS = np.polynomial.legendre.leggauss(200)
BOUNDS = 1.4, 6.0
QUICK, CASES = 1, 32


@dataclass
class Case:
    """The problem's file, and beside it the same problem as mathematics. u is the strength's standard normal value."""

    file: dict
    target: float
    strength: Callable = lambda u: 10 + 0.8 * u
    least_u: Callable = lambda a: -9.0  # where what is given holds
    slope: float = 0.0  # of the load's mean, by u
    states: list = field(default_factory=lambda: [(1.0, 12.0, 4.0)])  # of the load: probability, mean and variance
    tie: Callable = lambda mean, std: ndtr(-mean / std)  # its probability, from those of capacity less load
    system: Callable = lambda tie, capacity: tie  # the judged probability from the tie's, at each u
    judged: str = "tie"
    sizes: np.ndarray = field(default_factory=lambda: np.linspace(*BOUNDS, 1000))
    terms: list = field(default_factory=lambda: [lambda a: a])  # of the cost
    files: dict = field(default_factory=dict)
    options: dict = field(default_factory=dict)

    @property
    def entry(self):
        return self.file["limit_states" if self.judged == "tie" else "systems"][self.judged]

    def expected(self, a, of):
        """Of a function of the capacity, and of the mean and standard deviation of capacity less load."""
        low = max(self.least_u(a), -9)
        u = low + (9 - low) * (NODES + 1) / 2
        weights, capacity = WEIGHTS * stats.norm.pdf(u), a * self.strength(u)
        values = sum(p * of(capacity, capacity - m - self.slope * u, np.sqrt(v)) for p, m, v in self.states)
        return weights @ values / weights.sum()

    def pf(self, a):
        return self.expected(a, lambda capacity, mean, std: self.system(self.tie(mean, std), capacity))

    def cost(self, a):
        return sum(term(a) for term in self.terms)

    def least_cost(self, target):
        return min(self.cost(a) for a in self.sizes if self.pf(a) <= target)


def lognormal(case, rng):
    sigma = rng.uniform(0.06, 0.12)
    case.file["random"]["R"] = {"dist": "lognormal", "mean": 10, "cov": float(np.sqrt(np.expm1(sigma**2)))}
    case.strength = lambda u: 10 * np.exp(sigma * u - sigma**2 / 2)


def dependence(case, rng):
    rho = rng.uniform(-0.5, 0.5)
    case.file["correlation"] = [["R", "S", {"spearman": float(6 / np.pi * np.arcsin(rho / 2))}]]
    case.slope, case.states = 2 * rho, [(p, m, v - 4 * rho**2) for p, m, v in case.states]


def vector(case, rng):
    size = int(rng.integers(2, 5))
    case.file["random"]["Q"] = {"size": size, "dist": "normal", "mean": 0.5, "std": 0.6}
    case.file["define"]["load"] += " + sum(Q)"
    case.states = [(p, m + 0.5 * size, v + 0.36 * size) for p, m, v in case.states]


def rare_state(case, rng):
    chance, blow = 3 * case.target, rng.uniform(4, 8)
    case.file["random"]["hit"] = {"dist": "bernoulli", "p": chance}
    case.file["define"]["load"] += f" + {blow} * hit"
    case.states = [one for p, m, v in case.states for one in ((p * (1 - chance), m, v), (p * chance, m + blow, v))]


def time(case, rng):
    """The tie wears, and a further load comes anew. Once the rest of the load is known, its periods are independent."""
    periods, renewed, wear = int(rng.integers(2, 5)), int(rng.integers(1, 3)), rng.uniform(0.1, 0.4)
    case.file["time"] = {"until": periods * renewed, "step": 1}
    case.file["random"]["V"] = {"dist": "normal", "mean": 0, "std": 1.5, "renewed": renewed}
    case.file["limit_states"]["tie"]["g"] += f" - {wear} * t - V"
    margins, (z, weights) = np.linspace(-30, 50, 1601), np.polynomial.hermite_e.hermegauss(80)

    @cache
    def log_pf(std):
        room = margins[:, None, None] + std * z[:, None] - wear * renewed * np.arange(1, periods + 1)
        return np.log(-np.expm1(log_ndtr(room / 1.5).sum(axis=2)) @ weights / weights.sum())

    case.tie = lambda mean, std: np.exp(np.interp(mean, margins, log_pf(std)))


def given(case, rng):
    """A proof load, which the design moves, or a test of the material, which it does not."""
    u, moves, proof, strength = np.linspace(-9, 9, 4001), rng.random() < 0.7, rng.uniform(13, 16), case.strength
    case.file["given"] = [f"capacity > {proof}" if moves else "R > 9"]
    case.least_u = lambda a: np.interp(proof / a if moves else 9, strength(u), u)


def system(case, rng):
    kind = str(rng.choice(["series", "parallel"]))
    mean = 12 if kind == "series" else 18
    case.file["random"]["W"] = {"dist": "normal", "mean": mean, "std": 2.5}
    case.file["limit_states"]["anchor"] = {"g": "capacity - W"}
    case.file["systems"] = {"whole": {kind: ["tie", "anchor"], "max_pf": case.entry.pop("max_pf")}}

    def whole(tie, capacity):
        anchor = ndtr((mean - capacity) / 2.5)
        return tie + anchor - tie * anchor if kind == "series" else tie * anchor

    case.judged, case.system = "whole", whole


def constraint(case, rng):
    """The target, said with a statistic."""
    target, name = case.entry.pop("max_pf"), case.judged
    ways = [f"pf({name}) <= {target}", f"beta({name}) >= {-ndtri(target)}"]
    ways += [f"quantile(capacity - load, {target}) >= 0"] * (name == "tie" and "time" not in case.file)
    case.file["constraints"] = [str(rng.choice(ways))]


def risk(case, rng):
    price = rng.uniform(0.02, 0.3) / case.target
    case.file["cost"] += f" + {price} * pf({case.judged})"
    case.terms.append(lambda a: price * case.pf(a))


def rare_loss(case, rng):
    def overload(capacity, mean, std):
        return std * stats.norm.pdf(mean / std) - mean * ndtr(-mean / std)

    price = rng.uniform(0.02, 0.3) / case.target
    case.file["cost"] += f" + {price} * mean(max(load - capacity, 0))"
    case.terms.append(lambda a: price * case.expected(a, overload))


def stock_sizes(case, rng):
    case.sizes = np.geomspace(*BOUNDS, rng.integers(12, 30)).round(3)
    case.file["design"]["a"] = {"values": case.sizes.tolist()}


def model(case, rng):
    del case.file["define"]["capacity"]
    case.files["tie.py"] = "def capacity(a, R):\n    return a * R\n"
    stated = {"python": "tie.py:capacity", "inputs": ["a", "R"], "outputs": ["capacity"], "vectorized": True}
    case.file["models"] = {"fe": stated}
    case.options |= {"allow_run": True, "method": str(rng.choice(["kriging", "sf"]))}


# Each with the chance that a case has it. They are applied in this order.
FEATURES = {
    lognormal: 0.5,
    dependence: 0.5,
    vector: 0.5,
    rare_state: 0.4,
    time: 0.3,
    given: 0.5,
    system: 0.5,
    constraint: 0.4,
    risk: 0.4,
    rare_loss: 0.4,
    stock_sizes: 0.4,
    model: 0.4,
}


def stream(number, feature):
    """A feature's own, so that a new one leaves the others' draws as they are."""
    return np.random.default_rng([number, *feature.__name__.encode()])


def features_of(number):
    return [feature for feature, chance in FEATURES.items() if stream(number, feature).random() < chance]


def case_of(number):
    target = float(10 ** np.random.default_rng(number).uniform(-4, -2.3))
    file = {
        "design": {"a": {"bounds": list(BOUNDS)}},
        "random": {"R": {"dist": "normal", "mean": 10, "std": 0.8}, "S": {"dist": "normal", "mean": 12, "std": 2}},
        "define": {"capacity": "a * R", "load": "S"},
        "cost": "a",
        "limit_states": {"tie": {"g": "capacity - load", "max_pf": target}},
    }
    case = Case(file, target)
    for feature in features_of(number):
        feature(case, stream(number, feature).spawn(1)[0])
    return case


def is_near(true, value, interval):
    """Within twice the 95% interval, which about one honest figure in 10,000 is not."""
    return 2 * interval[0] - value <= true <= 2 * interval[1] - value


def named(number):
    name = "-".join([str(number), *(feature.__name__ for feature in features_of(number))])
    return pytest.param(number, id=name, marks=[pytest.mark.slow] * (number >= QUICK))


@pytest.mark.parametrize("number", [named(number) for number in range(CASES)])
def test_the_design_is_safe_and_cheap_and_its_figures_are_true(write, number):
    case = case_of(number)
    for name, text in case.files.items():
        write(text, name)
    found = solve(load(write(yaml.safe_dump(case.file))), seed=number, **case.options)
    a, checked = found.design["a"], found.limit_states[case.judged]
    assert found.exit_code == 0, found.message
    assert case.pf(a) <= case.target
    assert case.cost(a) <= 1.01 * case.least_cost(0.9 * case.target)
    assert is_near(case.pf(a), checked.pf, checked.interval)
    if found.cost_interval:
        assert is_near(case.cost(a), found.cost, found.cost_interval)


def test_every_two_features_meet_in_some_case():
    met = {pair for number in range(CASES) for pair in combinations(features_of(number), 2)}
    assert met == set(combinations(FEATURES, 2))
