"""Vectors and rows of tables, from the flags and the API to the results."""

import pytest
from scipy.special import ndtr

from rbo_cli import InputError, reliability

PROBLEM = """
design:
  A: {size: 3, bounds: [1, 9], start: 4}
  beam: {table: beams.csv}
random:
  Q: {size: 3, dist: normal, mean: 0, std: 1}
limit_states:
  member: {g: A + beam.extra - Q}
"""


@pytest.fixture
def file(write):
    write("name,extra\n100,0\nIPE 200,0.5\n", "beams.csv")
    return write(PROBLEM)


def test_flags_take_vectors_elements_and_rows(rbo, file):
    result = rbo("reliability", file, "--at", "A=[1,2,3],beam=IPE 200", "--at", "A[3]=2.5", "--seed", 1, "--json").json
    assert result["design"] == {"A": [1, 2, 2.5], "beam": "IPE 200"}
    states = [result["limit_states"][f"member[{k}]"] for k in (1, 2, 3)]
    assert [state["pf"] for state in states] == pytest.approx(ndtr([-1.5, -2.5, -3]), rel=0.1)
    assert states[1]["design_point"]["Q"] == pytest.approx([0, 2.5, 0], abs=0.01)


def test_a_result_can_be_given_back_and_a_path_stands_for_its_problem(file):
    first = reliability(file, at={"A": 2, "beam": "100"}, estimator="form")
    assert first.design == {"A": [2, 2, 2], "beam": "100"}
    assert reliability(str(file), at=first.design, estimator="form").design == first.design


@pytest.mark.parametrize(
    ("at", "words"),
    [({"A": [1, 2]}, "size 3"), ({"A[4]": 1}, r"A\[1\] to A\[3\]"), ({"beam": "IPE 300"}, "no row"), ({"a": 1}, "'A'")],
)
def test_a_design_that_does_not_fit_is_refused(file, at, words):
    with pytest.raises(InputError, match=f"--at: .*{words}"):
        reliability(file, at=at)


def test_a_budget_that_cuts_the_samples_gets_a_note_and_so_do_calls_far_beyond_them(file):
    cut = reliability(file, estimator="mc", samples=5000, max_calls=1000, seed=1)
    assert "--max-calls 1,000 cuts the 5,000 --samples short" in cut.notes
    beyond = reliability(file, estimator="importance", samples=100, seed=1)
    assert any(note.startswith(f"{beyond.calls.check:,} calls went into 100 --samples") for note in beyond.notes)


def test_no_output_overwrites_a_table(rbo, file, tmp_path):
    outcome = rbo("reliability", file, "--report", "beams.csv")
    assert (outcome.code, "which the problem reads" in outcome.err) == (2, True)
    assert (tmp_path / "beams.csv").read_text().startswith("name,extra")


def test_reliability_gives_an_estimated_cost_and_rules_on_its_constraints(write):
    file = write("""
        design: {d: {bounds: [1, 9], start: 4}}
        random: {X: {dist: normal, mean: 1, std: 2}}
        cost: d + mean(X^2)
        constraints: ["quantile(X, 0.95) <= d"]
    """)
    short, ample = reliability(file, seed=1), reliability(file, at={"d": 5}, seed=1)
    assert (short.exit_code, ample.exit_code) == (1, 0)
    assert ample.cost_parts == pytest.approx({"d": 5, "mean(X^2)": 5}, rel=0.01)
    assert ample.cost_interval[0] < 10 < ample.cost_interval[1]
    assert [(rule.verdict, round(rule.value, 1)) for rule in short.constraints.values()] == [("violated", 4.3)]
