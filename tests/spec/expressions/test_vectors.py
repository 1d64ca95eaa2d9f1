"""Vectors are written out element by element, to the values that numpy gives."""

import pickle
import re

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from rbo_cli import InputError
from rbo_cli.problem.expressions.program import Graph, Program
from rbo_cli.problem.expressions.system_function import Gate
from rbo_cli.spec import limits
from rbo_cli.spec.expressions.parser import parse
from rbo_cli.spec.expressions.vectors import Expander, each, element_names
from rbo_cli.spec.loader import restate

HANGERS = """\
constants: {k: [3, 2, 1], price: 2}
design:
  A: {size: 3, bounds: [k, 9]}
random:
  P: {dist: normal, mean: 1, std: 0.1}
define:
  F: cumsum(k) * P
cost: price * sum(A)
constraints: [A[1:2] >= A[2:3], A <= 4 * k]
limit_states:
  member: {g: A - F, max_pf: k / 1000}
  any: {g: min(A - F)}
systems:
  all: {parallel: [member]}
  ends: {series: [member[1], member[3]]}
"""
VALUES = dict(zip("uv", np.random.default_rng(1).uniform(0.5, 2, (2, 7)), strict=True))
ORDER = np.array([3, 1, 1, 7, 5, 2, 6])


def form(template, function):
    return lambda *terms: (template.format(*(text for text, _ in terms)), function(*(value for _, value in terms)))


FORMS = [
    form("({} + {})", np.add),
    form("({} * {})", np.multiply),
    form("max({}, {})", np.maximum),
    form("where(u > v, {}, {})", lambda a, b: np.where(VALUES["u"] > VALUES["v"], a, b)),
    form("sum({}) / {}", lambda a, b: np.sum(a) / b),
    form("(prod(sqrt({})) + min({}))", lambda a, b: np.prod(np.sqrt(a)) + np.min(b)),
    form("(cumsum({}) + {})", lambda a, b: (np.cumsum(a) if np.ndim(a) else a) + b),
    form("(({} + u)[order] + ({} * v)[5])", lambda a, b: (a + VALUES["u"])[ORDER - 1] + (b * VALUES["v"])[4]),
    form("(sum(({} + v)[2:n - 1]) + {})", lambda a, b: np.sum((a + VALUES["v"])[1:6]) + b),
]
formulas = st.recursive(
    st.sampled_from([*VALUES.items(), ("s", 1.5), ("linspace(1, 2, n)", np.linspace(1, 2, 7))]),
    lambda term: st.builds(lambda form, a, b: form(a, (f"({b[0]})", b[1])), st.sampled_from(FORMS), term, term),
    max_leaves=7,
)


@settings(derandomize=True, database=None, deadline=None, max_examples=120)
@given(formulas)
def test_agrees_with_numpy(formula):
    text, expected = formula
    vectors = {name: element_names(name, 7) for name in ("u", "v", "order")}
    graph = Graph({"n": 7, **dict(zip(vectors["order"], ORDER, strict=True))}, {})
    found = Expander(vectors, graph.value).expand(parse(text), None)
    inputs = {"s": 1.5} | {element: VALUES[name][k] for name in "uv" for k, element in enumerate(vectors[name])}
    assert isinstance(found, tuple) == bool(np.ndim(expected))
    values = Program(graph, [graph.add(element) for element in each(found)])(inputs)
    np.testing.assert_allclose(values, np.atleast_1d(expected), rtol=1e-12)


def test_every_section(read, g_of):
    problem = read(HANGERS)
    assert problem.bounds.tolist() == [[3, 2, 1], [9, 9, 9]]
    assert problem.stated(problem.start) == {"A": [6, 5.5, 5]}
    assert problem.cost_at(problem.start) == 33
    assert problem.grouped(problem.targets) == {"member": [3e-3, 2e-3, 1e-3], "any": None, "all": None, "ends": None}
    assert [g_of(problem, problem.system_functions[name], P=2) for name in problem.vectors["member"]] == [0, -4.5, -7]
    assert problem.system_functions["any"] == Gate(True, (0, 1, 2)) and problem.system_functions["all"] == Gate(
        False, (0, 1, 2)
    )
    assert problem.system_functions["ends"] == Gate(True, (0, 2))
    assert problem.inputs("member[2]") == {"A[2]", "P"}
    assert problem.limit_states["member[2]"].g.text == "A[2] - F[2]"
    assert [rule.text for rule in problem.constraints[1:3]] == ["(A[1:2] >= A[2:3])[2]", "A[1] <= 4 * k[1]"]


def test_a_list_or_a_vector_gives_an_entry_its_size(read):
    problem = read(HANGERS.replace("size: 3, ", "start: [4,5,price + 4], "))
    assert problem.start.tolist() == [4, 5, 6]
    problem = read(HANGERS.replace("mean: 1", "mean: twice").replace("  F:", "  twice: 2 * A\n  F:"))
    assert problem.joint(problem.start).from_normal(np.zeros((3, 1))).ravel().tolist() == [12, 11, 10]


def test_constants_can_be_set_whole_or_by_element(read):
    assert read(HANGERS, **{"k[2]": 5}).bounds[0].tolist() == [3, 5, 1]
    assert read(HANGERS, k=2).bounds[0].tolist() == [2, 2, 2]
    assert restate(read(HANGERS, k=[1, 2, 3]), {"k[1]": 4}).bounds[0].tolist() == [4, 2, 3]
    assert restate(read(HANGERS, **{"k[1]": 4}), {"k": 2}).bounds[0].tolist() == [2, 2, 2]


