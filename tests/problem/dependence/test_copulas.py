import numpy as np
import pytest
from scipy import stats
from scipy.special import log_ndtr, ndtr

from rbo_cli.problem.dependence.copulas import copula

KINDS = pytest.mark.parametrize(("name", "df"), [("t", 4), ("gumbel", None), ("clayton", None)])
FIRST, SECOND = (grid.ravel() for grid in np.meshgrid(*[np.linspace(-8, 8, 17) + 0.01] * 2))


@KINDS
@pytest.mark.parametrize("measure", ["kendall", "spearman"])
def test_samples_have_the_rank_correlation_and_normal_margins(name, df, measure):
    u = stats.norm.ppf(stats.qmc.Sobol(2, rng=1).random_base2(13).T)
    y = copula(name, measure, 0.6, df).join(*u)
    assert {"kendall": stats.kendalltau, "spearman": stats.spearmanr}[measure](u[0], y)[0] == pytest.approx(
        0.6, abs=2e-3
    )
    assert stats.kstest(y, "norm").statistic < 0.005


@KINDS
@pytest.mark.parametrize("tau", [0.01, 0.5, 0.99])
def test_the_way_back_holds_in_all_four_corners(name, df, tau):
    pair = copula(name, "kendall", tau, df)
    assert pair.part(FIRST, pair.join(FIRST, SECOND)) == pytest.approx(SECOND, abs=1e-4)


@pytest.mark.parametrize("level", [-6, -2, 2, 6])
def test_both_beyond_a_level_as_the_closed_forms_say(level):
    """With τ = 0.5, C(p, p) is p^√2 for Gumbel's copula, and (2 / p² − 1)^−½ for Clayton's."""
    steps = (np.arange(20_000) + 0.5) * 4e-4
    first, p = level + np.sign(level) * steps, ndtr(level)
    for name, below in (
        ("gumbel", np.sqrt(2) * log_ndtr(level)),
        ("clayton", -np.log1p(2 * np.expm1(-2 * log_ndtr(level))) / 2),
    ):
        u = copula(name, "kendall", 0.5).part(first, np.full_like(first, level))
        both = 4e-4 * stats.norm.pdf(first) @ ndtr(-np.sign(level) * u)
        exact = np.exp(below) if p < 0.5 else 2 * ndtr(-level) + np.expm1(below)
        assert both == pytest.approx(exact, rel=1e-4, abs=0)


def test_the_t_copula_agrees_with_scipys_bivariate_t():
    first = -2 - (np.arange(8000) + 0.5) * 1e-3
    pair = copula("t", "kendall", -0.2, 4)
    both = 1e-3 * stats.norm.pdf(first) @ ndtr(pair.part(first, np.full_like(first, -2)))
    corner = stats.t(4).ppf([ndtr(-2)] * 2)
    exact = stats.multivariate_t(shape=[[1, pair.rho], [pair.rho, 1]], df=4).cdf(corner, maxpts=100_000, random_state=1)
    assert both == pytest.approx(exact, rel=2e-3)
