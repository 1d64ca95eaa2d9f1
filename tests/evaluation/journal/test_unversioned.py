"""A journal that rbo 0.1.0 wrote."""

import os
import shutil
import time
from pathlib import Path

import numpy as np
import pytest

from rbo_cli.evaluation.session import open_session
from rbo_cli.events import ignore
from rbo_cli.spec import load

FORCES = [-1e7, -1.1e7, -1.04e7]  # it wrote the last as -1.0e+07


@pytest.fixture
def folder(tmp_path, monkeypatch):
    folder = shutil.copytree(Path(__file__).with_name("stored_by_0.1"), tmp_path / "job")
    for file in folder.rglob("*"):
        os.utime(file, (time.time() - 100,) * 2)
    os.utime(folder / "calls.sqlite", (time.time() - 50,) * 2)
    monkeypatch.setenv("CALL_LOG", str(folder / "log"))
    monkeypatch.setattr("rbo_cli.evaluation.self_test.SelfTest.is_due", lambda *_: False)
    return folder


def run(folder):
    (folder / "log").write_text("")
    problem = load(folder / "problem.yaml")
    with open_session(problem, None, {}, ignore, allow_run=True, journal=folder / "calls.sqlite") as session:
        members = session.components(np.empty(0), np.array([FORCES]))
    return session.seed, members.tolist(), (folder / "log").read_text().split()


def test_its_seed_and_calls_are_reused_but_for_the_one_that_it_rounded(folder):
    assert run(folder) == (7, [FORCES, [200] * 3], ["deck"])
    assert run(folder) == (7, [FORCES, [200] * 3], [])


def test_a_file_that_it_could_not_see_is_judged_by_its_date(folder):
    (folder / "steel.py").write_text("R = 50.0")
    assert run(folder)[1:] == ([FORCES, [50] * 3], ["deck", *["strength"] * 3])
    (folder / "steel.py").write_text("R = 60.0")
    os.utime(folder / "steel.py", (time.time() - 10,) * 2)  # before the last run, but after the last by 0.1.0
    assert run(folder)[1][1] == [60] * 3
