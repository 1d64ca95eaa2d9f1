from dataclasses import replace

import numpy as np
import pytest
from known_designs import CASES, cantilever_pf
from scipy.special import ndtr, ndtri

from rbo_cli import InputError, load, solve
from rbo_cli.evaluation.expressions import Expressions
from rbo_cli.events import Iteration
from rbo_cli.solvers.gao_li.dftr import DftrR
from rbo_cli.solvers.gao_li.score_function import ScoreFunction
from rbo_cli.spec.gallery import examples

BEAM = examples()["cantilever"].read_text()
METHODS = ["sf", "dftr", "dftr-r", "sora", "kriging"]
BAR = """
    design: {d: {start: 5, bounds: [1, %s]}}
    random: {s: {dist: normal, mean: 3, std: 1}}
    cost: d
    limit_states: {strong: {g: %s, max_pf: 1e-3}, easy: {g: 20 + d - s, max_pf: 1e-9}}
"""


def test_designs_that_exit_0_truly_meet_the_target(write):
    problem = load(write(BEAM))
    solutions = [solve(problem, seed=seed) for seed in range(30)]
    assert all(solution.exit_code == 0 for solution in solutions)
    assert sum(cantilever_pf(*solution.design.values()) <= 0.1 for solution in solutions) >= 29


@pytest.mark.parametrize("method", ["sf", "dftr", "dftr-r", "sora"])
@pytest.mark.parametrize(("cost", "length"), [("1e6 *", 1), ("1e-6 *", 1), ("1000 +", 1), ("", 0.0254), ("", 25400)])
def test_units_do_not_matter(seed, write, method, cost, length):
    restated = (
        BEAM.replace("cost: w * t", f"cost: {cost} w * t")
        .replace("L: 100, D0: 6, sigma: 0.1", f"L: {100 * length}, D0: {6 * length}, sigma: {0.1 * length}")
        .replace("start: 2.5, bounds: [1, 4]", f"start: {2.5 * length}, bounds: [{length}, {4 * length}]")
        .replace("mean: 29e6, std: 1.45e6", f"mean: {29e6 / length**2}, std: {1.45e6 / length**2}")
    )
    plain, other = (solve(load(write(text)), method=method, seed=seed).design for text in (BEAM, restated))
    assert {name: value / length for name, value in other.items()} == pytest.approx(plain, rel=1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_every_call_is_counted_and_the_check_sees_none_of_the_searchs_points(seed, write, monkeypatch, method):
    seen, members = [], Expressions.__call__
    monkeypatch.setattr(
        Expressions, "__call__", lambda self, x, z, rows=None: seen.append(z[0].copy()) or members(self, x, z, rows)
    )
    solution = solve(load(write(BEAM)), method=method, seed=seed)
    loads = np.concatenate(seen)
    assert len(loads) == solution.calls.search + solution.calls.check
    assert not np.isin(loads[-min(solution.calls.check, 64) :], loads[: solution.calls.search]).any()


@pytest.mark.parametrize("method", METHODS)
def test_a_target_out_of_reach_is_infeasible_and_names_the_best_probability(seed, write, method):
    solution = solve(load(write(BAR % (5.5, "d - s"))), method=method, seed=seed)
    assert (solution.status, solution.exit_code, solution.design) == ("infeasible", 1, {"d": 5.5})
    assert solution.limit_states["strong"].pf == pytest.approx(ndtr(-2.5), rel=0.05)
    assert "strong fails with probability 0.006" in solution.message
    assert "easy" not in solution.message


def test_a_target_that_is_reached_only_at_a_bound_is_met(seed, write):
    solution = solve(load(write(BAR % (6.096, "d - s"))), seed=seed)
    assert (solution.exit_code, solution.design) == (0, {"d": 6.096})


def test_constraints_that_cannot_hold_are_never_exit_0(seed, write):
    solution = solve(load(write(BEAM + "constraints: [w + t >= 9]\n")), seed=seed)
    assert (solution.status, solution.exit_code) == ("infeasible", 1)
    assert "w + t >= 9 does not hold" in solution.message


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("g", "d", "active"), [("d + 9 - s", 1, ("d at its lower bound",)), ("d - 4", 4, ("strong",))])
def test_limit_states_that_never_fail_or_have_no_scatter(seed, write, method, g, d, active):
    solution = solve(load(write(BAR % (10, g))), method=method, seed=seed)
    assert (solution.exit_code, solution.active) == (0, active)
    assert d <= solution.design["d"] < d * 1.001


