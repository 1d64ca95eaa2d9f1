"""How often the 95% intervals of statistics and costs hold the truth, where a rare loss lies beside ordinary scatter.

python tests/benchmarks/statistics_coverage.py [SEEDS]
"""

import os
import sys
import tempfile
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).parents[1]))

import numpy as np
from known_statistics import RARE_LOSSES

import rbo_cli


def main(seeds=200):
    print("| Loss | mean | std | quantile | cost | Exit 0 | Calls (median) |\n|---|---|---|---|---|---|---|")
    for name, (text, figures, cost) in RARE_LOSSES.items():
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder, "loss.yaml")).write_text(text)
            results = [rbo_cli.reliability(path, seed=seed) for seed in range(1, int(seeds) + 1)]
        intervals = [
            [*(result.statistics[key].interval for key in figures), result.cost_interval] for result in results
        ]
        low, high = np.array([[each or (np.nan, np.nan) for each in row] for row in intervals]).transpose(2, 0, 1)
        truth = np.array([*figures.values(), cost])
        held = [f"{share:.1%}" for share in ((low <= truth) & (truth <= high)).mean(axis=0)]
        passed, calls = sum(not result.exit_code for result in results), np.median([r.calls.check for r in results])
        print(f"| {name} | {' | '.join(held)} | {passed} | {calls:,.0f} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
