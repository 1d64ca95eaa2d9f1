"""The one check of every figure, and the options that steer it, against closed forms."""

import numpy as np
import pytest
from known_statistics import RARE_LOSSES
from made_up import estimate
from scipy import integrate, optimize, stats
from scipy.special import ndtr, ndtri

from rbo_cli import InputError, load, reliability, solve, sweep
from rbo_cli.estimators.statistics.estimate import Appraisal
from rbo_cli.studies.loop.check import Checked

NORMAL = "{dist: normal, mean: 0, std: 1}"
HEAD = f"design: {{d: {{start: 4, bounds: [1, 9]}}}}\nrandom: {{S: {NORMAL}, T: {NORMAL}}}\ncost: d\n"
TARGET = "limit_states: {f: {g: d - S, max_pf: 1e-2}}\n"


@pytest.mark.parametrize("turn", range(3))
def test_a_loss_in_a_sliver_is_measured(seed, write, turn):
    text, truths, _ = RARE_LOSSES["sliver"]
    result = reliability(load(write(text)), seed=3 * seed + turn)
    mean = result.statistics["mean(y)"]
    assert mean.trusted
    assert abs(mean.value - truths["mean(y)"]) <= 2 * mean.half_width


@pytest.mark.parametrize("name", [name for name in RARE_LOSSES if name != "sliver"])
def test_a_rare_loss_counts_in_every_statistic_and_in_the_cost(seed, write, name):
    text, truths, cost = RARE_LOSSES[name]
    result = reliability(load(write(text)), seed=seed)
    assert result.exit_code == 0
    assert result.cost == pytest.approx(cost, rel=0.01)
    for key, true in truths.items():  # within twice the 95% interval, which is far too narrow to do without the loss
        assert abs(result.statistics[key].value - true) <= 2 * result.statistics[key].half_width < 0.2 * true


@pytest.mark.parametrize("rule", ["mean(y) <= 1.2", "std(y) <= 1", "quantile(y, 0.99995) <= 10"])
def test_a_rare_loss_alone_violates_a_constraint(seed, write, rule):
    head = RARE_LOSSES["rare state"][0].partition("constraints")[0]
    result = reliability(load(write(f'{head}constraints: ["{rule}"]')), seed=seed)
    assert (result.exit_code, result.constraints[rule].verdict) == (1, "violated")


PROOF_LOADED = """\
design: {a: %s}
random: {R: {dist: normal, mean: 10, std: 1.5}, S: {dist: normal, mean: 10, std: 2}}
given: [a * R > 15]
cost: a
limit_states: {f: {g: a * R - S, max_pf: 1e-3}}
"""


def pf_after_proof(a):
    joint = integrate.quad(lambda r: stats.norm.pdf(r, 10, 1.5) * ndtr((10 - a * r) / 2), 15 / a, 25, epsabs=0)[0]
    return joint / ndtr((10 - 15 / a) / 1.5)


@pytest.mark.parametrize("start", [pytest.param(1.2, marks=pytest.mark.slow), 4])
def test_a_continuous_search_follows_a_condition_that_the_design_moves(seed, write, start):
    found = solve(load(write(PROOF_LOADED % "{bounds: [1.1, 5]}")), seed=seed, start={"a": start})
    least, a = optimize.brentq(lambda a: pf_after_proof(a) - 1e-3, 1.1, 5), found.design["a"]
    assert found.exit_code == 0
    assert least <= a <= 1.02 * least
    assert found.given_probability == pytest.approx(ndtr((10 - 15 / a) / 1.5), rel=0.01)


@pytest.mark.parametrize("start", [1.2, 4])
def test_a_discrete_search_follows_it_too_and_claims_no_proof(seed, write, start):
    sizes = [1.2, 1.4, 1.6, 1.8, 2, 2.2, 2.5, 3, 4]
    found = solve(load(write(PROOF_LOADED % f"{{values: {sizes}}}")), seed=seed, start={"a": start})
    assert (found.exit_code, found.proven) == (0, False)
    assert found.design["a"] == min(a for a in sizes if pf_after_proof(a) <= 1e-3)


