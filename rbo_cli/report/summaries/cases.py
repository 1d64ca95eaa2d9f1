"""The summary of a table of cases: the verdicts counted, and the worst rows ranked."""

from collections import Counter
from collections.abc import Iterator, Sequence

from rbo_cli.estimators.estimate import Estimate
from rbo_cli.report.blocks import Block, Facts, More, Table, Text, Tone
from rbo_cli.report.lengths import FEW, MOST_LISTED, WORST_FEW
from rbo_cli.report.numbers import ABSENT, elements, exact, number, percent
from rbo_cli.report.summaries.outputs import compared
from rbo_cli.report.summaries.verdicts import estimate_cells, grounds, urgency
from rbo_cli.studies.gate import BAD_INPUT, INTERRUPTED, NO_NUMBER, findings
from rbo_cli.studies.results import Assessment, CaseResult, CaseResults

# What can become of a row, in the order in which the rows are ranked.
OUTCOMES: dict[str, Tone] = {
    "violated": "bad",
    "infeasible": "bad",
    "not shown": "doubt",
    "could not be run": "doubt",
    "not finished": "doubt",
    "met": "good",
    "estimated": "plain",
    "converged": "plain",
}
COVERAGE = (
    "Each interval is 95% on its own, so up to 1 in 20 of the {rows:,} may miss. A verdict is then wrong only if the "
    "miss crosses the target, which takes a row within about an interval's width of it."
)


def cases(result: CaseResults) -> Iterator[Block]:
    counts = Counter(map(outcome, result.cases))
    total, faulty = len(result.cases), sum(case.exit_code != 0 for case in result.cases)
    if faulty:
        tone: Tone = "bad" if counts["violated"] or counts["infeasible"] else "doubt"
        stopped = "interrupted; " * (result.exit_code == INTERRUPTED)
        yield Text(f"{result.problem}: {stopped}{faulty:,} of {total:,} cases are not shown to be safe", tone)
    elif counts["met"]:
        yield Text(f"{result.problem}: every target is met in all {total:,} cases", "good")
    else:
        yield Text(f"{result.problem}: {next(iter(counts))} in all {total:,} cases; no target is set", "good")
    tally: list[list[str | Text]] = [
        [Text(word, OUTCOMES[word]), f"{counts[word]:,}"] for word in OUTCOMES if counts[word]
    ]
    yield Table(["outcome", "cases"], tally)
    yield from _ranking(result)
    yield from compared("case", [(case.name, case.result) for case in result.cases if case.result])
    yield from _listed(
        [f"{case.name}: {case.message}" for case in result.cases if _unclear(case)], "with such a remark"
    )
    yield from not_run(result)
    yield from _facts(result)
    if total > 1 and counts.keys() & {"met", "violated"}:
        yield Text(COVERAGE.format(rows=total), "faint")


def not_run(result: CaseResults) -> Iterator[Block]:
    """Yields why rows could not be run."""
    faults = [f"{case.name}: {case.message}" for case in result.cases if outcome(case) == "could not be run"]
    yield from _listed(faults, "that could not be run")


def outcome(case: CaseResult) -> str:
    """Returns the key of OUTCOMES that describes a row. Only exit code 0 reads as good."""
    if (result := case.result) is None:
        return "could not be run" if case.exit_code in (BAD_INPUT, NO_NUMBER) else "not finished"
    if case.exit_code == INTERRUPTED:
        return "not finished"
    if not case.exit_code:
        targeted = result.constraints or any(state.verdict for state in result.limit_states.values())
        return "met" if targeted else "converged" if result.calls.search else "estimated"
    if result.status == "infeasible":
        return "infeasible"
    return "violated" if any(finding.proved for finding in findings(result)) else "not shown"


