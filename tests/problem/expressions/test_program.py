import tracemalloc

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from rbo_cli.problem.expressions.program import LONGEST_SLICE, Graph, Program
from rbo_cli.spec.expressions.parser import parse

INPUTS = dict(zip("xyz", np.random.default_rng(1).normal(0, 2, (3, 40)), strict=True)) | {"d": np.float64(1.5)}
UNARY = {"-": np.negative, "sqrt": np.sqrt, "exp": np.exp, "log": np.log, "abs": np.abs, "atan": np.arctan}
BINARY = {
    "({}) + ({})": np.add,
    "({}) - ({})": np.subtract,
    "({}) * ({})": np.multiply,
    "({}) / abs({})": lambda a, b: a / np.abs(b),
    "min({}, {})": np.minimum,
    "max({}, {}, y)": lambda a, b: np.maximum(np.maximum(a, b), INPUTS["y"]),
    "({})^2 - ({})": lambda a, b: a * a - b,
    "where(x < d, {}, {})": lambda a, b: np.where(INPUTS["x"] < 1.5, a, b),
}


@np.errstate(all="ignore")
def apply(template, function, *terms):
    return template.format(*(text for text, _ in terms)), function(*(value for _, value in terms))


# (text, its value by plain numpy)
formulas = st.recursive(
    st.sampled_from([*INPUTS.items(), ("c", np.float64(3)), ("0.25", np.float64(0.25))]),
    lambda term: st.one_of(
        st.builds(lambda name, a: apply(name + "({})", UNARY[name], a), st.sampled_from(list(UNARY)), term),
        st.builds(lambda form, a, b: apply(form, BINARY[form], a, b), st.sampled_from(list(BINARY)), term, term),
    ),
    max_leaves=8,
)


def run(*texts, **steps):
    graph = Graph({"c": 3}, {name: parse(text) for name, text in steps.items()})
    return Program(graph, [graph.add(parse(text)) for text in texts])(INPUTS)


@settings(derandomize=True, database=None, deadline=None, max_examples=150)
@given(formulas, formulas)
def test_agrees_with_plain_numpy_when_outputs_share_their_parts(first, second):
    before = {name: value.copy() for name, value in INPUTS.items()}
    both = apply("({}) * ({}) + ({})", lambda a, b, c: a * b + c, first, second, first)
    for result, (_, expected) in zip(run(first[0], both[0]), (first, both), strict=True):
        np.testing.assert_allclose(result, expected, rtol=1e-12)
    np.testing.assert_equal(INPUTS, before)


def test_a_table_is_filled_in_blocks_with_few_arrays_alive():
    terms, x = 200, np.linspace(0, 1, 2 * LONGEST_SLICE + 7)
    graph = Graph({}, {f"t{k}": parse(f"x * {k} + d") for k in range(terms)})
    outputs = [graph.add(parse(text)) for text in (" + ".join(f"t{k}" for k in range(terms)), "t1", "d", "t1", "x")]
    program = Program(graph, outputs)
    tracemalloc.start()
    table = program.table({"x": x, "d": 2.0}, len(x))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_allclose(table, [x * sum(range(terms)) + 2 * terms, x + 2, 0 * x + 2, x + 2, x])
    assert peak < 2 * table.nbytes


def test_whole_powers_agree_with_pow():
    for power in (2, 3, 4, 5, -1):
        np.testing.assert_allclose(run(f"x^{power}")[0], INPUTS["x"] ** power, rtol=1e-14)


def test_steps_are_substituted():
    np.testing.assert_allclose(run("b + a", a="x + c", b="a * a")[0], (INPUTS["x"] + 3) * (INPUTS["x"] + 4))


def test_no_number_never_turns_into_one():
    for result in run("where(sqrt(x) > 1, 1, 2)", "min(sqrt(x), 0)", "max(sqrt(x), 0)"):
        assert (np.isnan(result) == (INPUTS["x"] < 0)).all()


def test_the_branch_not_taken_may_have_no_number():
    assert np.isfinite(run("where(x > 0, sqrt(x), 0)")[0]).all()


def test_constants_are_folded_and_equal_parts_shared():
    graph = Graph({"c": 3}, {})
    assert graph.value(parse("2^c + 1")) == 9
    assert graph.value(parse("x + c")) is None
    assert graph.add(parse("x + 3")) == graph.add(parse("x + c"))