def test_a_constant_from_a_column(read, refusal, tmp_path):
    text = HANGERS.replace("[3, 2, 1]", "{data: floors.csv, column: load}")
    (tmp_path / "floors.csv").write_text("floor;Load\n1;2,5\n2;2\n3;1\n")
    assert read(text).bounds[0].tolist() == [2.5, 2, 1]
    (tmp_path / "floors.csv").write_text("floor;Load\n1;2,5\n2;\n3;1\n")
    (message,) = refusal(text)
    assert "row 3" in message and "empty" in message


def test_a_design_is_stated_and_read_back(read):
    problem = read(HANGERS)
    assert problem.design_from({"A": 4, "A[3]": 2}).tolist() == [4, 4, 2]
    for stated, words in (({"A": [4, 4]}, "size 3"), ({"A[4]": 4}, "not a design variable"), ({"A": 2}, "bounds")):
        with pytest.raises(InputError, match=words):
            problem.design_from(stated)


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("cumsum(k) * P", "k * linspace(0, 1, 4)", 7, "`k` has 3 elements and `linspace` has 4"),
        ("[k, 9]", "[k[1:2], 9]", 3, "this has 2 elements, and its entry has 3"),
        ("k / 1000", "[0.1, 0.2]", 11, "this has 2 elements, and its entry has 3"),
        ("A <= 4 * k", "A <= k[1:2]", 9, "`A` has 3 elements and `k[1:2]` has 2"),
        ("sum(A)", "A", 8, "a vector of 3, where one number is needed"),
        ("sum(A)", "A[0]", 8, "counts from 1"),
        ("sum(A)", "A[4]", 8, "from 1 to 3"),
        ("sum(A)", "A[1.5]", 8, "whole number"),
        ("sum(A)", "A[A[1]]", 8, "only numbers and constants"),
        ("sum(A)", "sum(A[3:2])", 8, "empty"),
        ("sum(A)", "price[1]", 8, "`price` is one number"),
        ("sum(A)", "B[1]", 8, "unknown name `B`"),
        ("sum(A)", "mean(A)", 8, "sum(...) / n"),
        ("size: 3", "size: 0", 3, "whole number from 1"),
        ("[3, 2, 1]", "[3,5, 2, 1]", 1, "`3,5` may be one number or two"),
        ("price: 2", "price: []", 1, "0 items"),
        ("price: 2", "price: 2, t: linspace(0, 1, 1e9)", 1, "from 1 to 10,000"),
        ("any:", "member[2]:", 12, "also an element"),
        ("member[3]]", "member[4]]", 15, "no limit state or system"),
        ("cumsum(k) * P", "k * " + "sum(k * " * 70 + "P" + ")" * 70, 7, "nested too deeply"),
    ],
)
def test_one_slip_gives_one_message(refusal, old, new, line, words):
    (message,) = refusal(HANGERS.replace(old, new))
    assert message.startswith(f"{line}: ") and words in message


def test_brackets_in_text_are_left_as_they_are(read):
    problem = read(HANGERS.replace("[member]", '["a[b"]').replace("any:", "a[b:"))
    assert problem.systems["all"].members == ("a[b",)


def test_the_work_that_vectors_cause_is_bounded(refusal, monkeypatch):
    monkeypatch.setattr(limits, "TERMS", 1000)
    assert "limit of 1,000 terms" in refusal(HANGERS.replace("cumsum(k) * P", " + ".join(["k * P"] * 200)))[0]


def test_what_elements_share_is_compiled_once(read, g_of):
    size = 2000
    steps = f"t: linspace(1, {size}, {size}) * P, share: cumsum(t) / sum(t)"
    text = (
        f"random: {{P: {{dist: normal, mean: 1, std: 1}}}}\ndefine: {{{steps}}}\nlimit_states: {{f: {{g: share[3]}}}}"
    )
    problem = pickle.loads(pickle.dumps(read(text)))
    assert g_of(problem, problem.system_functions["f"], P=2) == pytest.approx(6 / (size * (size + 1) / 2))
    assert len(problem.graph.nodes) < 7 * size


PIECES = re.findall(r"[\w.]+|\s+|.", HANGERS)
STRAYS = [
    *"[]():,.",
    "",
    "pf(",
    "mean(",
    "nominal(",
    "quantile(",
    " or ",
    "not ",
    "step",
    "values",
    "table",
    "at",
    "[]",
]
edits = st.dictionaries(st.integers(0, len(PIECES) - 1), st.sampled_from(STRAYS + PIECES), max_size=3)


@settings(derandomize=True, database=None, deadline=None, max_examples=150, suppress_health_check=list(HealthCheck))
@given(edits)
def test_a_damaged_file_is_usable_or_refused_by_line(read, changes):
    try:
        problem = read("".join(changes.get(index, piece) for index, piece in enumerate(PIECES)))
    except InputError as error:
        assert all(re.search(r"p\.yaml:\d+: .+; .", line) for line in str(error).split("\n"))
        return
    sides = [side for rule in problem.constraints for side in (rule.small, rule.large)]
    nodes = [*problem.components, *map(problem.graph.add, filter(None, [problem.cost, *sides]))]
    assert problem.graph.inputs(nodes) <= {*problem.design, *problem.random, *problem.statistics}
