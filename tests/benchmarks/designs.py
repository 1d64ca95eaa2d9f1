"""The accuracy and the calls of the solvers: python tests/benchmarks/designs.py [NAME ...] [METHOD ...]"""

import statistics
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

import numpy as np
from gallery import OPTIMA
from known_designs import CASES, cantilever_pf

from rbo_cli import load, solve, sweep
from rbo_cli.spec.gallery import examples
from rbo_cli.studies.compare import EXACT

METHODS = ["auto", "sf", "dftr", "dftr-r", "sora", "kriging"]
CHOSEN = [word for word in sys.argv[1:] if word in METHODS] or METHODS
BEAM = examples()["cantilever"].read_text()
EXACT_COSTS = {1e-2: 4.80853, 1e-3: 5.07323, 1e-4: 5.29702, 1e-5: 5.49570, 1e-6: 5.67702}


def from_text(text, constants=None):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "problem.yaml").write_text(text)
        return load(Path(folder, "problem.yaml"), constants)


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def table(methods, random_starts, seeds=3):
    """Median calls of search + check. A run is right if it exits 0 at a cost that the target, or 10% less, allows."""
    known = {n: (load(examples()[n]), lambda cost, k=k: (cost - k.cost) / k.cost_of_10pct) for n, k in OPTIMA.items()}
    known |= {name: (from_text(case.text), case.excess) for name, case in CASES.items()}
    row("Problem", *methods)
    for name, (problem, excess) in known.items():
        cells = []
        for method in methods:
            if method == "kriging" and len(problem.random) > 20:
                cells.append("")
                continue
            runs = []
            for seed in range(1, seeds + 1):
                rng = np.random.default_rng(seed)
                start = {key: rng.uniform(v.lower, v.upper) for key, v in problem.design.items() if random_starts}
                began = time.process_time()
                runs.append(solve(problem, method=method, seed=seed, start=start))
                if time.process_time() - began > 10:
                    print(f"{name}, {method}: {time.process_time() - began:.0f} s", file=sys.stderr)
            words = [
                "refused" if r.exit_code else "UNSAFE" if excess(r.cost) < 0 else "costly" if excess(r.cost) > 1 else ""
                for r in runs
            ]
            misses = ", ".join(f"{words.count(word)} {word}" for word in sorted(set(words) - {""}))
            calls = (statistics.median(getattr(run.calls, stage) for run in runs) for stage in ("search", "check"))
            cells.append(
                " + ".join(f"{n:.0f}" if n < 1000 else f"{n / 1000:.0f}k" for n in calls) + (misses and f" ({misses})")
            )
        row(name, *cells)


def calls():
    table(CHOSEN, random_starts=False)


def random_starts():
    table([method for method in CHOSEN if method != "kriging"], random_starts=True)


def starts(seeds=100):
    """`solve` on the cantilever from starts off the diagonal, with the true probability by quadrature."""
    row("sigma", "N", "start", "method", "converged", "exit 0", "truly safe", "error", "full evaluations")
    settings = [
        (10_000, start, method) for start in [(2.6, 2.2), (1.5, 3.5), (2, 2), (4, 4)] for method in METHODS[1:4]
    ]
    for sigma, best in EXACT.items():
        problem = from_text(BEAM, {"sigma": sigma})
        for samples, start, method in [*settings, (100_000, (2.6, 2.2), "dftr-r")]:
            options = {"method": method, "samples": samples, "start": dict(zip("wt", start, strict=True))}
            runs = [solve(problem, seed=seed, **options) for seed in range(seeds)]
            passed = [run for run in runs if run.exit_code == 0]
            safe = sum(cantilever_pf(*run.design.values(), sigma) <= 0.1 for run in passed)
            error = np.mean([np.linalg.norm(np.array(list(run.design.values())) - best) for run in runs])
            evaluations = np.mean([run.calls.search for run in runs]) / samples
            converged = sum(run.status == "converged" for run in runs)
            row(sigma, samples, start, method, converged, len(passed), safe, f"{error:.4f}", f"{evaluations:.1f}")


def sweeps(seeds=20):
    errors = []
    for seed in range(seeds):
        result = sweep(from_text(BEAM), targets=list(EXACT_COSTS), seed=seed)
        assert result.exit_code == 0
        errors += [abs(point.solution.cost / EXACT_COSTS[point.value] - 1) for point in result.points]
    print(f"largest cost error {max(errors):.2%}")


if __name__ == "__main__":
    names = [word for word in sys.argv[1:] if word not in METHODS]
    for name in names or ["calls", "random_starts", "starts", "sweeps"]:
        globals()[name]()
