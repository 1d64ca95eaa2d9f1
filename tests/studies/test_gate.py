"""What stands between a result and exit 0."""

from math import inf, nan

import numpy as np
import pytest
from made_up import estimate, solution
from scipy.special import ndtr

from rbo_cli import load, reliability, solve
from rbo_cli.estimators.statistics.estimate import ConstraintVerdict, StatisticEstimate
from rbo_cli.report.summaries.summary import verdict
from rbo_cli.studies.gate import faults_of

NORMAL = "{dist: normal, mean: 0, std: 1}"
HEAD = f"design: {{d: {{start: 3, bounds: [1, 9]}}}}\nrandom: {{S: {NORMAL}, T: {NORMAL}}}\n"


def state(**changes):
    return {"limit_states": {"g": estimate(**changes)}}


def rule(verdict):
    return {"constraints": {"mean(y) <= 2": ConstraintVerdict(2.0, 2.0, (1.9, 2.1), verdict)}}


def test_a_result_with_no_fault_passes():
    result = solution(statistics={"mean(y)": StatisticEstimate(1.0, (0.9, 1.1))}, **rule("met"))
    assert (result.exit_code, faults_of(result)) == (0, "")


@pytest.mark.parametrize(
    ("fault", "code", "headline", "words"),
    [
        (state(verdict="violated"), 1, "a target is violated", "g is violated"),
        (state(verdict="inconclusive"), 1, "inconclusive", "allow more calls"),
        (state(verdict="inconclusive", interval=None, estimator="form"), 1, "inconclusive", "FORM cannot"),
        (state(verdict="inconclusive", nan_count=3), 3, "no number", "holds its target"),
        (state(trusted=False, note="a reason"), 1, "cannot be trusted", "a reason"),
        (state(pf=nan), 1, "cannot be trusted", "for g"),
        (state(pf=None), 1, "cannot be trusted", "for g"),
        ({"statistics": {"beta(g)": StatisticEstimate(inf)}}, 1, "cannot be trusted", "not a finite number"),
        ({"statistics": {"std(y)": StatisticEstimate(1.0, None, False, "why")}}, 1, "cannot be trusted", "why"),
        (rule("violated"), 1, "a constraint is violated", "does not hold"),
        (rule("inconclusive"), 1, "inconclusive", "not shown to hold"),
        ({"broken": ("the bounds of w",)}, 1, "a constraint is violated", "breaks the bounds of w"),
        ({"cost_doubt": "it is vague"}, 1, "the cost is in doubt", "it is vague"),
        ({"limit_states": {}}, 1, "not checked", ""),
        ({"status": "stalled"}, 1, "stalled", ""),
        ({"status": "interrupted"}, 130, "interrupted", ""),
    ],
)
def test_one_fault_bars_exit_0_and_is_named(fault, code, headline, words):
    result = solution(**fault)
    assert result.exit_code == code
    assert headline in verdict(result).text
    assert words in faults_of(result)


def test_a_cost_that_is_no_number_does_not_pass(seed, write):
    result = reliability(load(write(HEAD + "cost: d + sqrt(mean(S) - 1)")), seed=seed)
    assert (result.exit_code, result.cost) == (1, None)
    assert "not a finite number" in result.cost_doubt


def test_an_index_with_no_failure_seen_does_not_pass(seed, write):
    problem = load(write(HEAD + "cost: d - beta(f)\nlimit_states: {f: {g: 9 - S}}"))
    result = reliability(problem, estimator="mc", samples=1000, seed=seed)
    assert (result.exit_code, result.statistics["beta(f)"].value) == (1, inf)


def test_a_cost_that_missed_its_precision_does_not_pass(seed, write):
    problem = load(write(HEAD + "cost: d + 1e3 * pf(f)\nlimit_states: {f: {g: d - S}}"))
    short = solve(problem, seed=seed, estimator="mc", check_calls=100_000)
    assert short.exit_code == 1
    assert "pf(f) was not measured as precisely as the cost needs" in short.cost_doubt
    assert short.cost_doubt in short.message


def test_the_precision_of_a_probability_follows_how_the_cost_depends_on_it(seed, write):
    result = reliability(load(write(HEAD + "cost: (1e3 * pf(f))^3\nlimit_states: {f: {g: d - S}}")), seed=seed)
    assert result.exit_code == 0
    assert result.cost == pytest.approx((1e3 * ndtr(-3)) ** 3, rel=0.08)
    assert np.ptp(result.cost_interval) / 2 < 0.08 * result.cost


@pytest.mark.parametrize(
    "asked",
    ["limit_states: {f: {g: d - y, max_pf: 1e-2}}", "cost: d\nconstraints: [mean(y) <= 2]"],
    ids=["target", "mean"],
)
def test_no_figure_stands_on_a_surrogate_that_a_call_contradicts(seed, write, asked):
    write("def y(S, T):\n    return S + 500 * (T > 2)\n", "jump.py")
    text = HEAD + "models: {jump: {python: jump.py:y, inputs: [S, T], outputs: [y]}}\n" + asked
    result = reliability(load(write(text)), estimator="kriging", max_calls=600, seed=seed, allow_run=True)
    assert result.exit_code == 1
    assert any("not smooth" in note for note in result.notes)
    figures = [*result.limit_states.values(), *result.statistics.values()]
    assert not any(each.trusted and each.basis == "surrogate" for each in figures)


@pytest.mark.parametrize(("given", "code"), [("S > 5.2", 0), ("S > 6.5", 1), ("S > d + 1", 0), ("S > d + 2.2", 1)])
@pytest.mark.parametrize("asked", ["limit_states: {f: {g: 2 - T, max_pf: 0.1}}", "cost: mean(5 + T)"])
def test_no_figure_rests_on_a_condition_too_unlikely_to_have_held(seed, write, given, code, asked):
    """The line is at 1e-9, or at 1e-6 if the design moves the condition. Φ(−5.2) is 1e-7."""
    result = reliability(load(write(f"{HEAD}given: [{given}]\n{asked}")), seed=seed)
    assert result.exit_code == code
    assert ("too small to have held" in result.message) == bool(code)
