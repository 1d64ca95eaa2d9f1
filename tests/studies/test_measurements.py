"""`measured`, against conjugate posteriors and quadrature."""

import numpy as np
import pytest
from scipy.special import ndtr

from rbo_cli import InputError, load, reliability, solve

STANDARD = {"dist": "normal", "mean": 0, "std": 1}


def girder_pf(year):
    u, v = np.meshgrid(*[np.linspace(-6, 6, 601)] * 2)
    rate, power = 0.08 / np.sqrt(1.25) * np.exp(np.sqrt(np.log(1.25)) * u), 0.9 + 0.05 * v
    weights = np.exp(-(u**2 + v**2 + ((rate * 25**power - 2) / 0.2) ** 2) / 2)
    flange = 20 - rate * year**power
    return float((weights * ndtr((1000 - 95 * flange) / np.hypot(6 * flange, 120))).sum() / weights.sum())


def once(error, **more):
    given = [{"measured": "a", "value": 1, "error": error}]
    return {"random": {"a": STANDARD, "s": STANDARD}, "given": given, "limit_states": {"f": {"g": "4 - a - s"}}} | more


@pytest.mark.parametrize("error", [1, 0.1, 1e-4])
def test_one_measurement_of_a_normal_variable(seed, error):
    mean, variance = 1 / (1 + error**2), error**2 / (1 + error**2)
    result = reliability(once(error), seed=seed)
    assert result.exit_code == 0
    assert result.limit_states["f"].pf == pytest.approx(ndtr((mean - 4) / np.sqrt(1 + variance)), rel=0.08)
    assert result.posterior.keys() == {"a", "s"} == result.limit_states["f"].importance.keys()
    assert result.posterior["a"].mean == pytest.approx(mean, abs=0.04 * np.sqrt(variance))
    assert result.posterior["a"].std == pytest.approx(np.sqrt(variance), rel=0.04)


@pytest.mark.parametrize("count", [12, pytest.param(40, marks=pytest.mark.slow)])
def test_many_precise_measurements_of_a_field(seed, count):
    x, seen = np.arange(60.0), np.linspace(0, 59, count).astype(int)
    values, prior = 45 + 3 * np.sin(seen / 7), 100 * np.exp(-np.abs(x[:, None] - x) / 10)
    gain = np.linalg.solve(prior[np.ix_(seen, seen)] + 0.09 * np.eye(count), prior[seen]).T
    limit = 50 + (gain @ (values - 50)).mean() - 3.5 * np.sqrt((prior - gain @ prior[seen]).mean())
    problem = {
        "constants": {"xs": x.tolist(), "holes": (seen + 1).tolist(), "found": values.tolist()},
        "random": {"su": {"at": "xs", "dist": "normal", "mean": 50, "std": 10, "correlation": {"exponential": 10}}},
        "given": [{"measured": "su[holes]", "value": "found", "error": 0.3}],
        "limit_states": {"f": {"g": f"sum(su) / 60 - {limit}"}},
    }
    assert reliability(problem, seed=seed).limit_states["f"].pf == pytest.approx(ndtr(-3.5), rel=0.08)


def test_a_posterior_with_two_narrow_modes(seed):
    given = [{"measured": "(a + 0.5)^2", "value": 2.25, "error": 1e-4}]
    modes = np.array([1.0, -2.0])
    exact = np.average(ndtr(-4.5 - modes), weights=np.exp(-(modes**2) / 2))
    result = reliability(once(1, given=given, limit_states={"f": {"g": "4.5 + a - s"}}), seed=seed)
    assert result.limit_states["f"].pf == pytest.approx(exact, rel=0.08)


def rare_mode(mean, error):
    """x is about 2, or far less likely −2, and only there can R + x fail. Also gives the exact pf by R's mean."""
    x = np.concatenate([centre + error * np.linspace(-3, 3, 2001) for centre in (-2, 2)])
    weights = np.exp(-((x - mean) ** 2 + ((x**2 - 4) / error) ** 2) / 2)
    problem = {
        "design": {"r": {"bounds": [-2, 6], "start": 4}},
        "random": {"x": STANDARD | {"mean": mean}, "R": {"dist": "normal", "mean": "r", "std": 0.5}},
        "given": [{"measured": "x^2", "value": 4, "error": error}],
        "cost": "r",
        "limit_states": {"f": {"g": "R + x", "max_pf": 1e-5}},
    }
    scatter = np.sqrt(np.cov(x, aweights=weights, ddof=0))
    return problem, lambda r: np.average(ndtr(-(r + x) / 0.5), weights=weights), scatter


@pytest.mark.parametrize("estimator", ["auto", "subset", "kriging"])
@pytest.mark.parametrize(("mean", "error"), [(2.5, 0.001), (1, 0.002), (2.5, 0.05)])
def test_failure_that_lies_in_a_rare_mode_is_found(seed, mean, error, estimator):
    problem, exact, scatter = rare_mode(mean, error)
    if estimator == "kriging":
        problem["limit_states"]["f"]["g"] = lambda R, x: R + x
    result = reliability(problem, at={"r": 2}, seed=seed, estimator=estimator)
    assert result.limit_states["f"].verdict == "violated"
    assert result.limit_states["f"].pf == pytest.approx(exact(2), rel=0.1)
    assert result.posterior["x"].std == pytest.approx(scatter, rel=0.1)


