import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rbo_cli.problem.expressions.program import Graph, Program
from rbo_cli.problem.expressions.system_function import MOST_PARTS, Gate, combine, rows, split
from rbo_cli.spec.expressions.parser import parse

INPUTS = dict(zip("abcd", np.random.default_rng(1).normal(0, 2, (4, 50)), strict=True))


def checked_split(text, steps=None):
    """The margin, once it is shown to give the very same values as the whole expression."""
    graph, members = Graph({}, {name: parse(step) for name, step in (steps or {}).items()}), {}
    whole = graph.add(parse(text))
    margin = split(graph, whole, members)
    expected, *values = np.broadcast_arrays(*Program(graph, [whole, *members])(INPUTS))
    np.testing.assert_array_equal(combine(margin, values), expected)
    return margin


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a - b", 0),
        ("min(a, b, c)", Gate(True, (0, 1, 2))),
        ("min(a, min(b, a))", Gate(True, (0, 1))),
        ("max(a, min(b, c), a * b)", Gate(False, (0, Gate(True, (1, 2)), 3))),
        ("min(a, b) - c", Gate(True, (0, 1))),
        ("c - max(a, b)", Gate(True, (0, 1))),
        ("c - max(a, b) - 1e-300", Gate(True, (0, 1))),
        ("1 - max(a, b) / 32", Gate(True, (0, 1))),
        ("-min(a, b)", Gate(False, (0, 1))),
        ("-2 * min(a, b)", Gate(False, (0, 1))),
        ("min(a, b) - max(c, d)", Gate(True, (0, 1, 2, 3))),
        ("c * min(a, b)", 0),
        ("1 / min(a, b)", 0),
        ("sqrt(min(a, b))", 0),
    ],
)
def test_structure(text, expected):
    assert checked_split(text) == expected


FORMS = ["min({}, {})", "max({}, {})", "({}) - ({})", "({}) + ({})", "({}) * ({})", "-({})", "({}) / -3", "2 / ({})"]
texts = st.recursive(
    st.sampled_from(["a", "b", "c", "1.5", "-2", "sqrt(d)"]),
    lambda term: st.builds(str.format, st.sampled_from(FORMS), term, term),
    max_leaves=10,
)


@settings(derandomize=True, database=None, deadline=None, max_examples=150)
@given(texts)
def test_splitting_never_changes_a_value(text):
    members = rows(checked_split(text))
    assert members == list(range(len(members)))


def test_shared_steps_do_not_multiply_the_members():
    steps = {"s0": "a"} | {f"s{k + 1}": f"min(s{k}, min(s{k}, b + {k}))" for k in range(60)}
    assert len(rows(checked_split("s60", steps))) == 61


def test_the_number_of_members_is_bounded():
    left, right = (", ".join(f"{name} + {k}" for k in range(1, 300)) for name in "ab")
    assert len(rows(checked_split(f"min({left}) - max({right})"))) <= MOST_PARTS + 1
