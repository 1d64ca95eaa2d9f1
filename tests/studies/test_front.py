"""The front between two costs, against closed forms."""

import numpy as np
import pytest

from rbo_cli import InputError, reliability, solve, sweep, write_report
from rbo_cli.report.data import to_csv
from rbo_cli.report.summaries.sweep import sweep as summary
from rbo_cli.spec.gallery import examples

# The target needs y >= 1.3 - x^2, which bulges away from the origin, so no weighted sum of the costs reaches it.
BULGE = """
design: {x: {bounds: [0, 1]}, y: {bounds: [0, 3]}}
random: {e: {dist: normal, mean: 0, std: 0.1}}
cost: {a: x, b: y}
limit_states: {only: {g: y - 1 + x^2 + e, min_beta: 3}}
"""


def costs(front):
    assert front.exit_code == 0
    found = np.array([list(point.solution.costs.values()) for point in front.points])
    assert (np.diff(found, axis=0) * [1, -1] > 0).all()  # none is dominated
    return found.T


def test_a_front_that_is_not_convex_is_covered_evenly_from_end_to_end(write):
    front = sweep(write(BULGE), points=8, seed=1)
    a, b = costs(front)
    assert b == pytest.approx(1.3 - a**2, abs=0.003)
    assert (len(a), a[0], a[-1]) == pytest.approx((8, 0, 1), abs=0.002)
    steps = np.hypot(np.diff(a), np.diff(b))
    assert steps.max() < 1.6 * steps.min()
    assert "cost.a,cost.b" in to_csv(front)


def test_the_spring_has_its_known_front_and_the_page_plots_it(tmp_path):
    price, scatter = costs(front := sweep(examples()["spring"], points=3, seed=1))
    write_report(front, tmp_path / "page.html")
    assert "One cost against the other" in (tmp_path / "page.html").read_text(encoding="utf-8")
    assert scatter == pytest.approx(30 / np.sqrt(price), rel=0.002)
    assert price[[0, -1]] == pytest.approx([6.76, 64], rel=0.005)


def test_a_front_with_a_gap_has_no_point_in_it(write):
    a, b = costs(sweep(write(BULGE.replace("x^2", "x - 0.3 * sin(2 * pi * x)^2")), points=7, seed=1))
    x = np.linspace(0, 1, 2001)
    least = np.minimum.accumulate(1.3 - x + 0.3 * np.sin(2 * np.pi * x) ** 2)
    assert len(a) == 7 and b == pytest.approx(np.interp(a, x, least), abs=0.005)


def test_stock_sizes_give_each_of_their_few_points_once(write):
    a, b = costs(sweep(write(BULGE.replace("{bounds: [0, 1]}", "{values: [0, 0.7, 1]}")), points=3, seed=1))
    assert a.tolist() == [0, 0.7, 1] and b == pytest.approx(1.3 - a**2, abs=0.003)


def test_a_statistic_and_a_range_make_each_cost_its_worst(write, monkeypatch):
    monkeypatch.setattr("rbo_cli.studies.ranges.worst.INTERVALS", 2)
    text = """
    constants: {s: {between: [5, 10]}}
    design: {k: {bounds: [1, 10]}}
    random: {F: {dist: normal, mean: 100, std: s}}
    cost: {price: k * (15 - s), scatter: std(F / k)}
    limit_states: {only: {g: 65 - F / k, min_beta: 3}}
    """
    price, scatter = costs(sweep(write(text), points=2, seed=1))
    assert scatter == pytest.approx(100 / price, rel=0.005)
    assert price[[0, -1]] == pytest.approx([20, 100], rel=0.005)


def test_costs_that_do_not_conflict_give_one_point_and_an_impossible_target_none(write):
    assert len(sweep(write(BULGE.replace("a: x", "a: 2 * y")), seed=1).points) == 1
    assert sweep(write(BULGE.replace("[0, 3]", "[0, 0.1]")), seed=1).exit_code == 1


def test_two_costs_are_reported_for_one_design_but_not_solved_for(write):
    assert reliability(write(BULGE), at={"x": 1, "y": 2}, seed=1).costs == {"a": 1, "b": 2}
    with pytest.raises(InputError, match="rbo sweep"):
        solve(write(BULGE))
    with pytest.raises(InputError, match="two by name"):
        solve(write(BULGE.replace("b: y", "b: y, c: y")))


def test_a_sweep_with_no_design_assesses_each_value_and_keeps_the_labels(write):
    text = """
    constants: {load: 1}
    random: {R: {dist: normal, mean: [5, 6], std: 1}}
    limit_states: {wall: {g: R - load}}
    labels: {wall: [north, south]}
    """
    swept = sweep(write(text), constant="load", values=[2, 3], seed=1)
    assert [point.solution.limit_states["wall[1]"].beta for point in swept.points] == pytest.approx([3, 2], abs=0.02)
    assert "south" in repr(list(summary(swept)))
