import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rbo_cli.surrogates.models.ensemble import Ensemble
from rbo_cli.surrogates.models.gaussian_process import GaussianProcess, Kernel
from rbo_cli.surrogates.models.kriging import Kriging
from rbo_cli.surrogates.models.network import Network
from rbo_cli.surrogates.models.transforms import OutputWarp

numbers = st.floats(-1e6, 1e6)


def fitted(calls, inputs, values, earlier):
    return Kriging.fit(calls, inputs, values, earlier, np.random.default_rng(0))


@settings(derandomize=True, max_examples=60, deadline=None)
@given(numbers, numbers, st.floats(1e-3, 1e3) | st.just(np.inf))
def test_an_output_warp_has_an_inverse_and_this_derivative(g, origin, knee):
    warp, step = OutputWarp(origin, knee), 1e-4 * np.hypot(min(knee, 1e3), g - origin)
    assert warp.inverse(warp(g)) == pytest.approx(g, abs=1e-7)
    assert (warp(g + step) - warp(g - step)) / (2 * step) == pytest.approx(warp.derivative(g), rel=1e-2)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_life_that_spans_decades_is_learnt_in_its_logarithm(sign):
    inputs = np.exp(np.random.default_rng(1).normal(0, 0.3, (3, 140)))
    g = sign * (5e5 * inputs[0] * (inputs[1] / inputs[2]) ** 9 - 5e5)
    fit = fitted(np.arange(40), inputs[:, :40], {0: g[:40]}, {})[0]
    assert fit.output.origin == pytest.approx(-sign * 5e5, rel=0.01)
    assert Kriging.predict([fit], inputs[:, 40:])[0] == pytest.approx(g[40:], rel=0.05, abs=5e3)


def test_members_that_are_alike_share_a_kernel_and_others_do_not():
    inputs = np.random.default_rng(2).normal(size=(3, 160))
    values = [k + np.sin(inputs[0] / 2) * (1 + k / 50) for k in range(50)] + [np.sin(inputs[1]) * inputs[2]]
    fits = fitted(np.arange(100), inputs[:, :100], {row: g[:100] for row, g in enumerate(values)}, {})
    assert len({fit.process.kernel for fit in fits.values()}) == 2
    errors = Kriging.predict(list(fits.values()), inputs[:, 100:]) - np.array(values)[:, 100:]
    assert np.median(np.abs(errors), axis=1).max() < 0.01


def test_a_process_without_a_value_is_the_process_of_the_others():
    rng, logs = np.random.default_rng(5), np.log([1.5, 2, 1e-4])
    points, elsewhere, y = rng.normal(size=(2, 20)), rng.normal(size=(2, 6)), rng.normal(size=20)
    others = GaussianProcess(Kernel(np.delete(points, 7, axis=1), logs), np.delete(y, 7))
    assert GaussianProcess(Kernel(points, logs), y).without(7, elsewhere) == pytest.approx(others(elsewhere), abs=1e-5)


def test_the_networks_jacobian_by_its_weights():
    rng = np.random.default_rng(3)
    network, points = Network.random(3, rng), rng.normal(size=(3, 5))
    direction = 1e-3 * rng.normal(size=len(network.weights))
    up, down = (Network(network.weights + sign * direction, 3)(points) for sign in (1, -1))
    assert direction @ network._jacobian(points) == pytest.approx((up - down) / 2, abs=2e-5)


@pytest.mark.parametrize("output", ["jump", "pass or fail", "crash"])
def test_an_ensemble_finds_an_oblique_boundary_among_idle_inputs(output):
    rng = np.random.default_rng(4)
    inputs = rng.normal(size=(6, 2400))
    beyond = 0.6 * inputs[1] - 0.8 * inputs[4] > 1
    g = {
        "jump": 5 - inputs[0] - 9 * beyond,
        "pass or fail": np.where(beyond, -1.0, 0.0),
        "crash": np.where(beyond, np.nan, 5 - inputs[0]),
    }[output]
    ensemble = Ensemble.of(np.arange(400), inputs[:, :400], g[:400], None, rng)
    assert np.mean((Ensemble.predict([ensemble], inputs[:, 400:])[0] < 0) != beyond[400:]) < 0.04


def test_an_output_that_is_only_round_off_lends_no_kernel():
    rng = np.random.default_rng(3)
    inputs = rng.normal(size=(6, 100))
    noise, smooth = 1e-12 * rng.normal(size=100), np.exp(inputs.sum(axis=0) / 6)
    fit = fitted(np.arange(60), inputs[:, :60], {0: noise[:60], 1: smooth[:60]}, {})[1]
    assert fit(inputs[:, 60:]) == pytest.approx(smooth[60:], rel=0.01)
