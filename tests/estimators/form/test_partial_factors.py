import numpy as np
import pytest
from known_probabilities import CLASSIC, STANDARD, text
from scipy.special import ndtri

from rbo_cli import load, reliability, solve
from rbo_cli.estimators import estimator_named
from rbo_cli.estimators.form.partial_factors import with_design_points
from rbo_cli.estimators.task import Task
from rbo_cli.evaluation.evaluator import Evaluator
from rbo_cli.evaluation.session import Session

TIE = """
    design: {A: {start: 3, bounds: [1, 9]}}
    random:
      R: {dist: lognormal, characteristic: 1, fractile: 5%, cov: 15%}
      S: {dist: lognormal, characteristic: 1, fractile: 98%, cov: 30%}
      M: {dist: lognormal, mean: 1, cov: 5%}
      idle: {dist: normal, characteristic: 1, fractile: 5%, cov: 10%}
    cost: A
    limit_states: {g: {g: A * M * R - S, min_beta: 3.8}}
"""


def tie_factors(area):
    """In logarithms the limit state is a plane."""
    stds = np.sqrt(np.log1p(np.array([0.15, 0.3, 0.05]) ** 2))
    means = np.array([-ndtri(0.05) * stds[0], -ndtri(0.98) * stds[1], -(stds[2] ** 2) / 2])
    signs = np.array([1, -1, 1])
    point = np.exp(means - signs * stds**2 * (np.log(area) + signs @ means) / (stds @ stds))
    return {"R": 1 / point[0], "S": point[1]}


@pytest.mark.parametrize("estimator", ["auto", "subset", "form", "sorm"])
def test_partial_factors_are_those_of_the_closed_form(seed, write, estimator):
    estimate = reliability(load(write(TIE)), at={"A": 1.5}, estimator=estimator, seed=seed).limit_states["g"]
    assert estimate.partial_factors == pytest.approx(tie_factors(1.5), abs=5e-4)


def test_a_solution_has_them_too(seed, write):
    solution = solve(load(write(TIE)), seed=seed)
    assert solution.limit_states["g"].partial_factors == pytest.approx(tie_factors(solution.design["A"]), abs=5e-4)


@pytest.mark.parametrize(("name", "beta"), [("four_branch", 3), ("rp111", 5), ("paraboloid", 3.5), ("rp25", 3.3689)])
def test_the_design_point_is_the_nearest_of_a_system_a_corner_or_a_curved_surface(seed, write, name, beta):
    point = reliability(load(write(CLASSIC[name][0])), seed=seed).limit_states["g"].design_point
    assert np.linalg.norm([*point.values()]) == pytest.approx(beta, abs=1e-3)


@pytest.mark.parametrize("g", ["where(x0 > 3, -1, 1)", "5 - x1 - where(x0 > 3, 9, 0)"])
def test_a_step_of_g_has_none_and_a_further_one_does_not_stand_in(seed, write, g):
    estimate = reliability(load(write(text(g, STANDARD, STANDARD))), seed=seed).limit_states["g"]
    assert estimate.trusted
    assert estimate.design_point is None


def test_a_stand_in_for_g_costs_no_calls(seed, write):
    problem = load(write(text("4 - x0", STANDARD)))
    task = Task(Evaluator(problem, Session(problem, 1).components), problem.start, seed=seed)
    estimates = dict(estimator_named("auto")(task, ["g"]))
    calls = task.evaluator.calls
    assert with_design_points(task, estimates, lambda u: 3.9 - u)["g"].design_point == pytest.approx({"x0": 3.9})
    assert task.evaluator.calls == calls


@pytest.mark.parametrize(
    ("load_mean", "g", "more"),
    [(5, "R - S", "correlation: [[R, S, 0.9]]"), (-5, "R + S", ""), (15, "R - S", "")],
    ids=["R is dragged up", "S is negative", "most designs fail"],
)
def test_the_role_of_a_variable_is_not_read_off_its_design_value(write, load_mean, g, more):
    problem = f"""
    random:
      R: {{dist: normal, mean: 10, std: 0.5, characteristic: 9}}
      S: {{dist: normal, mean: {load_mean}, std: 2, bias: 0.9}}
    limit_states: {{g: {{g: {g}}}}}
    {more}
    """
    estimate = reliability(load(write(problem)), estimator="form").limit_states["g"]
    point = estimate.design_point
    assert estimate.partial_factors == pytest.approx({"R": 9 / point["R"], "S": point["S"] * 0.9 / load_mean})
