"""Curves and designs over a service life, against quadrature in which the renewed loads are integrated exactly."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import log_ndtr, ndtr

from rbo_cli import InputError, reliability, solve

NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(120)
WEIGHTS = WEIGHTS / WEIGHTS.sum()
NORMAL = {"dist": "normal", "mean": 0, "std": 1}
LEVEL = 6.0


def life(steps=20, state=None, **sections):
    """A strength with a std of 1/2 loses 1 over the life, under a standard normal load that each step renews."""
    return {
        "time": {"until": steps, "step": 1},
        "constants": {} if "design" in sections else {"a": LEVEL},
        "random": {"R": NORMAL, "Q": {**NORMAL, "renewed": 1}},
        "limit_states": {"g": {"g": f"a + R / 2 - t / {steps} - Q", **(state or {})}},
        **sections,
    }


def survival(a=LEVEL, steps=20):
    """Returns the probability of no failure up to each step from 0, for each node of R."""
    logs = log_ndtr(a + NODES[:, None] / 2 - np.arange(1, steps + 1) / steps)
    return np.exp(np.cumsum(np.pad(logs, ((0, 0), (1, 0))), axis=1))


def curves(kept, since=0):
    kept = np.minimum(kept / kept[since], 1)
    return 1 - kept[1:], 1 - kept[1:] / kept[:-1]


def assert_follows(found, cumulative, rate):
    counted = rate > 1e-7
    assert np.array(found.cumulative)[counted] == pytest.approx(cumulative[counted], rel=0.15)
    assert np.array(found.rate)[counted] == pytest.approx(rate[counted], rel=0.2)
    assert not np.array(found.cumulative)[cumulative == 0].any()


def test_both_curves_and_the_year_up_to_which_the_target_is_met(seed):
    cumulative, rate = curves(WEIGHTS @ survival())
    result = reliability(life(state={"max_pf": np.sqrt(cumulative[9] * cumulative[10])}), seed=seed)
    assert_follows(result.limit_states["g"].over_time, cumulative, rate)
    assert (result.exit_code, result.limit_states["g"].over_time.met_until) == (1, 10)


def test_a_target_for_each_period_is_held_against_the_worst(seed):
    kept = (WEIGHTS @ survival())[::5]
    worst = (1 - kept[1:] / kept[:-1]).max()
    found = reliability(life(state={"max_pf": 1.3 * worst, "per": 5}), seed=seed).limit_states["g"]
    assert (found.verdict, found.over_time.met_until) == ("met", 20)
    assert found.pf == pytest.approx(worst, rel=0.1)
    assert reliability(life(state={"max_pf": 0.9 * worst, "per": 5}), seed=seed).exit_code == 1


def test_years_survived_update_the_curves(seed):
    problem = life(given=[{"survived": 12}]) | {"constants": {"a": 3}}
    assert_follows(reliability(problem, seed=seed).limit_states["g"].over_time, *curves(WEIGHTS @ survival(3), 12))


def test_a_proof_load_updates_the_curves(seed):
    nodes = np.linspace(-0.5, 6, 2601)[:-1] + 0.00125
    logs = log_ndtr(LEVEL + nodes[:, None] / 2 - np.arange(1, 21) / 20)
    kept = np.exp(-(nodes**2) / 2) @ np.exp(np.cumsum(np.pad(logs, ((0, 0), (1, 0))), axis=1))
    assert_follows(reliability(life(given=["R > -0.5"]), seed=seed).limit_states["g"].over_time, *curves(kept))


def two_members(kind):
    problem = life(systems={"s": {kind: ["g", "h"]}}) | {"constants": {"a": 4.5}}
    problem["random"]["P"] = {**NORMAL, "renewed": 1}
    problem["limit_states"]["h"] = {"g": "a + R / 2 - t / 20 - P"}
    return problem


def test_a_series_system_of_two_members_under_loads_of_their_own(seed):
    found = reliability(two_members("series"), seed=seed).limit_states["s"]
    assert_follows(found.over_time, *curves(WEIGHTS @ survival(4.5) ** 2))


@pytest.mark.slow
def test_a_parallel_system_fails_once_each_member_has():
    cumulative, _ = curves(WEIGHTS @ (1 - (1 - survival(4.5)) ** 2))
    found = reliability(two_members("parallel"), seed=1).limit_states["s"]
    low, high = np.array(found.over_time.cumulative_interval).T
    assert found.pf == pytest.approx(cumulative[-1], rel=0.08)
    assert np.mean((low <= cumulative) & (cumulative <= high)) >= 0.85


def test_a_load_that_is_renewed_less_often_keeps_its_value(seed):
    problem = life(state={"g": "4 - Q + 0 * t"})
    problem["random"]["Q"]["renewed"] = 8
    found = reliability(problem, seed=seed).limit_states["g"].over_time
    assert_follows(found, *curves(ndtr(4) ** np.ceil(np.arange(21) / 8)))
    assert found.rate[1] == 0


def test_wear_alone_has_the_rate_of_its_first_passage(seed):
    problem = life(state={"g": "5 - t / 10 + R"})
    kept = np.append(1, ndtr(5 - np.arange(1, 21) / 10))
    assert_follows(reliability(problem, seed=seed).limit_states["g"].over_time, *curves(kept))


def _history(R):
    return {"strength": LEVEL + R / 2 - np.arange(1, 21) / 20}


@pytest.mark.parametrize("estimator", ["auto", "kriging"])
@pytest.mark.slow
def test_a_model_returns_a_history_in_one_call(estimator):
    models = {"m": {"python": _history, "inputs": ["R"], "outputs": {"strength": 20}}}
    result = reliability(life(state={"g": "strength - Q"}, models=models), seed=1, estimator=estimator)
    assert_follows(result.limit_states["g"].over_time, *curves(WEIGHTS @ survival()))
    assert estimator == "auto" or result.calls.check <= 400


@pytest.mark.slow
def test_a_life_of_a_thousand_steps():
    found = reliability(life(1000), seed=1).limit_states["g"]
    assert found.pf == pytest.approx(1 - (WEIGHTS @ survival(steps=1000))[-1], rel=0.08)


@pytest.mark.parametrize(("per", "method"), [(None, "auto"), (1, "auto"), (5, "dftr-r")])
def test_the_cheapest_design_that_lasts(per, method, seed):
    state = {"max_pf": 1e-4} | ({"per": per} if per else {})
    result = solve(life(10, state, design={"a": {"bounds": [2, 10]}}, cost="a"), seed=seed, method=method)
    kept = (WEIGHTS @ survival(result.design["a"], 10))[:: per or 10]
    assert result.exit_code == 0
    assert 0.85e-4 < (1 - kept[1:] / kept[:-1]).max() <= 1e-4


def test_a_discounted_risk_in_the_cost(seed):
    def cost(a):
        return a + 1e3 * -np.diff(WEIGHTS @ survival(a, 10)) @ 1.05 ** -np.arange(1.0, 11)

    sections = {"design": {"a": {"bounds": [2, 10]}}, "cost": "a + 1e3 * sum(first_failure(g) * 1.05^-t)"}
    result = solve(life(10, **sections), seed=seed)
    best = brentq(lambda a: cost(a + 1e-3) - cost(a - 1e-3), 4, 8)
    assert result.exit_code == 0
    assert cost(result.design["a"]) <= 1.002 * cost(best)
    assert result.cost == pytest.approx(cost(result.design["a"]), rel=0.003)


def test_survival_covers_a_member_of_the_system_that_never_changes(seed):
    problem = life(given=[{"survived": 5}], systems={"s": {"series": ["g", "steady"]}}) | {"constants": {"a": 4.5}}
    problem["random"]["P"] = NORMAL
    problem["limit_states"]["steady"] = {"g": "1 - P"}
    assert_follows(reliability(problem, seed=seed).limit_states["s"].over_time, *curves(WEIGHTS @ survival(4.5), 5))


def test_a_step_with_a_rare_event_leaves_its_neighbours_their_own_regions(seed):
    problem = life(12, {"g": "5 - Q - where(t == 7, 9 * B, 0)"})
    problem["random"]["B"] = {"dist": "bernoulli", "p": 1e-5}
    rate = np.full(12, ndtr(-5)) + 1e-5 * ndtr(4) * (np.arange(1, 13) == 7)
    assert_follows(reliability(problem, seed=seed).limit_states["g"].over_time, np.cumsum(rate), rate)


def test_the_importance_of_a_load_is_spread_over_the_years_in_which_it_fails(seed):
    shares = reliability(life(state={"g": "4 - Q"}), seed=seed).limit_states["g"].importance["Q"]
    assert shares == pytest.approx(np.full(20, 1 / 20), rel=0.15)


PROCESS = {**NORMAL, "at": "t"}
BY_PERIOD = {
    "random": {"Q": {**NORMAL, "renewed": 5}},
    "models": {"m": {"python": lambda Q: 3 - Q, "inputs": ["Q"], "outputs": {"z": 4}}},
}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"time": {"until": 1e6, "step": 1}}, "over the limit of 2,000"),
        ({"time": {"until": 20, "step": 3}}, "no whole number of steps"),
        ({"time": {"until": 20, "step": 0}}, "give one over 0"),
        ({"time": ""}, "add the section `time`"),
        ({"random": {"R": NORMAL, "Q": {**NORMAL, "renewed": 2.5}}}, "no whole number of steps"),
        ({"random": {"R": NORMAL, "Q": {**NORMAL, "renewed": 30}}}, "longer than the life"),
        ({"random": {"R": NORMAL, "Q": {**NORMAL, "mean": "t"}}}, "add `renewed`"),
        ({"random": {"R": NORMAL, "Q": {**NORMAL, "mean": "t", "renewed": 5}}}, "keeps its value"),
        ({"random": {"R": NORMAL, "Q": {**PROCESS, "correlation": {"squared_exponential": 2}}}}, "miss the peaks"),
        ({"random": {"R": NORMAL, "Q": {**PROCESS, "correlation": {"exponential": 20}}}}, "between any two steps"),
        ({"random": {"R": {**NORMAL, "size": 20}, "Q": {**NORMAL, "renewed": 1}}}, "give each member a limit state"),
        ({"random": {"R": {**NORMAL, "size": 7}, "Q": {**NORMAL, "renewed": 1}}}, "one member at a time"),
        (BY_PERIOD | {"limit_states": {"g": {"g": "Q[2]"}}}, "its periods or the steps"),
        (BY_PERIOD | {"limit_states": {"g": {"g": "z"}}}, "may be a history or 4 members"),
        ({"given": [{"survived": 20}]}, "nothing is left to assess"),
        ({"limit_states": {"g": {"g": "3 - R", "max_pf": 0.1, "per": 1}}}, "it has no periods"),
        ({"limit_states": {"g": {"g": "3 - R"}}, "cost": "sum(first_failure(g))"}, "use pf"),
    ],
)
def test_bad_input_is_refused(change, words):
    with pytest.raises(InputError, match=words):
        reliability(life() | change, seed=1)
