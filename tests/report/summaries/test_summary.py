import pytest
from made_up import HOSTILE, estimate, solution
from scipy.special import ndtr

from rbo_cli.estimators.statistics.estimate import ConstraintVerdict, StatisticEstimate
from rbo_cli.report.summaries.comparison import comparison
from rbo_cli.report.summaries.summary import summary, verdict
from rbo_cli.report.summaries.sweep import sweep
from rbo_cli.report.terminal import layout
from rbo_cli.studies.results import (
    Alone,
    Assessment,
    Calls,
    Comparison,
    Optimum,
    Published,
    Row,
    RunnerUp,
    Sweep,
    SweepPoint,
)


def printed(blocks) -> str:
    return "\n".join("".join(part.text for part in line).rstrip() for line in layout.lines(blocks, 80))


def test_a_solution_shows_what_a_report_needs():
    text = printed(summary(solution(margin=0.012, active=("deflection",), stricter_cost=4.81)))
    assert text.startswith("cantilever: every target is met")
    for expected in ("2.11312346", "0.0972 to 0.0990", "1.292", "1.2% under", "4.81 (+7.8%)", "57,000", "131,072"):
        assert expected in text


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"status": "stalled"}, "stalled"),
        ({"status": "budget"}, "out of calls"),
        ({"status": "infeasible"}, "infeasible"),
        ({"status": "interrupted", "limit_states": {}}, "interrupted; not checked"),
        ({"limit_states": {"a": estimate(), "b": estimate(verdict="violated")}}, "violated"),
        ({"limit_states": {"a": estimate(verdict="inconclusive")}}, "inconclusive"),
        ({"limit_states": {"a": estimate(trusted=False)}}, "cannot be trusted"),
        ({"limit_states": {"a": estimate(verdict="inconclusive", nan_count=3)}}, "no number"),
    ],
)
def test_only_exit_0_reads_as_good(changes, words):
    outcome = verdict(solution(**changes))
    assert words in outcome.text
    assert outcome.tone != "good"


def test_no_failure_seen_is_an_upper_bound():
    state = estimate(pf=0.0, interval=(0.0, 3.7e-6), beta=None)
    assert "< 3.70e-06" in printed(summary(solution(limit_states={"deflection": state})))


def test_a_figure_far_under_its_bound_shows_no_digits():
    state = estimate(pf=6.19e-12, interval=(0.0, ndtr(-4.187)), beta=6.78)
    text = printed(summary(solution(limit_states={"deflection": state})))
    assert "< 1.41e-05" in text and "> 4.18" in text
    assert "e-12" not in text and "6.78" not in text


def test_a_beta_that_the_cost_reads_is_not_listed_twice():
    figure = StatisticEstimate(1.292, (1.287, 1.298))
    assert "statistic" not in printed(summary(solution(statistics={"beta(deflection)": figure})))
    assert "statistic" in printed(summary(solution(statistics={"mean(tip)": figure})))


def test_an_interval_just_over_its_target_does_not_round_onto_it():
    state = estimate(pf=0.0995, interval=(0.099, 0.100004), verdict="inconclusive")
    assert "to 0.100004" in printed(summary(solution(limit_states={"deflection": state})))


def test_nan_is_counted_with_its_point():
    state = estimate(nan_count=1234, nan_point={"X": -0.25})
    assert "1,234 of the points, such as X=-0.25" in printed(summary(solution(limit_states={"root": state})))


def test_local_optima_are_marked_as_unchecked():
    optima = (Optimum({"w": 1.0, "t": 2.0}, 2.0, 3), Optimum({"w": 3.0, "t": 1.0}, 3.0, 1))
    text = printed(summary(solution(optima=optima)))
    assert "only the design above was checked" in text
    assert "cost 3, from 1 of the starts: w=3, t=1" in text


