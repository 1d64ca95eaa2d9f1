"""Check a search's design; while it fails or wastes its allowance, move it by what the check found."""

from dataclasses import replace
from math import inf

import numpy as np

from rbo_cli.estimators.form.partial_factors import with_design_points
from rbo_cli.estimators.task import Task
from rbo_cli.events import Note
from rbo_cli.problem.arrays import Array
from rbo_cli.studies.loop.adjustment import Adjustment
from rbo_cli.studies.loop.check import Checked, check, risk_of
from rbo_cli.studies.loop.searching import search
from rbo_cli.studies.loop.state import CHECK, Run, SolveState, Steps
from rbo_cli.studies.results import Status

CHECKS = 5  # on one stage
NEARLY_FEASIBLE = 0.2  # in ln P: a search that misses its tightened targets by less has still found the boundary
HIGHEST_TARGET = 0.999


def checked_at(
    run: Run, state: SolveState, x: Array, last: bool = False, finest: float | None = None
) -> tuple[SolveState, Checked]:
    """One check on fresh samples. A design that has passed is given up only for another that passes."""
    task = Task(
        run.checking,
        x,
        run.session.seed,
        (*run.path, CHECK, state.checks + 1),
        tolerance=run.plan.tolerance,
        finest=finest,
        observer=run.notes,
        risk=risk_of(state.verdicts + 1),
        suspects=_suspects(run, state, x),
    )
    found = check(task, state.stage.check, finest or state.margin, not run.space.broken(x).any(), last)
    kept = state.checked if state.safe and not found.safe else found
    state = replace(state, checked=kept, checks=state.checks + 1, verdicts=state.verdicts + found.trusted)
    return state if found.safe else replace(state, refused=(*state.refused, found)), found


def explained(run: Run, state: SolveState) -> SolveState:
    """With the design points of the check that is reported."""
    if (checked := state.checked) is None:
        return state
    task, surrogate = Task(run.checking, checked.x, run.session.seed), state.stage.check.surrogate
    estimates = with_design_points(
        task, checked.estimates, surrogate.at(task.x) if surrogate and surrogate.fits else None
    )
    return replace(state, checked=replace(checked, estimates=estimates))


def _suspects(run: Run, state: SolveState, x: Array) -> Array | None:
    """Where the checks that failed saw failure, so that a later one cannot lose a region that they found."""
    estimates = [estimate for checked in state.refused for estimate in checked.estimates.values()]
    points = [list(each.failing_point.values()) for each in estimates if each.failing_point and each.verdict != "met"]
    return run.problem.joint(x).to_normal(np.array(points).T) if points else None


def verify(run: Run, state: SolveState) -> Steps:
    """The solve state that it returns has the stage's status."""
    outcome = state.optima[0]
    if bolder := outcome.selection and outcome.selection.bolder:
        run.notes(Note("a cheaper combination is a close call, so the check decides it"))
        state, found = checked_at(run, state, bolder.x)
        if found.safe:
            return replace(state, x=bolder.x, outcome=bolder, status="converged")
    state = replace(state, x=outcome.x, outcome=outcome)
    bias, searches_before = dict.fromkeys(run.limits, 1.0), state.searches
    dearest_failure = -inf  # a cheaper design could pass only by luck what that one failed
    for attempt in range(1, CHECKS + 1):
        yield state
        state, found = checked_at(run, state, state.x, last=attempt == CHECKS)
        yield state
        spent = run.checking.left < max(found.calls / 2, 1)
        if spent or attempt == CHECKS or outcome.status == "infeasible" or not found.trusted:
            break
        if not found.safe:
            state = replace(state, margin=found.next_margin(again=dearest_failure > -inf))
            dearest_failure = max(dearest_failure, (outcome.space or run.space).cost(found.x))
        correction = Adjustment(outcome, found, run.tightened(state.margin))
        if found.safe and not correction.wasteful:
            break

        x = correction.move(outcome.space or run.space) if found.appraisal.holds else None
        if x is None:
            if state.searches > searches_before:  # a second miss is the search's own bias, not chance
                bias = correction.corrected(bias)
            targets = {
                name: min(target * bias[name], HIGHEST_TARGET) for name, target in run.tightened(state.margin).items()
            }
            state, outcome = yield from search(run, state, state.x, targets)
            x = outcome.x
        if state.safe and (outcome.space or run.space).cost(x) <= dearest_failure:
            break
        state = replace(state, x=x, outcome=outcome)
        run.notes(Note("the design was moved by what the check found, and checked again on fresh samples"))
    return replace(state, status=_status(state, found, spent))


def _status(state: SolveState, last: Checked, spent: bool) -> Status:
    outcome, checked = state.outcome, state.checked
    assert outcome is not None and checked is not None
    if outcome.status == "infeasible":
        if checked.safe:  # the target can be met, if not the margin under it
            return "converged" if outcome.model(outcome.x).max(initial=0) < NEARLY_FEASIBLE else "stalled"
        return "infeasible" if checked.violated else "unresolved"
    on_surrogate = state.stage.check.surrogate is not None
    if checked.safe and (checked.appraisal.trusted or not on_surrogate):
        return outcome.status
    if not last.trusted and on_surrogate:
        return "unresolved"
    no_number = any(estimate.nan_count and not estimate.trusted for estimate in last.estimates.values())
    if (spent or no_number) and checked.holds:  # the verdicts then say what is wrong, and no other search can help
        return outcome.status
    return "stalled"
