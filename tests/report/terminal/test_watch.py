import io

from made_up import iteration

import rbo_cli
from rbo_cli.events import Note, Progress
from rbo_cli.report.terminal import layout, watch
from rbo_cli.report.terminal.iterations import IterationTable
from rbo_cli.report.terminal.screen import Screen
from rbo_cli.spec.gallery import examples


def watched(events, problem=None) -> tuple[str, str]:
    log, status = io.StringIO(), io.StringIO()
    watcher = watch.Watcher(Screen(log), Screen(status))
    watcher.table = problem and IterationTable(problem, 80)
    for event in events:
        watcher(event)
    return log.getvalue(), status.getvalue()


def test_a_small_problem_has_one_line_an_iteration(tmp_path, cantilever):
    steps = [iteration(), Note("turning to sf"), iteration(iteration=2, pf={"deflection": 0.25}, accepted=False)]
    log, _ = watched(steps, rbo_cli.load(tmp_path / cantilever))
    assert [line.split() for line in log.splitlines()] == [
        ["iter", "radius", "w", "t", "cost", "pf", "accepted", "calls"],
        ["dftr-r"],
        ["1", "0.033", "2.43", "2.43", "5.9049", "unseen", "yes", "10,000"],
        ["note:", "turning", "to", "sf"],
        ["2", "0.033", "2.43", "2.43", "5.9049", "0.250", "no", "10,000"],
    ]


def test_20_variables_and_11_limit_states_fit_80_columns(write):
    design = ", ".join(f"d{k}: {{bounds: [1e-5, 1]}}" for k in range(20))
    states = ", ".join(f"mode_{k}: {{g: d{k} - X, max_pf: 1e-3}}" for k in range(11))
    text = (
        f"design: {{{design}}}\nrandom: {{X: {{dist: normal, mean: 0, std: 1}}}}\ncost: d0\nlimit_states: {{{states}}}"
    )
    values = {f"d{k}": 1.2345e-5 for k in range(20)}
    step = iteration(design=values, pf={f"mode_{k}": 1e-4 * (k == 7) for k in range(11)}, calls=12_345_678)
    log, _ = watched([step], rbo_cli.load(write(text)))
    assert max(map(len, log.splitlines())) <= 80
    assert all(f"{name}=1.2345e-05" in log for name in values)
    assert log.splitlines()[2].split()[3:] == ["1.00e-04", "yes", "12,345,678", "mode_7"]


def test_a_log_gets_progress_as_plain_lines_and_seldom(monkeypatch):
    clock = iter([0, 1, 11, 11, 12])
    monkeypatch.setattr(watch, "monotonic", lambda: next(clock))
    log, status = watched([Progress("sweep", 1, 5), *(Progress("check", n, 2000, 3, 0.25) for n in (10, 1100, 1200))])
    assert (log, status) == ("", "point 2 of 5, check: 1,100 of 2,000, 3 failed, 0.25 s a call\n")


def test_wide_letters_and_accents_are_measured_as_a_terminal_draws_them():
    assert [layout.columns(text) for text in ("σ", "幅", "e\u0301", "\x1b")] == [1, 2, 1, 4]


def test_two_variables_and_two_limit_states_take_one_line():
    step = iteration(pf={"stress": 1e-3, "displacement": 2e-3}, calls=1_234_567)
    log, _ = watched([step], rbo_cli.load(examples()["two_mode_beam"]))
    assert log.splitlines()[-1].split()[2:] == [
        "2.43",
        "2.43",
        "5.9049",
        "2.00e-03",
        "yes",
        "1,234,567",
        "displacement",
    ]
    assert max(map(len, log.splitlines())) <= 80


def test_of_a_hundred_sizes_only_those_that_moved_most_are_shown(write):
    design = "design: {A: {size: 100, bounds: [1, 9], start: 4}}\ncost: sum(A)\n"
    rest = "random: {X: {dist: normal, mean: 0, std: 1}}\nlimit_states: {g: {g: A - X, max_pf: 1e-3}}"
    problem = rbo_cli.load(write(design + rest))
    step = iteration(design=problem.named(problem.start) | {"A[9]": 3.9, "A[70]": 8.0}, pf={"g[9]": 1e-4})
    assert watched([step], problem)[0].splitlines()[3:] == ["      2 of 100 moved, most A[70]=8, A[9]=3.9"]
