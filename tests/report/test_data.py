import csv
import io
import json
from math import inf, nan

import numpy as np
from made_up import estimate, solution

from rbo_cli.report.data import to_csv, to_json
from rbo_cli.studies.results import Sweep, SweepPoint


def test_json_is_strict_whatever_the_numbers():
    state = estimate(beta=inf, trusted=np.True_, nan_count=np.int64(2), nan_point={"X": np.float32(nan)})
    found = json.loads(to_json(solution(cost=nan, limit_states={"σ": state})))
    assert (found["format"], found["cost"]) == (2, None)
    written = found["limit_states"]["σ"]
    assert [written[key] for key in ("beta", "trusted", "nan_count", "nan_point")] == [None, True, 2, {"X": None}]


def test_a_sweeps_points_hold_their_solutions_fields():
    found = json.loads(to_json(Sweep("p", 1, "max_pf", (SweepPoint(0.1, solution()), SweepPoint(0.01, solution())))))
    assert [(point["value"], point["cost"]) for point in found["points"]] == [(0.1, 4.463177), (0.01, 4.463177)]
    assert found["calls"] == {"search": 114_000, "check": 262_144}


def test_csv_keeps_numbers_whole_and_formulas_as_text():
    checked = solution(design={"cost": -2.11312345678}, limit_states={"=1+1": estimate(), '@a,"b"\n': estimate()})
    points = (SweepPoint(-1.0, checked), SweepPoint(2.0, solution(status="interrupted", limit_states={})))
    first, second = csv.DictReader(io.StringIO(to_csv(Sweep("p", 1, "load", points))))
    assert (first["load"], first["design.cost"], first["cost"]) == ("-1.0", "-2.11312345678", "4.463177")
    assert (first["'=1+1.pf"], first['\'@a,"b"\\n.verdict']) == ("0.0981", "met")
    assert (second["'=1+1.pf"], second["exit_code"]) == ("", "130")


def test_csv_is_marked_as_utf_8_only_where_excel_needs_that():
    points = (SweepPoint(0.1, solution(design={"A": [1.0, 2.0], "beam": "=IPE"})),)
    assert to_csv(Sweep("p", 1, "σ", points)).encode().startswith(b"\xef\xbb\xbf\xcf\x83,")
    (row,) = csv.DictReader(io.StringIO(to_csv(Sweep("p", 1, "s", points))))
    assert [row[key] for key in ("s", "design.A[2]", "design.beam", "deflection.basis")] == [
        "0.1",
        "2.0",
        "'=IPE",
        "samples",
    ]
