"""`rbo check` on a problem with models."""

from pathlib import Path

PROBLEM = """
    random: {t: {dist: lognormal, mean: 2, std: 0.02}}
    models:
      second: {python: m.py:f, inputs: [y], outputs: [z]}
      first: {command: [cp, deck, out], templates: [deck], inputs: [t], outputs: [y], read: {y: {file: out, after: T}}}
    limit_states: {g: {g: 5 - z}}
"""


def test_each_model_runs_once_at_the_mean_and_shows_what_went_in_and_out(rbo, write, tmp_path):
    write(PROBLEM), write("heading\nT {{t:8.4f}}\n", "deck"), write("def f(y): return 2 * y", "m.py")
    shown = rbo("check", "problem.yaml", "--allow-run", TMPDIR=str(tmp_path))
    rows = [line.split() for line in shown.out.splitlines()]
    assert shown.code == 0
    assert all(row in rows for row in (["deck:2", "T", "2.0000"], ["y", "2", "out:2", "T", "2.0000"], ["g", "1"]))
    (folder,) = tmp_path.glob("rbo-point-*")
    assert str(folder) in shown.out

    write("def f(y): raise ValueError('diverged')", "m.py")
    failed = rbo("check", "problem.yaml", "--allow-run", "--json", TMPDIR=str(tmp_path))
    first, second = failed.json["trial"]["models"].values()
    assert (failed.code, second["fault"]) == (3, "raised ValueError: diverged (m.py, line 1)")
    assert (Path(first["folder"]) / "out").read_text() == "heading\nT   2.0000\n"


def test_coarse_rounding_is_refused_with_no_run(rbo, write, tmp_path):
    write(PROBLEM), write("T {{t:.1f}}", "deck"), write("", "m.py")
    refused = rbo("check", "problem.yaml", RBO_ALLOW_RUN="1", TMPDIR=str(tmp_path))
    assert refused.code == 2
    assert "deck:1: t = " in refused.err
    assert not list(tmp_path.glob("rbo-point-*"))
