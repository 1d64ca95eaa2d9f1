"""What depends on the operating system, through the real command. `.ci/windows` runs this file under Wine."""

import json
import os
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing

import pytest

pytestmark = pytest.mark.slow
WINDOWS = sys.platform == "win32"

MODEL = """\
import json, os, sys
HERE = os.path.dirname(os.path.abspath(__file__))
# Holds a lock for as long as it lives, which shows an orphan on any system.
HOLDER = "import sqlite3, sys, time; d = sqlite3.connect(sys.argv[1]); d.execute('BEGIN EXCLUSIVE'); "
HOLDER += "open(sys.argv[1] + '.held', 'w').close(); time.sleep(200)"

def load(P, A):
    with open(HERE + "/calls.log", "a") as log:
        log.write("x")
    print("chatter")
    if os.path.exists(HERE + "/crash"):
        os._exit(7)
    if os.path.exists(HERE + "/hang") and os.path.getsize(HERE + "/calls.log") > int(open(HERE + "/hang").read()):
        import subprocess
        subprocess.call([sys.executable, "-S", "-c", HOLDER, f"{HERE}/{os.getpid()}.lock"])
    return P / A

if __name__ == "__main__":
    print(json.dumps({"stress": load(**json.load(sys.stdin))}))
"""
PROBLEM = """\
design: {{A: {{start: 2, bounds: [1, 3]}}}}
random: {{P: {{dist: normal, mean: 100, std: 10}}}}
models: {{m: {{{kind}, inputs: [P, A], outputs: [stress], {keys}}}}}
cost: A
limit_states: {{yields: {{g: 80 - stress, max_pf: 0.01}}}}
"""
OPTIMUM = (100 + 10 * 2.32635) / 80
KINDS = {"python": "python: model.py:load", "command": f"command: [{json.dumps(sys.executable)}, -S, model.py]"}
SAMPLE = ("reliability", "problem.yaml", "--allow-run", "--estimator", "mc", "--samples", "4", "--seed", "1")
SOLVE = ("solve", "problem.yaml", "--allow-run", "--method", "kriging", "--check-calls", "80", "--seed", "1")
SOLVE += ("--workers", "2", "--journal", "calls.journal", "--json")
# Ctrl-C needs a console, which a test has not; this is what the console's handler does.
LAUNCH = """\
import os, signal, threading, time
from rbo_cli.cli import main

def press():
    while not os.path.exists("ctrl-c"):
        time.sleep(0.05)
    signal.raise_signal(signal.SIGINT)

signal.signal(signal.SIGINT, signal.default_int_handler)
threading.Thread(target=press, daemon=True).start()
main()
"""


@pytest.fixture
def problem(write):
    write(MODEL, "model.py")
    return lambda kind, keys="": write(PROBLEM.format(kind=KINDS[kind], keys=keys))


@pytest.fixture
def hanging(tmp_path, environment, write):
    """A solve whose model hangs after 20 calls, in a process that it has started."""
    write("20", "hang")
    started = []

    def start():
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        started.append(subprocess.Popen([sys.executable, "-c", LAUNCH, *SOLVE], cwd=tmp_path, env=environment, **pipes))
        deadline = time.monotonic() + 120
        while not any(tmp_path.glob("*.held")):
            assert time.monotonic() < deadline and started[0].poll() is None
            time.sleep(0.05)
        return started[0]

    yield start
    for process in started:
        process.kill()
        process.communicate()


def assert_no_orphan(folder):
    locks = list(folder.glob("*.lock"))
    assert locks
    for lock in locks:
        with closing(sqlite3.connect(lock, timeout=10)) as database:
            database.execute("BEGIN EXCLUSIVE")


@pytest.mark.parametrize("kind", KINDS)
def test_a_solve_is_broken_off_and_resumed(problem, hanging, rbo, tmp_path, kind):
    problem(kind)
    run = hanging()
    (tmp_path / "ctrl-c").touch()
    out, _ = run.communicate(timeout=60)
    assert (run.returncode, json.loads(out)["status"]) == (130, "interrupted")
    assert_no_orphan(tmp_path)
    (tmp_path / "hang").unlink()
    done = rbo(*SOLVE)
    assert done.code == 0 and OPTIMUM <= done.json["design"]["A"] <= 1.01 * OPTIMUM
    in_flight, self_test = 2, 1
    retest = 1  # of a stored call, on resuming
    assert (tmp_path / "calls.log").stat().st_size <= sum(done.json["calls"].values()) + in_flight + self_test + retest


def test_nothing_outlives_a_kill_and_the_journal_is_locked_until_then(problem, hanging, rbo, tmp_path):
    problem("python")
    run = hanging()
    second = rbo(*SOLVE)
    assert second.code == 2 and "another run is using it" in second.err
    os.kill(run.pid, signal.SIGTERM if WINDOWS else signal.SIGKILL)  # on Windows, that cannot be caught
    run.wait()
    assert_no_orphan(tmp_path)
    assert rbo("calls", "problem.yaml", "--journal", "calls.journal").out.count("\n") > 15


def test_a_timeout_ends_all_that_the_model_started(problem, rbo, write, tmp_path):
    seconds = 10 if WINDOWS else 4  # in which two interpreters must have started
    problem("command", f"timeout: {seconds}")
    write("0", "hang")
    done = rbo(*SAMPLE, TMPDIR=str(tmp_path))
    assert done.code == 3 and f"took longer than its timeout of {seconds} s" in done.err
    assert_no_orphan(tmp_path)


def test_a_crash_is_a_failed_point(problem, rbo, write, tmp_path):
    problem("python")
    write("", "crash")
    done = rbo(*SAMPLE, TMPDIR=str(tmp_path))
    assert done.code == 3 and "exited with code 7" in done.err


@pytest.mark.skipif(not WINDOWS, reason="batch files are Windows's")
def test_a_batch_file_is_found_on_the_path(rbo, write, tmp_path, environment):
    (tmp_path / "bin").mkdir()
    write("@echo off\ntype deck.txt > result.txt\n", "bin/solver.bat")
    write("stress = {{P}}\n", "deck.txt")
    keys = "templates: [deck.txt], read: {stress: {file: result.txt, after: stress}}"
    write(PROBLEM.format(kind="command: [solver]", keys=keys))
    done = rbo("check", "problem.yaml", "--allow-run", "--json", PATH=f"{tmp_path / 'bin'};{environment['PATH']}")
    assert done.json["trial"]["models"]["m"]["outputs"]["stress"]["value"] == 100


@pytest.mark.skipif(not WINDOWS, reason="only Windows has batch files, and ignores the case of variables")
def test_a_batch_file_is_found_on_the_path_and_the_shell_acts_on_no_sign(tmp_path):
    (tools := tmp_path / "R&D").mkdir()
    (tools / "solver.bat").write_text('@if "%~1"=="a&b" echo {"stress": 1}\n')
    kind, keys = "command: [solver.bat, a&b]", f"env: {{Path: '{tools}'}}"
    (tmp_path / "problem.yaml").write_text(PROBLEM.format(kind=kind, keys=keys))
    command = [sys.executable, "-m", "rbo_cli", "check", "problem.yaml", "--allow-run"]
    done = subprocess.run(command, cwd=tmp_path, input="", capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
