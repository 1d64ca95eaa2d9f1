"""What no search for regions finds, and a plain sample does."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

from rbo_cli import reliability, solve

SIX = {"U": {"size": 6, "dist": "normal", "mean": 0, "std": 1}}
# A ball in four inputs, to which no gradient leads. Its probability is that of a noncentral chi-square.
INSIDE, ISLAND = "sum((U[1:4] + 0.9)^2) < 0.3^2", stats.ncx2.cdf(0.3**2, 4, 4 * 0.9**2)


@pytest.mark.parametrize("estimator", ["auto", "importance", "subset"])
def test_an_island_is_added_to_the_estimate(seed, estimator):
    state = {"g": f"where({INSIDE}, -1, 4.8 - U[6])", "max_pf": ISLAND / 3}
    result = reliability({"random": SIX, "limit_states": {"g": state}}, estimator=estimator, seed=seed)
    assert (result.exit_code, result.limit_states["g"].verdict) == (1, "violated")
    assert result.limit_states["g"].pf == pytest.approx(ISLAND + ndtr(-4.8), rel=0.1)


def test_an_island_is_found_where_the_search_finds_no_failure_at_all(seed):
    state = {"g": f"where({INSIDE}, -1, 1 + exp(U[6]))"}
    result = reliability({"random": SIX, "limit_states": {"g": state}}, seed=seed)
    assert result.limit_states["g"].pf == pytest.approx(ISLAND, rel=0.1)


def test_an_island_is_found_under_a_condition(seed):
    state = {"g": f"where({INSIDE}, -1, 5.5 - U[6])", "max_pf": ISLAND / 3}
    result = reliability({"random": SIX, "given": ["U[5] > 1"], "limit_states": {"g": state}}, seed=seed)
    assert result.limit_states["g"].pf == pytest.approx(ISLAND, rel=0.1)


def test_a_solve_allows_for_an_island(seed):
    """On the island the load is 6 higher. The ordinary tail alone would be met by d = 4.11."""
    state = {"g": f"d - U[6] - where({INSIDE}, 6, 0)", "max_pf": 2e-5}
    problem = {"design": {"d": {"bounds": [1, 12]}}, "random": SIX, "cost": "d", "limit_states": {"g": state}}
    result = solve(problem, seed=seed)
    d = result.design["d"]
    assert result.exit_code == 0
    assert 1.7e-5 < (1 - ISLAND) * ndtr(-d) + ISLAND * ndtr(6 - d) <= 2e-5


def test_a_mean_holds_the_loss_on_an_island(seed):
    problem = {"random": SIX, "cost": "mean(loss)", "models": {"m": _model(_loss_on_island, "U", "loss")}}
    result = reliability(problem, seed=seed)
    assert result.exit_code == 0
    assert result.cost == pytest.approx(10 + 1e4 * stats.ncx2.cdf(0.4**2, 4, 4 * 0.9**2), rel=0.02)


def _loss_on_island(U):
    return 10 + U[5] + 1e4 * (((U[:4] + 0.9) ** 2).sum(axis=0) < 0.4**2)


def _model(function, name, output, **more):
    return {"python": function, "inputs": [name], "outputs": [output], "vectorized": True, **more}


def _year(rate, stream):
    return 1000 / rate + 3e4 * (np.asarray(stream, dtype=np.int64) % 8191 == 0)


def test_a_rare_loss_inside_a_simulator_breaks_the_limit_on_its_mean(seed):
    """Without the loss the mean is 5.03, and with it 8.69."""
    random = {"rate": {"dist": "normal", "mean": 200, "std": 15}}
    models = {"m": _model(_year, "rate", "c", seed="stream")}
    result = reliability({"random": random, "models": models, "constraints": ["mean(c) <= 6"]}, seed=seed)
    assert result.exit_code == 1
    assert result.statistics["mean(c)"].value == pytest.approx(8.69, rel=0.2)


def test_the_sample_is_sized_for_the_target_and_says_what_it_rules_out():
    result = reliability({"random": SIX, "limit_states": {"g": {"g": "5 - U[1]", "max_pf": 1e-4}}}, seed=1)
    assert result.plain_sample.calls == 200_000 < result.calls.check
    assert result.plain_sample.probability == pytest.approx(1 - 0.05 ** (1 / 200_000), rel=1e-3)


def test_a_count_of_failures_needs_no_other():
    problem = {"random": SIX, "limit_states": {"g": {"g": "2 - U[1]", "max_pf": 0.1}}}
    assert reliability(problem, estimator="sobol", seed=1).plain_sample is None


def test_failure_in_the_tail_of_a_curved_posterior(seed):
    """Thirty measurements of two eigenvalues leave a narrow ridge. The truth is a sum over a fine grid."""
    rng = np.random.default_rng(7)
    high, low = rng.normal(3.1, 1, 15).round(2), rng.normal(0.24, 0.1, 15).round(2)
    uniform = {"dist": "uniform", "lower": 0.01, "upper": 4}
    problem = {
        "random": {"a": uniform, "b": uniform},
        "define": {"root": "sqrt(a^2 + 4 * b^2)"},
        "given": [
            {"measured": "(a + 2 * b + root) / 2", "value": high.tolist(), "error": 1},
            {"measured": "(a + 2 * b - root) / 2", "value": low.tolist(), "error": 0.1},
        ],
        "limit_states": {"soft": {"g": "a - 0.409"}},
    }
    a, b = np.meshgrid(*[0.01 + 3.99 * (np.arange(2000) + 0.5) / 2000] * 2)
    root = np.sqrt(a**2 + 4 * b**2)
    misfit = 15 * (((a + 2 * b + root) / 2 - high.mean()) ** 2 + (((a + 2 * b - root) / 2 - low.mean()) / 0.1) ** 2)
    weights = np.exp(-misfit / 2)
    found = reliability(problem, seed=seed).limit_states["soft"]
    assert found.pf == pytest.approx(weights[a < 0.409].sum() / weights.sum(), rel=0.1)


@pytest.mark.parametrize("estimator", ["auto", "mc", "subset", "kriging"])
@pytest.mark.parametrize("g", ["max(2 - U[1], 0)", "where(U[1] < 2, 1, 0)"])
def test_a_limit_state_that_stops_at_zero_is_not_met(estimator, g):
    problem = {"random": SIX, "limit_states": {"g": {"g": g, "max_pf": 1e-3}}}
    result = reliability(problem, estimator=estimator, max_calls=100_000, seed=1)
    assert (result.exit_code, result.limit_states["g"].verdict) == (1, "inconclusive")
    assert "fails_when" in result.message


@pytest.mark.parametrize(("sign", "pf"), [("<=", ndtr(-2)), ("<", 0)])
def test_a_condition_says_on_which_side_zero_lies(sign, pf):
    state = {"fails_when": f"max(2 - U[1], 0) {sign} 0", "max_pf": 0.05}
    result = reliability({"random": SIX, "limit_states": {"g": state}}, seed=1)
    assert result.exit_code == 0
    assert result.limit_states["g"].pf == pytest.approx(pf, rel=0.08)


def test_a_cost_that_only_form_has_seen_does_not_pass():
    problem = {"random": SIX, "cost": "1e4 * pf(g)", "limit_states": {"g": {"g": "3 - U[1]"}}}
    result = reliability(problem, estimator="form", seed=1)
    assert result.exit_code == 1
    assert "no error bound" in result.cost_doubt


def _rarely_random(U):
    """It is a function of U at all but one call in 2,000, whatever U is."""
    return 5 - U[0] - 100 * (np.sin(1e6 * U[1]) > np.cos(np.pi / 2000))


def test_failures_that_lie_in_no_region_are_counted(seed):
    problem = {"random": SIX, "models": {"m": _model(_rarely_random, "U", "y")}}
    result = reliability(problem | {"limit_states": {"g": {"g": "y", "max_pf": 3e-4}}}, seed=seed)
    assert result.limit_states["g"].verdict == "violated"
    assert result.limit_states["g"].pf == pytest.approx(1 / 2000, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("given", ["U[1] > 3", {"measured": "U[1]", "value": 2, "error": 0.01}])
def test_a_band_is_seen_under_a_rare_condition(given, seed):
    """The band holds five times the target, and one plain point in 1.5 million would both meet it and the condition."""
    state = {"g": "where(abs(U[2] - 1) < 0.001, -1, 5 - U[3])", "max_pf": 1e-4}
    problem = {"random": SIX, "given": [given], "limit_states": {"g": state}}
    low, high = reliability(problem, seed=seed).limit_states["g"].interval
    assert low <= ndtr(1.001) - ndtr(0.999) <= high


def test_a_variable_that_only_the_condition_reads_has_no_importance(seed):
    problem = {"random": SIX, "given": ["U[1] > 3"], "limit_states": {"g": {"g": "3 - U[2]"}}}
    assert reliability(problem, seed=seed).limit_states["g"].importance["U"] == [0, 1, 0, 0, 0, 0]


def test_a_loss_too_rare_for_the_plain_sample_is_not_contradicted_by_it():
    problem = {"random": {"x": {"dist": "normal", "mean": 0, "std": 1}}, "cost": "mean(max(x - 5.5, 0))"}
    result = reliability(problem, seed=1)
    assert result.exit_code == 0
    assert result.cost == pytest.approx(3.255e-9, rel=0.1)  # φ(5.5) − 5.5 Φ(−5.5)
