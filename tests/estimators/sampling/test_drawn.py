import numpy as np
import pytest

from rbo_cli.estimators.sampling.quantiles import Ranked


def test_each_stratum_gives_a_point_by_its_mass_there():
    ranked, rng = Ranked(np.arange(4.0), np.array([0.1, 0.3, 0.4, 0.2])), np.random.default_rng(0)
    drawn = np.array([ranked.drawn(np.array([0, 0.5, 1]), rng) for _ in range(2000)])
    shares = [np.bincount(stratum, minlength=4) / 2000 for stratum in drawn.T]
    assert np.ravel(shares) == pytest.approx([0.2, 0.6, 0.2, 0, 0, 0, 0.6, 0.4], abs=0.04)  # 3.6 standard errors


def test_round_off_that_swaps_neighbours_changes_no_point():
    values, noise = np.random.default_rng(0).random((2, 100_000))
    both = [Ranked(each, np.full(100_000, 1e-5)) for each in (values, values + 2e-5 * noise)]
    assert (both[0].order != both[1].order).mean() > 0.3
    first, second = (one.order[one.drawn(np.linspace(0.1, 0.6, 33), np.random.default_rng(1))] for one in both)
    assert (first == second).all()
