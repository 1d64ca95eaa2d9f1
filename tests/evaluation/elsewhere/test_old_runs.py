"""Tables of old runs: placed in the problem, audited, and learnt from."""

import numpy as np
import pytest

import rbo_cli
from rbo_cli.evaluation.elsewhere.old_runs import OldRuns
from rbo_cli.evaluation.session import open_session

OPTIMUM = 1.60328  # of d, by quadrature


def problem(table, **model):
    return rbo_cli.load(
        {
            "constants": {"k": 2},
            "design": {"d": {"start": 2, "bounds": [1, 3]}},
            "random": {
                "P": {"dist": "normal", "mean": 100, "std": 10},
                "D": {"dist": "normal", "mean": "d", "std": 0.02},
                "R": {"dist": "normal", "mean": 100, "std": 5},
            },
            "define": {"A": "D**2"},
            "models": {"m": {"outputs": ["s"], "runs": table, **(model or {"python": lambda P, A, k: k * P / A})}},
            "cost": "d",
            "limit_states": {"only": {"g": "R - s", "max_pf": 0.01}},
        }
    )


def old_runs(folder, error=1.0, form="%.6g"):
    P, A = np.random.default_rng(0).uniform([60, 1.5], [140, 6], (80, 2)).T
    k = np.where(np.arange(80) < 75, 2, 3)
    np.savetxt(folder / "old.csv", np.c_[P, A, k, error * k * P / A], form, ",", header="P,A,k,s", comments="")
    return folder / "old.csv"


def earlier(stated, **execution):
    events = []
    with open_session(stated, 1, {"study": "any"}, events.append, **execution) as session:
        found = session.earlier()
        return session.tabled, *found, " ".join(getattr(event, "text", "") for event in events)


@pytest.mark.parametrize("form", ["%.17g", "%.3g"])
def test_rows_get_variables_that_give_their_inputs(tmp_path, form):
    table = old_runs(tmp_path, form=form)
    tabled, x, (P, D, R), (g, *_), notes = earlier(problem(table))
    assert tabled == 75 and "75 of the 80 runs" in notes  # the others have another k
    assert pytest.approx(np.loadtxt(table, delimiter=",", skiprows=1)[:75, 1]) == D**2
    assert x[0] == pytest.approx(D)
    assert g == pytest.approx(R - 2 * P / D**2, abs=1)


@pytest.mark.parametrize(("error", "row"), [(1.01, 2), (np.where(np.arange(80) == 40, 0.9, 1), 42)])
def test_runs_of_another_model_or_one_bad_row_are_named_and_not_used(tmp_path, error, row):
    tabled, *_, notes = earlier(problem(old_runs(tmp_path, error)))
    assert tabled == 0 and f"disagree with today's model: row {row} " in notes


def test_a_code_for_failed_runs_is_named_and_then_left_out(tmp_path):
    table = old_runs(tmp_path, np.arange(80) % 5 != 2)
    tabled, *_, notes = earlier(problem(table))
    assert tabled == 0 and "`runs: {table: old.csv, missing: 0}`" in notes
    assert earlier(problem({"table": table, "missing": [0, "n/a"]}))[0] == 60


def test_a_missing_column_is_an_error_of_the_file(tmp_path):
    (tmp_path / "old.csv").write_text("P,A,s\n1,2,3\n")
    with pytest.raises(rbo_cli.InputError, match=r"models.m.runs: old.csv has no column `k`"):
        problem(tmp_path / "old.csv")


@pytest.mark.slow
def test_they_spare_the_search_its_calls_and_wrong_ones_do_no_harm(tmp_path, seed):
    right = rbo_cli.solve(problem(old_runs(tmp_path)), method="kriging", seed=seed)
    wrong = rbo_cli.solve(problem(old_runs(tmp_path, error=0.8)), method="kriging", seed=seed)
    for solution in (right, wrong):
        assert solution.exit_code == 0 and OPTIMUM <= solution.design["d"] <= 1.01 * OPTIMUM
    assert right.calls.search < wrong.calls.search / 2


@pytest.mark.slow
@pytest.mark.parametrize("error", [1.0, 0.8])
def test_an_exchange_audits_them_with_its_first_hand_over(tmp_path, monkeypatch, error):
    monkeypatch.chdir(tmp_path)
    stated, sizes = problem(old_runs(tmp_path, error), exchange="points.csv", inputs=["P", "A", "k"]), []
    while (solution := rbo_cli.solve(stated, seed=1)).status == "waiting" and len(sizes) < 10:
        ids, P, A, k = np.loadtxt("points.csv", delimiter=",", skiprows=1, usecols=range(4)).T
        np.savetxt("points.csv", np.c_[ids, P, A, k, k * P / A], delimiter=",", header="id,P,A,k,s", comments="")
        sizes.append(len(ids))
    assert solution.exit_code == 0 and OPTIMUM <= solution.design["d"] <= 1.01 * OPTIMUM
    assert sizes[0] > 8 and any("disagree" in note for note in solution.notes) == (error != 1)


def test_a_bad_row_that_the_audit_missed_is_run_again_and_makes_no_model_rough(tmp_path, monkeypatch, seed):
    monkeypatch.setattr(OldRuns, "disagreement", lambda *_: "")
    table = old_runs(tmp_path, np.where(np.arange(80) % 25 == 15, 1.5, 1))
    solution = rbo_cli.solve(problem(table), method="kriging", seed=seed)
    assert (solution.exit_code, solution.limit_states["only"].basis) == (0, "surrogate")
    assert OPTIMUM <= solution.design["d"] <= 1.01 * OPTIMUM
