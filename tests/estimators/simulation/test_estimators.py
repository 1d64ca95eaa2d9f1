import numpy as np
import pytest
from known_probabilities import AWKWARD, CLASSIC, STANDARD, estimating_calls, normal, text, uniform
from scipy import stats
from scipy.special import ndtr

from rbo_cli import load, reliability

ALL = CLASSIC | AWKWARD


@pytest.fixture
def assess(write):
    def assess(source, seed=1, **options):
        result = reliability(load(write(source)), seed=seed, **options)
        return result, result.limit_states["g"]

    return assess


@pytest.mark.parametrize("name", ALL)
def test_auto_needs_no_expert(assess, name):
    result, estimate = assess(ALL[name][0])
    assert result.exit_code == 0
    assert estimate.pf == pytest.approx(ALL[name][1], rel=0.08)
    assert np.ptp(estimate.interval) <= 0.1 * estimate.pf
    assert estimating_calls(result) < (50_000 if name in CLASSIC and name != "wedge" else 10**6)


@pytest.mark.parametrize(
    ("estimator", "names"),
    [
        ("mc", ["r_minus_s", "mostly_fails", "wedge"]),
        ("sobol", ["r_minus_s", "mostly_fails", "wedge"]),
        ("importance", ["rp111", "rp25", "mostly_fails"]),
        ("subset", ["r_minus_s", "four_branch"]),
    ],
)
def test_intervals_hold_the_true_value(write, estimator, names):
    held = []
    for name in names:
        problem = load(write(CLASSIC[name][0]))
        for seed in range(20):
            low, high = reliability(problem, estimator=estimator, seed=seed, precision=0.1).limit_states["g"].interval
            held.append(low <= CLASSIC[name][1] <= high)
    assert np.mean(held) >= 0.9


def test_looking_again_and_again_does_not_buy_a_verdict(write):
    problem = load(write(text("x0 - 0.1001 + 0 * x1", uniform(0, 1), STANDARD, target=0.1)))
    verdicts = [
        reliability(problem, estimator="mc", seed=seed, max_calls=300_000).limit_states["g"].verdict
        for seed in range(100)
    ]
    assert verdicts.count("met") <= 4


def test_mc_draws_exactly_the_samples_and_the_same_ones_on_any_number_of_threads(assess):
    one, two = (assess(CLASSIC["r_minus_s"][0], estimator="mc", samples=1_234_567, workers=n)[0] for n in (1, 2))
    assert one == two
    assert one.calls.check == 1_234_567
    failures = round(one.limit_states["g"].pf * 1_234_567)
    assert one.limit_states["g"].interval == pytest.approx(stats.binomtest(failures, 1_234_567).proportion_ci())


@pytest.mark.parametrize("estimator", ["auto", "mc", "sobol", "importance", "subset"])
def test_certain_failure(assess, estimator):
    result, estimate = assess(text("-1 - x0^2", STANDARD, target=0.5), estimator=estimator)
    assert (estimate.pf, estimate.verdict, result.exit_code) == (pytest.approx(1, abs=0.01), "violated", 1)


@pytest.mark.parametrize("g", ["1 + x0^2", "x1 + 0.1", "40 - x0", "5"])
def test_no_failure_gives_a_bound_that_can_meet_a_rare_target(assess, g):
    result, estimate = assess(text(g, STANDARD, uniform(0, 1), target=1e-9))
    assert (estimate.pf, estimate.beta, result.exit_code) == (0, None, 0)
    assert 0 < estimate.interval[1] <= 1e-9


def test_a_tiny_sample_claims_little(assess):
    result, estimate = assess(text("3 - x0", STANDARD, target=0.01), estimator="mc", samples=5)
    assert estimate.interval == pytest.approx((0, 1 - 0.025 ** (1 / 5)))
    assert (estimate.verdict, result.exit_code) == ("inconclusive", 1)


def test_a_budget_that_is_too_small_is_said_to_be(assess):
    result, estimate = assess(CLASSIC["rp107"][0], estimator="mc", max_calls=50_000)
    assert (result.exit_code, result.calls.check, estimate.trusted) == (1, 50_000, False)
    assert "ran out" in result.message


@pytest.mark.parametrize("estimator", ["auto", "mc", "importance", "subset"])
@pytest.mark.parametrize(("target", "code"), [(0.05, 3), (0.5, 0), (None, 3)])
def test_nan_is_never_safe_and_widens_the_interval_to_both_readings(assess, estimator, target, code):
    result, estimate = assess(text("sqrt(x0 + 1) * (2 - x1)", STANDARD, STANDARD, target=target), estimator=estimator)
    sure = ndtr(1) * ndtr(-2)
    assert estimate.interval[0] < sure < sure + ndtr(-1) < estimate.interval[1]
    assert estimate.nan_count > 0
    assert estimate.nan_point["x0"] < -1
    assert result.exit_code == code


@pytest.mark.parametrize("estimator", ["auto", "mc", "subset", "form"])
def test_importance_and_the_likeliest_failure_of_a_linear_limit_state(assess, estimator):
    source = text("x0 - x1 + x2 + 0 * x3", normal(20, 3), normal(10, 4), normal(0, 0), STANDARD, STANDARD)
    _, estimate = assess(source, estimator=estimator)
    assert list(estimate.importance.values()) == [pytest.approx(0.36, abs=0.01), pytest.approx(0.64, abs=0.01), 0, 0, 0]
    assert (estimate.failing_point["x0"], estimate.failing_point["x1"]) == pytest.approx((16.4, 16.4), abs=0.05)


def test_systems_of_correlated_variables(seed, write):
    source = f"""
        random: {{a: {STANDARD}, b: {STANDARD}}}
        correlation: [[a, b, 0.5]]
        limit_states: {{first: {{fails_when: a > 3}}, second: {{fails_when: b > 3}}}}
        systems: {{either: {{series: [first, second]}}, both: {{parallel: [first, second]}}}}
    """
    both = stats.multivariate_normal.cdf([-3, -3], cov=[[1, 0.5], [0.5, 1]], abseps=1e-10)
    exact = {"first": ndtr(-3), "second": ndtr(-3), "either": 2 * ndtr(-3) - both, "both": both}
    for estimator, error in (("auto", 0.06), ("form", 0.01)):
        found = reliability(load(write(source)), estimator=estimator, seed=seed).limit_states
        assert {name: estimate.pf for name, estimate in found.items()} == pytest.approx(exact, rel=error)
