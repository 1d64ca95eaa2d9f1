"""Resuming where the points come out a little different, or the run takes another path."""

import numpy as np
import pytest

import rbo_cli
from rbo_cli.evaluation.journal.replay import Replay

STORED = np.random.default_rng(0).normal([5.0, 0.0], 1, (100, 2))


@pytest.mark.parametrize(("own", "drift", "same"), [(0, 1e-15, 1), (0, 1e-9, 0), (1, 1e-9, 1), (1, 1e-3, 0)])
def test_a_point_is_known_again_up_to_round_off(own, drift, same):
    asked = STORED[::-1] * (1 + drift)
    assert (Replay(STORED, np.full(100, bool(own))).as_stored(asked) == (STORED[::-1] if same else asked)).all()


def test_a_finite_difference_never_meets_its_own_centre():
    replay, step, centre = Replay(STORED, np.ones(100, dtype=bool)), STORED[0] * (1 + 1e-7), STORED[0] * (1 + 1e-11)
    for _ in range(2):
        assert (replay.as_stored(np.array([step, centre])) == [step, STORED[0]]).all()


def test_a_larger_budget_in_the_file_goes_on_with_the_same_seed(bench):
    text, seeds = bench.write("python").read_text(), set()
    for budget in (500, 900):
        bench.file.write_text(f"{text}solver: {{max_calls: {budget}, check_calls: {budget}}}")
        with bench.open(seed=None, journal=bench.folder / "j") as session:
            seeds.add(session.seed)
    assert len(seeds) == 1


@pytest.mark.slow
def test_another_processor_repeats_no_call(bench, rbo):
    bench.write("python")
    bench.edit("5 - y, max_pf: 0.5", "5 - y, max_pf: 0.01")
    bench.edit("cost: d", "cost: -d")
    words = ("solve", "problem.yaml", "--allow-run", "--method", "kriging", "--seed", 1, "--journal", "j")
    assert rbo(*words).code == 0
    first = len(bench.calls)
    assert rbo(*words, OPENBLAS_CORETYPE="Nehalem").code == 0
    assert len(bench.calls) - first <= first / 20


@pytest.mark.slow
def test_a_run_that_has_left_its_path_learns_from_its_calls(bench):
    def solve(batch):
        options = {"method": "kriging", "seed": 1, "journal": bench.folder / "j", "allow_run": True}
        return rbo_cli.solve(bench.file, batch=batch, observer=bench.events.append, **options)

    bench.write("python")
    bench.edit("5 - y, max_pf: 0.5", "5 - y, max_pf: 0.01")
    bench.edit("cost: d", "cost: -d")
    first, second = solve(batch=1), solve(batch=3)
    assert "starting over" in bench.notes
    assert second.exit_code == 0 and second.calls.search < first.calls.search
    made = len(bench.calls)
    assert solve(batch=3).design == second.design and len(bench.calls) == made