def _unclear(case: CaseResult) -> bool:
    """Returns whether a row's message says more than its line of the table, as when a constraint is what it breaks."""
    if outcome(case) == "violated" and case.result:
        return all(state.verdict != "violated" for state in case.result.limit_states.values())
    return outcome(case) in ("infeasible", "not shown")


def worst_state(result: Assessment) -> tuple[str, Estimate] | None:
    """Returns the limit state that is worst off, with its name."""
    return max(result.limit_states.items(), key=lambda item: urgency(item[1]), default=None)


def _ranking(result: CaseResults) -> Iterator[Block]:
    """Yields the worst rows, and for the page every row that is not met. Of designs that pass, the dearest is worst."""
    solved, places = result.study == "solve", {word: place for place, word in enumerate(OUTCOMES)}

    def rank(row: tuple[CaseResult, Assessment]) -> tuple[int, float]:
        worst = worst_state(row[1])
        badness = row[1].cost if solved or not worst else urgency(worst[1])[-1]
        return places[outcome(row[0])], -(badness or 0)

    ranked = sorted(((case, case.result) for case in result.cases if case.result), key=rank)
    shown = ranked if len(ranked) <= MOST_LISTED else ranked[:WORST_FEW]
    if shown:
        yield _table(shown, solved)
    if len(shown) < len(ranked):
        faulty = [row for row in ranked if row[0].exit_code]
        sentence = f"These are the {len(shown)} {'dearest' if solved and not faulty else 'worst'}."
        if len(faulty) > len(shown):
            yield More(sentence, [_table(faulty, solved)], "Every case that is not met")
        else:
            yield Text(f"{sentence} --csv writes every row.", "faint")


def _table(rows: Sequence[tuple[CaseResult, Assessment]], solved: bool) -> Table:
    variables = [*elements(rows[0][1].design)] if solved else []
    variables = variables if len(variables) <= FEW else []
    several = len(rows[0][1].limit_states) > 1
    header = ["case", *variables, *["cost"] * solved, *["limit state"] * several]
    figures = ["pf", "95% interval", "beta", "target"] if any(result.limit_states for _, result in rows) else []
    lines: list[list[str | Text]] = []
    for case, result in rows:
        design, worst, word = elements(result.design), worst_state(result), outcome(case)
        cells = estimate_cells(worst[1], result.tolerance)[:-1] if worst else [ABSENT] * len(figures)
        sizes = [exact(design[name]) if name in design else ABSENT for name in variables]
        named = [worst[0] if worst else ABSENT] * several
        lines.append([case.name, *sizes, *[number(result.cost)] * solved, *named, *cells, Text(word, OUTCOMES[word])])
    left = (0, *[len(header) - 1] * several, len(header) + len(figures))
    spare = tuple(len(header) + figures.index(title) for title in ("95% interval", "pf") if title in figures)
    return Table([*header, *figures, "outcome"], lines, left, spare=spare)


def _listed(sentences: Sequence[str], kind: str) -> Iterator[Block]:
    remarks = [Text(sentence, "doubt") for sentence in sentences]
    yield from remarks[:FEW]
    if rest := remarks[FEW:]:
        yield More(f"There are {len(rest):,} more cases {kind}.", rest)


def _facts(result: CaseResults) -> Iterator[Block]:
    results = [case.result for case in result.cases if case.result]
    tolerance, calls = max((each.tolerance for each in results), default=0), result.calls
    costs = [each.cost for each in results if each.cost is not None]
    whole = result.study == "solve" and not result.exit_code and len(costs) == len(results)
    facts = {
        "cost": f"{number(sum(costs))} for all the cases" if whole else "",
        "tolerance": f"up to {percent(tolerance)} over a target counts as met" if tolerance else "",
        "check": grounds(state for each in results for state in each.limit_states.values()),
        "calls": f"{calls.search + calls.check:,}",
        "seed": str(result.seed),
        "in full": "--case NAME shows one row, with what drives it",
    }
    yield Facts({label: sentence for label, sentence in facts.items() if sentence})
