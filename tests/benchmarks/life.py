"""The curve of a member that wears, beside numpy and OpenTURNS: python tests/benchmarks/life.py [coverage] [SEEDS]

The probability over its 50 years is 1e-4. All aim at a 95% half-width of 10%, in this process: for the last point of
the cumulative curve, and for every point over 1e-7. The others are told the size that they need; rbo runs both
with and without. Times are the processor's.
With `coverage`, it counts how often the intervals of a life of 5 years hold the truth.
"""

import sys
from pathlib import Path
from time import process_time

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from known_lives import lognormal, wear
from scipy.special import log_ndtr

import rbo_cli

SIZE, YEARS, PRECISION, COUNTED = 1.2808, 50, 0.1, 1e-7
SAMPLES = 2**13  # that rbo needs for the last point alone
SCALE = 4 * np.sqrt(6) / np.pi
MODE, BLOCK, TRIAL = 20 - np.euler_gamma * SCALE, 2000, 5


def problem(size, years):
    return rbo_cli.load({
        "time": {"until": years, "step": 1},
        "random": {
            "R": {"dist": "lognormal", "mean": 100, "cov": 0.1},
            "wear": {"dist": "lognormal", "mean": 0.003, "cov": 0.4},
            "G": {"dist": "normal", "mean": 25, "cov": 0.1},
            "Q": {"dist": "gumbel", "mean": 20, "cov": 0.2, "renewed": 1},
        },
        "limit_states": {"only": {"g": f"{size} * R * (1 - wear * t) - G - Q"}},
    })  # fmt: skip


def margins(u, loads):
    """g in each year, with a row for each history."""
    t = np.arange(1, loads.shape[1] + 1)
    strength = SIZE * lognormal(100, 0.1, u[:, :1]) * (1 - lognormal(0.003, 0.4, u[:, 1:2]) * t)
    return strength - 25 - 2.5 * u[:, 2:3] - loads


def timed(run, *arguments):
    began = process_time()
    return run(*arguments), process_time() - began


def ours(options, seed):
    result = rbo_cli.reliability(problem(SIZE, YEARS), seed=seed, workers=1, **options)
    return result.limit_states["only"].over_time


def plain(count):
    rng, firsts = np.random.default_rng(1), np.zeros(YEARS)
    for _ in range(round(count / BLOCK)):
        failing = margins(rng.standard_normal((BLOCK, 3)), rng.gumbel(MODE, SCALE, (BLOCK, YEARS))) < 0
        firsts += np.bincount(failing[failing.any(axis=1)].argmax(axis=1), minlength=YEARS)
    return np.cumsum(firsts) / count


def subset_sampling(years, blocks):
    import openturns as ot

    def lowest(u):
        u = np.asarray(u)
        return margins(u, MODE - SCALE * np.log(-log_ndtr(u[:, 3:]))).min(axis=1, keepdims=True)

    g, u = ot.PythonFunction(3 + years, 1, func_sample=lowest), ot.RandomVector(ot.Normal(3 + years))
    sampling = ot.SubsetSampling(ot.ThresholdEvent(ot.CompositeRandomVector(g, u), ot.Less(), 0))
    sampling.setBlockSize(BLOCK)
    sampling.setMaximumOuterSampling(blocks)
    sampling.run()
    return sampling.getResult()


def theirs(years):
    """One point of the curve. A small run, which is not counted, sizes the levels by OpenTURNS's own error formula."""
    blocks = round(TRIAL * (1.96 * subset_sampling(years, TRIAL).getCoefficientOfVariation() / PRECISION) ** 2)
    result, seconds = timed(subset_sampling, years, blocks)
    return result.getProbabilityEstimate(), seconds


def speed(seeds=3):
    exact = wear(SIZE, YEARS)[0]
    counted = exact > COUNTED
    ours({"samples": SAMPLES}, 0)  # for the imports
    for options in {"precision": PRECISION}, {"samples": SAMPLES}:
        runs = [timed(ours, options, seed) for seed in range(1, 1 + seeds)]
        errors = np.abs([found.cumulative / exact - 1 for found, _ in runs])[:, counted]
        widths = np.array([np.ptp(found.cumulative_interval, axis=1) / exact / 2 for found, _ in runs])[:, counted]
        worst = f"half-width {widths[:, -1].max():.1%} at the last point and {widths.max():.1%} at most"
        worst += f", largest error {errors.max():.1%}"
        print(f"rbo, {options}: {np.median([seconds for _, seconds in runs]):.2f} s, {worst}", flush=True)

    found, seconds = timed(plain, (1.96 / PRECISION) ** 2 / exact[-1])
    print(f"numpy, last point: {seconds:.2f} s, error {found[-1] / exact[-1] - 1:.1%}")
    print(f"numpy, every point: {seconds * exact[-1] / exact[counted][0]:.0f} s, extrapolated", flush=True)

    years = np.flatnonzero(counted) + 1
    run = [int(years[0]), YEARS]
    pf, times = np.array([theirs(each) for each in run]).T
    print(f"OpenTURNS, last point: {times[-1]:.2f} s, error {pf[-1] / exact[-1] - 1:.1%}")
    print(f"OpenTURNS, every point: {np.interp(years, run, times).sum():.0f} s, interpolated between the years {run}")


def coverage(seeds=200):
    size, years = 0.8, 5
    short, exact, held, began = problem(size, years), np.array(wear(size, years)), [], process_time()
    for seed in range(1, 1 + seeds):
        found = rbo_cli.reliability(short, seed=seed, workers=1).limit_states["only"].over_time
        low, high = np.moveaxis([found.cumulative_interval, found.rate_interval], -1, 0)
        held.append((low <= exact) & (exact <= high))
    for curve, shares in zip(("cumulative", "rate"), np.mean(held, axis=0), strict=True):
        print(f"{curve}, by year:", ", ".join(f"{share:.1%}" for share in shares))
    print(f"{seeds} seeds in {process_time() - began:.0f} s")


if __name__ == "__main__":
    (coverage if "coverage" in sys.argv else speed)(*(int(word) for word in sys.argv[1:] if word.isdigit()))
