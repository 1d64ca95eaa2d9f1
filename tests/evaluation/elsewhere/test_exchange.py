"""Hand-overs, with the file treated as people and spreadsheets treat it."""

import csv
import io
import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rbo_cli
from rbo_cli.evaluation.elsewhere import sheets
from rbo_cli.report.terminal.screen import Screen
from rbo_cli.running import command
from rbo_cli.running.files.signs import Signs

PROBLEM = """\
constants: {limit: 9}
design: {d: {start: 2, bounds: [1, 3]}}
random:
  a: {dist: normal, mean: 3, std: 1}
  b: {dist: normal, mean: d, std: 0.1}
models:
  m: {exchange: points.csv, inputs: [a, b], outputs: [y, z]}
cost: -d
limit_states: {only: {g: limit - y - z, max_pf: 0.5}}
"""


class Desk:
    def __init__(self, folder):
        self.problem, self.file = folder / "problem.yaml", folder / "points.csv"
        self.problem.write_text(PROBLEM)

    def run(self):
        return rbo_cli.reliability(self.problem, estimator="mc", samples=30, seed=1)

    def rows(self):
        return list(csv.DictReader(self.file.read_text("utf-8-sig").splitlines()))

    def answered(self):
        return [row | {"y": float(row["a"]) * float(row["b"]), "z": 1.5} for row in self.rows()]

    def save(self, rows, separator=",", number=str, encoding="utf-8"):
        lines = [rows[0].keys(), *([number(cell) for cell in row.values()] for row in rows)]
        self.file.write_text("\r\n".join(map(separator.join, lines)), encoding, newline="")


@pytest.fixture
def desk(tmp_path):
    desk = Desk(tmp_path)
    assert desk.run().status == "waiting"
    return desk


def test_the_command_waits_with_exit_4_and_goes_on_without_a_seed(rbo, tmp_path):
    desk, words = Desk(tmp_path), ("reliability", "problem.yaml", "--estimator", "mc", "--samples", 30, "--json")
    first = rbo(*words)
    assert (first.code, first.json["status"]) == (4, "waiting") and "points.csv" in first.json["message"]
    desk.save(rows := desk.answered())
    done = rbo(*words)
    assert (done.json["status"], done.json["seed"]) == ("converged", first.json["seed"])
    assert done.code == (done.json["limit_states"]["only"]["verdict"] != "met")  # 30 points of any seed may not tell
    assert done.json["limit_states"]["only"]["pf"] == pytest.approx(np.mean([row["y"] > 7.5 for row in rows]))
    assert rbo("calls", "problem.yaml").out.splitlines()[1:] == [
        ",".join(map(str, [*row.values()][1:])) for row in rows
    ]


@pytest.mark.parametrize(
    "form",
    [
        {"separator": ";", "number": lambda cell: f"{float(cell):.6g}".replace(".", ",")},
        {"separator": "\t", "number": lambda cell: f"{float(cell):.3f}", "encoding": "utf-16"},
        {"number": lambda cell: f"{float(cell):.3E}", "encoding": "utf-8-sig"},
    ],
)
def test_a_spreadsheet_may_reorder_and_round(desk, form):
    rows = desk.answered()
    desk.save(sorted(rows, key=lambda row: row["y"]), **form)
    assert desk.run().limit_states["only"].pf == pytest.approx(np.mean([row["y"] > 7.5 for row in rows]))


@pytest.mark.parametrize(("name", "form"), [("b", ".1f"), ("limit", ".4g")])
def test_coarse_inputs_stop_the_run_until_the_user_has_checked(tmp_path, name, form):
    desk = Desk(tmp_path)
    desk.problem.write_text(stated := PROBLEM.replace("[a, b]", "[a, b, limit]").replace("9}", "99.9843}"))
    desk.run()
    desk.save([row | {name: format(float(row[name]), form)} for row in desk.answered()])
    theirs = desk.file.read_bytes()
    with pytest.raises(rbo_cli.InputError, match=rf"row \d+: {name} = .* rounded .*checked: true"):
        desk.run()
    assert desk.file.read_bytes() == theirs
    desk.problem.write_text(stated.replace("points.csv", "{table: points.csv, checked: true}"))
    assert desk.run().status == "converged"


def test_rounding_that_is_slight_for_each_input_and_coarse_for_their_difference(tmp_path):
    desk = Desk(tmp_path)
    desk.problem.write_text(PROBLEM.replace("[a, b]", "[a, c]") + "define: {c: a + b / 10}")
    desk.run()
    rows = [row | {name: round(float(row[name]), 2) for name in "ac"} for row in desk.rows()]
    desk.save([row | {"y": row["c"] - row["a"], "z": 0} for row in rows])
    with pytest.raises(rbo_cli.InputError, match="came back rounded"):
        desk.run()


def test_calls_are_printed_in_utf_8_whatever_the_code_page():
    stream = io.TextIOWrapper(io.BytesIO(), "cp1252", newline="\r\n")
    Screen(stream).write_file(sheets.as_csv(["σ"], [[1.5]]))
    assert stream.buffer.getvalue().decode("utf-8-sig") == "σ\n1.5\n"