def test_runners_up_are_checked_and_safe(seed, write):
    text = HEAD.replace("bounds: [1, 9]}", "values: [1, 2, 3, 4]}, e: {values: [0, 0.5, 1]}")
    text = text.replace("cost: d", "cost: d + 1.2 * e") + TARGET.replace("d - S", "d + e - S")
    found = solve(load(write(text)), seed=seed)
    assert (found.exit_code, found.design, found.proven) == (0, {"d": 2, "e": 0.5}, True)
    assert found.runners_up[0].design == {"d": 3, "e": 0}
    assert all(each.checked and ndtr(-sum(each.design.values())) < 1e-2 for each in found.runners_up)

    learnt = solve(load(write(text)), method="kriging", seed=seed)
    assert (learnt.exit_code, learnt.design, learnt.proven) == (0, found.design, False)
    assert not any(each.checked for each in learnt.runners_up)


@pytest.mark.parametrize("estimator", ["auto", "subset"])
def test_a_system_is_never_safer_than_its_members(seed, write, estimator):
    """One member all but makes each system, so that independent estimates would fall on either side of it."""
    text = HEAD + "limit_states: {a: {g: 3 - S}, rare: {g: 5 - T}, usual: {g: T - 4}}\n"
    text += "systems: {either: {series: [a, rare]}, both: {parallel: [a, usual]}}"
    pf = {name: each.pf for name, each in reliability(write(text), estimator=estimator, seed=seed).limit_states.items()}
    assert pf["both"] <= pf["a"] <= pf["either"]
    assert [pf["both"], pf["either"]] == pytest.approx([ndtr(-3)] * 2, rel=0.1)


def test_the_check_takes_the_estimator_of_the_file_or_of_the_caller(seed, write):
    problem = load(write(HEAD + TARGET + "solver: {check: mc, margin: 20%}"))
    for named, used in [(None, "mc"), ("subset", "subset")]:
        found = solve(problem, estimator=named, seed=seed)
        assert (found.exit_code, found.limit_states["f"].estimator) == (0, used)
    assert solve(problem, estimator="form", seed=seed).exit_code == 1


def test_a_design_from_a_surrogate_can_be_checked_on_samples(seed, write):
    found = solve(load(write(HEAD + TARGET)), method="kriging", estimator="importance", seed=seed)
    assert (found.exit_code, found.method, found.limit_states["f"].basis) == (0, "kriging", "samples")
    assert found.calls.search < 200
    assert ndtr(-found.design["d"]) <= 1e-2


def test_the_search_aims_under_the_target_by_the_margin(seed, write):
    problem = load(write(HEAD + TARGET + "solver: {margin: 20%}"))
    swept = sweep(problem, targets=[1e-2], margin=0.5, seed=seed).points[0].solution
    for found, margin in [(solve(problem, seed=seed), 0.2), (swept, 0.5)]:
        assert (found.exit_code, found.margin) == (0, margin)
        assert ndtr(-found.design["d"]) == pytest.approx((1 - margin) * 1e-2, rel=0.1)


@pytest.mark.parametrize("margin", [0, 1, 20])
def test_a_margin_is_a_share(write, margin):
    with pytest.raises(InputError, match="--margin must be above 0 and under 1"):
        solve(write(HEAD + TARGET), margin=margin)


@pytest.mark.parametrize(("d", "fault"), [(10, "the bounds of d"), (3, "the constraint d >= 3.5"), (3.5, None)])
def test_bounds_and_constraints_are_judged_by_default(write, d, fault):
    problem = load(write(HEAD + TARGET + "constraints: [d >= 3.5]"))
    lenient, strict = (reliability(problem, at={"d": d}, seed=1, **asked) for asked in ({"constraints": False}, {}))
    assert (lenient.exit_code, lenient.broken) == (0, ())
    assert (strict.exit_code, strict.broken) == ((1, (fault,)) if fault else (0, ()))


@pytest.mark.parametrize("rule", ["3 * d - 10 >= 0", "3 * d - 10 == 0", "0 <= 1e9 * (d - 10 / 3)"])
def test_a_constraint_is_judged_within_the_rounding_of_the_design(write, rule):
    problem = load(write(HEAD + TARGET + f"constraints: [{rule}]"))
    assert [bool(reliability(problem, at={"d": d}, seed=1).broken) for d in (3.33333333, 3.333)] == [False, True]


