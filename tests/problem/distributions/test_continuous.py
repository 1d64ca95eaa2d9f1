import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

from rbo_cli.problem.distributions import statement
from rbo_cli.problem.distributions.continuous import Gamma
from rbo_cli.problem.distributions.families import CONTINUOUS, forms
from rbo_cli.problem.distributions.marginal import Constant, ParameterError
from rbo_cli.problem.distributions.statement import PERIODS

U = np.linspace(-12, 12, 241) + 0.003  # off the knots of the gamma's spline
NATIVE = [
    ("normal", {"mean": 3, "std": 2}, stats.norm(3, 2)),
    ("lognormal", {"log_mean": 1, "log_std": 0.4}, stats.lognorm(0.4, scale=np.e)),
    ("lognormal", {"log_mean": 0, "log_std": 2}, stats.lognorm(2)),
    ("uniform", {"lower": -1, "upper": 4}, stats.uniform(-1, 5)),
    ("gumbel", {"location": 2, "scale": 3}, stats.gumbel_r(2, 3)),
    ("gumbel_min", {"location": 2, "scale": 3}, stats.gumbel_l(2, 3)),
    ("weibull", {"shape": 0.7, "scale": 3}, stats.weibull_min(0.7, scale=3)),
    ("weibull", {"shape": 12, "scale": 3}, stats.weibull_min(12, scale=3)),
    ("frechet", {"shape": 4, "scale": 3}, stats.invweibull(4, scale=3)),
    ("gamma", {"shape": 0.2, "scale": 3}, stats.gamma(0.2, scale=3)),
    ("gamma", {"shape": 1, "scale": 3}, stats.expon(scale=3)),
    ("gamma", {"shape": 2500, "scale": 3}, stats.gamma(2500, scale=3)),
    ("exponential", {"scale": 2, "location": 1}, stats.expon(1, 2)),
    ("exponential", {"rate": 4}, stats.expon(scale=0.25)),
    ("exponential", {"mean": 4}, stats.expon(scale=4)),
    ("beta", {"alpha": 2, "beta": 5, "lower": 1, "upper": 4}, stats.beta(2, 5, 1, 3)),
    ("beta", {"alpha": 0.5, "beta": 0.7}, stats.beta(0.5, 0.7)),
    ("beta", {"alpha": 300, "beta": 40}, stats.beta(300, 40)),
    ("triangular", {"lower": 1, "mode": 2, "upper": 5}, stats.triang(0.25, 1, 4)),
    ("triangular", {"lower": 1, "mode": 1, "upper": 5}, stats.triang(0, 1, 4)),
    ("triangular", {"lower": 1, "mode": 5, "upper": 5}, stats.triang(1, 1, 4)),
    ("gev", {"location": 2, "scale": 3, "shape": 0.2}, stats.genextreme(-0.2, 2, 3)),
    ("gev", {"location": 2, "scale": 3, "shape": -0.3}, stats.genextreme(0.3, 2, 3)),
    ("gev", {"location": 2, "scale": 3, "shape": 0}, stats.gumbel_r(2, 3)),
    *(
        ("generalized_pareto", {"lower": lower, "scale": 3, "shape": shape}, stats.genpareto(shape, lower, 3))
        for lower, shape in ((0, 0.2), (2, -0.3), (2, 0))
    ),
    ("weibull", {"shape": 1.5, "scale": 3, "lower": 2}, stats.weibull_min(1.5, 2, 3)),
    ("lognormal", {"log_mean": 0, "log_std": 0.3, "lower": -2}, stats.lognorm(0.3, -2)),
    ("gamma", {"shape": 3, "scale": 2, "lower": 1}, stats.gamma(3, 1, 2)),
    ("frechet", {"shape": 5, "scale": 2, "lower": 1}, stats.invweibull(5, 1, 2)),
    ("gumbel", {"location": 2, "scale": 3, "max_of": 2.5}, stats.gumbel_r(2 + 3 * np.log(2.5), 3)),
    ("weibull", {"shape": 4, "scale": 3, "min_of": 81}, stats.weibull_min(4, scale=1)),
    ("uniform", {"lower": 0, "upper": 1, "max_of": 0.5}, stats.beta(0.5, 1)),
    ("scipy.rayleigh", {"scale": 2}, stats.rayleigh(scale=2)),
    ("scipy.logistic", {"loc": 1, "scale": 2}, stats.logistic(1, 2)),
    ("scipy.t", {"df": 7}, stats.t(7)),
]
FURTHER = {"gev": {"shape": 0.1}, "generalized_pareto": {"shape": 0.1}}  # what a family needs beside its moments
each_native = pytest.mark.parametrize(("family", "parameters", "reference"), NATIVE, ids=[row[0] for row in NATIVE])


