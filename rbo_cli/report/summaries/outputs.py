"""The spread of each output: a row of figures, what lies beyond its limits, and where its scatter comes from."""

from collections.abc import Iterator, Mapping, Sequence

from rbo_cli.estimators.statistics.spread import SobolIndices, Spread
from rbo_cli.report.blocks import Block, Facts, More, Table, Text
from rbo_cli.report.lengths import MOST_LISTED, MOST_PANELS, MOST_ROWS, WORST_FEW
from rbo_cli.report.numbers import ABSENT, digits_for, number, rounded
from rbo_cli.studies.results import Assessment

MILLION = 1e6


def spreads(result: Assessment) -> Iterator[Block]:
    """Yields the outputs. Of many, those most often beyond their limits are shown, and the page has the rest."""
    outputs = result.outputs
    if len(outputs) <= MOST_LISTED:
        yield from _blocks(outputs)
        return
    shown = worst_first(outputs)[:WORST_FEW]
    yield from _blocks({name: each for name, each in outputs.items() if name in shown})
    rest = {name: each for name, each in outputs.items() if name not in shown}
    yield More(f"{len(rest)} more outputs are no more often beyond their limits.", [*_blocks(rest)], "More outputs")


def compared(title: str, results: Sequence[tuple[str, Assessment]]) -> Iterator[Block]:
    """Yields the outputs of several results, each under its name. Of many, those most often beyond their limits."""
    found = [(label, name, each) for label, result in results for name, each in result.outputs.items()]
    shown = found if len(found) <= MOST_ROWS else sorted(found, key=lambda row: _urgency(row[2]))[:WORST_FEW]
    rows = []
    for label, name, each in shown:
        sides = zip(("below", "above"), each.limits, strict=True)
        shares = [ABSENT if limit is None else beyond(each, side) for side, limit in sides]
        rows.append([label, name, *_cells(each)[:2], *shares, ABSENT if each.cpk is None else f"{each.cpk:.2f}"])
    if rows:
        yield Table([title, "output", "mean", "std", "below", "above", "Cpk"], rows, left=(0, 1), keys=2)
    if len(shown) < len(found):
        yield Text(f"These {len(shown)} are most often beyond their limits; --csv has all {len(found):,}.", "faint")


def worst_first(outputs: Mapping[str, Spread]) -> list[str]:
    """Returns the names, from the output that is most often beyond its limits. One that lacks figures comes first."""
    return sorted(outputs, key=lambda name: _urgency(outputs[name]))


def _urgency(spread: Spread) -> tuple[bool, float]:
    return spread.estimated, -(spread.below or 0) - (spread.above or 0)


def beyond(spread: Spread, side: str) -> str:
    """Returns the share "below" or "above" a limit: in percent if it is common, and else in parts per million."""
    share, (low, high) = getattr(spread, side), spread.intervals.get(side, (None, None))
    if share is None:
        return "an unknown share"
    if low == 0 and high:
        return f"fewer than {_share(high)}"
    return _share(share)


def causes(indices: SobolIndices) -> list[str]:
    """Returns the inputs whose total index rounds to a percent or more, the largest first."""
    ranked = sorted(indices.total, key=lambda name: -indices.total[name])
    return [name for name in ranked if round(indices.total[name], 2)]


def _blocks(outputs: Mapping[str, Spread]) -> Iterator[Block]:
    if not outputs:
        return
    levels = [f"{100 * float(level):g}%" for level in next(iter(outputs.values())).fractiles]
    rows = [[name + f" ({each.unit})" * bool(each.unit), *_cells(each)] for name, each in outputs.items()]
    yield Table(["output", "mean", "std", *levels], rows, spare=(5, 4, 6))
    for name, each in outputs.items():
        if facts := dict(_facts(each)):
            yield Facts(facts, name)


def _cells(spread: Spread) -> list[str]:
    """Returns the figures, each to the last digit of the standard deviation."""
    values = [spread.mean, *spread.fractiles.values()]
    mean, *fractiles = (ABSENT if one is None else rounded(one, digits_for([one], 3, spread.std)) for one in values)
    return [mean, ABSENT if spread.std is None else rounded(spread.std, 3), *fractiles]


def _facts(spread: Spread) -> Iterator[tuple[str, str]]:
    sides = zip(("below", "above"), spread.limits, strict=True)
    if shares := [f"{beyond(spread, side)} {side} {number(at)}" for side, at in sides if at is not None]:
        yield "limits", ", ".join(shares) + ("" if spread.cpk is None else f"; Cpk {spread.cpk:.2f}")
    if spread.sobol and (names := causes(spread.sobol)):
        total, first = spread.sobol.total, spread.sobol.first
        parts = [f"{name} {total[name]:.0%}" for name in names[:MOST_PANELS]] + ["..."] * bool(names[MOST_PANELS:])
        interacting = max(total[name] - first[name] for name in names) > 2 * max(spread.sobol.error, 0.01)
        yield "variance from", "; ".join(parts) + " (what inputs cause together counts for each)" * interacting
    if spread.basis == "surrogate":
        yield "basis", "a surrogate, corrected by fresh calls of the model"
    if spread.note:
        yield "not shown", spread.note


def _share(share: float) -> str:
    return f"{rounded(100 * share, 2)}%" if share >= 0.01 else f"{rounded(MILLION * share, 2)} ppm"