def test_a_limit_state_with_no_number_is_not_taken_for_safe(seed, write):
    problem = load(write(BAR % (10, "sqrt(d - s) + 1")))
    assert ndtr(3 - solve(problem, seed=seed).design["d"]) <= 1e-3
    assert solve(load(write(BAR % (10, "sqrt(s - 2) * d"))), seed=seed).exit_code == 3


def test_the_summary_names_what_binds_and_prices_a_stricter_target(seed):
    solution = solve(load(examples()["column_buckling"]), seed=seed)
    assert solution.active == ("buckling", "h <= b")
    assert "l1 at its lower bound" in solve(load(examples()["speed_reducer"]), seed=seed).active
    assert solve(load(examples()["cantilever"]), seed=seed).stricter_cost == pytest.approx(4.80853, rel=0.01)


TWO_LOADS = """
    design: {R: {bounds: [1, %s]}}
    random: {Q: {dist: normal, mean: 100, std: 5}, W: {dist: lognormal, log_mean: 1.5, log_std: 1}}
    cost: R
    limit_states: {dead: {g: R - Q, max_pf: 1e-3}, impact: {g: R - W, max_pf: 1e-3}}
    constraints: [R >= %s]
"""


@pytest.mark.parametrize(
    ("upper", "least", "exact"),
    [(1000, 1, 184.8), (1000, 300, 300), (150, 1, None)],
    ids=["a slack limit state takes over", "a constraint still binds", "a bound bars it"],
)
def test_the_cost_of_stricter_targets_is_right_or_absent(seed, write, upper, least, exact):
    solution = solve(load(write(TWO_LOADS % (upper, least))), seed=seed)
    assert solution.exit_code == 0
    assert solution.stricter_cost == (exact and pytest.approx(exact, rel=0.03))


def test_a_small_region_that_decides_the_stricter_target_is_not_left_out_of_its_cost(seed, write):
    source = """
        design: {d: {bounds: [1, 20]}}
        random: {X: {dist: normal, mean: 0, std: 1}, B: {dist: bernoulli, p: 3e-4}}
        cost: d
        limit_states: {a: {g: d - X - 6 * B, max_pf: 1e-3}}
    """
    solution = solve(load(write(source)), seed=seed)
    assert solution.exit_code == 0
    assert solution.stricter_cost in (None, pytest.approx(6 + ndtri(2 / 3), rel=0.03))


def test_nor_is_a_band_that_only_the_plain_sample_has_seen(write):
    source = """
        design: {d: {bounds: [1, 20]}}
        random: {X: {dist: normal, mean: 0, std: 1}, Y: {dist: normal, mean: 0, std: 1}}
        cost: d
        limit_states: {a: {g: "d - X - where(abs(Y - 1) < 0.0005, 5, 0)", max_pf: 1e-3}}
    """
    assert solve(load(write(source)), seed=1).stricter_cost in (None, pytest.approx(5.22, rel=0.03))


def test_several_starts_list_distinct_optima(seed, write):
    source = """
        design: {d: {start: 6, bounds: [-8, 8]}}
        random: {s: {dist: normal, mean: d, std: 1}}
        cost: (d + 1)^2
        limit_states: {outside: {g: abs(s) - 1, max_pf: 1e-3}}
    """
    solution = solve(load(write(source)), seed=seed, starts=6)
    assert [optimum.design["d"] for optimum in solution.optima] == pytest.approx([-4.09, 4.09], abs=0.02)
    assert all(optimum.starts > 1 for optimum in solution.optima)
    assert solution.design["d"] == pytest.approx(-4.09, abs=0.02)


def test_the_output_says_which_variables_are_reweighted(seed, write):
    notes = solve(load(write(CASES["direct_and_random"].text)), seed=seed).notes
    assert "dftr-r reweights along a, and re-evaluates common points along b (enters a limit state directly)" in notes


