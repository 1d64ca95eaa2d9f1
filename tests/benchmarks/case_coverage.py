"""How often the rows of a table that are assessed together get a wrong interval or verdict.

    python tests/benchmarks/case_coverage.py [ROWS] [KIND ...]

Each row fails in two ways. Their sum lies between a third of the target and three times it, and the second way holds
from 1% to all of that. Rows that the shared search leaves in doubt are counted and not run: they get the usual check.
"""

import sys
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.special import ndtri

from rbo_cli.spec import load
from rbo_cli.studies.cases.row import Job
from rbo_cli.studies.cases.together import Together
from rbo_cli.studies.reliability import reliability

ROWS_A_SEED = 5


class Kind(NamedTuple):
    g: str
    columns: Callable  # from the two ways' probabilities: the columns a and b, and the exact probability
    inputs: int = 5
    target: float = 1e-4
    more: str = ""


def apart(p, q):
    return -ndtri(p), -ndtri(q), p + q


def independent(p, q):
    return -ndtri(p), -ndtri(q), p + q - p * q


def island(distance):
    return lambda p, q: (-ndtri(p), stats.ncx2.ppf(q, 3, distance**2), p + q - p * q)


def shell(p, q):
    return stats.chi2.isf(p + q, 5), q, p + q


def corner(p, q):
    return -ndtri(p), -ndtri(q ** (1 / 3)), p + q - p * q


def rare_state(p, q):
    """The state has the probability 3e-4."""
    return -ndtri(p), -ndtri(np.minimum(q / 3e-4, 0.99)), (1 - 3e-4) * p + np.minimum(q, 0.99 * 3e-4)


def members(p, q):
    return -ndtri(p), -ndtri(q / 11), 1 - (1 - p) * (1 - q / 11) ** 11


BALL = "(X[2] - {})^2 + X[3]^2 + X[4]^2 - case.b"
HIDDEN = "where(sum(X[2:{0}]) / sqrt({0} - 1) > case.b, -1, case.a - X[1])"
KINDS = {
    "two-sided": Kind("(case.a - sum(X) / sqrt(5)) * (case.b + sum(X) / sqrt(5))", apart),
    "series": Kind("min(case.a - X[1], 1000 * (case.b + X[2]))", independent),
    "12 members": Kind("min(case.a - X[1], min(case.b - X[2:12]))", members, inputs=12),
    "cliff": Kind(HIDDEN.format(5), independent),
    "cliff, 12 inputs": Kind(HIDDEN.format(12), independent, inputs=12),
    "corner": Kind("min(case.a - X[1], case.b - min(X[2:4]))", corner),
    "shell": Kind("case.a - sum(X^2) + 0 * case.b", shell),
    "island": Kind(f"where({BALL.format(3)} < 0, -1, case.a - X[1])", island(3)),
    "island near the mean": Kind(f"where({BALL.format(1)} < 0, -1, case.a - X[1])", island(1)),
    "rare state": Kind(
        "where(K > 0, case.b + X[2], case.a - X[1])",
        rare_state,
        more=", K: {dist: discrete, values: [0, 1], probabilities: [0.9997, 0.0003]}",
    ),
    "cliff, 1e-7": Kind(HIDDEN.format(5), independent, target=1e-7),
    "cliff, 10 inputs, 1e-6": Kind(HIDDEN.format(10), independent, inputs=10, target=1e-6),
    "valley, 1e-7": Kind(f"min(case.a - X[1], {BALL.format(2)})", island(2), target=1e-7),
}


def write(kind: Kind, rows: int, folder: Path, seed: int = 1):
    """Writes a problem of this kind with its table, and returns its path and the exact probabilities."""
    rng = np.random.default_rng(seed)
    total, share = kind.target * 3 ** rng.uniform(-1, 1, rows), 10 ** rng.uniform(-2, 0, rows)
    a, b, exact = kind.columns(total * (1 - share), total * share)
    lines = "".join(f"R{k},{a[k]:.12g},{b[k]:.12g}\n" for k in range(rows))
    (folder / "rows.csv").write_text("id,a,b\n" + lines)
    (path := folder / "rows.yaml").write_text(
        "cases: {table: rows.csv}\n"
        f"random: {{X: {{dist: normal, mean: 0, std: 1, size: {kind.inputs}}}{kind.more}}}\n"
        f"limit_states: {{only: {{g: '{kind.g}', max_pf: {kind.target}}}}}\n"
    )
    return path, exact


def measure(kind: Kind, rows: int) -> str:
    """Returns a line of the table. Other seeds give other shared points, so the rows are spread over many."""
    with tempfile.TemporaryDirectory() as folder:
        path, exact = write(kind, rows, Path(folder))
        problem, found = load(path), []
        for first in range(0, rows, ROWS_A_SEED):
            together = Together.of(Job(reliability, replace(problem, cases=None), first, {}))
            found += together([problem.cases.case(row) for row in range(first, min(first + ROWS_A_SEED, rows))])
    pairs = [(case.result.limit_states["only"], pf) for case, pf in zip(found, exact, strict=True) if case]
    held = sum(each.interval[0] <= pf <= each.interval[1] for each, pf in pairs)
    false_met = [pf / kind.target for each, pf in pairs if each.verdict == "met" and pf > kind.target]
    false_alarms = sum(each.verdict == "violated" and pf <= kind.target for each, pf in pairs)
    still_open = sum(each.verdict == "inconclusive" for each, _ in pairs)
    worst = max((abs(each.pf / pf - 1) for each, pf in pairs), default=0)
    wrong = f"{len(false_met)}" + (f" (up to {max(false_met):.3f} of the target)" if false_met else "")
    cells = [len(pairs), f"{held / max(len(pairs), 1):.1%}", f"{worst:.0%}", wrong, false_alarms, still_open]
    return " | ".join(map(str, cells))


if __name__ == "__main__":
    print("kind | settled together | covered | largest error | false met | false violated | open")
    for name in sys.argv[2:] or KINDS:
        print(name, "|", measure(KINDS[name], int(sys.argv[1]) if sys.argv[1:] else 100), flush=True)
