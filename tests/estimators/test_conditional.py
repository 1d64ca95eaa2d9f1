import numpy as np
import pytest
from known_probabilities import STANDARD, text
from scipy import integrate, stats
from scipy.special import ndtr

from rbo_cli import load, reliability


@pytest.fixture
def assess(write):
    def assess(g, given, target=None, seed=1, **options):
        problem = load(write(text(g, STANDARD, STANDARD, target=target) + f"given: [{given}]\n"))
        result = reliability(problem, seed=seed, **options)
        return result, result.limit_states["g"]

    return assess


def sum_above(level, low, high):
    """P(x0 + x1 > level | low < x0 < high)."""
    joint = integrate.quad(lambda t: stats.norm.pdf(t) * ndtr(t - level), low, high, epsabs=0)[0]
    return joint / (ndtr(high) - ndtr(low))


@pytest.mark.parametrize("estimator", ["auto", "mc", "sobol", "importance", "subset", "form", "sorm"])
def test_every_estimator_is_conditional(assess, estimator):
    result, estimate = assess("2 - x0 - x1", "x0 < 0.5", estimator=estimator)
    assert result.exit_code == 0
    assert estimate.pf == pytest.approx(sum_above(2, -9, 0.5), rel=0.06)
    assert estimate.given_probability == pytest.approx(ndtr(0.5), rel=0.015)


@pytest.mark.parametrize(
    ("level", "given", "ends"),
    [(6, "x0 < 1", (-9, 1)), (7, "x0 > 4", (4, 12)), (6, "x0 > 2.9, x0 < 3", (2.9, 3)), (1, "x0 > 4", (4, 12))],
    ids=["proof_load", "rare_condition", "measurement", "nearly_certain"],
)
def test_auto_handles_rare_failures_and_rare_conditions(assess, level, given, ends):
    result, estimate = assess(f"{level} - x0 - x1", given)
    assert result.exit_code == 0
    assert estimate.pf == pytest.approx(sum_above(level, *ends), rel=0.06)
    assert estimate.interval[1] <= 1


def test_the_interval_of_the_ratio_holds_the_true_value(assess):
    intervals = [assess("4 - x0 - x1", "x0 > 1.5", seed=seed, samples=4096)[1].interval for seed in range(20)]
    assert np.mean([low <= sum_above(4, 1.5, 12) <= high for low, high in intervals]) >= 0.9


def test_a_condition_can_turn_a_verdict_either_way(assess):
    assert assess("4 - x0 - x1", "x0 < 0", target=1e-4)[1].verdict == "met"
    assert assess("6 - x0 - x1", "x0 > 3", target=1e-4)[1].verdict == "violated"


def test_a_failure_that_the_condition_rules_out_gets_a_bound(assess):
    result, estimate = assess("3 - x0", "x0 < 2", target=1e-5)
    assert (result.exit_code, estimate.pf) == (0, 0)


@pytest.mark.parametrize("estimator", ["auto", "sobol", "form"])
def test_a_condition_that_never_holds_gives_no_figure(assess, estimator):
    result, estimate = assess("3 - x1", "x0^2 < -1", target=0.1, estimator=estimator, max_calls=100_000)
    assert (result.exit_code, estimate.pf) == (1, None)
    assert "given" in result.message


def test_a_condition_that_is_too_roughly_known_is_said_to_be(assess):
    result, estimate = assess("1 - x1", "x0 > 3", estimator="mc", max_calls=40_000)
    assert (result.exit_code, estimate.trusted) == (1, False)
    assert estimate.interval[0] < ndtr(-1) < estimate.interval[1]


def test_no_number_is_no_failure_where_the_condition_did_not_hold(assess):
    result, estimate = assess("sqrt(x0) * (2 - x1)", "x0 > 0")
    assert (result.exit_code, estimate.nan_count) == (0, 0)
    assert estimate.pf == pytest.approx(ndtr(-2), rel=0.06)
