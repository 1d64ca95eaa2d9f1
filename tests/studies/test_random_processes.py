"""First passage, and simulators that draw random numbers themselves, against exact answers."""

import json
import runpy
import sys

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

from rbo_cli import InputError, load, reliability, solve
from rbo_cli.estimators.sampling.points import generator
from rbo_cli.estimators.sampling.strata import by_subsets, has_many_modes
from rbo_cli.spec.gallery import examples

NORMAL = np.linspace(-7, 7, 2801)
WEIGHTS = np.exp(-(NORMAL**2) / 2) / np.exp(-(NORMAL**2) / 2).sum()


def damper_pf(ratio, limit=0.16, count=20_000):
    """Au and Beck's estimator: points are drawn beyond each step's plane, and shared among the steps that fail."""
    rows = runpy.run_path(str(examples()["damper"].with_name("machine.py")))["history"](ratio, np.eye(100))
    rng, sizes = np.random.default_rng(0), np.linalg.norm(rows, axis=1)
    alone = ndtr(-limit / sizes)
    steps = rng.choice(100, count, p=alone / alone.sum())
    normals, u = rows[steps] / sizes[steps, None], rng.standard_normal((count, 100))
    u -= normals * (ndtri(rng.random(count) * alone[steps]) + (u * normals).sum(axis=1))[:, None]
    return 2 * alone.sum() * np.mean(1 / (np.abs(u @ rows.T) >= limit * (1 - 1e-9)).sum(axis=1))


def line_pf(rate):
    spare = 480 - (900 + 60 * NORMAL) / rate
    return float(WEIGHTS @ np.where(spare > 0, 0.05 * np.exp(-spare.clip(0) / 90), 1))


def test_many_modes_are_told_from_few(seed):
    rng = generator(seed)
    assert has_many_modes(lambda u: -np.abs(u).max(axis=0), 60, 1e-3, rng)
    assert not has_many_modes(lambda u: u.sum(axis=0), 60, 1e-3, rng)
    assert not has_many_modes(lambda u: -np.abs(u.sum(axis=0)), 60, 1e-3, rng)


def test_the_strata_of_a_subset_run_hold_its_quantile(seed):
    strata = by_subsets(lambda u: u[0], 3, 1e-4, 10_000, generator(seed))
    assert strata.mass.sum() == pytest.approx(1)
    assert strata.mass[strata.g < ndtri(1e-4)].sum() == pytest.approx(1e-4, rel=0.3)  # its scatter is 8%


@pytest.mark.parametrize("method", ["auto", pytest.param("dftr-r", marks=pytest.mark.slow)])
def test_a_damper_under_white_noise(seed, method):
    solution = solve(examples()["damper"], method=method, seed=seed, allow_run=True)
    assert solution.exit_code == 0
    assert 1e-3 / 1.5 < damper_pf(solution.design["ratio"]) < 1e-3
    assert solution.calls.search + solution.calls.check < 500_000


def test_a_line_with_rare_breakdowns(seed):
    solution = solve(examples()["production_line"], seed=seed, allow_run=True)
    assert solution.exit_code == 0
    assert 0.01 / 1.5 < line_pf(solution.design["rate"]) < 0.01
    assert solution.limit_states["late"].importance["day"] > 0.5


@pytest.mark.slow
def test_no_verdict_on_a_simulator_rests_on_a_surrogate(seed):
    result = reliability(
        examples()["production_line"], at={"rate": 2.5}, estimator="kriging", seed=seed, allow_run=True
    )
    late = result.limit_states["late"]
    assert (late.basis, late.verdict) == ("samples", "violated")
    assert late.pf == pytest.approx(line_pf(2.5), rel=0.1)


def test_a_simulator_with_no_seed_is_counted_too(seed):
    rng = np.random.default_rng(seed)

    def late(rate, orders):
        lost = rng.exponential(90, len(orders)) * (rng.random(len(orders)) < 0.05)
        return 480 - orders / rate - lost + rng.normal(0, 0.1, len(orders))

    problem = {
        "design": {"rate": {"bounds": [1, 10]}},
        "random": {"orders": {"dist": "normal", "mean": 900, "std": 60}},
        "cost": "rate",
        "limit_states": {"late": {"g": late, "max_pf": 0.01, "vectorized": True}},
    }
    solution = solve(problem, seed=seed)
    assert (solution.exit_code, solution.limit_states["late"].estimator) == (0, "sobol")
    assert 0.01 / 1.5 < line_pf(solution.design["rate"]) < 0.01


def test_a_command_gets_its_seed_as_a_whole_number(write):
    write("{{day}}", "day.txt")
    write(
        """
        import json, sys
        day = json.load(sys.stdin)["day"]
        assert type(day) is int and 0 <= day < 2**31 and open("day.txt").read() == str(day)
        print(json.dumps({"y": day / 2**31}))
        """,
        "m.py",
    )
    command = json.dumps([sys.executable, "m.py"])
    path = write(f"""
        models: {{m: {{command: {command}, templates: [day.txt], inputs: [], outputs: [y], seed: day}}}}
        limit_states: {{f: {{g: y - 0.5}}}}
        """)
    low, high = reliability(path, samples=32, seed=1, allow_run=True, journal=False).limit_states["f"].interval
    assert 0 < low < 0.5 < high < 1


def test_a_seed_is_a_name(write):
    write("def f(x): return x", "m.py")
    text = "random: {x: {dist: normal, mean: 0, std: 1}}\nlimit_states: {f: {g: y}}\n"
    with pytest.raises(InputError, match="seed: stream"):
        load(write(text + "models: {m: {python: 'm.py:f', inputs: [x], outputs: [y], seed: 42}}"))