def test_what_is_open_is_asked_again_and_nothing_is_lost(desk):
    rows = desk.answered()
    rows[0] |= {"y": "", "z": ""}
    rows[1] |= {"z": ""}
    desk.save([row | {"remark": "mine"} for row in rows[:-1]])
    theirs = desk.file.read_bytes()
    assert desk.run().exit_code == 4
    assert [(row["id"], row["y"]) for row in desk.rows()] == [("1", ""), ("2", str(rows[1]["y"])), ("30", "")]
    assert desk.file.with_name("points.1.csv").read_bytes() == theirs
    desk.save(desk.answered())
    assert desk.run().status == "converged"


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"id": "31"}, "no point 31 was asked"),
        ({"id": "1"}, "both answer 1"),
        ({"a": "3"}, "a is 3, and this id"),
        ({"y": "5 mm"}, "not a number"),
    ],
)
def test_an_answer_that_does_not_belong_to_its_row_is_refused(desk, change, words):
    rows = desk.answered()
    rows[4] |= change
    desk.save(rows)
    theirs = desk.file.read_bytes()
    with pytest.raises(rbo_cli.InputError, match=f" 6.*{words}"):
        desk.run()
    assert desk.file.read_bytes() == theirs


def test_a_file_outlives_a_lost_journal_and_a_strangers_is_not_overwritten(desk):
    desk.save(desk.answered())
    desk.problem.with_suffix(".journal").unlink()
    with pytest.raises(rbo_cli.InputError, match="no point 1 was asked"):
        desk.run()
    desk.file.write_text("year,load\n2001,4\n")
    with pytest.raises(rbo_cli.InputError, match="has no column"):
        desk.run()


def test_a_crash_stops_the_run_or_counts_and_can_be_mended(desk):
    rows = desk.answered()
    desk.save([rows[0] | {"y": "Failed", "z": ""}, *rows[1:]])
    with pytest.raises(rbo_cli.ModelError, match=r"marked as failed in points\.csv, row 2"):
        desk.run()
    desk.problem.write_text(PROBLEM.replace("[y, z]", "[y, z], on_failure: count"))
    assert desk.run().limit_states["only"].crashes == 1
    desk.save([row | {"y": 100.5} for row in rows])
    assert desk.run().limit_states["only"].pf == 1


def test_two_models_hand_over_in_one_round(tmp_path):
    desk = Desk(tmp_path)
    desk.problem.write_text(PROBLEM.replace("[y, z]}", "[y]}\n  n: {exchange: other.csv, inputs: [a], outputs: [z]}"))
    assert desk.run().message.count("needs 30 points") == 2


@pytest.mark.slow
@pytest.mark.parametrize("held", [None, {"d": 2}])
def test_a_sweep_goes_on_from_hand_over_to_hand_over(tmp_path, held):
    desk = Desk(tmp_path)
    desk.problem.write_text(PROBLEM.replace("0.5", "0.01"))
    for _ in range(12):
        result = rbo_cli.sweep(desk.problem, constant="limit", values=[13, 14], at=held, seed=1)
        if result.exit_code != 4:
            break
        assert len(desk.rows()) > 1
        desk.save(desk.answered())
    assert (result.exit_code, len(result.points)) == (0, 2)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("ccx"), reason="needs CalculiX")
def test_the_calculix_beam_is_solved_by_a_loop_outside(rbo, tmp_path):
    rbo("example", "calculix_beam")
    direct, desk = tmp_path / "calculix_beam" / "calculix_beam.yaml", Desk(tmp_path)
    head, _, rest = direct.read_text().partition("models:")
    model = "models: {ccx: {exchange: points.csv, inputs: [E, X, Y, W, T], outputs: [sideways, upward]}}\n"
    desk.problem.write_text(head + model + rest[rest.index("cost:") :])
    solver, sizes = rbo_cli.load(direct).models["ccx"], []

    def ccx(row):
        folder = tmp_path / row["id"]
        folder.mkdir()
        found = command.run(solver, [float(row[name]) for name in solver.inputs], folder, Signs())
        return row | {name: numbers[0].value for name, numbers in found.items()}

    while (done := rbo("solve", "problem.yaml", "--seed", 1, "--json")).code == 4 and len(sizes) < 10:
        sizes.append(len(desk.rows()))
        with ThreadPoolExecutor(2) as threads:
            desk.save(list(threads.map(ccx, desk.rows())))
    assert done.code == 0 and 7.50 < done.json["cost"] < 7.58  # beam theory gives 7.5339
    assert len(sizes) <= 5, sizes


@settings(max_examples=100, derandomize=True, database=None, deadline=None)
@given(st.lists(st.floats(-1e9, 1e9), min_size=1, max_size=8), st.sampled_from([".0f", ".3f", ".2e", ".4g", ".12g"]))
def test_a_columns_resolution_covers_any_rounding(values, form):
    exact, shown = np.array([values]).T, np.array([[float(format(value, form))] for value in values])
    assert (np.abs(shown - exact) <= sheets.resolution(shown)).all()
