"""What holds for the command as a whole: help, start-up, streams and signals."""

import json
import os
import pty
import signal
import subprocess
import sys
from contextlib import suppress
from functools import partial
from importlib.metadata import version

import pytest

from rbo_cli.running.cores import THREAD_LIMITS

RBO = [sys.executable, "-m", "rbo_cli"]
GREEK = """
    name: балка
    constants: {σ: 1}
    random: {Δ: {dist: normal, mean: 2, std: σ}}
    limit_states: {κ: {g: Δ, max_pf: 0.1}}
"""
MODELLED = """
    random: {X: {dist: normal, mean: 2, std: 1}}
    models: {m: {python: "model.py:run", inputs: [X], outputs: [y], vectorized: true}}
    limit_states: {g: {g: y, max_pf: 0.1}}
"""


def imported(outcome) -> set[str]:
    return {line.split("|")[-1].strip() for line in outcome.err.splitlines()}


@pytest.mark.parametrize("words", [["--help"], ["--version"], ["sweep", "-h"]])
def test_help_and_version_import_nothing_heavy(rbo, words):
    outcome = rbo(*words, PYTHONPROFILEIMPORTTIME="1")
    assert outcome.code == 0
    assert (f"rbo {version('rbo-cli')}" if "--version" in words else "Examples:") in outcome.out
    assert "typer" in imported(outcome)
    assert not imported(outcome) & {"numpy.linalg", "rich", "yaml"}


def test_a_piped_solve_imports_neither_rich_nor_matplotlib(rbo, cantilever):
    outcome = rbo("solve", cantilever, "--seed", 1, PYTHONPROFILEIMPORTTIME="1")
    assert "numpy.linalg" in imported(outcome)
    assert not imported(outcome) & {"rich", "matplotlib", "scipy.stats"}


def test_the_shell_completes_a_methods_name(rbo):
    outcome = rbo(_RBO_COMPLETE="complete_bash", COMP_WORDS="rbo solve --method df", COMP_CWORD="3")
    assert outcome.out.split() == ["dftr", "dftr-r"]


def test_an_ascii_locale_takes_and_shows_any_name(rbo, write):
    locale = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    words = ["reliability", write(GREEK), "--set", "σ=0.8", "--seed", 1]
    assert r"\u03ba" in rbo(*words, **locale).out
    assert rbo(*words, "--json", **locale).json["limit_states"]["κ"]["beta"] == pytest.approx(2.5, abs=0.05)


def test_a_closed_pipe_leaves_the_exit_code_to_the_verdict(tmp_path, environment, cantilever):
    reader, writer = os.pipe()
    os.close(reader)
    words = [*RBO, "solve", cantilever, "--seed", "1"]
    done = subprocess.run(words, cwd=tmp_path, env=environment, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, b"")


@pytest.mark.skipif(not os.access("/dev/full", os.W_OK), reason="needs /dev/full")
def test_a_result_that_cannot_be_written_is_no_success(tmp_path, environment, cantilever):
    line = f"rbo reliability {cantilever} --json > /dev/full"
    done = subprocess.run(line, shell=True, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (2, "cannot write the output: No space left on device\n")


@pytest.mark.parametrize(("variables", "coloured"), [({}, True), ({"NO_COLOR": "1"}, False), ({"CI": "true"}, False)])
def test_colour_is_for_a_terminal_that_wants_it(tmp_path, environment, write, variables, coloured):
    file = write(GREEK.replace("name: балка", ""), "[bold]\x1b[2J.yaml")
    ours, theirs = pty.openpty()
    with subprocess.Popen([*RBO, "check", file], env=environment | variables, stdout=theirs):
        os.close(theirs)
        shown = b""
        with suppress(OSError):  # how Linux says that the other end has closed
            while chunk := os.read(ours, 4096):
                shown += chunk
    os.close(ours)
    assert rb"[bold]\x1b[2J: the file is valid" in shown
    assert (b"\x1b[" in shown) == coloured


def test_a_model_that_prints_does_not_spoil_the_json(rbo, write):
    write("import os\ndef run(X):\n    print('chatter')\n    os.write(1, b'more')\n    return X", "model.py")
    outcome = rbo("reliability", write(MODELLED), "--allow-run", "--json", "--seed", 1, "--workers", 1)
    assert outcome.json["limit_states"]["g"]["verdict"] == "met"


def test_a_failing_model_is_exit_3(rbo, write):
    write("def run(X):\n    raise SystemError('mesh is inside out')", "model.py")
    outcome = rbo("reliability", write(MODELLED), "--allow-run", "--json")
    assert (outcome.code, outcome.out) == (3, "")
    assert "mesh is inside out" in outcome.err


def test_the_thread_limit_holds_here_and_is_not_handed_on(environment):
    script = """
import json, os
from rbo_cli.cli.launch import startup
startup.prepare()
startup.numerical(lambda: None)()
from threadpoolctl import threadpool_info
print(json.dumps([[pool["num_threads"] for pool in threadpool_info()], os.popen("env").read()]))
"""
    unset = {name: value for name, value in environment.items() if name not in THREAD_LIMITS}
    threads, inherited = json.loads(subprocess.check_output([sys.executable, "-c", script], env=unset))
    assert set(threads) <= {1}
    assert not any(name in inherited for name in THREAD_LIMITS)


@pytest.mark.parametrize("crash", ["ZeroDivisionError", "EOFError", "SystemExit(1)"])
def test_a_crash_never_reads_as_not_safe(tmp_path, environment, cantilever, crash):
    script = f"import rbo_cli.cli\ndef solve(*_, **__): raise {crash}\nrbo_cli.solve = solve\nrbo_cli.cli.main()"
    words = [sys.executable, "-c", script, "solve", cantilever]
    done = subprocess.run(words, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 3
    assert done.stderr.endswith("rbo crashed, so the answer is unknown.\n")


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_ctrl_c_prints_the_best_design_so_far(tmp_path, environment, cantilever, stop):
    words = [*RBO, "solve", cantilever, "--method", "dftr", "--samples", "2e6", "--seed", "1", "--json"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    heed = partial(signal.signal, stop, signal.SIG_DFL)  # a shell's background job inherits an ignored SIGINT
    with subprocess.Popen(words, cwd=tmp_path, env=environment, preexec_fn=heed, **pipes) as run:
        next(line for line in run.stderr if " yes " in line)
        run.send_signal(stop)
        out, err = run.communicate()
    found = json.loads(out)
    assert (run.returncode, found["status"], list(found["design"])) == (130, "interrupted", ["w", "t"])
    assert "Traceback" not in err
