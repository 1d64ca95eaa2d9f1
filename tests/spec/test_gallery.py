import re
import subprocess
import sys

import numpy as np
import pytest
from gallery import OPTIMA
from scipy.optimize import brentq
from scipy.special import ndtr

from rbo_cli import solve
from rbo_cli.problem.expressions.program import Program
from rbo_cli.problem.expressions.system_function import combine
from rbo_cli.spec import load
from rbo_cli.spec.gallery import examples


def members_at(problem, design, u):
    z = problem.joint(np.array(list(design.values()))).from_normal(u)
    return Program(problem.graph, problem.components)(design | dict(zip(problem.random, z, strict=True)))


def test_every_example_loads_and_those_without_models_have_a_known_answer():
    problems = {name: load(path) for name, path in examples().items()}
    assert all(problem.name == name and problem.description for name, problem in problems.items())
    assert all("# Known " in problem.source for problem in problems.values() if not problem.models)


@pytest.mark.parametrize("name", OPTIMA)
def test_comment_and_cost_agree_with_the_table(name):
    problem, known = load(examples()[name]), OPTIMA[name]
    design, cost = re.search(r"# Known optimum: (.*?), cost (\d+\.\d+)", problem.source).groups()
    equations = [part.split(" = ") for part in design.split(", ")]
    assert {variable: float(value) for *variables, value in equations for variable in variables} == known.design
    assert float(cost) == known.cost
    assert list(known.design) == list(problem.design)
    assert problem.cost_at(np.array(list(known.design.values()))) == pytest.approx(known.cost, rel=1e-6)


@pytest.mark.parametrize("name", sorted(OPTIMA.keys() - {"column_buckling"}))
def test_the_optimum_uses_up_its_target(name):
    problem, count = load(examples()[name]), 300_000
    u = np.random.default_rng(1).standard_normal((len(problem.random), count))
    members = members_at(problem, OPTIMA[name].design, u)
    standard_errors_over = [
        (np.mean(combine(problem.system_functions[state], members) < 0) - target) / np.sqrt(target / count)
        for state, target in problem.targets.items()
        if target
    ]
    assert abs(max(standard_errors_over)) < 3.5


def test_the_buckling_optimum_has_its_closed_form_probability():
    problem = load(examples()["column_buckling"])
    (g,) = members_at(problem, OPTIMA["column_buckling"].design, np.hstack([np.zeros((3, 1)), np.eye(3)]))
    log_safety = np.log1p(g / problem.constants["F"])  # linear in u
    beta = log_safety[0] / np.linalg.norm(log_safety[1:] - log_safety[0])
    assert ndtr(-beta) == pytest.approx(1e-7, rel=1e-4)


def test_the_stepped_beam_is_solved_to_its_closed_form():
    """Each limit state compares products of lognormals, so that its index is linear in a logarithm of the heights."""
    scatter = np.log1p(np.array([0.2, 0.04, 0.07]) ** 2)
    load_, stiffness, strength = np.log([20e3, 210e3, 390]) - scatter / 2
    arm = np.arange(4000, 0, -500)
    weights = arm**3 - (arm - 500) ** 3
    least = np.sqrt(arm / 10 * np.exp(load_ - strength + 3.8 * np.sqrt(scatter[0] + scatter[2])))
    allowed = 80 * 15 / np.exp(load_ - stiffness + 1.5 * np.sqrt(scatter[0] + scatter[1]))
    multiplier = brentq(lambda m: np.sum(weights / np.maximum(least, m * weights**0.25) ** 3) - allowed, 0, 1)
    heights = np.maximum(least, multiplier * weights**0.25)
    problem = load(examples()["stepped_beam"])
    stated = ", ".join(f"{height:.3f}" for height in heights)
    assert f"h = [{stated}], cost {problem.cost_at(heights):.4f}" in problem.source
    solution = solve(problem, seed=1)
    assert solution.exit_code == 0 and solution.design["h"] == pytest.approx(heights, rel=0.01)


def test_flags_and_help_can_list_examples_without_the_slow_imports():
    script = "import sys, rbo_cli.spec.gallery, rbo_cli.spec.numbers; print({'numpy', 'yaml'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
