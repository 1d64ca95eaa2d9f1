import errno
import os
import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from rbo_cli.errors import InputError, ModelError
from rbo_cli.evaluation.journal.database import Journal


def test_the_same_inputs_are_never_run_twice(bench):
    bench.write("command")
    assert bench.components([1, 2, 1, 0.0, -0.0])[0].tolist() == [3, 1, 3, 5, 5]
    assert bench.components([3, 2, 1], seed=2)[0].tolist() == [-1, 1, 3]
    assert bench.calls == ["1.0", "2.0", "0.0", "3.0"]


def test_no_journal_stores_nothing(bench):
    bench.write("command")
    for _ in range(2):
        bench.components([1], journal=False)
    assert len(bench.calls) == 2
    assert not list(bench.folder.glob("*.journal*"))


def test_a_run_keeps_its_seed_and_decisions_and_another_request_does_not(bench):
    bench.write("command", keys="timeout: 10")

    def begin(seed, request, batch):
        with bench.open(seed, request) as session:
            return session.seed, session.remember("batch", lambda: batch)

    seed, _ = begin(None, {"study": "solve"}, 4)
    bench.edit("timeout: 10", "timeout: 20")
    bench.edit("design:", "# a comment\ndesign:")
    assert begin(None, {"study": "solve"}, 8) == begin(seed, {"study": "solve"}, 8) == (seed, 4)
    assert f"Resuming the run with seed {seed}" in bench.notes
    assert begin(2**80, {"study": "solve"}, 8) == begin(None, {"study": "solve"}, 9) == (2**80, 8)
    assert begin(seed, {"study": "reliability"}, 16) == (seed, 16)
    bench.edit("5 - y", "6 - y")
    assert begin(seed, {"study": "solve"}, 32) == (seed, 32)


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("model.py", "a * b", "b * a"),
        ("helper.py", "1", "2"),
        ("deck.inp", "{{a}}", "{{a:10}}"),
        ("mesh/nodes.txt", "1", "2"),
        ("problem.yaml", "[a, b]", "[b, a]"),
        ("problem.yaml", "-S", "-S, -B"),
    ],
)
def test_calls_of_another_model_are_recognised_and_not_reused(bench, write, file, old, new):
    (bench.folder / "mesh").mkdir()
    for name, text in {"helper.py": "one = 1", "deck.inp": "{{a}}", "mesh/nodes.txt": "1"}.items():
        write(text, name)
    bench.write("command", "import helper", "templates: [deck.inp], files: [mesh]")
    bench.components([2])
    bench.edit(old, new, file)
    with bench.open(seed=2) as session:
        assert session.earlier()[1].size == 0
        bench.components([2], session)
    assert len(bench.calls) == 2
    assert "of another model, template or input list; not reused" in bench.notes


def test_a_folder_that_has_moved_resumes(bench, tmp_path_factory):
    bench.write("command")
    bench.components([1])
    moved = type(bench)(shutil.copytree(bench.folder, tmp_path_factory.mktemp("moved") / "there"))
    assert moved.components([1])[0] == 3
    assert len(moved.calls) == 1


def test_a_model_edited_during_a_run_stops_it(bench):
    bench.write("command")
    with bench.open() as session:
        bench.edit("a * b", "a * b", "model.py")  # saved, but the same
        bench.components([2], session)
        bench.edit("a * b", "a * b * 10", "model.py")
        with pytest.raises(ModelError, match="changed during the run"):
            bench.components([1], session)
    bench.edit("a * b * 10", "a * b", "model.py")
    assert bench.components([1])[0] == 3


def test_a_counted_failure_is_final_until_the_patience_changes(bench):
    bench.write("command", "sys.exit(1)", "on_failure: count")
    for _ in range(2):
        with bench.open() as session:
            assert np.isnan(bench.components([1], session)[0])
        assert session.failures == len(bench.calls) == 1
    bench.edit("on_failure: count", "on_failure: count, timeout: 100")
    bench.components([1])
    assert len(bench.calls) == 2


