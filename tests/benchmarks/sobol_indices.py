"""Processor time for Sobol's indices to ±0.01, beside SALib's. It needs the extra `benchmark`.

Each side draws until its own 95% intervals are that narrow. rbo finds that size as it goes; SALib is told the least
power of 2 that gives it, and leaves out the second-order indices.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from time import process_time

import numpy as np

PRECISION, SEEDS = 0.01, range(1, 6)
A = np.array([0, 1, 4.5, 9, 99, 99, 99, 99])
PARTS = 1 / (3 * (1 + A) ** 2)
VARIANCE = np.prod(1 + PARTS) - 1
# The bounds, the function for rbo and for SALib, and the exact first and total indices.
CASES = {
    "Ishigami": (
        [[-np.pi, np.pi]] * 3,
        "sin(x0) + 7 * sin(x1)^2 + 0.1 * x2^4 * sin(x0)",
        lambda x: np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2,
        [[0.3139, 0.4424, 0], [0.5576, 0.4424, 0.2437]],
    ),
    "Sobol's g": (
        [[0, 1]] * len(A),
        " * ".join(f"((abs(4 * x{k} - 2) + {a}) / {1 + a})" for k, a in enumerate(A)),
        lambda x: ((np.abs(4 * x - 2) + A) / (1 + A)).prod(axis=1),
        [PARTS / VARIANCE, PARTS / (1 + PARTS) * (1 + VARIANCE) / VARIANCE],
    ),
}


def stated(case: str) -> dict:
    bounds, text, *_ = CASES[case]
    random = {f"x{k}": {"dist": "uniform", "lower": low, "upper": high} for k, (low, high) in enumerate(bounds)}
    return {"random": random, "outputs": {"y": text}}


def by_rbo(case: str, seed: int) -> np.ndarray:
    """The indices alone, from the problem's statement."""
    from rbo_cli import load
    from rbo_cli.estimators.statistics.sobol_indices import PickFreeze
    from rbo_cli.estimators.task import Task
    from rbo_cli.evaluation.evaluator import Evaluator
    from rbo_cli.evaluation.expressions import Expressions
    from rbo_cli.problem.quantities import key_of, problem_of_outputs

    problem, keys = problem_of_outputs(load(stated(case))), [key_of("y", "std")]
    (found,) = PickFreeze(Task(Evaluator(problem, Expressions(problem)), problem.start, seed), keys).run(keys).values()
    assert found.error <= PRECISION
    return np.array([[*found.first.values()], [*found.total.values()]])


def by_salib(case: str, seed: int, count: int, resamples: int = 100) -> tuple[np.ndarray, float]:
    """The indices, and the widest of their half-widths."""
    from SALib.analyze.sobol import analyze
    from SALib.sample.sobol import sample

    bounds, _, function, _ = CASES[case]
    problem = {"num_vars": len(bounds), "names": [f"x{k}" for k in range(len(bounds))], "bounds": bounds}
    values = function(sample(problem, count, calc_second_order=False, seed=seed))
    found = analyze(problem, values, calc_second_order=False, num_resamples=resamples, seed=seed)
    return np.array([found["S1"], found["ST"]]), max(*found["S1_conf"], *found["ST_conf"])


def timed(case: str, indices) -> str:
    indices(0)  # pays for the imports
    start = process_time()
    worst = max(np.abs(indices(seed) - CASES[case][3]).max() for seed in SEEDS)
    return f"{(process_time() - start) / len(SEEDS):.3f} s, worst error {worst:.4f}"


def whole(*words: object) -> str:
    before = sum(os.times()[2:4])
    subprocess.run([sys.executable, *map(str, words)], check=True, capture_output=True)
    return f"{sum(os.times()[2:4]) - before:.2f} s"


def compare(case: str) -> None:
    def is_right(count: int) -> bool:
        return all(np.abs(by_salib(case, seed, count, 2)[0] - CASES[case][3]).max() <= PRECISION for seed in SEEDS)

    sizes = [2**power for power in range(8, 20)]
    shown = next(count for count in sizes if by_salib(case, 0, count)[1] <= PRECISION)
    right = next(filter(is_right, sizes))
    print(case)
    print("  rbo:", timed(case, lambda seed: by_rbo(case, seed)))
    print(f"  SALib, {shown:,} points:", timed(case, lambda seed: by_salib(case, seed, shown)[0]))
    print(
        f"  SALib, {right:,}, which hindsight shows enough:", timed(case, lambda seed: by_salib(case, seed, right)[0])
    )
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "p.yaml")).write_text(json.dumps(stated(case)))
        print("  the whole command, with every other figure:", whole("-m", "rbo_cli", "reliability", path, "--seed", 1))
    print("  SALib's whole script:", whole(__file__, case, shown))


if __name__ == "__main__":
    if sys.argv[1:]:
        by_salib(sys.argv[1], 1, int(sys.argv[2]))
    else:
        for name in CASES:
            compare(name)
