from dataclasses import replace

import pytest
from known_designs import CASES, cantilever_pf

from rbo_cli import InputError, compare, load, solve, sweep
from rbo_cli.events import Note
from rbo_cli.spec.gallery import examples
from rbo_cli.studies.compare import EXACT

EXACT_COSTS = {1e-2: 4.80853, 1e-3: 5.07323, 1e-4: 5.29702, 1e-5: 5.49570, 1e-6: 5.67702}


@pytest.mark.parametrize("sigma", EXACT)
def test_the_reference_designs_sit_on_the_target(sigma):
    assert cantilever_pf(EXACT[sigma], EXACT[sigma], sigma) == pytest.approx(0.1, rel=1e-3)


@pytest.mark.slow
def test_the_papers_study_is_matched_in_every_row():
    rows = compare(repeats=6, seed=1).rows
    assert len({(row.method, row.samples, row.constants["sigma"]) for row in rows}) == 12
    for row in rows:
        assert row.converged == 6
        assert row.mean_error <= row.paper.mean_error
        assert row.mean_full_evaluations <= row.paper.mean_full_evaluations / 3
        assert row.mean_pf_ratio == pytest.approx(1, abs=0.05)


def test_a_users_problem_gets_an_accurate_reference_and_the_same_rows_on_any_workers(write):
    problem = load(write(CASES["direct_and_random"].text))
    one, two = (
        compare(problem, methods=["dftr-r"], sampler="auto", repeats=3, seed=1, workers=n).rows[0] for n in (1, 2)
    )
    needed = 4 + 0.5 * 3.090232
    assert one.reference == pytest.approx({"a": 2 * needed / 3, "b": needed / 3}, abs=1e-3)
    assert replace(one, mean_seconds=0) == replace(two, mean_seconds=0)


def test_a_sweep_matches_the_exact_costs_and_each_point_is_what_a_solve_of_its_own_finds(write):
    source = examples()["cantilever"].read_text()
    result = sweep(load(write(source)), targets=list(EXACT_COSTS), seed=1)
    assert result.exit_code == 0
    assert {point.value: point.solution.cost for point in result.points} == pytest.approx(EXACT_COSTS, rel=0.003)
    apart = [solve(load(write(source.replace("max_pf: 0.1", f"max_pf: {pf}"))), seed=1) for pf in EXACT_COSTS]
    assert [point.solution.cost for point in result.points] == pytest.approx([each.cost for each in apart], rel=1e-6)


def test_a_sweep_reuses_its_surrogate():
    result = sweep(load(examples()["cantilever"]), targets=[1e-2, 1e-3, 1e-4], method="kriging", seed=1)
    assert [point.solution.cost for point in result.points] == pytest.approx(list(EXACT_COSTS.values())[:3], rel=0.003)
    first, _, last = (point.solution.calls for point in result.points)
    assert last.search < first.search and last.search + last.check < (first.search + first.check) / 2


def test_a_sweep_of_a_constant():
    result = sweep(load(examples()["cantilever"]), constant="sigma", values=[0.1, 0.01], seed=1)
    assert [point.solution.cost for point in result.points] == pytest.approx([4.459, 4.20109], rel=0.003)


@pytest.mark.parametrize("options", [{"targets": [0.1, 2]}, {"constant": "sigma"}, {"constant": "s", "values": [1]}])
def test_a_bad_sweep_is_refused_before_it_starts(options):
    with pytest.raises(InputError):
        sweep(load(examples()["cantilever"]), observer=lambda event: pytest.fail("it started"), **options)


def test_a_sweep_tells_each_note_once_and_each_point_keeps_its_own():
    events = []
    swept = sweep(examples()["cantilever"], constant="sigma", values=[0.01, 0.1], seed=1, observer=events.append)
    told = [event.text for event in events if isinstance(event, Note)]
    for notes in (told, *(point.solution.notes for point in swept.points)):
        assert sum("other optima" in note for note in notes) == 1
