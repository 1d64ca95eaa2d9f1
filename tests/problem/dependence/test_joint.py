from math import asin, exp, log, pi, sin, sqrt

import numpy as np
import pytest

from rbo_cli.problem.dependence.blocks import blocks
from rbo_cli.problem.dependence.correlation import Correlation, connected, link
from rbo_cli.problem.dependence.joint import Joint
from rbo_cli.problem.dependence.nataf import normal_correlations
from rbo_cli.problem.distributions.families import CONTINUOUS
from rbo_cli.problem.distributions.marginal import Constant, ParameterError
from rbo_cli.problem.distributions.statement import make

NORMAL, UNIFORM = make("normal", {"mean": 3, "std": 2}), make("uniform", {"lower": 1, "upper": 4})


def lognormal(cov):
    return make("lognormal", {"mean": 2, "cov": cov})


def normal_correlation(first, second, pearson):
    return normal_correlations([first, second], pearson)[0, 1]


def joined(marginals, pairs=()):
    """The variables are named a, b, c, ..., and a pair holds their places and Pearson's coefficient."""
    names = [chr(ord("a") + row) for row in range(len(marginals))]
    groups = connected(Correlation((names[i], names[j]), value) for i, j, value in pairs)
    row, named = {name: row for row, name in enumerate(names)}, dict(zip(names, marginals, strict=True))
    return Joint(blocks(dict(enumerate(marginals))), [link(group, row, named) for group in groups])


@pytest.mark.parametrize("pearson", [-0.5, 0, 0.1, 0.8])
def test_conversion_agrees_with_closed_forms(pearson):
    s1, s2 = sqrt(log(1.25)), sqrt(log(2))
    closed_forms = [
        (NORMAL, NORMAL, pearson),
        (NORMAL, UNIFORM, pearson * sqrt(pi / 3)),
        (UNIFORM, UNIFORM, 2 * sin(pi * pearson / 6)),
        (NORMAL, lognormal(0.5), pearson * 0.5 / s1),
        (lognormal(0.5), lognormal(1), log(1 + pearson * 0.5) / (s1 * s2)),
    ]
    for first, second, rho in closed_forms:
        assert normal_correlation(first, second, pearson) == pytest.approx(rho, abs=1e-10)


def test_conversion_holds_next_to_the_ends():
    assert normal_correlation(UNIFORM, UNIFORM, 6 / pi * asin(0.9999 / 2)) == pytest.approx(0.9999, abs=1e-10)
    lowest = (exp(-log(2)) - 1) / (exp(log(2)) - 1)
    assert -1 < normal_correlation(lognormal(1), lognormal(1), lowest + 1e-6) < -0.9999


def test_samples_have_the_correlations_asked_for():
    marginals = [
        make("gumbel", {"mean": 5, "std": 2}),
        make("triangular", {"lower": 0, "mode": 1, "upper": 5}),
        make("gamma", {"mean": 1, "std": 1, "truncate": (0.1, 3)}),
    ]
    joint = joined(marginals, [(0, 1, 0.7), (2, 0, -0.5), (1, 2, -0.2)])
    u = np.random.default_rng(1).standard_normal((3, 400_000))
    z = joint.from_normal(u)
    assert np.corrcoef(z)[[0, 0, 1], [1, 2, 2]] == pytest.approx([0.7, -0.5, -0.2], abs=0.004)
    assert joint.to_normal(z[:, :100]) == pytest.approx(u[:, :100], abs=1e-7)


def test_a_constant_has_no_correlation():
    assert joined([NORMAL, Constant(1)], [(0, 1, 0.9)]).correlate(np.eye(2)).tolist() == [[1, 0], [0, 1]]


def test_a_contradiction_names_only_the_variables_in_it():
    pairs = [(0, 4, 0.5), (1, 2, 0.9), (1, 3, 0.9), (2, 3, -0.9)]
    with pytest.raises(ParameterError, match="correlations of b, c, d contradict"):
        joined([NORMAL] * 5, pairs)


