"""How a run ended, in words: what stands between it and exit 0, and what would settle it."""

from dataclasses import replace
from math import nan

from rbo_cli.estimators.estimate import Estimate
from rbo_cli.evaluation.session import Session
from rbo_cli.problem.problem import Problem
from rbo_cli.spec.durations import in_words
from rbo_cli.studies.conclusion.user_terms import Result, stated
from rbo_cli.studies.gate import faults_of, open_by_its_condition
from rbo_cli.studies.results import Assessment, Remaining
from rbo_cli.studies.setup.options import Notes, OutputsRequest
from rbo_cli.studies.setup.pace import Pace, roughly

HOPELESS_GROWTH = 1000  # times the calls so far: an estimate this near its target gives no useful figure


def with_outputs(result: Result, session: Session, notes: Notes, request: OutputsRequest) -> Result:
    """Returns the result with the spread of the file's `outputs`, unless its run has stopped short."""
    if not session.problem.quantities or result.status in ("interrupted", "budget", "unresolved"):
        return result
    from rbo_cli.studies.conclusion.outputs import described  # other problems do not wait for it

    return described(result, session, notes, request)


def ended(result: Result, session: Session, pace: Pace) -> Result:
    """Returns the result in the user's terms and, if it stopped for time or calls, with what would settle it."""
    costs = _costs(result, session.problem)
    journal = str(session.journal_path) if session.journal_path else None
    result = replace(stated(result, session.problem), journal=journal, subject=session.problem)
    result = replace(result, costs=costs)
    if session.waiting:
        return replace(result, status="waiting", message=session.waiting)
    if result.exit_code != 1:
        return result
    verdicts = {state.verdict for state in result.limit_states.values()}
    if result.status == "converged" and result.trusted and "inconclusive" not in verdicts:
        return result  # more calls would change nothing
    if pace.ran_out:
        estimated = {name: state for name, state in result.limit_states.items() if state.pf is not None}
        why = f"The run stopped, as its next calls would pass --max-time, {in_words(pace.max_time)}."
        result = replace(result, status="budget", limit_states=estimated)
        result = replace(result, message=f"{why} {faults_of(result)}".strip())
    remaining = result.to_settle or _remaining(result, pace)
    if remaining is None:
        return result
    time = f", or {in_words(remaining.seconds)}," if remaining.seconds else ""
    advice = f"About {roughly(remaining.calls):,} more calls{time} should settle it."
    return replace(result, to_settle=remaining, message=f"{result.message} {advice}")


def _costs(result: Assessment, problem: Problem) -> dict[str, float]:
    """Return each of two costs, with NaN for one that reads a statistic which has no figure."""
    if not problem.costs:
        return {}
    known = dict.fromkeys(problem.statistics, nan) | {key: each.value for key, each in result.statistics.items()}
    values = problem.compile(list(problem.costs.values()))({**known, **result.design})
    return dict(zip(problem.costs, map(float, values), strict=True))


def _remaining(result: Assessment, pace: Pace) -> Remaining | None:
    """Returns the rest of the method's usual calls, or those that would narrow the intervals off their targets."""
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
    """Returns by what factor a sample must grow to decide an open verdict, as its interval narrows with 1 / √calls."""
    if state.verdict != "inconclusive" or not (state.interval and state.max_pf) or state.pf is None:
        return 0.0
    if state.basis != "samples" or state.nan_count or state.crashes or open_by_its_condition(state):
        return HOPELESS_GROWTH  # more samples would not narrow it
    gap = state.max_pf * (1 + tolerance) - state.pf
    reach = state.interval[gap > 0] - state.pf
    if not state.pf:
        return reach / gap  # with no failure, the bound falls with 1 / calls
    return (reach / gap) ** 2 if gap else HOPELESS_GROWTH
