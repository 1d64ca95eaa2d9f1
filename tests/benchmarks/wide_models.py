"""`kriging` on smooth black boxes of many normal inputs, with pf = 1e-3.

python tests/benchmarks/wide_models.py [SEEDS]
"""

import os
import sys
from time import process_time

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from scipy import stats
from scipy.optimize import brentq

import rbo_cli

PF, SIZES, BEND = 1e-3, (30, 100, 200), 0.15
GRID = np.linspace(-8, 8, 1601)


def kinds(size):
    """Each function, and the value that it passes with the probability PF."""
    first, second = np.linalg.qr(np.random.default_rng(size).normal(size=(size, 2)))[0].T
    weights = stats.norm.pdf(GRID) / stats.norm.pdf(GRID).sum()
    bent = brentq(lambda level: weights @ stats.norm.sf(level - BEND * GRID**2) - PF, 0, 10)
    return {
        "One direction": (lambda v: np.exp(0.2 * first @ v), np.exp(0.2 * stats.norm.isf(PF))),
        "Two, one curved": (lambda v: np.exp(0.2 * (first @ v + BEND * (second @ v) ** 2)), np.exp(0.2 * bent)),
        "A sum of squares": (lambda v: (v**2).sum(axis=0), stats.chi2(size).isf(PF)),
    }


def measure(size, function, limit, seed):
    problem = {
        "random": {"v": {"size": size, "dist": "normal", "mean": 0, "std": 1}},
        "models": {"m": {"python": function, "outputs": ["y"], "vectorized": True}},
        "limit_states": {"f": {"g": f"{limit} - y"}},
    }
    began = process_time()
    result = rbo_cli.reliability(problem, estimator="kriging", seed=seed)
    return result.limit_states["f"].pf / PF, result.calls.check, process_time() - began


if __name__ == "__main__":
    seeds = range(1, 1 + int(sys.argv[1] if sys.argv[1:] else 1))
    print("| Response | Inputs | pf / exact | Calls | Own time |\n|---|---|---|---|---|")
    for size in SIZES:
        for name, (function, limit) in kinds(size).items():
            ratio, calls, seconds = np.median([measure(size, function, limit, seed) for seed in seeds], axis=0)
            print(f"| {name} | {size} | {ratio:.3f} | {calls:,.0f} | {seconds:.0f} s |", flush=True)
