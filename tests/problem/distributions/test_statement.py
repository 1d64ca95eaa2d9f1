"""Variables as engineers state them, against closed forms."""

from math import exp, log, log1p, pi, sqrt

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.special import ndtr, ndtri

from rbo_cli.problem.distributions.families import CONTINUOUS, POSITIVE
from rbo_cli.problem.distributions.marginal import ParameterError
from rbo_cli.problem.distributions.statement import characteristic, make, unknowns

U = np.linspace(-12, 12, 97) + 0.003


def test_a_lognormal_by_its_five_percent_fractile():
    spread = sqrt(log1p(0.07**2))
    mean = 355 * exp(-ndtri(0.05) * spread + spread**2 / 2)
    steel = make("lognormal", {"characteristic": 355, "fractile": 0.05, "cov": 0.07})
    assert steel.moments() == pytest.approx((mean, 0.07 * mean), rel=1e-10)


def test_a_return_value_describes_one_period():
    given = {"characteristic": 150, "return_period": 50, "cov": 0.25, "max_of": 50}
    ratio = 0.25 * sqrt(6) / pi
    mean = 150 / (1 - ratio * (np.euler_gamma + log(-log(0.98))))
    wind = make("gumbel", given)
    assert wind.moments() == pytest.approx((mean * (1 + ratio * log(50)), 0.25 * mean), rel=1e-9)
    assert ndtr(wind.to_normal(np.array(150.0))) == pytest.approx(0.98**50)
    assert characteristic("gumbel", given) == 150


def test_a_bias_is_the_mean_over_the_characteristic_value():
    assert make("normal", {"characteristic": 100, "bias": 1.05, "cov": 0.1}).moments() == pytest.approx((105, 10.5))
    assert characteristic("normal", {"mean": 105, "bias": 1.05, "cov": 0.1}) == pytest.approx(100)


def test_the_characteristic_value_follows_from_a_fractile_of_one_period():
    given = {"mean": 10, "std": 2, "fractile": 0.98, "max_of": 50}
    assert characteristic("normal", given) == pytest.approx(stats.norm(10, 2).ppf(0.98))


@pytest.mark.parametrize(
    "scatter", [{"cov": 0.8}, {"log_std": sqrt(log(1.64))}, {"std": 8 * sqrt(1.64)}, {"mean": 10 * sqrt(1.64)}]
)
def test_a_median_is_not_a_mean(scatter):
    z = make("lognormal", {"median": 10} | scatter).from_normal(U)
    assert z == pytest.approx(10 * np.exp(sqrt(log(1.64)) * U), rel=1e-8)


@settings(max_examples=120, derandomize=True, deadline=None)
@given(
    st.sampled_from(list(CONTINUOUS)),
    st.floats(0.02, 0.3),
    st.sampled_from([0.001, 0.05, 0.5, 0.9, 0.98]),
    st.sampled_from(["cov", "std"]),
    st.sampled_from([1e-9, 0.2, 3e8]),
    st.booleans(),
)
def test_any_family_is_found_again_from_a_fractile(family, cov, fractile, scatter, mean, shifted):
    rest = (
        {"shape": 0.1} if family in ("gev", "generalized_pareto") else {"upper": 4 * mean} if family == "beta" else {}
    )
    rest |= {scatter: cov if scatter == "cov" else cov * mean} | (
        {"lower": mean / 4} if shifted and family in POSITIVE else {}
    )
    known = make(family, {"mean": mean} | rest)
    found = make(family, {"characteristic": known.fractile(fractile), "fractile": fractile} | rest)
    assert found.moments() == pytest.approx(known.moments(), rel=1e-6)


