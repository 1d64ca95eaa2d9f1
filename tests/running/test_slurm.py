"""The manual's recipe on a real queue, which `.ci/slurm` sets up."""

import json
import os
import re
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

RECIPE = Path(__file__).parents[2] / "docs" / "on_slurm.py"
SMALL = {
    "JOBS, CORES = 4, 8": "JOBS, CORES = 2, 1",
    '"32GB"': '"2GB"',
    '"235m"': '"6s"',
    "scheduler_options={": 'scheduler_options={"host": "127.0.0.1", ',  # the only address that there is
    '"--no-dashboard"': '"--no-dashboard", "--host", "127.0.0.1"',
}

pytestmark = [pytest.mark.slow, pytest.mark.skipif("RBO_TEST_SLURM" not in os.environ, reason=".ci/slurm runs it")]


def test_the_beam_is_solved_by_jobs_that_end_and_are_replaced(rbo, tmp_path, environment):
    from distributed import Client

    recipe = RECIPE.read_text()
    for setting, small in SMALL.items():
        assert setting in recipe
        recipe = recipe.replace(setting, small)
    rbo("example", "calculix_beam")
    folder = tmp_path / "calculix_beam"
    (folder / "on_slurm.py").write_text(recipe)
    problem = folder / "calculix_beam.yaml"  # made to outlast the first jobs on any machine
    problem.write_text(problem.read_text().replace("[ccx, -i, beam]", "[sh, -c, 'sleep 0.07; ccx -i beam']"))
    words = ["solve", "calculix_beam.yaml", "--allow-run", "--method", "kriging", "--seed", "1", "--json"]
    environment["DASK_DISTRIBUTED__DEPLOY__LOST_WORKER_TIMEOUT"] = "1s"  # before a job is replaced
    run = subprocess.Popen([sys.executable, "on_slurm.py", *words], cwd=folder, env=environment, stdout=subprocess.PIPE)
    try:
        deadline = time.monotonic() + 120
        while not (found := re.search(r"Registered to: +tls://127.0.0.1:(\d+)", logs(folder))):
            assert time.monotonic() < deadline and run.poll() is None, logs(folder)
            time.sleep(0.2)
        socket.create_connection(("127.0.0.1", int(found[1]))).close()
        with pytest.raises(OSError):  # it is there, and takes no client that lacks the key
            Client(f"tcp://127.0.0.1:{found[1]}", timeout=2, set_as_default=False)
        out, _ = run.communicate(timeout=600)
    finally:
        run.kill()
    assert run.returncode == 0, logs(folder)
    assert 7.50 < json.loads(out)["cost"] < 7.58  # beam theory gives 7.5339, and the mesh is a little stiffer
    assert len(list(folder.glob("slurm-*.out"))) > 2
    assert not list(folder.glob(".keys-*"))


def logs(folder):
    return "".join(file.read_text() for file in folder.glob("slurm-*.out"))
