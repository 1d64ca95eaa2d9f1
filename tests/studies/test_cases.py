"""A table of cases: each row gets what it would get alone, and none depends on another."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

import rbo_cli
from rbo_cli import InputError
from rbo_cli.events import Progress
from rbo_cli.report.data import rows_to_csv
from rbo_cli.spec.gallery import examples
from rbo_cli.spec.tables import cells
from rbo_cli.studies.cases import table

TIES = examples()["roof_ties"]
AREA, LOAD, SCATTER = np.loadtxt(TIES.with_name("ties.csv"), delimiter=",", skiprows=1, usecols=(1, 2, 3)).T
MARGIN = """
cases: {table: rows.csv}
random: {S: {dist: normal, mean: 0, std: case.std}}
limit_states: {only: {g: case.R - S, max_pf: 0.05}}
"""


@pytest.fixture
def with_rows(write):
    def with_rows(rows: str, text: str = MARGIN) -> Path:
        write(rows.replace(" / ", "\n") + "\n", "rows.csv")
        return write(text)

    return with_rows


def figures(result) -> dict[str, float]:
    return {case.name: case.result.limit_states["only"].pf for case in result.cases if case.result}


def test_the_example_gets_the_least_plate_for_each_tie():
    result = rbo_cli.solve(TIES, seed=1, workers=1)
    plates = np.array([case.result.design["plate"] for case in result.cases])
    least, most = (LOAD / 0.28 * np.exp(-ndtri(share * ndtr(-3.8)) * np.hypot(0.07, SCATTER)) for share in (1, 0.85))
    assert result.exit_code == 0
    assert (least <= AREA + plates).all()
    assert (plates <= np.maximum(most - AREA, 0) + 1e-6).all()


@pytest.mark.parametrize("options", [{}, {"estimator": "sobol"}])
def test_a_row_depends_on_no_other_nor_on_the_workers(with_rows, monkeypatch, options):
    first = figures(rbo_cli.reliability(with_rows("id,R,std / a,1,1 / b,2,1 / c,3,2"), seed=1, workers=1, **options))
    monkeypatch.setattr(table, "STARTING", 0)
    monkeypatch.setattr(table, "BATCH", 1)
    path = with_rows("id,R,std / d,1,3 / c,3,2 / b,2,1")
    second = figures(rbo_cli.reliability(path, seed=1, workers=2, **options))
    assert (first["b"], first["c"]) == (second["b"], second["c"])
    assert list(first.values()) == pytest.approx(ndtr([-1, -2, -1.5]), rel=0.1)


def test_bad_rows_spoil_no_other_even_at_the_top(with_rows):
    result = rbo_cli.reliability(with_rows("id,R,std / a,3,-1 / b,n/a,1 / c,3,1 / d,0,1 / e,3,"), seed=1)
    assert [case.exit_code for case in result.cases] == [2, 2, 0, 1, 2]
    assert "std must not be negative" in result.cases[0].message
    assert "rows.csv, row 3, column `R`" in result.cases[1].message
    assert result.exit_code == 2


@pytest.mark.parametrize(
    ("rows", "text", "words"),
    [
        ("id,R,std / a,3,1 / a,2,1", MARGIN, "also names row 2"),
        ("id,R,std / a,3,1", MARGIN.replace("case.std", "case.sdt"), "did you mean `case.std`"),
        ("id,R,std / a,3,1", MARGIN.replace("case.std", "1").replace("case.R", "3"), "no column is used"),
        ("id,R,std / a,3,1 / b,2,1", MARGIN.replace("- S", "- T"), "unknown name `T`"),
        ("id,R,std / a,3,1 / b,2,1 / Total,5,2", MARGIN, "sums up other rows"),
        ("id,R,std / a,3,1 / b,2,1 / c,3,1 / d,2,1", MARGIN, "over the limit of 3 rows"),
    ],
)
def test_a_fault_of_the_whole_file_is_refused_at_once(with_rows, monkeypatch, rows, text, words):
    monkeypatch.setattr(cells, "DATA_ROWS", 3)
    with pytest.raises(InputError, match=words):
        rbo_cli.load(with_rows(rows, text))


def test_one_row_is_an_ordinary_problem_and_no_other_study_takes_the_table(with_rows):
    path = with_rows("id,R,std / a,1,1 / b,2,1", MARGIN + "constants: {k: 1}")
    assert rbo_cli.reliability(rbo_cli.load(path, case="b")).limit_states["only"].pf == pytest.approx(0.0228, rel=0.15)
    with pytest.raises(InputError, match="has no row `c`"):
        rbo_cli.load(path, case="c")
    with pytest.raises(InputError, match="choose a row with --case"):
        rbo_cli.sweep(path, constant="k", values=[1, 2])


def test_a_measurement_and_a_target_come_from_columns(with_rows):
    text = """
    cases: {table: rows.csv}
    random: {X: {dist: normal, mean: 0, std: 1}}
    given: [{measured: X, value: case.read, error: 1}]
    limit_states: {only: {g: 2 - X, max_pf: case.target}}
    """
    result = rbo_cli.reliability(with_rows("id,read,target / a,1,0.05 / b,1,0.001 / c,3,0.05", text), seed=1)
    assert list(figures(result).values()) == pytest.approx(ndtr(-np.array([1.5, 1.5, 0.5]) * 2**0.5), rel=0.1)
    assert [case.exit_code for case in result.cases] == [0, 1, 1]


def test_an_interruption_keeps_the_rows_that_are_done(with_rows):
    def interrupt(event):
        if isinstance(event, Progress) and event.done == 2:
            raise KeyboardInterrupt

    path = with_rows("id,R,std / a,3,1 / b,3,1 / c,3,1")
    result = rbo_cli.reliability(path, estimator="sobol", workers=1, observer=interrupt)
    assert [case.exit_code for case in result.cases] == [0, 0, 130]


def test_the_table_comes_back_with_its_text_as_text(with_rows):
    path = with_rows("id,R,std,cost,remark / 007,-1,1,5,=1+1 / <b>,3,1 / c,3,0 kN")
    result = rbo_cli.reliability(path, seed=1)
    first, second, third = csv.DictReader(rows_to_csv(result).splitlines())
    assert list(first.items())[:5] == [
        ("id", "007"),
        ("R", "-1"),
        ("std", "1"),
        ("case.cost", "5"),
        ("remark", "'=1+1"),
    ]
    assert [row["only.verdict"] for row in (first, second, third)] == ["violated", "met", ""]
    assert (third["exit_code"], "not a number" in third["message"]) == ("2", True)
    assert "&lt;b&gt;" in result._repr_html_()
    assert "<b>" not in result._repr_html_()


def test_the_page_holds_every_row_that_is_not_met(with_rows, rbo, tmp_path):
    path = with_rows("id,R,std / " + " / ".join(f"row{k}x,{k / 10},1" for k in range(15)) + " / bad,1,-1")
    done = rbo("reliability", path, "--json", "--report", "page.html", "--seed", 1)
    assert (done.code, "bad: " in done.err) == (2, True)
    assert [case["exit_code"] for case in json.loads(done.out)["cases"]] == [1] * 15 + [2]
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert all(f"row{k}x" in page for k in range(15))


def test_the_guide_shows_the_example_and_what_it_prints(rbo):
    guide = (Path(__file__).parents[2] / "docs/cases.md").read_text(encoding="utf-8")
    rows, problem, session = (block.partition("\n")[2] for block in guide.split("```")[1::2])
    assert rows in TIES.with_name("ties.csv").read_text(encoding="utf-8")
    assert problem in TIES.read_text(encoding="utf-8")
    done = rbo("reliability", TIES, "--seed", 1)
    assert done.code == 1
    assert done.out.startswith(session.partition("\n")[2].removesuffix("...\n"))


def test_the_example_has_its_known_indices(seed):
    found = [case.result.limit_states["yields"].beta for case in rbo_cli.reliability(TIES, seed=seed).cases]
    assert found == pytest.approx(np.log(0.28 * AREA / LOAD) / np.hypot(0.07, SCATTER), abs=0.01)


def test_each_row_is_held_to_its_worst_case(with_rows):
    text = MARGIN.replace("mean: 0", "mean: shift") + "constants: {shift: {between: [0, 1]}}"
    result = rbo_cli.reliability(with_rows("id,R,std / a,2,1 / b,3,1", text), seed=1)
    assert list(figures(result).values()) == pytest.approx(ndtr([-1, -2]), rel=0.1)


def test_each_row_has_a_life_of_its_own(with_rows):
    text = MARGIN.replace("case.std", "case.std, renewed: 1") + "time: {until: 5, step: 1}"
    result = rbo_cli.reliability(with_rows("id,R,std / a,2,1 / b,3,1", text), seed=1)
    assert list(figures(result).values()) == pytest.approx(1 - ndtr([2, 3]) ** 5, rel=0.1)


def test_rows_run_no_point_of_a_model_twice(with_rows, write, tmp_path):
    write(f"def f(S):\n    open({str(tmp_path / 'calls')!r}, 'a').write('x')\n    return S\n", "model.py")
    text = MARGIN.replace("- S", "- y") + "models: {m: {python: 'model.py:f', inputs: [S], outputs: [y]}}"
    path = with_rows("id,R,std / a,0,1 / b,0.5,1 / c,1,1", text)
    result = rbo_cli.reliability(path, estimator="mc", samples=200, journal=tmp_path / "journal", allow_run=True)
    assert list(figures(result).values()) == pytest.approx(ndtr([0, -0.5, -1]), abs=0.1)
    assert len((tmp_path / "calls").read_text()) < 250
