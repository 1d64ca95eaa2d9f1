"""Rows, columns, reductions and occurrences, and the doubts about readings that may not be what was meant."""

import re
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rbo_cli.problem.models import OutputPlace
from rbo_cli.running.files.readers import from_text
from rbo_cli.running.files.signs import Signs
from rbo_cli.running.outputs import Fault
from rbo_cli.spec.decoding import decode

quick = settings(max_examples=100, derandomize=True, database=None, deadline=None)
CSV = 'case,step,"Fx [kN]",Fy\nwind gust,1,2,3\nwind,,70,4\nquake,1,-90,3\nTotal,2,99,10\n'
CASES = "CASE 1\n node    Fx     Fy\n ----------------\n    7   1.5    2.5\n   17          3.5\n\nCASE 2\n node    Fx     Fy\n    8   4.5    5.5\n"  # noqa: E501
TWO_TABLES = "node Fx\n7 1.0\n\nnode Mx\n7 2.0\n8 3.0\n"
HISTORY = "# time u\n0.5 -3\n# restart\n0.99999999999999 2\nended after 2 steps\n"
PAGES = """\
 ***** POST1 NODAL DEGREE OF FREEDOM LISTING *****
  LOAD STEP=     1  SUBSTEP=     1

    NODE       UY
       1 -0.10000E-02
       2 -0.90000E-02

 ***** POST1 NODAL DEGREE OF FREEDOM LISTING *****
  LOAD STEP=     1  SUBSTEP=     1

    NODE       UY
       3 -0.20000E-02

 MAXIMUM ABSOLUTE VALUES
 NODE          2
"""
SPICE = (
    "Index   time    v(out)\n------\n0\t0.0\t7.0\t\n\f\nIndex   time    v(out)\n------\n1\t0.1\t2.0\t\n\nStack = 0\n"
)
BROKEN = "ELEM  STRESS\n 1  2.0\n 2  3.0\n{}\n 3  9.0\n"
SETS = " displacements (vx,vy) for set TIP and time 1.\n\n 1 2.0\n\n forces (fx,fy) for set FIX and time 1.\n\n 5 9.0\n"
FLOORS = "Floor 1\nelem  N\n1  2.0\n\nFloor 2\nelem  N\n2  9.0\n"
RULED = "Depths\n******\n\n---\nNode  Type  Most\n---\n4  WEIR  0.9\n7  WEIR  2.5\n\nInflows\n\n7  WEIR  0.7\n"
FORTRAN = "  ELEM    STRESS    STRAIN\n     1    10.000     0.100\n{}\n"
NASTRAN = "1  JOB   PAGE {}\n\n   {}\n   POINT  TYPE  T1\n   {}      G     {}\n"
FORCES_NEXT = "".join(NASTRAN.format(*page) for page in [(1, "U", 1, -7.0), (2, "U", 2, 2.0), (3, "FORCES", 9, 500.0)])
ABAQUS = "  NODE FOOT-  U2\n       NOTE\n\n     1       0.5\n\n  NODE FOOT-  RF2\n       NOTE\n\n     8      90.0\n"
ALL = {"reduce": "max_abs", "occurrence": "all"}


