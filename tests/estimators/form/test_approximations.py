import numpy as np
import pytest
from known_probabilities import AWKWARD, CLASSIC, STANDARD, over_chi2, text
from scipy.special import ndtr

from rbo_cli import InputError, load, reliability
from rbo_cli.estimators.form.design_point import design_point
from rbo_cli.estimators.form.integrals import paraboloid
from rbo_cli.estimators.form.terms import Terms


def run(path, estimator):
    result = reliability(load(path), estimator=estimator)
    return result, result.limit_states["g"]


@pytest.mark.parametrize("estimator", ["form", "sorm"])
@pytest.mark.parametrize("load_mean", [40, 150])
def test_lognormal_strength_and_load_are_exact_on_either_side_of_the_mean(write, estimator, load_mean):
    variables = "{dist: lognormal, mean: 100, cov: 0.1}", f"{{dist: lognormal, mean: {load_mean}, cov: 0.3}}"
    strength, demand = np.log1p(0.1**2), np.log1p(0.3**2)
    beta = (np.log(100 / load_mean) + (demand - strength) / 2) / np.sqrt(strength + demand)
    assert run(write(text("x0 - x1", *variables)), estimator)[1].beta == pytest.approx(beta, abs=1e-4)


def test_sorm_is_exact_on_a_paraboloid_where_form_is_far_off(write):
    source, exact = CLASSIC["paraboloid"]
    assert run(write(source), "form")[1].beta == pytest.approx(3.5, abs=1e-6)
    assert run(write(source), "sorm")[1].pf == pytest.approx(exact, rel=1e-4)


@pytest.mark.parametrize(("beta", "kappa"), [(3, 0.5), (3, -0.2), (0, 1), (-2, 0.3), (6, 0)])
def test_the_paraboloid_integral(beta, kappa):
    exact = over_chi2(3, lambda t: ndtr(-beta - kappa * t / 2))
    assert paraboloid(beta, np.full(3, float(kappa))) == pytest.approx(exact, rel=1e-6)


def test_an_approximation_never_shows_a_target_met(write):
    result, estimate = run(write(text("5 - x0", STANDARD, target=0.1)), "form")
    assert (estimate.interval, estimate.verdict, result.exit_code) == (None, "inconclusive", 1)


@pytest.mark.parametrize(
    ("g", "cause"),
    [
        ("2 + sin(x0) + 0 * x1", "never reach 0"),
        ("sqrt(-1 - x0^2) + x1", "not a finite number"),
        ("where(x0 > 5, -1, 1)", "no gradient"),
        ("x0 - 900", "fails at the medians"),
        ("900 - x0", "nothing fails"),
    ],
)
def test_no_design_point_gives_no_figure_and_the_cause(write, g, cause):
    result, estimate = run(write(text(g, STANDARD, STANDARD)), "form")
    assert (result.exit_code, estimate.pf, estimate.beta) == (1, None, None)
    assert cause in result.message


def test_a_branch_that_cannot_fail_adds_nothing(write):
    assert run(write(text("min(3 - x0, 40 - x1, 2)", STANDARD, STANDARD)), "form")[1].beta == pytest.approx(3)


def test_sorm_gives_no_figure_at_a_saddle(write):
    assert run(write(text("3 - x0 - x1^2", STANDARD, STANDARD)), "sorm")[1].pf is None


@pytest.mark.parametrize(
    ("g", "pf"),
    [
        ("3 - x0 * x1", 2 * ndtr(-np.sqrt(6))),
        ("x0 * x1 - 3", 1 - 2 * ndtr(-np.sqrt(6))),
        ("12.5 - abs(x0 * x1)", 4 * ndtr(-5)),
        ("27 - x0^3", ndtr(-3)),
        ("where(x0 > 1, 3 - x0, 2)", ndtr(-3)),
    ],
)
def test_with_no_slope_at_the_mean_every_mirrored_region_is_found(write, g, pf):
    assert run(write(text(g, STANDARD, STANDARD)), "form")[1].pf == pytest.approx(pf, rel=0.005)


@pytest.mark.parametrize(("resolution", "error"), [(1e-6, 0.002), (1e-3, 0.01), (0.1, 0.05)])
@pytest.mark.parametrize("spoil", [np.round, lambda g: g + np.sin(1e9 * g) / 2], ids=["rounded", "noisy"])
def test_steps_suit_the_digits_that_g_has(spoil, resolution, error):
    def plane(u):
        return resolution * spoil((np.exp(2 - 0.3 * u[:1]) - np.exp(0.5 + 0.4 * u[1:])) / resolution)

    origin = np.zeros(2)
    found = design_point(Terms.sized(0, plane, origin, 1e-6), origin)
    assert found.converged
    assert found.indices[0] == pytest.approx(3, abs=error)
    assert found.u == pytest.approx([1.8, 2.4], abs=5 * error)


def test_sorm_that_cannot_be_afforded_is_refused_before_it_starts(write):
    problem = load(write(AWKWARD["rp63"][0]))
    with pytest.raises(InputError, match=r"9,900 calls .* reads 100 random variables"):
        reliability(problem, estimator="sorm", max_calls=5000)
