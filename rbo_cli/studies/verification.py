"""Check a search's design; while it fails or wastes its allowance, move it by what the check found."""

from dataclasses import replace
from math import inf

import numpy as np

from rbo_cli.estimators.factors import with_design_points
from rbo_cli.estimators.task import Task
from rbo_cli.events import Note
from rbo_cli.problem.arrays import Array
from rbo_cli.studies.check import Checked, check, risk_of
from rbo_cli.studies.correction import Correction
from rbo_cli.studies.results import Status
from rbo_cli.studies.run import CHECK, Run, Standing, Steps
from rbo_cli.studies.searching import search

CHECKS = 5  # on one rung
NEARLY_FEASIBLE = 0.2  # in ln P: a search that misses its aims by less has still found the boundary
HIGHEST_AIM = 0.999


def checked_at(
    run: Run, standing: Standing, x: Array, last: bool = False, finest: float | None = None
) -> tuple[Standing, Checked]:
    """One check on fresh samples. A design that has passed is given up only for another that passes."""
    task = Task(
        run.checking,
        x,
        run.session.seed,
        (*run.path, CHECK, standing.checks + 1),
        tolerance=run.plan.tolerance,
        finest=finest,
        observer=run.notes,
        risk=risk_of(standing.verdicts + 1),
        suspects=_suspects(run, standing, x),
    )
    found = check(task, standing.rung.check, finest or standing.margin, not run.space.broken(x).any(), last)
    kept = standing.checked if standing.safe and not found.safe else found
    standing = replace(standing, checked=kept, checks=standing.checks + 1, verdicts=standing.verdicts + found.trusted)
    return standing if found.safe else replace(standing, refused=(*standing.refused, found)), found


def explained(run: Run, standing: Standing) -> Standing:
    """With the design points of the check that is reported."""
    if (checked := standing.checked) is None:
        return standing
    task, surrogate = Task(run.checking, checked.x, run.session.seed), standing.rung.check.surrogate
    estimates = with_design_points(
        task, checked.estimates, surrogate.at(task.x) if surrogate and surrogate.fits else None
    )
    return replace(standing, checked=replace(checked, estimates=estimates))


def _suspects(run: Run, standing: Standing, x: Array) -> Array | None:
    """Where the checks that failed saw failure, so that a later one cannot lose a region that they found."""
    estimates = [estimate for checked in standing.refused for estimate in checked.estimates.values()]
    points = [list(each.failing_point.values()) for each in estimates if each.failing_point and each.verdict != "met"]
    return run.problem.joint(x).to_normal(np.array(points).T) if points else None


def verify(run: Run, standing: Standing) -> Steps:
    """The standing that it returns has the rung's status."""
    outcome = standing.optima[0]
    if bolder := outcome.selection and outcome.selection.bolder:
        run.notes(Note("a cheaper combination is a close call, so the check decides it"))
        standing, found = checked_at(run, standing, bolder.x)
        if found.safe:
            return replace(standing, x=bolder.x, outcome=bolder, status="converged")
    standing = replace(standing, x=outcome.x, outcome=outcome)
    bias, searches_before = dict.fromkeys(run.limits, 1.0), standing.searches
    dearest_failure = -inf  # a cheaper design could pass only by luck what that one failed
    for attempt in range(1, CHECKS + 1):
        yield standing
        standing, found = checked_at(run, standing, standing.x, last=attempt == CHECKS)
        yield standing
        spent = run.checking.left < max(found.calls / 2, 1)
        if spent or attempt == CHECKS or outcome.status == "infeasible" or not found.trusted:
            break
        if not found.safe:
            standing = replace(standing, margin=found.next_margin(again=dearest_failure > -inf))
            dearest_failure = max(dearest_failure, (outcome.space or run.space).cost(found.x))
        correction = Correction(outcome, found, run.aims(standing.margin))
        if found.safe and not correction.wasteful:
            break

        x = correction.move(outcome.space or run.space) if found.appraisal.holds else None
        if x is None:
            if standing.searches > searches_before:  # a second miss is the search's own bias, not chance
                bias = correction.corrected(bias)
            aims = {name: min(aim * bias[name], HIGHEST_AIM) for name, aim in run.aims(standing.margin).items()}
            standing, outcome = yield from search(run, standing, standing.x, aims)
            x = outcome.x
        if standing.safe and (outcome.space or run.space).cost(x) <= dearest_failure:
            break
        standing = replace(standing, x=x, outcome=outcome)
        run.notes(Note("the design was moved by what the check found, and checked again on fresh samples"))
    return replace(standing, status=_status(standing, found, spent))


def _status(standing: Standing, last: Checked, spent: bool) -> Status:
    outcome, checked = standing.outcome, standing.checked
    assert outcome is not None and checked is not None
    if outcome.status == "infeasible":
        if checked.safe:  # the target can be met, if not the margin under it
            return "converged" if outcome.model(outcome.x).max(initial=0) < NEARLY_FEASIBLE else "stalled"
        return "infeasible" if checked.violated else "unresolved"
    on_surrogate = standing.rung.check.surrogate is not None
    if checked.safe and (checked.appraisal.trusted or not on_surrogate):
        return outcome.status
    if not last.trusted and on_surrogate:
        return "unresolved"
    no_number = any(estimate.nan_count and not estimate.trusted for estimate in last.estimates.values())
    if (spent or no_number) and checked.holds:  # the verdicts then say what is wrong, and no other search can help
        return outcome.status
    return "stalled"
