"""Each speed figure beside its baseline, as a ratio: python tests/benchmarks/speed.py [NAME ...]

Run it on an idle machine, with the package installed and the extra [benchmark].
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

HERE = Path(__file__).parent
BEAM = str(HERE.parents[1] / "problems" / "cantilever.yaml")
RBO = [str(Path(sys.executable).with_name("rbo"))]
BY_HAND = [sys.executable, str(HERE / "by_hand.py")]
MONTE_CARLO = [*RBO, "reliability", "--estimator", "mc", "--seed", "1", "--samples"]
AT_OPTIMUM = [BEAM, "--at", "w=2.111634,t=2.111634"]
IN_PYTHON = f"""
import time, rbo_cli, rbo_cli.solvers.gao_li.dftr, rbo_cli.estimators.simulation.auto
load, solve = rbo_cli.load, rbo_cli.solve
began = time.perf_counter()
assert solve(load({BEAM!r}), method="dftr-r", seed=%d).exit_code == 0
print(time.perf_counter() - began)
"""


def run(command, one_core=False):
    """Wall seconds, peak megabytes, and what it printed."""
    pin = (lambda: os.sched_setaffinity(0, {0})) if one_core else None
    began = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, preexec_fn=pin) as process:
        printed = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    assert os.waitstatus_to_exitcode(status) in (0, 1), command
    return time.perf_counter() - began, usage.ru_maxrss / 1024, printed


def side_by_side(title, ours, theirs, rounds):
    """`ours` and `theirs` take the round's number and give seconds. They take turns, so drift hits both."""
    first, second = map(statistics.median, zip(*((ours(n), theirs(n)) for n in range(rounds)), strict=True))
    print(f"{title}: {first:.3f} s against {second:.3f} s, ratio {first / second:.2f}", flush=True)


def wall(*command, one_core=False):
    return lambda _: run(command, one_core)[0]


def solve():
    def whole(seed):
        return run([*RBO, "solve", BEAM, "--method", "dftr-r", "--seed", str(seed)])[0]

    side_by_side("solve, against the script", whole, wall(*BY_HAND, "solve"), 21)
    side_by_side(
        "solve in Python, against the script's optimization",
        lambda seed: float(run([sys.executable, "-c", IN_PYTHON % seed])[2]),
        lambda _: float(run([*BY_HAND, "solve"])[2].split()[-1]),
        21,
    )


def sample():
    ours = [*MONTE_CARLO, "1e8", *AT_OPTIMUM]
    side_by_side("1e8 samples, against the script", wall(*ours), wall(*BY_HAND, "sample", "1e8"), 3)
    theirs = wall(*BY_HAND, "openturns", "1e8", one_core=True)
    side_by_side("1e8 samples on one core, against OpenTURNS", wall(*ours, one_core=True), theirs, 1)


def compare():
    ours = wall(*RBO, "compare", "--repeats", "100", "--seed", "1")
    side_by_side("compare, against the script's 1e8 samples", ours, wall(*BY_HAND, "sample", "1e8"), 1)


def start():
    for flag in ("--help", "--version"):
        side_by_side(flag, wall(*RBO, flag), wall(sys.executable, "-c", "import typer, rich.console"), 21)


def scaling():
    small, large = (run([*MONTE_CARLO, samples, *AT_OPTIMUM]) for samples in ("1e8", "1e9"))
    print(f"1e9 samples against 1e8: ratio {large[0] / small[0]:.1f}, {large[1]:.0f} MB against {small[1]:.0f} MB")
    with tempfile.TemporaryDirectory() as folder:
        for count in (10, 100):
            random = "".join(f"  x{index}: {{dist: normal, mean: 0, std: 1}}\n" for index in range(count))
            g = f"2 * sqrt({count})" + "".join(f" - x{index}" for index in range(count))
            Path(folder, f"{count}.yaml").write_text(f"random:\n{random}limit_states:\n  g:\n    g: {g}\n")
        timers = (wall(*MONTE_CARLO, "2e7", f"{folder}/{count}.yaml") for count in (100, 10))
        side_by_side("100 random variables against 10, 2e7 samples", *timers, 3)


if __name__ == "__main__":
    for name in sys.argv[1:] or ["solve", "sample", "compare", "start", "scaling"]:
        globals()[name]()
