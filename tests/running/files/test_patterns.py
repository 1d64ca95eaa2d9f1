"""Readings that would take a part of a number, or another number than the value."""

import pytest

from rbo_cli.problem.models import OutputPlace
from rbo_cli.running.files import readers
from rbo_cli.running.files.signs import Signs
from rbo_cli.running.outputs import Fault

NUMBER, DIGITS = r"stress = +([-+0-9.eE]+)", r"stress = ([0-9.]+)"


def read(text, **keys):
    (found,) = readers.from_text(text, "y", OutputPlace(**keys), signs := Signs())
    return found.value, signs.doubts.get("y", "")


@pytest.mark.parametrize("word", ["*******", "NaN", "Infinity"])
@pytest.mark.parametrize("reduce", ["max", None])
@pytest.mark.parametrize("pattern", [NUMBER, DIGITS + " MPa", r"stress.*?([0-9.]+)", r"(?:stress = ([0-9.]+))"])
def test_an_overflow_that_the_pattern_passes_over_fails_the_point(word, reduce, pattern):
    with pytest.raises(Fault, match=r"line 2.*is not a number"):
        read(f"stress = 10.0 MPa\nstress = {word} MPa\n", pattern=pattern, reduce=reduce)


@pytest.mark.parametrize(
    ("text", "keys", "words"),
    [
        *(
            (f"stress = {word}", {"pattern": DIGITS}, f"has {word},")
            for word in ("1.2e+06", "1,250.5", "1,25", "1'250")
        ),
        *((f"stress = {word}", {"pattern": NUMBER}, f"has {word},") for word in ("1.25D+02", "1,250.5")),
        ("stress = 1.5-100", {"pattern": DIGITS}, "has 1.5-100,"),
        ("stress = -125.0", {"pattern": r"stress.*?([0-9.]+)"}, "has -125.0,"),
        ("stress = 125.0", {"pattern": r"stress.*([0-9.]+)"}, "has 125.0,"),
        ("1.2e+06 MPa", {"pattern": r"([0-9.]+) MPa"}, "has 1.2e+06,"),
        ("stress = 1\nstress = -9", {"pattern": DIGITS, "reduce": "max_abs"}, "line 2"),
        ("stress = 1\nstress = diverged", {"pattern": DIGITS}, "line 2"),
        ("stress = 1 MPa\nstress = 2e3 MPa", {"pattern": DIGITS + " MPa"}, "line 2"),
        ("1.0 MPa\n**** MPa", {"pattern": r"([0-9.]+) MPa", "reduce": "max"}, "line 2"),
        *((f"stress{index} 250.5", {"after": "stress"}, "index") for index in (" (1) =", "[1]", "(1,2):", " 3 =")),
    ],
)
def test_a_part_of_a_number_a_skipped_line_and_an_index_are_doubted(text, keys, words):
    assert words in read(text, **keys)[1]


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("stress = ****\nstress = 250", {"pattern": DIGITS}),
        ("stress in MPa\nstress 250\nstress 3", {"pattern": r"stress\s+([0-9.]+)", "reduce": "max"}),
        ("stress = 250 MPa\nstress = 36 ksi", {"pattern": DIGITS + " MPa"}),
        ("the stress is +250.", {"pattern": r"is \+(\d+)"}),
        ("stress......250mm", {"pattern": r"stress\.+(\d+)"}),
        ("loss = -250", {"pattern": r"loss = -(\d+)"}),
        ("s,250,125.5", {"pattern": r"s,(\d+)"}),
        ("250\n*******\n", {"pattern": r"^([0-9.]+)"}),
        ("stress (1) = 250", {"after": "stress", "field": 2}),
        ("stress (1) = 250", {"after": "stress (1)"}),
        ("stress = 250 at node = 7", {"after": "stress"}),
        ("Elem No      Sx      Sy\n      1     250     3.0\n", {"column": "Sx"}),
    ],
)
def test_an_ordinary_reading_is_not_stopped(text, keys):
    assert read(text, **keys) == (250, "")


def test_a_cell_is_not_taken_from_under_a_header_that_is_out_of_line():
    with pytest.raises(Fault, match="does not line up"):
        read("Elem No  Sx  Sy\n1  10.0  3.0\n2  20.0  4.0\n", column="Sx", reduce="max")
