"""How a run ended, in words: what stands between it and exit 0, and what would settle it."""

from collections.abc import Mapping
from dataclasses import replace

from rbo_cli.estimators.estimate import Estimate
from rbo_cli.evaluation.session import Session
from rbo_cli.spec.durations import in_words
from rbo_cli.studies.conclusion.user_terms import Result, stated
from rbo_cli.studies.results import Assessment, Remaining
from rbo_cli.studies.setup.pace import Pace, roughly
from rbo_cli.studies.wording import listed

HOPELESS_GROWTH = 1000  # times the calls so far: an estimate this near its target gives no useful figure


def findings(results: Mapping[str, Estimate]) -> str:
    """What stands between these estimates and exit 0; empty when nothing does."""
    faults: dict[str, list[str]] = {}
    for name, result in results.items():
        if fault := _fault(result):
            faults.setdefault(fault, []).append(name)
    return " ".join(fault.replace("{}", listed(names), 1) for fault, names in faults.items())


def _fault(result: Estimate) -> str:
    """A sentence with {} for the limit state's name."""
    if not result.trusted:
        return f"The estimate for {{}} cannot be trusted: {result.note}."
    if result.verdict == "violated":
        return "The target of {} is violated."
    if result.verdict != "inconclusive":
        return ""
    if result.interval is None:
        return f"{result.estimator.upper()} cannot show the target of {{}} met; use --estimator auto."
    if result.crashes:
        return "Failed runs of the model leave {} in doubt; mend the model, or give it `retries`."
    if _open_by_its_condition(result):
        return f"The interval of {{}} holds its target: {result.note}."
    return "The interval of {} holds its target; allow more calls, or a --tolerance."


def _open_by_its_condition(state: Estimate) -> bool:
    return state.given_probability is not None and state.trusted and bool(state.note)


def ended(result: Result, session: Session, pace: Pace) -> Result:
    """The result in the user's terms and, if it stopped for time or calls, with what would settle it."""
    journal = str(session.journal_path) if session.journal_path else None
    result = replace(stated(result, session.problem), journal=journal)
    if result.exit_code != 1:
        return result
    verdicts = {state.verdict for state in result.limit_states.values()}
    if result.status == "converged" and result.trusted and "inconclusive" not in verdicts:
        return result  # more calls would change nothing
    if pace.ran_out:
        estimated = {name: state for name, state in result.limit_states.items() if state.pf is not None}
        why = f"The run stopped, as its next calls would pass --max-time, {in_words(pace.max_time)}."
        result = replace(
            result, status="budget", limit_states=estimated, message=f"{why} {findings(estimated)}".strip()
        )
    remaining = result.to_settle or _remaining(result, pace)
    if remaining is None:
        return result
    time = f", or {in_words(remaining.seconds)}," if remaining.seconds else ""
    advice = f"About {roughly(remaining.calls):,} more calls{time} should settle it."
    return replace(result, to_settle=remaining, message=f"{result.message} {advice}")


def _remaining(result: Assessment, pace: Pace) -> Remaining | None:
    """The rest of the method's usual calls, or those that would narrow the intervals off their targets."""
    if result.status == "budget":
        spent = result.calls.search + result.calls.check
        # A run that has passed its forecast and not ended is taken to be half way.
        calls = pace.calls_to_go if pace.calls_to_go > spent else max(pace.usual_calls - spent, spent)
    else:
        states = result.limit_states.values()
        growth = max((_growth(state, result.tolerance) for state in states), default=0.0)
        violated = any(state.verdict == "violated" for state in states)
        if violated or result.status != "converged" or not 1 < growth < HOPELESS_GROWTH:
            return None
        calls = round(result.calls.check * (growth - 1))
    return Remaining(calls, pace.seconds_for(calls)) if calls else None


def _growth(state: Estimate, tolerance: float) -> float:
    """By what factor a sample must grow to decide an open verdict, as its interval narrows with 1 / √calls."""
    if state.verdict != "inconclusive" or not (state.interval and state.max_pf) or state.pf is None:
        return 0.0
    if state.basis != "samples" or state.nan_count or state.crashes or _open_by_its_condition(state):
        return HOPELESS_GROWTH  # more samples would not narrow it
    gap = state.max_pf * (1 + tolerance) - state.pf
    reach = state.interval[gap > 0] - state.pf
    if not state.pf:
        return reach / gap  # with no failure, the bound falls with 1 / calls
    return (reach / gap) ** 2 if gap else HOPELESS_GROWTH
