"""Every method against the same tables."""

import numpy as np
import pytest
from gallery import OPTIMA
from known_designs import CASES, cantilever_pf

from rbo_cli import load, solve
from rbo_cli.spec.gallery import examples

MOST_CALLS = {"sf": 5e5, "dftr": 1.5e6, "dftr-r": 5e5, "pilot": 2e5, "sora": 4e5, "kriging": 100}
# First-order design points put these optima in the wrong place along the boundary: safe, but not the cheapest.
COSTLY = {("sora", "lee_jung"), ("sora", "series_system")}


@pytest.mark.parametrize("name", OPTIMA)
@pytest.mark.parametrize("method", MOST_CALLS)
def test_the_gallery(seed, method, name):
    solution, known = solve(load(examples()[name]), method=method, seed=seed), OPTIMA[name]
    assert (solution.exit_code, solution.method) == (0, method)
    assert 0 < (solution.cost - known.cost) / known.cost_of_10pct < (3 if (method, name) in COSTLY else 1)
    assert solution.design == pytest.approx(known.design, rel=0.03)
    after_last_step = solution.calls.search - solution.history[-1].calls  # they price the tenfold stricter targets
    assert 0 <= after_last_step <= 0.2 * (solution.calls.search + solution.calls.check) or method == "sora"
    assert solution.calls.search < MOST_CALLS[method]


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("method", ["auto", "dftr"])
def test_closed_forms_from_a_random_start(seed, write, method, name):
    problem, rng = load(write(CASES[name].text)), np.random.default_rng(len(name))
    start = {key: rng.uniform(variable.lower, variable.upper) for key, variable in problem.design.items()}
    solution = solve(problem, method=method, seed=seed, start=start)
    assert solution.exit_code == 0
    assert 0 < CASES[name].excess(solution.cost) < 1


def with_few_calls(write, method, name, seed):
    problem = load(write(CASES[name].text))
    return solve(problem, method=method, seed=seed, max_calls=60 if method == "kriging" else None)


BEYOND_THE_METHOD = {
    ("sora", "pass_or_fail"): "stalled",  # no gradient leads to a design point
    ("sora", "scatter_as_a_design_variable"): "stalled",  # it fails on both sides, and one design point stands for one
    ("kriging", "pass_or_fail"): "unresolved",  # 60 signs do not place a boundary
}
SMOOTH_ENOUGH = [
    (method, name)
    for method in ("sora", "kriging")
    for name in CASES
    if name != "twenty_by_fifty" and (method, name) not in BEYOND_THE_METHOD
]


@pytest.mark.parametrize(("method", "name"), SMOOTH_ENOUGH)
def test_methods_that_need_smoothness_are_right_where_they_have_it(seed, write, method, name):
    solution = with_few_calls(write, method, name, seed)
    assert solution.exit_code == 0
    assert 0 < CASES[name].excess(solution.cost) < (4 if (method, name) in COSTLY else 1)


@pytest.mark.parametrize(("method", "name"), BEYOND_THE_METHOD)
def test_a_method_that_cannot_see_the_failures_does_not_pass(seed, write, method, name):
    solution = with_few_calls(write, method, name, seed)
    assert (solution.exit_code, solution.status) == (1, BEYOND_THE_METHOD[method, name])


@pytest.mark.parametrize("sigma", [0.1, 0.01])
@pytest.mark.parametrize("start", [(2.6, 2.2), (1.5, 3.5), (2, 2), (4, 4), (1, 1)])
@pytest.mark.parametrize("method", ["sf", "dftr", "dftr-r"])
def test_the_papers_methods_converge_from_any_start(seed, method, start, sigma):
    problem = load(examples()["cantilever"], {"sigma": sigma})
    solution = solve(problem, method=method, seed=seed, start=dict(zip("wt", start, strict=True)))
    assert solution.exit_code == 0
    assert 0.09 < cantilever_pf(*solution.design.values(), sigma) <= 0.1
    assert solution.design["w"] == pytest.approx(solution.design["t"], abs=0.05)


@pytest.mark.parametrize("method", ["sf", "dftr", "dftr-r"])
def test_the_papers_loop_travels_along_the_boundary_on_signs_alone(seed, write, method):
    source = examples()["cantilever"].read_text().replace("g: D0 - tip,", 'g: "where(tip < D0, 1, -1)",')
    solution = solve(load(write(source)), method=method, seed=seed, start={"w": 2.6, "t": 2.2})
    handed_over = [step for step in solution.history if step.phase == "pilot" and step.accepted][-1].design
    assert handed_over["w"] - handed_over["t"] > 0.3
    assert solution.design == pytest.approx(OPTIMA["cantilever"].design, abs=0.035)
