"""Kriging on random models with a hidden regime, whose failure probabilities have a closed form.

    python tests/benchmarks/rough.py [--auto] [COUNT] [KIND ...]

A beam's stress is amplified in a regime that holds 3 to 10 times the target. The regime lies along random directions
of three among six inputs that have no other effect. A run is right if it exits 0, has at most 1.1 times the target's
probability, and costs no more than the optimum for a target 1.5 times stricter. One that exits 0 above that
probability has `missed` the regime, or has `misjudged` it after seeing it.

With --auto the beam is a Python model that sleeps for a millisecond a point, and the method is left to `auto`.
"""

import os
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri
from scipy.stats import ncx2

import rbo_cli

PROBLEM = """
design: {{w: {{start: 3, bounds: [0.2, 6]}}, h: {{start: 3, bounds: [0.2, 6]}}}}
random:
  M: {{dist: lognormal, log_mean: 0, log_std: 0.15}}
  f: {{dist: lognormal, log_mean: 0, log_std: 0.08}}
{inputs}
define:
{axes}
  margin: f - M / (w * h^2) * where({regime}, {gain}, 1)
cost: w * h + h^2 / 4
limit_states: {{stress: {{g: "{g}", max_pf: {target}}}}}
"""
MODEL = """
import time
from numpy import abs, minimum as min, where

def beam(w, h, M, f, v0, v1, v2, v3, v4, v5):
    time.sleep(1e-3 * len(M))
    {axes}
    margin = f - M / (w * h**2) * where({regime}, {gain}, 1)
    return {g}
"""
INPUTS = "w, h, M, f, v0, v1, v2, v3, v4, v5"
SCATTER = np.hypot(0.15, 0.08)


def band(mass, width):
    start = brentq(lambda at: ndtr(-at) - ndtr(-at - width) - mass, 0, 8) if mass < width / 3 else 0
    return f"abs(a - {start + width / 2}) < {width / 2}", ndtr(-start) - ndtr(-start - width)


def ball(mass, axes, radius):
    distance = brentq(lambda at: ncx2.cdf(radius**2, len(axes), at**2) - mass, 0.01, 8)
    return " + ".join([f"(a - {distance})^2", *(f"{axis}^2" for axis in axes[1:])]) + f" < {radius**2}", mass


KINDS = {  # the regime's mass → its condition in the standard normals a, b and c, and its exact mass
    "jump": lambda mass: (f"a > {-ndtri(mass)}", mass),
    "pass_or_fail": lambda mass: (f"a > {-ndtri(mass)}", mass),
    "both_sides": lambda mass: (f"abs(a) > {-ndtri(mass / 2)}", mass),
    "corner": lambda mass: (f"min(a, b) > {-ndtri(mass**0.5)}", mass),
    "band": lambda mass: band(mass, 0.3),
    "island": lambda mass: ball(mass, "ab", 1.0),
    "thin_band": lambda mass: band(mass, 0.05),
    "small_island": lambda mass: ball(mass, "abc", 0.8),
}


def cheapest(modulus):
    """The least cost with w h² at this value: the slope of modulus / h + h² / 4 is 0 at h³ = 2 modulus."""
    h = np.cbrt(2 * modulus)
    return modulus / h + h**2 / 4


def run(kind, seed, auto):
    rng = np.random.default_rng([seed, len(kind)])
    target, gain = rng.choice([1e-3, 1e-4]), rng.uniform(1.4, 2)
    regime, mass = KINDS[kind](target * rng.uniform(3, 10))
    names, turned = rng.choice(6, 3, replace=False), np.linalg.qr(rng.normal(size=(3, 3)))[0]
    axes = [" + ".join(f"({share}) * v{name}" for share, name in zip(row, names, strict=True)) for row in turned]
    idle = " + ".join(f"v{name}" for name in range(6))
    text = PROBLEM.format(
        inputs="\n".join(f"  v{name}: {{dist: normal, mean: 0, std: 1}}" for name in range(6)),
        axes="\n".join(f"  {axis}: {sum_}" for axis, sum_ in zip("abc", axes, strict=True)),
        regime=regime,
        gain=gain,
        g=("where(margin < 0, -1, 1)" if kind == "pass_or_fail" else "margin") + f" + 0 * ({idle})",
        target=target,
    )

    def pf(modulus):
        return mass * ndtr(np.log(gain / modulus) / SCATTER) + (1 - mass) * ndtr(-np.log(modulus) / SCATTER)

    with tempfile.TemporaryDirectory() as folder:
        if auto:
            g = "where(margin < 0, -1.0, 1.0)" if kind == "pass_or_fail" else "margin"
            body = MODEL.format(axes=f"a, b, c = {', '.join(axes)}", regime=regime.replace("^", "**"), gain=gain, g=g)
            Path(folder, "beam.py").write_text(body)
            text = text[: text.index("limit_states")] + f"limit_states: {{stress: {{g: y, max_pf: {target}}}}}\n"
            text += f"models: {{beam: {{python: 'beam.py:beam', inputs: [{INPUTS}], outputs: [y], vectorized: true}}}}"
        (path := Path(folder, "beam.yaml")).write_text(text)
        began = time.process_time()
        solution = rbo_cli.solve(path, method="auto" if auto else "kriging", seed=seed, allow_run=True)
    ratio = pf(solution.design["w"] * solution.design["h"] ** 2) / target
    allowed = cheapest(brentq(lambda modulus: pf(modulus) - target / 1.5, 1, 20))
    if solution.exit_code:
        word = "refused"
    elif ratio > 1.1:
        word = "misjudged" if any("not smooth" in note for note in solution.notes) else "missed"
    else:
        word = "costly" if solution.cost > allowed else "right"
    calls, seconds = solution.calls.search + solution.calls.check, time.process_time() - began
    print(f"{kind:13} {seed:3} {word:9} pf/target {ratio:5.2f}  calls {calls:7,}  {seconds:4.1f} s", file=sys.stderr)
    return word, calls, seconds


def main(auto, count=10, *kinds):
    print("| Regime | Outcomes | Calls (geometric mean) | Own time (median, longest) |\n|---|---|---|---|")
    with ProcessPoolExecutor(int(count) if auto else None) as pool:
        for kind in kinds or KINDS:
            runs = pool.map(partial(run, kind, auto=auto), range(1, int(count) + 1))
            words, calls, seconds = zip(*runs, strict=True)
            outcomes = ", ".join(f"{number} {word}" for word, number in Counter(words).most_common())
            times = f"{np.median(seconds):.0f} s, {max(seconds):.0f} s"
            print(f"| {kind} | {outcomes} | {np.exp(np.log(calls).mean()):,.0f} | {times} |", flush=True)


if __name__ == "__main__":
    main("--auto" in sys.argv, *(word for word in sys.argv[1:] if word != "--auto"))