def read(text, **keys):
    (found,) = from_text(text, "y", OutputPlace(**keys), signs := Signs())
    return found.value, signs.doubts.get("y", "")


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
        ("peak = 2\npeak2 = 1\n", {"after": "peak"}, 2),
        ("print the peak\npeak = 2\npeak = 2\n", {"after": "peak"}, 2),
        ("3.5\ndone\n", {}, 3.5),
        ("peak,2\n", {"after": "peak"}, 2),
        ("peak\t\t2\nmean value\t1\n", {"row": "peak", "field": 2}, 2),
        ("node 7,123.456\n", {"line": 1, "field": 3}, 123.456),
        ('wind,2,"1,270.125",3\n', {"row": "wind", "field": 3}, 1270.125),
        ("t\tu\n0,5\t1,25\n1,0\t-1.270,5\n", {"row": "1", "field": 2}, -1270.5),
        ("case,Fx\nsnow,1\n\n,\nwind,7\n,\n", {"column": "FX", "line": -1}, 7),
        ("Fx,case\n1,snow\n7,wind\n", {"column": "Fx", "row": "wind"}, 7),
        ("1 2\n\n2 9\n\n3 1\n", {"line": 1, "field": 2, "reduce": "max"}, 9),
        ("7,80\n", {"line": 1, "field": 2}, 80),
        ("0,5;1,25\n", {"line": 1, "field": 2}, 1.25),
        ("# Time\tCd\tCd(f)\n1\t0.4\t0.2\n2\t0.5\t0.1\n", {"column": "Cd", "line": -1}, 0.5),
        (RULED, {"after": "Depths", "row": "7", "field": 3}, 2.5),
        (RULED, {"after": "Depths", "down": 1, "field": 3, "reduce": "max"}, 2.5),
        (PAGES, {"column": "UY", **ALL}, 0.009),
        (PAGES, {"after": "NODAL", "down": 4, "field": 2, **ALL}, 0.009),
        (PAGES, {"after": "LOAD STEP=     1", "column": "UY", **ALL}, 0.009),
        (PAGES, {"column": "UY", "row": "2"}, -0.009),
        (FORCES_NEXT, {"after": "U", "column": "T1", **ALL}, 7),
        (FORCES_NEXT, {"after": "U", "down": 2, "field": 3, **ALL}, 7),
        (ABAQUS, {"column": "U2", **ALL}, 0.5),
        ("id,u\n1,2\n2a,9\n", {"column": "u", "reduce": "max"}, 9),
        (SPICE, {"column": "v(out)", **ALL}, 7),
        (BROKEN.format("1   JOB 7   PAGE 2"), {"column": "STRESS", **ALL}, 9),
        (BROKEN.format("\nPAGE 2\n"), {"after": "STRESS", "field": 2, **ALL}, 9),
        ("step 1 peak = 3\nstep 20 peak = 1\n", {"after": "peak", **ALL}, 3),
        (CASES, {"column": "Fy", "reduce": "max", "occurrence": "all"}, 5.5),
        (SETS, {"after": "displacements", "down": 2, "field": 2, "reduce": "max"}, 2),
        (FLOORS, {"after": "Floor 1", "column": "N", "reduce": "max"}, 2),
        (FLOORS, {"after": "Floor 1", "column": "N", **ALL}, 2),
        (TWO_TABLES, {"column": "Fx", "reduce": "max"}, 1),
        ("NODE  UY\n1  2.0\n\nELEM  STRESS\n101  9.0\n", {"column": "UY", **ALL}, 2),
        (
            "case 1\n1 2\n2 3\n\ncase 2\n1 9\n2 9\n",
            {"after": "case", "occurrence": 1, "down": 1, "field": 2, "reduce": "max"},
            3,
        ),
        (FORTRAN.format("     2100000.000     0.200"), {"after": "ELEM", "field": 2, "reduce": "max"}, 1e5),
        (FORTRAN.format("     2    20.000100000.000"), {"column": "STRAIN", "reduce": "max"}, 1e5),
        (FORTRAN.format("     2**********     0.200"), {"line": 3, "field": 3}, 0.2),
        (FORTRAN.format(" Total               0.100"), {"row": "Total", "field": 2}, 0.1),
    ],
)
def test_a_clear_reading_raises_no_doubt(text, keys, value):
    assert read(text, **keys) == (value, "")


