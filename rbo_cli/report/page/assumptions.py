"""What if an assumption is wrong? What a plausible error in each input would do to the failure probability."""

from collections.abc import Iterator, Mapping

from scipy.special import ndtri

from rbo_cli.estimators.estimate import Estimate, verdict
from rbo_cli.estimators.simulation.what_if import LARGEST_ERROR, MEAN_ERROR, MORE_SCATTER
from rbo_cli.problem.elements import vector_of
from rbo_cli.report.blocks import Block, Table, Text, Tone
from rbo_cli.report.lengths import MOST_CURVES
from rbo_cli.report.numbers import ABSENT, digits_for, elements, labelled, rounded
from rbo_cli.report.summaries.failures import governing
from rbo_cli.report.summaries.verdicts import worst_first
from rbo_cli.studies.results import Assessment
from rbo_cli.studies.wording import listed

Moments = Mapping[str, tuple[float, float]]

OUTLOOKS = {
    "met": "The target would still be met.",
    "violated": "The target would then be missed.",
    "inconclusive": "That is too near the target to tell whether it would be met.",
}


def what_if(result: Assessment, moments: Moments) -> Iterator[Block]:
    """Yield a sentence and a table for each limit state that governs, and then how to read them."""
    known = {name: each for name, each in result.limit_states.items() if each.trusted and each.what_if}
    blocks = [
        block
        for name in governing(worst_first(known), known)
        for block in _of_state(labelled(name, result.labels), known[name], moments, result.tolerance)
    ]
    if blocks:
        yield from blocks
        yield Text(
            "Each change is made alone, at this design, and to all the elements of a vector. A mean is moved by half a "
            "standard deviation, the way that harms more. Means and scatters are as the file states them: of one "
            "period, before any measurement, and with test data those of the fit. A beta in bold may miss a target "
            "that is now met. The figures come from reweighting the check's failing samples, and a dash stands where "
            "those cannot tell. To confirm one, change the file and run rbo reliability.",
            "faint",
        )


def _of_state(title: str, state: Estimate, moments: Moments, tolerance: float) -> Iterator[Block]:
    harmful = {name: each for name, each in state.what_if.items() if max(each.values()) > 1 + LARGEST_ERROR}
    if not (harmful and state.pf and state.interval and state.beta is not None):
        return
    pf, (low, high) = state.pf, state.interval
    limit = state.max_pf * (1 + tolerance) if state.max_pf and state.verdict == "met" else None

    def outlook(factor: float) -> str | None:
        doubt = 1 + 2 * LARGEST_ERROR
        return verdict((low * factor / doubt, high * factor * doubt), limit)

    def cells(factor: float | None) -> list[str | Text]:
        if factor is None or factor * pf >= 1:
            return [ABSENT, ABSENT]
        tone: Tone = "doubt" if factor > 1 and outlook(factor) not in ("met", None) else "plain"
        return [Text(f"{-ndtri(factor * pf):.2f}", tone), f"× {rounded(factor, 3 if factor < 2 else 2)}"]

    order = sorted(harmful, key=lambda name: -harmful[name].get("more_scatter", 0))
    lead = f"{title} has beta {state.beta:.2f}"
    lead += f", and its target is {-ndtri(state.max_pf):.2f}." if state.max_pf and limit else "."
    matter = dict.fromkeys(vector_of(name) for name, share in elements(state.importance).items() if share)
    missing = [name for name in matter if "more_scatter" not in state.what_if.get(name, {})]
    if 1 + LARGEST_ERROR < (factor := harmful[order[0]].get("more_scatter", 0)) < 1 / pf:
        lead += f" {'Of those below, the' if missing else 'The'} scatter that matters most is that of {order[0]}:"
        lead += f" {MORE_SCATTER:.0%} more would lower beta to {-ndtri(factor * pf):.2f}"
        lead += f", and multiply pf by {rounded(factor, 2)}. {OUTLOOKS.get(outlook(factor) or '', '')}".rstrip()
    yield Text(lead + f" The samples cannot tell what more scatter in {listed(missing)} would do." * bool(missing))
    rows: list[list[str | Text]] = []
    for name in order[:MOST_CURVES]:
        factors = harmful[name]
        of_mean, way = max((factors.get(f"{way}_mean", 0), way) for way in ("lower", "higher"))
        moved = [_mean_error(name, way, moments), *cells(of_mean)] if of_mean > 1 else [ABSENT] * 3
        rows.append([name, *cells(factors.get("more_scatter")), *moved])
    header = ["input", f"beta with {MORE_SCATTER:.0%} more scatter", "pf", "if its mean is", "beta", "pf"]
    yield Table(header, rows, left=(0, 3))


def _mean_error(entry: str, way: str, moments: Moments) -> str:
    """Return in words by how much the entry's mean is moved, and to what."""
    found = {each for name, each in moments.items() if vector_of(name) == entry}
    if len(found) != 1:
        return f"{MEAN_ERROR:g} std {way}"
    mean, std = found.pop()
    error = MEAN_ERROR * std
    moved = mean + error if way == "higher" else mean - error
    return f"{rounded(error, 3)} {way}, at {rounded(moved, digits_for([moved], 4, error))}"
