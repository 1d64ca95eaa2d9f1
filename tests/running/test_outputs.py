import json
import math
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rbo_cli.problem.models import Reading
from rbo_cli.running.outputs import Fault, from_json, from_text

quick = settings(max_examples=150, derandomize=True, database=None, deadline=None)
finite = st.floats(allow_nan=False, allow_infinity=False)
LOG = "step 1\n stress = 1.0D+03 MPa\nstep 2\n stress = 2.5d+03 MPa\n\n 17 ****** NaN 4.0-100 12x\n"


@quick
@given(st.lists(finite, min_size=1, max_size=5), st.sampled_from("EDed"), st.sampled_from(["", " ", ",", "\t", "; "]))
def test_every_field_of_a_table_is_read_back_exactly(values, letter, gap):
    line = gap.join(f"{value: .16E}".replace("E", letter) for value in values)
    text = f"table\n0 0 0 0 0\ntable of results\n\n{line}\r\nend"
    readings = [Reading(after="table", down=2, field=field + 1) for field in range(len(values))]
    assert [from_text(text, "y", reading) for reading in readings] == values


@quick
@given(st.text(), finite)
def test_json_is_read_from_the_last_line_whatever_came_before(chatter, value):
    assert from_json(f"{chatter}\n{json.dumps({'z': 'other', 'y': value})}\n\n", ["y"]) == [value]


@quick
@given(st.text("0123456789+-.eEdD naif*,\n", max_size=12))
def test_garbage_gives_a_fault_or_a_finite_number(text):
    with suppress(Fault):
        assert math.isfinite(from_text(text, "y", Reading()))
    with suppress(Fault):
        assert math.isfinite(*from_json(f'{{"y": {text}}}', ["y"]))


@pytest.mark.parametrize(
    ("reading", "value"),
    [
        (Reading(after="stress"), 2500),
        (Reading(pattern=r"stress = (\S+)"), 2500),
        (Reading(down=1, field=2), 1000),
        (Reading(after="step 2", down=3, field=-2), 4e-100),
    ],
)
def test_readings(reading, value):
    assert from_text(LOG, "y", reading) == value


@pytest.mark.parametrize(
    ("reading", "said"),
    [
        (Reading(after="strain"), "'strain' is not there"),
        (Reading(pattern="strain(.)"), "nothing matches"),
        (Reading(down=99), "has no field 1"),
        *((Reading(down=5, field=field), "is not a number") for field in (2, 3, 5)),
    ],
)
def test_a_missing_or_spoilt_number_is_never_replaced_by_its_neighbour(reading, said):
    with pytest.raises(Fault, match=said):
        from_text(LOG, "y", reading)


@pytest.mark.parametrize("value", ["NaN", "Infinity", "1e999", "9" * 400, "null", "true", '"1"', "[1]"])
def test_json_that_is_no_finite_number(value):
    with pytest.raises(Fault, match="not a finite number"):
        from_json(f'{{"y": {value}}}', ["y"])
