"""One mistake in a file brings no untrue second error."""

import pytest

from rbo_cli import InputError, load

FILE = """constants: {n: 2}
design:
  A: {size: n, bounds: [1, 9]}
random:
  R: {dist: lognormal, mean: 10, cov: 0.1}
  D: {dist: bernoulli, p: 0.1}
correlation: [[R, D, 0.1]]
define: {m: A * R - 5}
given: ["m[1] > 0"]
cost: sum(A) + pf(all)
limit_states:
  bar: {g: m}
  odd: {fails_when: D == 1}
systems:
  all: {series: [bar, odd]}
labels: {A: [left, right]}
"""
WITHOUT_LIMIT_STATES = "design: {x: {bounds: [1, 9]}}\nrandom: {R: {dist: normal, mean: 10, std: 1}}\ncost: %s"


def errors(write, text):
    with pytest.raises(InputError) as caught:
        load(write(text))
    return str(caught.value).splitlines()


@pytest.mark.parametrize("section", ["constants", "design", "random", "define", "limit_states", "systems"])
def test_a_section_under_another_name_leaves_no_name_unknown(write, section):
    (error,) = errors(write, FILE.replace(f"{section}:", "whatever:"))
    assert "unknown key `whatever`" in error


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("bernoulli", "coin"),
        ("size: n", "size: m2"),
        ("{n: 2}", "[n, 2]"),
        ("{n: 2}", "{n: [[2]]}"),
        ("  all:", "  - all:"),
        ("A * R - 5", "A * (R - 5"),
    ],
)
def test_what_depends_on_a_faulty_entry_is_not_blamed(write, right, wrong):
    assert len(errors(write, FILE.replace(right, wrong))) == 1


@pytest.mark.parametrize("cost", ["mean(x * R", "average(x * R)", "mean(x * Q)", "mean(x)", "quantile(R, 2)", "x * R"])
def test_a_faulty_statistic_does_not_make_limit_states_missing(write, cost):
    (error,) = errors(write, WITHOUT_LIMIT_STATES % cost)
    assert ": cost: " in error


def test_what_is_truly_missing_is_said(write):
    assert "`limit_states` is missing" in errors(write, WITHOUT_LIMIT_STATES % "x")[0]


def test_two_mistakes_are_both_found(write):
    first, second = errors(write, FILE.replace("systems:", "whatever:").replace("{g: m}", "{g: margin}"))
    assert "unknown name `margin`" in first and "unknown key `whatever`" in second


@pytest.mark.parametrize(("doubtful", "settled"), [("15", "1500%"), ("15", "15%"), ("2 * n", "2 * n * 100%")])
def test_a_cov_that_may_lack_its_percent_sign_stops_the_run(write, doubtful, settled):
    (error,) = errors(write, FILE.replace("cov: 0.1", f"cov: {doubtful}"))
    assert "random.R.cov" in error and "add the sign" in error
    assert "R" in load(write(FILE.replace("cov: 0.1", f"cov: {settled}").replace("D, 0.1", "D, 0.01"))).random
