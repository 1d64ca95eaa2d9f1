import subprocess
import sys

import numpy as np
import pytest

from rbo_cli.errors import InputError
from rbo_cli.evaluation.evaluator import Evaluator
from rbo_cli.evaluation.session import Session, open_session
from rbo_cli.events import Progress, ignore
from rbo_cli.spec import load
from rbo_cli.spec.gallery import examples

A = np.random.default_rng(1).standard_normal(9)


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("kind", ["python", "vectorized", "command"])
def test_every_kind_of_model_gives_the_expression_to_the_last_bit(bench, kind, workers):
    bench.write(kind)
    with bench.open(workers=workers) as session:
        assert session.seconds_per_call is None
        assert bench.components(A, session).tolist() == [(5 - 2 * A).tolist(), (9 - A).tolist()]
        assert session.workers == workers
        assert session.seconds_per_call > 0
    assert bench.events[-1] == Progress("model m", 9, 9, 0, session.seconds_per_call)
    assert not bench.kept
    assert not any(map(bench.alive, bench.pids))
    assert (bench.folder / "problem.journal").exists() == (kind == "command")


def test_quick_points_travel_together_and_each_is_called_once(bench):
    bench.write("python")
    a = np.arange(2000.0)
    assert (bench.components(a, workers=2)[0] == 5 - 2 * a).all()
    assert sorted(map(float, bench.calls)) == a.tolist()
    assert len(bench.events) < len(a)


def test_a_model_needs_permission_and_the_refusal_shows_it(bench, monkeypatch):
    problem = load(bench.write("command"))
    monkeypatch.setenv("RBO_ALLOW_RUN", "0")
    with pytest.raises(InputError) as refusal, open_session(problem, 1, {}, ignore):
        pass
    assert f"problem.yaml:7: model m would run {sys.executable} -S {bench.folder}/model.py" in str(refusal.value)
    assert not list(bench.folder.glob("*.journal"))
    monkeypatch.setenv("RBO_ALLOW_RUN", "1")
    with open_session(problem, 1, {}, ignore) as session:
        assert bench.components([1], session)[0] == 3


def test_chained_models_steps_and_a_design_for_each_point(bench, write):
    write("def half(v): return None if v > 10 else v / 2\ndef plus(s, d, k): return {'p': s + d + k}", "chain.py")
    write("""
        constants: {k: 100}
        design: {d: {bounds: [0, 9]}}
        random: {a: {dist: normal, mean: 0, std: 1}}
        define: {v: sqrt(a), s: 10 * h}
        models:
          second: {python: chain.py:plus, inputs: [s, d, k], outputs: [p]}
          first: {python: chain.py:half, inputs: [v], outputs: [h], on_failure: count}
          unused: {command: [no-such-program], inputs: [a], outputs: [z]}
        limit_states: {late: {g: -p}, plain: {g: a}}
    """)
    with bench.open() as session:
        members = session.components(np.array([[1.0, 2, 3, 4]]), np.array([[4.0, 16, 400, -1]]))
    np.testing.assert_array_equal(members[session.problem.judged], [[-111, -122, np.nan, np.nan], [4, 16, 400, -1]])
    np.testing.assert_array_equal(members[session.problem.outputs["p"]], [111, 122, np.nan, np.nan])
    assert session.failures == 1


def test_what_a_python_model_prints_stays_off_standard_output(bench, capfd):
    bench.write("python", "print('chatter'); os.write(1, b'from C')")
    assert bench.components([1])[0] == 3
    assert capfd.readouterr() == ("", "chatter\nfrom C")


def test_options_that_expressions_ignore_are_warned_of(tmp_path):
    notes = []
    options = {"journal": tmp_path / "j", "scheduler": "unused", "workers": 3}
    with open_session(load(examples()["cantilever"]), None, {}, notes.append, **options) as session:
        assert session.workers == 3
        assert session.remember("batch", lambda: 4) == 4
    assert [note.text.split(":")[0] for note in notes] == ["--journal is ignored", "--scheduler is ignored"]
    assert not list(tmp_path.iterdir())


def test_expressions_need_none_of_the_slow_imports():
    script = f"""if True:
        import sys, rbo_cli
        from rbo_cli.evaluation.session import open_session
        with open_session(rbo_cli.load({str(examples()["cantilever"])!r}), 1, {{}}, print):
            print({{'sqlite3', 'multiprocessing', 'distributed', 'rbo_cli.running.processes'}} & set(sys.modules))
    """
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


def test_each_model_has_its_own_imports_and_environment(bench, write):
    for name, factor in (("load", 1), ("strength", 2)):
        (bench.folder / name).mkdir()
        write(f"FACTOR = {factor}", f"{name}/params.py")
        write("import os, params\ndef f(a): return params.FACTOR + int(os.getenv('MORE', 0))", f"{name}/m.py")
    write("""
        random: {a: {dist: normal, mean: 0, std: 1}}
        models:
          load: {python: load/m.py:f, inputs: [a], outputs: [S], env: {MORE: 10}}
          strength: {python: strength/m.py:f, inputs: [a], outputs: [R]}
        limit_states: {S: {g: S}, R: {g: R}}
    """)
    with bench.open() as session:
        assert session.components(np.empty(0), np.ones((1, 1))).tolist() == [[11], [2]]


def test_an_evaluator_asked_for_some_members_computes_only_those():
    problem = load(examples()["two_mode_beam"])
    inner = Evaluator(problem, Session(problem, 1).components)
    z = problem.joint(problem.start).from_normal(np.ones((len(problem.random), 3)))
    every, some = inner(problem.start, z), Evaluator(problem, inner)(problem.start, z, (1,))
    assert some.tolist() == [[0] * 3, every[1].tolist()]
    assert inner.calls == 6
