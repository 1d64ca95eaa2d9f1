"""`rbo solve` at ten times the usual size, beside the cantilever: python tests/benchmarks/large.py [NAME ...]"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from large_designs import FAMILIES

RBO = str(Path(sys.executable).with_name("rbo"))
BEAM = Path(__file__).parents[2] / "problems" / "cantilever.yaml"
SEEDS = (1, 2, 3)


def solved(path, seed):
    """The result, CPU seconds and peak megabytes of a whole process."""
    command = [RBO, "solve", str(path), "--seed", str(seed), "--json", "-q"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        printed = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    return None if status else json.loads(printed), usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def measure(name, size):
    """A run is right if it exits 0 at a cost that the target, or 10% less, allows. The cantilever runs in turn."""
    case = FAMILIES[name](size)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "problem.yaml")
        path.write_text(case.text)
        runs, units = zip(*((solved(path, seed), solved(BEAM, seed)[1]) for seed in SEEDS), strict=True)
    results, seconds, peaks = zip(*runs, strict=True)
    right = sum(result is not None and 0 < case.excess(result["cost"]) < 1 for result in results)
    calls = statistics.median(sum(result["calls"].values()) if result else 0 for result in results)
    ratio = statistics.median(seconds) / statistics.median(units)
    print(f"| {name} | {size} | {right} of {len(SEEDS)} | {calls:,} | {ratio:.1f} | {max(peaks):.0f} |", flush=True)


if __name__ == "__main__":
    print("| Family | Size | Right | Calls | CPU time, in cantilevers | MB |\n|---|---|---|---|---|---|")
    for family in sys.argv[1:] or FAMILIES:
        for count in (100, 1000):
            measure(family, count)
