"""The summary of one design, solved for or only assessed."""

from collections.abc import Iterator

from rbo_cli.report.blocks import Block, Command, Facts, Text
from rbo_cli.report.lengths import MOST_LISTED
from rbo_cli.report.numbers import number, percent, probability
from rbo_cli.report.summaries import costs, failures, life, outputs, posterior, verdicts
from rbo_cli.report.summaries.design import design
from rbo_cli.report.summaries.worst_cases import worst_cases
from rbo_cli.studies.gate import NO_NUMBER, findings
from rbo_cli.studies.results import Assessment, Solution
from rbo_cli.studies.wording import listed

SAID_BY_HEADLINE = "converged, and an independent check showed every target met"
ENDINGS = {word: word for word in ("interrupted", "infeasible", "unresolved", "stalled")} | {
    "budget": "out of calls or time"
}
PROOFS = {
    True: "proven the cheapest of all combinations of sizes, on the search's model",
    False: "the best found; other combinations of sizes may be cheaper",
}


def summary(result: Assessment) -> Iterator[Block]:
    outcome = verdict(result)
    yield Text(f"{result.problem}: {outcome.text}", outcome.tone)
    if result.message.lower().rstrip(".") not in ("", outcome.text, SAID_BY_HEADLINE):
        yield Text(result.message)
    yield from design(result)
    yield from verdicts.checks(result)
    yield from worst_cases(result)
    yield from life.curves(result)
    yield from costs.estimated(result)
    yield from outputs.spreads(result)
    yield from failures.tables(result)
    yield from posterior.changes(result)
    if isinstance(result, Solution):
        yield from costs.alternatives(result)
    yield Facts(dict(_facts(result)))
    if result.next_command:
        yield onward(result, result.next_command)


def verdict(result: Assessment) -> Text:
    """Return the outcome in a few words. Only exit code 0 reads as good."""
    states = result.limit_states.values()
    targets = {state.verdict for state in states if state.trusted}
    rules = {rule.verdict for rule in result.constraints.values()}
    if result.exit_code == 0:
        done = "converged" if isinstance(result, Solution) else "estimated"
        if "met" in targets | rules:
            return Text(f"every {'target' if 'met' in targets else 'constraint'} is met", "good")
        return Text(f"{done}; no target is set", "good")
    if result.status == "waiting":
        return Text("waiting for the outputs of the points that were handed over", "doubt")
    found = list(findings(result))
    words = [
        ENDINGS.get(result.status),
        None if states or result.statistics else "not estimated" if result.outputs else "not checked",
    ]
    words += [finding.headline for finding in sorted(found, key=lambda finding: not finding.proved)]
    words += ["a limit state gave no number"] * (result.exit_code == NO_NUMBER)
    bad = result.exit_code == NO_NUMBER or result.status == "infeasible" or any(finding.proved for finding in found)
    return Text("; ".join(dict.fromkeys(filter(None, words))), "bad" if bad else "doubt")


def onward(result: Assessment, command: str) -> Command:
    if result.journal:
        return Command("The journal keeps the calls. To go on from there:", command)
    if "--journal" in command.split():
        return Command("No journal kept this run's calls. To run it in full, and keep them this time:", command)
    return Command("To run it with enough calls:", command)


def _facts(result: Assessment) -> Iterator[tuple[str, str]]:
    if result.given_probability is not None:
        yield (
            "given",
            f"has the probability {probability(result.given_probability)}; every pf is conditional on it",
        )
    if result.worst_cases or any(state.worst_case for state in result.limit_states.values()):
        yield "ranges", "each figure is that of the worst case that a search of the ranges found"
    if result.tolerance:
        yield "tolerance", f"up to {percent(result.tolerance)} over a target counts as met"
    grounds = verdicts.grounds(result.limit_states.values())
    if isinstance(result, Solution):
        yield from _search(result)
        if grounds:
            yield "check", grounds
        yield "calls", f"{result.calls.search:,} for the search, {result.calls.check:,} for the check"
    else:
        if grounds:
            yield "estimator", grounds
        yield "calls", f"{result.calls.search + result.calls.check:,}"
    if (plain := result.plain_sample) and plain.probability < 1 and result.trusted:
        ruled_out = f"rule out an unseen region with a probability over {number(plain.probability, 2)}"
        yield "plain sample", f"{plain.calls:,} of the calls {ruled_out}"
    if probing := result.probing:
        band, island = number(probing.band, 2), number(probing.island, 2)
        sizes = f"a band {band} standard deviations wide, or an island {island} across"
        yield "probes", f"{probing.calls:,} looked for what the surrogate misses; they could miss {sizes}"
    yield "seed", str(result.seed)


def _search(result: Solution) -> Iterator[tuple[str, str]]:
    if result.status == "converged":
        if result.proven is not None:
            yield "optimum", PROOFS[result.proven]
        targeted = any(state.max_pf for state in result.limit_states.values())
        if (result.active or targeted) and (result.active[1:] or [*result.active] != [*result.limit_states]):
            yield "active", listed(result.active, MOST_LISTED) or "nothing"
        if result.margin and targeted:
            yield "margin", _margin(result)
    if result.stricter_cost is not None:
        rise = f" ({costs.change(result.stricter_cost, result.cost)})" if result.cost else ""
        yield "10x safer", f"would cost roughly {number(result.stricter_cost, 4)}{rise}"
    yield "method", result.method


def _margin(result: Solution) -> str:
    aimed = f"the search aimed {percent(result.margin)} under the targets"
    if not result.margin_cost:
        return aimed
    share = f" ({percent(result.margin_cost / abs(result.cost))})" if result.cost else ""
    return f"{aimed}, which costs about {number(result.margin_cost, 2)}{share} more"