def test_earlier_points_are_frozen_and_judged_by_todays_limit_states(bench):
    bench.write("vectorized")
    journal = bench.folder / "calls.journal"
    bench.components([2, 1], journal=journal)
    bench.edit("5 - y", "50 - y")
    for later in ([3], [4]):
        with bench.open(journal=journal) as session:
            bench.components(later, session)
            x, z, members = session.earlier()
        assert (x.tolist(), z.tolist(), members[:2].tolist()) == ([[2, 2]], [[1, 2], [2, 2]], [[48, 46], [8, 7]])
        bench.components([10 * later[0]], seed=2, journal=journal)


def test_earlier_leaves_out_points_whose_inputs_would_now_differ(bench):
    bench.write("python")
    bench.edit("  b: {dist: normal, mean: d, std: 0.1}", "  c: {dist: normal, mean: d, std: 0.1}\ndefine: {b: c}")
    journal = bench.folder / "calls.journal"
    bench.components([1, 5], journal=journal)
    bench.edit("{b: c}", "{b: 'max(c, a)'}")
    with bench.open(journal=journal) as session:
        assert session.earlier()[1].tolist() == [[1], [2]]


def test_a_journal_in_use_is_refused_and_its_run_goes_on(bench):
    bench.write("command")
    with bench.open() as session:
        with pytest.raises(InputError, match="another run is using it"):
            bench.components([1])
        assert bench.components([1], session)[0] == 3


@pytest.mark.parametrize(
    ("statement", "said"),
    [(None, "not a journal"), ("PRAGMA application_id = 7", "not a journal"), ("PRAGMA user_version = 3", "format 3")],
)
def test_a_foreign_file_is_refused_and_left_as_it_is(bench, statement, said):
    bench.write("command")
    path = bench.folder / "problem.journal"
    if statement:
        bench.components([])
        with closing(sqlite3.connect(path)) as database:
            database.execute(statement)
    else:
        path.write_text("a thesis\n" * 100)
    before = path.read_bytes()
    with pytest.raises(InputError, match=said):
        bench.components([1])
    assert path.read_bytes() == before


def test_a_journal_in_a_missing_folder_is_refused(bench):
    bench.write("command")
    with pytest.raises(InputError, match="its folder must exist"):
        bench.components([1], journal=bench.folder / "missing" / "j")


def test_earlier_keeps_the_points_that_gave_no_finite_number(bench):
    bench.write("command", "if a == 1: sys.exit(1)", "on_failure: count")
    bench.edit("5 - y", "-1 / y")
    bench.components([0, 1, 2])
    with bench.open(seed=2) as session:
        np.testing.assert_array_equal(session.earlier()[2][0], [-np.inf, np.nan, -0.25])
        assert session.journal_path == bench.folder / "problem.journal"


def test_a_negative_zero_keeps_its_sign(bench):
    bench.write("command", "return -0.0")
    bench.edit("5 - y", "1 / y")
    assert [bench.components([1])[0, 0] for _ in range(2)] == [-np.inf, -np.inf]
    assert len(bench.calls) == 1


@pytest.mark.parametrize(
    ("call", "code", "said"),
    [
        ("os.lockf", errno.ENOLCK, "no locks"),
        ("os.lockf", errno.ENOSYS, "no locks"),
        ("os.open", errno.EROFS, "read-only"),
    ],
)
def test_a_file_system_that_cannot_hold_a_journal_is_not_taken_for_another_run(bench, monkeypatch, call, code, said):
    def refuse(*_, **__):
        raise OSError(code, os.strerror(code))

    path = bench.folder / "j"
    with closing(Journal(path)), monkeypatch.context() as patch:  # SQLite reports ENOLCK as it does a held lock
        patch.setattr(call, refuse)
        with pytest.raises(InputError, match=said):
            Journal(path)
