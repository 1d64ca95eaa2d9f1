import ast
import math
import operator

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rbo_cli.problem.expressions.program import Graph
from rbo_cli.spec.expressions.parser import parse

NAMES = {"a": 2.0, "b": 3.0, "E": 5.0, "lambda": 7.0, "σ": 11.0, "x₁": 13.0, "भार": 17.0, "max": 19.0, "é": 23.0}


def value(text):
    return Graph(NAMES, {}).value(parse(text))


@pytest.mark.parametrize(
    ("text", "expected"),
    {
        **{"-a^2": -4, "a^-1": 0.5, "a^b^a": 512, "a**b^a": 512, "a*b^a": 18, "a^-b*a": 0.25, "12/a/b": 2},
        **{"a - b - 1": -2, "a - -b": 5, "+a": 2, "a × b − 1": 5, "a·b ÷ 4": 1.5, "-b²": -9, "10⁻²": 0.01},
        **{"E + lambda + σ + x₁ + भार": 53, "max(max, 1)": 19, "e\u0301": 23, "2*E-1": 9, "2E-1": 0.2},
        **{"min(b, a, 7, E)": 2, "max(0,5)": 5, "max(0, 5, a)": 5, "abs (-a)": 2, "“a + b”": 5},
        **{"where(a < b, 1, 2)": 1, "where((a ≥ b), 1, 2)": 2, "where(a + 1 == b,1,2)": 1},
        **{"ln(exp(a)) + log10(100)": 4, "cos(pi) + cos(π)": -2, "atan2(1, 1)": math.pi / 4},
        **{"a * (1 + 50%)": 3, "a + 50% * a": 3, "-50%": -0.5, "a * -50%": -1, "10% + 15%": 0.25},
        **{"floor(-2.5)": -3, "ceil(2.1)": 3, "round(2.5)": 3, "round(-0.5)": -1, "round(0.49999999999999994)": 0},
        **{"normcdf(-a)": math.erfc(2**0.5) / 2, "Φ(0)": 0.5, "norminv(0.975)": 1.959963984540054},
        **{"1.2D+03": 1200, "a * 5d-1": 1, "where(a > 1 and not b > 5, 1, 2)": 1, "where(a > 5 or(b > 5), 1, 2)": 2},
    }.items(),
)
def test_values(text, expected):
    assert value(text) == pytest.approx(expected, rel=1e-15)


@pytest.mark.parametrize(
    ("text", "cause"),
    {
        **dict.fromkeys(["", "a +", "a * * b", "()", "max(a,)", "a // b"], "value is missing"),
        **dict.fromkeys(["5 mm", "2a", "250 N/mm^2", "0x10", "5'", "sin(30°)"], "leave out units"),
        **dict.fromkeys(["a b", "(a)(b)", "a if b else E", "2 (a)"], "operator is missing"),
        **dict.fromkeys(["1,5", "a * (1,5 + b)", "sqrt(2,5)", "max(a, 0,5)", "min(0,5 * a, b)"], "decimal point"),
        **dict.fromkeys(["1 000", "1.000.000", "7 % 2"], "two numbers meet"),
        **dict.fromkeys(["a > b", "(a > b) * 2", "where(1 < a < 3, 1, 0)", "where(a > b, a > 1, 0)"], "comparison"),
        **dict.fromkeys(["a. b", "a % 2", "1:30", "a; b", "½", "a @ b", "√a"], "not allowed"),
        **dict.fromkeys(["__import__(a)", "a(b + 1)"], "not a function"),
        "Sqrt(a)": "did you mean `sqrt`",
        "where(a, 1, 0)": "starts with a comparison",
        "log(a, 10)": "takes 1 argument,",
        "where(a > 1 or b, 1, 0)": "`or` takes comparisons",
        "mean(std(a))": "another statistic",
        "a[1, 2]": "more than one index",
        "a[1)": "closes nothing",
        "(a": "never closed",
        "a)": "closes nothing",
        "200 + 5%": "percentage of what",
        "a²^3": "two kinds of power",
        "2·5": "decimal point or a product",
    }.items(),
)
def test_refusals(text, cause):
    with pytest.raises(ValueError, match=cause):
        parse(text)


def test_a_fortran_exponent_is_not_taken_for_a_variable():
    assert parse("1.5d+06", {"d"}).code == (1.5e6,)
    for text, name in (("1.5d+60", "d"), ("2D3", "D3")):
        with pytest.raises(ValueError, match="may be a power of ten"):
            parse(text, {name})


def test_no_length_or_depth_meets_the_recursion_limit():
    assert value("(" * 5000 + "a" + ")" * 5000) == 2
    assert value("-" * 5001 + "a") == -2
    assert value("+".join(["a"] * 5000)) == 10000


OPERATORS = {ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv}
OPERATORS |= {ast.Pow: operator.pow, ast.USub: operator.neg}


def pythons_reading(node):
    match node:
        case ast.BinOp(left, sign, right):
            return OPERATORS[type(sign)](pythons_reading(left), pythons_reading(right))
        case ast.UnaryOp(sign, operand):
            return OPERATORS[type(sign)](pythons_reading(operand))
    return np.float64(node.value)


FORMS = ["{} + {}", "{} - {}", "{} * {}", "{} / {}", "{} ** {}", "-{}", "({})"]
arithmetic = st.recursive(
    st.sampled_from(["1.25", "0.7", "2.1", "3"]), lambda term: st.builds(str.format, st.sampled_from(FORMS), term, term)
)


@settings(derandomize=True, database=None, deadline=None, max_examples=150)
@given(arithmetic)
def test_operators_bind_as_in_python(text):
    with np.errstate(all="ignore"):
        expected = pythons_reading(ast.parse(text, mode="eval").body)
    assert value(text) == pytest.approx(expected, rel=1e-9, nan_ok=True)
    assert value(text.replace("**", "^")) == pytest.approx(expected, rel=1e-9, nan_ok=True)
