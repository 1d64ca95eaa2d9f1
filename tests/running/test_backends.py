import math
import os
import subprocess
import sys
import time

import pytest

from rbo_cli.errors import ModelError
from rbo_cli.running.backends import open_backend
from rbo_cli.running.cores import THREAD_LIMITS


@pytest.mark.parametrize("workers", [1, 3])
def test_map_gives_every_result_and_takes_items_only_as_workers_come_free(workers):
    taken, results = [], {}
    with open_backend(workers, None) as backend:
        for index, result in backend.map(math.isqrt, (taken.append(n) or n * n for n in range(20))):
            assert len(taken) <= len(results) + workers
            results[index] = result
    assert results == {n: n for n in range(20)}


def test_an_error_in_a_worker_arrives_as_itself_and_the_backend_goes_on():
    with open_backend(2, None) as backend:
        with pytest.raises(ValueError, match="nonnegative"):
            list(backend.map(math.isqrt, [1, -1]))
        with pytest.raises(ModelError, match="worker process exited with code 5"):
            list(backend.map(os._exit, [5]))
        assert list(backend.map(math.isqrt, [4])) == [(0, 2)]


def test_results_come_as_they_finish_and_leaving_ends_the_rest():
    with open_backend(2, None) as backend:
        assert next(backend.map(time.sleep, [10**6, 0])) == (1, None)


@pytest.mark.parametrize(("asked", "seen"), [({}, {0: "1", 1: "1"}), ({"OMP_NUM_THREADS": "4"}, {0: None, 1: "4"})])
def test_workers_have_one_blas_thread_unless_the_user_says_otherwise(monkeypatch, asked, seen):
    for name in THREAD_LIMITS:
        monkeypatch.delenv(name, raising=False)
    for name, value in asked.items():
        monkeypatch.setenv(name, value)
    with open_backend(2, None) as backend:
        assert dict(backend.map(os.getenv, ["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"])) == seen


def test_a_plain_script_needs_no_main_guard(write):
    script = write(
        """
        from rbo_cli.running.backends import open_backend
        print("once")
        with open_backend(2, None) as backend:
            print(sorted(backend.map(abs, [-1, -2])))
        """,
        "script.py",
    )
    assert subprocess.check_output([sys.executable, script], text=True) == "once\n[(0, 1), (1, 2)]\n"
