"""The gallery's frame and circuit, solved through the real programs, against answers that use neither them nor rbo."""

import shutil

import known_filter
import known_frame
import known_truss
import numpy as np
import pytest

from rbo_cli import load, solve
from rbo_cli.spec.gallery import examples
from rbo_cli.surrogates.checks.guided import GuidedCheck

PATH = examples()["calculix_frame"]
FRAME = ("HEB200", "HEB260", "IPE360", "IPE240")  # what `python tests/known_frame.py` finds
# The envelopes of forces have kinks, so a run may go on to the rough stage. That aims 23% under the targets, and FRAME
# is only 7% under one. This design is over a third under all, which also leaves room for the search's own error.
ROOMY = ("HEB200", "HEB280", "IPE360", "IPE240")  # 2.6% heavier
OPTIONS = {"method": "kriging", "seed": 1, "allow_run": True, "journal": False, "workers": 2}


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX (ccx) is not installed")
def test_the_frame_is_safe_and_as_light_as_the_margin_allows():
    solution = solve(PATH, **OPTIONS)
    design = (*solution.design["columns"], *solution.design["beams"])
    assert (solution.exit_code, solution.cost) == (0, pytest.approx(known_frame.mass(design)))
    exact = (known_frame.margins(design, *known_frame.inputs(1_000_000)) < 0).mean(axis=1)
    for state, pf in zip(solution.limit_states.values(), exact, strict=True):
        noise = 3 * np.sqrt(max(pf, 1e-6) / 1e6)
        assert pf < state.max_pf
        assert state.interval[0] - noise <= pf <= state.interval[1] + noise
    assert known_frame.mass(design) <= known_frame.mass(ROOMY)


def test_the_known_frame_meets_its_targets():
    sample = known_frame.inputs(200_000)
    assert known_frame.shares_of_targets(FRAME, sample).max() < 1
    assert known_frame.shares_of_targets(ROOMY, sample).max() < 1 - GuidedCheck.margin
    assert f"{', '.join(FRAME)},\n# which weighs {known_frame.mass(FRAME):.1f}" in load(PATH).source


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")
def test_the_filter_gets_its_yield_at_the_least_cost():
    solution = solve(examples()["ngspice_filter"], **OPTIONS)
    rejected = known_filter.rejected(*solution.design.values())
    assert solution.exit_code == 0
    assert 0.009 < rejected <= 0.01
    assert solution.limit_states["rejected"].pf == pytest.approx(rejected, rel=0.05)
    assert solution.cost == pytest.approx(known_filter.COST, rel=0.01)


def test_the_known_filter_uses_up_its_target():
    assert known_filter.rejected(*known_filter.OPTIMUM) == pytest.approx(0.01, rel=0.01)
    assert known_filter.cost(*known_filter.OPTIMUM[1:]) == pytest.approx(known_filter.COST, abs=0.005)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX (ccx) is not installed")
def test_the_truss_of_the_manual_is_solved_on_the_smooth_stage():
    solution = solve(examples()["calculix_truss"], **OPTIONS)
    assert (solution.exit_code, solution.limit_states["sags[2]"].basis) == (0, "surrogate")
    assert solution.limit_states["sags[2]"].pf == pytest.approx(known_truss.sag_pf(solution.design["A"]), rel=0.03)
    assert known_truss.LIGHTEST - 0.01 < solution.cost < 1.01 * known_truss.LIGHTEST
