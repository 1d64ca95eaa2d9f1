import math
import re
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from rbo_cli import InputError, ModelError, load, solve
from rbo_cli.running.backends import open_backend
from rbo_cli.spec.gallery import examples

A = np.random.default_rng(1).standard_normal(8)
HOLD = "while not os.path.exists(HERE + '/go'): time.sleep(0.01)"


def test_map_runs_on_the_workers(dask):
    with open_backend(None, dask.address) as backend:
        assert backend.workers == 2
        assert dict(backend.map(math.isqrt, [0, 1, 4, 9])) == {n: n for n in range(4)}
        with pytest.raises(ValueError, match="nonnegative"):
            list(backend.map(math.isqrt, [-1]))


@pytest.mark.parametrize("kind", ["python", "vectorized", "command"])
def test_models_give_the_same_bits_as_here_and_leave_no_process(bench, dask, kind):
    bench.write(kind)
    assert bench.components(A, scheduler=dask.address)[0].tolist() == (5 - 2 * A).tolist()
    assert not any(map(bench.alive, bench.pids))


def test_a_stop_ends_the_points_on_the_cluster(bench, dask):
    both_began = "while len(open(HERE + '/calls.log').readlines()) < 2: time.sleep(0.01)"
    bench.write("python", f"{both_began}\nif a == 1: raise ValueError\ntime.sleep(600)")
    with pytest.raises(ModelError, match="ValueError"):
        bench.components([1, 2], scheduler=dask.address)
    bench.until(lambda: not any(map(bench.alive, bench.pids)))


def test_a_killed_worker_loses_nothing_and_a_killed_scheduler_is_a_clear_error(bench, own_dask):
    def kill_during_a_batch(victim, a, then):
        began = len(bench.calls)
        with ThreadPoolExecutor(1) as thread:
            running = thread.submit(bench.components, a, scheduler=own_dask.address)
            bench.until(lambda: len(bench.calls) == began + then)
            victim.kill()
            victim.wait()
            (bench.folder / "go").touch()
            return running.result()

    scheduler, worker, _ = own_dask.processes
    bench.write("command", HOLD)
    assert kill_during_a_batch(worker, A, then=2)[0].tolist() == (5 - 2 * A).tolist()
    assert len(bench.calls) == len(A) + 1
    (bench.folder / "go").unlink()
    with pytest.raises(ModelError, match="connection to the dask scheduler was lost"):
        kill_during_a_batch(scheduler, [1, 2], then=1)


def test_ctrl_c_ends_a_run_though_a_worker_is_frozen_and_a_run_with_no_worker_says_so(bench, own_dask, start):
    def begin():
        words = ["--estimator", "mc", "--samples", 2, "--allow-run", "--json", "--no-journal", "--workers", 2]
        return start("reliability", "problem.yaml", *words, "--scheduler", own_dask.folder / "scheduler.json")

    _, *workers = own_dask.processes
    bench.write("python", HOLD)
    run = begin()
    bench.until(lambda: len(bench.calls) == 2)
    workers[0].send_signal(signal.SIGSTOP)
    run.terminate()
    assert "Traceback" not in run.communicate(timeout=30)[1]  # dask itself would wait for minutes
    assert run.returncode == 130
    for worker in workers:
        worker.kill()
    bench.until(lambda: not any(map(bench.alive, bench.pids)))
    assert "The cluster has no worker now" in begin().stderr.readline()


def test_a_worker_with_other_code_is_named(dask, monkeypatch):
    from rbo_cli.running import cluster

    monkeypatch.setattr(cluster, "_code_digest", lambda: "another")
    with pytest.raises(ModelError, match="has another rbo-cli"), open_backend(None, dask.address) as backend:
        list(backend.map(abs, [1]))


def test_another_version_of_dask_is_named(dask, monkeypatch):
    import distributed

    theirs, notes = distributed.__version__, []
    versions = distributed.versions.get_versions()
    versions["packages"]["distributed"] = "1999.1.0"
    monkeypatch.setattr(distributed.versions, "get_versions", lambda: versions)
    with open_backend(None, dask.address, notes.append):
        assert f"distributed is 1999.1.0 here, {theirs} on the scheduler" in notes[0].text


@pytest.mark.parametrize(
    ("address", "said"),
    [("nonsense://", "cannot reach"), ("missing.json", "cannot read"), ("tls", "tls:// needs certificates")],
)
def test_an_address_that_cannot_work_is_an_input_error(dask, address, said):
    address = dask.address.replace("tcp", "tls") if address == "tls" else address
    with pytest.raises(InputError, match=said), open_backend(None, address):
        pass


def test_without_dask_the_error_names_the_extra():
    script = "import sys; sys.modules['distributed'] = None; import rbo_cli.running.cluster"
    error = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr
    assert "InputError: --scheduler needs dask" in error
    assert "[cluster]" in error


def test_the_cantilever_gets_one_design_however_and_wherever_it_is_computed(bench, dask, write):
    # Products in place of powers, as in a compiled expression, so that not even the last bit differs.
    tip = "4e6 / (E * W * T) * sqrt(Y / (T * T) * (Y / (T * T)) + X / (W * W) * (X / (W * W)))"
    write(f"from math import sqrt\ndef tip(E, X, Y, W, T): return {tip}", "beam.py")
    write(rf'{{E = $2; X = $4; Y = $6; W = $8; T = $10; printf "{{\"tip\": %.17g}}\n", {tip}}}', "beam.awk")
    expression = examples()["cantilever"].read_text()

    def design(model=None, **execution):
        entry = f"models: {{m: {{{model}, inputs: [E, X, Y, W, T], outputs: [tip]}}}}"
        problem = load(write(re.sub(r"define:\n.*", entry, expression) if model else expression))
        assert bool(problem.models) == bool(model)
        options = {"method": "dftr-r", "sampler": "mc", "samples": 100, "max_calls": 700, "check_calls": 1000}
        result = solve(problem, seed=1, allow_run=True, **options, **execution)
        return result.design, result.calls

    expected = design()
    assert expected[0]["w"] < 2.4  # it has left the start
    for execution in ({"workers": 1}, {"workers": 2}, {"scheduler": dask.address}):
        assert design("python: beam.py:tip", **execution) == expected
    assert design("command: [awk, '-F[:,}]', -f, beam.awk]", workers=2) == expected


@pytest.mark.slow
def test_a_frozen_workers_point_runs_elsewhere(bench, own_dask):
    frozen = own_dask.processes[1]
    bench.write("python", HOLD, "timeout: 5")
    with ThreadPoolExecutor(1) as thread:
        running = thread.submit(bench.components, A, scheduler=own_dask.address)
        bench.until(lambda: len(bench.calls) == 2)
        frozen.send_signal(signal.SIGSTOP)
        (bench.folder / "go").touch()
        assert running.result(timeout=30)[0].tolist() == (5 - 2 * A).tolist()  # dask itself would wait five minutes
    assert "has stopped answering" in bench.notes
