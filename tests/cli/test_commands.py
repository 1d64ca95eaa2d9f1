"""Each command, from its flags to what it prints."""

import csv

import pytest

from rbo_cli.spec.gallery import examples

SOLVE_FIELDS = {
    *("format", "problem", "seed", "status", "message", "design", "cost", "limit_states", "calls", "tolerance"),
    *("notes", "method", "history", "margin", "active", "stricter_cost", "optima", "margin_cost", "runners_up"),
    *(
        "proven",
        "given_probability",
        "posterior",
        "cost_interval",
        "cost_parts",
        "statistics",
        "constraints",
        "journal",
    ),
    *("to_settle", "next_command", "cost_doubt", "broken", "plain_sample", "probing", "rows", "labels", "provenance"),
    *("costs", "worst_cases", "outputs"),
}


def test_solve_streams_a_table_and_prints_the_design_of_its_json(rbo, cantilever):
    words = ["solve", cantilever, "--method", "dftr-r", "--seed", 1, "--set", "sigma=1%", "--start", "w=2.6"]
    text, data = rbo(*words), rbo(*words, "--json")
    found = data.json
    assert (text.code, data.code, text.err) == (0, 0, "")
    assert (set(found), found["format"], found["method"]) == (SOLVE_FIELDS, 2, "dftr-r")
    assert found["cost"] == pytest.approx(4.20109, rel=0.005)
    assert text.out.startswith(data.err)
    assert data.err.count(" yes ") + data.err.count(" no ") >= len(found["history"])
    assert f"w={found['design']['w']:.9g}," in text.out.split()
    assert max(map(len, text.out.splitlines())) <= 80


def test_a_drawn_seed_is_shown_and_repeats_the_run(rbo, cantilever):
    first = rbo("solve", cantilever, "--quiet")
    assert "accepted" not in first.out
    assert rbo("solve", cantilever, "--quiet", "--seed", first.out.split()[-1]) == first


def test_a_violated_target_is_exit_1_with_the_result(rbo, cantilever):
    outcome = rbo("reliability", cantilever, "--at", "w=2", "--at", "t=2", "--seed", 1)
    assert outcome.code == 1
    assert outcome.out.startswith("cantilever: a target is violated")
    assert "design value" in outcome.out


def test_reliability_draws_what_it_is_told_to(rbo, cantilever):
    outcome = rbo("reliability", cantilever, "--estimator", "mc", "--samples", "1e4", "--seed", 1, "--json", "-q")
    assert (outcome.json["calls"], outcome.err) == ({"search": 0, "check": 10_000}, "")
    assert not {"method", "history"} & set(outcome.json)


def test_check_calls_is_a_second_name_of_max_calls(rbo, cantilever):
    assert rbo("reliability", cantilever, "--check-calls", 2000, "--seed", 1, "--json").json["calls"]["check"] <= 2000


def test_an_ignored_flag_is_warned_about_even_when_quiet(rbo, cantilever):
    assert "--samples is ignored" in rbo("reliability", cantilever, "--estimator", "form", "--samples", 9, "-q").out


def test_compare_with_no_file_shows_the_papers_figures(rbo):
    outcome = rbo("compare", "--repeats", 1, "--method", "dftr-r", "--samples", "1e4", "--seed", 1, "--workers", 1)
    rows = [line.split() for line in outcome.out.splitlines() if "10,000  dftr-r" in line]
    assert outcome.code == 0
    assert [(row[0], row[6], row[7]) for row in rows] == [("0.1", "0.0273", "49"), ("0.01", "0.0201", "29")]


def test_compare_takes_a_file_and_a_reference(rbo, cantilever):
    flags = "--method sf --method dftr-r --repeats 2 --seed 1 --workers 1 --reference w=2 --reference t=2 --json"
    rows = rbo("compare", cantilever, *flags.split()).json["rows"]
    assert [(row["method"], row["repeats"]) for row in rows] == [("sf", 2), ("dftr-r", 2)]
    assert rows[1]["mean_error"] == pytest.approx(2**0.5 * 0.111634, abs=0.03)


def test_sweep_writes_the_same_costs_to_json_and_csv(rbo, tmp_path, cantilever):
    outcome = rbo("sweep", cantilever, "--targets", "1e-2:1e-3:2", "--seed", 1, "--csv", "costs.csv", "--json")
    costs = {point["value"]: point["cost"] for point in outcome.json["points"]}
    rows = csv.DictReader((tmp_path / "costs.csv").read_text().splitlines())
    assert outcome.code == 0
    assert costs == pytest.approx({1e-2: 4.80853, 1e-3: 5.07323}, rel=0.003)
    assert {float(row["max_pf"]): float(row["cost"]) for row in rows} == costs


def test_sweep_varies_a_constant(rbo, cantilever):
    outcome = rbo("sweep", cantilever, "--vary", "sigma=0.01,0.1", "--seed", 1)
    rows = [line.split() for line in outcome.out.splitlines() if line.endswith("samples")]
    assert {row[0]: float(row[1]) for row in rows} == pytest.approx({"0.01": 4.20109, "0.1": 4.459}, rel=0.005)


def test_check_shows_a_model_and_does_not_run_it(rbo, tmp_path, write):
    write("open('ran', 'w')", "model.py")
    file = write("""
        random: {X: {dist: normal, mean: 2, std: 1}, Y: {dist: normal, mean: 0, std: 1}}
        models: {m: {python: "model.py:run", inputs: [X], outputs: [y]}}
        limit_states: {slow: {g: y}, quick: {g: X - 1}}
    """)
    outcome = rbo("check", file, RBO_ALLOW_RUN="1")
    rows = [line.split() for line in outcome.out.splitlines()]
    assert (outcome.code, (tmp_path / "ran").exists()) == (0, False)
    assert ["slow", "needs", "a", "model", "-"] in rows
    assert ["quick", "1", "-"] in rows
    assert "run(X) in ./model.py" in outcome.out
    assert rbo("check", file, "--json").json["warnings"] == [
        "random variable Y is unused: no limit state depends on it"
    ]


def test_example_lists_the_gallery(rbo):
    assert set(examples()) <= set(rbo("example").out.split())


def test_example_never_overwrites(rbo, tmp_path):
    assert rbo("example", "cantilever").code == 0
    copy = tmp_path / "cantilever.yaml"
    assert copy.read_bytes() == examples()["cantilever"].read_bytes()
    copy.write_text("mine")
    assert (rbo("example", "cantilever").code, copy.read_text()) == (2, "mine")


def test_an_example_with_a_model_comes_with_its_files(rbo):
    name = next(name for name, file in examples().items() if file.parent.name == name)
    next_step = rbo("example", name).out.partition("Next: rbo ")[2]
    assert rbo(*next_step.split()).code == 0
