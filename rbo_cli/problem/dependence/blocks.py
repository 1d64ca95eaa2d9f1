"""Many variables of one family mapped at once, so that a thousand of them cost a few calls to numpy."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields

import numpy as np

from rbo_cli.problem.arrays import Array
from rbo_cli.problem.distributions import continuous
from rbo_cli.problem.distributions.marginal import Marginal

_FEWEST = 8  # fewer variables are faster one by one
_LONG_ROW = 4096  # points from which one row at a time is faster, as it stays in the cache
# The families whose formulas are no slower for a column of parameters than for a number.
_STACKABLE = {
    *(continuous.Normal, continuous.Lognormal, continuous.Uniform, continuous.Exponential),
    *(continuous.Gumbel, continuous.GumbelMin, continuous.GeneralizedExtreme, continuous.GeneralizedPareto),
    *(continuous.Weibull, continuous.Frechet, continuous.Triangular),
}


@dataclass(frozen=True, eq=False)
class Block:
    members: Mapping[int, Marginal]  # by row
    rows: slice | Array | None = None  # those of `stacked`
    stacked: Marginal | None = None

    def fill(self, y: Array, z: Array) -> None:
        if self.stacked is None or y.shape[1] >= _LONG_ROW:
            for row, marginal in self.members.items():
                marginal.fill(y[row], z[row])
        elif isinstance(self.rows, slice):
            self.stacked.fill(y[self.rows], z[self.rows])
        else:
            z[self.rows] = self.stacked.from_normal(y[self.rows])

    def locate(self, z: Array, y: Array) -> None:
        if self.stacked is None:
            for row, marginal in self.members.items():
                y[row] = marginal.locate(z[row])
        else:
            y[self.rows] = self.stacked.locate(z[self.rows])

    def replaced(self, changes: Mapping[int, Marginal]) -> "Block":
        """Returns the block with these members in place of others. Of the stacked parameters only theirs are read."""
        members = {**self.members, **changes}
        if self.stacked is None or type(self.stacked) not in _STACKABLE:
            return Block(members)
        places = np.searchsorted(list(members), list(changes))
        columns = {field.name: getattr(self.stacked, field.name).copy() for field in fields(self.stacked)}
        for name, column in columns.items():
            column[places, 0] = [getattr(each, name) for each in changes.values()]
        return Block(members, self.rows, type(self.stacked)(**columns))


def updated(old: Sequence[Block], changes: Mapping[int, Marginal]) -> list[Block]:
    """Returns the blocks with some members changed or added.

    A step of one design variable costs little among a hundred.
    """
    parts = [{row: changes[row] for row in changes.keys() & block.members.keys()} for block in old]
    pairs = list(zip(old, parts, strict=True))
    kept = sum(type(new) is type(block.members[row]) for block, part in pairs for row, new in part.items())
    if kept < len(changes):
        return blocks({row: each for block in old for row, each in block.members.items()} | dict(changes))
    return [block.replaced(part) if part else block for block, part in pairs]


def blocks(marginals: Mapping[int, Marginal]) -> list[Block]:
    """Returns the variables in blocks. In any family, those that share one marginal go together."""
    kinds: dict[type | int, dict[int, Marginal]] = {}
    for row, marginal in sorted(marginals.items()):
        kinds.setdefault(type(marginal) if type(marginal) in _STACKABLE else id(marginal), {})[row] = marginal
    return [_block(members) for members in kinds.values()]


def _block(members: Mapping[int, Marginal]) -> Block:
    if len(members) < _FEWEST:
        return Block(members)
    stacked = next(iter(members.values()))
    if type(stacked) in _STACKABLE:
        columns = (np.array([getattr(each, field.name) for each in members.values()]) for field in fields(stacked))
        stacked = type(stacked)(*(column[:, None] for column in columns))
    rows = np.array(list(members))
    adjacent = rows[-1] - rows[0] == len(rows) - 1
    return Block(members, slice(rows[0], rows[-1] + 1) if adjacent else rows, stacked)
