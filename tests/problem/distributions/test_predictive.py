import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp, ndtr, softmax

from rbo_cli.problem.distributions.families import inference
from rbo_cli.problem.distributions.marginal import ParameterError
from rbo_cli.problem.distributions.predictive import FITTED
from rbo_cli.problem.distributions.statement import make

DATA = np.array([31.2, 26.8, 34.5, 29.1, 37.3, 25.4, 32.0, 28.7])
U = np.linspace(-12, 12, 49) + 0.003


def predictive(family, data=DATA, **known):
    return make(family, {"data": tuple(data), **known})


def fitted(family):
    return FITTED[family].restore(inference(family, {"data": tuple(DATA)}).fitted)


# EN 1990, Table D1. Its entries for a known cov are rounded from 1.645 √(1 + 1/n).
@pytest.mark.parametrize(
    ("n", "known", "unknown"),
    [
        *[(1, 2.31, None), (2, 2.01, None), (3, 1.89, 3.37), (4, 1.83, 2.63), (5, 1.80, 2.33), (6, 1.77, 2.18)],
        *[(8, 1.74, 2.00), (10, 1.72, 1.92), (20, 1.68, 1.76), (30, 1.67, 1.73)],
    ],
)
def test_the_five_percent_value_has_the_factor_k_n_of_en_1990(n, known, unknown):
    z = np.random.default_rng(n).normal(100, 10, n)
    assert (1 - predictive("normal", z, cov=0.1).fractile(0.05) / z.mean()) / 0.1 == pytest.approx(known, abs=0.017)
    if unknown:
        for family, scale in (("normal", np.array), ("lognormal", np.log)):
            k = (scale(z).mean() - scale(predictive(family, z).fractile(0.05))) / scale(z).std(ddof=1)
            assert k == pytest.approx(unknown, abs=0.013)


@pytest.mark.parametrize("n", [3, 8])
def test_a_normal_is_students_t_far_into_both_tails(n):
    z = DATA[:n]
    reference = stats.t(n - 1, z.mean(), z.std(ddof=1) * np.sqrt(1 + 1 / n))
    found = predictive("normal", z).from_normal(U)
    assert np.minimum(reference.cdf(found), reference.sf(found)) == pytest.approx(ndtr(-abs(U)), rel=1e-6, abs=0)
    assert predictive("normal", z).to_normal(found) == pytest.approx(U, abs=1e-7)


def test_a_lognormal_from_few_tests_has_no_mean_and_stays_finite():
    strength = predictive("lognormal", DATA[:3])
    assert strength.moments() == (np.inf, np.inf)
    assert strength.centre == pytest.approx(stats.gmean(DATA[:3]))
    assert np.isfinite(np.log(strength.from_normal(U))).all()


@pytest.mark.parametrize("n", [3, 8, 300])
def test_a_gumbel_agrees_with_quadrature_far_into_both_tails(n):
    y = stats.gumbel_l.rvs(size=n, random_state=n)

    log_b = np.linspace(-2 - 100 / (n - 1), 5, 3000)
    b = np.exp(log_b)
    log_sum = logsumexp(b[:, None] * y, axis=1)
    weights = softmax((n - 1) * log_b + b * y.sum() - n * log_sum)
    marginal = predictive("gumbel_min", y)
    hazard = n * np.logaddexp(0, marginal.from_normal(U)[:, None] * b - log_sum)
    tails = np.where(U > 0, np.exp(-hazard) @ weights, -np.expm1(-hazard) @ weights)
    assert tails == pytest.approx(ndtr(-abs(U)), rel=1e-4, abs=0)
    assert marginal.to_normal(marginal.from_normal(U)) == pytest.approx(U, abs=1e-5)


@pytest.mark.parametrize(
    ("family", "standard", "scale"), [("gumbel", stats.gumbel_r, np.array), ("weibull", stats.gumbel_l, np.log)]
)
def test_it_is_the_mean_over_the_posterior_of_location_and_scale(family, standard, scale):
    y = scale(DATA)
    sigma = y.std() * np.exp(np.linspace(-2, 4, 121))[:, None]
    mu = y.mean() + sigma * np.linspace(-6, 6, 241)
    with np.errstate(over="ignore"):
        weights = sigma * standard.pdf(y[:, None, None], mu, sigma).prod(axis=0)  # the grid's step in μ grows with σ
        for probability in (1e-5, 0.05, 0.999):
            below = standard.cdf(scale(predictive(family).fractile(probability)), mu, sigma)
            assert np.average(below, weights=weights) == pytest.approx(probability, rel=1e-4)


def test_a_weibull_of_known_shape_has_a_closed_form():
    z = predictive("weibull", shape=9).from_normal(U)
    assert -8 * np.log1p(z**9 / (DATA**9).sum()) == pytest.approx(stats.norm.logsf(U), rel=1e-5, abs=0)


@pytest.mark.parametrize(
    ("family", "reference"),
    [
        ("gumbel", stats.gumbel_r),
        ("gumbel_min", stats.gumbel_l),
        ("weibull", stats.weibull_min),
        ("frechet", stats.invweibull),
    ],
)
def test_estimates_agree_with_scipy(family, reference):
    fit = reference(*reference.fit(DATA, **({"floc": 0} if FITTED[family].logarithmic else {})))
    assert fitted(family).fractile(0.05) == pytest.approx(fit.ppf(0.05), rel=1e-5)


@pytest.mark.parametrize("family", [family for family in FITTED if family != "gev"])
def test_many_tests_leave_the_fitted_distribution_and_few_a_wider_one(family):
    truth = make(family, {"mean": 10, "cov": 0.2})
    z, u = truth.from_normal(np.random.default_rng(1).standard_normal(5000)), np.array([-2.0, 2.0])
    assert predictive(family, z).from_normal(u) == pytest.approx(truth.from_normal(u), rel=0.02)
    assert predictive(family, z, cov=0.2).from_normal(u) == pytest.approx(truth.from_normal(u), rel=0.02)
    assert np.ptp(predictive(family).from_normal(u)) > 1.2 * np.ptp(fitted(family).from_normal(u))


def test_a_lower_bound_is_taken_off_the_data():
    assert predictive("weibull", lower=20).fractile(0.05) == 20 + predictive("weibull", DATA - 20).fractile(0.05)


@pytest.mark.parametrize(
    ("data", "known", "cause"),
    [
        ([1, 2], {}, "at least 3"),
        ([2, 2, 2], {}, "all equal"),
        ([1, 2, -3], {}, "hold -3"),
        ([1], {"cov": 0}, "positive"),
    ],
)
def test_data_that_predict_nothing(data, known, cause):
    with pytest.raises(ParameterError, match=cause):
        predictive("lognormal", data, **known)
