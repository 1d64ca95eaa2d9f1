"""The summary of one design, solved for or only assessed."""

from collections.abc import Iterable, Iterator, Mapping

from rbo_cli.estimators.estimate import Estimate
from rbo_cli.report import numbers
from rbo_cli.report.blocks import Block, Command, Facts, Table, Text, Tone
from rbo_cli.report.numbers import ABSENT, assignments, exact, number, percent, probability
from rbo_cli.studies.results import Assessment, Solution

MOST_FACTORS = 10
WILD = 10  # the ratio of an untrusted interval's ends from which it is not even shown in brackets
GROUNDS = {
    "samples": ", on fresh samples of the true limit states",
    "surrogate": ", on a surrogate that was held against true calls",
    "": "",
}


def summary(result: Assessment) -> Iterator[Block]:
    outcome = verdict(result)
    yield Text(f"{result.problem}: {outcome.text}", outcome.tone)
    if result.message.lower().rstrip(".") not in ("", outcome.text):
        yield Text(result.message)
    if result.design:
        yield Table(["design", "value"], [[name, exact(value)] for name, value in result.design.items()])
    if result.limit_states:
        yield _checks(result)
    yield from _caveats(result.limit_states, result.message)
    if not isinstance(result, Solution):
        yield from (_factors(name, state) for name, state in result.limit_states.items() if state.importance)
    elif sum(each.starts for each in result.optima) > 1:
        found = {
            f"{rank}.": f"cost {number(each.cost)}, from {each.starts} of the starts: {assignments(each.design)}"
            for rank, each in enumerate(result.optima, 1)
        }
        yield Facts(found, "local optima (only the design above was checked)")
    yield Facts(dict(_facts(result)))
    if result.next_command:
        yield onward(result, result.next_command)


def onward(result: Assessment, command: str) -> Command:
    if result.journal:
        return Command("The calls so far are in the journal. To go on from there:", command)
    if "--journal" in command.split():
        return Command("No journal kept this run's calls. To run it in full, and keep them this time:", command)
    return Command("To run it with enough calls:", command)


def _checks(result: Assessment) -> Table:
    header = ["limit state", "pf", "95% interval", "beta", "target", "verdict", "basis"]
    states = result.limit_states
    rows = [[name, *estimate_cells(state, result.tolerance), basis(state) or ABSENT] for name, state in states.items()]
    alike = len({basis(state) for state in states.values()}) == 1
    return Table(header, rows, left=(0, 5, 6), spare=(6,) * alike)


def urgency(state: Estimate) -> tuple[bool, bool, bool, float]:
    """Largest for the limit state that is worst off."""
    failed = state.verdict not in ("met", None)
    return failed, not state.trusted, state.max_pf is not None, (state.pf or 0) / (state.max_pf or 1)


def basis(state: Estimate) -> str:
    """What the interval rests on; empty where there is none to believe."""
    return state.basis if state.interval and state.trusted else ""


def _grounds(states: Iterable[Estimate]) -> str:
    """What the verdicts rest on, and the estimators."""
    estimators: dict[str, dict[str, None]] = {}
    for state in states:
        estimators.setdefault(basis(state), {})[state.estimator] = None
    return "; ".join(f"{', '.join(names)}{GROUNDS[kind]}" for kind, names in estimators.items())


def verdict(result: Assessment) -> Text:
    """The outcome in a few words. Only exit code 0 reads as good."""
    states = result.limit_states.values()
    verdicts = {state.verdict for state in states}
    if result.exit_code == 0:
        return Text("every target is met" if "met" in verdicts else "estimated; no target is set", "good")
    faults = {
        "interrupted": result.status == "interrupted",
        "infeasible": result.status == "infeasible",
        "unresolved": result.status == "unresolved",
        "stalled": result.status == "stalled",
        "out of calls or time": result.status == "budget",
        "not checked": not states,
        "a target is violated": "violated" in verdicts,
        "the check is inconclusive": "inconclusive" in verdicts,
        "a limit state gave no number": result.exit_code == 3,
        "an estimate cannot be trusted": not all(state.trusted for state in states),
    }
    bad = result.exit_code == 3 or result.status == "infeasible" or "violated" in verdicts
    return Text("; ".join(words for words, holds in faults.items() if holds), "bad" if bad else "doubt")


