import numpy as np
import pytest
from known_probabilities import STANDARD, text, total
from scipy import stats
from scipy.special import ndtr

from rbo_cli import InputError, load, reliability
from rbo_cli.estimators.sampling.points import generator, normal
from rbo_cli.estimators.sampling.tilting import States, Tilt


def bernoulli(p):
    return f"{{dist: bernoulli, p: {p}}}"


def mixed(p, usual, rare):
    return (1 - p) * ndtr(-usual) + p * ndtr(-rare)


_CLASSES = "{dist: discrete, values: [1, 2, 3], probabilities: [0.6, 0.00001, 0.39999]}"
_COUNTS = np.arange(60)

CASES = {
    "rare_fault": (text("5.5 - x1 - 5 * x0", bernoulli(1e-5), STANDARD), mixed(1e-5, 5.5, 0.5)),
    "rare_fault_among_many_inputs": (
        text(f"5.5 - {total(1, 17)} / 4 - 4 * x0", bernoulli(1e-5), *[STANDARD] * 16),
        mixed(1e-5, 5.5, 1.5),
    ),
    "rare_fault_that_fails_the_other_way": (
        text("where(x0 > 0, 2 + x1, 5 - x1)", bernoulli(1e-4), STANDARD),
        mixed(1e-4, 5, 2),
    ),
    "rare_absence": (text("0.5 - x1 + 5 * x0", bernoulli(0.99999), STANDARD), mixed(1e-5, 5.5, 0.5)),
    "rare_middle_class": (text("where(x0 == 2, 1, 5.5) - x1", _CLASSES, STANDARD), mixed(1e-5, 5.5, 1)),
    "two_faults_at_once": (text("1.5 - x0 - x1", bernoulli(1e-3), bernoulli(1e-4)), 1e-7),
    "three_of_ten": (text(f"2.5 - {total(0, 10)}", *[bernoulli(0.002)] * 10), stats.binom.sf(2, 10, 0.002)),
    "count_alone": (text("11 - x0", "{dist: poisson, mean: 1.5}"), stats.poisson.sf(11, 1.5)),
    "count_and_load": (
        text("8 - x0 / 2 - x1", "{dist: poisson, mean: 3}", STANDARD),
        stats.poisson.pmf(_COUNTS, 3) @ ndtr(_COUNTS / 2 - 8),
    ),
    "dependent": (text("9 - x1", STANDARD, "{dist: normal, mean: 2 * x0, std: 1}"), ndtr(-9 / np.sqrt(5))),
}


@pytest.mark.parametrize("name", CASES)
def test_auto_finds_the_states_that_matter(seed, write, name):
    result = reliability(load(write(CASES[name][0])), seed=seed)
    assert result.exit_code == 0
    assert result.limit_states["g"].pf == pytest.approx(CASES[name][1], rel=0.08)


@pytest.mark.parametrize("estimator", ["form", "sorm"])
def test_form_refuses_a_discrete_variable_and_takes_a_dependent_one(write, estimator):
    with pytest.raises(InputError, match="along x0, which is discrete"):
        reliability(load(write(CASES["rare_fault"][0])), estimator=estimator)
    source, pf = CASES["dependent"]
    assert reliability(load(write(source)), estimator=estimator).limit_states["g"].pf == pytest.approx(pf, rel=1e-3)


def test_a_design_point_is_sought_within_the_likeliest_state(seed, write):
    estimate = reliability(load(write(CASES["rare_fault"][0])), seed=seed).limit_states["g"]
    assert estimate.design_point == pytest.approx({"x0": 1, "x1": 0.5}, abs=1e-3)


@pytest.mark.parametrize("state", range(4))
def test_points_enter_a_state_with_their_own_distribution_and_leave_it_as_they_came(state):
    edges, v = np.array([-np.inf, -8, 0.2, 7, np.inf]), normal(generator(1), 2, 2000)
    tilt = Tilt(States(1, edges), np.eye(4)[state])
    u = tilt.enter(v)
    assert stats.kstest(u[1], "truncnorm", edges[state : state + 2]).pvalue > 0.01
    assert tilt.leave(u)[0] == pytest.approx(v[1], abs=1e-6)