@pytest.mark.parametrize(
    ("text", "keys", "value", "key"),
    [
        (CSV, {"line": 3, "field": 3}, 4, "`column`"),
        (CSV, {"column": "Fy"}, 3, "`row`"),
        (CASES, {"after": "CASE"}, 2, "`occurrence: 1`"),
        (TWO_TABLES, {"row": "7", "field": 2}, 2, "`occurrence: 1`"),
        (PAGES, {"column": "UY", "reduce": "max_abs"}, 0.002, "`occurrence: all`"),
        (PAGES, {"column": "UY", "reduce": "max_abs", "occurrence": 1}, 0.009, "`occurrence: all`"),
        (PAGES, {"column": "UY", "reduce": "max_abs", "occurrence": -1}, 0.002, "`occurrence: all`"),
        (BROKEN.format("\nPAGE 2\n"), {"column": "STRESS", "reduce": "max"}, 3, "line 7 .*`occurrence: all`"),
        (BROKEN.format(" *** WARNING: STRESS is large"), {"column": "STRESS", **ALL}, 3, "`pattern`"),
        (FORTRAN.format("     2               0.200"), {"line": 3, "field": 2}, 0.2, "`column`"),
        ("a\tb\tc\n1\t\t3\n", {"line": 2, "field": 2}, 3, "`column`"),
        ("n  u\n7  1.0\n7  2.0\n", {"column": "u", "row": "7"}, 1, "`line`"),
        ("wind,(4.5)\n", {"row": "wind", "field": 2}, 4.5, "negative"),
        ("1 2\n2 3\n\n1 9\n2 9\n", {"line": 1, "field": 2, "reduce": "max"}, 3, "`pattern`"),
        (BROKEN.format("\nnot converged"), {"column": "STRESS", "reduce": "max"}, 3, "`pattern`"),
        ("11 WEIR 0.5\nJ2 WEIR 0.9\n", {"line": 1, "field": 3, "reduce": "max"}, 0.5, "`pattern`"),
        ("peak = 3,25\n", {"after": "peak"}, 3, "`pattern`"),
        ("peak 1,234.5 kN\n", {"after": "peak"}, 1, "`pattern`"),
        ("0,5 1,25\n", {"line": 1, "field": 2}, 5, "`column`"),
        ("1 2\nstep cut\n2 9\n", {"field": 2, "reduce": "max"}, 2, "`pattern`"),
    ],
)
def test_a_doubtful_reading_names_the_key_to_use(text, keys, value, key):
    found, note = read(text, **keys)
    assert found == value and re.search(key, note)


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
        (FORTRAN.format("     2**********     0.200"), {"after": "ELEM", "field": 2, "reduce": "max"}, "not a number"),
        (FORTRAN.format("*" * 26), {"column": "STRESS", "reduce": "max"}, "not a number"),
        ("u\n********\n   1.000\n", {"column": "u", "reduce": "max"}, "not a number"),
        ("  1.50090000.000   3.000   4.000\n", {"line": 1, "field": 3}, "touch"),
        ("1 2.0\n2 3.0\nPAGE 2\n3 4.0\n", {"line": 1, "field": 2, "count": 3}, "ends after 2"),
        ("step,t,u\n7,0.5,1\n", {"row": "1", "column": "u"}, "no row"),
        ("t u\n1 2\n", {"column": "T"}, "no table"),
        ("ELEM       S\nBEAM   9.000\nPOST********\n", {"column": "S", "reduce": "max"}, "not a number"),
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
    st.text('ab12.,;|\t "#*-\n', max_size=30),
    st.fixed_dictionaries(
        {},
        optional={
            "after": st.just("a"),
            "row": st.sampled_from(["1", "b"]),
            "column": st.just("b"),
            "reduce": st.just("max"),
            "down": st.integers(0, 2),
            "occurrence": st.integers(-2, 2) | st.just("all"),
        },
    ),
)
def test_garbage_gives_a_fault_or_a_number(text, keys):
    if keys.get("occurrence") == "all":
        keys = {"column": "b", **keys, "reduce": "max", "down": 0}
    with suppress(Fault):
        assert isinstance(read(text, **keys)[0], float)


@quick
@given(st.lists(st.floats(-9999, 99999), min_size=2, max_size=12), st.integers(1, 5), st.booleans())
def test_any_listing_of_full_fields_is_read_over_its_pages(values, height, headed):
    head, text = "  NODE   COUNT    VALUE\n", ""
    for row, value in enumerate(values):
        if row % height == 0:
            text += f"\n PAGE {row // height + 1}\n" + head * (headed or not row)
        text += f"{row + 1:6d}{7:8d}{value:10.3f}\n"
    assert read(text, column="VALUE", **ALL) == (max(abs(round(value, 3)) for value in values), "")
