"""A random variable's `data`, with the keys that say how to read them."""

from collections.abc import Mapping

import numpy as np
from scipy.special import chdtrc

from rbo_cli.problem.variable import RandomVariable
from rbo_cli.spec.reader import Reader
from rbo_cli.spec.tables import chance
from rbo_cli.spec.tables.observations import DataColumns, Observations, observations
from rbo_cli.spec.tables.table import TableError, is_checked, table_at
from rbo_cli.spec.yaml.document import Node

KEYS = ("column", "sheet", "censored", "counts", "missing", "checked")


def read_sample(reader: Reader, fields: Mapping[str, Node]) -> Observations | None:
    """Returns the tests in a list, a vector of constants or a CSV file, or None if they are at fault."""
    node = fields["data"]
    if isinstance(node.value, str) and node.value not in reader.scope.kinds:
        return _from_file(reader, fields)
    for key in (key for key in KEYS if key in fields and key != "checked"):
        fix = "remove it" if key == "column" else "give a CSV file as `data`"
        reader.fault(fields[key], f"`{key}` is for a file, and the data are a list; {fix}")
    if isinstance(node.value, str) and node.value in reader.from_files and not is_checked(reader, fields):
        _from_file(reader, reader.from_files[node.value])  # for its doubts, as the constants turn out to be tests
    values = reader.numbers(node)
    return None if values is None else Observations(tuple(values))


def _from_file(reader: Reader, fields: Mapping[str, Node]) -> Observations | None:
    node = fields["data"]
    column, counts = (reader.text(fields[key]) if key in fields else None for key in ("column", "counts"))
    missing = read_codes(reader, fields["missing"]) if "missing" in fields else []
    censored = _censored(reader, fields["censored"]) if "censored" in fields else {}
    if (table := table_at(reader, fields, "data", column)) is None:
        return None
    try:
        return observations(table, DataColumns(column, censored, counts, missing, is_checked(reader, fields)))
    except TableError as error:
        reader.fault(node, str(error))
        return None


def hold_known_scatter(reader: Reader, fields: Mapping[str, Node], variable: RandomVariable) -> None:
    """Notes a fault if the tests scatter far more than a `std` or `cov` that is given as known, and would be ignored.

    The χ² test is for normal samples. So that a long tail does not pass for scatter, the logarithms must fail it too.
    """
    key = "cov" if "cov" in fields else "std"
    known = next((reader.evaluate(entry, fields[key]) for entry in variable.entries(key)), None)
    sample = np.array(variable.data)
    if not known or len(sample) < 2 or variable.censored or is_checked(reader, fields):
        return
    with np.errstate(all="ignore"):
        std = known * abs(sample.mean()) if key == "cov" else known
        in_logarithms = np.log(sample).var(ddof=1) / np.log1p((std / sample.mean()) ** 2)
        ratio = np.fmin(sample.var(ddof=1) / std**2, in_logarithms)
    if ratio > 2 and chdtrc(len(sample) - 1, (len(sample) - 1) * ratio) < chance.RISK:
        cause = f"the data scatter far more than this, with a std of {sample.std(ddof=1):.3g}"
        fix = f"leave `{key}` out to estimate the scatter from them, or give `checked: true` if both are right"
        reader.fault(fields[key], f"{cause}; {fix}")


def _censored(reader: Reader, node: Node) -> dict[str, list[str]]:
    if not (isinstance(node.value, dict) and node.value):
        reader.fault(node, "this takes a column and the mark of a lower bound in it; write it like {result: run-out}")
        return {}
    return {column: read_codes(reader, marks) for column, marks in reader.mapping(node).items()}


def read_codes(reader: Reader, node: Node) -> list[str]:
    """One, or a list. An empty one stands for an empty cell."""
    items = reader.items(node) if isinstance(node.value, list) else [node]
    return [text for text in map(reader.text, items) if text is not None]
