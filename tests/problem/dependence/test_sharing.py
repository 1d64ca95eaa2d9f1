import numpy as np
import pytest
from scipy import stats

from rbo_cli import load, reliability
from rbo_cli.problem.distributions.predictive import FITTED
from rbo_cli.problem.distributions.statement import make
from rbo_cli.report.data import to_json
from rbo_cli.studies.inspection.describe import describe

TESTS = (8.0, 9.0, 9.0, 10.0, 10.0, 11.0, 11.0, 12.0)
S = np.std(TESTS, ddof=1)
FIELD = np.exp(-np.abs(np.subtract.outer(range(20), range(20))) / 3).mean()


@pytest.fixture
def problem(write):
    def problem(entry, g="sum(x) / 20 - 8.5", more=""):
        return load(
            write(f"random:\n  x: {{data: {list(TESTS)}, {entry}}}\n{more}\nlimit_states: {{only: {{g: '{g}'}}}}")
        )

    return problem


@pytest.mark.parametrize(
    ("entry", "exact"),
    [
        ("size: 20", stats.t(7).cdf(-1.5 / S / np.sqrt(1 / 8 + 1 / 20))),
        ("size: 20, std: 1", stats.norm.cdf(-1.5 / np.sqrt(1 / 8 + 1 / 20))),
        ("size: 20, cov: 10%", stats.norm.cdf(-1.5 / np.sqrt(1 / 8 + 1 / 20))),
        ("size: 20, correlation: 0.3", stats.t(7).cdf(-1.5 / S / np.sqrt(1 / 8 + 0.3 + 0.7 / 20))),
        ("at: 'linspace(1, 20, 20)', correlation: {exponential: 3}", stats.t(7).cdf(-1.5 / S / np.sqrt(1 / 8 + FIELD))),
    ],
)
def test_the_average_of_a_vector_keeps_the_uncertainty_of_its_mean(problem, entry, exact, seed):
    found = reliability(problem(f"dist: normal, {entry}"), seed=seed, precision=0.02)
    assert found.limit_states["only"].pf == pytest.approx(exact, rel=0.05)


@pytest.mark.parametrize("known", [False, True])
@pytest.mark.parametrize("family", ["normal", "lognormal", "gumbel", "gumbel_min", "weibull", "frechet"])
def test_an_element_is_predictive_and_a_second_one_has_learnt_from_it(problem, family, known):
    """Given the first element, the second is predicted from one value more."""
    key = FITTED[family].scatter
    known = {key: make(family, {"mean": 10.0, "cov": 0.12}).native()[key]} if known else {}
    stated = problem(f"dist: {family}, size: 2" + "".join(f", {key}: {value}" for key, value in known.items()), "x[1]")
    joint = stated.joint(stated.start)
    u = stats.norm.ppf(stats.qmc.Sobol(len(stated.random), seed=0).random_base2(16).T)
    z, alone = joint.from_normal(u), make(family, {"data": TESTS, **known})
    for share in (0.01, 0.5, 0.99):
        assert np.mean(z[0] < alone.fractile(share)) == pytest.approx(share, abs=0.001 + 0.002 * (share == 0.5))
    firsts = [alone.fractile(share) for share in np.arange(0.5, 8) / 8 * 0.2]
    low = alone.fractile(0.2)
    second = [make(family, {"data": (*TESTS, first), **known}).to_normal(np.array([low]))[0] for first in firsts]
    assert np.mean((z[:2] < low).all(axis=0)) == pytest.approx(0.2 * stats.norm.cdf(second).mean(), rel=0.025)
    assert joint.to_normal(z[:, :50]) == pytest.approx(u[:, :50], abs=1e-4)


def test_the_shared_parameters_have_no_name_that_a_user_sees(problem):
    stated = problem("dist: lognormal, size: 20", "sum(x) / 20 - Q", "  Q: {dist: normal, mean: 8, std: 0.3}")
    result, description = reliability(stated, seed=1), describe(stated)
    state = result.limit_states["only"]
    assert list(state.importance) == list(state.design_point) == ["x", "Q"]
    assert sum(state.importance["x"]) + state.importance["Q"] == pytest.approx(1)
    assert sum(state.importance["x"]) > 0.6
    assert "x (" not in to_json(result) + to_json(description)
    assert not description.warnings
