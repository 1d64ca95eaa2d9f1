import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rbo_cli import load
from rbo_cli.solvers.design_space import Space
from rbo_cli.solvers.gao_li.dftr import regress
from rbo_cli.solvers.structure import barriers
from rbo_cli.solvers.trust_region.local_model import LocalModel, Quadratic, constraint, probability
from rbo_cli.solvers.trust_region.subproblem import subproblem

PLANE = """
    design: {a: {bounds: [-9, 9]}, b: {bounds: [-9, 9]}}
    random: {s: {dist: normal, mean: 0, std: 1}}
    cost: %s * (3 * a + 4 * b)
    limit_states: {g: {g: a - s, max_pf: 0.1}}
"""


def test_leave_one_out_errors_from_one_fit_are_those_of_many():
    rng = np.random.default_rng(1)
    basis, values = rng.normal(size=(12, 4)), rng.normal(size=12)
    refits = [np.linalg.lstsq(np.delete(basis, m, 0), np.delete(values, m))[0] for m in range(12)]
    assert regress(basis, values)[1] == pytest.approx(values - np.einsum("ij,ij->i", basis, refits))


@settings(derandomize=True, max_examples=50)
@given(st.floats(-12, -0.3), st.floats(-0.01, 0.01))
def test_the_constraint_is_the_papers_to_first_order_and_can_be_undone(exponent, change):
    aim = np.array(10**exponent)
    c = constraint(aim * np.exp(change), aim)
    assert c == pytest.approx(change, rel=0.01, abs=1e-12)
    assert probability(c, aim) == pytest.approx(aim * np.exp(change), rel=1e-9)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize(
    ("value", "expected", "feasible", "price"),
    [(-5.0, (-0.6, -0.8), True, 0), (0.0, (0, -1), True, 3), (5.0, (1, 0), False, 0)],
)
def test_the_subproblem_in_a_ball(write, unit, value, expected, feasible, price):
    c = Quadratic(np.array([value]), np.array([[-1.0, 0]]), np.zeros((1, 2, 2)))
    step = subproblem(Space(load(write(PLANE % unit))), LocalModel(("g",), np.zeros(2), np.ones(2), c, ball=True))
    assert (step.x, step.feasible) == (pytest.approx(expected, abs=1e-4), feasible)
    assert step.multipliers[0] / unit == pytest.approx(price, abs=1e-3)


def test_reweighting_is_barred_wherever_it_is_invalid(write):
    source = f"""
        design: {{{", ".join(f"{name}: {{bounds: [1, 2]}}" for name in "abcdefghi")}}}
        random:
          A: {{dist: lognormal, mean: a, cov: 0.1}}
          B: {{dist: uniform, mean: b, std: 0.1}}
          C: {{dist: normal, mean: c, std: 1, truncate: [0, d + 5]}}
          E: {{dist: normal, mean: e, std: 0}}
          F: {{dist: scipy.pareto, b: 3, scale: f}}
          H: {{dist: uniform, mean: h, std: 0.1}}
        define: {{through: 2 * g}}
        cost: i
        limit_states: {{sum: {{g: A + B + C + E + F - through, max_pf: 0.1}}, reported: {{g: H - i}}}}
    """
    assert list(barriers(load(write(source)))) == list("bdefg")