def test_the_flags_reach_the_check(rbo, write):
    path = write(HEAD + TARGET)
    found = rbo("solve", path, "--estimator", "mc", "--margin", "30%", "--seed", 1, "--json").json
    assert (found["margin"], found["limit_states"]["f"]["estimator"]) == (0.3, "mc")
    outside = rbo("reliability", path, "--at", "d=10", "--constraints", "--seed", 1)
    assert outside.code == 1
    assert "The design breaks the bounds of d." in outside.out
    assert rbo("reliability", path, "--at", "d=10", "--no-constraints", "--seed", 1).code == 0


def test_beta_is_a_statistic_and_still_a_name(seed, write):
    text = HEAD + "constants: {beta: 3}\nconstraints: [beta(f) >= beta]\nlimit_states: {f: {g: d - S}}"
    found = solve(load(write(text)), seed=seed)
    assert found.exit_code == 0
    assert 3 <= found.design["d"] <= 3.03
    assert found.statistics["beta(f)"].value == pytest.approx(found.design["d"], abs=0.02)


def test_a_setting_that_a_command_ignores_gets_a_note(write):
    problem = load(write(HEAD + TARGET + "solver: {estimator: sobol, check: mc, margin: 20%, seed: 1}"))
    assert "solver.check, solver.margin are ignored by reliability" in reliability(problem).notes
    assert any(note.startswith("solver.estimator is ignored") for note in solve(problem).notes)
    assert not reliability(write(HEAD + TARGET + "solver: {estimator: sobol, seed: 1}")).notes


def test_a_kink_in_the_file_leaves_a_linear_model_smooth(seed, write):
    write("def y(S, T):\n    return 0.6 * S + 0.8 * T\n", "linear.py")
    text = HEAD + "models: {linear: {python: linear.py:y, inputs: [S, T], outputs: [y]}}\n"
    text += "limit_states: {f: {g: d - abs(y), max_pf: 1e-3}}"
    found = solve(load(write(text)), method="kriging", seed=seed, allow_run=True)
    assert (found.exit_code, found.limit_states["f"].basis) == (0, "surrogate")
    assert not any("not smooth" in note for note in found.notes)
    assert -ndtri(5e-4) <= found.design["d"] <= -ndtri(0.9 * 5e-4)
    assert np.isfinite([found.probing.band, found.probing.island]).all()


def test_a_search_comes_back_from_the_plateau_of_a_proof_load(seed, write):
    """Members far too small are as strong as the proof load, and so fail only 3% of the time."""
    text = """
    design: {a: {size: 3, bounds: [0.3, 2.9]}}
    random:
      Q: {dist: gumbel, mean: 136, std: 20}
      K: {dist: discrete, values: [1, 1.2, 1.6], probabilities: [0.9, 0.095, 0.005]}
      R: {size: 3, dist: lognormal, log_mean: 5.7, log_std: 0.06}
    given: ["a[1] * R[1] > 187", "a[2] * R[2] > 187", "a[3] * R[3] > 187"]
    cost: sum(a)
    limit_states: {any: {g: min(a * R) - Q * K, max_pf: 0.01}}
    """
    scale = 20 * np.sqrt(6) / np.pi
    load_, r = stats.gumbel_r(136 - np.euler_gamma * scale, scale), np.linspace(187, 600, 4000)

    def pf(a):
        survivals = [ndtr((5.7 - np.log(r / one)) / 0.06) for one in a]
        weakest = -np.diff(np.prod([each / each[0] for each in survivals], axis=0))
        return sum(p * weakest @ load_.sf((r[1:] + r[:-1]) / 2 / k) for k, p in [(1, 0.9), (1.2, 0.095), (1.6, 0.005)])

    solution = solve(load(write(text)), seed=seed)
    assert solution.exit_code == 0
    assert 0.0085 < pf(solution.design["a"]) <= 0.01


def test_a_check_with_no_interval_ends_the_solve_at_once_and_names_the_cure(write):
    solution = solve(load(write(HEAD + TARGET)), estimator="form", seed=1)
    assert (solution.exit_code, solution.status) == (1, "converged")
    assert solution.message == "FORM cannot show the target of f met; use --estimator auto."


def test_a_loose_bound_widens_no_margin_but_a_near_miss_does():
    def next_margin(pf, interval):
        states = {"f": estimate(pf=pf, interval=interval, verdict="inconclusive")}
        return Checked(np.zeros(1), states, Appraisal(), margin=0.06).next_margin(again=False)

    assert next_margin(0.004, (0.0, 0.14)) == 0.06
    assert next_margin(0.09, (0.07, 0.11)) == pytest.approx(1.5 * 2 / 11)
