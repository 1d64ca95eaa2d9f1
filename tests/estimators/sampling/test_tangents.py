"""Half-spaces that are hidden inside g, found by its slopes."""

import numpy as np
import pytest
from scipy.special import ndtr

from rbo_cli.estimators.sampling.chains import subset_run
from rbo_cli.estimators.sampling.points import generator, normal
from rbo_cli.estimators.sampling.tangents import covering_tangents


def tangents(g, rng):
    return covering_tangents(g, 0, subset_run(g, normal(rng, 60, 1000), rng, floor=1e-9).u, rng)


def test_they_cover_the_weakest_of_many_elements(seed):
    levels, rng = np.linspace(4, 4.8, 60), generator(seed)

    def g(u):
        return 1 - np.exp(0.2 * (u - levels[:, None])).max(axis=0)

    proposal = tangents(g, rng)
    u = proposal.draw(rng.uniform(1e-12, 1, (60, 40_000)))
    assert np.mean((g(u) < 0) * np.exp(proposal.log_weight(u))) == pytest.approx(1 - ndtr(levels).prod(), rel=0.04)


def test_they_are_given_up_where_failure_is_round(seed):
    assert tangents(lambda u: 100 - (u**2).sum(axis=0), generator(seed)) is None
