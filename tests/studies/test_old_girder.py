"""The gallery's existing structure, against quadrature that uses scipy's distributions alone."""

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import brentq

from rbo_cli import load, reliability, solve
from rbo_cli.spec.gallery import examples

PATH, TARGET = examples()["old_girder"], stats.norm.cdf(-3.3)
LOGS = np.log(2.4 * np.loadtxt(PATH.with_name("coupons.csv"), delimiter=",", skiprows=1)[:, 1])
LOG_RESISTANCE = stats.t(7, LOGS.mean(), LOGS.std(ddof=1) * np.sqrt(1 + 1 / 8))
SCALE = 0.2 * np.sqrt(6) / np.pi  # of a year's traffic, over its mean
MEAN = 220 / (1 + SCALE * (stats.gumbel_r.ppf(0.98) - np.euler_gamma))
TRAFFIC = stats.gumbel_r(MEAN * (1 + SCALE * (np.log(30) - np.euler_gamma)), MEAN * SCALE)


def reserve_below(moment):
    u, weights = np.polynomial.hermite_e.hermegauss(24)
    return LOG_RESISTANCE.cdf(np.log(np.add.outer(moment, 189 * (1 + 0.08 * u)))) @ weights / weights.sum()


def pf(proof):
    nodes, weights = np.polynomial.legendre.leggauss(300)
    traffic, broken = proof + 400 * (1 + nodes), reserve_below(proof)
    return 400 * weights @ (TRAFFIC.pdf(traffic) * (reserve_below(traffic) - broken)) / (1 - broken)


PROOF = brentq(lambda proof: pf(proof) - TARGET, 0, 400)


def test_the_comment_gives_the_known_answer():
    answer = f"proof = {PROOF:.2f}, which breaks the girder with probability {reserve_below(PROOF):.4f}."
    assert f"{answer} As it stands, pf = {pf(0):.5f}." in PATH.read_text(encoding="utf-8")


def test_as_it_stands_it_misses_its_target(seed):
    state = reliability(load(PATH), at={"proof": 0}, seed=seed).limit_states["yields"]
    assert (state.pf, state.verdict) == (pytest.approx(pf(0), rel=0.1), "violated")


def test_the_least_proof_load_is_found(seed):
    solution = solve(load(PATH), seed=seed)
    proof = solution.design["proof"]
    assert solution.exit_code == 0 and 0.9 * TARGET < pf(proof) < 1.02 * TARGET
    assert solution.given_probability == pytest.approx(1 - reserve_below(proof), abs=0.002)
