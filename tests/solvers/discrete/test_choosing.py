"""Stock sizes and tables, against brute force. Every variable is lognormal, so each probability has a closed form."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

from rbo_cli import load, solve, sweep
from rbo_cli.solvers.discrete import choosing
from rbo_cli.solvers.discrete.choosing import among_choices

SIGMA = np.sqrt(np.log(1 + 0.25**2))
LOAD = "random: {P: {dist: lognormal, mean: 1, cov: 0.25}}\n"


def pf(capacity):
    return ndtr(-(np.log(capacity) + SIGMA**2 / 2) / SIGMA)


def capacity(probability):
    return np.exp(-ndtri(probability) * SIGMA - SIGMA**2 / 2)


def catalogue(write, name, count, seed):
    """Masses and section moduli, in which a heavier row is often the weaker one."""
    rng = np.random.default_rng(seed)
    mass = np.sort(rng.uniform(0.4, 4, count)).round(3)
    modulus = (mass**1.6 * np.exp(rng.normal(0, 0.3, count))).round(3)
    write("name,m,W\n" + "".join(f"R{k},{m},{w}\n" for k, (m, w) in enumerate(zip(mass, modulus, strict=True))), name)
    return mass, modulus


FLOOR = f"""\
design:
  beam: {{table: beams.csv}}
  n: {{bounds: [1, 8], step: 1}}
  t: {{bounds: [0.2, 3]}}
{LOAD}cost: n * (beam.m + 0.3) + 4 * t
limit_states:
  bending: {{g: n * beam.W / 3 - P, max_pf: 1e-4}}
  slab: {{g: (n * t)^2 / 3 - P, max_pf: 1e-3}}
"""


def floors(mass, modulus):
    """(cost, row, n) of every combination that can be made safe, the cheapest first."""
    pairs = [(row, n) for row, n in product(range(len(mass)), range(1, 9)) if pf(n * modulus[row] / 3) <= 1e-4]
    return sorted((n * (mass[row] + 0.3) + 4 * np.sqrt(3 * capacity(1e-3)) / n, f"R{row}", n) for row, n in pairs)


@pytest.mark.parametrize("method", ["auto", "dftr", "sora"])
def test_a_row_a_count_and_a_thickness_are_chosen_together(write, method):
    best, second, *_ = floors(*catalogue(write, "beams.csv", 8, seed=3))
    found = solve(load(write(FLOOR)), method=method, seed=1)
    assert (found.exit_code, found.proven) == (0, True)
    assert (found.design["beam"], found.design["n"]) == best[1:]
    assert best[0] <= found.cost <= 1.003 * best[0]
    runner_up = found.runners_up[0]
    assert (runner_up.design["beam"], runner_up.design["n"]) == second[1:]
    assert runner_up.cost == pytest.approx(second[0], rel=0.003)


def test_a_change_that_pays_only_in_every_variable_at_once_is_found_among_too_many_to_list(write):
    (m, w), (m2, w2) = catalogue(write, "beams.csv", 40, seed=1), catalogue(write, "posts.csv", 40, seed=2)
    text = f"""\
design:
  beam: {{table: beams.csv}}
  post: {{table: posts.csv}}
  n: {{bounds: [1, 20], step: 1, start: 16}}
  t: {{bounds: [0.2, 3], step: 0.1}}
{LOAD}cost: n * (beam.m + post.m + 0.3) + 4 * t
limit_states:
  bending: {{g: n * beam.W / 3 - P, max_pf: 1e-4}}
  post: {{g: n * post.W / (1 + t) - P, max_pf: 1e-4}}
  slab: {{g: (n * t)^2 / 3 - P, max_pf: 1e-4}}
""".replace("  post: {g", "  buckling: {g")
    i, j, n, t = np.ix_(range(40), range(40), np.arange(1, 21), np.arange(2, 31) / 10)
    weakest = np.minimum(np.minimum(n * w[i] / 3, n * w2[j] / (1 + t)), (n * t) ** 2 / 3)
    costs = np.where(pf(weakest) <= 1e-4, n * (m[i] + m2[j] + 0.3) + 4 * t, np.inf)
    found = solve(load(write(text)), seed=1)
    assert (found.exit_code, found.proven) == (0, False)
    assert found.cost == pytest.approx(costs.min())


@pytest.mark.parametrize(("share", "taken"), [(0.985, True), (1.01, False)])
def test_the_check_decides_a_size_inside_the_searchs_margin(seed, write, share, taken):
    size = round(float(capacity(share * 1e-3)), 6)
    text = f"design: {{a: {{values: [1, {size}, 3]}}}}\n{LOAD}cost: a\nlimit_states: {{f: {{g: a - P, max_pf: 1e-3}}}}"
    found = solve(load(write(text)), seed=seed)
    assert (found.exit_code, found.design["a"]) == (0, size if taken else 3)


def test_too_small_a_stock_is_infeasible(seed, write):
    text = f"design: {{a: {{values: [1, 1.5]}}}}\n{LOAD}cost: a\nlimit_states: {{f: {{g: a - P, max_pf: 1e-3}}}}"
    found = solve(load(write(text)), seed=seed)
    assert (found.status, found.design["a"]) == ("infeasible", 1.5)


def test_counts_keep_an_equality(seed, write):
    text = f"""\
