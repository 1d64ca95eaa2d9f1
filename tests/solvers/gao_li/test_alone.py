"""The paper's three methods with no pilot."""

import numpy as np
import pytest
from known_designs import CASES, cantilever_pf

from rbo_cli import InputError, compare, load, solve
from rbo_cli.spec.gallery import examples

METHODS = ["sf", "dftr", "dftr-r"]


def test_each_is_within_the_papers_figures(seed):
    for row in compare(pilot=False, samples=10_000, repeats=5, seed=seed, workers=1).rows:
        assert row.alone.converged == 5
        assert row.alone.mean_error == row.mean_error <= 1.5 * row.paper.mean_error  # five seeds are a rough mean
        assert row.alone.mean_full_evaluations <= row.paper.mean_full_evaluations


@pytest.mark.parametrize("sigma", [0.1, 0.01])
@pytest.mark.parametrize("method", ["sf", "dftr-r"])
def test_an_iteration_takes_one_full_evaluation_and_a_slack_step_is_the_trust_regions(seed, method, sigma):
    problem = load(examples()["cantilever"], {"sigma": sigma})
    solution = solve(problem, method=method, pilot=False, seed=seed, start={"w": 2.6, "t": 2.2})
    assert solution.exit_code == 0
    assert 0.09 < cantilever_pf(*solution.design.values(), sigma) <= 0.1
    assert {step.phase for step in solution.history} == {method}
    assert set(np.diff([step.calls for step in solution.history])) == {10_000}
    first = solution.history[0].design
    assert np.hypot(first["w"] - 2.6, first["t"] - 2.2) == pytest.approx(0.1, rel=1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_importance_sampling_reaches_a_rare_target(seed, write, method):
    case = CASES["direct_and_random"]
    solution = solve(load(write(case.text)), method=method, pilot=False, seed=seed)
    assert solution.exit_code == 0
    assert 0 < case.excess(solution.cost) < 2


def test_a_target_that_plain_samples_cannot_see_is_refused(write):
    with pytest.raises(InputError, match="too few samples fail for g; use --sampler importance"):
        solve(load(write(CASES["direct_and_random"].text)), method="sf", pilot=False, sampler="mc")


def test_a_start_at_which_every_sample_fails_is_explained_and_left(seed):
    solution = solve(load(examples()["cantilever"]), method="sf", pilot=False, seed=seed, start={"w": 1, "t": 1})
    assert solution.exit_code == 0
    assert any("no gradient where all samples fail" in note for note in solution.notes)
