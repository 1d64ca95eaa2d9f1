"""The spread of a result, tolerances, tail means and k-of-n systems, against closed forms."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy import stats
from scipy.special import ndtr, ndtri

from rbo_cli import InputError, load, reliability, solve
from rbo_cli.spec.gallery import examples

STANDARD = {"dist": "normal", "mean": 0, "std": 1}
ABC = {"random": dict.fromkeys("abc", STANDARD)}
SIZED = {"design": {"d": {"bounds": [1, 9]}}, "cost": "d"}


def spread(problem, seed=1, **options):
    result = reliability(problem, seed=seed, **options)
    assert result.exit_code == 0
    return result.outputs["y"]


def test_the_guide_shows_the_example_and_its_closed_form(rbo, tmp_path):
    guide = (Path(__file__).parents[2] / "docs/spread.md").read_text(encoding="utf-8")
    text, shown = re.findall(r"```\w+\n(.*?)```", guide, re.DOTALL)
    assert text in examples()["tolerance_stack"].read_text(encoding="utf-8")
    assert "Cpk 0.87" in shown
    done = rbo("reliability", examples()["tolerance_stack"], "--seed", 1, "--json", "--report", "stack.html")
    play = json.loads(done.out)["outputs"]["play"]
    variances = np.array([0.05**2, 2 * (0.06 / 3.99) ** 2, 3 * 0.011**2])
    std = np.sqrt(variances.sum())
    assert done.code == 0 and [play["std"], play["cpk"]] == pytest.approx([std, 0.05 / std], rel=0.01)
    assert [play["below"], play["above"]] == pytest.approx(ndtr(np.array([-0.15, -0.2]) / std), rel=0.08)
    assert play["fractiles"] == pytest.approx({p: 0.25 + std * ndtri(float(p)) for p in play["fractiles"]}, abs=0.002)
    assert list(play["sobol"]["total"].values()) == pytest.approx(variances / std**2, abs=0.015)
    bars = np.diff(ndtr((np.array(play["histogram"]["edges"]) - 0.25) / std))
    assert play["histogram"]["shares"] == pytest.approx(bars, abs=0.01)
    assert "The spread of play" in (tmp_path / "stack.html").read_text(encoding="utf-8")


def test_a_product_has_interactions_and_a_skewed_tail(seed):
    factor = {"dist": "lognormal", "median": 1, "log_std": 0.5}
    found = spread(
        {"random": dict.fromkeys("ab", factor), "outputs": {"y": {"value": "a * b", "limits": [None, 9]}}}, seed
    )
    first = np.expm1(0.25) / np.expm1(0.5)
    assert [found.sobol.first["a"], found.sobol.total["a"]] == pytest.approx([first, 1 - first], abs=0.02)
    assert found.below is None and found.above == pytest.approx(ndtr(-np.log(9) / 0.5**0.5), rel=0.08)


def test_figures_hold_under_a_rare_condition_and_dependent_inputs_are_one():
    found = spread(ABC | {"correlation": [["b", "c", 0.5]], "given": ["a > 4"], "outputs": {"y": "5 * a + b + c"}})
    held = stats.truncnorm(4, np.inf)
    variance = 25 * held.var() + 3
    assert [found.mean, found.std] == pytest.approx([5 * held.mean(), variance**0.5], rel=0.015)
    assert found.sobol.first == pytest.approx({"a": 1 - 3 / variance, "b, c": 3 / variance}, abs=0.02)


def test_a_mean_that_does_not_exist_is_not_shown():
    found = spread(ABC | {"outputs": {"y": "a / b"}}, max_calls=300_000)
    assert found.mean is found.std is found.sobol is None and found.note
    assert found.fractiles["0.95"] == pytest.approx(stats.cauchy.ppf(0.95), rel=0.05)


def test_too_few_calls_give_no_figure_and_no_exit_0():
    result = reliability(ABC | {"outputs": {"y": "a"}}, seed=1, max_calls=500)
    assert result.exit_code == 1 and result.outputs["y"].mean is None and "too few calls" in result.message


def test_outputs_are_for_the_design_found_and_change_no_other_figure():
    problem = ABC | SIZED | {"limit_states": {"f": {"g": "d - a", "max_pf": 0.01}}}
    plain, result = solve(problem, seed=1), solve(problem | {"outputs": {"y": "d * b", "mass": "2 * d"}}, seed=1)
    assert (result.design, result.limit_states) == (plain.design, plain.limit_states)
    assert result.outputs["y"].std == pytest.approx(result.design["d"], rel=0.01)
    assert (result.outputs["mass"].mean, result.outputs["mass"].std) == (pytest.approx(2 * result.design["d"]), 0)


def test_a_slow_model_gives_its_spread_in_a_few_hundred_calls():
    model = {"python": lambda a, b: 3 * a + b + a * b / 2, "inputs": ["a", "b"], "outputs": ["z"]}
    result = reliability(ABC | {"models": {"m": model}, "outputs": {"y": "z + c"}}, seed=1, estimator="kriging")
    found = result.outputs["y"]
    assert result.calls.check < 500 and found.basis == "surrogate" and found.std == pytest.approx(11.25**0.5, rel=0.02)
    assert found.sobol.total == pytest.approx({"a": 9.25 / 11.25, "b": 1.25 / 11.25, "c": 1 / 11.25}, abs=0.03)


def test_tail_means_of_either_side_and_of_a_rare_loss():
    rules = ["tail_mean(a, 1%) >= -3", "tail_mean(a, 50%) <= 3", "tail_mean(where(b > 4.5, 1e5, 0), 99%) <= 99"]
    figures = reliability(ABC | {"constraints": rules}, seed=1).statistics.values()
    exact = [-100 * stats.norm.pdf(ndtri(0.01)), 2 * stats.norm.pdf(0), 1e7 * ndtr(-4.5)]
    assert all(
        each.trusted and each.interval[0] <= value <= each.interval[1]
        for each, value in zip(figures, exact, strict=True)
    )


def test_a_tail_mean_in_the_cost_finds_its_optimum(seed):
    result = solve(ABC | SIZED | {"cost": "d + tail_mean(100 * max(a - d, 0), 95%)"}, seed=seed)
    assert result.exit_code == 0 and result.design["d"] == pytest.approx(-ndtri(0.05 / 100), rel=0.01)


@pytest.mark.parametrize(("n", "k", "beta"), [(3, 1, 2), (3, 2, 3), (3, 3, 1), (8, 3, 2)])
def test_k_of_n_is_binomial(n, k, beta):
    members = {"random": {"R": STANDARD | {"size": n}}, "limit_states": {"bolt": {"g": f"{beta} + R"}}}
    result = reliability(members | {"systems": {"s": {"at_least": k, "of": ["bolt"]}}}, seed=1)
    assert result.exit_code == 0
    assert result.limit_states["s"].pf == pytest.approx(stats.binom(n, ndtr(-beta)).sf(k - 1), rel=0.08)


def test_over_time_a_member_that_has_failed_stays_failed():
    random = dict.fromkeys("abc", STANDARD | {"renewed": 1})
    states = {name.upper(): {"g": f"2.5 - {name}"} for name in "abc"}
    problem = {"time": {"until": 5, "step": 1}, "random": random, "limit_states": states}
    found = reliability(problem | {"systems": {"s": {"at_least": 2, "of": [*states]}}}, seed=1).limit_states["s"]
    exact = stats.binom(3, 1 - ndtr(2.5) ** np.arange(1, 6)).sf(1)
    assert found.over_time.cumulative == pytest.approx(exact, rel=0.15)


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ("outputs: {y: {value: a, limits: [2, 1]}}", "not under the upper"),
        ("outputs: {y: {limits: [1, 2]}}", "value"),
        ("constants: {w: {between: [1, 2]}}\noutputs: {y: w * a}", "--set"),
        ("systems: {s: {at_least: 3, of: [f, h]}}", "from 1 to 2"),
        ("systems: {s: {at_least: 1, series: [f, h]}}", "go together"),
        ("systems: {s: {of: [f, h]}}", "go together"),
        ("random: {a: {dist: normal, mean: 470, tolerance: 5%}}", "5% * 470"),
        ("random: {a: {dist: normal, mean: 470, tolerance: 5, cpk: 0}}", "cpk"),
        ("random: {a: {dist: uniform, mean: 470, tolerance: 5}}", "`lower` and `upper`"),
    ],
)
def test_mistakes_are_named(entry, words):
    with pytest.raises(InputError, match=re.escape(words)):
        load(ABC | {"limit_states": {"f": {"g": "a"}, "h": {"g": "1 - a"}}} | yaml.safe_load(entry))


def test_a_variable_that_only_an_output_reads_is_not_called_unused(rbo):
    done = rbo("check", examples()["tolerance_stack"])
    assert done.code == 0 and "unused" not in done.out and "housing - sum(bearing)" in done.out


def test_a_sweep_shows_the_outputs_at_each_value(rbo):
    done = rbo("sweep", examples()["tolerance_stack"], "--vary", "housing_tolerance=0.08,0.15", "--seed", 1)
    assert done.code == 0 and re.findall(r" play .* (\d\.\d\d)$", done.out, re.MULTILINE) == ["1.28", "0.87"]
