"""Slow models of many inputs, against closed forms."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

from rbo_cli import reliability, solve
from rbo_cli.surrogates.models.many_inputs.envelope import Envelope
from rbo_cli.surrogates.models.many_inputs.ridge import Ridge

DIRECTIONS = np.linalg.qr(np.random.default_rng(0).normal(size=(40, 2)))[0].T


def black_box(function, g, size=40, **more):
    return {
        "random": {"v": {"size": size, "dist": "normal", "mean": 0, "std": 1}},
        "models": {"m": {"python": function, "outputs": ["y"], "vectorized": True}},
        "limit_states": {"f": g},
    } | more


def test_a_ridge_function_finds_a_direction_that_has_no_gradient(seed):
    def y(v):
        return np.exp(0.2 * DIRECTIONS[0] @ v + 0.03 * (DIRECTIONS[1] @ v) ** 2)

    v, fresh = np.split(np.random.default_rng(seed).normal(size=(40, 800)), 2, axis=1)
    fit = Ridge.fit(np.arange(400), v, {0: y(v)}, {}, None)[0]
    assert np.std(fit(fresh) - y(fresh)) < 0.02 * np.std(y(fresh))
    assert fit.without_index(7, v[:, [7]]) == pytest.approx(fit.leave_one_out()[0][7], rel=1e-6)


def test_a_sum_of_squares_takes_few_calls(seed):
    problem = black_box(lambda v: (v**2).sum(axis=0), {"g": f"{stats.chi2(40).isf(1e-3)} - y"})
    result = reliability(problem, estimator="kriging", seed=seed)
    assert (result.exit_code, result.limit_states["f"].basis) == (0, "surrogate")
    assert result.limit_states["f"].pf == pytest.approx(1e-3, rel=0.08)
    assert result.calls.check < 15 * 40


def test_a_design_under_many_loads(seed):
    def y(d, v):
        return np.exp(0.15 * DIRECTIONS[0] @ v) / d**2

    problem = black_box(y, {"g": "1 - y", "max_pf": 1e-3}, design={"d": {"bounds": [0.5, 4]}}, cost="d")
    solution = solve(problem, method="kriging", seed=seed)
    assert solution.exit_code == 0
    assert 0.85e-3 < ndtr(-2 * np.log(solution.design["d"]) / 0.15) < 1e-3
    assert solution.calls.search + solution.calls.check < 15 * 41


@pytest.mark.parametrize("beyond", [9, np.nan], ids=["jump", "no number"])
def test_a_hidden_jump_is_found_and_named(seed, beyond):
    """Its probability would take the rough stage, for which the budget is too small."""
    result = with_hidden_region(lambda t: np.where(t > 2.9, beyond, -9), seed)
    assert (result.status, result.exit_code) == ("unresolved", 1)
    assert any(note.startswith("the model is not smooth") for note in result.notes)


def test_a_hidden_second_mode_is_found_and_measured(seed):
    result = with_hidden_region(lambda t: 3.5 + 4 * (t - 2.9), seed)
    assert (result.exit_code, result.limit_states["f"].verdict) == (1, "violated")
    assert result.limit_states["f"].pf == pytest.approx(1 - ndtr(3.5) * ndtr(2.9), rel=0.1)


def with_hidden_region(hidden, seed):
    """Returns the check of a model with a region that holds 1.9e-3, which nothing near the mean shows."""
    problem = black_box(
        lambda v: np.maximum(DIRECTIONS[0] @ v, hidden(DIRECTIONS[1] @ v)), {"g": "3.5 - y", "max_pf": 1e-3}
    )
    problem["models"]["m"]["on_failure"] = "count"
    return reliability(problem, estimator="kriging", seed=seed, max_calls=1500)


SLOPES, MEDIANS = np.array([0.12, 0.3]), np.array([1.0, 0.7])


def worst_mode(v):
    return (MEDIANS[:, None] * np.exp(SLOPES[:, None] * (DIRECTIONS @ v))).max(axis=0)


def weakest_element(v):
    return np.exp(-0.1 * v).max(axis=0)


@pytest.mark.parametrize(
    "y", [worst_mode, weakest_element, lambda v: 1 / weakest_element(v)], ids=["modes", "max", "min"]
)
def test_an_envelope_finds_the_planes_inside_a_model(seed, y):
    v, fresh = np.split(1.5 * np.random.default_rng(seed).normal(size=(40, 1200)), 2, axis=1)
    fit = Envelope.of(np.arange(600), v, y(v))
    assert np.quantile(np.abs(fit(fresh) / y(fresh) - 1), 0.95) < 0.01
    assert fit.missing_mass < 0.03


def test_an_envelope_counts_the_calls_that_lie_on_none_of_its_planes(seed):
    rng = np.random.default_rng(seed)
    v = 1.5 * rng.normal(size=(40, 600))
    raised = rng.random(600) < 0.05
    fit = Envelope.of(np.arange(600), v, weakest_element(v) * np.where(raised, 1.1, 1))
    assert fit.missing_mass == pytest.approx(raised.mean(), abs=0.015)


@pytest.mark.parametrize(
    ("y", "exact"),
    [
        (worst_mode, lambda d: 1 - ndtr(np.log(d / MEDIANS) / SLOPES).prod()),
        (weakest_element, lambda d: 1 - ndtr(np.log(d) / 0.1) ** 40),
    ],
    ids=["modes", "elements"],
)
@pytest.mark.slow
def test_a_design_against_the_worst_that_a_model_finds_inside_itself(seed, y, exact):
    target = {"g": "1 - y", "max_pf": 1e-3}
    problem = black_box(lambda d, v: y(v) / d, target, design={"d": {"bounds": [1, 3]}}, cost="d")
    solution = solve(problem, method="kriging", seed=seed)
    assert solution.exit_code == 0
    assert 1e-3 / 1.5 < exact(solution.design["d"]) < 1e-3
    assert solution.calls.search + solution.calls.check < 2000


def test_one_failed_run_at_a_distant_design_does_not_make_a_model_rough(seed):
    failures = []

    def y(d, v):
        failures[:] = failures or [v[0, 1]]
        fails = (v[0] == failures[0]) & (d > 2)
        failures.extend(v[0, fails])
        return np.where(fails, np.nan, np.exp(0.15 * DIRECTIONS[0] @ v) / d**2)

    problem = black_box(y, {"g": "1 - y", "max_pf": 1e-3}, design={"d": {"start": 3, "bounds": [0.5, 4]}}, cost="d")
    problem["models"]["m"]["on_failure"] = "count"
    solution = solve(problem, method="kriging", seed=seed)
    assert (solution.exit_code, solution.limit_states["f"].basis) == (0, "surrogate")
    assert len(failures) > 1