@pytest.mark.parametrize(
    ("family", "given", "reference"),
    [
        ("normal", {"mean": 10, "fractile": 0.05}, stats.norm(10, 2)),
        ("lognormal", {"median": 1, "fractile": 0.95}, stats.lognorm(0.7)),
        ("lognormal", {"mean": exp(0.045), "fractile": 0.98}, stats.lognorm(0.3)),
        ("weibull", {"shape": 10, "fractile": 0.05}, stats.weibull_min(10, scale=300)),
        ("gumbel", {"scale": 3, "fractile": 0.98}, stats.gumbel_r(-20, 3)),
        ("gev", {"scale": 3, "shape": 0.1, "fractile": 0.99}, stats.genextreme(-0.1, 20, 3)),
        ("generalized_pareto", {"lower": 3, "shape": 0.1, "fractile": 0.99}, stats.genpareto(0.1, 3, 0.5)),
        ("exponential", {"fractile": 0.9}, stats.expon(scale=4)),
    ],
)
def test_a_fractile_stands_for_whichever_parameter_is_missing(family, given, reference):
    found = make(family, given | {"characteristic": reference.ppf(given["fractile"])})
    assert found.moments() == pytest.approx((reference.mean(), reference.std()), rel=1e-7)


@pytest.mark.parametrize("family", POSITIVE)
def test_moments_include_the_lower_bound(family):
    marginal = make(family, {"mean": 300, "cov": 0.1, "lower": 200})
    assert marginal.moments() == pytest.approx((300, 30), rel=1e-6)
    assert marginal.from_normal(U).min() >= 200


def test_the_largest_of_many_holds_in_both_tails():
    z = make("normal", {"mean": 0, "std": 1, "max_of": 1e6}).from_normal(U)
    assert 1e6 * stats.norm.logcdf(z) == pytest.approx(stats.norm.logcdf(U), rel=1e-9, abs=0)


def test_moments_that_do_not_exist():
    assert make("gev", {"location": 0, "scale": 1, "shape": 0.7}).moments()[1] == np.inf
    heavy = make("frechet", {"shape": 0.8, "scale": 1, "max_of": 3})
    assert heavy.moments() == (np.inf, np.inf)
    assert heavy.centre == pytest.approx((3 / log(2)) ** 1.25)


@pytest.mark.parametrize(
    "names",
    ["characteristic cov", "mean median std", "mean cov characteristic fractile", "mean characteristic bias std"],
)
def test_too_few_or_too_many_keys(names):
    assert unknowns("lognormal", frozenset(names.split())) is None


@pytest.mark.parametrize(
    ("family", "given", "cause"),
    [
        ("normal", {"characteristic": 100, "fractile": 0.05, "cov": 0.7}, "no normal distribution"),
        ("normal", {"characteristic": 100, "fractile": 0.05, "mean": 90}, "no normal distribution"),
        ("normal", {"characteristic": 100, "fractile": 5, "cov": 0.1}, "fractile must lie between 0 and 1"),
        ("gumbel", {"characteristic": 100, "return_period": 1, "cov": 0.1}, "return_period must be over 1"),
        ("normal", {"characteristic": 5, "fractile": 0.5, "mean": 5}, "does not fix its scatter"),
        ("lognormal", {"median": -1, "cov": 0.1}, "median must be above 0"),
        ("weibull", {"mean": 1, "std": 1, "lower": 2}, "mean must be above lower"),
        ("gev", {"mean": 1, "std": 1, "shape": 0.6}, "there is no std"),
        ("normal", {"mean": 1, "std": 1, "max_of": 0}, "lower end, and it has none"),
        ("lognormal", {"mean": 1, "std": 1, "min_of": 0}, "upper end, and it has none"),
        ("lognormal", {"mean": 1, "std": 1, "max_of": -1}, "max_of must not be negative"),
    ],
)
def test_impossible_statements(family, given, cause):
    with pytest.raises(ParameterError, match=cause):
        make(family, given)


@pytest.mark.parametrize("centre", [{"median": 1e-3}, {"mean": 1.2498e-3}, {"log_mean": np.log(1e-3)}])
def test_an_error_factor_is_the_95_percent_value_over_the_median(centre):
    marginal = make("lognormal", {**centre, "error_factor": 3.0})
    assert [marginal.fractile(share) for share in (0.05, 0.5, 0.95)] == pytest.approx([1e-3 / 3, 1e-3, 3e-3], rel=1e-3)
