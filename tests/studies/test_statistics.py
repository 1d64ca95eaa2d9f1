"""Costs and constraints that hold statistics, and the look for other optima, against closed forms."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.special import ndtr, ndtri

from rbo_cli import load, reliability, solve

SIGMA = np.sqrt(np.log(1 + 0.4**2))
MU = np.log(10) - SIGMA**2 / 2
LOAD = "random: {S: {dist: lognormal, mean: 10, cov: 0.4}}\n"
SIZE = "design: {a: {bounds: [1, 100]}}\n" + LOAD
FAILS = "limit_states: {f: {g: a - S}}\n"


def above(a):
    return ndtr((MU - np.log(a)) / SIGMA)


def exceeded(probability):
    return np.exp(MU - SIGMA * ndtri(probability))


def excess(a):
    """The mean of max(S − a, 0)."""
    return 10 * ndtr((MU + SIGMA**2 - np.log(a)) / SIGMA) - a * above(a)


@pytest.mark.parametrize(
    ("text", "cost"),
    [
        ("cost: a + 1e4 * pf(f)\n" + FAILS, lambda a: a + 1e4 * above(a)),
        ("cost: a + 3000 * mean(max(S - a, 0))", lambda a: a + 3000 * excess(a)),
        ("cost: a + 10 * mean(S / a) + 50 * std(S / a)", lambda a: a + 300 / a),
        ("cost: a + quantile(S^2 / a, 0.999)", lambda a: a + exceeded(1e-3) ** 2 / a),
    ],
)
@pytest.mark.parametrize("start", [1, 90])
def test_an_estimated_cost_is_least_and_lies_in_its_interval(seed, write, text, cost, start):
    found = solve(load(write(SIZE + text)), seed=seed, start={"a": start})
    true = cost(found.design["a"])
    assert found.exit_code == 0
    assert true <= 1.001 * minimize_scalar(cost, bounds=(10, 90)).fun
    assert found.cost_interval[0] <= true <= found.cost_interval[1] <= 1.01 * true
    assert sum(found.cost_parts.values()) == pytest.approx(found.cost)
    assert "No target was set" in found.message


@pytest.mark.parametrize(
    ("text", "least"),
    [
        ('constraints: ["quantile(S / a, 0.95) <= 1"]', exceeded(0.05)),
        ('constraints: ["quantile(a - S, 1e-4) >= 0"]', exceeded(1e-4)),
        ("constraints: [pf(f) <= 1e-4]\n" + FAILS, exceeded(1e-4)),
        ("constraints: [mean(S^2 / a) <= 3]", 116 / 3),
        ("constraints: [std(S / a) <= 0.2]", 20),
        ("constraints: [nominal(S^2 / a) <= 4]", 25),  # at the mean, and not at the median
        ('given: [S > 15]\nconstraints: ["quantile(S / a, 0.9) <= 1"]', exceeded(0.1 * above(15))),
    ],
)
def test_a_constraint_on_a_statistic_is_met_with_little_to_spare(seed, write, text, least):
    found = solve(load(write(f"{SIZE}cost: a\n{text}")), seed=seed)
    assert found.exit_code == 0
    assert [ruling.verdict for ruling in found.constraints.values()] == ["met"]
    assert least <= found.design["a"] <= 1.008 * least
    assert set(found.constraints) <= set(found.active)


def test_the_safest_design_for_a_budget(seed, write):
    text = "design: {a: {bounds: [1, 200]}, b: {bounds: [1, 99], step: 2}}\n" + LOAD
    text += "cost: pf(f)\nconstraints: [a + 4 * b <= 200]\nlimit_states: {f: {g: sqrt(a * b) - S}}"
    found = solve(load(write(text)), seed=seed)
    assert (found.exit_code, found.design) == (0, {"a": pytest.approx(100), "b": 25})
    assert found.cost == pytest.approx(above(50), rel=0.03)


def test_a_target_and_an_estimated_cost_together(seed, write):
    text = "design: {a: {bounds: [5, 100]}, b: {bounds: [1, 10]}}\n" + LOAD
    found = solve(
        load(write(text + "cost: a + b + 3 * std(S / b)\n" + FAILS.replace("S}", "S, max_pf: 1e-3}"))), seed=seed
    )
    assert found.exit_code == 0
    assert 0.95e-3 < above(found.design["a"]) <= 1e-3
    assert found.design["b"] == pytest.approx(12**0.5, rel=0.02)


def test_a_constraint_that_cannot_be_met_is_infeasible(seed, write):
    found = solve(load(write(SIZE + "cost: a\nconstraints: [mean(S / a) <= 0.01]")), seed=seed)
    assert (found.status, found.exit_code) == ("infeasible", 1)
    assert found.constraints["mean(S / a) <= 0.01"].verdict == "violated"


@pytest.mark.parametrize(
    ("random", "quantity", "words"),
    [
        ("{dist: scipy.cauchy, loc: 10, scale: 1}", "abs(S)", "may not exist"),
        ("{dist: normal, mean: 3, std: 1}", "sqrt(S)", "not a number"),
    ],
)
def test_a_mean_that_does_not_exist_is_not_trusted(seed, write, random, quantity, words):
    text = f"design: {{a: {{bounds: [1, 100]}}}}\nrandom: {{S: {random}}}\ncost: a + mean({quantity}) / a"
    found = solve(load(write(text)), seed=seed)
    assert found.exit_code == 1
    assert words in found.message


def test_the_intervals_hold_the_truth(write):
    problem = load(write(SIZE + "cost: mean(S) + std(S) + quantile(S, 0.99) + 1000 * mean(max(S - 35, 0))"))
    truths, misses = [10, 4, exceeded(0.01), excess(35)], 0
    for seed in range(10):
        figures = reliability(problem, seed=seed).statistics.values()
        misses += sum(not one.interval[0] <= true <= one.interval[1] for one, true in zip(figures, truths, strict=True))
    assert misses <= 3


def test_a_slow_models_statistics_take_few_calls(seed, write):
    text = SIZE + 'cost: a + 10 * mean(S / a) + 50 * std(S / a)\nconstraints: ["quantile(S / a, 0.99) <= 1"]'
    found = solve(load(write(text)), method="kriging", seed=seed)
    a = found.design["a"]
    assert found.exit_code == 0
    assert exceeded(0.01) <= a <= 1.015 * exceeded(0.01)
    assert found.cost_interval[0] <= a + 300 / a <= found.cost_interval[1]
    assert found.calls.search + found.calls.check < 400


TWO_SIDES = """\
design: {k: {bounds: [1, 20], start: 18}}
random: {F: {dist: normal, mean: 10, std: 1}}
cost: 20 + k + 64 / k
limit_states: {resonance: {g: (k - F)^2 - 1, max_pf: 1e-3}}
"""


def test_auto_finds_the_cheaper_side_of_a_resonance_unasked(seed, write):
    """Each side's boundary lies 1 + Φ⁻¹(1 − P) from the resonance, but for the 2e-7 that fail beyond it."""
    found = solve(load(write(TWO_SIDES)), seed=seed)
    assert found.exit_code == 0
    assert found.design["k"] == pytest.approx(9 + ndtri(1e-3), abs=0.03)
    assert [round(optimum.design["k"]) for optimum in found.optima] == [6, 14]


