"""Each random variable before and after what is given."""

from collections.abc import Iterator

from rbo_cli.estimators.posterior import Moments
from rbo_cli.report.blocks import Block, More, Table
from rbo_cli.report.lengths import WORST_FEW
from rbo_cli.report.numbers import digits_for, elements, labelled, rounded
from rbo_cli.studies.results import Assessment

CHANGED = 0.1  # of its prior scatter, by which a variable's mean or scatter must move to be shown
HEADER, GROUPS = ("variable", "mean", "std", "mean", "std"), ("given or measured", "before", "before", "after", "after")


def changes(result: Assessment) -> Iterator[Block]:
    named = {name: found for name, found in elements(result.posterior or {}).items() if found}
    moved = sorted((name for name in named if _change(named[name]) > CHANGED), key=lambda name: -_change(named[name]))
    rows = [[labelled(name, result.labels), *_cells(named[name])] for name in moved]
    if rows:
        yield Table(HEADER, rows[:WORST_FEW], groups=GROUPS)
    if rest := rows[WORST_FEW:]:
        yield More(f"{len(rest)} more variables changed less.", [Table(HEADER, rest, groups=GROUPS)])


def _cells(one: Moments) -> list[str]:
    """Return the means and stds before and after, each mean to the last digit of its std."""
    pairs = ((one.prior_mean, one.prior_std), (one.mean, one.std))
    return [cell for mean, std in pairs for cell in (rounded(mean, digits_for([mean], 3, std)), rounded(std, 2))]


def _change(one: Moments) -> float:
    return max(abs(one.mean - one.prior_mean), abs(one.std - one.prior_std)) / (one.prior_std or 1)
