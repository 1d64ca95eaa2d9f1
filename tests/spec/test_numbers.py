import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rbo_cli.spec.expressions.parser import parse
from rbo_cli.spec.numbers import parse_number


@pytest.mark.parametrize(
    ("text", "value"),
    {
        **{"1e5": 1e5, "2E-1": 0.2, "08": 8, "010": 10, "+.5": 0.5, "3.": 3, "1_000": 1000, " 4\xa0": 4},
        **{"5%": 0.05, "7 %": 0.07, "1e-2%": 1e-4, "−3": -3, "1e−3": 1e-3, "２．５": 2.5, "“6”": 6},
        **{"2×10⁵": 2e5, "2.5·10^-3": 2.5e-3, "3x10^2": 300},
    }.items(),
)
def test_forms(text, value):
    assert parse_number(text) == value


@pytest.mark.parametrize(
    ("text", "fix"),
    {
        **dict.fromkeys(["1,5", "1,000"], "decimal point"),
        **dict.fromkeys(["1 000", "1'000"], "nothing between"),
        **dict.fromkeys(["5 mm", "10k", '5"', "30°"], "unit"),
        **dict.fromkeys(["", "nan", "inf", "1:30", "1.2.3", "--1"], "like 2.5"),
        "2·5": "decimal point or a product",
        "1e999": "too large",
    }.items(),
)
def test_refusals(text, fix):
    with pytest.raises(ValueError, match=fix):
        parse_number(text)


@settings(derandomize=True, database=None, deadline=None)
@given(st.floats(min_value=0, allow_infinity=False))
def test_flags_and_files_read_any_float_back_exactly(value):
    assert parse_number(repr(value)) == value
    assert parse(repr(value)).code == (value,)
