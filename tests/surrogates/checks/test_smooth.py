import numpy as np
import pytest
from known_probabilities import CLASSIC, STANDARD, text
from scipy.optimize import check_grad
from scipy.special import ndtr, ndtri
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel

from rbo_cli import load, reliability
from rbo_cli.estimators.task import Task
from rbo_cli.evaluation.evaluator import Evaluator
from rbo_cli.evaluation.session import Session
from rbo_cli.surrogates.checks.smooth import SmoothCheck
from rbo_cli.surrogates.learning.probes import PROBES
from rbo_cli.surrogates.models.gaussian_process import GaussianProcess, Kernel
from rbo_cli.surrogates.surrogate import Surrogate
from rbo_cli.surrogates.thresholds import FIRST_AT_LEVEL
from rbo_cli.surrogates.training_set import TrainingSet

RNG = np.random.default_rng(1)
POINTS, ELSEWHERE = RNG.normal(size=(3, 30)), RNG.normal(size=(3, 10))
PROCESS = GaussianProcess(Kernel(POINTS, np.log([1.0, 2.0, 3.0, 1e-4])), np.sin(POINTS[0]) + POINTS[1] * POINTS[2])


def test_predictions_are_those_of_scikit_learn():
    kernel = ConstantKernel(PROCESS.variance) * (ConstantKernel(1) + RBF([1, 2, 3]))
    theirs = GaussianProcessRegressor(kernel, alpha=PROCESS.noise, optimizer=None).fit(POINTS.T, PROCESS.y)
    mean, covariance = theirs.predict(ELSEWHERE.T, return_cov=True)
    assert PROCESS(ELSEWHERE) == pytest.approx(mean, abs=1e-8)
    assert PROCESS.covariance(ELSEWHERE) == pytest.approx(covariance, abs=1e-8)


def test_the_gradient_of_the_likelihood():
    def part(which):
        return lambda logs: GaussianProcess(Kernel(POINTS, logs), PROCESS.y).misfit()[which]

    assert check_grad(part(0), part(1), PROCESS.kernel.logs) < 1e-3


def test_leaving_one_out_equals_fitting_without_it():
    errors, _ = PROCESS.leave_one_out()
    without = GaussianProcess(Kernel(POINTS[:, 1:], PROCESS.kernel.logs), PROCESS.y[1:])
    assert errors[0] == pytest.approx(PROCESS.y[0] - without(POINTS[:, :1])[0], rel=1e-6)


def test_noise_is_measured_and_not_fitted():
    rng = np.random.default_rng(2)
    points = rng.normal(size=(2, 120))
    tuned = GaussianProcess(Kernel(points, np.log([2, 2, 1e-3])), np.sin(points[0]) + rng.normal(0, 0.05, 120)).tuned()
    assert np.sqrt(tuned.noise) == pytest.approx(0.05, rel=0.25)


@pytest.mark.parametrize("name", ["four_branch", "paraboloid", "rp14", "rp25", "mostly_fails"])
def test_one_design_in_few_calls(seed, write, name):
    result = reliability(load(write(CLASSIC[name][0])), estimator="kriging", seed=seed)
    assert result.exit_code == 0
    assert result.limit_states["g"].pf == pytest.approx(CLASSIC[name][1], rel=0.05)
    assert result.calls.check < 400


def judged(write, truth, belief, seed, dimension=4, budget=np.inf):
    """The check of `truth`, against a target of 1e-3, by a surrogate that was taught `belief`."""
    problem, believed = (load(write(text(g, *[STANDARD] * dimension, target=1e-3))) for g in (truth, belief))
    x, z = np.empty(0), np.random.default_rng(seed).normal(0, 2.5, (dimension, 12 * dimension))
    surrogate = Surrogate(
        TrainingSet(problem, 1, (np.empty((0, z.shape[1])), z, Session(believed, seed).components(x, z))), seed
    )
    surrogate.fit(x)
    evaluator = Evaluator(problem, Session(problem, seed).components, budget)
    task = Task(evaluator, x, seed, finest=0.01, verdicts_only=True)
    return dict(SmoothCheck(surrogate).probabilities(task, ["g"]))["g"], evaluator.calls


SAFE = -ndtri(0.9e-3)
ALL = "0 * (x0 + x1 + x2 + x3)"


def test_a_right_surrogate_passes(write):
    estimate, calls = judged(write, f"{SAFE} - x0 + {ALL}", f"{SAFE} - x0", 1)
    assert (estimate.verdict, estimate.pf) == ("met", pytest.approx(0.9e-3, rel=0.01))
    assert calls <= PROBES + FIRST_AT_LEVEL


@pytest.mark.parametrize(
    ("truth", "belief", "pf"),
    [
        (f"{SAFE} - 0.05 - x0", f"{SAFE} - x0", ndtr(0.05 - SAFE)),
        (f"{SAFE} - 1 - x0", f"{SAFE} - x0", ndtr(1 - SAFE)),
        (f"{SAFE} - 0.1 - x0", f"100 * ({SAFE} - x0)", ndtr(0.1 - SAFE)),
        ("3 - x0", "9 - x0", ndtr(-3)),
        (f"{SAFE} - x0 - 0.2 * x1", f"{SAFE} - x0", ndtr(-SAFE / np.hypot(1, 0.2))),
        (f"{SAFE} - abs(x0)", f"{SAFE} - x0", 1.8e-3),
        (f"where(x1 > 3.3, -1, {SAFE} - x0)", f"{SAFE} - x0", 0.9e-3 + ndtr(-3.3)),
        (f"1 + (min({SAFE} - x0, 50 * (3.4 - (x1 + x2 + x3) / sqrt(3))) - 1)", f"{SAFE} - x0", 0.9e-3 + ndtr(-3.4)),
    ],
    ids=["shifted", "far shifted", "rescaled", "far too safe", "tilted", "one-sided", "blind to a cliff", "blind"],
)
def test_a_wrong_surrogate_cannot_get_an_unsafe_design_through(write, truth, belief, pf):
    assert pf > 1e-3
    for seed in range(2):
        estimate, _ = judged(write, f"{truth} + {ALL}", belief, seed)
        assert estimate.verdict != "met"
        assert not estimate.trusted or estimate.interval[1] > 0.97 * pf


@pytest.mark.slow
def test_points_with_no_number_are_not_smoothed_over(seed, write):
    holed = text("5 - x0 + 0 * sqrt(sin(1000 * x1) + 0.99)", STANDARD, STANDARD, target=1e-3)
    result = reliability(load(write(holed)), estimator="kriging", seed=seed)
    assert result.exit_code == 3
    assert np.sin(1000 * result.limit_states["g"].nan_point["x1"]) < -0.99


@pytest.mark.parametrize("budget", [0, 5, 50])
def test_no_verdict_rests_on_the_surrogate_alone(write, budget):
    estimate, calls = judged(write, f"6 - x0 + {ALL}", "6 - x0", 1, budget=budget)
    assert estimate.verdict == "inconclusive"
    assert calls <= budget