def test_a_named_method_keeps_to_its_start_and_one_optimum_costs_no_second_search(seed, write):
    assert solve(load(write(TWO_SIDES)), method="sf", seed=seed).design["k"] > 10
    found = solve(load(write(SIZE + "cost: a\n" + FAILS.replace("S}", "S, max_pf: 1e-3}"))), seed=seed)
    assert not found.optima
    assert any("none promises to be cheaper" in note for note in found.notes)


def test_form_shows_no_constraint_on_a_probability_met(seed, write):
    found = reliability(
        load(write(SIZE + "cost: a\nconstraints: [pf(f) <= 0.1]\n" + FAILS)), estimator="form", seed=seed
    )
    assert (found.exit_code, found.constraints["pf(f) <= 0.1"].verdict) == (1, "inconclusive")


def test_a_check_with_too_few_calls_gives_a_wide_interval(seed, write):
    found = solve(load(write(SIZE + "cost: a + 1e6 * pf(f)\n" + FAILS)), check_calls=2000, seed=seed)
    assert found.cost_interval[0] <= found.design["a"] + 1e6 * above(found.design["a"]) <= found.cost_interval[1]


def test_auto_looks_elsewhere_beside_stock_sizes_too(seed, write):
    text = TWO_SIDES.replace("18}}", "18}, n: {values: [1, 2, 3]}}").replace("cost: 20", "cost: 20 + (n - 2)^2")
    found = solve(load(write(text)), seed=seed)
    assert (found.exit_code, found.design) == (0, {"k": pytest.approx(9 + ndtri(1e-3), abs=0.03), "n": 2})
