"""`and`, `or` and `not` in `fails_when`, `given` and `constraints`."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from problem_texts import TIE, edited

from rbo_cli.problem.expressions.program import Graph, Program
from rbo_cli.problem.expressions.system_function import Gate
from rbo_cli.spec.expressions.conditions import parse_condition
from rbo_cli.spec.expressions.parser import parse

NORMAL = "{dist: normal, mean: 0, std: 1}"
ABC = f"random: {{a: {NORMAL}, b: {NORMAL}, c: {NORMAL}}}\n"
POINTS = [dict(zip("abc", point, strict=True)) for point in itertools.product([0.0, 1.0, 2.0], repeat=3)]

sides = st.sampled_from(["a", "b", "c", "1", "(a + b)", "max(a, c)"])
comparisons = st.builds("{} {} {}".format, sides, st.sampled_from(["<", "<=", ">", ">=", "==", "!="]), sides)
forms = st.sampled_from(["{} and {}", "{} or {}", "not {}", "({})", "not({} or {})"])
conditions = st.recursive(comparisons, lambda part: st.builds(str.format, forms, part, part), max_leaves=6)


@settings(derandomize=True, database=None, deadline=None, max_examples=120)
@given(conditions)
def test_a_margin_is_negative_where_python_finds_the_condition_true(text):
    """On a grid of whole numbers, so that many comparisons are ties."""
    graph = Graph({}, {})
    nodes = [graph.add(parse_condition(text).margin()), graph.add(parse(f"where({text}, 1, 0)"))]
    columns = {name: np.array([point[name] for point in POINTS]) for name in "abc"}
    margin, chosen = Program(graph, nodes).table(columns, len(POINTS))
    expected = [eval(text, {}, point) for point in POINTS]
    assert (margin < 0).tolist() == expected == (chosen == 1).tolist()


def test_each_comparison_is_a_branch(read):
    problem = read(ABC + "limit_states: {f: {fails_when: a > 3 or (b > 4 and not c < 2)}}")
    assert problem.system_functions["f"] == Gate(True, (0, Gate(False, (1, 2))))
    assert problem.limit_states["f"].g.text == "min(3 - a, max(4 - b, 2 - c))"
    assert [*map(set, problem.component_inputs)] == [{"a"}, {"b"}, {"c"}]


def test_the_words_are_not_reserved(read, g_of):
    names = ("and", "or", "not", "sum", "mean", "pf")
    random = ", ".join(f"{name}: {NORMAL}" for name in names)
    states = "f: {g: not - and * or + sum + mean + pf}, e: {fails_when: and > or or not > 2 and not sum > 9}"
    problem = read(f"random: {{{random}}}\nlimit_states: {{{states}}}")
    values = dict(zip(names, range(1, 7), strict=True))
    assert g_of(problem, problem.system_functions["f"], **values) == 16
    assert g_of(problem, problem.system_functions["e"], **values) < 0


def test_given_is_the_event_that_all_held(read, g_of):
    problem = read(ABC + "constants: {k: [1, 2]}\ngiven: [a > k, b <= 0]\nlimit_states: {f: {g: c}}")
    assert [condition.text for condition in problem.conditions] == ["a > k[1]", "a > k[2]", "b <= 0"]
    held = g_of(problem, problem.given, a=[3, 1.5, 3, 2], b=[0, -1, 1, -1], c=0) < 0
    assert held.tolist() == [True, False, False, False]
    assert problem.reads(problem.given) == {"a", "b"} and list(problem.targets) == ["f"]
    assert read(TIE).given is None


def test_a_discrete_variable_may_be_tested_for_equality(read, g_of):
    random = "random: {N: {size: 2, dist: poisson, mean: 1}}"
    problem = read(f"{random}\ngiven: [N[1] != 1]\nlimit_states: {{f: {{fails_when: sum(N) == 2}}}}")
    counts = {"N[1]": [0, 1, 2, 3], "N[2]": [0, 1, 0, 0]}
    assert (g_of(problem, problem.system_functions["f"], **counts) < 0).tolist() == [False, True, True, False]
    assert (g_of(problem, problem.given, **counts) < 0).tolist() == [True, False, True, True]


def test_constraints_joined_by_and_and_or(read):
    problem = read(edited("[d >= 3]", "[d >= 3 and not d > 20, d <= 5 or d >= 10]"))
    assert [rule.text for rule in problem.constraints] == ["d >= 3", "d <= 20", "d <= 5 or d >= 10"]
    either = problem.constraints[2]
    small, large = problem.compile([either.small, either.large])({"d": np.array([4.0, 5, 7, 10, 12])})
    assert (small <= large).tolist() == [True, True, False, True, True]


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ("given: [d > 3]", "nothing in `d > 3` is random"),
        ("given: [P == 3]", "discrete random variables"),
        ("given: [P > 3 or Y]", "`Y` compares nothing"),
        ("given: [P > 3 and]", "compares nothing"),
        ("given: '(P > 3 or Y > 1'", "brackets"),
        ("given: " + "not " * 40 + "P > 3", "limit of 32 levels"),
    ],
)
def test_refusals(refusal, more, words):
    (message,) = refusal(TIE + more)
    assert message.startswith("18: given: ") and words in message
