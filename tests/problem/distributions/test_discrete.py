import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr, ndtri

from rbo_cli.problem.distributions.marginal import ParameterError
from rbo_cli.problem.distributions.statement import make

U = np.linspace(-12, 12, 481) + 0.003
CASES = [
    ("poisson", {"mean": 1.5}, stats.poisson(1.5)),
    ("poisson", {"mean": 1e-7}, stats.poisson(1e-7)),
    ("poisson", {"mean": 4000}, stats.poisson(4000)),
    ("bernoulli", {"p": 1e-20}, stats.bernoulli(1e-20)),
    ("binomial", {"n": 37, "p": 0.04}, stats.binom(37, 0.04)),
    ("binomial", {"n": 900, "p": 0.7}, stats.binom(900, 0.7)),
    ("discrete", {"values": (2, 0, 1, 1), "probabilities": (0.25, 0.25, 0.1, 0.4)}, stats.binom(2, 0.5)),
    ("discrete", {"values": (1, 2, 3)}, stats.randint(1, 4)),
    ("bernoulli", {"p": 0.01, "max_of": 50}, stats.bernoulli(1 - 0.99**50)),
]
each_case = pytest.mark.parametrize(("family", "given", "reference"), CASES)


@each_case
def test_each_u_falls_in_its_state_far_into_both_tails(family, given, reference):
    z, low = make(family, given).from_normal(U), U < 0
    assert (reference.cdf(z - 1) < ndtr(U))[low].all() and (ndtr(U) <= reference.cdf(z))[low].all()
    assert (reference.sf(z) <= ndtr(-U))[~low].all() and (ndtr(-U) < reference.sf(z - 1))[~low].all()


@each_case
def test_moments_and_the_way_back(family, given, reference):
    marginal = make(family, given)
    assert marginal.moments() == pytest.approx((reference.mean(), reference.std()), rel=1e-8)
    z = marginal.from_normal(U)
    with np.errstate(all="ignore"):
        assert (marginal.from_normal(marginal.locate(z)) == z).all()


@each_case
def test_parameters_may_be_arrays(family, given, reference):
    def spread(value):
        return tuple(map(spread, value)) if isinstance(value, tuple) else np.full(U.shape, float(value))

    together, alone = make(family, {key: spread(value) for key, value in given.items()}), make(family, given)
    z = alone.from_normal(U)
    assert (together.from_normal(U) == z).all()
    with np.errstate(all="ignore"):
        assert together.locate(z) == pytest.approx(alone.locate(z))


def test_truncation_keeps_both_ends():
    values, edges = make("poisson", {"mean": 2, "truncate": (1, 3)}).states()
    assert (values.tolist(), edges) == ([1, 2, 3], pytest.approx(ndtri([3 / 8, 6 / 8, 1])))
    assert set(make("poisson", {"mean": 2, "truncate": (0.5, 3.5)}).from_normal(U)) == {1, 2, 3}


@pytest.mark.parametrize(
    ("family", "given"), [("poisson", {"mean": 0}), ("binomial", {"n": 0, "p": 0.5}), ("binomial", {"n": 4, "p": 0})]
)
def test_a_count_that_is_surely_zero(family, given):
    assert not make(family, given).from_normal(U).any()
    assert not make(family, given).varies


@pytest.mark.parametrize(
    ("family", "given", "cause"),
    [
        ("discrete", {"values": (1, 2), "probabilities": (0.5, 0.49)}, "add up to 0.99, not 1"),
        ("discrete", {"values": (1, 2), "probabilities": (1.5, -0.5)}, "must not be negative"),
        ("binomial", {"n": 2.5, "p": 0.5}, "whole number"),
        ("bernoulli", {"p": 5}, "from 0 to 1"),
        ("poisson", {"mean": 1e12}, "too large"),
    ],
)
def test_impossible_parameters(family, given, cause):
    with pytest.raises(ParameterError, match=cause):
        make(family, given)
