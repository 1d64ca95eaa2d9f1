"""Put a finished run into words and figures."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import compress

import numpy as np
from scipy.special import ndtri

from rbo_cli.estimators.statistics.appraisal import unappraised
from rbo_cli.estimators.statistics.estimate import Appraisal
from rbo_cli.evaluation.evaluator import Components
from rbo_cli.solvers.global_search.screening import SAME_DESIGN
from rbo_cli.solvers.search import Outcome, Selection
from rbo_cli.solvers.trust_region.local_model import NEAR, hazard
from rbo_cli.studies.gate import faults_of
from rbo_cli.studies.loop.check import MARGIN, Checked
from rbo_cli.studies.loop.state import Run, SolveState
from rbo_cli.studies.loop.verification import broken_at
from rbo_cli.studies.results import Calls, Optimum, RunnerUp, Solution
from rbo_cli.studies.setup.options import ROUNDED

# Of its tightened target: a limit state above this is called active even if the search put no price on it.
BINDING = 0.9


def solution_of(run: Run, state: SolveState) -> Solution:
    """Returns the result that a solve's last state amounts to."""
    checked = state.checked if state.status != "interrupted" or state.safe else None
    x, margin = (checked.x, checked.margin) if checked else (state.x, state.margin)
    outcome = state.outcome if state.status == "converged" else None
    figures = checked or Checked(x, {}, replace(unappraised(run.problem, x), statistics={}, constraints={}))
    selection, optima = outcome.selection if outcome else None, _optima(run, state)
    return Solution(
        problem=run.problem.name,
        method=state.stage.method if state.stages else run.plan.method,
        seed=run.session.seed,
        status=state.status,
        message=_message(run, state),
        design=run.problem.named(x),
        calls=Calls(run.searching.calls, run.checking.calls),
        tolerance=run.plan.tolerance,
        notes=tuple(run.notes.texts),
        to_settle=state.to_settle,
        history=state.history,
        margin=margin,
        margin_cost=_cost_of_change(outcome, run.tightened(MARGIN), run.tightened(margin)) if outcome else None,
        active=_active(run, outcome, checked) if outcome and checked else (),
        stricter_cost=None if optima[1:] else state.stricter_cost,  # another local optimum may then be the cheaper
        optima=optima,
        runners_up=tuple(_runners_up(run, state, selection)) if selection else (),
        proven=_proven(run, state, selection) if selection else None,
        surrogate=_surrogate(state),
        **figures.fields,
    )


def _runners_up(run: Run, state: SolveState, selection: Selection) -> Iterator[RunnerUp]:
    """Yields those that no check has shown to fail. Their costs move with what the check found of the chosen one's."""
    outcome, found = state.outcome, state.checked and state.checked.appraisal
    correction = 0.0
    if outcome and found and found.cost_interval and found.cost is not None:
        correction = found.cost - (outcome.space or run.space).cost(outcome.x)
    for x, cost in selection.runners_up:
        checks = [checked for checked in (*state.refused, *state.runners_up) if (checked.x == x).all()]
        if not any(checked.violated or checked.alarming for checked in checks):
            yield RunnerUp(run.problem.named(x), cost + correction, any(each.safe and each.trusted for each in checks))


def _proven(run: Run, state: SolveState, selection: Selection) -> bool:
    """Returns whether no combination is cheaper. No surrogate proves that, and no open verdict rules one out."""
    if not selection.proven or state.stage.surrogate or state.checked is None or state.checked.appraisal.cost is None:
        return False
    chosen = np.isin(list(run.problem.design), list(run.problem.choices))
    least = (state.checked.appraisal.cost_interval or (state.checked.appraisal.cost,))[0]
    for other in (*state.refused, *state.runners_up):
        most = (other.appraisal.cost_interval or (other.appraisal.cost,))[-1]
        if (other.x != state.checked.x)[chosen].any() and not other.violated and most is not None and most < least:
            return False
    return True


def _surrogate(state: SolveState) -> Components | None:
    """Returns the last surrogate that the run worked on, if any."""
    surrogates = [stage.surrogate for stage in state.stages[: state.stage_index + 1]]
    return next((each for each in reversed(surrogates) if each is not None and each.fits), None)