def estimate_cells(state: Estimate, tolerance: float) -> list[str | Text]:
    """pf, interval, beta, target and verdict, with as many digits as it takes to see why the verdict follows."""
    if not state.trusted or state.pf is None:
        low, high = state.interval or (0, 0)
        rough = f"({probability(low, 2)} to {probability(high, 2)})" if high < WILD * low else ABSENT
        return ["unknown", Text(rough, "faint"), ABSENT, numbers.target(state.max_pf), Text("untrusted", "doubt")]
    limit = [state.max_pf * (1 + tolerance)] if state.max_pf else []
    digits = numbers.digits_apart(*(state.interval or ()), *limit)
    pf, interval = probability(state.pf, digits), "none"
    if state.interval:
        ends = [probability(end, digits) for end in state.interval]
        pf, interval = pf if state.pf else f"< {ends[1]}", " to ".join(ends)
    elif not state.pf:
        pf = "none found"
    tones: dict[str | None, Tone] = {"met": "good", "violated": "bad", None: "plain"}
    outcome = Text(state.verdict or ABSENT, tones.get(state.verdict, "doubt"))
    beta = ABSENT if state.beta is None else f"{state.beta:.3f}"
    return [pf, interval, beta, numbers.target(state.max_pf), outcome]


def _caveats(states: Mapping[str, Estimate], said: str) -> Iterator[Text]:
    for note, trusted in dict.fromkeys((state.note, state.trusted) for state in states.values()):
        if note not in said:
            names = ", ".join(name for name, state in states.items() if (state.note, state.trusted) == (note, trusted))
            yield Text(f"{names}: {note}", "plain" if trusted else "doubt")
    for name, state in states.items():
        if state.nan_count:
            point = f", such as {assignments(state.nan_point, 9)}" if state.nan_point else ""
            yield Text(f"{name} gave no number (NaN) at {state.nan_count:,} of the points{point}", "doubt")


def ranked(importance: Mapping[str, float]) -> list[tuple[str, float]]:
    """The largest importance factors, and the sum of the rest."""
    order = sorted(importance.items(), key=lambda item: -item[1])
    if len(order) <= MOST_FACTORS + 1:
        return order
    rest = [share for _, share in order[MOST_FACTORS:]]
    return [*order[:MOST_FACTORS], (f"({len(rest)} others)", sum(rest))]


def _factors(name: str, state: Estimate) -> Table:
    point = state.failing_point or {}
    rows = [[variable, f"{share:.1%}", number(point.get(variable))] for variable, share in ranked(state.importance)]
    return Table([f"inputs of {name}", "importance", "most likely failing point"], rows)


def _facts(result: Assessment) -> Iterator[tuple[str, str]]:
    estimators = _grounds(result.limit_states.values())
    if result.cost is not None:
        yield "cost", number(result.cost, 7)
    if result.tolerance:
        yield "tolerance", f"up to {percent(result.tolerance)} over a target counts as met"
    if isinstance(result, Solution):
        if result.active or result.status == "converged":
            yield "active", ", ".join(result.active) or "nothing"
        if result.margin and result.status == "converged":
            yield "margin", _margin(result)
        if result.stricter_cost is not None:
            rise = f" ({percent((result.stricter_cost - result.cost) / abs(result.cost), '+')})" if result.cost else ""
            yield "10x safer", f"would cost roughly {number(result.stricter_cost, 4)}{rise}"
        yield "method", result.method
        if estimators:
            yield "check", estimators
        yield "calls", f"{result.calls.search:,} for the search, {result.calls.check:,} for the check"
    else:
        yield "estimator", estimators or ABSENT
        yield "calls", f"{result.calls.search + result.calls.check:,}"
    yield "seed", str(result.seed)


def _margin(result: Solution) -> str:
    aimed = f"the search aimed {percent(result.margin)} under the targets"
    if not result.margin_cost:
        return aimed
    share = f" ({percent(result.margin_cost / abs(result.cost))})" if result.cost else ""
    return f"{aimed}, as the calls resolve no less; that costs about {number(result.margin_cost, 2)}{share} more"
