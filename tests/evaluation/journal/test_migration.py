"""The journals that earlier releases wrote."""

import os
import shutil
import time
from pathlib import Path

import numpy as np
import pytest

import rbo_cli
from rbo_cli.evaluation.elsewhere.export import export
from rbo_cli.evaluation.journal.fingerprints import Fingerprint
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
    monkeypatch.setattr("rbo_cli.evaluation.journal.retest.Retest.holds", lambda *_: True)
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


@pytest.fixture
def unfinished(tmp_path, monkeypatch):
    monkeypatch.setenv("CALL_LOG", str(tmp_path / "log"))
    return shutil.copytree(Path(__file__).with_name("stored_by_0.2"), tmp_path / "job")


def test_an_unfinished_run_of_0_2_keeps_its_seed_and_gives_all_its_calls_to_learn_from(unfinished):
    problem, journal = load(unfinished / "problem.yaml"), unfinished / "calls.sqlite"
    stored = export(problem.models["deck"], journal)[1]
    for _ in range(2):
        with open_session(problem, None, {"study": "solve"}, ignore, allow_run=True, journal=journal) as session:
            (area,), (force, strength), components = session.earlier()
        assert (session.seed, len(area)) == (7, stored) and stored >= 10
        assert components[0] == pytest.approx(0.9 * strength - force / area)


def test_a_hand_over_of_0_2_is_answered(unfinished):
    header, *rows = (unfinished / "points.csv").read_text().splitlines()
    (unfinished / "points.csv").write_text("\n".join([header, *(row + row.split(",")[1] for row in rows)]))
    rbo_cli.reliability(unfinished / "handed.yaml", journal=unfinished / "calls.sqlite", estimator="mc", samples=4)
    assert export(load(unfinished / "handed.yaml").models["far"], unfinished / "calls.sqlite")[1] == 4


def test_the_keys_of_this_release_stay_as_they_are(unfinished):
    """If this fails, stored calls would be lost: add a step to migration.py."""
    keys = [Fingerprint(model).digest for model in load(unfinished / "problem.yaml").models.values()]
    assert keys == ["dbb350a1421b31381a25ad87ce53da8b", "85c76f5a08baf71eba5934a3c31617c7"]
