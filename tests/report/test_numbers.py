"""Numbers get the digits that tell them apart."""

import numpy as np
import pytest

from rbo_cli.report.numbers import digits_for, rounded

SHAFT = "random: {d: {dist: normal, mean: 25.035, std: 0.002}}\nlimit_states: {fit: {g: 25.0412 - d}}"


def test_values_that_differ_read_differently_and_keep_their_order(seed):
    rng = np.random.default_rng(seed)
    for _ in range(300):
        size = rng.choice([-1, 1]) * 10 ** rng.uniform(-12, 12)
        values = np.sort(size * (1 + 10 ** rng.uniform(-8, 0) * rng.standard_normal(4)))
        read = [float(rounded(value, digits_for(values, 3))) for value in values]
        assert np.abs(read - values).max() <= 0.051 * np.diff(values).min()


@pytest.mark.parametrize("values", [[], [None, np.inf], [0.0, 0.0], [0.1 + 0.2, 0.3], [1.0, 500.0]])
def test_no_digit_is_added_without_need(values):
    assert digits_for(values, 4) == 4


def test_the_fractiles_and_the_design_value_of_a_shaft_can_be_read(rbo, write):
    assert "25.0288 25.0317 25.0383 25.0412" in " ".join(rbo("check", write(SHAFT)).out.split())
    assert "25.0412" in rbo("reliability", write(SHAFT), "--seed", 1).out
