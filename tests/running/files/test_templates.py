import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rbo_cli.errors import ModelError
from rbo_cli.problem.models import Field
from rbo_cli.running.files.templates import write

quick = settings(max_examples=150, derandomize=True, database=None, deadline=None)
finite = st.floats(allow_nan=False, allow_infinity=False)


@quick
@given(finite.filter(lambda value: abs(value) < 1e308))
def test_by_default_a_number_has_a_point_and_all_the_digits_that_fit_in_20_characters(value):
    text = write(Field("x"), value)
    assert len(text) <= 20
    assert "." in text
    assert float(text) == (value if len(repr(value)) <= 18 else pytest.approx(value, rel=1e-12, abs=0))


@quick
@given(finite.filter(lambda value: abs(value) < 1e308), st.integers(8, 24))
def test_a_width_alone_is_filled_exactly_and_keeps_what_digits_it_can(value, width):
    text = write(Field("x", width), value)
    assert len(text) == width
    assert "." in text
    assert float(text) == pytest.approx(value, rel=0.51 * 10.0 ** (8 - width), abs=0)  # -1.e-100 takes 8 columns


@pytest.mark.parametrize(
    ("width", "form", "value", "text"),
    [
        (10, ".3e", 29e6, " 2.900e+07"),
        (0, ".2f", 1 / 3, "0.33"),
        (5, "d", 12.0, "   12"),
        (8, "", 1 / 3, ".3333333"),
        (8, "", 2.9123456e7, "2.9123E7"),
        (8, "", -10.4e6, "-1.040E7"),
        (8, "", 1.23456e-5, "1.235E-5"),
        (8, "", 1e-5, " 1.0e-05"),
        (8, "", 0.5, "     0.5"),
        (8, "", 1234567.4, "1234567."),
    ],
)
def test_formats(width, form, value, text):
    assert write(Field("x", width, form), value) == text


@pytest.mark.parametrize(("width", "form", "value"), [(8, ".3f", 29e6), (4, "", 1e-9), (5, "d", 1.5)])
def test_a_number_that_the_field_cannot_hold_is_an_error(width, form, value):
    with pytest.raises(ModelError, match=r"deck:3: x = "):
        write(Field("x", width, form, "deck:3"), value)