def test_a_matrix_that_only_the_conversion_makes_impossible():
    pairs = [(1, 2, -0.4), (1, 3, -0.4), (2, 3, -0.4)]
    assert joined([NORMAL] * 4, pairs).links[0].rows == [1, 2, 3]
    with pytest.raises(ParameterError, match=r"correlations of b, c, d cannot all hold .* Nataf"):
        joined([lognormal(1)] * 4, pairs)


def test_a_pair_beyond_its_distributions_reach_is_told_the_range():
    with pytest.raises(ParameterError, match=r"of a and b is -0.6, but .* only -0.500 to 1.000"):
        joined([lognormal(1)] * 2, [(0, 1, -0.6)])


def test_infinite_variance_has_no_correlation():
    with pytest.raises(ParameterError, match="finite std"):
        joined([NORMAL, make("frechet", {"shape": 1.5, "scale": 1})], [(0, 1, 0.2)])


def test_discrete_variables_reach_their_pearson_correlation():
    coin = make("bernoulli", {"p": 0.5})
    assert normal_correlation(coin, coin, 0.4) == pytest.approx(sin(0.2 * pi), abs=1e-9)
    assert normal_correlation(coin, NORMAL, 0.4) == pytest.approx(0.4 * sqrt(pi / 2), abs=1e-9)


def test_many_variables_convert_as_their_pairs_do():
    marginals = [lognormal(0.2), UNIFORM, lognormal(1), lognormal(0.2)]
    matrix = normal_correlations(marginals, 0.3)
    for i, j in zip(*np.tril_indices(4, -1), strict=True):
        assert matrix[i, j] == matrix[j, i] == pytest.approx(normal_correlation(marginals[i], marginals[j], 0.3))


@pytest.mark.parametrize("digits", [17, 3])
def test_a_matrix_that_is_singular_to_rounding_is_accepted(digits):
    smooth = np.exp(-((np.subtract.outer(range(16), range(16)) / 10) ** 2)).round(digits)
    joint = joined([NORMAL] * 16, [(i, j, smooth[i, j]) for i in range(16) for j in range(i)])
    factor = joint.correlate(np.eye(16))
    assert factor @ factor.T == pytest.approx(smooth, abs=max(10.0**-digits, 1e-8))
    slopes = joint.own_gradient(factor.T @ np.ones(16) + 1e-3 * np.random.default_rng(1).standard_normal(16))
    assert slopes == pytest.approx(np.ones(16), abs=0.1)


def test_groups_that_meet_later_are_one():
    joint = joined([NORMAL] * 7, [(5, 4, 0.2), (0, 1, 0.2), (1, 4, 0.2), (2, 6, 0.3)])
    assert sorted(link.rows for link in joint.links) == [[0, 1, 4, 5], [2, 6]]
    assert (joint.sources([0, 3]), joint.sources([6])) == ([0, 3], [2, 6])


@pytest.mark.parametrize("points", [1, 5000])
@pytest.mark.parametrize("mixed", [False, True])
def test_variables_of_one_family_map_together_as_they_do_alone(points, mixed):
    grid = [(family, mean) for family in CONTINUOUS for mean in np.linspace(0.2, 0.4, 8)]
    marginals = [
        make(
            family,
            {"mean": mean, "cov": 0.2} | ({"shape": mean - 0.2} if family in ("gev", "generalized_pareto") else {}),
        )
        for family, mean in (sorted(grid, key=lambda pair: pair[1]) if mixed else grid)
        if points == 1 or family != "beta"
    ]
    u = np.random.default_rng(1).standard_normal((len(marginals), points))
    z = joined(marginals).from_normal(u)
    assert np.allclose(z, [marginal.from_normal(own) for marginal, own in zip(marginals, u, strict=True)], rtol=1e-12)
    assert joined(marginals).to_normal(z[:, :1]) == pytest.approx(u[:, :1], abs=1e-6)
