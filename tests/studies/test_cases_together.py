"""Rows that are assessed together get what they would get alone, or else are run alone."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

from rbo_cli.spec import load
from rbo_cli.studies.cases.row import Job
from rbo_cli.studies.cases.together import Together
from rbo_cli.studies.reliability import reliability

X = "random: {X: {dist: normal, mean: 0, std: 1, size: 4}}\n"


@pytest.fixture
def together(write):
    """Returns each row's result for a column `a`, with None for a row in doubt; or None if no row can be shared."""

    def together(text, column, seed=1, **options):
        write("id,a\n" + "".join(f"R{row},{value}\n" for row, value in enumerate(column)), "rows.csv")
        problem = load(write("cases: {table: rows.csv}\n" + text))
        run = Together.of(Job(reliability, replace(problem, cases=None), seed, options))
        return run and [case and case.result for case in run([*map(problem.cases.case, range(len(column)))])]

    return together


def only(g, target=1e-4):
    return f"limit_states: {{only: {{g: '{g}', max_pf: {target}}}}}\n"


LINKED = "random: {R: {dist: normal, mean: case.a, std: 1}, S: {dist: normal, mean: 0, std: 1}}\n"
CHAINED = "random: {m: {dist: normal, mean: case.a, std: 0.6}, R: {dist: normal, mean: m, std: 0.8}}\n"
LOAD = "random: {Q: {dist: gumbel, location: 9 - 1.2 * case.a, scale: 0.5}}\n"
STATE = "random: {K: {dist: bernoulli, p: 2e-4}, S: {dist: normal, mean: 0, std: 1}}\n"
KINDS = {
    "two-sided": (X + only("case.a - abs(X[1])"), lambda a: 2 * ndtr(-a)),
    "a cliff": (X + only("where(X[2] > 4, -1, case.a - X[1])"), lambda a: ndtr(-a) + ndtr(a) * ndtr(-4)),
    "a rare state": (STATE + only("case.a - S - 3.5 * K"), lambda a: 0.9998 * ndtr(-a) + 2e-4 * ndtr(3.5 - a)),
    "correlated": (LINKED + "correlation: [[R, S, 0.5]]\n" + only("R - S"), lambda a: ndtr(-a)),
    "a Gumbel load": (LOAD + only("9 - Q"), lambda a: stats.gumbel_r.sf(2.4 * a)),
    "conditional": (CHAINED + only("R"), lambda a: ndtr(-a)),
    "a constant": (X + "constants: {k: 2 * case.a, h: k / 2}\n" + only("h - X[1]"), lambda a: ndtr(-a)),
}


@pytest.mark.parametrize("kind", KINDS)
def test_every_way_to_fail_is_counted(together, kind, seed):
    (text, exact), column = KINDS[kind], np.array([-1, 1, 3.3, 4.2, 4.6])
    found = [result.limit_states["only"] for result in together(text, column, seed)]
    assert [each.pf for each in found] == pytest.approx(np.minimum(exact(column), 1), rel=0.1)
    assert [each.verdict for each in found] == ["met" if pf < 1e-4 else "violated" for pf in exact(column)]


@pytest.mark.parametrize("target", [1e-4, 1e-8])
def test_a_row_far_from_its_target_gets_a_bound(together, target):
    for result in together(X + only("case.a - X[1]", target), [7.5, 30]):
        state = result.limit_states["only"]
        assert (state.pf, state.verdict, result.exit_code) == (0, "met", 0)
        assert ndtr(-7.5) < state.interval[1] < target


def test_an_island_is_counted_or_leaves_its_row_in_doubt(together, seed):
    island = stats.ncx2.ppf(2e-4, 3, 1)
    text = X + only(f"where((X[2] - 1)^2 + X[3]^2 + X[4]^2 < {island}, -1, case.a - X[1])")
    for result in together(text, [4.2, 9], seed):
        assert result is None or result.limit_states["only"].verdict == "violated"


@pytest.mark.parametrize(
    "text",
    [
        X + only("sqrt(case.a - 1 + X[1])"),
        X + only("where(X[1] > case.a, 0, 1)"),
        X + only("min(case.a + 3 - X[1], (X[2] - 2)^2 + X[3]^2 + X[4]^2 - 1e-5)", 1e-9),
        X + "constants: {k: 1 / (case.a - 3.5)}\n" + only("k - X[1]"),
        "random: {S: {dist: lognormal, mean: 1, cov: case.a}}\n" + only("1e9 - S"),
    ],
    ids=["no number", "stops at 0", "a valley under the plain sample", "an infinite constant", "a cov of 350%"],
)
def test_a_doubtful_row_is_left_to_run_alone(together, text):
    assert together(text, [2, 3.5])[1] is None


def test_what_is_not_understood_is_not_shared(together):
    assert together(X + only("3 - X[1]", "case.a"), [0.1]) is None
    assert together(X + "given: ['X[2] > 0']\n" + only("case.a - X[1]"), [3]) is None
    assert together(X + only("case.a - X[1]"), [3], estimator="subset") is None


def test_the_design_its_cost_and_its_constraints_are_each_rows_own(together):
    text = X + "design: {d: {bounds: [0, 9]}}\ncost: d * case.a\nconstraints: [d >= case.a]\n" + only("d - X[1]")
    first, second = together(text, [4, 6], at={"d": 5})
    assert (first.design, first.cost, first.exit_code) == ({"d": 5}, 20, 0)
    assert (second.cost, second.exit_code, second.broken) == (30, 1, ("the constraint d >= case.a",))
