import numpy as np
import pytest
from scipy import stats

import rbo_cli
from rbo_cli.report.blocks import Facts, Table
from rbo_cli.report.page.distributions import distributions
from rbo_cli.report.page.drawing import style
from rbo_cli.report.summaries.description import check
from rbo_cli.studies.inspection.describe import describe
from rbo_cli.studies.inspection.exhibits import exhibits
from rbo_cli.studies.inspection.scatter import curve

BAR = """
    design: {{d: {{start: 2, bounds: [{lower}, 4]}}{design}}}
    random:
      D: {{dist: normal, mean: d, std: {std}}}
      F: {{dist: lognormal, mean: 10, cov: 0.2}}
      {random}
    cost: {cost}
    constraints: [{constraint}]
    limit_states: {{stress: {{g: "{g}", max_pf: 1e-3}}}}
"""
SOUND = {"lower": 1, "design": "", "std": 0.05, "random": "", "cost": "d", "constraint": "", "g": "5 - F / D^2"}


@pytest.fixture
def bar(write):
    return lambda **changes: rbo_cli.load(write(BAR.format(**SOUND | changes)))


def test_a_sound_problem_is_described_without_a_warning(bar):
    found = describe(bar())
    force = found.random["F"]
    exact = stats.lognorm(force.native["log_std"], scale=10 / 1.04**0.5)
    assert (force.mean, force.std, force.low, force.high) == pytest.approx((10, 2, *exact.ppf([0.001, 0.999])))
    assert found.limit_states["stress"].g_at_mean == pytest.approx(2.5)
    assert (found.random["D"].follows, found.warnings) == (("d",), ())
    assert "dftr-r" in found.methods


def test_distributions_are_taken_at_the_design_asked_for(bar):
    assert describe(bar(), at={"d": 3.0}).random["D"].mean == 3


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"g": "F / D^2 - 5"}, "stress fails at the mean point"),
        ({"g": "sqrt(D - F)"}, "no number"),
        ({"random": "Z: {dist: normal, mean: 0, std: 1}"}, "random variable Z is unused"),
        ({"design": ", h: {bounds: [1, 2]}"}, "design variable h is unused"),
        ({"design": ", h: {bounds: [1, 2]}", "cost": "d * h"}, "h changes only the cost"),
        ({"std": 1}, "D is negative with probability 0.023;"),
        ({"std": 0.3}, "D is negative with probability 0.00043 at the lower bounds"),
        ({"lower": 0, "g": "5 - F / D^2 - 1 / d"}, "design variable d can reach 0"),
        (
            {"random": "Z: {dist: normal, mean: 0, std: F - 7}", "g": "9 - Z / D^2"},
            "impossible parameters with probability 0.04",
        ),
        ({"random": "Z: {size: 50, dist: normal, mean: 0, std: 1}", "g": "5 - Z[2] - F / D^2"}, "Z[1,3-50] is unused"),
        (
            {
                "random": "Z: {at: [0, 5], dist: normal, mean: 0, std: 1, correlation: {exponential: 2}}",
                "g": "9 - max(Z) - F / D^2",
            },
            "further apart than its correlation length",
        ),
        ({"constraint": "d >= 3"}, "breaks the constraint d >= 3"),
    ],
)
def test_a_likely_slip_gets_one_warning(bar, changes, words):
    (warning,) = describe(bar(**changes)).warnings
    assert words in warning


def test_a_load_of_either_sign_is_no_dimension(bar):
    assert not describe(bar(random="Z: {dist: normal, mean: 1, std: 1}", g="5 - sqrt(F^2 + Z^2) / D^2")).warnings


FORMS = """
    design:
      A: {size: 30, values: [1, 2, 3, 4, 5, 6, 7]}
      q: {bounds: [1, 3]}
    random:
      fy: {dist: lognormal, characteristic: 355, fractile: 5%, cov: 7%}
      f: {dist: lognormal, data: [30, 41, 36]}
      H: {dist: normal, mean: 3, std: 1, max_of: 2}
      T: {dist: normal, mean: H, std: 1}
      N: {dist: poisson, mean: 1.5}
      M: {dist: binomial, n: N, p: 0.5}
      C: {dist: normal, mean: 1, std: 0}
      Q: {size: 30, dist: gumbel, mean: 5, std: 1, correlation: {spearman: 0.3}}
      G: {dist: normal, mean: "linspace(1, 30, 30)", std: 1}
    given: [f > q]
    cost: sum(A) + q
    limit_states: {member: {g: A * fy - Q - G - T - M - C, max_pf: 1e-3}}
"""


def test_what_each_form_became(write):
    found = describe(rbo_cli.load(write(FORMS)))
    steel, tested, largest, period, count = (found.random[name] for name in ("fy", "f", "H", "T", "M"))
    assert (steel.fractile_5, steel.characteristic) == pytest.approx((355, 355))
    assert (tested.mean, tested.median, tested.observations) == (float("inf"), pytest.approx(44280 ** (1 / 3)), 3)
    assert (largest.mean, period.mean, count.mean) == pytest.approx((3.56419, 3.56419, 0.75), rel=1e-3)
    assert (largest.periods, period.depends_on, found.given, found.warnings) == (
        {"max_of": "2"},
        ("H",),
        ("f > q",),
        (),
    )


def test_vectors_take_a_few_rows(write):
    blocks = list(check(describe(rbo_cli.load(write(FORMS)))))
    tables = {block.header[-1]: [row[0] for row in block.rows] for block in blocks if isinstance(block, Table)}
    assert tables["one of"] == ["A[1-30]"]
    assert tables["99.9%"][-5:] == ["Q[1-30]", "G[1]", "G[2]", "...", "G[30]"]
    assert tables["target"] == ["member[1]", "member[2]", "...", "member[30]"]
    facts = {label: text for block in blocks if isinstance(block, Facts) for label, text in block.items.items()}
    assert facts["correlation"] == "Q[1-30]: spearman 0.3, between every pair"


def test_each_curve_holds_its_probability(write):
    problem = rbo_cli.load(write(FORMS))
    for name, marginal in list(zip(problem.random, problem.joint(problem.start).marginals, strict=True))[:8]:
        shape = curve(marginal, sampled=name in problem.joints.parents)
        held = shape.height.sum() if shape.discrete else np.trapezoid(shape.height, shape.z)
        assert held == pytest.approx(1, abs=0.02), name
    with style():
        assert "Q[1-30], gumbel" in distributions(exhibits(problem, None)).svg
