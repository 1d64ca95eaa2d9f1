"""The summary of a comparison: each method alone and with the pilot, beside the paper's figures."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from statistics import fmean

from rbo_cli.report.blocks import Block, Facts, Table, Text
from rbo_cli.report.numbers import ABSENT, assignments, number
from rbo_cli.studies.results import Alone, Comparison, Published, Row

Means = Row | Alone | Published
ALIKE = 1.25  # the ratio within which the methods' errors count as the same


@dataclass(frozen=True)
class Heading:
    group: str
    title: str
    cells: list[str]
    spare: bool = False


def halves(result: Comparison) -> dict[str, list[Means | None]]:
    """Return the figures of each row: alone, the paper's, and with the pilot. Those that no row has are left out."""
    found: dict[str, list[Means | None]] = {
        "alone": [row.alone if result.pilot else row for row in result.rows],
        "paper": [row.paper for row in result.rows],
        "pilot": [row if result.pilot else None for row in result.rows],
    }
    return {half: means for half, means in found.items() if any(means)}


def comparison(result: Comparison) -> Iterator[Block]:
    rows = result.rows
    repeats = " to ".join(map(str, sorted({pick(row.repeats for row in rows) for pick in (min, max)}))) if rows else 0
    ending = "interrupted; " if result.interrupted else ""
    yield Text(
        f"{result.problem}: {ending}means over {repeats} repeat{'s' * (repeats != '1')}",
        "doubt" if ending else "strong",
    )
    if not rows:
        return
    yield _table(result)
    yield Text(" ".join(_lessons(result)))
    references = dict.fromkeys(
        assignments(row.reference, 7) + (f" at {assignments(row.constants)}" if row.constants else "") for row in rows
    )
    meanings = {
        "alone": "the method does all the work, from the start",
        "paper": "Table 2 of Gao and Li",
        "pilot": "a cheap approach first, as in `rbo solve`",
    }
    facts = {
        "error": "distance to " + "; ".join(references),
        "evals": "full evaluations: the search's calls / N",
        "conv.": "how many of the repeats converged",
        "aim": "the target itself; pf ratio, also in the JSON, is the checked probability over it",
        "sampler": result.sampler,
        "seed": str(result.seed),
    }
    yield Facts({half: meanings[half] for half in halves(result)} | facts)


def _table(result: Comparison) -> Table:
    rows = result.rows
    constants = dict.fromkeys(name for row in rows for name in row.constants)
    columns = [Heading("", name, [number(row.constants.get(name)) for row in rows]) for name in constants]
    columns.append(Heading("", "N", [f"{row.samples:,}" for row in rows]))
    columns.append(Heading("", "method", [row.method for row in rows]))
    keys = len(columns)
    for half, means in halves(result).items():
        digits, decimals = ("g", "g") if half == "paper" else ("#.3g", ".1f")
        columns.append(Heading(half, "error", [f"{m.mean_error:{digits}}" if m else ABSENT for m in means]))
        columns.append(
            Heading(half, "evals", [f"{m.mean_full_evaluations:{decimals}}" if m else ABSENT for m in means])
        )
        if half != "paper":
            counts = [str(m.converged) if isinstance(m, Row | Alone) else ABSENT for m in means]
            columns.append(Heading(half, "conv.", counts, spare=counts == [str(row.repeats) for row in rows]))
    own = "pilot" if result.pilot else "alone"
    if columns[-1].group == own:
        columns.append(Heading(own, "pf ratio", [f"{row.mean_pf_ratio:.3f}" for row in rows], spare=True))
        columns.append(Heading(own, "secs", [f"{row.mean_seconds:.3f}" for row in rows], spare=True))
    return Table(
        header=[column.title for column in columns],
        rows=list(zip(*(column.cells for column in columns), strict=True)),
        left=(keys - 1,),
        keys=keys,
        spare=tuple(reversed([place for place, column in enumerate(columns) if column.spare])),
        groups=[column.group for column in columns],
    )


def _lessons(result: Comparison) -> Iterator[str]:
    """Yield sentences on what the figures show."""
    found = halves(result)
    for half, opening in {"alone": "Alone", "pilot": "With the pilot"}.items():
        if half in found:
            yield f"{opening}, {_ranking(result.rows, found[half])}."
        if half == "alone" and {"alone", "paper"} <= found.keys():
            pairs = [(ours, theirs) for ours, theirs in zip(found["alone"], found["paper"], strict=True) if theirs]
            matched = sum(
                ours.mean_error <= theirs.mean_error and ours.mean_full_evaluations <= theirs.mean_full_evaluations
                for ours, theirs in pairs
                if ours
            )
            yield f"In {matched} of {len(pairs)} rows, neither error nor evaluations are above the paper's."


def _ranking(rows: Sequence[Row], means: Sequence[Means | None]) -> str:
    by_method: dict[str, list[Means]] = {}
    for row, each in zip(rows, means, strict=True):
        if each:
            by_method.setdefault(row.method, []).append(each)

    def averaged(figure: Callable[[Means], float]) -> dict[str, float]:
        return {method: fmean(map(figure, each)) for method, each in by_method.items()}

    errors, evaluations = averaged(lambda m: m.mean_error), averaged(lambda m: m.mean_full_evaluations)
    nearest, cheapest = min(errors, key=errors.__getitem__), min(evaluations, key=evaluations.__getitem__)
    error, cost = f"{errors[nearest]:.2g}", f"{evaluations[cheapest]:.1f}"
    if len(by_method) == 1:
        return f"{nearest} ends {error} from the reference after {cost} evaluations"
    alike = max(errors.values()) <= ALIKE * errors[nearest]
    if nearest == cheapest and not alike:
        return f"{nearest} both ends nearest (error {error}) and takes the fewest evaluations ({cost})"
    first = f"the methods' errors are alike (from {error})" if alike else f"{nearest} ends nearest (error {error})"
    return f"{first}, and {cheapest} takes the fewest evaluations ({cost})"