design: {{n: {{size: 3, bounds: [1, 20], step: 1}}}}
{LOAD}cost: n[1] + 2 * n[2] + 3 * n[3]
constraints: [sum(n) == 20]
limit_states: {{f: {{g: (n[1] + 2 * n[2] + 4 * n[3]) / 16 - P, max_pf: 1e-4}}}}
"""
    safe = [n for n in product(range(1, 19), repeat=3) if sum(n) == 20 and pf(np.dot(n, [1, 2, 4]) / 16) <= 1e-4]
    found = solve(load(write(text)), seed=seed)
    assert (found.exit_code, sum(found.design["n"])) == (0, 20)
    assert found.cost == min(np.dot(n, [1, 2, 3]) for n in safe)


def test_sizes_are_conditional_on_what_is_given(write):
    text = f"design: {{a: {{bounds: [1, 3], step: 0.05}}}}\n{LOAD}given: [P < 1.8]\ncost: a\n"
    found = solve(load(write(text + "limit_states: {f: {g: a - P, max_pf: 1e-2}}")), seed=1)
    needed = capacity(pf(1.8) + 1e-2 * (1 - pf(1.8)))
    assert found.exit_code == 0
    assert found.design["a"] == pytest.approx(np.ceil(needed / 0.05) * 0.05)


def test_a_sweep_moves_from_size_to_size(seed, write):
    text = (
        f"design: {{a: {{bounds: [1, 4], step: 0.25}}}}\n{LOAD}cost: a\nlimit_states: {{f: {{g: a - P, max_pf: 0.1}}}}"
    )
    found = sweep(load(write(text)), targets=[1e-1, 1e-3, 1e-5], seed=seed)
    assert found.exit_code == 0
    for point in found.points:
        assert point.solution.design["a"] == np.ceil(4 * capacity(point.value)) / 4


@pytest.mark.parametrize("method", ["sf", "kriging"])
def test_a_model_is_called_only_with_sizes_that_exist(write, method):
    mass, modulus = catalogue(write, "beams.csv", 8, seed=3)
    write(
        f"""\
        import numpy as np

        def floor(n, W, t, P):
            assert np.isin(n, range(1, 9)).all() and np.isin(W, {modulus.tolist()}).all()
            return {{"moment": 3 * P / (n * W), "shear": 3 * P / (n * t) ** 2}}
        """,
        "floor.py",
    )
    text = FLOOR[: FLOOR.index("limit_states")] + (
        "define: {W: beam.W}\n"
        "models:\n"
        "  floor: {python: 'floor.py:floor', vectorized: true, inputs: [n, W, t, P], outputs: [moment, shear]}\n"
        "limit_states: {bending: {g: 1 - moment, max_pf: 1e-4}, slab: {g: 1 - shear, max_pf: 1e-3}}\n"
    )
    found = solve(load(write(text)), method=method, seed=1, allow_run=True)
    assert found.exit_code == 0
    assert (found.design["beam"], found.design["n"]) == floors(mass, modulus)[0][1:]
    assert method != "kriging" or found.calls.search + found.calls.check < 600


def test_many_sizes_come_near_the_optimum_and_the_json_stays_clean(write, rbo):
    """Twelve bars in a row, whose stretches add up. Dynamic programming over their mass gives the optimum."""
    sizes, forces = np.array([2, 3, 4, 6, 7, 9, 12, 13, 17, 20, 26, 30]), np.linspace(0.1, 1.2, 12)
    stretch = np.zeros(1)  # the least, for each total size
    for force in forces:
        longer = np.full(len(stretch) + sizes[-1], np.inf)
        for size in sizes:
            longer[size : size + len(stretch)] = np.minimum(longer[size : size + len(stretch)], stretch + force / size)
        stretch = longer
    least = np.argmax(stretch <= 2 / capacity(1e-3))
    text = f"""\
constants: {{F: "linspace(0.1, 1.2, 12)"}}
design: {{A: {{size: 12, values: {sizes.tolist()}}}}}
{LOAD}cost: sum(A)
limit_states: {{stretch: {{g: 2 - P * sum(F / A), max_pf: 1e-3}}}}
"""
    result = rbo("solve", write(text), "--seed", 1, "--json")
    assert (result.code, result.json["proven"]) == (0, False)
    assert least <= result.json["cost"] <= least + 1


@pytest.mark.parametrize("other", ["{values: [1, 2]}", "{bounds: [1, 2]}"])
def test_a_size_that_fails_its_check_gives_way_to_the_next(seed, write, monkeypatch, other):
    """The search is made to aim 20% too high."""

    def hopeful(solver, search, x):
        return among_choices(solver, replace(search, targets={"f": 1.2 * search.targets["f"]}), x)

    monkeypatch.setattr(choosing, "among_choices", hopeful)
    text = f"design: {{a: {{values: [{capacity(1.1e-3)}, 2.5]}}, b: {other}}}\n{LOAD}cost: a + b\n"
    found = solve(load(write(text + "limit_states: {f: {g: a - P, max_pf: 1e-3}}")), seed=seed)
    assert any("checked again" in note for note in found.notes)
    assert (found.exit_code, found.design) == (0, {"a": 2.5, "b": 1})