def _message(run: Run, state: SolveState) -> str:
    """Returns what happened and, unless all is well, what to try."""
    if state.status == "interrupted":
        so_far = "passed the check" if state.safe else "not been checked"
        return f"Interrupted. This is the best design so far; it has {so_far}."
    checked = state.checked or Checked(state.x, {}, Appraisal(), broken=broken_at(run, state.x))
    estimates, appraisal, faults = checked.limit_states, checked.appraisal, faults_of(checked)
    match state.status:
        case "infeasible":
            over = [(name, e) for name, e in estimates.items() if e.verdict == "violated"]
            reached = [f"{name} fails with probability {e.pf:.3g} (target {e.max_pf:.3g})" for name, e in over]
            reached += [f"{text} does not hold" for text, r in appraisal.constraints.items() if r.verdict == "violated"]
            sentences = [
                "No design in the bounds was found that meets every requirement.",
                f"At the best one found, {'; '.join(reached + [f'{text} does not hold' for text in checked.broken])}.",
                "Widen the bounds or relax a target.",
            ]
        case "unresolved":
            sentences = ["The calls so far show neither a design that meets the targets, nor that there is none."]
            sentences += [faults]
        case "budget":
            sentences = ["The search used up its calls before it converged; raise --max-calls.", faults]
        case "stalled":
            sentences = ["The search stalled.", faults, "Try another --method or --start, or more --samples."]
        case _ if not run.limits and not appraisal.constraints:
            sentences = [faults or "Converged. No target was set; the cost is from an independent check."]
        case _:
            kind = "target" if run.limits else "constraint"
            sentences = [faults or f"Converged, and an independent check showed every {kind} met."]
    return " ".join(filter(None, sentences))


def _active(run: Run, outcome: Outcome, checked: Checked) -> tuple[str, ...]:
    """Returns the limit states, bounds and constraints that bind at the checked design."""
    priced = {name for name, price in zip(outcome.model.names, outcome.multipliers, strict=True) if price > 0}
    near = {
        name
        for name, target in run.tightened(checked.margin).items()
        if (checked.limit_states[name].pf or 0) > BINDING * target
    }
    found = [name for name in run.limits if name in near or (name in priced and not _is_slack(run, checked, name))]
    shown = run.problem.design.keys() - {v for c in run.problem.choices.values() if c.names for v in c.variables}
    for name, value, lower, upper in zip(run.problem.design, checked.x, run.space.lower, run.space.upper, strict=True):
        if name in shown and min(value - lower, upper - value) <= ROUNDED * min(upper - lower, abs(value) or np.inf):
            found.append(f"{name} at its {'lower' if value - lower < upper - value else 'upper'} bound")
    found += [rule.text for rule in compress(run.space.problem.constraints, run.space.binding(checked.x))]
    if verdicts := checked.appraisal.constraints:  # the search ends on these with room for the check's error
        ended_on = compress(run.problem.constraints, (outcome.space or run.space).binding(outcome.x))
        held = {rule.text for rule in ended_on}
        found += [text for text, judged in verdicts.items() if judged.binds or text in held]
    return tuple(found)


def _is_slack(run: Run, checked: Checked, name: str) -> bool:
    """Returns whether the check shows room under a target. One that jumps, from 0 or between states, may have none."""
    estimate, jumps = checked.limit_states[name], run.problem.inputs(name) & run.problem.joints.discrete
    highest = estimate.interval[1] if estimate.interval and estimate.pf else 1
    return not jumps and highest < np.exp(-NEAR) * run.tightened(checked.margin)[name]


def _cost_of_change(outcome: Outcome, before: Mapping[str, float], after: Mapping[str, float]) -> float | None:
    """Returns what slightly stricter targets add to the cost, to first order by the Lagrange multipliers."""
    beta_before, beta_after = (-ndtri([targets[name] for name in outcome.model.names]) for targets in (before, after))
    rise = float(outcome.multipliers @ (hazard(beta_before) * (beta_after - beta_before)))
    return rise if rise > 0 else None


def _optima(run: Run, state: SolveState) -> tuple[Optimum, ...]:
    """Returns the distinct optima that several starts reached, the cheapest first."""
    if len(state.optima) < 2:
        return ()
    groups: list[list[Outcome]] = []
    for outcome in (outcome for outcome in state.optima if outcome.status == "converged"):
        near = SAME_DESIGN * run.space.scale(outcome.x)
        if same := next((group for group in groups if (np.abs(group[0].x - outcome.x) < near).all()), None):
            same.append(outcome)
        else:
            groups.append([outcome])
    return tuple(
        Optimum(run.problem.named(best.x), (best.space or run.space).cost(best.x), 1 + len(others))
        for best, *others in groups
    )
