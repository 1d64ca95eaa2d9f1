"""A pipeline's defects as a table of cases: time and memory by the number of rows, and OpenTURNS in a loop beside it.

    python tests/benchmarks/many_cases.py 1000 10000 100000
    python tests/benchmarks/many_cases.py --openturns 300        needs `pip install openturns`

A short defect fails in two ways: under a rare pressure, or by being deeper than it was measured. A row is wrong if its
verdict is, or if its pf is off by over 15% from a hundredth of the target up. Times are processor times.
"""

import csv
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.special import ndtr

TARGET, DIAMETER, PRESSURE, GUMBEL_SCALE = 1e-4, 508, 9, 0.06 * 9 * 6**0.5 / np.pi
MODE, LOG_STD, DEPTH_STD = PRESSURE - np.euler_gamma * GUMBEL_SCALE, np.hypot(0.08, 0.04), np.hypot(0.8, 0.25)
LOST = "min((depth + growth) / wall, 0.99)"
G = f"bias * su * 2 * wall / ({DIAMETER} - wall) * (1 - {LOST}) / (1 - {LOST} / sqrt(1 + 0.31 * L^2 / ({DIAMETER} * wall))) - P"  # noqa: E501
PROBLEM = f"""cases: {{table: defects.csv}}
constants: {{wall: case.wall, L: case.length}}
random:
  bias: {{dist: lognormal, median: 1, log_std: 0.08}}
  su: {{dist: lognormal, median: 530, log_std: 0.04}}
  P: {{dist: gumbel, mean: {PRESSURE}, cov: 6%}}
  depth: {{dist: normal, mean: case.depth, std: 0.8}}
  growth: {{dist: normal, mean: 0.6, std: 0.25}}
limit_states: {{bursts: {{g: "{G}", max_pf: {TARGET}}}}}
"""


def defects(count):
    rng = np.random.default_rng(1)
    return np.c_[
        rng.uniform(0.5, 5.5, count).round(2), rng.integers(20, 400, count), rng.choice([8.7, 10.3, 12.7], count)
    ]


def exact(rows):
    """By quadrature over the pressure, where the strength is lognormal, and then over the depth."""
    u = np.linspace(-9, 9, 1201)
    weights = np.exp(-u * u / 2) / np.exp(-u * u / 2).sum()
    pressures, factors = (
        MODE - GUMBEL_SCALE * np.log(-np.log1p(-ndtr(-np.maximum(u, -8)))),
        np.geomspace(1e-4, 0.1, 4000),
    )
    given_factor = np.log(ndtr(np.log(pressures / 530 / factors[:, None]) / LOG_STD) @ weights)
    found = []
    for depth, length, wall in rows:
        lost = np.minimum((depth + 0.6 + DEPTH_STD * u) / wall, 0.99)
        bulge = np.sqrt(1 + 0.31 * length**2 / (DIAMETER * wall))
        factor = 2 * wall / (DIAMETER - wall) * (1 - lost) / (1 - lost / bulge)
        found.append(np.exp(np.interp(np.log(factor), np.log(factors), given_factor)) @ weights)
    return np.array(found)


def with_rbo(rows):
    """Returns each row's pf, interval and verdict, with the command's seconds and its peak memory in MB."""
    with tempfile.TemporaryDirectory() as name:
        (folder := Path(name)).joinpath("defects.yaml").write_text(PROBLEM)
        lines = "".join(f"D{k},{depth},{length},{wall}\n" for k, (depth, length, wall) in enumerate(rows))
        (folder / "defects.csv").write_text("id,depth,length,wall\n" + lines)
        words = "reliability defects.yaml --seed 1 --workers 1 --quiet --csv out.csv".split()  # noqa: SIM905
        child = subprocess.Popen([sys.executable, "-m", "rbo_cli", *words], cwd=folder, stdout=subprocess.DEVNULL)
        _, _, used = os.wait4(child.pid, 0)
        table = list(csv.DictReader((folder / "out.csv").read_text().splitlines()))
    pf, low, high = (np.array([float(row[f"bursts.{key}"] or "nan") for row in table]) for key in ("pf", "low", "high"))
    verdicts = np.array([row["bursts.verdict"] for row in table])
    return (pf, low, high, verdicts), used.ru_utime + used.ru_stime, used.ru_maxrss / 1024


def with_openturns(rows):
    """FORM from the mean, and then importance sampling about the design point, to a half-width of 5% as rbo's."""
    import openturns as ot

    ot.Log.Show(ot.Log.NONE)
    g = ot.SymbolicFunction(["bias", "su", "P", "depth", "growth", "L", "wall"], [G])
    began, found = time.process_time(), []
    for depth, length, wall in rows:
        fixed = [ot.LogNormal(0, 0.08), ot.LogNormal(np.log(530), 0.04), ot.Gumbel(GUMBEL_SCALE, MODE)]
        inputs = ot.JointDistribution([*fixed, ot.Normal(depth, 0.8), ot.Normal(0.6, 0.25)])
        output = ot.CompositeRandomVector(ot.ParametricFunction(g, [5, 6], [length, wall]), ot.RandomVector(inputs))
        solver = ot.AbdoRackwitz()
        solver.setStartingPoint(inputs.getMean())
        form = ot.FORM(solver, ot.ThresholdEvent(output, ot.Less(), 0))
        try:
            form.run()
        except (RuntimeError, TypeError, ValueError):
            found.append((np.nan, np.nan))
            continue
        sampling = ot.PostAnalyticalImportanceSampling(form.getResult())
        sampling.setBlockSize(1000)
        sampling.setMaximumOuterSampling(100)
        sampling.setMaximumCoefficientOfVariation(0.05 / 1.96)
        sampling.run()
        found.append((sampling.getResult().getProbabilityEstimate(), sampling.getResult().getConfidenceLength() / 2))
    pf, half = np.array(found).T
    verdicts = np.select([pf + half <= TARGET, pf - half > TARGET], ["met", "violated"], "inconclusive")
    return (pf, pf - half, pf + half, verdicts), time.process_time() - began, np.nan


def report(name, truth, figures, seconds, memory):
    pf, low, high, verdicts = figures
    false_met, false_alarms = (verdicts == "met") & (truth > TARGET), (verdicts == "violated") & (truth <= TARGET)
    off = (truth > TARGET / 100) & ~(np.abs(pf / truth - 1) < 0.15)
    print(
        f"{name}, {len(truth):,} rows: {seconds:.1f} s, {1000 * seconds / len(truth):.1f} ms a row, {memory:.0f} MB; "
        f"{false_met.sum()} false met, {false_alarms.sum()} false violated, {(verdicts == 'inconclusive').sum()} open, "
        f"{off.sum()} off by 15%; {((low <= truth) & (truth <= high))[pf > 0].mean():.1%} of the estimates covered",
        flush=True,
    )


if __name__ == "__main__":
    for count in (int(word) for word in sys.argv[1:] if word.isdigit()):
        truth = exact(table := defects(count))
        report("rbo", truth, *with_rbo(table))
        if "--openturns" in sys.argv:
            report("OpenTURNS", truth, *with_openturns(table))
