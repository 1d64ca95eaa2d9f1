import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from rbo_cli.estimators.sampling.mixtures import fit
from rbo_cli.estimators.sampling.points import BITS, DIMENSIONS, FAR_TAIL, Sobol, generator, normal, unscrambled


def test_sobol_points_are_those_of_scipy():
    index = np.arange(1 << 14)
    theirs = stats.qmc.Sobol(DIMENSIONS, scramble=False).random(len(index))
    assert (theirs == unscrambled(DIMENSIONS, index ^ (index >> 1)).T * 2.0**-BITS).all()


@settings(derandomize=True, max_examples=30, deadline=None)
@given(st.integers(0, 2**32), st.integers(1, 50), st.integers(1, 9))
def test_scrambled_points_fill_every_stratum_and_never_touch_an_edge(seed, dimension, power):
    sobol = Sobol(generator(seed), dimension)
    points = np.hstack([sobol.uniform(1 << (power - 1)) for _ in range(2)])
    assert ((points > 0) & (points < 1)).all()
    assert (np.sort((points[:DIMENSIONS] * 2**power).astype(int)) == np.arange(2**power)).all()


def test_normal_points_are_independent_standard_normals_into_the_tails():
    u = normal(generator(1), 3, 1_000_001)
    assert np.cov(u) == pytest.approx(np.eye(3), abs=0.005)
    assert np.corrcoef(u**2) == pytest.approx(np.eye(3), abs=0.005)
    assert stats.kstest(u[1], "norm").pvalue > 0.01
    assert (np.abs(u) > 3.5).mean() == pytest.approx(2 * stats.norm.sf(3.5), rel=0.1)


class FarOut:
    """A generator that gives only the words of radii beyond 6.55, which have no more bits than their angles."""

    def __init__(self, rng):
        self.bit_generator, self.random, self._rng = self, rng.random, rng

    def random_raw(self, count):
        return self._rng.integers(-(2**32), 2**32, count).view(np.uint64)


def test_the_furthest_normal_points_go_every_way_alike():
    a, b = normal(FarOut(generator(1)), 2, 100_000)
    excess = (a * a + b * b) / 2 + np.log(FAR_TAIL)
    assert stats.kstest(excess, "expon").pvalue > 0.01
    assert stats.kstest(np.arctan2(b, a)[excess > 3], "uniform", (-np.pi, 2 * np.pi)).pvalue > 0.01


@settings(derandomize=True, max_examples=10, deadline=None)
@given(st.integers(0, 2**32), st.integers(1, 4))
def test_any_fitted_proposal_gives_unbiased_weights(seed, dimension):
    rng = generator(seed)
    cloud = normal(rng, dimension, 200) * rng.uniform(0.3, 1, (dimension, 1)) + rng.choice([-3, 3], 200)
    proposal = fit(cloud, rng.random(200))
    u = proposal.draw(Sobol(rng, dimension).uniform(1 << 16))
    assert np.mean(np.exp(proposal.log_weight(u)) * (u[0] > 1)) == pytest.approx(stats.norm.sf(1), rel=0.2)
