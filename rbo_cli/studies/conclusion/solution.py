"""Put a finished run into words and figures."""

from collections.abc import Mapping
from itertools import compress

import numpy as np
from scipy.special import ndtri

from rbo_cli.estimators.statistics.estimate import Appraisal
from rbo_cli.evaluation.evaluator import Components
from rbo_cli.solvers.search import Outcome
from rbo_cli.solvers.trust_region.local_model import hazard
from rbo_cli.studies.loop.check import MARGIN, Checked
from rbo_cli.studies.loop.state import Run, SolveState
from rbo_cli.studies.reliability import findings
from rbo_cli.studies.results import Calls, Optimum, RunnerUp, Solution

# Of its tightened target: a limit state above this is called active even if the search put no price on it.
BINDING = 0.9
ON_BOUND = 1e-6  # of a variable's size or range
SAME_OPTIMUM = 0.05  # of each variable's scale


def solution_of(run: Run, state: SolveState) -> Solution:
    checked = state.checked if state.status != "interrupted" or state.safe else None
    x, margin = (checked.x, checked.margin) if checked else (state.x, state.margin)
    outcome = state.outcome if state.status == "converged" else None
    appraisal = checked.appraisal if checked else Appraisal(None if run.problem.statistics else run.problem.cost_at(x))
    cost, selection = appraisal.cost, outcome.selection if outcome else None
    stricter = outcome and _cost_of_change(outcome, run.limits, {name: pf / 10 for name, pf in run.limits.items()})
    return Solution(
        problem=run.problem.name,
        method=state.stage.method if state.stages else run.plan.method,
        seed=run.session.seed,
        status=state.status,
        message=_message(run, state),
        design=run.problem.named(x),
        cost=cost,
        cost_interval=appraisal.cost_interval,
        cost_parts=appraisal.cost_parts,
        statistics=appraisal.statistics,
        constraints=appraisal.constraints,
        limit_states=checked.estimates if checked else {},
        calls=Calls(run.searching.calls, run.checking.calls),
        tolerance=run.plan.tolerance,
        notes=tuple(run.notes.texts),
        to_settle=state.to_settle,
        history=state.history,
        margin=margin,
        margin_cost=_cost_of_change(outcome, run.tightened(MARGIN), run.tightened(margin)) if outcome else None,
        active=_active(run, outcome, checked) if outcome and checked else (),
        stricter_cost=cost + stricter
        if stricter and cost is not None and not selection
        else None,  # other sizes may do
        optima=_optima(run, state),
        runners_up=tuple(RunnerUp(run.problem.named(x), own) for x, own in selection.runners_up) if selection else (),
        proven=selection.proven if selection else None,
        surrogate=_surrogate(state),
    )


def _surrogate(state: SolveState) -> Components | None:
    """The last that the run worked on."""
    surrogates = [stage.check.surrogate for stage in state.stages[: state.stage_index + 1]]
    return next((each for each in reversed(surrogates) if each is not None and each.fits), None)


def _message(run: Run, state: SolveState) -> str:
    if state.status == "interrupted":
        so_far = "passed the check" if state.safe else "not been checked"
        return f"Interrupted. This is the best design so far; it has {so_far}."
    estimates = state.checked.estimates if state.checked else {}
    appraisal = state.checked.appraisal if state.checked else Appraisal()
    faults = " ".join(filter(None, [findings(estimates), *appraisal.faults]))
    constraints = zip(run.space.problem.constraints, run.space.broken((state.checked or state).x), strict=True)
    broken = [f"the constraint {constraint.text} does not hold" for constraint, fails in constraints if fails]
    also = [f"Also, {text}." for text in broken]
    match state.status:
        case "infeasible":
            over = [(name, e) for name, e in estimates.items() if e.verdict == "violated"]
            reached = [f"{name} fails with probability {e.pf:.3g} (target {e.max_pf:.3g})" for name, e in over]
            reached += [f"{text} does not hold" for text, r in appraisal.constraints.items() if r.verdict == "violated"]
            sentences = [
                "No design in the bounds was found that meets every requirement.",
                f"At the best one found, {'; '.join(reached + broken)}.",
                "Widen the bounds or relax a target.",
            ]
        case "unresolved":
            sentences = ["The calls so far show neither a design that meets the targets, nor that there is none."]
            sentences += [faults, *also]
        case "budget":
            sentences = ["The search used up its calls before it converged; raise --max-calls.", faults]
        case "stalled":
            sentences = ["The search stalled.", faults, *also, "Try another --method or --start, or more --samples."]
        case _ if not run.limits and not appraisal.constraints:
            sentences = [faults or "Converged. No target was set; the cost is from an independent check."]
        case _:
            kind = "target" if run.limits else "constraint"
            sentences = [faults or f"Converged, and an independent check showed every {kind} met."]
    return " ".join(filter(None, sentences))


def _active(run: Run, outcome: Outcome, checked: Checked) -> tuple[str, ...]:
    priced = {name for name, price in zip(outcome.model.names, outcome.multipliers, strict=True) if price > 0}
    near = {
        name
        for name, target in run.tightened(checked.margin).items()
        if (checked.estimates[name].pf or 0) > BINDING * target
    }
    found = [name for name in run.limits if name in priced | near]
    shown = run.problem.design.keys() - {v for c in run.problem.choices.values() if c.names for v in c.variables}
    for name, value, lower, upper in zip(run.problem.design, checked.x, run.space.lower, run.space.upper, strict=True):
        if name in shown and min(value - lower, upper - value) <= ON_BOUND * min(upper - lower, abs(value) or np.inf):
            found.append(f"{name} at its {'lower' if value - lower < upper - value else 'upper'} bound")
    found += [rule.text for rule in compress(run.space.problem.constraints, run.space.binding(checked.x))]
    if verdicts := checked.appraisal.constraints:  # the search ends on these with room for the check's error
        ended_on = compress(run.problem.constraints, (outcome.space or run.space).binding(outcome.x))
        held = {rule.text for rule in ended_on}
        found += [text for text, judged in verdicts.items() if judged.binds or text in held]
    return tuple(found)


def _cost_of_change(outcome: Outcome, before: Mapping[str, float], after: Mapping[str, float]) -> float | None:
    """What stricter targets add, from the Lagrange multipliers, taking the cost as linear in each reliability index."""
    beta_before, beta_after = (-ndtri([targets[name] for name in outcome.model.names]) for targets in (before, after))
    rise = float(outcome.multipliers @ (hazard(beta_before) * (beta_after - beta_before)))
    return rise if rise > 0 else None


def _optima(run: Run, state: SolveState) -> tuple[Optimum, ...]:
    if len(state.optima) < 2:
        return ()
    groups: list[list[Outcome]] = []
    for outcome in (outcome for outcome in state.optima if outcome.status == "converged"):
        near = SAME_OPTIMUM * run.space.scale(outcome.x)
        if same := next((group for group in groups if (np.abs(group[0].x - outcome.x) < near).all()), None):
            same.append(outcome)
        else:
            groups.append([outcome])
    return tuple(
        Optimum(run.problem.named(best.x), (best.space or run.space).cost(best.x), 1 + len(others))
        for best, *others in groups
    )