@pytest.mark.parametrize("factor", [0.5, 1.3, 6])
def test_a_search_that_misjudges_is_put_right_by_the_check(seed, write, monkeypatch, factor):
    def misled(search, x):
        return solver(replace(search, targets={name: factor * aim for name, aim in search.targets.items()}), x)

    solver = ScoreFunction.solve
    monkeypatch.setattr(ScoreFunction, "solve", misled)
    solution = solve(load(write(BAR % (10, "d - s"))), seed=seed)
    assert solution.exit_code == 0
    assert 0.9e-3 < ndtr(3 - solution.design["d"]) <= 1e-3


def test_a_design_that_breaks_a_constraint_never_exits_0_whatever_the_search_says(seed, write, monkeypatch):
    def misled(search, x):
        return replace((yield from solver(search, x)), x=np.array([3.0, 3.0]))

    solver = ScoreFunction.solve
    monkeypatch.setattr(ScoreFunction, "solve", misled)
    solution = solve(load(write(BEAM + "constraints: [w <= 2.6]\n")), method="sf", seed=seed, check_calls=300)
    assert (solution.limit_states["deflection"].verdict, solution.exit_code) == ("met", 1)


def test_auto_turns_to_another_method_when_one_stalls(seed, write, monkeypatch):
    def stalling(search, x):
        return replace((yield from solver(search, x)), status="stalled")

    solver = DftrR.solve
    monkeypatch.setattr(DftrR, "solve", stalling)
    solution = solve(load(write(BEAM)), seed=seed)
    assert (solution.method, solution.exit_code) == ("dftr", 0)


@pytest.mark.parametrize(
    ("method", "calls"), [("dftr", 30_000), ("dftr-r", 1), ("sora", 40), ("kriging", 17), ("kriging", 1)]
)
def test_a_spent_budget_returns_the_best_design_so_far(seed, write, method, calls):
    solution = solve(load(write(BEAM)), method=method, seed=seed, max_calls=calls)
    assert (solution.status, solution.exit_code) == ("budget", 1)
    assert solution.calls.search <= calls
    assert solution.design == [{"w": 2.5, "t": 2.5}, *(step.design for step in solution.history if step.accepted)][-1]


@pytest.mark.parametrize("calls", [1, 40, 2000, 20_000])
def test_a_small_check_widens_the_margin_and_never_overspends(seed, write, calls):
    solution = solve(load(write(BEAM)), seed=seed, check_calls=calls)
    assert solution.calls.check <= calls
    assert solution.margin > 0.05
    assert solution.exit_code == (0 if calls > 100 else 1)
    assert cantilever_pf(*solution.design.values()) < 0.1


def test_tolerance_moves_the_line(seed, write):
    solution = solve(load(write(BEAM)), seed=seed, tolerance=0.2)
    assert solution.exit_code == 0
    assert 0.11 < cantilever_pf(*solution.design.values()) <= 0.12


def test_ctrl_c_returns_the_best_design_so_far(seed, write):
    def observer(event):
        if isinstance(event, Iteration) and event.iteration == 4:
            raise KeyboardInterrupt

    solution = solve(load(write(BEAM)), seed=seed, observer=observer)
    assert (solution.exit_code, solution.limit_states) == (130, {})
    assert solution.design == [step.design for step in solution.history if step.accepted][-1]


def test_ignored_options_are_warned_about(seed, write):
    notes = solve(
        load(write(BEAM.replace("points: 20", "points: 30"))), method="sora", samples=500, batch=2, seed=seed
    ).notes
    assert set(notes) >= {f"{option} is ignored by sora" for option in ("--samples", "--batch", "solver.points")}


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "dftrr"}, "did you mean 'dftr-r'"),
        ({"samples": 5}, "--samples must be a whole number of at least 100"),
        ({"start": {"W": 2}}, "did you mean 'w'"),
        ({"start": {"w": 7}}, "outside its bounds"),
        ({"tolerance": 5}, "write 5% or 0.05"),
        ({"seed": -1}, "--seed"),
    ],
)
def test_bad_options_are_refused(write, options, words):
    with pytest.raises(InputError, match=words):
        solve(load(write(BEAM)), **options)
