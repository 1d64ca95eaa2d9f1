"""The failure probabilities of a design, with their verdicts and caveats. Of many, the worst few are shown."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping

import numpy as np
from scipy.special import ndtri

from rbo_cli.estimators.estimate import Estimate
from rbo_cli.report import numbers
from rbo_cli.report.blocks import Block, More, Table, Text, Tone
from rbo_cli.report.lengths import FEW, MOST_LISTED, WORST_FEW
from rbo_cli.report.numbers import ABSENT, FAR_APART, assignments, labelled, probability
from rbo_cli.studies.results import Assessment
from rbo_cli.studies.wording import listed

PRECISE_INDEX = 0.02  # the width of an interval of beta, over which its third decimal is noise
TONES: dict[str | None, Tone] = {"met": "good", "violated": "bad", "inconclusive": "doubt", None: "plain"}
GROUNDS = {
    "samples": ", on fresh samples of the true limit states",
    "surrogate": ", on a surrogate that was held against true calls",
    "": "",
}
COVERAGE = (
    "Each interval is 95% on its own, so about 1 in 20 may miss. Exit 0 needs every one under its target, so the risk "
    "of a false exit 0 does not grow with their number."
)


def checks(result: Assessment) -> Iterator[Block]:
    states = result.limit_states
    if len(states) > MOST_LISTED:
        order = worst_first(states)
        yield _table({name: states[name] for name in order[:WORST_FEW]}, result)
        yield More(_rest([states[name] for name in order[WORST_FEW:]]), [_table(states, result)])
        yield Text(COVERAGE, "faint")
    elif states:
        yield _table(states, result)
    caveats = sorted(_caveats(states, result.message), key=lambda caveat: caveat.tone == "plain")
    yield from caveats[:FEW]
    if rest := caveats[FEW:]:
        yield More(f"There are {len(rest)} more such remarks.", rest)


def _table(states: Mapping[str, Estimate], result: Assessment) -> Table:
    header = ["limit state", "pf", "95% interval", "beta", "target", "verdict", "basis"]
    rows = [
        [labelled(name, result.labels), *estimate_cells(state, result.tolerance), basis(state) or ABSENT]
        for name, state in states.items()
    ]
    alike = len({basis(state) for state in states.values()}) == 1  # and then the line on the check says it
    return Table(header, rows, left=(0, 5, 6), spare=(6,) * alike)


def _rest(states: list[Estimate]) -> str:
    counts = Counter((state.verdict or "with no target") if state.trusted else "untrusted" for state in states)
    tally = ", ".join(f"{count} {word}" for word, count in counts.items())
    return f"These are the {WORST_FEW} worst off. The others: {tally}."


def worst_first(states: Mapping[str, Estimate]) -> list[str]:
    return sorted(states, key=lambda name: urgency(states[name]), reverse=True)


def urgency(state: Estimate) -> tuple[bool, bool, bool, float]:
    """Return a key that is largest for the limit state that is worst off."""
    failed = state.verdict not in ("met", None)
    return failed, not state.trusted, state.max_pf is not None, (state.pf or 0) / (state.max_pf or 1)


def basis(state: Estimate) -> str:
    """Return what the interval rests on; empty where there is none to believe."""
    return state.basis if state.interval and state.trusted else ""


def grounds(states: Iterable[Estimate]) -> str:
    """Return what the verdicts rest on, and the estimators."""
    estimators: dict[str, dict[str, None]] = {}
    for state in states:
        estimators.setdefault(basis(state), {})[state.estimator] = None
    return "; ".join(f"{', '.join(names)}{GROUNDS[kind]}" for kind, names in estimators.items())


def estimate_cells(state: Estimate, tolerance: float) -> list[str | Text]:
    """Return pf, interval, beta, target and verdict, with the digits that show why the verdict follows."""
    target = numbers.stated_target(state.max_pf, state.over_time.per if state.over_time else None)
    if not state.trusted or state.pf is None:
        low, high = state.interval or (0, 0)
        rough = f"({probability(low, 2)} to {probability(high, 2)})" if high < FAR_APART * low else ABSENT
        return ["unknown", Text(rough, "faint"), ABSENT, target, Text("untrusted", "doubt")]
    limit = [state.max_pf * (1 + tolerance)] if state.max_pf else []
    digits = numbers.digits_apart(*(state.interval or ()), *limit)
    pf, interval = probability(state.pf, digits), "none"
    if state.interval:
        ends = [probability(end, digits) for end in state.interval]
        pf, interval = f"< {ends[1]}" if state.only_bounded or not state.pf else pf, " to ".join(ends)
    outcome = Text(state.verdict or ABSENT, TONES[state.verdict])
    return [pf, interval, _index(state), target, outcome]


def _index(state: Estimate) -> str:
    """Return beta, with a third decimal only where the interval bears it, or it tells beta from its target."""
    if state.interval and state.only_bounded:
        return f"> {np.floor(-100 * ndtri(state.interval[1])) / 100:.2f}"
    if state.beta is None:
        return ABSENT
    rough = state.interval is not None and np.ptp(ndtri(state.interval)) > PRECISE_INDEX
    ties = state.max_pf is not None and round(state.beta, 2) == round(-ndtri(state.max_pf), 2)
    return f"{state.beta:.{2 if rough and not ties else 3}f}"


def _caveats(states: Mapping[str, Estimate], said: str) -> Iterator[Text]:
    sharing: dict[tuple[str, bool], list[str]] = {}
    for name, state in states.items():
        sharing.setdefault((state.note, state.trusted), []).append(name)
    for (note, trusted), names in sharing.items():
        if note not in said:
            yield Text(f"{listed(names)}: {note}", "plain" if trusted else "doubt")
    for name, state in states.items():
        if state.nan_count:
            point = f", such as {assignments(state.nan_point, 9)}" if state.nan_point else ""
            yield Text(f"{name} gave no number (NaN) at {state.nan_count:,} of the points{point}", "doubt")
