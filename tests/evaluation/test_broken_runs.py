"""The real command, killed, interrupted, short of disk and started twice."""

import json
import random
import resource
import signal
import sqlite3
from contextlib import closing

import pytest

from rbo_cli import load, reliability

SAMPLES = 24
REPEAT = 1  # the call that tests whether the model is repeatable
RUN = ("reliability", "problem.yaml", "--estimator", "mc", "--samples", SAMPLES, "--allow-run", "--json")
# It starts a process in a session of its own, and then sleeps in compiled code that holds the interpreter's lock.
HANG = """\
sleeper = subprocess.Popen(['sleep', '600'], start_new_session=True)
print(sleeper.pid, 0, file=open(HERE + '/calls.log', 'a'), flush=True)
import ctypes; ctypes.PyDLL(None).sleep(600)"""


@pytest.fixture
def expected(bench, write):
    """The estimates of an unbroken run, from the model written as an expression."""

    def expected(seed):
        lines = bench.file.read_text().splitlines()
        text = "\n".join(line for line in lines if not line.startswith(("models:", "  m:")))
        plain = load(write(f"{text}\ndefine: {{y: a * b}}", "plain.yaml"))
        result = reliability(plain, estimator="mc", samples=SAMPLES, seed=seed)
        return {name: (state.pf, list(state.interval)) for name, state in result.limit_states.items()}

    bench.write("command")
    bench.edit("5 - y", "0.5 - y")
    return expected


def estimates(result):
    return {name: (state["pf"], state["interval"]) for name, state in result["limit_states"].items()}


def stored_calls(bench):
    with closing(sqlite3.connect(bench.folder / "problem.journal")) as database:
        assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        return database.execute("SELECT count(*) FROM calls").fetchone()[0]


def test_kill_9_and_rerun_repeats_only_the_calls_in_flight(bench, expected, start, rbo):
    moments = sorted(random.Random(1).sample(range(1, SAMPLES - 6), 3))
    for moment in moments:
        run = start(*RUN, "--workers", 2)
        bench.until(lambda: len(set(bench.calls)) >= moment)  # noqa: B023
        run.kill()
        run.communicate()  # ends when no worker holds the pipes any more
    result = rbo(*RUN).json
    assert estimates(result) == expected(result["seed"])
    assert len(set(bench.calls)) == stored_calls(bench) == result["calls"]["check"] == SAMPLES
    assert len(bench.calls) <= SAMPLES + REPEAT + (2 + 1) * len(moments)  # those in flight, and a stored call's test


@pytest.mark.parametrize(("sign", "code"), [(signal.SIGINT, 130), (signal.SIGTERM, 130), (signal.SIGKILL, -9)])
def test_no_child_outlives_the_run(bench, start, sign, code):
    bench.write("python" if code < 0 or sign == signal.SIGTERM else "command", HANG)
    run = start(*RUN, "--workers", 2, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
    bench.until(lambda: len(bench.pids) == 4)
    run.send_signal(sign)
    assert "Traceback" not in run.communicate()[1]
    assert run.returncode == code
    bench.until(lambda: not any(map(bench.alive, bench.pids)))
    assert sign == signal.SIGKILL or not bench.kept


def test_a_full_disk_is_a_clear_error_and_the_journal_stays_whole(bench, expected, start, rbo):
    run = start(*RUN, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (120_000, 120_000)))
    assert "if the disk is full, make room" in run.communicate()[1]
    assert run.returncode == 3
    assert 0 < stored_calls(bench) == len(bench.calls) - 1
    result = rbo(*RUN).json
    assert estimates(result) == expected(result["seed"])
    assert len(bench.calls) == SAMPLES + REPEAT + 1 + 1  # the call that was lost, and a stored call's test


def test_the_second_of_two_runs_on_one_journal_is_refused(bench, expected, start, rbo):
    bench.edit("    return a", "    while not os.path.exists(HERE + '/go'): time.sleep(0.01)\n    return a", "model.py")
    first = start(*RUN, "--seed", 1)
    bench.until(lambda: bench.calls)
    second = rbo(*RUN, "--seed", 2)
    assert second.code == 2
    assert "another run is using it" in second.err
    (bench.folder / "go").touch()
    assert estimates(json.loads(first.communicate()[0])) == expected(1)
    assert stored_calls(bench) == len(bench.calls) - REPEAT == SAMPLES


def test_an_interrupted_run_counts_the_calls_that_had_finished(bench, start):
    bench.write("command", "if len(open(HERE + '/calls.log').readlines()) > 5: time.sleep(600)")
    run = start(*RUN)
    bench.until(lambda: len(bench.calls) == 6)
    run.terminate()
    result = json.loads(run.communicate()[0])
    assert (result["status"], result["calls"]["check"]) == ("interrupted", 5)


def test_a_failed_point_is_exit_3_or_widens_the_interval(bench, rbo):
    bench.write("python", "if a > 0: raise ValueError('diverged')")
    stopped = rbo(*RUN, "--seed", 1)
    assert stopped.code == 3
    assert "ValueError: diverged" in stopped.err
    (bench.folder / "calls.log").unlink()
    bench.edit("outputs: [y], ", "outputs: [y], on_failure: count")
    bench.edit("max_pf: 0.5", "max_pf: 0.05")
    counted = rbo(*RUN, "--seed", 1)
    state = counted.json["limit_states"]["modelled"]
    assert state["pf"] == pytest.approx(sum(float(a) > 0 for a in bench.calls) / SAMPLES)
    assert (state["interval"][0], state["verdict"], counted.code) == (0, "inconclusive", 1)
