"""The share of a field or process does not depend on its grid."""

import numpy as np
import pytest

from rbo_cli import reliability


def share_of_r(seed, points, kernel, g, estimator="auto", **more):
    load = {"at": f"linspace(0, 4, {points})", "dist": "normal", "mean": 20, "std": 2.5, "correlation": kernel}
    random = {"R": {"dist": "normal", "mean": 30, "std": 1.5}, "S": load}
    problem = {"random": random, "limit_states": {"only": {"g": g}}}
    return reliability(problem, seed=seed, estimator=estimator, **more).limit_states["only"].importance["R"]


@pytest.mark.parametrize("estimator", ["auto", "form"])
@pytest.mark.parametrize("points", [2, 11, 41])
@pytest.mark.parametrize("length", [4, 0.3])
def test_a_load_that_can_peak_at_any_time(seed, points, length, estimator):
    found = share_of_r(seed, points, {"squared_exponential": length}, "min(R - S)", estimator)
    assert found == pytest.approx(1.5**2 / (1.5**2 + 2.5**2), abs=0.05)


@pytest.mark.parametrize("points", [3, 41])
def test_the_average_of_a_field(seed, points):
    at = np.linspace(0, 4, points)
    variance = 2.5**2 * np.exp(-np.abs(at - at[:, None]) / 4).mean()
    found = share_of_r(seed, points, {"exponential": 4}, f"R - sum(S) / {points}")
    assert found == pytest.approx(1.5**2 / (1.5**2 + variance), abs=0.01)