@pytest.mark.parametrize("estimator", ["subset", "kriging"])
def test_failure_that_lies_in_a_rare_discrete_state_is_found_alike(seed, estimator):
    problem = {
        "random": {"flaw": {"dist": "bernoulli", "p": 1e-4}, "s": STANDARD},
        "limit_states": {"f": {"g": lambda flaw, s: 8 - 6 * flaw + s, "vectorized": True}},
    }
    found = reliability(problem, seed=seed, estimator=estimator).limit_states["f"]
    assert found.pf == pytest.approx(1e-4 * ndtr(-2), rel=0.1)


@pytest.mark.parametrize("error", [0.001, 0.05])
def test_a_design_is_safe_in_the_rare_mode_too(seed, error):
    problem, exact, _ = rare_mode(2.5, error)
    solution = solve(problem, seed=seed)
    assert solution.exit_code == 0
    assert 0.8e-5 < exact(solution.design["r"]) < 1e-5


def test_probes_reach_as_far_under_a_condition(seed):
    """The model has a weak regime from a = 3.5 on, of which nothing nearer gives a sign."""
    problem = {
        "random": dict.fromkeys("abs", STANDARD),
        "given": ["b > 0"],
        "limit_states": {"f": {"g": lambda a, s: 4.2 + s - 5 * (a > 3.5), "max_pf": 1e-4}},
    }
    assert reliability(problem, seed=seed, estimator="kriging", max_calls=1000).limit_states["f"].verdict != "met"


def test_the_members_of_a_system_get_figures_under_a_rare_condition(seed):
    problem = {
        "design": {"d": {"bounds": [4, 10]}},
        "random": dict.fromkeys("ast", STANDARD),
        "given": ["a > 3"],
        "cost": "d",
        "limit_states": {"one": {"g": "d - 3 - s"}, "other": {"g": "d - 2.8 - t"}},
        "systems": {"either": {"series": ["one", "other"], "max_pf": 1e-3}},
    }
    solution = solve(problem, seed=seed)
    assert solution.limit_states["one"].pf == pytest.approx(ndtr(3 - solution.design["d"]), rel=0.2)


def unsigned_offsets(count):
    return {
        "random": {"e": {"size": count, "dist": "normal", "mean": 2, "std": 5}, "s": STANDARD},
        "given": [{"measured": "abs(e)", "value": 5, "error": 0.1}],
        "limit_states": {"f": {"g": f"{5 * count + 2} + s + sum(e)", "max_pf": 1e-6}},
    }


@pytest.mark.slow
def test_failure_in_the_rarest_of_64_modes_is_found(seed):
    shrink = 25 / 25.01
    negative = 1 / (1 + np.exp(2 * 5 * 2 / 25.01))
    exact = negative**6 * ndtr(-(32 + 6 * (2 - 7 * shrink)) / np.sqrt(1 + 6 * 0.01 * shrink))
    assert reliability(unsigned_offsets(6), seed=seed).limit_states["f"].pf == pytest.approx(exact, rel=0.1)


@pytest.mark.slow
def test_more_modes_than_a_search_can_find_give_no_figure():
    result = reliability(unsigned_offsets(10), seed=1, max_calls=100_000)
    assert (result.exit_code, result.limit_states["f"].pf) == (1, None)
    assert "too many different ways" in result.message


def test_a_mode_behind_a_jump_is_not_lost(seed):
    given = [{"measured": "where(b > 3, a + 5, a)", "value": 4, "error": 0.05}]
    variance, centres = 0.05**2 / (1 + 0.05**2), np.array([-1, 4]) / (1 + 0.05**2)
    weights = np.array([ndtr(-3), ndtr(3)]) * np.exp(-centres * [-1, 4] / 2)
    exact = np.average(ndtr((-2 - centres) / np.sqrt(1 + variance)), weights=weights)
    random = dict.fromkeys("abs", STANDARD)
    result = reliability(once(1, random=random, given=given, limit_states={"f": {"g": "a + 2 + s"}}), seed=seed)
    assert result.exit_code == 0
    assert result.limit_states["f"].pf == pytest.approx(exact, rel=0.08)


def test_a_measurement_that_nothing_explains_does_not_pass():
    result = reliability(once(1, given=[{"measured": "a", "value": 7.5, "error": 0.01}]), seed=1)
    assert result.exit_code == 1


def test_the_last_year_before_a_repair(seed):
    girder = {
        "design": {"year": {"bounds": [26, 80], "step": 1}},
        "random": {
            "rate": {"dist": "lognormal", "mean": 0.08, "cov": 0.5},
            "power": {"dist": "normal", "mean": 0.9, "std": 0.05},
            "strength": {"dist": "normal", "mean": 95, "std": 6},
            "moment": {"dist": "normal", "mean": 1000, "std": 120},
        },
        "given": [{"measured": "rate * 25^power", "value": 2.0, "error": 0.2}],
        "cost": "-year",
        "limit_states": {"bending": {"g": "strength * (20 - rate * year^power) - moment", "min_beta": 3.3}},
    }
    solution = solve(girder, seed=seed)
    year = solution.design["year"]
    assert solution.exit_code == 0
    assert girder_pf(year) < ndtr(-3.3) < girder_pf(year + 1)


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ({"measured": "a", "value": 1, "error": 0}, "standard deviation"),
        ({"measured": "a", "value": 1}, "error"),
        ({"measured": "2", "value": 1, "error": 1}, "nothing in it is random"),
        ({"measured": "a", "value": [1, 2], "error": [1, 2, 3]}, "sizes differ"),
    ],
)
def test_a_faulty_entry_is_named(entry, words):
    with pytest.raises(InputError, match=words):
        load(once(1, given=[entry]))
