"""Estimates that put a series system under one of its members."""

import pytest
from scipy.special import ndtr

from rbo_cli import load
from rbo_cli.estimators import estimator_named
from rbo_cli.estimators.systems import consistent
from rbo_cli.estimators.task import Task
from rbo_cli.evaluation.evaluator import Evaluator
from rbo_cli.evaluation.session import open_session
from rbo_cli.events import ignore

SERIES = """\
random: {S: {dist: normal, mean: 0, std: 1}, T: {dist: normal, mean: 0, std: 1}}
limit_states: {a: {g: 3 - S}, b: {g: 5 - T}}
systems: {either: {series: [a, b], max_pf: 1e-3}}
"""


@pytest.fixture
def task(write, seed):
    problem = load(write(SERIES))
    with open_session(problem, seed, {}, ignore) as session:
        yield Task(Evaluator(problem, session.components, 10**6), problem.start, seed)


def estimates(task, member, system):
    """Each from its interval, with pf in the middle."""
    return {
        name: task.estimate(name, "importance", sum(interval) / 2, interval, failing_point={"S": 3.1, "T": 0.0})
        for name, interval in {"a": member, "either": system}.items()
    }


def test_one_that_missed_a_region_is_made_again(task):
    missed = estimates(task, (1.3e-3, 1.4e-3), (2e-7, 4e-7))
    found = consistent(task, estimator_named("importance"), missed)["either"]
    assert (found.trusted, found.verdict) == (True, "violated")
    assert found.pf == pytest.approx(ndtr(-3), rel=0.1)


def test_one_that_misses_it_again_is_not_trusted(task):
    missed = estimates(task, (1.3e-3, 1.4e-3), (2e-7, 4e-7))
    found = consistent(task, lambda task, names: iter([("either", missed["either"])]), missed)["either"]
    assert (found.trusted, found.pf, found.verdict) == (False, None, "inconclusive")
    assert "cannot be safer than a" in found.note


@pytest.mark.parametrize("member", [(0.98e-3, 1.04e-3), (0.5e-3, 1.5e-3)], ids=["finer", "rougher"])
def test_a_difference_by_chance_costs_no_call_and_narrows_no_interval(task, member):
    before = estimates(task, member, (0.89e-3, 0.99e-3))
    after = consistent(task, estimator_named("importance"), before)
    assert (after["a"].pf, task.evaluator.calls) == (after["either"].pf, 0)
    for name, old in before.items():
        low, high = after[name].interval
        assert low <= old.interval[0] <= after[name].pf <= high >= old.interval[1]
