"""The methods alone, from starts off the cantilever's line of symmetry, against Table 2 of Gao and Li."""

import pytest

from rbo_cli import compare


@pytest.mark.parametrize("start", [{"random_starts": True}, {"start": {"w": 2.6, "t": 2.2}}], ids=["random", "fixed"])
def test_they_match_the_paper_where_reweighting_reaches_least(seed, start):
    settings = {"samples": 10_000, "constants": {"sigma": 0.01}, "repeats": 8, "pilot": False, "workers": 1}
    for row in compare(methods=["sf", "dftr-r"], seed=seed, **settings, **start).rows:
        assert row.mean_error < row.paper.mean_error
        assert row.mean_full_evaluations < row.paper.mean_full_evaluations
