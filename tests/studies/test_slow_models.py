import shutil

import numpy as np
import pytest
from known_designs import cantilever_pf
from scipy.special import ndtr

from rbo_cli import load, reliability, solve
from rbo_cli.spec.gallery import examples
from rbo_cli.studies.setup import options
from rbo_cli.surrogates.learning.probes import PROBES

MODEL = """
    import random, time

    def tip(E, X, Y, W, T):
        time.sleep(%s)
        exact = 4e6 / (E * W * T) * ((Y / T**2) ** 2 + (X / W**2) ** 2) ** 0.5
        return float("%%.6g" %% (exact * (1 + random.Random(E).gauss(0, %s))))
"""


@pytest.fixture
def beam(write):
    def beam(seconds=0, noise=0):
        write(MODEL % (seconds, noise), "beam.py")
        head, rest = examples()["cantilever"].read_text().split("define:")
        models = "models: {beam: {python: beam.py:tip, inputs: [E, X, Y, W, T], outputs: [tip]}}\n"
        return load(write(head + models + rest[rest.index("cost:") :]))

    return beam


@pytest.mark.parametrize("noise", [0, 1e-3])
def test_kriging_learns_a_slow_model_that_rounds_and_jitters(seed, beam, noise):
    solution = solve(beam(noise=noise), method="kriging", seed=seed, allow_run=True)
    assert solution.exit_code == 0
    assert 0.09 < cantilever_pf(*solution.design.values()) <= 0.1
    assert solution.calls.search < 100
    assert solution.calls.check < 300


def test_kriging_gives_one_design_the_same_economy(seed, beam):
    result = reliability(beam(), at={"w": 2.2, "t": 2.2}, estimator="kriging", seed=seed, allow_run=True)
    assert result.limit_states["deflection"].pf == pytest.approx(cantilever_pf(2.2, 2.2), rel=0.03)
    assert result.calls.check < 250


@pytest.mark.parametrize("study", [solve, reliability])
def test_auto_learns_a_slow_model_and_spends_spare_time_on_probes(seed, beam, monkeypatch, study):
    """The spare time is cut to 2 s, which buys at most 1,000 calls of 2 ms."""
    monkeypatch.setattr(options, "SPARE_SECONDS", 2.0)
    result = study(beam(0.002), seed=seed, workers=1, allow_run=True)
    assert (result.exit_code, result.limit_states["deflection"].basis) == (0, "surrogate")
    assert any("auto picked kriging" in note for note in result.notes)
    assert PROBES < result.probing.calls <= 1000


def test_the_numbers_depend_on_the_batch_and_not_on_the_workers(seed, beam):
    one, two = (solve(beam(), method="kriging", seed=seed, batch=4, workers=n, allow_run=True) for n in (1, 2))
    assert (one.design, one.calls, one.limit_states) == (two.design, two.calls, two.limit_states)
    assert all((step.calls + 1) % 4 == 0 for step in one.history)  # the model's test fills the first batch


def test_a_run_learns_from_the_journal_of_another(beam, tmp_path):
    first, second = (solve(beam(), method="kriging", seed=s, journal=tmp_path / "j", allow_run=True) for s in (1, 2))
    assert second.exit_code == 0
    assert second.calls.search < first.calls.search / 2


def test_a_failure_region_that_the_search_never_met_is_not_missed(seed, write):
    source = """
        design: {d: {start: 6, bounds: [0, 9]}}
        random: {a: {dist: normal, mean: 0, std: 1}, b: {dist: normal, mean: 0, std: 1}}
        cost: d
        limit_states: {g: {g: "where(b > 0.9 * d, -1, d - a)", max_pf: 1e-3}}
    """
    solution = solve(load(write(source)), method="kriging", seed=seed)
    d = solution.design["d"]
    assert solution.exit_code == 0
    assert 0.5e-3 < ndtr(-d) + ndtr(-0.9 * d) <= 1e-3


@pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX (ccx) is not installed")
def test_calculix_agrees_with_beam_theory_in_few_runs():
    solution = solve(examples()["calculix_beam"], method="kriging", seed=1, allow_run=True, journal=False, workers=2)
    assert solution.exit_code == 0
    assert solution.calls.search + solution.calls.check < 400
    assert solution.cost == pytest.approx(7.5339, rel=0.004)
    assert np.array(list(solution.design.values())) == pytest.approx([2.3153, 3.2540], rel=0.02)


def test_a_surrogate_gives_a_design_point_only_where_it_was_checked(seed, write):
    source = """
        design: {d: {start: 5, bounds: [1, 9]}}
        random: {a: {dist: normal, mean: 0, std: 1}, b: {dist: normal, mean: 0, std: 1}}
        cost: d
        limit_states: {near: {g: d - a, max_pf: 1e-3}, far: {g: 9 + d - a - b, max_pf: 1e-3}}
    """
    solution = solve(load(write(source)), method="kriging", seed=seed)
    assert solution.limit_states["near"].design_point["a"] == pytest.approx(solution.design["d"], rel=1e-3)
    assert solution.limit_states["far"].design_point is None
