"""Models that crash, hang, print garbage or give NaN: never dropped, never safe."""

import json

import numpy as np
import pytest

from rbo_cli.errors import ModelError

A = np.arange(20.0)  # the model fails at a = 13, which is 5% of them
FAULTS = [
    ("command", "if a == 13: sys.exit('singular matrix')", "exited with code 1 after printing 'singular matrix'"),
    ("command", "if a == 13: os.kill(os.getpid(), 9)", "was ended by signal 9"),
    ("command", "if a == 13: print('%#!'); sys.exit()", "printed '%#!' last, where a JSON object with y"),
    ("command", "if a == 13: return float('nan')", "gave y = nan"),
    ("python", "if a == 13: 1 / 0", "raised ZeroDivisionError: division by zero (model.py, line 7)"),
    ("python", "if a == 13: os._exit(4)", "exited with code 4"),
    ("python", "if a == 13: sys.exit(0)", "raised SystemExit"),
    ("python", "if a == 13: return float('-inf')", "gave y = -inf"),
    ("python", "if a == 13: return (-1) ** 0.5", "not a finite number"),
    ("python", "if a == 13: return {'z': 1}", "gave no y, only ['z']"),
    ("vectorized", "if 13 in a: raise ValueError('no')", "raised ValueError: no"),
    ("vectorized", "b[a == 13] = float('nan')", "gave NaN or infinity"),
    ("vectorized", "import numpy; b = numpy.ma.masked_where(a == 13, b)", "gave NaN or infinity"),
]


@pytest.mark.parametrize(("kind", "fault", "said"), FAULTS)
def test_a_failed_point_counts_as_a_failure_of_what_depends_on_it(bench, kind, fault, said):
    bench.write(kind, fault, "on_failure: count")
    with bench.open(workers=2) as session:
        members = bench.components(A, session)
    np.testing.assert_array_equal(members, [np.where(A == 13, np.nan, 5 - 2 * A), 9 - A])
    assert session.failures == 1
    assert "failed on 1 of 20 points" in bench.notes
    assert said in bench.notes
    assert len(bench.kept) == (kind == "command")


@pytest.mark.parametrize(("kind", "fault", "said"), [FAULTS[4], FAULTS[10]])
def test_by_default_a_failed_point_stops_the_run_and_is_named(bench, kind, fault, said):
    bench.write(kind, fault)
    with pytest.raises(ModelError) as error:
        bench.components(A, workers=2)
    assert f"problem.yaml:7: at a = 13.0, b = 2.0, model m {said}" in str(error.value)


def test_the_folder_of_a_failed_command_is_kept_and_a_fixed_run_goes_on_from_there(bench):
    bench.write("command", "if a == 2 and not os.path.exists(HERE + '/licence'): sys.exit('no licence')")
    with pytest.raises(ModelError) as error:
        bench.components([1, 2, 3])
    (folder,) = bench.kept
    assert str(folder) in str(error.value)
    assert json.loads((folder / "rbo.stdin").read_text()) == {"a": 2, "b": 2}
    assert (folder / "rbo.stderr").read_text() == "no licence\n"
    (bench.folder / "licence").touch()
    assert bench.components([1, 2, 3])[0].tolist() == [3, 1, -1]
    assert bench.calls == ["1.0", "2.0", "2.0", "3.0"]


def test_points_that_are_running_when_another_fails_are_still_stored(bench):
    wait_for_the_failure = "while not os.path.exists(HERE + '/failed'): time.sleep(0.01)\ntime.sleep(0.2)"
    bench.write("command", f"if a == 1: open(HERE + '/failed', 'w'); sys.exit(1)\n{wait_for_the_failure}")
    with pytest.raises(ModelError):
        bench.components([1, 2], workers=2)
    assert bench.components([2])[0] == 1
    assert sorted(bench.calls) == ["1.0", "2.0"]


@pytest.mark.parametrize("kind", ["python", "command"])
def test_a_timeout_ends_the_whole_process_tree(bench, kind):
    hang = """if a == 2:
    for options in {}, {'start_new_session': True}:
        print(subprocess.Popen(['sleep', '600'], **options).pid, 0, file=open(HERE + '/calls.log', 'a'), flush=True)
    time.sleep(600)"""
    bench.write(kind, hang, "timeout: 1.5, on_failure: count")
    with bench.open() as session:
        assert np.isnan(bench.components([2], session)[0])
        assert len(bench.pids) == 3
        bench.until(lambda: not any(map(bench.alive, bench.pids)))
        assert bench.components([3], session)[0] == -1
    assert "took longer than its timeout of 1.5 s" in bench.notes


@pytest.mark.parametrize("kind", ["python", "command"])
def test_retries_get_past_a_passing_fault_and_are_reported(bench, kind):
    bench.write(kind, "if len(open(HERE + '/calls.log').readlines()) < 3: os._exit(1)", "retries: 2")
    assert bench.components([1])[0] == 3
    assert bench.calls == ["1.0"] * 3
    assert "ran 2 more times" in bench.notes
    assert not bench.kept


@pytest.mark.parametrize(
    ("kind", "file", "old", "new", "said"),
    [
        ("command", "problem.yaml", "command: [", "command: [no-such-program, ", "cannot start no-such-program"),
        ("python", "problem.yaml", ":product", ":produce", "has no function produce"),
        ("python", "model.py", "(a, b):", "(a, c):", "missing a required argument: 'c'"),
        ("python", "model.py", "import json", "import no_such_module, json", "raised ModuleNotFoundError"),
        ("vectorized", "model.py", "return a * b", "return max(a * b)", "for each of the 20 points"),
    ],
)
def test_a_model_that_cannot_work_at_all_stops_the_run_under_any_policy(bench, kind, file, old, new, said):
    bench.write(kind, keys="on_failure: count")
    bench.edit(old, new, file)
    with pytest.raises(ModelError, match=said):
        bench.components(A)
    assert not bench.kept


def test_a_model_that_dies_while_its_children_hold_the_pipe_is_no_hang_and_leaves_no_orphan(bench):
    fork = "if not os.fork(): os.setsid(); print(os.getpid(), 0, file=open(HERE + '/calls.log', 'a')); time.sleep(600)"
    wait = "while len(open(HERE + '/calls.log').readlines()) < 2: time.sleep(0.01)"
    bench.write("python", f"{fork}\n{wait}\nos._exit(9)")
    with pytest.raises(ModelError, match="exited with code 9"):
        bench.components([1])
    bench.until(lambda: not any(map(bench.alive, bench.pids)))


def test_a_crash_in_compiled_code_is_named_by_its_signal(bench):
    bench.write("python", "import resource; resource.setrlimit(resource.RLIMIT_CORE, (0, 0)); os.kill(os.getpid(), 11)")
    with pytest.raises(ModelError, match=r"signal 11 \(Segmentation fault\)"):
        bench.components([1])


def test_a_function_for_one_point_that_is_marked_vectorized_is_told_so(bench):
    bench.write("vectorized", "if a > 100: pass")
    assert bench.components([1, 2])[0].tolist() == [3, 1]
    assert "given arrays where it expects numbers; remove `vectorized: true`" in bench.notes


def test_printing_into_a_closed_pipe_is_no_failure(bench, start):
    bench.write("python", "print('converged'); subprocess.check_call(['echo', 'done'])", "on_failure: count")
    run = start("reliability", "problem.yaml", "--allow-run", "--estimator", "mc", "--samples", 40, "--json")
    run.stderr.close()
    result = json.loads(run.stdout.read())
    assert run.wait() == 0
    assert result["limit_states"]["modelled"]["crashes"] == 0
