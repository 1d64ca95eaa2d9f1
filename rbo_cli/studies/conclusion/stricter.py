"""What the design would cost if every target were ten times smaller.

The multipliers cannot say: on the way a slack limit state may take over, or a bound may be reached. So the pilot solves
the stricter problem, starting from the checked design. It is believed only where it was right about the problem itself,
and where a rough estimate bears it out, since a region too small to matter at the targets may decide the stricter ones.
"""

from contextlib import suppress
from dataclasses import replace
from itertools import groupby

import numpy as np

from rbo_cli.errors import InputError, ModelError
from rbo_cli.estimators.estimate import Estimate
from rbo_cli.estimators.plain_sample import PlainSample
from rbo_cli.estimators.task import Task
from rbo_cli.evaluation.evaluator import BudgetSpent, Evaluator
from rbo_cli.problem.arrays import Array, joined
from rbo_cli.problem.expressions.system_function import combine
from rbo_cli.solvers.fixed_sample.pilot import pilot
from rbo_cli.solvers.search import PILOT, SAMPLES, Search, finish
from rbo_cli.solvers.trust_region.local_model import FULL
from rbo_cli.studies.loop.check import ALARMING, Checked
from rbo_cli.studies.loop.state import CHECK, STRICTER, Run, SolveState
from rbo_cli.studies.setup.options import SPARE_SHARE
from rbo_cli.studies.setup.plan import why_slow

SAFER = 10
ROUGH_CALLS = 5000  # of one estimate: a preview, the least search for regions, and a small sample from those
ACCURACY = 0.03  # of the cost, within which the pilot must have found the checked design's


def stricter_cost(run: Run, state: SolveState) -> float | None:
    """Returns the cost of the stricter optimum, or None if none is found within the calls allowed."""
    checked, outcome = state.checked, state.outcome
    if checked is None or outcome is None or not _suits_the_pilot(run, state):
        return None
    if not _pilot_was_right(state, run.space.cost(checked.x)):
        return None
    allowed = min(SPARE_SHARE * (run.searching.calls + run.checking.calls), run.searching.left)
    targets = {name: target / SAFER for name, target in run.tightened(checked.margin).items()}
    evaluator = Evaluator(run.problem, run.searching, allowed)
    search = Search(
        evaluator,
        run.space,
        targets,
        SAMPLES,
        "auto",
        run.session.seed,
        (*run.path, STRICTER),
        warm=outcome.warm,
        suspects=state.failing_points(run.problem, checked.x),
    )
    with suppress(BudgetSpent, InputError, ModelError):  # a design that the user did not ask for must not end the run
        stricter = finish(pilot(search, checked.x)).outcome
        if stricter.status == "converged" and _is_borne_out(run, state, checked, evaluator, stricter.x):
            return run.space.cost(stricter.x)
    return None


def _is_borne_out(run: Run, state: SolveState, checked: Checked, evaluator: Evaluator, x: Array) -> bool:
    """Returns whether fresh points, sought from where the checks saw failure, put x near or under stricter targets."""
    seen = [[*each.failing_point.values()] for each in checked.limit_states.values() if each.failing_point]
    likeliest = run.problem.joint(checked.x).to_normal(np.array(seen).T) if seen else None
    task = Task(
        evaluator,
        x,
        run.session.seed,
        (*run.path, STRICTER, CHECK, STRICTER),
        precision=ALARMING - 1,
        finest=ALARMING - 1,
        tolerance=(1 + run.plan.tolerance) / SAFER - 1,
        verdicts_only=True,
        suspects=joined(checked.plain_failures, likeliest, state.failing_points(run.problem, x)),
    )
    limits = {name: pf / SAFER for name, pf in run.limits.items()}
    # One that the check saw under its stricter target has no region that could decide that.
    names = [name for name, limit in limits.items() if not _is_under(checked.limit_states[name], limit)]
    for place, name in enumerate(names):
        part = task.branch(place).within(min(ROUGH_CALLS, evaluator.left / (len(names) - place)))
        part = replace(part, plain=_still_failing(part, name, limits[name]))
        found = part.estimates(state.stage.check.estimator, [name]).get(name)
        if not (found and _is_under(found, ALARMING * limits[name])):
            return False
    return True


def _still_failing(task: Task, name: str, limit: float) -> PlainSample | None:
    """Returns the suspects that fail here too, as a sample at this limit, so that the estimate must cover them all."""
    if task.suspects is None:
        return None
    fails = ~(combine(task.event(name), task.components(task.suspects)) >= 0)
    return PlainSample(task.problem, drawn=1 / limit, failures={name: 1}, failing={name: task.suspects[:, fails]})


def _is_under(estimate: Estimate, limit: float) -> bool:
    """Returns whether the figure is under the limit, with an interval that says so to within a factor 2."""
    if not (estimate.trusted and estimate.interval) or estimate.pf is None:
        return False
    return estimate.pf <= limit and estimate.interval[1] <= 2 * limit


def _suits_the_pilot(run: Run, state: SolveState) -> bool:
    """Returns whether the pilot can solve the problem again, both rightly and in a small part of the solve's time.

    A surrogate is only known near the design that was checked. With stock sizes, the cost jumps on an error too small
    to see. With statistics, or with many design variables, the pilot takes most of a solve's time.
    """
    problem = run.problem
    if state.status != "converged" or not state.safe or not run.limits:
        return False
    if problem.choices or problem.statistics or len(problem.design) > FULL:
        return False
    if state.stage.surrogate or state.sampling.strata or state.sampling.random_model:
        return False
    return not why_slow(run.session, run.searching)


def _pilot_was_right(state: SolveState, cost: float) -> bool:
    """Returns whether one of the solve's own pilots ended at this cost."""
    ends = (list(steps)[-1] for _, steps in groupby(state.history, key=lambda step: step.phase))
    return any(end.phase == PILOT and abs(end.cost - cost) <= ACCURACY * abs(cost) for end in ends)
