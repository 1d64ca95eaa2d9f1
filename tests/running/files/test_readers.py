import json
import math
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rbo_cli.problem.models import OutputPlace
from rbo_cli.running import outputs
from rbo_cli.running.files import readers
from rbo_cli.running.outputs import Fault

quick = settings(max_examples=150, derandomize=True, database=None, deadline=None)
finite = st.floats(allow_nan=False, allow_infinity=False)
LOG = "step 1\n stress = 1.0D+03 MPa\nstep 2\n stress = 2.5d+03 MPa\n\n 17 ****** NaN 4.0-100 12x\n"


def read(text, reading):
    (found,) = readers.from_text(text, "y", reading)
    return found.value


def from_json(line):
    return outputs.from_json(line, {"y": 1})["y"]


@quick
@given(st.lists(finite, min_size=1, max_size=5), st.sampled_from("EDed"), st.sampled_from(["", " ", ",", "\t", "; "]))
def test_every_field_of_a_table_is_read_back_exactly(values, letter, gap):
    line = gap.join(f"{value: .16E}".replace("E", letter) for value in values)
    text = f"table\n0 0 0 0 0\ntable of results\n\n{line}\r\nend"
    readings = [OutputPlace(after="table", down=2, field=field + 1) for field in range(len(values))]
    assert [read(text, reading) for reading in readings] == values


@quick
@given(finite)
def test_json_is_read_exactly(value):
    assert from_json(json.dumps({"z": "other", "y": value})) == [value]


@quick
@given(st.text("0123456789+-.eEdD naif*,\n", max_size=12))
def test_garbage_gives_a_fault_or_a_finite_number(text):
    with suppress(Fault):
        assert math.isfinite(read(text, OutputPlace()))
    with suppress(Fault):
        assert math.isfinite(*from_json(f'{{"y": {text}}}'))


@pytest.mark.parametrize(
    ("reading", "value"),
    [
        (OutputPlace(after="stress"), 2500),
        (OutputPlace(pattern=r"stress = (\S+)"), 2500),
        (OutputPlace(down=1, field=2), 1000),
        (OutputPlace(after="step 2", down=3, field=-2), 4e-100),
        (OutputPlace(line=2, field=2), 1000),
        (OutputPlace(line=-1), 17),
        (OutputPlace(line=-2, field=2), 2500),
    ],
)
def test_readings(reading, value):
    assert read(LOG, reading) == value


@pytest.mark.parametrize(
    ("reading", "said"),
    [
        (OutputPlace(after="strain"), "'strain' is not there"),
        (OutputPlace(pattern="strain(.)"), "nothing matches"),
        (OutputPlace(down=99), "has no field 1"),
        (OutputPlace(line=-9), "has no line -9"),
        (OutputPlace(pattern=r"= (\S+)", count=3), "matches 2 times, not 3"),
        (OutputPlace(line=-1, count=2), "ends after 1 of the 2 values"),
        (OutputPlace(line=1, field=-1, count=2, across=True), "has no field 0"),
        *((OutputPlace(down=5, field=field), "is not a number") for field in (2, 3, 5)),
    ],
)
def test_a_missing_or_spoilt_number_is_never_replaced_by_its_neighbour(reading, said):
    with pytest.raises(Fault, match=said):
        read(LOG, reading)


@pytest.mark.parametrize("value", ["NaN", "Infinity", "1e999", "9" * 400, "null", "true", '"1"', "[]"])
def test_json_that_is_no_finite_number(value):
    with pytest.raises(Fault, match="not a finite number"):
        from_json(f'{{"y": {value}}}')


@pytest.mark.parametrize(
    ("word", "value"),
    [("1.23-4", 1.23e-4), ("-1.-100", -1e-100), (".5+3", 500), ("7.+10", 7e10), ("1.5-3-2.0", 1.5e-3)],
)
def test_exponents_with_no_letter(word, value):
    assert read(word, OutputPlace()) == value


@pytest.mark.parametrize("word", ["2024-12", "10-100", "1.2.3-4"])
def test_a_date_or_a_range_is_no_number(word):
    with pytest.raises(Fault, match="is not a number"):
        read(word, OutputPlace())


@pytest.mark.parametrize(
    ("reading", "found"),
    [
        (OutputPlace(after="S", down=1, field=2, count=2), [(2, 3), (5, 4)]),
        (OutputPlace(after="S", down=1, field=-1, count=2, every=2), [(3, 3), (9, 5)]),
        (OutputPlace(line=-1, count=2, every=2, across=True), [(7, 5), (9, 5)]),
        (OutputPlace(line=-2, count=2), [(4, 4), (7, 5)]),
        (OutputPlace(pattern=r"^(\d) ", count=2), [(4, 4), (7, 5)]),
    ],
)
def test_a_vector_is_read_with_the_line_of_each_value(reading, found):
    assert readers.from_text("S\nS\n1 2 3\n4 5 6\n7 8 9\n\n", "y", reading) == found
