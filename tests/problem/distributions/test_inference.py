import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.special import ndtr, softmax

from rbo_cli.problem.distributions.families import inference
from rbo_cli.problem.distributions.inference import CensoredData, PosteriorMixture
from rbo_cli.problem.distributions.marginal import ParameterError
from rbo_cli.problem.distributions.statement import make

DATA = (31.2, 26.8, 34.5, 29.1, 37.3, 25.4, 32.0, 28.7, 30.3, 41.0)
U = np.linspace(-5, 5, 21)


@pytest.mark.parametrize(("count", "known"), [(3, {}), (10, {}), (1, {"std": 4.0})])
@pytest.mark.parametrize("family", ["normal", "gumbel", "weibull"])
def test_the_grid_gives_the_closed_forms_where_there_are_some(family, count, known):
    found = inference(family, {"data": DATA[:count], **known})
    assert PosteriorMixture(found).to_normal(found.predictive.from_normal(U)) == pytest.approx(U, abs=3e-3)


@pytest.mark.parametrize(("family", "reference"), [("normal", stats.norm), ("gumbel", stats.gumbel_r)])
def test_the_censored_predictive_is_the_integral_over_the_posterior(family, reference):
    bounds = (33.0, 38.0, 38.0, 38.0)
    each = reference(*np.meshgrid(np.linspace(15, 60, 150), np.geomspace(1, 60, 120)))
    weights = softmax(sum(map(each.logpdf, DATA)) + sum(map(each.logsf, bounds)))
    z = np.array([15.0, 30.0, 60.0])
    found = ndtr(make(family, {"data": CensoredData(DATA, bounds)}).to_normal(z))
    assert found == pytest.approx([(weights * each.cdf(value)).sum() for value in z], rel=2e-3)


def test_the_gevs_predictive_is_the_integral_over_the_posterior():
    data = stats.genextreme(-0.2, 10, 2).rvs(30, random_state=1)
    axes = np.linspace(-1, 1, 41), np.linspace(7, 13, 41), np.geomspace(0.7, 7, 41)
    each = stats.genextreme(*np.meshgrid(*axes))
    weights, z = softmax(sum(map(each.logpdf, data))), np.array([9.0, 20.0, 100.0])
    found = ndtr(-make("gev", {"data": tuple(data)}).to_normal(z))
    assert found == pytest.approx([(weights * each.sf(value)).sum() for value in z], rel=0.01)


def test_a_known_cov_is_taken_at_the_mean_that_censored_tests_point_to():
    found = inference("normal", {"data": CensoredData(DATA, (45.0,) * 10), "cov": 0.2})
    assert found.fitted.std == pytest.approx(0.2 * found.fitted.mean, rel=1e-4)


@settings(max_examples=12, derandomize=True, deadline=None)
@given(
    st.sampled_from(["normal", "lognormal", "gumbel", "weibull", "gev"]),
    st.lists(st.floats(1, 1e3), min_size=3, max_size=14),
    st.lists(st.floats(1, 1e3), min_size=1, max_size=30),
)
def test_any_censored_sample_gives_a_rising_map_or_is_refused(family, values, bounds):
    try:
        marginal = make(family, {"data": CensoredData(tuple(values), tuple(bounds))})
    except ParameterError:
        return
    z = marginal.from_normal(U[6:-6])
    assert np.isfinite(z).all() and (np.diff(z) > 0).all()
    assert marginal.to_normal(z) == pytest.approx(U[6:-6], abs=0.01)
