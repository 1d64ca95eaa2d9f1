"""Check a search's design; while it fails or wastes its allowance, move it by what the check found."""

from dataclasses import replace
from itertools import compress
from math import inf

from rbo_cli.estimators.task import Task
from rbo_cli.events import Note
from rbo_cli.problem.arrays import Array, joined
from rbo_cli.studies.loop.adjustment import Adjustment
from rbo_cli.studies.loop.check import Checked, check, explained, risk_of
from rbo_cli.studies.loop.searching import search
from rbo_cli.studies.loop.state import CHECK, Run, SolveState, Steps
from rbo_cli.studies.results import Status

CHECKS = 5  # on one stage
NEARLY_FEASIBLE = 0.2  # in ln P: a search that misses its tightened targets by less has still found the boundary
# Their random streams, and how closely they are checked.
RUNNERS_UP, RUNNER_UP_MARGIN, RUNNER_UP_CALLS = 1000, 0.15, 300_000
SEARCH_POINTS = 256  # that a check of statistics starts from


def checked_at(
    run: Run, state: SolveState, x: Array, last: bool = False, finest: float = 0.0
) -> tuple[SolveState, Checked]:
    """Returns the state after one check of x on fresh samples, and what that check found.

    A design that has passed is given up only for another that passes, or for evidence against it.
    """
    task = replace(_task(run, state, x, state.checks + 1), finest=finest, risk=risk_of(state.verdicts + 1))
    found = replace(check(task, state.stage.check, finest or state.margin, last), broken=broken_at(run, x))
    passes = found.safe and found.trusted
    kept = state.checked if state.safe and not passes and not found.alarming else found
    state = replace(state, checked=kept, checks=state.checks + 1, verdicts=state.verdicts + found.trusted)
    if not found.safe:
        state = replace(state, refused=(*state.refused, found))
    return state, found


def broken_at(run: Run, x: Array) -> tuple[str, ...]:
    """Returns the words for each deterministic constraint that x breaks."""
    return tuple(f"the constraint {rule.text}" for rule in compress(run.space.problem.constraints, run.space.broken(x)))


def with_explanation(run: Run, state: SolveState) -> SolveState:
    """Returns the state with the design points and the posterior of the check that is reported."""
    if state.checked is None:
        return state
    task = Task(run.checking, state.checked.x, run.session.seed)
    *_, checked = explained(task, state.stage.check, state.checked)
    return replace(state, checked=checked)


def with_runners_up(run: Run, state: SolveState) -> SolveState:
    """Returns the state with a rough check of each of the next cheapest combinations, where calls are cheap."""
    selection, way = state.outcome and state.outcome.selection, state.stage.check
    if not selection or state.status != "converged" or not state.safe or way.surrogate or way.calls:
        return state
    found = []
    for place, (x, _) in enumerate(selection.runners_up):
        task = _task(run, state, x, RUNNERS_UP + place).within(min(RUNNER_UP_CALLS, run.checking.left / 2))
        found.append(replace(check(task, way, RUNNER_UP_MARGIN, last=True), broken=broken_at(run, x)))
    return replace(state, runners_up=tuple(found))


def _task(run: Run, state: SolveState, x: Array, stream: int) -> Task:
    """Returns the task of checking x, which starts from every failure region that the run knows of."""
    path, suspects = (*run.path, CHECK, stream), joined(state.failing_points(run.problem, x), _extremes(run, state))
    return Task(
        run.checking, x, run.session.seed, path, tolerance=run.plan.tolerance, observer=run.notes, suspects=suspects
    )


def _extremes(run: Run, state: SolveState) -> Array | None:
    """Returns some of the search's points for its statistics, so that the check cannot lose a region they lie in."""
    groups = state.outcome.warm.statistics if state.outcome else ()
    samples = [group.blocks[0].points for group in groups if group.keys[0] in run.problem.switches]
    return joined(*(sample.u[:, :SEARCH_POINTS] for sample in samples if not sample.is_plain))


