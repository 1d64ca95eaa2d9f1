"""A sum of many normal inputs at β = 3.5, beside OpenTURNS: python tests/benchmarks/many_inputs.py [INPUTS [ROUNDS]]

Both run as whole processes on one core, in turns, to a 95% half-width of 5%. OpenTURNS, from the extra [benchmark],
runs FORM and then importance sampling about the design point. The figures are medians.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
from math import erfc, sqrt
from pathlib import Path

BETA, MEAN, STD, PRECISION = 3.5, 1, 0.1, 0.05
EXACT = erfc(BETA / sqrt(2)) / 2


def capacity(count):
    return count * MEAN + BETA * STD * sqrt(count)


def openturns(count, seed):
    """The fastest of the forms tried. With a symbolic g and one multivariate Normal, it takes 15 GB."""
    import numpy as np
    import openturns as ot

    ot.RandomGenerator.SetSeed(seed)
    g = ot.PythonFunction(count, 1, func_sample=lambda z: capacity(count) - np.asarray(z).sum(axis=1, keepdims=True))
    inputs = ot.JointDistribution([ot.Normal(MEAN, STD)] * count)
    event = ot.ThresholdEvent(ot.CompositeRandomVector(g, ot.RandomVector(inputs)), ot.Less(), 0)
    search = ot.AbdoRackwitz()
    search.setStartingPoint(inputs.getMean())
    form = ot.FORM(search, event)
    form.run()
    sampling = ot.PostAnalyticalImportanceSampling(form.getResult())
    sampling.setBlockSize(500)
    sampling.setMaximumOuterSampling(10**5)
    sampling.setMaximumCoefficientOfVariation(PRECISION / 1.96)
    sampling.run()
    found = {"pf": sampling.getResult().getProbabilityEstimate()}
    print(json.dumps({"limit_states": {"g": found}, "calls": {"check": g.getEvaluationCallsNumber()}}))


def measured(*command):
    """CPU seconds, peak megabytes, calls, and pf over the exact one."""
    core = {min(os.sched_getaffinity(0))}
    with subprocess.Popen(command, stdout=subprocess.PIPE, preexec_fn=lambda: os.sched_setaffinity(0, core)) as process:
        result = json.load(process.stdout)
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, command
    ratio = result["limit_states"]["g"]["pf"] / EXACT
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, result["calls"]["check"], ratio


def main(count=1000, rounds=3):
    names = [f"x{index}" for index in range(count)]
    text = f"{capacity(count)} - ({' + '.join(names)})"
    random = {name: {"dist": "normal", "mean": MEAN, "std": STD} for name in names}
    runs = {"rbo": [], "OpenTURNS": []}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "sum.yaml")
        path.write_text(json.dumps({"random": random, "limit_states": {"g": {"g": text}}}, indent=1))
        for seed in map(str, range(1, rounds + 1)):
            ours = ["-m", "rbo_cli", "reliability", path, "--seed", seed, "--json", "-q"]
            runs["rbo"].append(measured(sys.executable, *ours))
            runs["OpenTURNS"].append(measured(sys.executable, __file__, "openturns", str(count), seed))
    medians = {tool: [*map(statistics.median, zip(*found, strict=True))] for tool, found in runs.items()}
    for tool, (seconds, megabytes, calls, ratio) in medians.items():
        print(f"{tool}: {seconds:.2f} s of CPU, {megabytes:.0f} MB, {calls:,.0f} calls, pf {ratio:.3f} of the exact")
    print(f"rbo is {medians['OpenTURNS'][0] / medians['rbo'][0]:.1f} times as fast")


if __name__ == "__main__":
    if sys.argv[1:2] == ["openturns"]:
        openturns(*map(int, sys.argv[2:]))
    else:
        main(*map(int, sys.argv[1:]))
