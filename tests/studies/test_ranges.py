"""Constants with `between`, against closed forms."""

import math
import re
from pathlib import Path

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

from rbo_cli import InputError, compare, load, reliability, solve, sweep, write_report
from rbo_cli.events import Progress
from rbo_cli.report.data import to_csv
from rbo_cli.spec.gallery import examples
from rbo_cli.studies.ranges.box import Box, Score

SLOPE = """
constants: {cohesion: {between: [9, 13]}, water: {between: [0.1, 0.5]}}
random: {c: {dist: normal, mean: cohesion, std: 1.6}, S: {dist: normal, mean: 2 + 4 * water, std: 1.2}}
limit_states: {slides: {g: c - S, max_pf: 1e-3}}
"""
FIT = """
constants: {drift: {between: [-1, 1]}}
design: {grip: {bounds: [1, 20]}, wall: {bounds: [1, 40]}}
random: {X: {dist: normal, mean: grip + drift, std: 0.5}}
cost: wall
limit_states: {slips: {g: X - 2, min_beta: 3}, cracks: {g: wall - X, min_beta: 3}}
"""


@pytest.fixture(autouse=True)
def coarse_grid(monkeypatch):
    """A quarter of the usual grid finds these worst cases too, in a quarter of the time."""
    monkeypatch.setattr("rbo_cli.studies.ranges.worst.INTERVALS", 4)


def test_a_target_is_judged_at_the_worst_corner_unless_the_values_are_set(write):
    result = reliability(write(SLOPE), seed=1)
    state = result.limit_states["slides"]
    assert (result.exit_code, state.worst_case) == (1, {"cohesion": 9, "water": 0.5})
    assert state.beta_range == pytest.approx((2.5, 5.3), abs=0.02)
    fixed = reliability(load(write(SLOPE), {"cohesion": 12}), seed=1)
    assert (fixed.exit_code, fixed.limit_states["slides"].worst_case) == (0, {"water": 0.5})


def test_the_guide_shows_the_examples_and_the_footing_has_its_closed_form(write):
    page = (Path(__file__).parents[2] / "docs/ranges.md").read_text(encoding="utf-8")
    for name, text in zip(("footing", "spring"), re.findall(r"```yaml\n(.*?)```", page, re.DOTALL), strict=True):
        shown, example = load(write(text)), load(examples()[name])
        assert all(getattr(shown, part) == getattr(example, part) for part in ("ranges", "limit_states", "costs"))
    least = 300 * math.exp(3.8 * 0.25) / (30 * 8 * 0.7)
    assert f"A = {least:.4f}" in examples()["footing"].read_text(encoding="utf-8")
    assert least <= solve(examples()["footing"], seed=1).design["A"] <= 1.005 * least


def test_a_resonance_of_a_thousandth_of_the_range_is_found(write):
    text = """
    constants: {r: {between: [0.4, 2.3]}}
    random: {F: {dist: lognormal, median: 1, log_std: 0.2}}
    limit_states: {only: {g: 800 - F / sqrt((1 - r^2)^2 + (0.002 * r)^2), max_pf: 1e-3}}
    """
    state = reliability(write(text), seed=1).limit_states["only"]
    assert state.pf == pytest.approx(ndtr(-math.log(1.6) / 0.2), rel=0.06)


def test_the_search_finds_the_top_of_slanting_ridges_and_the_higher_of_two_peaks():
    rng = np.random.default_rng(0)
    for top, slant in zip(rng.uniform(0.2, 0.8, (5, 2)), rng.uniform(0.5, 2, 5), strict=True):

        def ridge(point, top=top, slant=slant):
            a, b = point - top
            return {"": Score(-math.log(math.hypot(a - slant * b, 0.02)) - b**2, 1e-4)}

        def peaks(point, top=top):
            return {"": Score(max(-math.log(abs(point[0] - top[0] / 2) + 0.01), 4 - 9 * (point[0] - 0.8) ** 2), 1e-4)}

        for function, dimension, highest in ((ridge, 2, -math.log(0.02)), (peaks, 1, -math.log(0.01))):
            box = Box(function, dimension, 16)
            assert box.score("", box.highest("", ())).value == pytest.approx(highest, abs=0.005)


@pytest.mark.parametrize(
    ("old", "new", "cost"),
    [
        ("wall: {bounds: [1, 40]}", "wall: {values: [6, 6.5, 7.5, 9]}", 7.5),
        ("cost: wall", "cost: wall * (2 - drift^2)\nconstraints: [grip >= 6 - (drift - 0.3)^2]", 17),
        ("cost: wall", "cost: wall\nconstraints: [mean(X) >= 6, mean(X) + 2 <= wall]", 10),
        ("cost: wall", "cost: wall + mean(X)", 12.5),
        ("[1, 20]", "[5 + drift, 20]", 8.5),
        (
            "cost: wall",
            "cost: wall\ngiven: [X < grip + drift + 0.5]",
            4 + (ndtri(ndtr(3) * ndtr(1)) - ndtri(ndtr(-3) * ndtr(1))) / 2,
        ),
        ("cracks: {g: wall - X, min_beta: 3}}", "a: {g: wall - X}}\nsystems: {s: {series: [a], min_beta: 3}}", 7),
    ],
)
def test_a_design_is_safe_at_each_requirements_own_worst_case(write, old, new, cost):
    result = solve(write(FIT.replace(old, new)), seed=1)
    assert result.exit_code == 0
    assert result.cost == pytest.approx(cost, rel=0.005)
    assert result.limit_states["slips"].worst_case == {"drift": -1}
    assert "variation" not in repr(result)


