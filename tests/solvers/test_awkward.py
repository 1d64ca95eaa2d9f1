"""Generous bounds, conditions, discrete and heavy-tailed inputs, noise, and many members."""

import numpy as np
import pytest
from known_designs import Case, beta
from large_designs import FAMILIES
from scipy import optimize, stats
from scipy.special import ndtr

from rbo_cli import InputError, load, solve

WIDE = """
design: {a: {start: %s, bounds: [-1e6, 1e6]}, b: {start: %s, bounds: [-1e6, 1e6]}}
random: {A: {dist: normal, mean: a, std: 0.3}, S: {dist: normal, mean: 4, std: 0.4}}
cost: a^4 + b^4
constraints: [a - b >= 1]
limit_states: {g: {g: A + b - S, max_pf: 1e-3}}
"""
ONE = """
design: {d: {start: %s, bounds: [0, %s]}}
random: {%s}
cost: d
%s
"""
LOAD = "S: {dist: normal, mean: 4, std: 0.5}"


def wide(*start):
    return Case(WIDE % start, 1e-3, lambda pf: ((5 + beta(pf) / 2) ** 4 + (3 + beta(pf) / 2) ** 4) / 16)


def one(random, rest, failing, start=9, upper=20):
    def cost(pf):
        return optimize.brentq(lambda d: failing(d) - pf, 2, 9)

    return Case(ONE % (start, upper, random, rest), 1e-3, cost)


def target(g):
    return f'limit_states: {{g: {{fails_when: "{g}", max_pf: 1e-3}}}}'


def beyond(d):
    return ndtr((4 - d) / 0.5)


def after_proof(d):
    """A strength N(6, 1) that has carried d fails under the load."""
    strength = np.linspace(d, 12, 4001)
    return np.trapezoid(stats.norm.pdf(strength, 6) * beyond(strength), strength) / ndtr(6 - d)


CASES = {
    "signed_from_zero": wide(0, 0),
    "signed_from_afar": wide(5e5, -3e5),
    "a_size_from_afar": one(LOAD, target("S / d > 1"), beyond, start=5e5, upper=1e6),
    "a_proof_load": one(
        LOAD + ", R: {dist: normal, mean: 6, std: 1}", "given: [R > d]\n" + target("S > R"), after_proof, 3, 7
    ),
    "a_rare_condition": one(LOAD, "given: [S > 5.5]\n" + target("S > d"), lambda d: beyond(d) / beyond(5.5)),
    "a_discrete_switch": one(
        LOAD + ", N: {dist: poisson, mean: 1}", target("S > d and N >= 2"), lambda d: beyond(d) * (1 - 2 / np.e)
    ),
    "a_dependent_load": one(
        "M: {dist: normal, mean: 4, std: 0.3}, S: {dist: normal, mean: M, std: 0.4}", target("S > d"), beyond
    ),
    "a_heavy_tail": one(
        "S: {dist: lognormal, data: [0.9, 1, 1.05]}",
        target("S > d"),
        lambda d: stats.t.sf(
            np.log(d), 2, np.log([0.9, 1, 1.05]).mean(), np.log([0.9, 1, 1.05]).std(ddof=1) * np.sqrt(4 / 3)
        ),
    ),
}
HAVE_NO_DESIGN_POINT = {"a_proof_load": "given", "a_rare_condition": "given", "a_discrete_switch": "discrete.*: N"}


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("method", ["sf", "dftr-r", "sora"])
def test_each_method_is_right_but_sora_needs_a_design_point(seed, write, method, name):
    problem = load(write(CASES[name].text))
    if method == "sora" and name in HAVE_NO_DESIGN_POINT:
        with pytest.raises(InputError, match=HAVE_NO_DESIGN_POINT[name]):
            solve(problem, method=method, seed=seed)
        return
    solution = solve(problem, method=method, seed=seed)
    assert solution.exit_code == 0
    assert 0 < CASES[name].excess(solution.cost) < 1
    assert solution.calls.search < 300_000 or name == "a_heavy_tail"


def test_a_far_start_does_not_loosen_a_constraint(seed, write):
    design = solve(load(write(CASES["signed_from_afar"].text)), seed=seed).design
    assert design["a"] - design["b"] == pytest.approx(1, abs=1e-5)


def test_the_pilot_steps_over_noise(seed, write):
    case = one(LOAD, target("S * (1 + 0.01 * sin(1e6 * d * S)) > d"), beyond)
    solution = solve(load(write(case.text)), method="sf", seed=seed)
    assert solution.exit_code == 0
    assert solution.cost == pytest.approx(case.cost(1e-3), rel=0.005)
    assert solution.calls.search < 150_000


@pytest.mark.parametrize("family", FAMILIES)
def test_thirty_members_take_few_more_calls_than_one(seed, write, family):
    case = FAMILIES[family](30)
    solution = solve(load(write(case.text)), seed=seed)
    assert solution.exit_code == 0
    assert 0 < case.excess(solution.cost) < 1
    assert solution.calls.search < 400_000


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("size", [60, pytest.param(400, marks=pytest.mark.slow)])
def test_hundreds_of_members_are_sized(write, family, size):
    case = FAMILIES[family](size)
    solution = solve(load(write(case.text)), seed=1)
    assert solution.exit_code == 0
    assert 0 < case.excess(solution.cost) < 1
