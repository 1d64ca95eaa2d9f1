"""The gallery's calibration of partial factors, against quadrature that uses scipy's distributions alone."""

from functools import cache

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import least_squares

from rbo_cli import load, solve
from rbo_cli.spec.gallery import examples

PATH = examples()["code_calibration"]
SHARES, WEIGHTS = np.array([0.2, 0.5, 0.8]), np.array([0.2, 0.5, 0.3])
NODES, MASSES = np.polynomial.hermite_e.hermegauss(60)
R, G = 1.25 / np.sqrt(1.01) * np.exp(np.sqrt(np.log(1.01)) * NODES[:, None]), 1 + 0.08 * NODES


def fifty_years(cov):
    scale = cov * np.sqrt(6) / np.pi  # of a year's largest load, over its mean
    mean = 1 / (1 + scale * (stats.gumbel_r.ppf(0.98) - np.euler_gamma))
    return stats.gumbel_r(mean * (1 + scale * (np.log(50) - np.euler_gamma)), mean * scale)


def misses(factors):
    """Their squares add up to the cost."""
    betas = []
    for action, factor in zip((fifty_years(0.5), fifty_years(0.25)), factors[1:], strict=True):
        for share in SHARES:
            reserve = (factors[0] * (1 - share) + factor * share) * R - (1 - share) * G
            betas.append(stats.norm.isf(MASSES @ action.sf(reserve / share) @ MASSES / (2 * np.pi)))
    return np.sqrt(np.tile(WEIGHTS, 2)) * (np.array(betas) - 3.8)


@cache
def optimum():
    return least_squares(misses, [1.35, 1.5, 1.5]).x


def test_the_comment_gives_the_known_answer():
    answer = "gamma_G = {:.3f}, gamma_snow = {:.3f}, gamma_wind = {:.3f}".format(*optimum())
    assert f"{answer}, at a cost of {sum(misses(optimum()) ** 2):.4f}." in PATH.read_text(encoding="utf-8")


def test_solve_finds_the_factors(seed):
    solution = solve(load(PATH), seed=seed)
    factors = list(solution.design.values())
    assert solution.exit_code == 0
    assert factors == pytest.approx(optimum(), rel=0.01)
    assert solution.cost == pytest.approx(sum(misses(factors) ** 2), rel=0.05)