def test_a_hundred_importance_factors_become_six_and_the_rest():
    shares = {f"x{k}": k / 5050 for k in range(1, 101)}
    states = {"g": estimate(importance=shares, failing_point=dict.fromkeys(shares, 1.25))}
    fields = {"problem": "p", "seed": 1, "status": "converged", "message": "", "design": {}, "cost": None}
    rows = printed(summary(Assessment(**fields, limit_states=states, calls=Calls(0, 9)))).splitlines()
    assert ["x100", "2%", "1.25"] in [row.split() for row in rows]
    assert ["(94", "others)", "88%", "-"] in [row.split() for row in rows]


def test_user_text_is_shown_as_typed_and_does_nothing():
    text = printed(summary(solution(problem=HOSTILE, limit_states={HOSTILE: estimate()})))
    assert text.count(r"<script>alert(1)</script> [/bold] $x$ \x1b[31m") >= 2
    assert "\x1b" not in text


def test_a_wide_sweep_keeps_every_digit_within_80_columns():
    design = {f"thickness_{k}": -1.23456789e-5 * (k + 1) for k in range(20)}
    points = tuple(SweepPoint(10.0**-k, solution(design=design)) for k in (2, 3))
    text = printed(sweep(Sweep("p", 1, "max_pf", points)))
    assert max(map(len, text.splitlines())) <= 80
    assert all(text.split().count(f"{value:.9g}") == 2 for value in design.values())


def test_a_sweep_names_the_points_that_failed():
    failed = solution(status="infeasible", message="No design meets it.")
    text = printed(sweep(Sweep("p", 1, "sigma", (SweepPoint(0.1, solution()), SweepPoint(0.9, failed)))))
    assert text.startswith("p: 1 of 2 points")
    assert "sigma=0.9: No design meets it." in text


def test_a_row_of_table_2_fits_one_line_alone_and_with_the_pilot():
    means = (100, 0.00123, 3.5, 1.004, 0.25, 100, {"w": 2})
    rows = (
        Row("dftr-r", 100_000, {"sigma": 0.01}, *means, Published(0.0165, 18), Alone(0.00456, 12.5, 100)),
        Row("dftr", 100_000, {"sigma": 0.01}, *means, Published(0.011, 320), Alone(0.00234, 412.5, 99)),
    )
    text = printed(comparison(Comparison("p", 1, "mc", rows)))
    assert max(map(len, text.splitlines())) <= 80
    said = " ".join(text.split())
    assert "0.01 100,000 dftr 0.00234 412.5 99 0.011 320 0.00123 3.5" in said
    assert "Alone, dftr ends nearest (error 0.0023), and dftr-r takes the fewest evaluations (12.5)." in said
    assert "In 1 of 2 rows" in said
    assert "With the pilot, the methods' errors are alike" in said


def test_each_verdict_says_what_it_rests_on():
    states = {"a": estimate(), "b": estimate(basis="surrogate", estimator="kriging")}
    text = printed(summary(solution(limit_states=states)))
    assert [line.split()[-2:] for line in text.splitlines() if line[:2] in ("a ", "b ") and "met" in line] == [
        ["met", "samples"],
        ["met", "surrogate"],
    ]
    assert "fresh samples" not in printed(summary(solution(limit_states={"b": states["b"]})))


@pytest.mark.parametrize("pf", [3.21e-87, None])
def test_an_untrusted_estimate_shows_no_figure(pf):
    state = estimate(pf=pf, interval=(0, 1), beta=19.75, trusted=False, verdict="inconclusive")
    text = printed(summary(solution(limit_states={"g": state})))
    assert ["g", "unknown", "-", "-", "0.1", "untrusted", "-"] in map(str.split, text.splitlines())


def test_a_wider_margin_shows_its_cost():
    assert "0.13 (2.9%) more" in " ".join(printed(summary(solution(margin=0.3, margin_cost=0.13))).split())


