"""The stages, on models with closed-form answers whose features a Gaussian process cannot hold."""

import re
import shutil

import numpy as np
import pytest
from scipy.special import ndtr

from rbo_cli import load, reliability, solve
from rbo_cli.spec.gallery import examples

TIE = """
    design: {d: {start: 7, bounds: [1, %s]}}
    random:
      load: {dist: normal, mean: 0, std: 1}
      wind: {dist: normal, mean: 20, std: 2}
      idle: {dist: normal, mean: 0, std: 1}
    cost: d
    %s
    limit_states: {tie: {g: "%s", max_pf: 1e-3}}
"""
IN_BAND = ndtr(2.1) - ndtr(1.9)
BAND = "d - load - where(abs(wind - 24) < 0.2, 4, 0) + 0 * idle"
FEATURES = {
    "band": (BAND, lambda d: IN_BAND * ndtr(4 - d) + (1 - IN_BAND) * ndtr(-d)),
    "a cliff that the design moves": ("where(wind - 20 > 1.2 * d, -1, d - load)", lambda d: ndtr(-0.6 * d) + ndtr(-d)),
    "pass or fail": ("where(load + wind / 2 - 10 > d, -1, 0)", lambda d: ndtr(-d / np.sqrt(2))),
}
SLOW = "import time\ndef tie(d, load, wind):\n    time.sleep(%s)\n    return d - load - 4 * (abs(wind - 24) < 0.2)\n"
MODEL = "models: {tie: {python: 'tie.py:tie', inputs: [d, load, wind], outputs: [margin]}}"


@pytest.mark.parametrize("feature", FEATURES)
def test_a_rough_model_is_solved_in_few_calls_on_true_samples(seed, write, feature):
    g, exact = FEATURES[feature]
    solution = solve(load(write(TIE % (12, "", g))), method="kriging", seed=seed)
    assert (solution.exit_code, solution.limit_states["tie"].basis) == (0, "samples")
    assert 1e-3 / 1.5 < exact(solution.design["d"]) <= 1e-3
    assert solution.calls.search + solution.calls.check < 3000
    assert solution.margin > 0.1
    assert solution.active == ("tie",)
    assert 0 < solution.margin_cost < 0.05 * solution.cost


@pytest.mark.slow
def test_a_search_that_leaps_to_where_all_fails_finds_its_way_back(seed, write):
    source = """
        design: {w: {start: 3, bounds: [0.2, 6]}, h: {start: 3, bounds: [0.2, 6]}}
        random: {M: {dist: lognormal, log_mean: 0, log_std: 0.15}, f: {dist: lognormal, log_mean: 0, log_std: 0.08}}
        cost: w * h + h^2 / 4
        limit_states: {stress: {g: "where(f < M / (w * h^2), -1, 1)", max_pf: 1e-3}}
    """
    solution = solve(load(write(source)), method="kriging", seed=seed)
    assert solution.exit_code == 0
    assert 1e-3 / 2 < ndtr(-np.log(solution.design["w"] * solution.design["h"] ** 2) / 0.17) <= 1e-3
    assert any("says only pass or fail" in note for note in solution.notes)


@pytest.mark.slow
def test_one_design_climbs_the_same_stages_and_says_what_it_saw(seed, write):
    result = reliability(load(write(TIE % (12, "", BAND))), at={"d": 6}, estimator="kriging", precision=0.15, seed=seed)
    low, high = result.limit_states["tie"].interval
    assert low < FEATURES["band"][1](6) < high < 1.5 * low
    (seen,) = (note for note in result.notes if "not smooth" in note)
    assert float(re.search(r"wind=([\d.]+)", seen)[1]) == pytest.approx(24, abs=0.2)
    assert seen.endswith("closes with wind at its median")


def test_a_climb_that_does_not_fit_the_time_is_left_to_the_user(seed, write, tmp_path):
    write(SLOW % 0.004, "tie.py")
    problem = load(write(TIE % (12, MODEL, "margin")))
    stopped = solve(problem, method="kriging", seed=seed, max_time=6, journal=tmp_path / "j", allow_run=True)
    assert (stopped.status, stopped.exit_code) == ("unresolved", 1)
    assert stopped.limit_states["tie"].pf is None
    assert stopped.to_settle.seconds > 6


def test_a_climb_that_does_not_fit_the_budget_is_unresolved_and_not_infeasible(seed, write):
    stopped = solve(load(write(TIE % (12, "", BAND))), method="kriging", seed=seed, check_calls=600)
    assert (stopped.status, stopped.exit_code, stopped.limit_states["tie"].pf) == ("unresolved", 1, None)
    assert stopped.to_settle.calls > 600


@pytest.mark.slow
def test_a_rough_model_is_infeasible_only_by_true_samples_at_the_bound(seed, write):
    source = (TIE % (5, "", "d - load - where(wind > 24, 4, 0)")).replace("start: 7", "start: 5")
    solution = solve(load(write(source)), method="kriging", seed=seed)
    assert (solution.status, solution.design, solution.limit_states["tie"].basis) == ("infeasible", {"d": 5}, "samples")
    assert solution.limit_states["tie"].pf == pytest.approx(ndtr(-2) * ndtr(-1), rel=0.3)


def test_one_call_in_the_journal_bars_met(write, tmp_path):
    """The spike is far too narrow for any probe; only a FORM run that happened to start on it has seen it."""
    write("def tie(d, load, wind):\n    return d - load - 3 * (abs(wind - 20) < 1e-6)\n", "tie.py")
    problem = load(write(TIE % (12, MODEL, "margin")))
    options = {"seed": 1, "allow_run": True, "max_calls": 900}
    assert reliability(problem, at={"d": 4}, estimator="kriging", journal=False, **options).exit_code == 0
    reliability(problem, at={"d": 4}, estimator="form", journal=tmp_path / "j", **options)
    warned = reliability(problem, at={"d": 4}, estimator="kriging", journal=tmp_path / "j", **options)
    assert (warned.status, warned.limit_states["tie"].verdict) == ("unresolved", "inconclusive")


def test_a_condition_is_learnt_with_the_limit_state(seed, write):
    problem = load(write(TIE % (12, "given: [load < 3]", "d - load - 0.1 * idle")))
    solution, grid = solve(problem, method="kriging", seed=seed), np.linspace(-8, 3, 20_001)
    weights = np.exp(-(grid**2) / 2)
    assert solution.exit_code == 0
    assert 0.85e-3 < weights @ ndtr((grid - solution.design["d"]) / 0.1) / weights.sum() <= 1e-3


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX (ccx) is not installed")
def test_calculix_finds_the_contact_that_nothing_near_the_mean_hints_at():
    problem = load(examples()["calculix_contact"])
    solution = solve(problem, method="kriging", seed=1, allow_run=True, journal=False, workers=2)
    assert solution.exit_code == 0
    assert solution.calls.search + solution.calls.check < 2500
    assert 157.459 < solution.cost < 1.02 * 157.459
