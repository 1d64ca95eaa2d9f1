import numpy as np
import pytest
from known_probabilities import STANDARD, text
from scipy.special import ndtr

from rbo_cli import load
from rbo_cli.evaluation.session import Session
from rbo_cli.surrogates.learning.candidates import Candidates, GuidedSample
from rbo_cli.surrogates.surrogate import Surrogate
from rbo_cli.surrogates.training_set import TrainingSet
from rbo_cli.surrogates.validation.contradictions import contradictions

X = np.empty(0)
PLANE = "3 - x0 + 0 * (x1 + x2)"


def problem_of(write, g):
    return load(write(text(g, *[STANDARD] * 3, target=1e-3)))


def taught(problem, u, values, rough=()):
    surrogate = Surrogate(TrainingSet(problem, 1, (np.empty((0, u.shape[1])), u, values)), seed=1)
    surrogate.rough = set(rough)
    surrogate.fit(X)
    return surrogate


@pytest.mark.parametrize(
    ("truth", "pf"),
    [
        (PLANE, ndtr(-3)),
        ("2.8 - x0", ndtr(-2.8)),
        ("3.3 - x0", ndtr(-3.3)),
        ("3 - x0 - 0.3 * x1", ndtr(-3 / np.hypot(1, 0.3))),
        ("where(x1 > 1, 2.5, 3) - x0", ndtr(-1) * ndtr(-2.5) + ndtr(1) * ndtr(-3)),
    ],
    ids=["right", "too bold", "too timid", "tilted", "blind to a step"],
)
def test_guided_samples_are_unbiased_and_covered_however_wrong_the_guide(write, truth, pf):
    rng, believed = np.random.default_rng(1), problem_of(write, PLANE)
    u = rng.normal(0, 2.5, (3, 40))
    surrogate, margin = taught(believed, u, Session(believed, 1).components(X, u)), believed.system_functions["g"]
    candidates = Candidates.of(surrogate, X, {margin: 1e-4}, 1 << 15, rng)
    true = Session(problem_of(write, truth), 1).components(X, candidates.u)
    draws = (candidates.draw(300, rng) for _ in range(200))
    estimates = [GuidedSample(candidates, chosen, true[:, chosen]).estimate(margin, 1e-4, 0.05) for chosen in draws]
    assert np.mean([estimate.pf for estimate in estimates]) == pytest.approx(pf, rel=0.06)
    assert np.mean([estimate.high >= pf for estimate in estimates]) >= 0.95


@pytest.mark.parametrize("rough", [(), (0,)])
@pytest.mark.parametrize("value", [1.0, np.nan])
def test_one_odd_call_contradicts_a_surrogate_even_if_it_did_not_fail(write, rough, value):
    problem, u = problem_of(write, PLANE), np.random.default_rng(2).normal(0, 2, (3, 150))
    u[:, 7] = -2, 3, 1
    values = Session(problem, 1).components(X, u)
    assert not contradictions(taught(problem, u, values, rough), X)
    values[0, 7] = value
    assert contradictions(taught(problem, u, values, rough), X)[0].call == 7


def test_a_sliver_that_training_smooths_over_stays_a_contradiction(write):
    problem, rng = problem_of(write, "3 - x0 - where(abs(x1 - 2) < 1e-3, 2, 0) + 0 * x2"), np.random.default_rng(3)
    u = np.hstack([rng.normal(0, 2, (3, 300)), rng.normal([[0], [2], [0]], 0.1, (3, 60))])
    u[1, -3:] = 2
    surrogate = taught(problem, u, Session(problem, 1).components(X, u), rough=[0])
    assert sorted(one.call for one in contradictions(surrogate, X) if one.in_sample > 1) == [357, 358, 359]


@pytest.mark.parametrize(
    ("g", "x0", "classes"),
    [
        ("where(x0 > 1, -1, 1)", STANDARD, True),
        ("1 - x0", STANDARD, False),
        ("1.5 - x0", "{dist: poisson, mean: 1}", False),
    ],
    ids=["pass or fail", "a margin", "a margin of a count"],
)
def test_few_values_are_classes_only_if_they_come_from_many_points(write, g, x0, classes):
    problem, u = load(write(text(g, x0, STANDARD, target=1e-3))), np.random.default_rng(4).normal(size=(2, 200))
    calls = np.empty((0, 200)), problem.joint(X).from_normal(u), Session(problem, 1).components(X, u)
    assert TrainingSet(problem, 1, calls).gives_classes(0) == classes