def test_a_model_serves_two_worst_cases_under_its_own_names():
    def fitted(grip, drift, e):
        return grip + drift + e

    problem = {
        "constants": {"drift": {"between": [-1, 1]}},
        "design": {"grip": {"bounds": [1, 20]}, "wall": {"bounds": [1, 40]}},
        "random": {"e": {"dist": "normal", "mean": 0, "std": 0.5}},
        "models": {"m": {"python": fitted, "inputs": ["grip", "drift", "e"], "outputs": ["X"], "vectorized": True}},
        "cost": "wall",
        "limit_states": {"slips": {"g": "X - 2", "min_beta": 3}, "cracks": {"g": "wall - X", "min_beta": 3}},
    }
    result = solve(problem, seed=1)
    assert (result.exit_code, result.cost) == (0, pytest.approx(7, rel=0.005))


def test_the_worst_case_moves_with_the_design(write):
    text = """
    constants: {p: {between: [0, 10]}}
    design: {a: {bounds: [0, 8]}, R: {bounds: [0, 30]}}
    random: {S: {dist: normal, mean: 5 - (p - a)^2 / 4, std: 1}}
    cost: R + 5 * (a - 3.3)^2
    limit_states: {only: {g: R - S, min_beta: 3}}
    """
    result = solve(write(text), seed=1)
    assert result.exit_code == 0
    assert result.design["R"] >= 8 and result.cost == pytest.approx(8, rel=0.01)


def test_a_constraint_or_a_bound_that_breaks_at_some_value_bars_exit_0(write):
    text = FIT.replace("[1, 20]", "[5 + drift, 20]") + "constraints: [wall >= 12.01 - (drift - 0.3)^2]"
    result = reliability(write(text), at={"grip": 5.5, "wall": 12}, seed=1)
    assert result.exit_code == 1 and len(result.broken) == 2
    assert result.worst_cases["lower bound of grip"] == {"drift": 1}


def test_a_sweep_keeps_its_targets_over_the_ranges_and_the_page_names_no_mean_that_moves(write, tmp_path):
    swept = sweep(write(FIT), targets=[ndtr(-2)], seed=1)
    assert swept.points[0].solution.cost == pytest.approx(6, rel=0.005)
    assert "slips.worst_case.drift" in to_csv(swept)
    write_report(swept.points[0].solution, tmp_path / "page.html")
    assert "0.5 std higher" in (tmp_path / "page.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("study", [reliability, solve])
def test_a_search_that_is_cut_short_gives_no_verdict(write, study):
    def interrupt(event):
        if isinstance(event, Progress) and event.done == 3:
            raise KeyboardInterrupt

    stopped = study(write(FIT), seed=1, observer=interrupt)
    late = study(write(FIT), seed=1, max_time=1e-3)
    assert (stopped.exit_code, stopped.limit_states, late.exit_code, late.limit_states) == (130, {}, 1, {})


@pytest.mark.parametrize(
    ("new", "words"),
    [
        ("[13, 9]", "lowest value first"),
        ("[9, 11, 13]", r"\[lowest, highest\]"),
        ("[water, 13]", "itself uncertain"),
        ("[9, c]", "only numbers and constants"),
    ],
)
def test_a_bad_range_is_refused(write, new, words):
    with pytest.raises(InputError, match=words):
        load(write(SLOPE.replace("[9, 13]", new)))


def test_an_impossible_value_in_a_range_is_named(write):
    with pytest.raises(InputError, match=r"water = 0\.1, which `between` allows"):
        reliability(write(SLOPE.replace("std: 1.2", "std: water - 0.2")), seed=1)
    with pytest.raises(InputError, match="--set"):
        compare(write(FIT))


def test_a_list_that_looks_like_a_range_is_pointed_out_until_it_has_labels(write):
    text = SLOPE.replace("{between: [9, 13]}", "[9, 13]").replace("{between: [0.1, 0.5]}", "0.3")
    assert any("{between: [9, 13]}" in note for note in reliability(write(text), seed=1).notes)
    assert not reliability(write(text + "labels: {slides: [north, south]}"), seed=1).notes


def test_a_peak_in_the_lowest_decades_of_a_range_is_found():
    state = {"g": "4 - 2 * exp(-log(n / 0.5)^2) - X", "min_beta": 3}
    random = {"X": {"dist": "normal", "mean": 0, "std": 1}}
    problem = {"constants": {"n": {"between": [0.001, 1000]}}, "random": random, "limit_states": {"g": state}}
    result = reliability(problem, seed=1)
    assert result.exit_code == 1
    assert result.limit_states["g"].beta == pytest.approx(2, abs=0.05)