def test_of_a_hundred_members_the_worst_few_are_shown_and_the_whole_design():
    states = {f"member[{k}]": estimate(pf=k / 2000, design_point={"Q": [1.5, 2.5]}) for k in range(1, 101)}
    states["member[7]"] = estimate(pf=0.2, interval=(0.19, 0.21), verdict="violated")
    active = [f"A[{k}] at its lower bound" for k in (*range(1, 41), 77)]
    design = {"A": [1000.25 + k for k in range(100)]}
    text = printed(summary(solution(design=design, limit_states=states, active=active)))
    rows = [line.split()[0] for line in text.splitlines() if line.endswith("samples")]
    assert rows[:3] == ["member[7]", "member[100]", "member[99]"]
    assert all(str(value) in text for value in design["A"])
    assert "The others: 92 met" in text
    assert "A[1-40,77] at its lower bound" in text
    assert len(text.splitlines()) < 50
    assert max(map(len, text.splitlines())) <= 80


def test_the_dominant_input_leads_though_others_have_partial_factors_or_it_is_a_field():
    point = {"R": 0.654321, "su": [40.0 + k for k in range(20)], "idle": 3.0}
    shares = {"R": 0.2, "su": [0.04] * 20, "idle": 0.0}
    state = estimate(design_point=point, importance=shares, partial_factors={"R": 1.1826})
    rows = [line.split() for line in printed(summary(solution(limit_states={"deflection": state}))).splitlines()]
    first = rows.index(["su[1-20]", "80%", "40", "to", "59", "-"])
    assert rows[first + 1 : first + 3] == [["R", "20%", "0.6543", "1.183"], []]


def test_only_the_governing_limit_states_of_a_solution_get_a_table():
    states = {name: estimate(pf=pf, importance={"R": 1.0}) for name, pf in (("a", 1e-4), ("b", 0.09), ("c", 0.05))}
    text = printed(summary(solution(limit_states=states)))
    assert [line.split()[2] for line in text.splitlines() if line.startswith("inputs of")] == ["b", "c"]


@pytest.mark.parametrize(("max_pf", "shown"), [(ndtr(-1.5), "beta 1.5"), (ndtr(-4.753), "beta 4.753"), (0.5, "0.5")])
def test_a_target_is_shown_as_it_was_given(max_pf, shown):
    assert f"  {shown}  met" in printed(summary(solution(limit_states={"g": estimate(max_pf=max_pf)})))


def test_an_estimated_cost_is_shown_with_its_parts_and_no_target_is_claimed():
    figures = {"mean(Y)": StatisticEstimate(3.0, (2.9, 3.1))}
    parts = {"cost": 4.0, "cost_interval": (3.9, 4.1), "cost_parts": {"w": 1.0, "mean(Y)": 3.0}}
    text = printed(summary(solution(limit_states={}, statistics=figures, margin=0.025, **parts)))
    assert text.startswith("cantilever: converged; no target is set")
    assert "4 (95% interval 3.9 to 4.1)" in text
    assert ["3", "75.0%", "mean(Y)"] in map(str.split, text.splitlines())
    assert "margin" not in text


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"constraints": {"mean(Y) <= 3": ConstraintVerdict(3.0, 3.0, (2.9, 3.1), "inconclusive")}}, "inconclusive"),
        (
            {"constraints": {"mean(Y) <= 2": ConstraintVerdict(3.0, 2.0, (2.9, 3.1), "violated")}},
            "a constraint is violated",
        ),
        ({"statistics": {"mean(Y)": StatisticEstimate(3.0, (2.9, 3.1), trusted=False)}}, "cannot be trusted"),
    ],
)
def test_a_statistic_in_doubt_bars_exit_0(changes, words):
    assert solution(**changes).exit_code == 1
    assert words in verdict(solution(**changes)).text


def test_runners_up_show_what_differs_and_that_they_are_not_checked():
    others = (RunnerUp({"A": [2, 4], "beam": "HEA200"}, 11.0),)
    text = printed(
        summary(solution(design={"A": [2, 3], "beam": "IPE300"}, cost=10.0, runners_up=others, proven=False))
    )
    assert "not checked)\n2.  cost 11 (+10.0%) with A[2]=4, beam=HEA200" in text
    assert "the best found" in text
