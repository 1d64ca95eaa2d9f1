"""One small model, y = a * b, as a Python function and as a command, with faults to order."""

import json
import os
import subprocess
import sys
import textwrap
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

from rbo_cli.evaluation.session import open_session
from rbo_cli.spec import load

MODEL = """\
import json, os, subprocess, sys, time
HERE = os.path.dirname(os.path.abspath(__file__))

def product(a, b):
    with open(HERE + "/calls.log", "a") as log:
        print(os.getpid(), repr(a).replace("\\n", ""), file=log)
{fault}
    return a * b

if __name__ == "__main__":
    print("a line of chatter")
    print(json.dumps({{"y": product(**json.load(sys.stdin))}}))
"""
PROBLEM = """\
design:
  d: {{start: 2, bounds: [1, 3]}}
random:
  a: {{dist: normal, mean: 0, std: 1}}
  b: {{dist: normal, mean: d, std: 0.1}}
models:
  m: {{{kind}, inputs: [a, b], outputs: [y], {keys}}}
cost: d
limit_states:
  modelled: {{g: 5 - y, max_pf: 0.5}}
  plain: {{g: 9 - a}}
"""
KINDS = {
    "python": "python: model.py:product",
    "vectorized": "python: model.py:product, vectorized: true",
    "command": f"command: [{json.dumps(sys.executable)}, -S, model.py]",
}


class Bench:
    """A folder with the problem and its model. `fault` is code that the model runs before it answers."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.file = folder, folder / "problem.yaml"
        self.events = []

    def write(self, kind: str, fault: str = "", keys: str = "") -> Path:
        (self.folder / "model.py").write_text(MODEL.format(fault=textwrap.indent(fault, "    ")))
        self.file.write_text(PROBLEM.format(kind=KINDS[kind], keys=keys))
        return self.file

    def edit(self, old: str, new: str, name: str = "problem.yaml") -> None:
        text = (self.folder / name).read_text()
        assert old in text
        (self.folder / name).write_text(text.replace(old, new))

    def open(self, seed=1, request=None, **execution):
        return open_session(load(self.file), seed, request or {}, self.events.append, allow_run=True, **execution)

    def components(self, a, session=None, **options):
        """At d = b = 2, in the given session or else a new one."""
        if session is None:
            with self.open(**options) as session:
                return self.components(a, session)
        found = session.components(np.array([2.0]), np.array([a, np.full(len(a), 2.0)], dtype=float))
        return found[session.problem.judged]

    @property
    def calls(self) -> list[str]:
        """The `a` of every call that began."""
        return [line.split(" ", 1)[1] for line in self._log]

    @property
    def pids(self) -> set[int]:
        return {int(line.split()[0]) for line in self._log}

    @property
    def notes(self) -> str:
        return "\n".join(event.text for event in self.events if hasattr(event, "text"))

    @property
    def kept(self) -> list[Path]:
        return sorted((self.folder / "work").glob("rbo-point-*"))

    @property
    def _log(self) -> list[str]:
        log = self.folder / "calls.log"
        return log.read_text().splitlines() if log.exists() else []

    @staticmethod
    def until(condition) -> None:
        deadline = time.monotonic() + 60
        while not condition():
            assert time.monotonic() < deadline, "it never happened"
            time.sleep(0.005)

    @staticmethod
    def alive(pid: int) -> bool:
        import psutil  # dask brings it

        try:
            return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False


@pytest.fixture
def bench(tmp_path, monkeypatch, environment, request):
    if not request.node.get_closest_marker("vetted"):  # so that the log holds only the calls that were asked for
        monkeypatch.setattr("rbo_cli.evaluation.self_test.SelfTest.is_due", lambda *_: False)
        monkeypatch.setattr("rbo_cli.evaluation.journal.retest.Retest.holds", lambda *_: True)
    (tmp_path / "work").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "work"))
    environment["TMPDIR"] = str(tmp_path / "work")
    return Bench(tmp_path)


@pytest.fixture
def start(tmp_path, environment):
    """Starts the real command without waiting for it."""
    started = []

    def start(*words, **options) -> subprocess.Popen:
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        command = [sys.executable, "-m", "rbo_cli", *map(str, words)]
        started.append(subprocess.Popen(command, cwd=tmp_path, env=environment, **pipes, **options))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.communicate()


class Dask:
    """A real scheduler and its worker processes, on loopback."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.processes = folder, []

    def start(self, role: str, *words: str) -> subprocess.Popen:
        shared = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        shared += ["--scheduler-file", str(self.folder / "scheduler.json")]
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *shared, *words]
        env = os.environ | {"TMPDIR": str(self.folder)}
        self.processes.append(subprocess.Popen(command, cwd=self.folder, env=env, stderr=subprocess.DEVNULL))
        return self.processes[-1]

    def add_workers(self, count: int, total: int) -> None:
        from distributed import Client

        for _ in range(count):
            self.start("worker", "--nthreads", "1", "--no-nanny")
        with Client(scheduler_file=str(self.folder / "scheduler.json"), set_as_default=False, timeout=60) as client:
            client.wait_for_workers(total, timeout=60)
            self.address = client.scheduler.address


@contextmanager
def running_dask(folder: Path, workers: int):
    pytest.importorskip("distributed", reason="the extra [cluster] is not installed")
    dask = Dask(folder)
    try:
        dask.start("scheduler", "--port", "0")
        dask.add_workers(workers, workers)
        yield dask
    finally:
        for process in dask.processes:
            process.kill()
            process.wait()


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    with running_dask(tmp_path_factory.mktemp("dask"), 2) as dask:
        yield dask


@pytest.fixture
def own_dask(tmp_path_factory):
    """For a test that breaks it."""
    with running_dask(tmp_path_factory.mktemp("dask"), 2) as dask:
        yield dask
