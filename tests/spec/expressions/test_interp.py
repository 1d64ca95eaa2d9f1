import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

CURVE = """
constants: {xs: %s, ys: %s, interp: 1}
random: {h: {dist: normal, mean: 0, std: 1}}
limit_states: {only: {g: "%s"}}
"""
H = np.linspace(-12, 12, 49)


@settings(max_examples=25, derandomize=True, deadline=None, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.dictionaries(st.integers(-10, 10), st.integers(-99, 99), min_size=2), st.booleans())
def test_it_is_numpys(read, g_of, table, falling):
    xs = sorted(table)
    ys = [table[x] for x in xs]
    step = -1 if falling else 1
    problem = read(CURVE % (xs[::step], ys[::step], "interp * interp(h, xs, ys)"))
    assert g_of(problem, problem.system_functions["only"], h=H) == pytest.approx(np.interp(H, xs, ys), abs=1e-9)


def test_it_takes_a_vector_and_random_values_and_passes_nan_on(read, g_of):
    problem = read(CURVE % ([0, 2], [1, 3], "sum(interp(xs / 2, xs, h * ys))"))
    assert g_of(problem, problem.system_functions["only"], h=[2, np.nan]) == pytest.approx([6, np.nan], nan_ok=True)


@pytest.mark.parametrize(
    ("xs", "call", "words"),
    [
        ([1, 3, 2], "interp(h, xs, ys)", "do not rise or fall all the way"),
        ([1, 2], "interp(h, xs, ys)", "the sizes 2 and 3"),
        ([1, 2, 3], "interp(1, h * xs, ys)", "are fixed"),
    ],
)
def test_refusals(refusal, xs, call, words):
    (message,) = refusal(CURVE % (xs, [4, 5, 6], call))
    assert words in message