def verify(run: Run, state: SolveState) -> Steps:
    """Yields the states of checking and moving the best design, and returns the last with the stage's status."""
    outcome = state.optima[0]
    if bolder := outcome.selection and outcome.selection.bolder:
        run.notes(Note("a cheaper combination is a close call, so the check decides it"))
        state, found = checked_at(run, state, bolder.x)
        if found.safe and found.trusted:
            return replace(state, x=bolder.x, outcome=bolder, status="converged")
    state = replace(state, x=outcome.x, outcome=outcome)
    bias, searches_before = dict.fromkeys(run.limits, 1.0), state.searches
    dearest_failure = -inf  # a cheaper design could pass only by luck what that one failed
    for attempt in range(1, CHECKS + 1):
        yield state
        state, found = checked_at(run, state, state.x, last=attempt == CHECKS)
        yield state
        spent = run.checking.left < max(found.calls / 2, 1)
        no_move_helps = outcome.status == "infeasible" or not found.trusted or found.approximate
        if spent or attempt == CHECKS or no_move_helps:
            break
        if not found.safe:
            state = replace(state, margin=run.plan.margin or found.next_margin(again=dearest_failure > -inf))
            dearest_failure = max(dearest_failure, (outcome.space or run.space).cost(found.x))
        correction = Adjustment(outcome, found, run.tightened(state.margin))
        # The check's calls have improved the surrogate on which the search had stalled.
        retrained = attempt == 1 and outcome.status == "stalled" and state.stage.surrogate is not None
        if found.safe and not (correction.wasteful or retrained):
            break

        x = correction.move(outcome.space or run.space) if found.appraisal.holds and not retrained else None
        if x is None:
            if state.searches > searches_before:  # a second miss is the search's own bias, not chance
                bias = correction.corrected(bias)
            aims = run.tightened(state.margin)
            targets = {name: min(aim * bias[name], (1 + aim) / 2) for name, aim in aims.items()}  # always under 1
            state, outcome = yield from search(run, state, state.x, targets)
            x = outcome.x
        if state.safe and (outcome.space or run.space).cost(x) <= dearest_failure:
            break
        state = replace(state, x=x, outcome=outcome)
        run.notes(Note("the design was moved by what the check found, and checked again on fresh samples"))
    return replace(state, status=_status(state, found, spent, run.problem.given_moves))


def _met_before(state: SolveState) -> bool:
    """Returns whether a search has accepted a design that it took to meet every target."""
    assert state.checked is not None
    limits = {name: each.max_pf or 1 for name, each in state.checked.limit_states.items()}
    stood = [step.pf for step in state.history if step.accepted and step.pf]
    return any(all(pf < limits[name] for name, pf in found.items()) for found in stood)


def _status(state: SolveState, last: Checked, spent: bool, moving: bool) -> Status:
    """Returns the stage's status, from its outcome and its checks. `moving` says that x moves what is given."""
    outcome, checked = state.outcome, state.checked
    assert outcome is not None and checked is not None
    if outcome.status == "infeasible":
        if checked.safe:  # the target can be met, if not the margin under it
            return "converged" if outcome.model(outcome.x).max(initial=0) < NEARLY_FEASIBLE else "stalled"
        sampled = not any(stage.surrogate for stage in state.stages)  # a surrogate may have been wrong about it
        lost = _met_before(state) and (moving or (sampled and not checked.broken))
        if checked.violated and (lost or (moving and state.optima[0].status == "converged")):
            return "stalled"  # the search has lost its way, which is no sign that safe designs are lacking
        return "infeasible" if checked.violated else "unresolved"
    on_surrogate = state.stage.check.surrogate is not None
    if checked.safe and (checked.appraisal.trusted or not on_surrogate):
        return outcome.status
    if not last.trusted and on_surrogate:
        return "unresolved"
    if (spent or last.no_number or last.approximate) and not checked.broken:
        return outcome.status  # the verdicts say what is wrong, and no search can help
    return "stalled"
