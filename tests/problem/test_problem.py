import pickle

import numpy as np
import pytest

from rbo_cli import InputError, load
from rbo_cli.problem.expressions.system_function import Gate

TEXT = """\
design: {w: {start: 2, bounds: [-1, 4]}, t: {bounds: [1, 3]}}
random:
  W: {dist: lognormal, mean: w, cov: 0.1, truncate: [0, 10 * t]}
  S: {dist: normal, mean: 1, std: 0.5}
correlation: [[W, S, 0.3]]
define: {area: w * t}
cost: area + 1
limit_states:
  one: {g: W - S, max_pf: 0.01}
  two: {g: "min(t - S, W - S)"}
systems:
  both: {parallel: [one, two], max_pf: 0.001}
"""


@pytest.fixture
def problem(tmp_path):
    (tmp_path / "p.yaml").write_text(TEXT)
    return load(tmp_path / "p.yaml")


def test_limit_states_and_systems_share_members(problem):
    assert problem.system_functions == {
        "one": 0,
        "two": Gate(True, (1, 0)),
        "both": Gate(False, (0, Gate(True, (1, 0)))),
    }
    assert problem.targets == {"one": 0.01, "two": None, "both": 0.001}


def test_what_depends_on_what(problem):
    assert problem.inputs("one") == {"W", "S"}
    assert problem.inputs("both") == {"W", "S", "t"}
    assert problem.moved_by(*problem.random["W"].truncate) == {"t"}


def test_distributions_follow_the_design(problem):
    for w in (2.0, 3.0, 2.0):
        assert problem.joint(np.array([w, 2])).marginals[0].moments() == pytest.approx((w, 0.1 * w))


def test_parameters_that_are_impossible_at_some_design_name_it(problem):
    with pytest.raises(InputError, match=r"p.yaml:3: random variable W: mean must be positive.* w = -1, t = 2"):
        problem.joint(np.array([-1.0, 2]))


def test_a_used_problem_can_be_sent_to_a_worker(problem):
    assert problem.cost_at(problem.start) == 5
    assert pickle.loads(pickle.dumps(problem)).cost_at(np.array([3.0, 2])) == 7
