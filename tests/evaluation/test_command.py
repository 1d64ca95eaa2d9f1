import numpy as np
import pytest

from rbo_cli.errors import ModelError
from rbo_cli.running.cores import THREAD_LIMITS


@pytest.fixture
def problem(write):
    return lambda model: write(f"""
        random: {{x1: {{dist: normal, mean: 0, std: 1}}, x10: {{dist: normal, mean: 0, std: 1}}}}
        models: {{m: {{inputs: [x1, x10], outputs: [y], {model}}}}}
        limit_states: {{g: {{g: y}}}}
    """)


def run(bench, x1=1.5, x10=1e-5):
    with bench.open() as session:
        return session.components(np.empty(0), np.array([[x1], [x10]])).item()


def test_the_folder_holds_the_filled_templates_and_copies_and_words_stay_words(bench, problem, write):
    (bench.folder / "deck.tpl").write_bytes(b"\xb5m {{x10}}|{{ x1 }}|{{x1:6.2f}} {x1} x10\r\n")
    (bench.folder / "mesh").mkdir()
    write("nodes", "mesh/nodes")
    write('#!/bin/sh\nprintf "%s|" "$@"; exit 1', "run.sh").chmod(0o755)
    problem("command: [./run.sh, 1.10, no, '$HOME *', '{{x1}}'], templates: {in/deck: deck.tpl}, files: [mesh]")
    with pytest.raises(ModelError):
        run(bench)
    (folder,) = bench.kept
    assert (folder / "in/deck").read_bytes() == b"\xb5m 1.0e-05|1.5|  1.50 {x1} x10\r\n"
    assert (folder / "mesh/nodes").read_text() == "nodes"
    assert (folder / "rbo.stdout").read_text() == "1.10|no|$HOME *|{{x1}}|"


def test_a_word_that_names_a_template_or_a_result_means_the_points_own(bench, problem, write):
    write("y = {{x1}}", "deck")
    write("y = 99", "result")
    problem("command: [cp, deck, ./result], templates: [deck], read: {y: {file: result, after: y}}")
    assert run(bench) == 1.5
    assert (bench.folder / "result").read_text() == "y = 99"


def test_an_old_result_among_the_copied_files_is_not_read(bench, problem, write):
    write("99", "result")
    problem("command: [true], files: [result], read: {y: {file: result}}")
    with pytest.raises(ModelError, match="left no result to read"):
        run(bench)


def test_a_log_outside_the_folder_is_no_part_of_the_model(bench, problem, write):
    log = write("", "runs.log")
    write('echo ran >> "$1"; echo 7', "run.sh")
    problem(f"command: [sh, run.sh, '{log}'], read: {{y: {{}}}}")
    assert run(bench) == run(bench) == 7
    assert log.read_text() == "ran\n"


@pytest.mark.parametrize(
    ("script", "mode", "command", "said"),
    [
        (b"#!/bin/sh", 0o644, "./run.sh", r"chmod \+x"),
        (b"#!/bin/sh\r\necho 1\r\n", 0o755, "./run.sh", "run.sh has Windows line ends"),
        (b"#!/usr/bin/env sh\r\necho 1\r\n", 0o755, "./run.sh", "run.sh has Windows line ends"),
        (b"if true; then\r\necho 1\r\nfi\r\n", 0o644, "sh, run.sh", "run.sh has Windows line ends"),
        (b"\xef\xbb\xbf#!/bin/sh\necho 1\n", 0o755, "./run.sh", "byte order mark"),
    ],
)
def test_a_script_that_cannot_run_is_told_why(bench, problem, script, mode, command, said):
    (bench.folder / "run.sh").write_bytes(script)
    (bench.folder / "run.sh").chmod(mode)
    problem(f"command: [{command}]")
    with pytest.raises(ModelError, match=said):
        run(bench)


def test_exit_codes_and_env(bench, problem):
    command = "command: [sh, -c, 'echo $R; exit 4'], env: {R: 1.50}, read: {y: {}}"
    problem(f"{command}, exit_codes: [0, 4]")
    assert run(bench) == 1.5
    problem(command)
    with pytest.raises(ModelError, match="exited with code 4"):
        run(bench)


@pytest.mark.parametrize(("keys", "workers", "threads"), [("", 1, 0), ("", 2, 1), ("threads: 3", 2, 3)])
def test_a_solver_is_held_to_one_thread_only_beside_others(bench, problem, monkeypatch, keys, workers, threads):
    for name in THREAD_LIMITS:
        monkeypatch.delenv(name, raising=False)
    problem(f"command: [sh, -c, 'echo ${{OMP_NUM_THREADS:-0}}'], read: {{y: {{}}}}, {keys}")
    with bench.open(workers=workers) as session:
        assert session.components(np.empty(0), np.ones((2, 1))).item() == threads
