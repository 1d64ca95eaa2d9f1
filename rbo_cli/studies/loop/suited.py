"""The check, the margin and the search's points for random simulators and random processes."""

from copy import copy
from typing import NamedTuple

from rbo_cli.estimators import on_surrogates
from rbo_cli.estimators.simulation.suited import MANY_MODES, RANDOM_MODEL, many_modes
from rbo_cli.estimators.task import Task
from rbo_cli.events import Note
from rbo_cli.problem.arrays import Array
from rbo_cli.solvers.trust_region.local_model import FULL
from rbo_cli.studies.loop.check import MARGIN, resolved_margin
from rbo_cli.studies.loop.state import SEARCH, Run
from rbo_cli.surrogates.checks.check import Check

SENSIBLE_CALLS = 100_000  # of one check
STANDARD_ERRORS = 5.0  # of that check, in the margin: the search's sample is smaller, and its error counts too
WIDEST = 0.22  # the most that is given away unasked
SUBSET_VARIANCE = 350  # of one call of a subset run, over the probability squared


class Suited(NamedTuple):
    estimator: str | None
    strata: str = ""
    margin: float = 0.0
    counted: bool = False  # a model draws random numbers

    def priced(self, check: Check) -> Check:
        check = copy(check)
        check.margin = self.margin
        return check


def suited_check(run: Run, x: Array, on_surrogate: bool, noisy: bool) -> Suited:
    """A search's own estimator, unless the problem needs another."""
    plan, problem = run.plan, run.problem
    free = plan.estimator in (None, "auto") or on_surrogates(plan.estimator)
    plain = problem.given is None and plan.sampler in (None, "auto")
    if noisy or problem.seeds:
        variance, estimator, why = 1 / min(run.limits.values(), default=1), "sobol", RANDOM_MODEL
    elif not (on_surrogate or on_surrogates(plan.estimator)) and plain and len(problem.design) <= FULL:
        task = Task(run.searching, x, run.session.seed, (*run.path, SEARCH, 0))
        if not (plan.pilot and many_modes(task, list(run.limits), branched=True)):
            return Suited(plan.estimator)
        variance, estimator, why = SUBSET_VARIANCE, "subset", MANY_MODES
    else:
        return Suited(plan.estimator)
    margin = resolved_margin(variance, SENSIBLE_CALLS, STANDARD_ERRORS, WIDEST)
    run.notes(Note(f"{estimator} checks the design: {why}" if free else why))
    if not plan.margin and margin > 2 * MARGIN:
        saved = f"a margin of {MARGIN:.1%} would take {(margin / MARGIN) ** 2:.0f} times the check's calls"
        run.notes(Note(f"the search aims {margin:.0%} under the targets, as {saved}; --margin sets it"))
    strata = "noisy" if noisy else estimator
    return Suited(estimator if free else plan.estimator, strata * plain, margin, why == RANDOM_MODEL)