def make(family, parameters, truncate=None):
    return statement.make(family, parameters | ({"truncate": truncate} if truncate else {}))


def quantiles(reference, u):
    return np.where(u < 0, reference.ppf(ndtr(u)), reference.isf(ndtr(-u)))


def resolved(marginal):
    """The u at which z is far enough from a bounded end for a double to tell neighbouring points apart."""
    z = marginal.from_normal(U)
    return U[marginal.from_normal(U + 0.01) - z > 1e-9 * np.abs(z)]


def test_every_family_is_compared_with_scipy():
    assert CONTINUOUS.keys() <= {family for family, _, _ in NATIVE}


@each_native
def test_tails_agree_with_scipy(family, parameters, reference):
    z = make(family, parameters).from_normal(U)
    assert np.isfinite(z).all()
    assert (np.diff(z) >= 0).all()
    assert z == pytest.approx(quantiles(reference, U), rel=1e-7, abs=0)


@each_native
def test_round_trip(family, parameters, reference):
    marginal = make(family, parameters)
    u = resolved(marginal)
    assert u[0] < -3 and u[-1] > 3
    assert marginal.to_normal(marginal.from_normal(u)) == pytest.approx(u, abs=1e-7)


@each_native
def test_moments_agree_with_scipy(family, parameters, reference):
    assert make(family, parameters).moments() == pytest.approx((reference.mean(), reference.std()), rel=1e-6)


@each_native
def test_slope_gives_the_density(family, parameters, reference):
    marginal, u = make(family, parameters), np.linspace(-3, 3, 12)
    density = stats.norm.logpdf(u) - marginal.log_derivative(u)
    assert density == pytest.approx(reference.logpdf(marginal.from_normal(u)), abs=1e-5)


@pytest.mark.parametrize("cov", [1e-4, 0.05, 0.5, 2])
@pytest.mark.parametrize("family", CONTINUOUS)
def test_mean_and_cov_are_the_variables_own(family, cov):
    marginal = make(family, {"mean": 0.1, "cov": cov} | FURTHER.get(family, {}))
    assert marginal.moments() == pytest.approx((0.1, 0.1 * cov), rel=1e-6)
    assert np.isfinite(marginal.from_normal(U)).all()


@each_native
def test_parameters_may_differ_from_point_to_point(family, parameters, reference):
    factors, u = np.array([1, 1.1, 0.9, 1.2]), np.array([-4, -0.5, 0.3, 5])
    together = make(family, {name: value * factors for name, value in parameters.items()})
    apart = [make(family, {name: value * factor for name, value in parameters.items()}) for factor in factors]
    z = [marginal.from_normal(np.array([own]))[0] for marginal, own in zip(apart, u, strict=True)]
    assert together.from_normal(u) == pytest.approx(z, rel=1e-7)
    with np.errstate(all="ignore"):
        assert together.to_normal(np.array(z)) == pytest.approx(u, abs=1e-3)


def test_a_narrow_gamma_joins_the_ordinary_one():
    below, above = (make("gamma", {"shape": Gamma.NARROW + step, "scale": 1}) for step in (0, 1e-6))
    assert above.to_normal(below.from_normal(U)) == pytest.approx(U, rel=1e-5, abs=1e-6)
    assert above.to_normal(above.from_normal(U)) == pytest.approx(U, abs=1e-9)


def test_cov_of_a_negative_mean_is_a_share_of_its_size():
    assert make("normal", {"mean": -20, "cov": 0.1}).moments() == (-20, 2)


def test_far_gumbel_tail():
    assert make("gumbel", {"mean": 0.16, "std": 0.064}).from_normal(np.array(8.3)) == pytest.approx(2.00218, abs=1e-5)


@pytest.mark.parametrize("family", CONTINUOUS)
def test_no_scatter_makes_a_constant(family):
    assert make(family, {"mean": 0.5, "std": 0} | FURTHER.get(family, {})) == Constant(0.5)


