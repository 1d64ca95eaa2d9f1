"""Rows, columns, reductions and occurrences, and the notes on readings that may not be what was meant."""

from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rbo_cli.problem.models import OutputPlace
from rbo_cli.running.files.readers import from_text
from rbo_cli.running.outputs import Fault
from rbo_cli.spec.decoding import decode

quick = settings(max_examples=100, derandomize=True, database=None, deadline=None)
CSV = 'case,step,"Fx [kN]",Fy\nwind gust,1,2,3\nwind,,70,4\nquake,1,-90,3\nTotal,2,99,10\n'
CASES = "CASE 1\n node    Fx     Fy\n ----------------\n    7   1.5    2.5\n   17          3.5\n\nCASE 2\n node    Fx     Fy\n    8   4.5    5.5\n"  # noqa: E501
TWO_TABLES = "node Fx\n7 1.0\n\nnode Mx\n7 2.0\n8 3.0\n"
HISTORY = "# time u\n0.5 -3\n# restart\n0.99999999999999 2\nended after 2 steps\n"


def read(text, **keys):
    doubts = set()
    (found,) = from_text(text, "y", OutputPlace(**keys), doubts)
    return found.value, " ".join(doubts)


@pytest.mark.parametrize(
    ("text", "keys", "value"),
    [
        (CSV, {"row": "wind", "column": "Fx"}, 70),
        (CSV, {"line": 3, "column": "Fy"}, 4),
        (CSV, {"column": "Fx", "reduce": "max"}, 70),
        (CSV, {"column": "Fx", "reduce": "max_abs"}, 90),
        ("t;u\n0,5;1,25\n1,0;2,125\n", {"row": "1", "column": "u"}, 2.125),
        ("| a | b |\n|---|---|\n| x | 2 |\n", {"row": "x", "column": "b"}, 2),
        (CASES, {"after": "CASE 1", "row": "17", "column": "Fy"}, 3.5),
        (CASES, {"after": "CASE", "occurrence": 1, "row": "7", "field": 3}, 2.5),
        (CASES, {"column": "Fx", "occurrence": 2}, 4.5),
        (TWO_TABLES, {"row": "7", "column": "Fx"}, 1),
        (HISTORY, {"row": "1", "field": 2}, 2),
        (HISTORY, {"column": "u", "reduce": "min"}, -3),
        (HISTORY, {"field": 2, "reduce": "max"}, 2),
        ("u=1\nu=5\nu=2", {"pattern": r"u=(\d)", "reduce": "max"}, 5),
        ("peak2 = 1\npeak = 2\n", {"after": "peak"}, 2),
        ("stress7.5", {"after": "stress"}, 7.5),
    ],
)
def test_a_clear_reading_gets_no_note(text, keys, value):
    assert read(text, **keys) == (value, "")


@pytest.mark.parametrize(
    ("text", "keys", "value", "key"),
    [
        (CSV, {"line": 3, "field": 3}, 4, "`column`"),
        (CSV, {"column": "Fy"}, 3, "`row`"),
        (CASES, {"after": "CASE"}, 2, "`occurrence: 1`"),
        (TWO_TABLES, {"row": "7", "field": 2}, 2, "`occurrence: 1`"),
        ("peak = 2\npeak2 = 1\n", {"after": "peak"}, 2, "`occurrence`"),
        ("1 2\nstep cut\n2 9\n", {"field": 2, "reduce": "max"}, 2, "`pattern`"),
    ],
)
def test_a_doubtful_reading_names_the_key_to_use(text, keys, value, key):
    found, note = read(text, **keys)
    assert found == value and key in note


@pytest.mark.parametrize(
    ("text", "keys", "words"),
    [
        (CSV, {"row": "wind", "column": "step"}, "nothing under 'step'"),
        (CASES, {"after": "CASE 1", "row": "17", "column": "Fx"}, "nothing under 'Fx'"),
        (CASES, {"after": "CASE", "occurrence": 1, "row": "8"}, "no row '8'"),
        (CASES, {"after": "CASE", "occurrence": 3}, "no occurrence 3"),
        (TWO_TABLES, {"row": "8", "column": "Fx"}, "no row '8'"),
        (TWO_TABLES, {"after": "Fx", "row": "8"}, "no row '8'"),
        ("a,b\n1,5,2,5\n", {"column": "b"}, "more cells than its header"),
        ("1 2\n2 NaN\n3 1\n", {"field": 2, "reduce": "max"}, "not a number"),
        ("sag: 12.5mm", {"after": "sag"}, "`pattern`"),
    ],
)
def test_no_neighbour_is_read_in_place_of_what_is_missing(text, keys, words):
    with pytest.raises(Fault, match=words):
        read(text, **keys)


@quick
@given(
    st.lists(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=3, max_size=3), min_size=1),
    st.sampled_from([",", ";", "\t", " | ", "  "]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"]),
)
def test_any_table_is_read_back(rows, separator, encoding):
    lines = [["n", "a", "σ", "c"], *([str(count), *map(repr, row)] for count, row in enumerate(rows, 1))]
    text = decode("\r\n".join(map(separator.join, lines)).encode(encoding))
    assert read(text, row=str(len(rows)), column="σ") == (rows[-1][1], "")
    assert read(text, column="c", reduce="min") == (min(row[2] for row in rows), "")


@quick
@given(
    st.text('ab12.,;|\t "#-\n', max_size=30),
    st.fixed_dictionaries(
        {},
        optional={
            "after": st.just("a"),
            "row": st.sampled_from(["1", "b"]),
            "column": st.just("b"),
            "reduce": st.just("max"),
            "down": st.integers(0, 2),
            "occurrence": st.integers(-2, 2),
        },
    ),
)
def test_garbage_gives_a_fault_or_a_number(text, keys):
    with suppress(Fault):
        assert isinstance(read(text, **keys)[0], float)


def test_what_only_several_runs_show_is_noted(rbo, write):
    write('BEGIN { print "node 7"; for (i = 0; i < {{P}}; i++) print i, {{P}} }', "s.awk")
    write("""
        random: {P: {dist: uniform, lower: 1, upper: 9}}
        models:
          m:
            command: [awk, -f, s.awk]
            templates: [s.awk]
            inputs: [P]
            outputs: [y, z]
            read: {y: {line: -1, field: 2}, z: {row: node}}
        limit_states: {only: {g: 12 - y - z}}
    """)
    done = rbo("reliability", "problem.yaml", "--allow-run", "--estimator", "mc", "--samples", 20, "--json")
    notes = " ".join(done.json["notes"])
    assert "y is read from the end" in notes and "`row`" in notes
    assert "z never changes" in notes and "y never changes" not in notes
