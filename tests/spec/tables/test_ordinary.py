"""Ordinary tests, of any family, size and rounding, are hardly ever stopped."""

import numpy as np
from scipy import stats

from rbo_cli.spec.tables.cells import Sheet, TextRow
from rbo_cli.spec.tables.observations import DataColumns, observations
from rbo_cli.spec.tables.table import TableError, table_of

FAMILIES = [
    lambda rng, n: rng.normal(1, rng.choice([0.02, 0.1, 0.3, 2]), n),
    lambda rng, n: rng.lognormal(0, rng.choice([0.05, 0.2, 0.6, 1.5]), n),
    lambda rng, n: rng.gumbel(1, rng.uniform(0.05, 0.5), n),
    lambda rng, n: 2 - rng.gumbel(1, rng.uniform(0.05, 0.3), n),
    lambda rng, n: rng.weibull(rng.choice([0.8, 2, 5, 20]), n),
    lambda rng, n: 1 / rng.weibull(rng.uniform(2, 8), n),
    lambda rng, n: stats.genextreme.ppf(rng.random(n), rng.uniform(-0.4, 0.4), 1, 0.2),
    lambda rng, n: rng.gamma(rng.uniform(1, 9), 0.3, n),
    lambda rng, n: rng.exponential(1, n),
    lambda rng, n: rng.uniform(0.5, 1.5, n),
    lambda rng, n: rng.beta(*rng.uniform(1, 5, 2), n),
    lambda rng, n: rng.triangular(0.5, rng.uniform(0.5, 1.5), 1.5, n),
    lambda rng, n: rng.poisson(rng.uniform(1, 20), n) / 10,
    lambda rng, n: rng.binomial(20, rng.uniform(0.1, 0.9), n) / 10,
]
COLUMNS = {
    "id": lambda rng, n: [f"S{k + 1}" for k in range(n)],
    "number": lambda rng, n: rng.choice([1, 101]) + np.cumsum(rng.choice([1, 1, 1, 2], n)),
    "specimen": lambda rng, n: rng.permutation(n) + 1,
    "n": lambda rng, n: np.arange(n) % 3 + 1,
    "year": lambda rng, n: 1950 + np.arange(n) // rng.integers(1, 4),
    "series": lambda rng, n: np.sort(rng.choice(list("ABC"), n)),
    "lab": lambda rng, n: rng.choice(["north", "south"], n),
    "failure": lambda rng, n: rng.choice(["shear", "bending"], n),
    "age": lambda rng, n: rng.choice([7, 28, 56], n),
}


def ordinary_rows(rng):
    size = int(rng.choice([3, 4, 5, 6, 8, 10, 15, 20, 30, 60, 120]))
    values = FAMILIES[rng.integers(len(FAMILIES))](rng, size) * rng.choice([0.1, 1, 10, 40, 99, 1000, 1e5])
    values = np.sort(values) if rng.random() < 0.2 else values
    decimals = int(rng.integers(1, 5) - np.floor(np.log10(np.abs(values).mean() or 1)))
    form = rng.choice([f".{max(decimals, 0)}f", ".3g", ".6g"])
    cells = [format(value, form) for value in values.round(decimals)]
    names = rng.choice(list(COLUMNS), rng.integers(4), replace=False).tolist()
    columns = [COLUMNS[name](rng, size) for name in names]
    return [(*names, "x"), *(tuple(map(str, row)) for row in zip(*columns, cells, strict=True))]


def read(rows):
    sheet = Sheet([TextRow(line, cells) for line, cells in enumerate(rows, 1)], ",")
    return observations(table_of("t.csv", sheet, "x"), DataColumns("x"))


def test_at_most_two_in_a_thousand_are_stopped():
    rng, stopped = np.random.default_rng(0), []
    for _ in range(1000):
        rows = ordinary_rows(rng)
        try:
            assert read(rows).values == tuple(float(row[-1]) for row in rows[1:])
        except TableError as error:
            stopped.append(str(error))
    assert len(stopped) <= 2, stopped