@pytest.mark.parametrize(("low", "high"), [(-1, 2), (0, np.inf), (-np.inf, -3), (9, 11), (-20, -15)])
def test_truncated_normal_agrees_with_scipy(low, high):
    marginal = make("normal", {"mean": 5, "std": 2}, (5 + 2 * low, 5 + 2 * high))
    reference, u = stats.truncnorm(low, high, 5, 2), np.linspace(-4, 4, 17)
    assert marginal.from_normal(u) == pytest.approx(quantiles(reference, u), rel=1e-9)
    assert marginal.to_normal(marginal.from_normal(u)) == pytest.approx(u, abs=1e-7)
    assert marginal.moments() == pytest.approx((reference.mean(), reference.std()), rel=1e-6)
    density = stats.norm.logpdf(U) - marginal.log_derivative(U)
    assert density == pytest.approx(reference.logpdf(marginal.from_normal(U)), abs=1e-7)


def test_a_period_is_truncated_before_the_largest_is_taken():
    z = make("uniform", {"lower": 0, "upper": 9, "max_of": 3}, (0, 1)).from_normal(U)
    assert z == pytest.approx(ndtr(U) ** (1 / 3))


@pytest.mark.parametrize(("family", "parameters", "reference"), [row for row in NATIVE if not PERIODS.keys() & row[1]])
def test_any_family_can_be_truncated(family, parameters, reference):
    u = np.linspace(-12, 12, 25)
    one_side = make(family, parameters, (-np.inf, reference.ppf(0.9)))
    assert one_side.from_normal(u) == pytest.approx(reference.ppf(0.9 * ndtr(u)), rel=1e-7)
    both_sides = make(family, parameters, tuple(reference.ppf([0.2, 0.9])))
    assert both_sides.from_normal(u) == pytest.approx(reference.ppf(0.2 + 0.7 * ndtr(u)), rel=1e-7)
    assert both_sides.fixed_support == make(family, parameters).fixed_support


def test_a_scipy_family_with_no_far_tail_stays_finite_and_rising():
    z = make("scipy.maxwell", {}).from_normal(U), make("scipy.rice", {"b": 1}).from_normal(U)
    assert np.isfinite(z).all()
    assert (np.diff(z) >= 0).all()


def test_scipy_families_take_scipys_names():
    (form,) = forms("scipy.burr")
    assert (form.required, form.optional) == (("c", "d"), ("loc", "scale"))


@pytest.mark.parametrize(
    ("family", "parameters", "truncate", "cause"),
    [
        ("normal", {"mean": 1, "std": -1}, None, "std must not be negative"),
        ("normal", {"mean": 1, "cov": -1}, None, "cov must not be negative"),
        ("normal", {"mean": np.nan, "std": 1}, None, "not a finite number"),
        ("normal", {"mean": 1e300, "cov": 1e300}, None, "too large"),
        ("lognormal", {"mean": -1, "std": 1}, None, "mean must be positive"),
        ("lognormal", {"mean": 1e-200, "std": 1e200}, None, "too large"),
        ("lognormal", {"log_mean": 2.9e7, "log_std": 0.1}, None, "too large"),
        ("uniform", {"lower": 2, "upper": 1}, None, "must be under upper"),
        ("weibull", {"shape": 0, "scale": 1}, None, "shape must be positive"),
        ("frechet", {"mean": 1, "cov": 1e9}, None, "out of this distribution's reach"),
        ("beta", {"mean": 0.5, "std": 0.6}, None, "std must be under 0.5"),
        ("beta", {"mean": 7, "std": 1}, None, "between lower"),
        ("triangular", {"lower": 0, "mode": 2, "upper": 1}, None, "mode must lie"),
        ("exponential", {"rate": 0}, None, "rate must be positive"),
        ("scipy.t", {"df": -1}, None, "refuses"),
        ("normal", {"mean": 0, "std": 1}, (2, 1), "low < high"),
        ("uniform", {"lower": 0, "upper": 1}, (2, 3), "leaves none"),
        ("normal", {"mean": 0, "std": 0}, (2, 3), "leaves none"),
    ],
)
def test_impossible_parameters(family, parameters, truncate, cause):
    with pytest.raises(ParameterError, match=cause):
        make(family, parameters, truncate)
